"""A flow: a way to follow orbits in one force, whether or not they have integrals of motion.

There are three kinds: by formula, by our integrator and by galpy's. `select.select_flow` chooses
among them. Everything is in natural units, states are rows of (R, vR, vT, z, vz, phi), and times
are on the force's own clock, on which t = 0 is today. No orbit's result depends on the others', and
one that cannot be followed gives NaN and says why in its `Outcome`. Callers silence NumPy's
warnings.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._galpy.description import Description
from .._galpy.fields import require_span, span_of
from .._galpy.moving import MovingBody, moving_bodies
from ..core.integrate.outcomes import Outcome
from ..core.jit import Array
from ..core.lazy import lazy
from .apsides import search_apsides, separation
from .jacobians import by_differences

__all__ = ["Approach", "Apsides", "Flow", "Followed", "Outcome", "Precision"]


class Precision(Enum):
    """What the states are for. Each kind of flow turns this into a tolerance of its own."""

    PARTICLES = auto()  # of a spray: within some 1e-5 of r after 3 Gyr
    CATALOGUE = auto()  # within some 1e-7 of r after 10 Gyr, so that events are good to 1e-4
    DIFFERENCES = auto()  # near rounding, for an orbit that a fit takes differences of


class Followed(NamedTuple):
    states: Array  # (n, nt, 6), and NaN from where an orbit was lost
    outcomes: Array  # (n,), of Outcome


class Apsides(NamedTuple):
    """Extremes of the distance from a centre, in the order met. Rows are padded with NaN."""

    times: Array  # (n, k)
    distances: Array  # (n, k)
    is_pericentre: Array  # (n, k), and False in the padding
    outcomes: Array  # (n,); an orbit that was lost keeps the apsides that it had met

    def first(self, pericentre: bool) -> tuple[Array, Array]:
        """The time and the distance of the first one of a kind; NaN where there is none."""
        wanted = (self.is_pericentre == pericentre) & np.isfinite(self.times)
        first = wanted & (np.cumsum(wanted, axis=1) == 1)
        missing = np.where(first.any(axis=1), 0.0, np.nan)
        times, distances = (np.sum(values, axis=1, where=first) for values in self[:2])
        return times + missing, distances + missing


class Approach(NamedTuple):
    """(n,) each. It is NaN for an orbit that was lost."""

    times: Array
    distances: Array
    outcomes: Array


class Flow(ABC):
    """`start` and `end` are one time for all the orbits, or (n,), and `end` may be the earlier.

    `about` is an index into `bodies`, or None for the centre of the Galaxy. A time that the force
    does not cover is refused with a ValueError.
    """

    # Why this is slower than the flow that was asked for, in a sentence for the user; or empty.
    note = ""
    # Without these, `jacobians` takes differences, and saves its caller nothing.
    has_variational_equations = False

    def __init__(self, force: Description) -> None:
        self.force = force

    @lazy
    def bodies(self) -> list[MovingBody]:
        """The force's moving objects, in the order of its sum."""
        return moving_bodies(self.force)

    @lazy
    def span(self) -> tuple[float, float]:
        """The earliest and latest times at which every moving object has a known place."""
        return span_of(self.force)

    def require_span(self, earliest: float, latest: float) -> None:
        """Refuse times beyond those, naming both spans."""
        require_span(self.force, earliest, latest)

    @abstractmethod
    def follow(self, states: Array, times: Array, start: Array | float = 0.0) -> Followed:
        """The orbits that have `states` at `start`, at (n, nt) times.

        The times may be in any order and on either side of the start. One that is NaN gives NaN,
        and leaves the outcome as it is.
        """

    def jacobians(self, states: Array, times: Array, start: Array | float = 0.0) -> Array:
        """(n, nt, 6, 6): the derivatives of what `follow` gives with respect to `states`.

        Rows are the later coordinates. Differences are taken, so the flow's precision matters.
        """
        return by_differences(self.follow, states, times, start)

    def path(self, state: Array) -> Callable[[Array], Array]:
        """The (nt, 6) states of the orbit that has `state` today, as a function of (nt,) times."""
        return lambda times: self.follow(state[None], times[None]).states[0]

    def apsides(
        self,
        states: Array,
        end: Array | float,
        start: Array | float = 0.0,
        about: int | None = None,
        most: int | None = None,
    ) -> Apsides:
        """All those between the two times, or only the `most` that are met first."""
        centre = None if about is None else self.bodies[about].states
        return Apsides(*search_apsides(self.follow, states, start, end, centre, most))

    def closest_approach(
        self,
        states: Array,
        end: Array | float,
        start: Array | float = 0.0,
        about: int | None = None,
    ) -> Approach:
        """The least distance between the two times, which may be at either of them."""
        found = self.apsides(states, end, start, about)
        ends = np.stack([start + np.zeros(len(states)), end + np.zeros(len(states))], axis=1)
        followed = self.follow(states, ends, start)
        centre = None if about is None else self.bodies[about].states
        at_ends = np.linalg.norm(separation(followed.states, ends, centre)[..., :3], axis=2)
        times, distances = np.hstack([ends, found.times]), np.hstack([at_ends, found.distances])
        least = np.arange(len(states)), np.argmin(np.nan_to_num(distances, nan=np.inf), axis=1)
        outcomes = np.where(found.outcomes == Outcome.FINISHED, followed.outcomes, found.outcomes)
        lost = np.where(outcomes == Outcome.FINISHED, 0.0, np.nan)
        return Approach(times[least] + lost, distances[least] + lost, outcomes)

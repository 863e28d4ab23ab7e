"""A progenitor's past in one force: its orbit, the body that strips it, and its own gravity."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._galpy.description import Description
from ..._galpy.satellites import MovingSphere
from ...core.field.paths import Path, RoughPathError
from ...core.integrate.coordinates import cartesian, cylindrical
from ...core.jit import Array
from ...motion.flow import Flow, Outcome, Precision
from ...motion.select import select_flow
from .tide import circular_speed2

# A state within this share of a satellite's distance and speed is that satellite's.
_SAME = 1e-6
# The error in the path of a progenitor's potential, over its distance. Stars that linger near it
# magnify this a thousandfold and more.
_PATH_TOLERANCE = 1e-9


class Host(NamedTuple):
    """What strips a progenitor. These are galpy's arguments; by default it is the Galaxy."""

    center: Array | str | None = None  # a state today, or the name of one of the force's satellites
    centerpot: Any = None
    rtpot: Any = None


class Progenitor:
    """One that has `state` today, and has shed stars for `age`. Times are at most 0.

    If it `may_be_satellite` and has the state of one in the force, it keeps to that one's path.
    """

    def __init__(
        self,
        flow: Flow,
        method: str,
        state: Array,
        age: float,
        host: Host,
        may_be_satellite: bool = False,
    ) -> None:
        self.flow, self.method, self.state, self._age = flow, method, state, age
        flow.require_span(-age, 0.0)
        self.satellite = _satellite_at(flow, state) if may_be_satellite else None
        self.orbit = self._orbit_of(flow, state, self.satellite, "progenitor")
        self._centre: Callable[[Array], Array] | None = None
        self._is_given = host.rtpot is not None
        self._tidal_force = Description(host.rtpot) if self._is_given else flow.force
        self.note = ""
        if host.center is not None:
            self._take_centre(host)

    def _take_centre(self, host: Host) -> None:
        flow, state = self.flow, host.center
        if isinstance(state, str):
            index: int | None = _satellite_named(flow, state)
            state = _states_of(flow, index, np.zeros(1))[0]
        else:
            index = _satellite_at(flow, state)
        if index is not None and not self._is_given:
            self._tidal_force = Description(flow.bodies[index].potential)
        elif not self._is_given:
            self.note = (
                "As in galpy, with no rtpot the tidal radius is the Galaxy's, at the progenitor's "
                "distance from center. Give the potential of the body at center as rtpot."
            )
        if host.centerpot is not None:
            flow, index = select_flow(host.centerpot, Precision.DIFFERENCES, self.method), None
            flow.require_span(-self._age, 0.0)
        self._centre = self._orbit_of(flow, state, index, "center")

    def _orbit_of(
        self, flow: Flow, state: Any, satellite: int | None, name: str
    ) -> Callable[[Array], Array]:
        if satellite is not None:
            return lambda times: _states_of(flow, satellite, times)

        def orbit(times: Array) -> Array:
            (states,), (outcome,) = flow.follow(state[None], times[None])
            if outcome != Outcome.FINISHED:
                raise ValueError(
                    f"the {name}'s orbit cannot be followed back for tdisrupt: it "
                    f"{Outcome(outcome).message}"
                )
            return np.ascontiguousarray(states)

        return orbit

    @property
    def has_centre(self) -> bool:
        """Whether something other than the Galaxy strips it."""
        return self._centre is not None

    def about_host(self, times: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Its states relative to its host, and a function that makes such states absolute."""
        states = self.orbit(times)
        if self._centre is None:
            return states, lambda states: states
        origin = np.array(cartesian(self._centre(times)))
        relative = cylindrical(*(np.array(cartesian(states)) - origin))
        return relative, lambda states: cylindrical(*(np.array(cartesian(states)) + origin))

    def circular_speed2(self, r: Array, times: Array) -> Array:
        """About its host. The Galaxy's own satellites are left out, unless they are in rtpot."""
        return circular_speed2(self._tidal_force, r, times, satellites=self._is_given)

    def gravity(self, pot: Any) -> Any:
        """The galpy force of a potential that moves with it."""
        tolerance = _PATH_TOLERANCE * np.hypot(self.state[0], self.state[3])
        try:
            path = Path.fit(lambda t: cartesian(self.orbit(t))[0], -self._age, 0.0, tolerance)
        except RoughPathError:
            raise ValueError(
                "the progenitor's orbit turns too often or too sharply to carry progpot; check "
                "its state, or shorten tdisrupt"
            ) from None
        return MovingSphere(pot, path)


def _states_of(flow: Flow, satellite: Any, times: Array) -> Array:
    return cylindrical(*np.split(flow.bodies[satellite].states(times), 2, axis=-1))


def _satellite_named(flow: Flow, name: str) -> int:
    if name not in (names := [body.name for body in flow.bodies]):
        known = f"its satellites are {', '.join(names)}" if names else "it has none"
        raise ValueError(
            f"center is {name!r}, but pot has no satellite of that name: {known}. Give one of "
            "those, or an Orbit"
        )
    return names.index(name)


def _satellite_at(flow: Flow, state: Any) -> int | None:
    """A massive body does not feel itself, so its orbit is not that of a star in its place."""
    ours = np.array(cartesian(state))
    for index, body in enumerate(flow.bodies):
        gap = body.states(np.zeros(1)).reshape(2, 3) - ours
        if (np.linalg.norm(gap, axis=1) <= _SAME * np.linalg.norm(ours, axis=1)).all():
            return index
    return None

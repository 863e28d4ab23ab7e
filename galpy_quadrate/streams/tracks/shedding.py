"""The shedding of a spray's particles, in natural units: when, from where, and to where."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtri
from scipy.stats import qmc

from ..._galpy.description import Description
from ..._galpy.potentials import scaled
from ...core.blocks import allocate, run_blocks
from ...core.jit import Array
from ...motion.flow import Flow
from ...motion.select import select_particle_flow
from .progenitor import Host, Progenitor
from .release import PRESCRIPTIONS, Tide, displace
from .tide import circular_speed2

TAILS = ("both", "leading", "trailing")
# Where functions of time are sampled, as shares of the stream's age. galpy samples them as finely.
AGES = np.linspace(0.0, 1.0, 10_001)

_STEP = 1e-4  # in ln r, for the slope of the rotation curve: good to 1e-8
_NUMBERS_PER_PARTICLE = 20  # held at once, at most


class Draws(NamedTuple):
    """The chance part of each release."""

    ages: Array  # as fractions of the stream's
    sides: Array  # -1 for the leading tail, 1 for the trailing
    normal: Array  # (deviates, n)


class Particles(NamedTuple):
    states: Array  # NaN for one that was lost
    leads: Array  # roughly, the time by which each has run ahead of the progenitor
    period: float  # roughly, that of the progenitor about the Galaxy; inf if it has another host
    outcomes: Array


@dataclass(frozen=True, eq=False)
class Spray:
    """What a stream is made of, apart from its progenitor's state and the Galaxy.

    `mass` is the greatest that the progenitor has. Its `history`, as shares of that, and its rate
    of `stripping` are given at `AGES`, or are None if they are steady. `progpot` is its potential
    when `mass` is `progpot_mass`, and grows in proportion if a fit changes that.
    """

    mass: float
    age: float
    tail: str
    prescription: str
    history: Array | None = field(default=None, repr=False)
    stripping: Array | None = field(default=None, repr=False)
    progpot: Any = None
    progpot_mass: float = 1.0
    host: Host = Host()  # noqa: RUF009 (it is immutable)

    def __post_init__(self) -> None:
        if not self.mass > 0:
            raise ValueError("progenitor_mass must be positive: without mass no star is shed")
        for name, choices in (("tail", TAILS), ("prescription", tuple(PRESCRIPTIONS))):
            if getattr(self, name) not in choices:
                raise ValueError(
                    f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}"
                )

    def random_draws(self, count: int, seed: Any) -> Draws:
        sides, generator = self._sides(count), np.random.default_rng(seed)
        shape = PRESCRIPTIONS[self.prescription].deviates, count
        return Draws(self._ages(generator.random(count)), sides, generator.standard_normal(shape))

    def even_draws(self, count: int, seed: Any) -> Draws:
        """A scrambled Sobol sequence for each tail, whose averages have less noise."""
        sides, generator = self._sides(count), np.random.default_rng(seed)
        width, tails = 1 + PRESCRIPTIONS[self.prescription].deviates, []
        for size in np.unique(sides, return_counts=True)[1].tolist():
            tails.append(
                qmc.Sobol(width, rng=generator).random_base2((size - 1).bit_length())[:size]
            )
        uniform = np.concatenate(tails).T + 2.0**-31  # which keeps them off zero
        return Draws(self._ages(uniform[0].copy()), sides, np.ascontiguousarray(ndtri(uniform[1:])))

    def _ages(self, uniform: Array) -> Array:
        if self.stripping is None:
            return uniform
        shed = cumulative_trapezoid(self.stripping, initial=0.0)
        return np.interp(uniform * shed[-1], shed, AGES)

    def _sides(self, count: int) -> Array:
        try:
            allocate(count, _NUMBERS_PER_PARTICLE)
        except MemoryError:
            raise MemoryError(
                f"{count} particles need {8e-9 * _NUMBERS_PER_PARTICLE * count:.3g} GB of memory, "
                "which is more than there is; ask for fewer"
            ) from None
        leading = {"both": count // 2, "leading": count, "trailing": 0}[self.tail]
        return np.repeat([-1.0, 1.0], [leading, count - leading])

    def progenitor(
        self, flow: Flow, method: str, state: Array, may_be_satellite: bool = False
    ) -> Progenitor:
        """The one that has this state today, and follows this flow."""
        return Progenitor(flow, method, state, self.age, self.host, may_be_satellite)

    def particle_flow(self, progenitor: Progenitor) -> Flow:
        own = []
        if self.progpot is not None:
            factor = self.mass / self.progpot_mass
            own = [
                progenitor.gravity(self.progpot if factor == 1 else scaled(self.progpot, factor))
            ]
        return select_particle_flow(progenitor.flow, progenitor.method, own)

    def particles(self, progenitor: Progenitor, draws: Draws, now: bool = True) -> Particles:
        """Those that a progenitor has shed: as they are today, or else at their release."""
        count, flow = len(draws.ages), self.particle_flow(progenitor) if now else None
        states, (leads, slowing, periods) = np.empty((count, 6)), np.empty((3, count))
        outcomes = np.zeros(count, int)

        def shed(rows: slice, _: slice) -> None:
            times = -self.age * draws.ages[rows]
            released, absolute = progenitor.about_host(times)
            tide, slope = self._tide(progenitor, released, draws.ages[rows])
            offsets = PRESCRIPTIONS[self.prescription].offsets(tide, draws.normal[:, rows])
            sided = np.array([offset * draws.sides[rows] for offset in offsets])
            displace(released, sided, tide.circular_speed, leads[rows])
            states[rows] = absolute(released)
            if flow is not None:
                found, outcomes[rows] = flow.follow(states[rows], np.zeros((len(times), 1)), times)
                states[rows] = found[:, 0]
            # d ln(Omega) / dE among circular orbits, and their period.
            slowing[rows] = (slope - 2) / ((slope + 2) * tide.circular_speed**2)
            periods[rows] = 2 * np.pi * tide.radius / tide.circular_speed

        run_blocks(count, 1, shed)
        if progenitor.has_centre:  # energies about it say nothing of a place along the stream
            return Particles(states, np.zeros(count), np.inf, outcomes)
        leads *= draws.ages * (self.age * slowing.mean())
        return Particles(states, leads, periods.mean(), outcomes)

    def _tide(self, progenitor: Progenitor, states: Array, ages: Array) -> tuple[Tide, Array]:
        """And d ln(vc^2) / d ln r. As in galpy, they are the midplane's at the same radius."""
        r, times = np.sqrt(states[:, 0] ** 2 + states[:, 3] ** 2), -self.age * ages
        inner, outer = (progenitor.circular_speed2(r * (1 + h), times) for h in (-_STEP, _STEP))
        speed2 = (inner + outer) / 2
        slope = (outer - inner) / (2 * _STEP * speed2)
        if not ((speed2 > 0) & (slope < 2 - 1e-6)).all():
            raise ValueError(
                "the progenitor has no tidal radius on part of its orbit, where its host's mean "
                "density does not fall outwards; choose another orbit or potential, or give rtpot"
            )
        mass = self.mass * (1.0 if self.history is None else np.interp(ages, AGES, self.history))
        tidal_radius = np.cbrt(mass * r * r / (speed2 * (2 - slope)))
        return Tide(mass, r, np.sqrt(speed2), tidal_radius), slope

    @np.errstate(all="ignore")
    def check(self, progenitor: Progenitor, solar_masses: float) -> None:
        """Refuses at once what would fail, or mean nothing, when stars are drawn."""
        today = np.zeros(1)
        R, vR, vT, z, vz, _ = progenitor.about_host(today)[0][0]
        r, host = np.hypot([R], z), "its host" if progenitor.has_centre else "the Galaxy"
        if not np.hypot(r[0] * vT, z * vR - R * vz) > 0:
            raise ValueError(
                "the progenitor's orbit is radial, so its tails have no plane; give it some motion "
                f"about the centre of {host}"
            )
        masses = {"progenitor_mass": self.mass * (1.0 if self.history is None else self.history[0])}
        if self.progpot is not None:
            own = (r * circular_speed2(Description(self.progpot), r, today))[0]
            masses["the mass in progpot"] = own
            if not own >= 0:
                raise ValueError("the mass in progpot is negative or not a number; check its amp")
            if progenitor.satellite is not None:
                raise ValueError(
                    "the progenitor is one of the satellites of pot, so progpot would count its "
                    "gravity twice; leave progpot out"
                )
        enclosed = (r * progenitor.circular_speed2(r, today))[0]
        for name, mass in masses.items():
            if mass > enclosed > 0:
                raise ValueError(
                    f"{name} is {mass * solar_masses:.3g} Msun, more than {host}'s "
                    f"{enclosed * solar_masses:.3g} Msun within its radius; give a smaller one, "
                    "with its unit, as in 2e4 * u.Msun"
                )
        self.particles(progenitor, self.random_draws(32, seed=0), now=False)

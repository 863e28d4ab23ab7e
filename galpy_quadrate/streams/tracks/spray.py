"""A stream as a spray of massless particles, each on its own orbit from its release."""

import copy
import operator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from galpy.util.conversion import mass_in_msol
from scipy.special import ndtri
from scipy.stats import qmc

from ..._galpy.potentials import as_potential
from ...core.blocks import allocate, run_blocks
from ...core.jit import Array
from ...core.lazy import lazy
from ...motion.flow import Flow, Precision
from ...motion.select import Family, is_central, select_flow, select_particle_flow
from ..data.quantities import number
from .arguments import one_point
from .release import PRESCRIPTIONS, Tide, displace
from .tide import circular_speed2

TAILS = ("both", "leading", "trailing")
DEFAULT_AGE = 5 * u.Gyr  # galpy's

_STEP = 1e-4  # in ln r, for the slope of the rotation curve: good to 1e-8
_NUMBERS_PER_PARTICLE = 20  # held at once, at most


class Draws(NamedTuple):
    """The chance part of each release."""

    ages: Array  # as fractions of the stream's
    sides: Array  # -1 for the leading tail, 1 for the trailing
    normal: Array  # (deviates, n)


class Particles(NamedTuple):
    states: Array
    leads: Array  # roughly, the time by which each has run ahead of the progenitor
    period: float  # roughly, that of the progenitor about the Galaxy


@dataclass(frozen=True)
class Spray:
    """What a stream is made of, in natural units, apart from its orbit and its potential."""

    mass: float
    age: float
    tail: str
    prescription: str

    def __post_init__(self) -> None:
        if not self.mass > 0:
            raise ValueError("progenitor_mass must be positive: without mass no star is shed")
        if not self.age > 0:
            raise ValueError("tdisrupt must be positive: it is how long ago the shedding began")
        for name, choices in (("tail", TAILS), ("prescription", tuple(PRESCRIPTIONS))):
            if getattr(self, name) not in choices:
                raise ValueError(
                    f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}"
                )

    def random_draws(self, count: int, seed: Any) -> Draws:
        sides, generator = self._sides(count), np.random.default_rng(seed)
        shape = PRESCRIPTIONS[self.prescription].deviates, count
        return Draws(generator.random(count), sides, generator.standard_normal(shape))

    def even_draws(self, count: int, seed: Any) -> Draws:
        """A scrambled Sobol sequence for each tail, whose averages have less noise."""
        sides, generator = self._sides(count), np.random.default_rng(seed)
        width, tails = 1 + PRESCRIPTIONS[self.prescription].deviates, []
        for size in np.unique(sides, return_counts=True)[1].tolist():
            tails.append(
                qmc.Sobol(width, rng=generator).random_base2((size - 1).bit_length())[:size]
            )
        uniform = np.concatenate(tails).T + 2.0**-31  # which keeps them off zero
        return Draws(uniform[0].copy(), sides, np.ascontiguousarray(ndtri(uniform[1:])))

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

    def particles(
        self, flow: Flow, method: str, state: Array, draws: Draws, now: bool = True
    ) -> Particles:
        """Those shed by a progenitor that has this state now: now, or at their release."""
        count, orbit = len(draws.ages), flow.path(state)
        flow.require_span(-self.age, 0.0)
        carrier = select_particle_flow(flow, method) if now else flow
        states, (leads, slowing, periods) = np.empty((count, 6)), np.empty((3, count))

        def shed(rows: slice, _: slice) -> None:
            ages = self.age * draws.ages[rows]
            released = np.ascontiguousarray(orbit(-ages))
            tide, slope = self._tide(flow, released, ages)
            offsets = PRESCRIPTIONS[self.prescription].offsets(tide, draws.normal[:, rows])
            sided = np.array([offset * draws.sides[rows] for offset in offsets])
            displace(released, sided, tide.circular_speed, leads[rows])
            if now:
                released = carrier.follow(released, 0 * ages[:, None], -ages).states[:, 0]
            states[rows] = released
            # d ln(Omega) / dE among circular orbits, and their period.
            slowing[rows] = (slope - 2) / ((slope + 2) * tide.circular_speed**2)
            periods[rows] = 2 * np.pi * tide.radius / tide.circular_speed

        run_blocks(count, 1, shed)
        return Particles(states, leads * draws.ages * (self.age * slowing.mean()), periods.mean())

    def _tide(self, flow: Flow, states: Array, ages: Array) -> tuple[Tide, Array]:
        """And d ln(vc^2) / d ln r. As in galpy, they are the midplane's at the same radius."""
        r = np.sqrt(states[:, 0] ** 2 + states[:, 3] ** 2)
        if np.isnan(r).any():
            raise ValueError(
                "the progenitor's orbit cannot be followed back for tdisrupt: it falls into the "
                "centre or leaves the potential's range; check its state, or shorten tdisrupt"
            )
        inner, outer = (
            circular_speed2(flow.force, r * (1 + step), -ages) for step in (-_STEP, _STEP)
        )
        speed2 = (inner + outer) / 2
        slope = (outer - inner) / (2 * _STEP * speed2)
        if not ((speed2 > 0) & (slope < 2 - 1e-6)).all():
            raise ValueError(
                "the progenitor has no tidal radius on part of its orbit, where the Galaxy's mean "
                "density does not fall outwards; choose another orbit or potential"
            )
        tidal_radius = np.cbrt(self.mass * r * r / (speed2 * (2 - slope)))
        return Tide(self.mass, r, np.sqrt(speed2), tidal_radius), slope


def particle_count(count: Any, name: str, least: int = 1) -> int:
    """A whole number, which may be written as 1e4."""
    try:
        whole = int(count) if isinstance(count, float) else operator.index(count)
    except (TypeError, ValueError, OverflowError):
        whole = None
    if whole is None or whole != count or whole < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {count!r}")
    return whole


class QuadratedSpray:
    r"""A tidal stream as a spray of particles, like galpy's spray DFs but without their wait.

    Stars leave the progenitor at a steady rate from near its tidal radius,

    .. math:: r_t^3 = \frac{G M}{\Omega^2 - d^2\Phi/dr^2},

    and then feel only the Galaxy: as by galpy's default, the progenitor's own gravity is left out.

    Parameters
    ----------
    progenitor_mass : float or Quantity
        It does not change with time. A plain number is in natural units.
    progenitor : galpy.orbit.Orbit
        One orbit with six coordinates, as it is now. The particles inherit its Sun.
    pot : galpy potential
        Static and axisymmetric, unless `method` is "integrate". It is copied.
    tdisrupt : float or Quantity, optional
        How long ago the shedding began; 5 Gyr by default. A plain number is in natural units.
    tail : {"both", "leading", "trailing"}
        Which tails there are. galpy's default is "leading".
    prescription : {"fardal15", "chen24"}
        The release of galpy's ``fardal15spraydf`` or ``chen24spraydf``.
    method : {"converged", "integrate"}
        "integrate" runs galpy's integrator, which takes any force. Dynamical friction then slows
        the progenitor alone.
    ro, vo : float or Quantity, optional
        The scales in kpc and km/s, if the progenitor has none.

    Examples
    --------
    >>> from astropy import units as u
    >>> from galpy.orbit import Orbit
    >>> from galpy.potential import NFWPotential
    >>> from galpy_quadrate import QuadratedSpray
    >>> cluster = Orbit([1.6, 0.3, -1.0, 0.8, -0.4, 0.1], ro=8.0, vo=220.0)
    >>> halo = NFWPotential(normalize=1.0, a=2.0)
    >>> spray = QuadratedSpray(2e4 * u.Msun, cluster, halo, tdisrupt=3 * u.Gyr)
    >>> stars = spray.sample(10_000, seed=0)
    >>> stars.shape
    (10000,)
    >>> print(f"{stars.r().mean():.1f} kpc")
    14.4 kpc
    """

    def __init__(
        self,
        progenitor_mass: Any,
        progenitor: Any,
        pot: Any,
        *,
        tdisrupt: Any = None,
        tail: str = "both",
        prescription: str = "fardal15",
        method: str = "converged",
        ro: Any = None,
        vo: Any = None,
    ) -> None:
        self._pot, self._method = copy.deepcopy(as_potential(pot)), method
        self._state, self._metadata = one_point(progenitor, self._pot, "progenitor", ro, vo)
        scales = self._metadata.scales
        self._solar_masses = mass_in_msol(scales.vo, scales.ro)
        tdisrupt = DEFAULT_AGE if tdisrupt is None else tdisrupt
        self._spray = Spray(
            _natural(progenitor_mass, u.Msun, self._solar_masses, "progenitor_mass"),
            _natural(tdisrupt, u.Gyr, scales.factor("time"), "tdisrupt"),
            tail,
            prescription,
        )
        check_progenitor(self._spray, self._flow, self._method, self._state, self._solar_masses)

    def sample(
        self,
        n: int,
        *,
        seed: Any = None,
        tail: str | None = None,
        integrate: bool = True,
        returndt: bool = False,
    ) -> Any:
        """Draw the stream's stars.

        Parameters
        ----------
        n : int
            How many. With both tails, the first ``n // 2`` lead.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same stars. NumPy's global state is neither read nor changed.
        tail : {"both", "leading", "trailing"}, optional
            In place of the spray's own.
        integrate : bool
            If False, each star is given as it was at its release.
        returndt : bool
            Whether to return the times since release too.

        Returns
        -------
        stars : galpy.orbit.Orbit
            Of shape ``(n,)``, with the progenitor's `ro`, `vo`, `zo` and `solarmotion`.
        dt : numpy.ndarray
            Only with `returndt`; in natural units, as galpy's.

        Raises
        ------
        MemoryError
            At once, if the stars would not fit in memory.
        """
        spray = self._spray if tail is None else replace(self._spray, tail=tail)
        draws = spray.random_draws(particle_count(n, "n"), seed)
        states = spray.particles(self._flow, self._method, self._state, draws, now=integrate).states
        stars = replace(self._metadata, shape=(len(states),)).orbit(states)
        return (stars, spray.age * draws.ages) if returndt else stars

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_flow"}

    @lazy
    def _flow(self) -> Flow:
        family = Family(is_central(self._pot), is_fixed=True)
        return select_flow(self._pot, Precision.DIFFERENCES, self._method, family=family)

    def __repr__(self) -> str:
        spray, gyr = self._spray, self._metadata.scales.factor("time")
        return (
            f"<QuadratedSpray: {spray.mass * self._solar_masses:.3g} Msun shedding for "
            f"{spray.age * gyr:.3g} Gyr in {self._flow.force.name}; "
            f"tail={spray.tail!r}, {spray.prescription}>"
        )


def check_progenitor(
    spray: Spray, flow: Flow, method: str, state: Array, solar_masses: float
) -> None:
    """Refuses at once what would fail, or mean nothing, when stars are drawn."""
    R, vR, vT, z, vz, _ = state
    if not np.hypot(np.hypot(R, z) * vT, z * vR - R * vz) > 0:
        raise ValueError(
            "the progenitor's orbit is radial, so its tails have no plane; give it some motion "
            "about the centre"
        )
    r = np.hypot(state[:1], z)
    if spray.mass > (enclosed := r * circular_speed2(flow.force, r, 0 * r))[0] > 0:
        raise ValueError(
            f"progenitor_mass is {spray.mass * solar_masses:.3g} Msun, more than the Galaxy's "
            f"{enclosed[0] * solar_masses:.3g} Msun within its radius; give a smaller one, with "
            "its unit, as in 2e4 * u.Msun"
        )
    spray.particles(flow, method, state, spray.random_draws(32, seed=0), now=False)


def _natural(value: Any, unit: u.UnitBase, size: float, name: str) -> float:
    """`size` is that of the natural unit."""
    return number(value, unit, name) / (size if hasattr(value, "unit") else 1.0)

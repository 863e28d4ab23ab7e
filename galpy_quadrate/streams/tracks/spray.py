"""A stream as a spray of massless particles, each on its own orbit from its release."""

import copy
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from galpy.util.conversion import mass_in_msol

from ..._galpy.potentials import as_potential
from ..._moved import former_names
from ...core.jit import Array
from ...core.lazy import lazy
from ...motion.flow import Outcome, Precision
from ...motion.select import Family, is_central, select_flow
from .arguments import SPRAY_DEFAULTS, one_point, particle_count, read_spray
from .progenitor import Progenitor
from .shedding import AGES


class QuadratedSpray:
    r"""A tidal stream as a spray of particles, like galpy's spray DFs but without their wait.

    Stars leave the progenitor from near its tidal radius,

    .. math:: r_t^3 = \frac{G M}{\Omega^2 - d^2\Phi/dr^2},

    and then feel `pot`, and `progpot` if it is given. The arguments have galpy's meanings. Plain
    numbers are natural units, and t = 0 is today.

    Parameters
    ----------
    progenitor_mass : float, Quantity or callable
        The mass, or a function of time that gives it. It sets where and how fast stars leave.
    progenitor : galpy.orbit.Orbit
        One orbit with six coordinates, as it is now. The particles inherit its Sun. If it is one
        of the satellites of `pot`, it keeps to that one's orbit.
    pot : galpy potential
        Any force, such as one from `with_lmc`. Dynamical friction in it slows the progenitor
        alone. It is copied.
    tdisrupt : float or Quantity, optional
        How long ago the shedding began; 5 Gyr by default.
    tail : {"both", "leading", "trailing"}
        Which tails there are. galpy's default is "leading".
    prescription : {"fardal15", "chen24"}
        The release of galpy's ``fardal15spraydf`` or ``chen24spraydf``.
    stripping_pdf : callable, optional
        The rate of shedding as a function of time, in any normalisation. By default it is steady.
    progpot : galpy potential, optional
        The progenitor's own potential, which moves with it and pulls on the stars.
    center : galpy.orbit.Orbit or str, optional
        The body that strips the progenitor, if that is not the Galaxy: its state today, or the
        name of a satellite of `pot`, such as "LMC".
    centerpot : galpy potential, optional
        The force in which `center` moves. By default a satellite of `pot` keeps to its own orbit,
        and anything else moves in `pot`.
    rtpot : galpy potential, optional
        The potential that sets the tidal radius, about `center`. By default it is that of the
        satellite at `center`, or else `pot` without its satellites.
    method : {"converged", "integrate"}
        "integrate" runs galpy's integrator, even where there is a quicker way.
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
        stripping_pdf: Any = None,
        progpot: Any = None,
        center: Any = None,
        centerpot: Any = None,
        rtpot: Any = None,
        method: str = "converged",
        ro: Any = None,
        vo: Any = None,
    ) -> None:
        self._pot, self._method = copy.deepcopy(as_potential(pot)), method
        self._state, self._metadata = one_point(progenitor, self._pot, "progenitor", ro, vo)
        scales = self._metadata.scales
        self._solar_masses = mass_in_msol(scales.vo, scales.ro)
        given = {
            "progenitor_mass": progenitor_mass,
            "tdisrupt": SPRAY_DEFAULTS["tdisrupt"] if tdisrupt is None else tdisrupt,
            "tail": tail,
            "prescription": prescription,
            "stripping_pdf": stripping_pdf,
            "progpot": progpot,
            "center": center,
            "centerpot": centerpot,
            "rtpot": rtpot,
        }
        self._spray = read_spray(given, scales, physical=False)
        self._spray.check(self._progenitor, self._solar_masses)

    @lazy
    def note(self) -> str:
        """What was assumed, and why the stars are left to galpy's integrator, if they are."""
        with np.errstate(all="ignore"):
            notes = self._progenitor.note, self._spray.particle_flow(self._progenitor).note
        return " ".join(filter(None, notes))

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
            Of shape ``(n,)``, with the progenitor's `ro`, `vo`, `zo` and `solarmotion`. A star
            that cannot be followed is NaN, and a warning counts them and gives the cause.
        dt : numpy.ndarray
            Only with `returndt`; in natural units, as galpy's.

        Raises
        ------
        MemoryError
            At once, if the stars would not fit in memory.
        """
        spray = self._spray if tail is None else replace(self._spray, tail=tail)
        draws = spray.random_draws(particle_count(n, "n"), seed)
        with np.errstate(all="ignore"):
            particles = spray.particles(self._progenitor, draws, now=integrate)
        _warn_of_losses(particles.outcomes)
        stars = replace(self._metadata, shape=draws.ages.shape).orbit(particles.states)
        return (stars, spray.age * draws.ages) if returndt else stars

    def __getstate__(self) -> dict[str, Any]:
        """Its arguments in natural units. A function is stored as its samples, so any pickles."""
        spray, center = self._spray, self._spray.host.center

        def function(values: Array) -> Any:
            return partial(np.interp, xp=-spray.age * AGES[::-1], fp=values[::-1])

        history, stripping = spray.history, spray.stripping
        arguments = spray.host._asdict() | {
            "progenitor_mass": spray.mass if history is None else function(spray.mass * history),
            "progenitor": self._metadata.orbit(self._state.copy()),
            "pot": self._pot,
            "tdisrupt": spray.age,
            "tail": spray.tail,
            "prescription": spray.prescription,
            "stripping_pdf": None if stripping is None else function(stripping),
            "progpot": spray.progpot,
            "method": self._method,
        }
        if isinstance(center, np.ndarray):
            arguments["center"] = self._metadata.orbit(center.copy())
        return {"arguments": arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first pickles held the attributes themselves.
        vars(self).update(
            vars(QuadratedSpray(**state["arguments"])) if "arguments" in state else state
        )

    @lazy
    def _progenitor(self) -> Progenitor:
        family = Family(is_central(self._pot), is_fixed=True)
        flow = select_flow(self._pot, Precision.DIFFERENCES, self._method, family=family)
        return self._spray.progenitor(flow, self._method, self._state, may_be_satellite=True)

    def __repr__(self) -> str:
        spray, gyr = self._spray, self._metadata.scales.factor("time")
        return (
            f"<QuadratedSpray: {'' if spray.history is None else 'up to '}"
            f"{spray.mass * self._solar_masses:.3g} Msun shedding for {spray.age * gyr:.3g} Gyr in "
            f"{self._progenitor.flow.force.name}; tail={spray.tail!r}, {spray.prescription}"
            f"{'' if spray.progpot is None else ', with its own gravity'}"
            f"{f'. Note: {self.note}' if self.note else ''}>"
        )


def _warn_of_losses(outcomes: Array) -> None:
    kinds, counts = np.unique(outcomes[outcomes != Outcome.FINISHED], return_counts=True)
    for kind, count in zip(kinds, counts, strict=True):
        message = f"{count} of {len(outcomes)} stars are NaN: each {Outcome(kind).message}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


__getattr__ = former_names(__name__)

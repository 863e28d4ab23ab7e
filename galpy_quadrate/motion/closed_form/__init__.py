"""Orbits by the paper's own approximations."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..._galpy.description import Description
from ...core.central.profile import Profile
from ...core.jit import Array
from ...core.lazy import lazy
from ...paper.arguments import METHODS as BOUND_METHODS
from ...paper.arguments import report_unsolved
from ...paper.precession import SAMPLED_METHODS
from ..base import Method, Motion
from ..batch import Batch
from ..central import ConvergedMethod
from ..central.base import CentralMotion, Cycle, PolarPoints
from .bound import BoundPaths, PowerLawPaths, SampledPaths
from .true_motion import PowerLaw, TrueMotion, recognise
from .unbound import UnboundPaths

__all__ = ["METHODS", "ClosedFormMethod", "explain_unsolved"]

# A method names a form for bound orbits or one for unbound orbits; the others get the default.
UNBOUND_METHODS = ("one-piece", "two-piece", "repaired")
METHODS: tuple[str, ...] = (*BOUND_METHODS, *UNBOUND_METHODS)

Paths = BoundPaths | UnboundPaths

_REASONS = {
    1: "has no formula for an unbound orbit here: Appendix B needs an attractive power law with "
    "0 < alpha < 2",
    2: "has no solution for this unbound orbit: it needs a dimensionless energy below 1, and "
    "quadratics that stay positive",
    3: "has no solution for this orbit, which is radial or too far from the paper's shape",
}


class ClosedFormMethod(Method):
    light_block_size = ConvergedMethod.light_block_size

    def __init__(self, potential: Description, name: str) -> None:
        super().__init__(potential)
        self._name, self._law = name, recognise(potential.profile)
        if self._law is not None and self._law.alpha >= 2:
            raise ValueError(
                f"The paper's methods need alpha < 2 in Phi = -A r^-alpha, but {potential.name} "
                f"has alpha = {self._law.alpha:g}, where no orbit oscillates. "
                'Use method="converged".'
            )
        if self._law is None and name not in SAMPLED_METHODS:
            raise ValueError(
                f"The method {name!r} needs an attractive power law or the logarithmic potential, "
                f'and {potential.name} is neither. Use method="converged", or one of '
                f"{', '.join(map(repr, SAMPLED_METHODS))}."
            )

    def motion(self, states: Array, apocentres: Array | None = None) -> Motion:
        return ClosedFormMotion(self.potential.profile, self._law, self._name, states, apocentres)


def explain_unsolved(method: str, batch: Batch) -> None:
    """Say why a method left out orbits that "converged" would solve."""
    codes = batch.per_orbit(1, lambda motion: [cast(ClosedFormMotion, motion.radial).failures()])[0]
    reasons = "; it ".join(text for code, text in _REASONS.items() if (codes == code).any())
    message = f'The method {method!r} {reasons}. Use method="converged".'
    report_unsolved(codes > 0, codes == 0, message)


class ClosedFormMotion(CentralMotion):
    """Like the paper, it takes the turning points as given, and approximates the rest."""

    def __init__(
        self,
        profile: Profile,
        law: PowerLaw | None,
        method: str,
        states: Array,
        apocentres: Array | None = None,
    ) -> None:
        super().__init__(states, apocentres)
        self._true, self._law, self._method = TrueMotion(profile, states, apocentres), law, method

    @lazy
    def _parts(self) -> list[tuple[Any, Paths]]:
        """The rows of the bound orbits and their paths; the same for the unbound."""
        true, law, method = self._true, self._law, self._method
        form, method = (method, "8-point") if method in UNBOUND_METHODS else ("best", method)
        bound, unbound = np.flatnonzero(self.bound()), np.flatnonzero(self.unbound())
        parts: list[tuple[Any, Paths]] = []
        if bound.size and law is None:
            parts.append((bound, SampledPaths(true.of_rows(bound), method)))
        if bound.size and law is not None:
            parts.append((bound, PowerLawPaths(true.of_rows(bound), law, method)))
        if unbound.size and law is not None and law.alpha > 0:
            parts.append((unbound, UnboundPaths(true.of_rows(unbound), law, form)))
        return parts

    def _gather(self, count: int, ask: Callable[..., Any], *points: Array) -> Array:
        """`count` results from each orbit's paths, and NaN for an orbit that has none."""
        out = np.full((count, *(points[0].shape if points else self.radius.shape)), np.nan)
        for rows, paths in self._parts:
            out[:, rows] = ask(paths, *(values[rows] for values in points))
        return out

    def failures(self) -> Array:
        """0 for a solved orbit, NaN for one that no method solves, or else a key of `_REASONS`."""
        solved = self._gather(1, lambda paths: paths.solved())[0]
        codes = np.where(np.isnan(solved), 1.0, np.where(self.unbound(), 2.0, 3.0))
        return np.where(self.bound() | self.unbound(), np.where(solved == 1, 0.0, codes), np.nan)

    def bound(self) -> Any:
        return self._true.bound() & np.isfinite(self._true.apsides()[1])

    def unbound(self) -> Any:
        return self._true.unbound()

    def apsides(self) -> tuple[Array, Array]:
        if self._method != "epicyclic":
            return self._true.apsides()
        peri, apo = np.where(
            self.bound(), self._gather(2, lambda paths: paths.apsides()), self._true.apsides()
        )
        return peri, apo

    def half_range(self) -> Array:
        return self._gather(1, lambda paths: paths.half_range())[0]

    def k(self) -> Array:
        k = self._true.k()
        return k if self._law is None else min(2 - self._law.alpha, 2.0) + 0 * k

    def open_eccentricity(self) -> Array:
        return self._true.open_eccentricity()

    def m(self) -> Array:
        return self._gather(1, lambda paths: paths.m())[0]

    def cycle(self) -> Cycle:
        return Cycle(*self._gather(3, lambda paths: paths.cycle()))

    def start(self) -> tuple[Array, Array]:
        return self._start[0], self._start[1]

    @lazy
    def _start(self) -> Array:
        return self._gather(2, lambda paths: paths.start())

    def at_time(self, time: Array) -> PolarPoints:
        return PolarPoints(*self._gather(4, lambda paths, t: paths.at_time(t), time))

    def at_phase(self, phase: Array) -> PolarPoints:
        return PolarPoints(*self._gather(4, lambda paths, eta: paths.at_phase(eta), phase))

    def at_azimuth(self, azimuth: Array) -> PolarPoints:
        return PolarPoints(*self._gather(4, lambda paths, phi: paths.at_azimuth(phi), azimuth))

    def phase_at(self, time: Array) -> Array:
        return self._gather(1, lambda paths, t: paths.phase_at(t), time)[0]

    def time_out_to(self, r: Array) -> Array:
        return self._gather(1, lambda paths, r: paths.time_out_to(r), r)[0]

    def error(self) -> Array:
        """The largest relative difference from the converged orbit.

        Besides the apsides, period and m, that takes in J_r itself, the deflection, and the
        distance from the true path in units of r.
        """
        true = self._true
        least = 1e-8 * self.L  # below this the true J_r has few digits
        pairs = [
            *zip(self.apsides(), true.apsides(), strict=True),
            (self.m(), true.m()),
            (self.cycle().period, true.cycle().period),
            (self.cycle().action + least, true.cycle().action + least),
            (self.deflection(), true.deflection()),
        ]
        error = np.where(self.L == 0, 0.0, self._gather(1, _distance_from_true_path)[0])
        for value, exact in pairs:
            lost = np.isnan(value) & ~np.isnan(exact)
            error = np.fmax(error, np.where(lost, np.inf, abs(value / exact - 1)))
        return np.where(self.failures() == 0, error + true.error(), np.nan)


def _distance_from_true_path(paths: Paths) -> Array:
    own, true = paths.compared()
    across, outward = paths.true.L[:, None] / true.radius, true.radial_speed
    offset = np.log(own.radius / true.radius) * across - (own.azimuth - true.azimuth) * outward
    return (abs(offset) / np.hypot(across, outward)).max(axis=1)

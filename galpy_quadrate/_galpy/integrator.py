"""galpy's own integrator on plain arrays, without the cost or the warnings of an Orbit."""

import traceback
from importlib import import_module
from itertools import pairwise
from typing import Any

import numpy as np
from galpy import potential as gp
from galpy.potential.Potential import _check_c
from scipy.integrate import DOP853

from ..core.integrate.coordinates import cartesian, cylindrical
from ..core.integrate.outcomes import Outcome
from ..core.jit import Array
from .evaluation import Part, quietly
from .orbits import COLUMNS
from .potentials import summed
from .watchdog import Watchdog

__all__ = ["Integrator"]

_in_space = import_module("galpy.orbit.integrateFullOrbit")
_in_plane = import_module("galpy.orbit.integratePlanarOrbit")

# An orbit that stalls is taken again in so many pieces, and the piece that stalls in as many, which
# saves its states until then.
_PIECES, _MOST_SPLITS = 16, 2
# galpy's least step can cross the jump in the force at a thin sheet only at this tolerance.
_ACROSS_A_SHEET = 1e-11
# CPU seconds for one orbit in a few short formulas: so many, and so many more for each time that
# it could cross its radius. That is some fifty times what it needs. A series is slower by a factor.
_LEAST_SECONDS, _SECONDS_PER_CROSSING, _COST_OF_A_SERIES = 3.0, 5e-3, 20.0
_SPEED_AND_RADIUS = np.array([[0.0, 1, 1, 0, 1, 0], [1, 0, 0, 1, 0, 0]]).T  # from squared states
_MOST_PYTHON_STEPS = 50_000  # a thousand periods or so


class Integrator:
    """DOP853 in a sum of forces: in C if that is the same force, and otherwise in Python.

    `planar` orbits have z = vz = 0, and feel no vertical force.
    """

    def __init__(self, parts: list[Part], planar: bool = False) -> None:
        self._pot = summed(((part.amplitude, part.pot) for part in parts), planar)
        self._parts, self._planar, self._checked = parts, planar, False
        # A potential with C code in space may have none in the plane.
        self.in_c = bool(
            _in_space._ext_loaded
            and all(part.integrates_in_c for part in parts)
            and _check_c(self._pot)
        )
        has_sheet = any(isinstance(part.pot, gp.KuzminDiskPotential) for part in parts)
        self._least_tolerance = _ACROSS_A_SHEET if has_sheet else 0.0

    def __call__(self, states: Array, times: Array, tolerance: float) -> tuple[Array, Array]:
        """The (n, nt, 6) states at (n, nt) times, and each orbit's Outcome.

        All are finite. Each row of times begins at its state's, runs one way and ends elsewhere;
        it may repeat a time. An orbit is NaN from where it was lost.
        """
        tolerance = max(tolerance, self._least_tolerance)
        with quietly():
            if not self._checked:
                self._require_force(times[0, 0])
            if self.in_c:
                return self._in_c(states, times, tolerance)
            found, outcomes = np.empty((*times.shape, 6)), np.zeros(len(times), int)
            for i, (state, row) in enumerate(zip(states, times, strict=True)):
                found[i], outcomes[i] = self._in_python(state, row, tolerance)
            return found, outcomes

    def _in_c(
        self, states: Array, times: Array, tolerance: float, splits: int = 0
    ) -> tuple[Array, Array]:
        given = states.copy()
        # galpy has no force on the axis itself, so a star there is put just beside it.
        given[:, 0] = np.where(given[:, 0] == 0, 1e-14 * abs(given[:, 3]), given[:, 0])
        # A star at rest on the x axis reads the same in Cartesian terms, and the watchdog would not
        # see it start.
        given[~given[:, 1:].any(axis=1), 5] = 2 * np.pi
        given = np.ascontiguousarray(given[:, COLUMNS[4]] if self._planar else given)
        call = _in_plane.integratePlanarOrbit_c if self._planar else _in_space.integrateFullOrbit_c
        options = {"rtol": tolerance, "atol": tolerance, "progressbar": False}
        with Watchdog(given, lambda: self._allowance(states, times)) as watchdog:
            try:
                found, failed = call(self._pot, given, times, "dop853_c", **options)
            except KeyboardInterrupt as interrupt:
                if not watchdog.ended:
                    raise
                # galpy has finished the other orbits, but raises in place of returning them.
                held = list(traceback.walk_tb(interrupt.__traceback__))[-1][0].f_locals
                if "err" not in held or np.count_nonzero(held["err"]) > watchdog.ended:
                    raise
                found, failed = held["result"], held["err"]
        if self._planar:
            found = np.insert(found, [3, 3], 0.0, axis=2)
        outcomes = np.zeros(len(states), int)
        for i in np.flatnonzero(failed):
            if not watchdog.overran:
                found[i], outcomes[i] = self._in_pieces(states[i], times[i], tolerance, splits + 1)
            else:
                found[i], outcomes[i] = np.nan, Outcome.TOO_MANY_STEPS
        return found, outcomes

    def _allowance(self, states: Array, times: Array) -> float:
        squares = states * states @ _SPEED_AND_RADIUS + (1.0, 1e-6)
        crossings = (abs(times[:, -1] - times[:, 0]) * np.sqrt(squares[:, 0] / squares[:, 1])).max()
        cost = sum(_COST_OF_A_SERIES if part.is_series else 1 / 3 for part in self._parts)
        return max(cost, 1.0) * (_LEAST_SECONDS + _SECONDS_PER_CROSSING * crossings)

    def _in_pieces(
        self, state: Array, times: Array, tolerance: float, splits: int
    ) -> tuple[Array, int]:
        found, tolerance = np.full((len(times), 6), np.nan), max(tolerance, _ACROSS_A_SHEET)
        found[times == times[0]] = state
        if splits > _MOST_SPLITS:
            return found, Outcome.HIT_A_CENTRE
        edges, sense = np.linspace(times[0], times[-1], _PIECES + 1), np.sign(times[-1] - times[0])
        for first, last in pairwise(edges):
            within = (sense * times > sense * first) & (sense * times <= sense * last)
            piece = np.r_[first, times[within], last]
            (states,), (outcome,) = self._in_c(state[None], piece[None], tolerance, splits)
            found[within], state = states[1:-1], states[-1]
            if outcome != Outcome.FINISHED:
                return found, outcome
        return found, Outcome.FINISHED

    def _in_python(self, state: Array, times: Array, tolerance: float) -> tuple[Array, int]:
        """SciPy's DOP853 is the same method as galpy's, and can be stopped."""
        found, done = np.full((len(times), 6), np.nan), np.count_nonzero(times == times[0])
        found[:done], elapsed = np.hstack(cartesian(state)), abs(times - times[0])
        outcome = Outcome.TOO_MANY_STEPS
        try:
            solver = DOP853(
                self._rates, times[0], found[0].copy(), times[-1], rtol=tolerance, atol=tolerance
            )
            for _ in range(_MOST_PYTHON_STEPS):
                solver.step()
                if solver.status == "failed":
                    outcome = Outcome.HIT_A_CENTRE
                    break
                if (passed := np.searchsorted(elapsed, abs(solver.t - times[0]), "right")) > done:
                    found[done:passed], done = solver.dense_output()(times[done:passed]).T, passed
                if solver.status == "finished":
                    outcome = Outcome.FINISHED
                    break
        except FloatingPointError:
            outcome = Outcome.NO_FORCE
        return cylindrical(found[:, :3], found[:, 3:]), outcome

    def _rates(self, t: float, point: Array) -> Array:
        """The time derivative of a Cartesian state."""
        R, vR, vT, z, vz, phi = cylindrical(point[:3], point[3:])
        R, cos, sin = max(R, 1e-100), np.cos(phi), np.sin(phi)
        outward = torque = upward = 0.0
        for part in self._pot:
            options: dict[str, Any] = {"phi": phi, "t": t}
            if part.isDissipative:
                options["v"] = np.array([vR, vT] if self._planar else [vR, vT, vz])
            place = (R,) if self._planar else (R, z)
            outward += part._Rforce_nodecorator(*place, **options)
            torque += part._phitorque_nodecorator(*place, **options)
            upward += 0.0 if self._planar else part._zforce_nodecorator(*place, **options)
        onward = torque / R
        rates = np.hstack(
            [point[3:], outward * cos - onward * sin, outward * sin + onward * cos, upward]
        )
        if not np.isfinite(rates).all():
            raise FloatingPointError
        return rates

    def _require_force(self, time: float) -> None:
        """A force that is nowhere a number has bad parameters, and would stall every orbit."""
        for part in self._parts:
            radii = np.clip([0.83, 2.9], *part.domain)
            if not part.pot.isDissipative and not any(
                np.isfinite(sum(part.in_python(name, r, 0.1 * r, 0.7, time) for name in "Rz"))
                for r in radii[:, None]
            ):
                raise ValueError(f"the force of {part.name} is not a number; check its parameters")
        self._checked = True

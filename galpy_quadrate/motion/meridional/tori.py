"""From actions and angles to phase space in a flattened potential, by inverting the forward map.

Every torus has one point with z = vR = 0 at its outer edge, where wr = pi and wz = 0. A search
finds that point, and the formula or the section gives the others from it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._galpy.description import Description
from ...core import Array
from ...core.blocks import run_blocks
from ...core.field.table import MeridionalTable
from ...core.lazy import lazy
from ...core.meridional.block import Formula
from ...core.meridional.formula import ANGLES
from ...numerics.differences import finite_differences
from ..base import Tori, Triple, wrapped
from ..central.motion import ConvergedMotion
from ..central.tori import ConvergedTori
from .bound import goal_for, states_on_tori
from .motion import MeridionalMotion
from .paths import Paths
from .stepped import Kind, measure_orbits, measure_section

__all__ = ["MeridionalTori"]

# No orbit has the actions that lie within a resonance. The nearest stands in, if it is this near.
_NEAR_ENOUGH = 0.2
_SETTLED = 1e-8  # the miss at which a search by the formula ends
_MOST_TRIALS = 16
_TORI_AT_ONCE = 64


class MeridionalTori(Tori):
    def __init__(
        self,
        potential: Description,
        table: MeridionalTable,
        tolerance: float,
        jr: Array,
        jphi: Array,
        jz: Array,
    ) -> None:
        self._potential, self._table, self._tolerance = potential, table, tolerance
        self._jr, self._jphi, self._jz = jr, jphi + 0.0, jz
        # In the midplane these are the answer, and elsewhere the first guess.
        self._central = ConvergedTori(potential.profile, jr, jphi, jz)
        self._outer = _at_radial_angle(self._central, np.full(len(jr), np.pi))
        self._planar, self._leaves = jz == 0, (jz > 0) & np.isfinite(self._outer[:, 0])

    def _search(
        self, rows: Any, edges: Array, solve: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """Better edges, and how far their actions miss.

        `solve` gives rows of jr, jz, Or, Oz, wr and the miss that is as good as none. An edge is a
        point of a planar orbit with its vR turned upwards. That orbit's action sets the energy,
        and its radial angle shares the energy out between jr and jz.
        """
        planar = ConvergedMotion(self._potential.profile, _turned(edges))
        action, angle = planar.actions()[0].copy(), planar.angles()[0].copy()
        best, least = np.full(edges.shape, np.nan), np.full(len(rows), np.inf)
        low, high, slope = np.zeros(len(rows)), np.full(len(rows), np.pi), np.ones(len(rows))
        last_angle, last_miss, todo = angle.copy(), np.zeros(len(rows)), np.arange(len(rows))
        for trial in range(_MOST_TRIALS):
            at, now = rows[todo], angle[todo]
            orbits = ConvergedTori(self._potential.profile, action[todo], self._jphi[at], 0 * now)
            edges = _turned(_at_radial_angle(orbits, now))
            jr, jz, Or, Oz, wr, enough = solve(edges)
            # With the sign of the edge, sqrt(jr) passes smoothly through the shell orbit.
            miss = np.arctan2(np.sqrt(self._jz[at]), np.sqrt(self._jr[at]))
            miss -= np.arctan2(np.sqrt(jz), np.copysign(np.sqrt(jr), -np.cos(wr)))
            gain = (Or * (self._jr[at] - jr) + Oz * (self._jz[at] - jz)) / orbits.frequencies()[0]
            growth = gain / action[todo]
            size = np.hypot(miss / np.minimum(np.sqrt(jz / jr), 1.0), growth / 2)
            better = size < least[todo]
            best[todo[better]], least[todo[better]] = edges[better], size[better]

            # The secant and the bracket mean something only once the energy has nearly settled.
            steady = np.abs(growth) < np.abs(miss)
            secant = (miss - last_miss[todo]) / (now - last_angle[todo])
            slope[todo] = np.where(
                (trial > 0) & (secant > 0.1) & (secant < 10), secant, slope[todo]
            )
            slack = np.where(steady, 3 * np.abs(growth), np.pi)
            low[todo] = np.where(miss < 0, np.maximum(low[todo], now - slack), low[todo])
            high[todo] = np.where(miss > 0, np.minimum(high[todo], now + slack), high[todo])
            following, ends = now - miss / slope[todo], (low[todo], high[todo])
            inside = (ends[0] < following) & (following < ends[1])
            last_angle[todo], last_miss[todo] = now, miss
            angle[todo] = np.where(inside, following, (now + np.where(miss < 0, *ends[::-1])) / 2)
            action[todo] *= np.clip(1 + growth, 0.3, 3)
            if not len(todo := todo[size > enough]):
                break
        return best, least

    @lazy
    def _by_formula(self) -> Array:
        """The edges; NaN where the formula has no such torus."""

        def solve(edges: Array) -> Array:
            formula = Formula(self._table, edges, ANGLES)
            found = [formula[name] for name in ("jr", "jz", "Or", "Oz", "wr")]
            return np.array([*found, np.full(len(edges), _SETTLED)])

        edges = np.full(self._outer.shape, np.nan)
        if len(rows := np.flatnonzero(self._leaves)):
            found, misses = self._search(rows, self._outer[rows], solve)
            edges[rows] = np.where(misses[:, None] < 1e-3, found, np.nan)
        return edges

    def _by_steps(self, rows: Any) -> Array:
        goal = goal_for(self._tolerance) / 4  # so as to add little to the forward map's error

        def solve(edges: Array) -> Array:
            out, known = np.full((6, len(edges)), np.nan), np.isfinite(edges.sum(axis=1))
            found = measure_orbits(self._table, edges[known], goal)
            enough = np.where(found.kind == Kind.REGULAR, found.error / 8, 2 * goal)
            # The other family lies inwards of all these tori.
            wr = np.where(found.kind == Kind.INNER_TUBE, 0.0, found.wr)
            out[:, known] = found.jr, found.jz, found.Or, found.Oz, wr, enough
            return out

        starts = self._by_formula[rows]
        found, misses = self._search(
            rows, np.where(np.isnan(starts), self._outer[rows], starts), solve
        )
        return np.where(misses[:, None] < _NEAR_ENOUGH, found, np.nan)

    def frequencies(self) -> Triple:
        edges = np.where(self._planar[:, None], self._outer, self._by_formula)
        trusted = Formula(self._table, self._by_formula, ANGLES)["error"] <= self._tolerance
        if len(rows := np.flatnonzero(self._leaves & ~trusted)):
            edges[rows] = self._by_steps(rows)
        return MeridionalMotion(self._potential, self._tolerance, edges).frequencies()

    def states(self, radial: Array, azimuthal: Array, vertical: Array) -> Array:
        angles = np.stack([radial, azimuthal, vertical], axis=-1)
        states, errors = states_on_tori(self._table, self._by_formula, angles)[0], radial + np.nan
        if len((points := np.nonzero(np.isfinite(states[..., 0])))[0]):
            states[points], errors[points] = self._polish(states[points], points[0], angles[points])
        # Each point is stepped if the forward map would step it.
        todo = ~(errors <= self._tolerance) & np.isfinite(angles.sum(axis=2))
        rows = np.flatnonzero(todo.any(axis=1) & self._leaves)

        def task(some: slice, _: slice) -> None:
            at = rows[some]
            stepped, regular = self._from_section(at, angles[at])
            # As in the forward map, an irregular orbit keeps the formula's angles, unless the
            # formula's state would have quite other actions.
            rough = ~(errors[at] < _NEAR_ENOUGH) & np.isfinite(stepped[..., 0])
            chosen = todo[at] & (regular[:, None] | rough)
            states[at] = np.where(chosen[..., None], stepped, states[at])

        run_blocks(len(rows), 1, task, _TORI_AT_ONCE)
        states[..., 5] = wrapped(states[..., 5])
        if self._planar.any():
            states[self._planar] = self._central.states(radial, azimuthal, vertical)[self._planar]
        return states

    def _polish(self, states: Array, rows: Any, angles: Array) -> tuple[Array, Array]:
        """The states that the formula takes to exactly these actions and angles, and its error."""
        wanted = _regular(self._jr[rows], self._jz[rows], angles[:, 0], angles[:, 2])
        jz, R = self._jz[rows], states[:, 0]
        momentum, r = self._jr[rows] + jz + np.abs(self._jphi[rows]), np.hypot(R, states[:, 3])
        scales = np.sqrt([self._jr[rows] + 1e-4 * momentum] * 2 + [jz] * 2).T

        def solved(some: Any, trials: Array) -> tuple[Array, Formula]:
            R, vR, z, vz = trials.T
            moved = np.stack([R, vR, self._jphi[rows[some]] / R, z, vz, 0 * R], axis=1)
            return moved, Formula(self._table, np.where(R[:, None] > 0, moved, np.nan), ANGLES)

        def misses(some: Any, trials: Array) -> Array:
            each = np.broadcast_to(some, trials.shape[:-1]).ravel()
            formula = solved(each, trials.reshape(-1, 4))[1]
            found = _regular(*(formula[name] for name in ("jr", "jz", "wr", "wz")))
            found = found.reshape(trials.shape)
            return (found - wanted[some]) / scales[some]

        tilt = np.sqrt(jz / momentum)
        steps = 1e-5 * np.transpose([R, momentum / r, r * tilt, momentum / r * tilt])
        found, left = _newton(misses, states[:, [0, 1, 3, 4]], steps, 10 * _SETTLED, 5)
        states, formula = solved(slice(None), found)
        states[:, 5] = angles[:, 1] - formula["wp"]
        return states, np.where(left < _NEAR_ENOUGH, np.maximum(formula["error"], left), np.nan)

    def _from_section(self, rows: Any, angles: Array) -> tuple[Array, Any]:
        """Step from the passage that is nearest in wz. Also returns which tori are regular."""
        states, edges = np.full((*angles.shape[:2], 6), np.nan), self._by_steps(rows)
        regular = np.isfinite(edges[:, 0])
        if not len(found := np.flatnonzero(regular)):
            return states, regular
        section, measured = measure_section(self._table, edges[found], goal_for(self._tolerance))
        regular[found] = measured.kind < Kind.IRREGULAR
        Or, Op, Oz = (rate[:, None] for rate in (measured.Or, measured.Op, measured.Oz))
        wr, wp, wz = np.moveaxis(angles[found], -1, 0)
        half_turns = np.rint(wz / np.pi)
        wait = (wz - np.pi * half_turns) / Oz
        starts, lead = section.passage_at(wr - Or * wait, ~regular[found])
        starts[..., 4] *= np.where(half_turns % 2, -1, 1)
        starts[..., 5] += wp - Op * wait
        known = np.isfinite(starts.sum(axis=2) + wait)
        phi, energy = starts[known, 5], self._table.energy(starts[known])
        unbound = np.zeros(len(phi), bool)
        paths = Paths(self._table, 1e-8, starts[known] * [1, 1, 1, 1, 1, 0], energy, unbound)
        starts[known] = paths.states_at((wait - lead)[known, None])[:, 0]
        starts[known, 5] += phi
        states[found] = np.where(known[..., None], starts, np.nan)
        return states, regular


def _at_radial_angle(tori: Tori, angle: Array) -> Array:
    """States in the plane z = 0, at phi = 0."""
    zeros = np.zeros((len(angle), 1))
    states = tori.states(angle[:, None], zeros, zeros)[:, 0]
    states[:, 3] = states[:, 5] = 0.0
    return states


def _turned(states: Array) -> Array:
    """With vR and vz exchanged."""
    return np.ascontiguousarray(states[:, [0, 4, 2, 3, 1, 5]])


def _regular(jr: Array, jz: Array, wr: Array, wz: Array) -> Array:
    """Actions and angles as Cartesian pairs, which have no singular points."""
    radial, vertical = np.sqrt(jr) * np.exp(1j * wr), np.sqrt(jz) * np.exp(1j * wz)
    return np.stack([radial.real, radial.imag, vertical.real, vertical.imag], axis=1)


def _newton(
    misses: Callable[[Any, Array], Array], start: Array, steps: Array, goal: float, most: int
) -> tuple[Array, Array]:
    """The best of Newton's iterates for each row, and the size of its miss.

    `misses(rows, unknowns)` takes several sets of unknowns along a leading axis. It may be noisy,
    or NaN, so a step that does not help is halved.
    """
    best, size = start.copy(), np.full(len(start), np.inf)
    step, todo = np.zeros(start.shape), np.arange(len(start))
    for _ in range(most):
        if not len(todo):
            break
        trial = best[todo] + step[todo]
        miss = misses(todo, trial)
        new_size = np.linalg.norm(miss, axis=1)
        better = new_size < size[todo]
        best[todo[better]], size[todo[better]] = trial[better], new_size[better]
        step[todo] /= 2
        if len(again := todo[better & (new_size > goal)]):
            slopes = finite_differences(partial(misses, again), best[again], steps[again], 1)[1]
            slopes, miss = (
                np.nan_to_num(slopes) * steps[again, None],
                miss[better & (new_size > goal)],
            )
            change = -(np.linalg.pinv(slopes) @ miss[..., None])[..., 0] * steps[again]
            step[again] = change / np.maximum(np.abs(change).max(axis=1, keepdims=True) / 0.7, 1)
        todo = todo[(size[todo] > goal) & np.isfinite(size[todo])]
    return best, size

"""From actions and angles to phase space in a flattened potential, by inverting the forward map.

Every torus has one point with z = vR = 0 at its outer edge, where wr = pi and wz = 0. Newton's
method finds that point, and the formula or the section gives the others from it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._galpy.description import Description
from ...core import Array
from ...core.lazy import lazy
from ...core.meridional.formula import ANGLES
from ...core.meridional.orbits import Formula
from ...core.meridional.section import trace_section
from ...core.meridional.table import MeridionalTable
from ..base import Tori, Triple, wrapped
from ..converged.tori import ConvergedTori
from .bound import BoundOrbits, goal_for, states_on_tori
from .orbits import MeridionalMotion
from .paths import Paths

__all__ = ["MeridionalTori"]

# No orbit has the actions that lie within a resonance. The nearest stands in, if it is this near.
_NEAR_ENOUGH = 0.1
_NARROWEST = 1e-3  # sqrt(J_r / L) of a stepped torus; below it the section is a point
_TORI_AT_ONCE = 128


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
        self._planar = jz == 0
        self._outer = self._central.states(
            *np.tile([np.pi, 0.0, 0.0], (len(jr), 1, 1)).T.swapaxes(1, 2)
        )[:, 0]

    def _edge_states(self, rows: Any, unknowns: Array) -> Array:
        """From ln R and ln(R vz)."""
        states, R = np.zeros((len(unknowns), 6)), np.exp(unknowns[:, 0])
        states[:, 0], states[:, 2], states[:, 4] = (
            R,
            self._jphi[rows] / R,
            np.exp(unknowns[:, 1]) / R,
        )
        return states

    def _search(
        self, rows: Any, unknowns: Array, tolerance: float, goal: float
    ) -> tuple[Array, Array]:
        def misses(some: Any, trials: Array) -> Array:
            at = rows[some]
            motion = MeridionalMotion(
                self._potential, self._table, tolerance, self._edge_states(at, trials)
            )
            (jr, _, jz), (wr, _, _) = motion.actions_frequencies_angles()[:3], motion.angles()
            # With the sign of the edge, sqrt(J_r) passes smoothly through the shell orbit.
            radial = np.copysign(np.sqrt(jr), -np.cos(wr)) - np.sqrt(self._jr[at])
            scale = np.sqrt(self._jr[at] + 1e-2 * (self._jz[at] + np.abs(self._jphi[at])))
            return np.stack([radial / scale, np.log(jz / self._jz[at]) / 2], axis=1)

        return _newton(misses, unknowns, np.full(unknowns.shape, 30 * goal**0.8), goal, 14)

    @lazy
    def _by_formula(self) -> tuple[Array, Array]:
        """The edges' unknowns, and how far their actions miss."""
        rows, R = np.flatnonzero(self._jz > 0), self._outer[:, 0]
        unknowns, misses = np.log([R, R * self._outer[:, 4]]).T, np.full(len(R), np.nan)
        unknowns[rows], misses[rows] = self._search(rows, unknowns[rows], np.inf, 1e-7)
        return unknowns, misses

    def _stepped_edges(self, rows: Any) -> Array:
        # A formula that is far out may have led nowhere.
        unknowns, misses = self._by_formula
        R, vz = self._outer[rows, 0], self._outer[rows, 4]
        starts = np.where(misses[rows, None] < _NEAR_ENOUGH, unknowns[rows], np.log([R, R * vz]).T)
        goal = goal_for(self._tolerance)
        found, misses = self._search(rows, starts, goal, goal / 30)
        return self._edge_states(rows, np.where(misses[:, None] < _NEAR_ENOUGH, found, np.nan))

    @lazy
    def _edges(self) -> tuple[Array, Any]:
        """By the formula, and which of them it cannot be trusted with."""
        unknowns, misses = self._by_formula
        states = self._edge_states(slice(None), np.where(misses[:, None] < 1e-3, unknowns, np.nan))
        stepped = BoundOrbits(self._table, self._tolerance, states).stepped
        return states, stepped & (self._jz > 0) & np.isfinite(self._outer[:, 0])

    def frequencies(self) -> Triple:
        edges, stepped = self._edges
        edges = np.where(self._planar[:, None], self._outer, edges)
        if stepped.any():
            edges[stepped] = self._stepped_edges(np.flatnonzero(stepped))
        return MeridionalMotion(self._potential, self._table, self._tolerance, edges).frequencies()

    def states(self, radial: Array, azimuthal: Array, vertical: Array) -> Array:
        angles = np.stack([radial, azimuthal, vertical], axis=-1)
        states: Array = states_on_tori(self._table, self._edges[0], angles)[0].reshape(-1, 6)
        points = np.flatnonzero(np.isfinite(states[:, 0]))
        errors: Array = np.full(len(states), np.nan)
        states[points], errors[points] = self._polish(
            states[points], points // radial.shape[1], angles.reshape(-1, 3)[points]
        )
        # Each point is stepped if the forward map would step it.
        states, errors = states.reshape(*radial.shape, 6), errors.reshape(radial.shape)
        todo = ~(errors <= self._tolerance) & np.isfinite(angles.sum(axis=2))
        rows = np.flatnonzero(todo.any(axis=1) & (self._jz > 0) & np.isfinite(self._outer[:, 0]))
        for first in range(0, len(rows), _TORI_AT_ONCE):
            some = rows[first : first + _TORI_AT_ONCE]
            stepped = self._from_section(some, angles[some])
            states[some] = np.where(
                (todo[some] & np.isfinite(stepped[..., 0]))[..., None],
                stepped,
                states[some] + np.where(todo[some], np.nan, 0.0)[..., None],
            )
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
            formula = solved(some, trials)[1]
            return (
                _regular(*(formula[n] for n in ("jr", "jz", "wr", "wz"))) - wanted[some]
            ) / scales[some]

        tilt = np.sqrt(jz / momentum)
        steps = 1e-5 * np.transpose([R, momentum / r, r * tilt, momentum / r * tilt])
        found, left = _newton(misses, states[:, [0, 1, 3, 4]], steps, 1e-7, 5)
        states, formula = solved(slice(None), found)
        states[:, 5] = angles[:, 1] - formula["wp"]
        return states, np.where(left < _NEAR_ENOUGH, formula["error"], np.nan)

    def _from_section(self, rows: Any, angles: Array) -> Array:
        """Interpolate among a stepped orbit's passages through the plane, and step on."""
        edges = self._stepped_edges(rows)
        starts: Array
        waits: Array
        starts, waits = np.full((*angles.shape[:2], 6), np.nan), np.full(angles.shape[:2], np.nan)
        if len(found := np.flatnonzero(np.isfinite(edges[:, 0]))):
            section = trace_section(self._table, edges[found], goal_for(self._tolerance))
            for n, i in enumerate(found):
                rates = [getattr(section.measured, name)[n] for name in ("Or", "Op", "Oz")]
                starts[i], waits[i] = _passages_at(
                    section.time[n], section.states[n], rates, angles[i]
                )
        starts, waits = starts.reshape(-1, 6), waits.reshape(-1, 1)
        states, known = np.full(starts.shape, np.nan), np.isfinite(starts.sum(axis=1))
        R, vR, vT, _, vz, phi = starts[known].T
        energy = self._table.field(R).potential + (vR * vR + vT * vT + vz * vz) / 2
        paths = Paths(
            self._table, 1e-8, starts[known] * [1, 1, 1, 1, 1, 0], energy, np.zeros(len(R), bool)
        )
        states[known] = paths.states_at(waits[known])[:, 0]
        states[known, 5] += phi
        return states.reshape(*angles.shape[:2], 6)


def _regular(jr: Array, jz: Array, wr: Array, wz: Array) -> Array:
    """Actions and angles as Cartesian pairs, which have no singular points."""
    radial, vertical = np.sqrt(jr) * np.exp(1j * wr), np.sqrt(jz) * np.exp(1j * wz)
    return np.stack([radial.real, radial.imag, vertical.real, vertical.imag], axis=1)


def _passages_at(
    time: Array, states: Array, rates: list[float], angles: Array
) -> tuple[Array, Array]:
    """The passage nearest in wz to each set of angles, and the time from it to them.

    The passages are those of an orbit that starts at its outer edge. Each is labelled by the wr
    that it would have if it came on time.
    """
    (Or, Op, Oz), (wr, wp, wz) = rates, angles.T
    R, vR, vT, _, vz, phi = states.T
    on_time = np.arange(1, len(time) + 1) * (np.pi / Oz)
    half_turns = np.rint(wz / np.pi)
    wait = (wz - np.pi * half_turns) / Oz
    labels, wanted = np.pi + Or * on_time, wr - Or * wait

    def at(values: Array, parity: float) -> Array:
        # The orbit run backwards lies on the same torus.
        both = np.append(labels, -labels), np.append(values, parity * values)
        return np.interp(wanted, *both, period=2 * np.pi)

    radius, wait = np.exp(at(np.log(R), 1)), wait - at(time - on_time, -1)
    outward, across = at(R * vR, -1) / radius, R[0] * vT[0] / radius
    upward = at(R * np.abs(vz), 1) / radius * np.where(half_turns % 2, -1, 1)
    azimuth = wp - Op * wait + at(phi - Op * time, -1)
    return np.stack([radius, outward, across, 0 * radius, upward, azimuth], axis=1), wait


def _newton(
    misses: Callable[[Any, Array], Array], start: Array, steps: Array, goal: float, most: int
) -> tuple[Array, Array]:
    """The best of Newton's iterates for each row, and the size of its miss.

    `misses(rows, unknowns)` may be noisy, or NaN, so a step that does not help is halved.
    """
    best, size, (count, unknowns) = start.copy(), np.full(len(start), np.inf), start.shape
    step, todo = np.zeros(start.shape), np.arange(count)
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
            nudged = best[again, None] + steps[again, None] * np.eye(unknowns)
            changed = misses(np.repeat(again, unknowns), nudged.reshape(-1, unknowns))
            miss = miss[better & (new_size > goal)]
            slopes = np.nan_to_num(changed.reshape(nudged.shape) - miss[:, None]).swapaxes(1, 2)
            change = -(np.linalg.pinv(slopes) @ miss[..., None])[..., 0] * steps[again]
            step[again] = change / np.maximum(np.abs(change).max(axis=1, keepdims=True) / 0.7, 1)
        todo = todo[(size[todo] > goal) & np.isfinite(size[todo])]
    return best, size

"""Ways to solve a state and its neighbours alike in a flattened potential, for differences."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...core import Array
from ...core.field.table import MeridionalTable
from ...core.meridional.block import Formula
from ...core.meridional.formula import ANGLES
from ..derivatives import Scheme, Solver
from .stepped import measure_fixed

__all__ = ["difference_schemes"]

_NAMES = ("jr", "jz", "Or", "Op", "Oz", "wr", "wp", "wz")


def difference_schemes(table: MeridionalTable, tolerance: float, for_stream: bool) -> list[Scheme]:
    """From the quickest to the slowest.

    More passages resolve an orbit that is nearer to a resonance, but gather more of the steps'
    noise, so their goals are looser.
    """

    def by_formula(most_error: float, goal: float) -> Scheme:
        return Scheme(partial(_by_formula, table, most_error), 1e-4, 2, goal)

    def by_steps(passages: int, step: float, goal: float) -> Scheme:
        return Scheme(partial(_by_steps, table, passages), step, 2, goal)

    def bridged(passages: int, span: float, goal: float, guide: Solver | None = None) -> Scheme:
        return by_steps(passages, 3e-4, goal)._replace(span=span, guide=guide)

    if for_stream:
        # The formula alone comes last: its error changes along an orbit, and would bend the track.
        formula = by_formula(np.inf, 0.0)
        return [
            by_steps(96, 1e-3, 3e-3),
            bridged(96, 0.06, 3e-3, formula.solve),
            by_steps(256, 3e-4, 1e-2),
            bridged(96, 0.1, 1e-2, formula.solve),
            by_steps(512, 3e-4, 3e-2),
            bridged(256, 0.03, 3e-2),
            bridged(256, 0.06, 3e-2),
            formula,
        ]
    goal = min(max(tolerance / 30, 3e-5), 3e-2)
    return [
        by_formula(tolerance, goal),
        by_steps(128, 1e-4, goal),
        by_steps(256, 3e-5, max(goal, 1e-4)),
        by_steps(512, 1e-4, max(goal, 3e-4)),
        by_steps(512, 2e-5, max(goal, 1e-3)),
        by_steps(1024, 2e-5, 0.0),
    ]


def _by_formula(table: MeridionalTable, most_error: float, states: Array) -> Sequence[Array]:
    def solve(bound: Array) -> Array:
        formula = Formula(table, bound, ANGLES)
        return np.where(formula["error"] <= most_error, [formula[n] for n in _NAMES], np.nan)

    return _where_bound(table, solve, states)


def _by_steps(table: MeridionalTable, passages: int, states: Array) -> Sequence[Array]:
    def solve(bound: Array) -> Array:
        measured = measure_fixed(table, bound, passages)
        return np.array([getattr(measured, name) for name in _NAMES])

    return _where_bound(table, solve, states)


def _where_bound(
    table: MeridionalTable, solve: Callable[[Array], Array], states: Array
) -> Sequence[Array]:
    """The nine rows, with NaN for a neighbour that escapes or stays in the plane."""
    out, energy = np.full((len(_NAMES), len(states)), np.nan), table.energy(states)
    usable = np.isfinite(energy) & ~table.escapes(energy) & states[:, 3:5].any(axis=1)
    if usable.any():
        out[:, usable] = solve(states[usable])
    return out[0], states[:, 0] * states[:, 2], *out[1:]

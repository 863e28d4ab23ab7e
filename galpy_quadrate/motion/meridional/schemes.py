"""Ways to solve a state and its neighbours alike in a flattened potential, for differences."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...core import Array
from ...core.field.table import MeridionalTable
from ...core.meridional.formula import ANGLES
from ...core.meridional.orbits import Formula
from ..derivatives import Scheme
from .section import measure_fixed

__all__ = ["difference_schemes"]

_NAMES = ("jr", "jz", "Or", "Op", "Oz", "wr", "wp", "wz")


def difference_schemes(table: MeridionalTable, tolerance: float, for_stream: bool) -> list[Scheme]:
    """From the quickest to the slowest."""

    def by_formula(most_error: float, step: float, goal: float) -> Scheme:
        return Scheme(partial(_solve, table, 0, most_error), step, 2, goal)

    def by_steps(passages: int, step: float, goal: float, span: float = 0.0) -> Scheme:
        return Scheme(partial(_solve, table, passages, np.inf), step, 2, goal, span)

    if for_stream:
        return [
            by_steps(128, 1e-3, 3e-3),
            by_steps(512, 3e-4, 3e-3),
            *(by_steps(512, 3e-4, 1e-2, d) for d in (0.015, 0.03, 0.06)),
            by_formula(np.inf, 1e-4, 0),
        ]
    goal = min(max(tolerance / 30, 3e-5), 3e-2)
    return [
        by_formula(tolerance, 1e-4, goal),
        by_steps(128, 1e-4, goal),
        by_steps(512, 2e-5, max(goal, 3e-4)),
        by_steps(2048, 2e-5, goal),
    ]


def _solve(
    table: MeridionalTable, passages: int, most_error: float, states: Array
) -> Sequence[Array]:
    """By so many passages through the plane, or with none, by the formula."""
    out, energy = np.full((len(_NAMES), len(states)), np.nan), table.energy(states)
    usable = np.isfinite(energy) & ~table.escapes(energy) & states[:, 3:5].any(axis=1)
    if passages and usable.any():
        measured = measure_fixed(table, states[usable], passages)
        out[:, usable] = [getattr(measured, name) for name in _NAMES]
    elif usable.any():
        formula = Formula(table, states[usable], ANGLES)
        out[:, usable] = np.where(
            formula["error"] <= most_error, [formula[n] for n in _NAMES], np.nan
        )
    return out[0], states[:, 0] * states[:, 2], *out[1:]

"""Circular orbits, and the potential at given radii."""

import math

from ..jit import Array, helper, kernel
from ..roots import scalar_root_finder
from . import layout as at
from .layout import Table
from .lookup import derivatives, energy_above, offset_in, panel_at

__all__ = ["find_depths", "find_mean_forces", "find_shape_exponents"]


@kernel
def find_shape_exponents(table: Table, orbits: Array, out: Array) -> None:
    """kappa^2 / Omega^2 on the circular orbit of each energy, which the orbit crosses."""
    panels, edges, facts = table.panels, table.edges, table.facts
    for i in range(len(out)):
        out[i] = 2 + facts[at.OUTER_SLOPE]
        if orbits[at.CEILING, i] or not orbits[at.Y_APO, i] >= 0:
            continue
        j, last = int(orbits[at.PERI_PANEL, i]), int(orbits[at.APO_PANEL, i])
        while j < last:
            edge = (j + last + 1) // 2
            kinetic = (orbits[at.ENERGY_HIGH, i] - edges[at.EDGE_HIGH, edge]) + (
                orbits[at.ENERGY_LOW, i] - edges[at.EDGE_LOW, edge]
            )
            j, last = (edge, last) if 2 * kinetic > edges[at.EDGE_G, edge] else (j, edge - 1)
        start, level = offset_in(panels, j, orbits, i), energy_above(panels, j, orbits, i)
        limit = at.OVERLAP * (panels[j, at.CENTRE] - edges[at.EDGE_X, j])
        low = max(start + orbits[at.Y_PERI, i], -limit)
        high = min(start + orbits[at.Y_APO, i], limit)
        s = _circular_radius((panels, j, level), 0.5 * (low + high), low, high, 1e-8 * limit)
        _, g, bend = derivatives(panels, j, s)
        out[i] = 2 + bend / g


@scalar_root_finder
def _circular_radius(s: float, arguments: tuple[Array, int, float]) -> tuple[float, float]:
    """Where in panel j the circular orbit has this energy above Phi at the panel's centre."""
    panels, j, level = arguments
    rise, g, bend = derivatives(panels, j, s)
    miss = rise + 0.5 * g - level
    return miss, miss / (g + 0.5 * bend)


@helper
def _potential(table: Table, x: float) -> tuple[float, float]:
    panels = table.panels
    j = panel_at(table, x)
    rise, _, _ = derivatives(panels, j, x - panels[j, at.CENTRE] if x < at.X_MAX else math.nan)
    return panels[j, at.PHI_HIGH], panels[j, at.PHI_LOW] + rise


@kernel
def find_depths(table: Table, x: Array, out: Array) -> None:
    """Phi(infinity) - Phi."""
    facts = table.facts
    for i in range(len(x)):
        high, low = _potential(table, x[i] if x[i] > at.X_MIN else math.nan)
        out[i] = (facts[at.INFINITY_HIGH] - high) + (facts[at.INFINITY_LOW] - low)


@kernel
def find_mean_forces(table: Table, x: Array, width: Array, out: Array) -> None:
    """(Phi(x + width) - Phi(x)) / width, without cancellation however small the width is."""
    panels, edges = table.panels, table.edges
    for i in range(len(x)):
        j = panel_at(table, x[i] + 0.5 * width[i])
        s = x[i] - panels[j, at.CENTRE]
        limit = at.OVERLAP * (panels[j, at.CENTRE] - edges[at.EDGE_X, j])
        if s > -limit and s + width[i] < limit:
            partial, mean = 0.0, 0.0
            for n in range(at.ROW - 1, at.PHI_LOW, -1):
                partial = partial * s + panels[j, n]
                mean = mean * (s + width[i]) + partial
            out[i] = mean
        else:
            inner_high, inner_low = _potential(table, x[i] if x[i] > at.X_MIN else math.nan)
            outer_high, outer_low = _potential(table, x[i] + width[i])
            out[i] = ((outer_high - inner_high) + (outer_low - inner_low)) / width[i]

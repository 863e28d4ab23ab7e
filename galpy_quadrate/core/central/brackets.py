"""Finds the panel, and an interval in it, where an orbit first turns on either side of its start.

Each search returns (panel, allowed, forbidden, guess), the last three as y. The panel is -1 if the
orbit leaves the table.
"""

import math

from ..jit import Array, helper, inlined
from ..vector.lanes import WIDTH, first, first_from_top, load
from . import layout as at
from .layout import PAD, Table
from .lookup import offset_in, panel_at, speeds_at

Bracket = tuple[int, float, float, float]
_STEPS = 4


@inlined
def scan_edges(table: Table, orbits: Array, i: int, side: int, allowed: float) -> Bracket:
    """Where there is one well, go from an allowed y to the first edge that is not allowed."""
    edges = table.edges
    size = edges.shape[1]
    x = orbits[at.X_HIGH, i] + orbits[at.X_LOW, i]
    high, low = orbits[at.ENERGY_HIGH, i], orbits[at.ENERGY_LOW, i]
    half_l2 = 0.5 * (orbits[at.RADIUS, i] * orbits[at.TANGENTIAL_SPEED, i]) ** 2
    edge = int(orbits[at.START_PANEL, i]) + (2 if side > 0 else -1)
    while side * (edges[at.EDGE_X, edge] - x - allowed) < 0:
        edge += side
    passed = WIDTH
    while passed == WIDTH:
        start = edge if side > 0 else edge - (WIDTH - 1)
        kinetic = (high - load(edges, at.EDGE_HIGH * size + start)) + (
            low - load(edges, at.EDGE_LOW * size + start)
        )
        stops = ~(kinetic > half_l2 * load(edges, at.EDGE_INVERSE_R2 * size + start))
        passed = first(stops) if side > 0 else first_from_top(stops)
        edge += side * passed
    forbidden = edges[at.EDGE_X, edge] - x
    if forbidden != forbidden:
        return -1, 0.0, 0.0, 0.0
    before = edge - side
    inside = (high - edges[at.EDGE_HIGH, before]) + (low - edges[at.EDGE_LOW, before])
    inside -= half_l2 * edges[at.EDGE_INVERSE_R2, before]
    outside = (high - edges[at.EDGE_HIGH, edge]) + (low - edges[at.EDGE_LOW, edge])
    outside -= half_l2 * edges[at.EDGE_INVERSE_R2, edge]
    entry = edges[at.EDGE_X, before] - x
    guess = entry + (forbidden - entry) * inside / (inside - outside)
    allowed = side * max(side * allowed, side * entry)
    guess = guess if side * allowed < side * guess <= side * forbidden else forbidden
    return min(edge, before), allowed, forbidden, guess


@helper
def search_panels(table: Table, orbits: Array, i: int, side: int, extent: float) -> Bracket:
    """Where there may be several wells, step through each panel and into every dip of v_r^2."""
    panels, edges = table.panels, table.edges
    j = int(orbits[at.START_PANEL, i])
    x = orbits[at.X_HIGH, i] + orbits[at.X_LOW, i]
    y, end = 0.0, extent
    _, tangential, g = speeds_at(panels, j, orbits, i, y)
    falling = side * (tangential - g) < 0
    while True:
        step = (end - y) / _STEPS
        for _ in range(_STEPS):
            trial = y + step
            radial, tangential, g = speeds_at(panels, j, orbits, i, trial)
            was_falling, falling = falling, side * (tangential - g) < 0
            near, far = y, trial
            if was_falling and not falling:
                for _ in range(40):
                    if not radial > 0:
                        break
                    trial = 0.5 * (near + far)
                    radial, tangential, g = speeds_at(panels, j, orbits, i, trial)
                    near, far = (trial, far) if side * (tangential - g) < 0 else (near, trial)
            if not radial > 0:
                return j, y, trial, 0.5 * (y + trial)
            y += step
        j = side * max(side * panel_at(table, x + y), side * j + 1)
        if not PAD <= j < len(panels) - PAD - 1:
            return -1, 0.0, 0.0, 0.0
        half = panels[j, at.CENTRE] - edges[at.EDGE_X, j]
        end = math.copysign(half, side) - offset_in(panels, j, orbits, i)

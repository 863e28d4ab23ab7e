"""Reading a table from compiled code."""

import math

from . import layout as at
from .jit import Array, helper, inlined
from .lanes import (
    WIDTH,
    Lanes,
    columns,
    count,
    first,
    floor,
    gather,
    larger,
    largest,
    load,
    smaller,
    spread,
    where,
)
from .layout import DEGREE, PAD, ROW, Table


@helper
def panel_at(table: Table, x: float) -> int:
    """The panel that holds x; beyond the table, the one at its end."""
    _, edges, cells, _ = table
    if not x > at.X_MIN:
        return PAD
    cell = int(min((x - at.X_MIN) * at.CELLS_PER_UNIT, len(cells) - 1.0))
    low = int(cells[cell])
    high = int(cells[cell + 1]) if cell + 1 < len(cells) else edges.shape[1] - PAD - 2
    while low < high:
        middle = (low + high + 1) // 2
        if edges[at.EDGE_X, middle] <= x:
            low = middle
        else:
            high = middle - 1
    return low


@inlined
def coarse_panels_at(cells: Array, x: Lanes) -> Lanes:
    """Right wherever panels are no narrower than cells, and always within the table."""
    cell = floor((x - at.X_MIN) * at.CELLS_PER_UNIT)
    return gather(cells, where(cell > 0.0, smaller(cell, len(cells) - 1.0), 0.0))


@inlined
def panels_at(table: Table, x: Lanes) -> Lanes:
    panels, edges, cells, _ = table
    j = coarse_panels_at(cells, x)
    if len(panels) > (at.X_MAX - at.X_MIN) / at.PANEL_WIDTH + 2 * PAD + 1:
        last = len(panels) - PAD - 2.0
        outer_edge = at.EDGE_X * len(panels) + 1.0
        if first(gather(edges, j + outer_edge) <= x) < WIDTH:
            stride = 32768.0
            while stride >= 1:
                trial = smaller(j + stride, last)
                j = where(gather(edges, trial + (outer_edge - 1)) <= x, trial, j)
                stride /= 2
    return larger(j, PAD)


@inlined
def potentials_at(panels: Array, j: Lanes, x_high: Lanes, x_low: Lanes) -> tuple[Lanes, ...]:
    """Phi at x_high + x_low in three parts: high and low at the panel's centre, and the rise."""
    centre, high, low, c1, c2, c3, c4, c5 = columns(panels, j * ROW, 0)
    c6, c7, c8, c9, c10, c11, c12, c13 = columns(panels, j * ROW, WIDTH)
    s = (x_high - centre) + x_low
    s2 = s * s
    odd = c3 + s2 * (c5 + s2 * (c7 + s2 * (c9 + s2 * (c11 + s2 * c13))))
    even = c2 + s2 * (c4 + s2 * (c6 + s2 * (c8 + s2 * (c10 + s2 * c12))))
    return high, low, s * (c1 + s * (even + s * odd))


@helper
def derivatives(panels: Array, j: int, s: float) -> tuple[float, float, float]:
    """Phi(centre + s) - Phi(centre), g and dg/dx."""
    value, slope, bend = 0.0, 0.0, 0.0
    for n in range(ROW - 1, 2, -1):
        bend = bend * s + slope
        slope = slope * s + value
        value = value * s + panels[j, n]
    return value * s, value + slope * s, 2 * (slope + bend * s)


@inlined
def offset_in(panels: Array, j: int, orbits: Array, i: int) -> float:
    """Where orbit i starts, from the centre of panel j."""
    return (orbits[at.X_HIGH, i] - panels[j, at.CENTRE]) + orbits[at.X_LOW, i]


@inlined
def energy_above(panels: Array, j: int, orbits: Array, i: int) -> float:
    """E - Phi at the centre of panel j."""
    high = orbits[at.ENERGY_HIGH, i] - panels[j, at.PHI_HIGH]
    return high + (orbits[at.ENERGY_LOW, i] - panels[j, at.PHI_LOW])


@helper
def speeds_at(panels: Array, j: int, orbits: Array, i: int, y: float) -> tuple[float, float, float]:
    """The squares of the radial, tangential and circular speeds at y, by panel j."""
    rise, g, _ = derivatives(panels, j, offset_in(panels, j, orbits, i) + y)
    tangential = orbits[at.TANGENTIAL_SPEED, i] ** 2 * math.exp(-2 * y)
    return 2 * (energy_above(panels, j, orbits, i) - rise) - tangential, tangential, g


@helper
def deflate(
    panels: Array, j: int, orbits: Array, i: int, root: float, other: float, out: Array, row: int
) -> None:
    """v_r^2 on panel j, divided by (y - root), and by (y - other) unless that is NaN.

    out[row] receives the coefficients of a polynomial in s, free of the cancellation that v_r^2
    suffers near its zeros.
    """
    start = offset_in(panels, j, orbits, i)
    term = orbits[at.TANGENTIAL_SPEED, i] ** 2 * math.exp(2 * start)
    for n in range(DEGREE):
        term *= -2 / (n + 1)
        out[row, n] = -2 * panels[j, 3 + n] - term
    for n in range(DEGREE - 2, -1, -1):
        out[row, n] += (start + root) * out[row, n + 1]
    if other == other:
        carried = 0.0
        for n in range(DEGREE - 1, -1, -1):
            out[row, n], carried = carried, out[row, n] + (start + other) * carried


@inlined
def deflated(coefficients: Array, row: int, s: Lanes) -> Lanes:
    value = s * coefficients[row, DEGREE - 1] + coefficients[row, DEGREE - 2]
    for n in range(DEGREE - 3, -1, -1):
        value = value * s + coefficients[row, n]
    return value


@inlined
def roughness(edges: Array, orbits: Array, i: int) -> tuple[float, float]:
    """The highest wavenumber and the largest relative noise that orbit i meets."""
    size = edges.shape[1]
    inner, outer = int(orbits[at.PERI_PANEL, i]), int(orbits[at.APO_PANEL, i])
    speed2 = orbits[at.RADIAL_SPEED, i] ** 2 + orbits[at.TANGENTIAL_SPEED, i] ** 2
    per_speed2 = 1 / (speed2 + abs(edges[at.EDGE_G, int(orbits[at.START_PANEL, i])]))
    wavenumber, noise = spread(0.0), spread(0.0)
    for j in range(inner, outer + 1, WIDTH):
        crossed = count() <= outer - j
        weight = smaller(abs(load(edges, at.EDGE_G * size + j)) * per_speed2, 1.0)
        wavenumber = larger(wavenumber, where(crossed, load(edges, at.WAVENUMBER * size + j), 0.0))
        noise = larger(noise, where(crossed, weight * load(edges, at.NOISE * size + j), 0.0))
    return largest(wavenumber), largest(noise)

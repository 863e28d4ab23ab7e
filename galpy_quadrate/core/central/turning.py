"""From a radius and two speeds to the turning points, eight orbits at a time.

They are the roots of v_r^2, which is equation 1 of docs/method.md.
"""

import math
from typing import NamedTuple

from ..jit import Array, helper, inlined, kernel
from ..vector.elementary import add_to_parts, atan2, exp, log_parts
from ..vector.lanes import (
    WIDTH,
    Lanes,
    Mask,
    count,
    first,
    gather,
    larger,
    load,
    smaller,
    spread,
    sqrt,
    store,
    where,
)
from . import layout as at
from .brackets import scan_edges, search_panels
from .layout import PAD, Table
from .lookup import QUOTIENT_ROWS, deflate, nearby_speed2, offset_in, panels_at, rise_in, rows_of

__all__ = ["SCRATCH_ROWS", "find_turning_points"]

# Rows of eight, for each side: the bracket, then the quotient of v_r^2 deflated at the guess.
_PANEL, _ALLOWED, _FORBIDDEN, _GUESS, _QUOTIENT = range(5)
_OUTER = _QUOTIENT + QUOTIENT_ROWS
SCRATCH_ROWS = 2 * _OUTER


class Model(NamedTuple):
    """v_r^2 about the guess; the quotient that completes it is in the scratch rows."""

    s: Lanes
    value: Lanes
    slope: Lanes
    scale: Lanes  # A step counts as small against this.


class Search(NamedTuple):
    """The trial root and its bracket, as distances from the guess."""

    y: Lanes
    allowed: Lanes
    forbidden: Lanes
    active: Mask


# An energy this close to that of escape, relative to the kinetic energy, is rounding away from it.
_MARGINAL = 32 * 2.0**-52
# An orbit that falls below the table must span this in ln r: it spends about exp(-14) = 1e-6 of
# its time there.
_LEAST_DROP = 14.0
# The iteration cubes the error, so a relative step this small leaves 1e-14.
_SETTLED = 2e-5
_SMALLEST, _LARGEST = math.exp(at.X_MIN + 0.5), math.exp(at.X_MAX - 0.5)


@kernel
def find_turning_points(table: Table, orbits: Array, scratch: Array) -> None:
    """Fill `orbits`, whose width is a multiple of eight, from its first three rows."""
    size = orbits.shape[1]
    for i in range(0, size, WIDTH):
        _place(table, orbits, i, scratch)
        for side in range(-1, 2, 2):
            _bracket(table, orbits, i, side, scratch)
        _solve(table.panels, orbits, i, scratch)
        radial = load(orbits, at.RADIAL_SPEED * size + i)
        peri, apo = load(orbits, at.Y_PERI * size + i), load(orbits, at.Y_APO * size + i)
        ends = load(orbits, at.FLOOR * size + i) + load(orbits, at.CEILING * size + i)
        if first(ends > 0.0) < WIDTH:
            for n in range(i, i + WIDTH):
                _close(table, orbits, n)
            peri, apo = load(orbits, at.Y_PERI * size + i), load(orbits, at.Y_APO * size + i)
        # A star at rest where there is no force has no orbit to speak of.
        moves = (apo > peri) | (load(orbits, at.TANGENTIAL_SPEED * size + i) > 0.0)
        valid = (peri <= 0.0) & (apo >= 0.0) & moves
        store(orbits, at.Y_PERI * size + i, where(valid, peri, math.nan))
        store(orbits, at.Y_APO * size + i, where(valid, apo, math.nan))
        across = sqrt(abs(peri * apo))
        anomaly = atan2(where(radial < 0.0, -across, across), 0.5 * (peri + apo))
        store(orbits, at.ANOMALY * size + i, where(valid, anomaly, math.nan))


@inlined
def _place(table: Table, orbits: Array, i: int, scratch: Array) -> None:
    """The start's logarithm, panel and energy, and v_r^2 at either limit of that panel."""
    panels, edges, facts = table.panels, table.edges, table.facts
    size = orbits.shape[1]
    radius = load(orbits, at.RADIUS * size + i)
    radial = load(orbits, at.RADIAL_SPEED * size + i)
    tangential = load(orbits, at.TANGENTIAL_SPEED * size + i)
    kinetic = 0.5 * (radial * radial + tangential * tangential)
    finite_centre = facts[at.INNER_SLOPE] > 1e-9 or panels[PAD, at.CENTRE_G] == 0
    smallest = _SMALLEST if finite_centre else at.CENTRAL_RADIUS
    usable = (radius > smallest) & (radius < _LARGEST) & (kinetic < 1e250)
    x_high, x_low = log_parts(where(usable, radius, math.nan))
    j = panels_at(table, x_high + x_low)
    rows = rows_of(panels, j)
    centre, base, low = rows.centre, rows.phi_high, rows.phi_low
    offset = (x_high - centre) + x_low
    rise = rise_in(rows, offset)
    step = rise + kinetic
    radial_high, radial_low = add_to_parts(base, low, rise + 0.5 * radial * radial)
    store(orbits, at.RADIAL_ENERGY_HIGH * size + i, radial_high)
    store(orbits, at.RADIAL_ENERGY_LOW * size + i, radial_low)
    high, low = add_to_parts(base, low, step)
    excess = (high - facts[at.INFINITY_HIGH]) + (low - facts[at.INFINITY_LOW])
    marginal = abs(excess) < _MARGINAL * kinetic
    store(orbits, at.X_HIGH * size + i, x_high)
    store(orbits, at.X_LOW * size + i, x_low)
    store(orbits, at.START_PANEL * size + i, j)
    store(orbits, at.ENERGY_HIGH * size + i, where(marginal, facts[at.INFINITY_HIGH], high))
    store(orbits, at.ENERGY_LOW * size + i, where(marginal, facts[at.INFINITY_LOW], low))
    store(orbits, at.EXCESS * size + i, where(marginal, 0.0, excess))
    limit = at.OVERLAP * (centre - gather(edges, j + at.EDGE_X * len(panels)))
    for row in range(0, SCRATCH_ROWS, _OUTER):
        s = limit if row else -limit
        speed = tangential * exp(offset - s)
        store(scratch, (row + _PANEL) * WIDTH, j)
        store(scratch, (row + _ALLOWED) * WIDTH, spread(0.0))
        store(scratch, (row + _FORBIDDEN) * WIDTH, s - offset)
        store(scratch, (row + _GUESS) * WIDTH, 2.0 * (step - rise_in(rows, s)) - speed * speed)


@inlined
def _bracket(table: Table, orbits: Array, i: int, side: int, scratch: Array) -> None:
    """Replace the start panel's bracket for each orbit that gets beyond that panel."""
    facts = table.facts
    row, missing = (_OUTER, at.CEILING) if side > 0 else (0, at.FLOOR)
    beyond = load(scratch, (row + _GUESS) * WIDTH)
    store(scratch, (row + _GUESS) * WIDTH, spread(0.0))
    store(orbits, missing * orbits.shape[1] + i, spread(0.0))
    # Rounding hides a change of sign across very small panels, so each of those is searched.
    least_extent = 1e-4 if facts[at.SINGLE_WELL] else math.inf
    simple = abs(load(scratch, (row + _FORBIDDEN) * WIDTH)) > least_extent
    pending = beyond > where(simple, 0.0, -math.inf)
    n = first(pending)
    while n < WIDTH:
        extent = scratch[row + _FORBIDDEN, n]
        if abs(extent) > least_extent:
            j, allowed, forbidden, guess = scan_edges(table, orbits, i + n, side, extent)
        else:
            j, allowed, forbidden, guess = search_panels(table, orbits, i + n, side, extent)
        marginal = side > 0 and orbits[at.EXCESS, i + n] == 0
        if j < 0 or (marginal and j >= facts[at.MARGINAL_EDGE]):
            orbits[missing, i + n] = 1.0
            scratch[row + _FORBIDDEN, n] = 0.0
        else:
            scratch[row + _ALLOWED, n], scratch[row + _FORBIDDEN, n] = allowed, forbidden
            if j != scratch[row + _PANEL, n]:
                scratch[row + _PANEL, n], scratch[row + _GUESS, n] = j, guess
        n = first(pending & (count() > n))


@inlined
def _solve(panels: Array, orbits: Array, i: int, scratch: Array) -> None:
    """Converge on both roots together, so that each hides the other's latency."""
    size = orbits.shape[1]
    inner, inwards = _prepare(panels, orbits, i, scratch, 0)
    outer, outwards = _prepare(panels, orbits, i, scratch, _OUTER)
    for _ in range(80):
        inwards = _step(inner, inwards, -1.0, scratch, _QUOTIENT)
        outwards = _step(outer, outwards, 1.0, scratch, _OUTER + _QUOTIENT)
        if first(inwards.active | outwards.active) == WIDTH:
            break
    store(orbits, at.Y_PERI * size + i, inwards.y + load(scratch, _GUESS * WIDTH))
    store(orbits, at.Y_APO * size + i, outwards.y + load(scratch, (_OUTER + _GUESS) * WIDTH))
    store(orbits, at.PERI_PANEL * size + i, load(scratch, _PANEL * WIDTH))
    store(orbits, at.APO_PANEL * size + i, load(scratch, (_OUTER + _PANEL) * WIDTH))


@inlined
def _prepare(
    panels: Array, orbits: Array, i: int, scratch: Array, row: int
) -> tuple[Model, Search]:
    """A root in the start's panel is sought from the start, where v_r^2 is known exactly.

    It then keeps its relative precision however close it is, and so does the orbit's phase.
    """
    size = orbits.shape[1]
    j, guess = load(scratch, (row + _PANEL) * WIDTH), load(scratch, (row + _GUESS) * WIDTH)
    rows = rows_of(panels, j)
    centre, high, low = rows.centre, rows.phi_high, rows.phi_low
    offset = (load(orbits, at.X_HIGH * size + i) - centre) + load(orbits, at.X_LOW * size + i)
    speed = load(orbits, at.TANGENTIAL_SPEED * size + i) * exp(offset)
    s = offset + guess
    change, slope = deflate(rows, speed * speed, s, s, scratch, row + _QUOTIENT)
    level = (load(orbits, at.ENERGY_HIGH * size + i) - high) + (
        load(orbits, at.ENERGY_LOW * size + i) - low
    )
    radial = load(orbits, at.RADIAL_SPEED * size + i)
    at_start = j == load(orbits, at.START_PANEL * size + i)
    value = where(at_start, radial * radial, (2.0 * level - speed * speed) + change)
    nearby = ~at_start & (abs(guess) < at.NEARBY)
    if first(nearby) < WIDTH:
        value = where(nearby, nearby_speed2(panels, j, orbits, count() + i, guess), value)
    allowed = load(scratch, (row + _ALLOWED) * WIDTH) - guess
    forbidden = load(scratch, (row + _FORBIDDEN) * WIDTH) - guess
    width, zero = abs(forbidden - allowed), 0.0 * (value + slope)
    # Without a force, and at rest, v_r^2 is zero everywhere.
    flat = (value == 0.0) & (slope == 0.0) & (load(scratch, (row + _QUOTIENT) * WIDTH) == 0.0)
    model = Model(s, value, slope, where(at_start, 0.0, width))
    return model, Search(zero, allowed, forbidden, (width + zero > 0.0) & ~flat)


@inlined
def _step(model: Model, search: Search, side: float, scratch: Array, row: int) -> Search:
    """Step to the root of the local parabola, or to the bracket's middle if that is outside it.

    This does not use `roots`, so that the steps for both turning points can be interleaved.
    """
    y, allowed, forbidden, active = search
    s = model.s + y
    q, q1, q2 = load(scratch, (row + QUOTIENT_ROWS - 1) * WIDTH), spread(0.0), spread(0.0)
    for n in range(QUOTIENT_ROWS - 2, -1, -1):
        q, q1, q2 = q * s + load(scratch, (row + n) * WIDTH), q1 * s + q, q2 * s + q1
    value = model.value + y * (model.slope + y * q)
    slope = model.slope + y * (2.0 * q + y * q1)
    bend = q + y * (2.0 * q1 + y * q2)

    allowed = where((value > 0.0) & (side * y > side * allowed), y, allowed)
    forbidden = where(value < 0.0, y, forbidden)
    root = side * sqrt(slope * slope - 4.0 * value * bend)
    descending = side * slope < 0.0
    step = where(descending, 2.0 * value, -slope - root) / where(
        descending, root - slope, 2.0 * bend
    )
    trial = y + step
    settled = abs(step) <= _SETTLED * larger(model.scale, abs(trial))
    inside = (trial >= smaller(allowed, forbidden)) & (trial <= larger(allowed, forbidden))
    y = where(active, where(inside | settled, trial, 0.5 * (allowed + forbidden)), y)
    return Search(y, allowed, forbidden, active & ~settled)


@helper
def _close(table: Table, orbits: Array, i: int) -> None:
    """Let the table's ends stand in for turning points that lie beyond them."""
    panels, facts = table.panels, table.facts
    if orbits[at.FLOOR, i]:
        orbits[at.PERI_PANEL, i] = PAD
        # A force as steep as r^-3 captures the star.
        plunges = facts[at.INNER_SLOPE] < -2 + 1e-9 and panels[PAD, at.CENTRE_G] > 0
        orbits[at.Y_PERI, i] = math.nan if plunges else -offset_in(panels, PAD, orbits, i)
    if orbits[at.CEILING, i]:
        marginal = orbits[at.EXCESS, i] == 0
        j = int(facts[at.MARGINAL_EDGE]) - 1 if marginal else len(panels) - PAD - 2
        orbits[at.APO_PANEL, i] = j
        orbits[at.Y_APO, i] = -offset_in(panels, j, orbits, i)
    # The time spent beneath the table is neglected, so it must be negligible.
    if orbits[at.FLOOR, i] and orbits[at.Y_APO, i] - orbits[at.Y_PERI, i] < _LEAST_DROP:
        orbits[at.Y_PERI, i] = math.nan

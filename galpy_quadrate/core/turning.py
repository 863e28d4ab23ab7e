"""From a radius and two speeds to the turning points, eight orbits at a time."""

import math

from . import layout as at
from .brackets import scan_edges, walk_panels
from .elementary import atan2, exp, log_parts
from .jit import Array, helper, inlined, kernel
from .lanes import (
    WIDTH,
    Lanes,
    columns,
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
from .layout import DEGREE, PAD, ROW, Table
from .lookup import offset_in, panels_at, potentials_at

__all__ = ["SCRATCH_ROWS", "find_turning_points"]

# Rows of eight: v_r^2 as a polynomial about the start and about a guess, then the brackets.
_ABOUT_START, _ABOUT_GUESS = 0, DEGREE + 1
_PANEL, _ALLOWED, _FORBIDDEN, _GUESS = range(2 * DEGREE + 2, 2 * DEGREE + 6)
SCRATCH_ROWS = _GUESS + 1

# An energy this close to that of escape, relative to the kinetic energy, is rounding away from it.
_MARGINAL = 32 * 2.0**-52
_SMALLEST, _LARGEST = math.exp(at.X_MIN + 0.5), math.exp(at.X_MAX - 0.5)


@kernel
def find_turning_points(table: Table, orbits: Array, scratch: Array) -> None:
    """Fill `orbits`, whose width is a multiple of eight, from its first three rows."""
    panels, edges, _, _ = table
    size = orbits.shape[1]
    for i in range(0, size, WIDTH):
        _place(table, orbits, i)
        start = load(orbits, at.START_PANEL * size + i)
        offset = _expand(panels, start, orbits, i, spread(0.0), scratch, _ABOUT_START)
        radial = load(orbits, at.RADIAL_SPEED * size + i)
        store(scratch, _ABOUT_START * WIDTH, radial * radial + 0.0 * offset)
        half = gather(panels, start * ROW) - gather(edges, start + at.EDGE_X * len(panels))
        for side in range(-1, 2, 2):
            reach = (side * at.OVERLAP) * half - offset
            beyond, _, _ = _evaluate(scratch, _ABOUT_START, reach)
            store(scratch, _PANEL * WIDTH, start)
            store(scratch, _ALLOWED * WIDTH, spread(0.0))
            store(scratch, _FORBIDDEN * WIDTH, reach)
            store(scratch, _GUESS * WIDTH, beyond)
            _bracket(table, orbits, i, side, scratch)
            _solve(panels, orbits, i, side, scratch)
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
def _place(table: Table, orbits: Array, i: int) -> None:
    """The start's logarithm, panel and energy."""
    panels, _, _, facts = table
    size = orbits.shape[1]
    radius = load(orbits, at.RADIUS * size + i)
    radial = load(orbits, at.RADIAL_SPEED * size + i)
    tangential = load(orbits, at.TANGENTIAL_SPEED * size + i)
    kinetic = 0.5 * (radial * radial + tangential * tangential)
    finite_centre = facts[at.INNER_SLOPE] > 1e-9 or panels[PAD, 3] == 0
    smallest = _SMALLEST if finite_centre else at.CENTRAL_RADIUS
    usable = (radius > smallest) & (radius < _LARGEST) & (kinetic < 1e250)
    x_high, x_low = log_parts(where(usable, radius, math.nan))
    j = panels_at(table, x_high + x_low)
    base, low, rise = potentials_at(panels, j, x_high, x_low)
    step = rise + kinetic
    high = base + step
    taken = high - base
    low += (base - (high - taken)) + (step - taken)
    excess = (high - facts[at.INFINITY_HIGH]) + (low - facts[at.INFINITY_LOW])
    marginal = abs(excess) < _MARGINAL * kinetic
    store(orbits, at.X_HIGH * size + i, x_high)
    store(orbits, at.X_LOW * size + i, x_low)
    store(orbits, at.START_PANEL * size + i, j)
    store(orbits, at.ENERGY_HIGH * size + i, where(marginal, facts[at.INFINITY_HIGH], high))
    store(orbits, at.ENERGY_LOW * size + i, where(marginal, facts[at.INFINITY_LOW], low))
    store(orbits, at.EXCESS * size + i, where(marginal, 0.0, excess))


@helper
def _expand(
    panels: Array, j: Lanes, orbits: Array, i: int, y: Lanes, scratch: Array, row: int
) -> Lanes:
    """Write v_r^2 as a polynomial in the distance from y. Returns the start's offset in panel j."""
    size = orbits.shape[1]
    head, tail = columns(panels, j * ROW, 0), columns(panels, j * ROW, WIDTH)
    offset = (load(orbits, at.X_HIGH * size + i) - head[0]) + load(orbits, at.X_LOW * size + i)
    level = (head[1] - load(orbits, at.ENERGY_HIGH * size + i)) + (
        head[2] - load(orbits, at.ENERGY_LOW * size + i)
    )
    base = row * WIDTH
    store(scratch, base, level)
    for n in range(3, WIDTH):
        store(scratch, base + (n - 2) * WIDTH, head[n])
    for n in range(WIDTH):
        store(scratch, base + (n + 6) * WIDTH, tail[n])
    s = offset + y
    term = load(orbits, at.TANGENTIAL_SPEED * size + i) * exp(-y)
    term = term * term
    for done in range(DEGREE + 1):
        carried = load(scratch, base + DEGREE * WIDTH)
        for n in range(DEGREE - 1, done - 1, -1):
            carried = carried * s + load(scratch, base + n * WIDTH)
            store(scratch, base + n * WIDTH, carried)
        store(scratch, base + done * WIDTH, -2.0 * carried - term)
        term *= -2 / (done + 1)
    return offset


@inlined
def _evaluate(scratch: Array, row: int, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The polynomial, its derivative and half its second derivative."""
    value, slope, bend = load(scratch, (row + DEGREE) * WIDTH), spread(0.0), spread(0.0)
    for n in range(DEGREE - 1, -1, -1):
        bend = bend * y + slope
        slope = slope * y + value
        value = value * y + load(scratch, (row + n) * WIDTH)
    return value, slope, bend


@helper
def _bracket(table: Table, orbits: Array, i: int, side: int, scratch: Array) -> None:
    """Replace the start panel's bracket for each orbit that gets beyond that panel."""
    facts = table[3]
    missing = at.CEILING if side > 0 else at.FLOOR
    for n in range(WIDTH):
        beyond, reach = scratch[_GUESS, n], scratch[_FORBIDDEN, n]
        scratch[_GUESS, n] = orbits[missing, i + n] = 0.0
        if beyond != beyond or (facts[at.SINGLE_WELL] and beyond <= 0):
            continue
        if facts[at.SINGLE_WELL]:
            j, allowed, forbidden, guess = scan_edges(table, orbits, i + n, side, reach)
        else:
            j, allowed, forbidden, guess = walk_panels(table, orbits, i + n, side, reach)
        marginal = side > 0 and orbits[at.EXCESS, i + n] == 0
        if j < 0 or (marginal and j >= facts[at.MARGINAL_EDGE]):
            orbits[missing, i + n] = 1.0
            scratch[_FORBIDDEN, n] = 0.0
            continue
        scratch[_ALLOWED, n], scratch[_FORBIDDEN, n] = allowed, forbidden
        if j != scratch[_PANEL, n]:
            scratch[_PANEL, n], scratch[_GUESS, n] = j, guess


@helper
def _solve(panels: Array, orbits: Array, i: int, side: int, scratch: Array) -> None:
    """Converge on the root by local parabolas, bisecting when one leaves the bracket.

    A root in the start's panel is sought from the start, where v_r^2 is known exactly. It then
    keeps its relative precision however close it is, and so does the orbit's phase.
    """
    size = orbits.shape[1]
    j, guess = load(scratch, _PANEL * WIDTH), load(scratch, _GUESS * WIDTH)
    at_start = j == load(orbits, at.START_PANEL * size + i)
    _expand(panels, j, orbits, i, guess, scratch, _ABOUT_GUESS)
    exact, general = load(scratch, _ABOUT_START * WIDTH), load(scratch, _ABOUT_GUESS * WIDTH)
    store(scratch, _ABOUT_GUESS * WIDTH, where(at_start, exact, general))
    allowed = load(scratch, _ALLOWED * WIDTH) - guess
    forbidden = load(scratch, _FORBIDDEN * WIDTH) - guess
    scale = where(at_start, 0.0, abs(forbidden - allowed))
    value = load(scratch, _ABOUT_GUESS * WIDTH)
    slope = load(scratch, (_ABOUT_GUESS + 1) * WIDTH)
    bend = load(scratch, (_ABOUT_GUESS + 2) * WIDTH)
    y = 0.0 * value
    active = abs(forbidden - allowed) + y > 0.0
    for _ in range(80):
        allowed = where((value > 0.0) & (side * y > side * allowed), y, allowed)
        forbidden = where(value < 0.0, y, forbidden)
        root = side * sqrt(slope * slope - 4.0 * value * bend)
        descending = side * slope < 0.0
        step = where(descending, 2.0 * value, -slope - root) / where(
            descending, root - slope, 2.0 * bend
        )
        trial = y + step
        settled = abs(step) <= 1e-6 * larger(scale, abs(trial))
        inside = (trial >= smaller(allowed, forbidden)) & (trial <= larger(allowed, forbidden))
        y = where(active, where(inside | settled, trial, 0.5 * (allowed + forbidden)), y)
        active = active & ~settled
        if first(active) == WIDTH:
            break
        value, slope, bend = _evaluate(scratch, _ABOUT_GUESS, y)
    # Without a force, and at rest, v_r^2 is zero everywhere.
    y = where(active & (value == 0.0) & (slope == 0.0), 0.0, y)
    store(orbits, (at.Y_APO if side > 0 else at.Y_PERI) * size + i, guess + y)
    store(orbits, (at.APO_PANEL if side > 0 else at.PERI_PANEL) * size + i, j)


@helper
def _close(table: Table, orbits: Array, i: int) -> None:
    """Let the table's ends stand in for turning points that lie beyond them."""
    panels, _, _, facts = table
    if orbits[at.FLOOR, i]:
        orbits[at.PERI_PANEL, i] = PAD
        # A force as steep as r^-3 captures the star.
        plunges = facts[at.INNER_SLOPE] < -2 + 1e-9 and panels[PAD, 3] > 0
        orbits[at.Y_PERI, i] = math.nan if plunges else -offset_in(panels, PAD, orbits, i)
    if orbits[at.CEILING, i]:
        marginal = orbits[at.EXCESS, i] == 0
        j = int(facts[at.MARGINAL_EDGE]) - 1 if marginal else len(panels) - PAD - 2
        orbits[at.APO_PANEL, i] = j
        orbits[at.Y_APO, i] = -offset_in(panels, j, orbits, i)

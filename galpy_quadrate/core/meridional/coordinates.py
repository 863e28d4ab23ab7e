"""Chooses each orbit's spheroidal coordinates, and samples the potential over the orbit in them.

The focal length and the turning points depend on each other, so each is improved in turn. The
potential is then sampled once, on a rectangle in (x, y) that holds the orbit, and the later stages
read only the polynomial through those samples.
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebpts1, chebpts2, chebvander

from ..field.lookup import LEAST_R2, field_at, locate, potential_in
from ..jit import Array, helper, inlined
from ..vector.elementary import clipped, exp, log
from ..vector.lanes import WIDTH, Lanes, first, larger, smaller, spread, sqrt, where, with_sign
from ..vector.records import Rows
from .algebra import transform
from .layout import X_TERMS, Y_TERMS, Star, Torus, Workspace
from .wells import height_of, radial_speed2, radial_step, vertical_step

# This share of a positive delta2 keeps x finite on the axis, yet leaves it close to ln r in a cusp.
_OFFSET = 0.05
# Heights below this, relative to r, are scaled up to it: rounding grows as 1 / height^2.
_LEAST_HEIGHT = 5e-5
# A search for a turning point ends at a step of this share of its distance from the star.
_SETTLED = 0.03
# The sampled region exceeds the turning points: in x by a constant, a share of the half-width and a
# share of the greatest y, and in y / (1 - y) by a share. benchmarks/calibrate.py fits them.
MARGINS, HEADROOM = (0.01, 0.1, 0.06), 0.3

_X_NODES, _Y_NODES = chebpts1(X_TERMS), chebpts2(Y_TERMS)
_HEIGHTS = height_of(_Y_NODES)


def _to_powers(nodes: Array) -> Array:
    size = len(nodes)
    powers = [np.pad(cheb2poly(np.eye(size)[n]), (0, size - n - 1)) for n in range(size)]
    return np.transpose(powers) @ np.linalg.inv(chebvander(nodes, size - 1))


_X_FIT, _Y_FIT = (
    np.ascontiguousarray(_to_powers(_X_NODES)),
    np.ascontiguousarray(_to_powers(_Y_NODES)),
)


@helper
def _look(cells: Array, work: Workspace, big_r2: Lanes, z2: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Read the table, and note where it has not been sampled yet."""
    field = field_at(cells, big_r2, z2)
    _note_missing(work, field[0], big_r2 + z2)
    return field


@inlined
def _note_missing(work: Workspace, value: Lanes, r2: Lanes) -> None:
    work.missing = where((value == value) | (work.missing == work.missing), work.missing, r2)


@helper
def choose_coordinates(cells: Array, torus: Torus, work: Workspace) -> None:
    """Find the star's energy, its coordinates, and the rectangle to sample."""
    star = work.star
    work.missing = math.nan
    big_r2, r2 = star.big_r * star.big_r, star.big_r * star.big_r + star.z * star.z
    _, _, own = _look(cells, work, big_r2, star.z * star.z)
    _, _, stiffness = _look(cells, work, big_r2, larger(star.z * star.z, _LEAST_HEIGHT**2 * r2))
    height2 = (star.z * star.z + star.v_z * star.v_z / abs(stiffness)) / r2
    star.magnification = torus.magnification = larger(_LEAST_HEIGHT / sqrt(height2), 1.0)
    # That is right only if the vertical force is linear, which in a very thin disc it is not.
    star.anharmonicity = where(star.magnification > 1.0, abs(own / stiffness - 1.0), 0.0)
    star.z, star.v_z = star.z * star.magnification, star.v_z * star.magnification
    star.potential = _look(cells, work, big_r2, star.z * star.z)[0]
    speed2 = star.v_r * star.v_r + star.v_t * star.v_t + star.v_z * star.v_z
    torus.energy, torus.momentum = star.potential + 0.5 * speed2, star.big_r * star.v_t

    # Start from spherical coordinates.
    torus.delta2 = torus.offset = 0.0
    _place(torus, star)
    work.x_low = work.x_high = star.x
    lz2 = torus.momentum * torus.momentum
    work.y_high = 2.0 * star.y_kinetic / (2.0 * star.y_kinetic + lz2)
    for attempt in range(3):
        _find_turning_points(cells, torus, work)
        if attempt < 2:
            inner, outer = exp(2.0 * work.x_low), exp(2.0 * work.x_high)
            inner, outer = inner - torus.offset, outer - torus.offset
            _improve_focal_length(cells, torus, work, inner, outer)
            _place(torus, star)
            work.x_low = 0.5 * log(larger(inner, 0.0) + torus.offset)
            work.x_high = 0.5 * log(outer + torus.offset)

    # The averaged potential's turning points, and the orbit's corners, lie a little further out.
    margin = MARGINS[0] + MARGINS[1] * 0.5 * (work.x_high - work.x_low) + MARGINS[2] * work.y_high
    low = larger(work.x_low - margin, _least_x(torus))
    torus.x_middle = 0.5 * (work.x_high + margin + low)
    torus.x_half = torus.x_middle - low
    torus.y_top = work.y_high * (1.0 + HEADROOM) / (1.0 + HEADROOM * work.y_high)


@inlined
def _least_x(torus: Torus) -> Lanes:
    """The axis, or in oblate coordinates a little outside the focal ring."""
    return 0.5 * log(larger(larger(torus.offset, -1.05 * torus.delta2), LEAST_R2))


@helper
def _place(torus: Torus, star: Star) -> None:
    """Put the star into the coordinates of equation 5."""
    delta2, big_r2, z2 = torus.delta2, star.big_r * star.big_r, star.z * star.z
    beyond = big_r2 + z2 - delta2
    dt_dtau = sqrt(beyond * beyond + 4.0 * delta2 * big_r2)
    a = where(beyond > 0.0, 0.5 * (beyond + dt_dtau), 2.0 * delta2 * big_r2 / (dt_dtau - beyond))
    y = z2 / (a + delta2)
    b = where(y < 0.5, 1.0 - y, big_r2 / a)
    along, across = sqrt((a + delta2) * b), with_sign(sqrt(a * y), star.z)
    pu, pv = along * star.v_r + across * star.v_z, along * star.v_z - across * star.v_r
    star.w, star.y, star.rising = a + torus.offset, y, pv
    star.x = 0.5 * log(star.w)
    star.x_rate = sqrt(a * (a + delta2)) * pu / star.w
    star.y_rate = 2.0 * with_sign(sqrt(y * b), star.z) * pv
    star.x_kinetic = 0.5 * (pu * pu + delta2 * b * star.v_t * star.v_t)
    star.y_kinetic = 0.5 * (pv * pv + a * y * star.v_t * star.v_t)


@helper
def _mixed(cells: Array, torus: Torus, work: Workspace, a: Lanes, y: Lanes) -> tuple[Lanes, ...]:
    """F, and its slopes with respect to A, y and delta2."""
    delta2, b = torus.delta2, 1.0 - y
    potential, radial, vertical = _look(cells, work, a * b, (a + delta2) * y)
    depth, half_dt_dtau = potential - torus.energy, 0.5 * (a + delta2 * b)
    return (
        2.0 * half_dt_dtau * depth,
        depth + half_dt_dtau * (radial * b + vertical * y),
        half_dt_dtau * (vertical * (a + delta2) - radial * a) - delta2 * depth,
        b * depth + half_dt_dtau * vertical * y,
    )


@helper
def _find_turning_points(cells: Array, torus: Torus, work: Workspace) -> None:
    """Improve the turning points along the two coordinate lines through the star."""
    star, lz2 = work.star, torus.momentum * torus.momentum
    own, own_slope, _, _ = _mixed(cells, torus, work, star.w - torus.offset, star.y)
    own_slope = 2.0 * (own_slope - own / star.w)  # of F / w in x
    least = _least_x(torus)
    for side in range(-1, 2, 2):
        x, allowed = larger(work.x_low, least) if side < 0 else work.x_high, star.x
        active = x == x
        for _ in range(20):
            inverse = exp(-2.0 * x)
            f, slope, _, _ = _mixed(cells, torus, work, 1.0 / inverse - torus.offset, star.y)
            slope = 2.0 * (slope - f * inverse)
            bend = where(abs(x - star.x) > 1e-4, (slope - own_slope) / (x - star.x), 0.0)
            speed2 = radial_speed2(
                torus, star.x_kinetic + own, lz2, inverse, (f * inverse, slope, bend)
            )
            trial, allowed = radial_step(x, allowed, speed2, side, least)
            moving = abs(trial - x) > _SETTLED * (abs(trial - star.x) + 0.02)
            x, active = where(active, trial, x), active & moving
            if first(active) == WIDTH:
                break
        if side < 0:
            work.x_low = smaller(x, star.x)
        else:
            work.x_high = larger(x, star.x)

    y, active = larger(work.y_high, star.y), star.y == star.y
    for _ in range(20):
        f, _, slope, _ = _mixed(cells, torus, work, star.w - torus.offset, y)
        trial = larger(vertical_step(y, star.y_kinetic + (own - f), slope, lz2), star.y)
        moving = abs(trial - y) > _SETTLED * trial
        y, active = where(active, trial, y), active & moving
        if first(active) == WIDTH:
            break
    work.y_high = y


@helper
def _improve_focal_length(
    cells: Array, torus: Torus, work: Workspace, inner: Lanes, outer: Lanes
) -> None:
    """Newton's steps to the delta2 at which F has no lowest mixed term (equation 7)."""
    middle, half = 0.5 * (work.x_high + work.x_low), 0.5 * (work.x_high - work.x_low)
    spread_x = sqrt(0.5 * half * half + 1e-3)
    near = larger(exp(2.0 * (middle - spread_x)) - torus.offset, 0.0)
    far = exp(2.0 * (middle + spread_x)) - torus.offset
    active = near == near
    for _ in range(4):
        mixed = slope = spread(0.0)
        for corner in range(4):
            y = work.y_high * (0.5 + (0.5**1.5 if corner & 1 else -(0.5**1.5)))
            f, _, _, by_delta2 = _mixed(cells, torus, work, far if corner & 2 else near, y)
            sign = 1.0 if corner == 0 or corner == 3 else -1.0
            mixed, slope = mixed + sign * f, slope + sign * by_delta2
        # Over a small orbit the term is (A + delta2) times a linear function of delta2.
        scale = sqrt(near * far) + torus.delta2
        slope -= mixed / (0.5 * (near + far) + torus.delta2)
        # In a harmonic core the slope vanishes, and its sign is noise. A longer length is better.
        floor = 1e-3 * abs(mixed) / (far + torus.delta2) + 1e-300
        sense = where(abs(slope) < floor, -mixed, slope)
        delta2 = torus.delta2 - mixed / with_sign(abs(slope) + floor, sense)
        # A step that overshoots into a cusp would be sent straight back, so it is kept short.
        least = where(torus.delta2 > 0.0, 0.25 * torus.delta2 - 0.2 * sqrt(near * far), -math.inf)
        delta2 = clipped(delta2, larger(least, -0.5 * inner), 4.0 * (outer + abs(torus.delta2)))
        # With a focal length far beyond the orbit, x could no longer resolve the orbit.
        delta2 = smaller(delta2, 300.0 * outer)
        moving = abs(delta2 - torus.delta2) > 0.2 * scale
        torus.delta2, active = where(active, delta2, torus.delta2), active & moving
        if first(active) == WIDTH:
            break
    torus.offset = clipped(_OFFSET * torus.delta2, 0.0, outer)


@helper
def sample_potential(cells: Array, torus: Torus, work: Workspace) -> None:
    """Fit `plane` and `above`, and where W is dropped, V along the star's own line."""
    spare = work.spare
    plane, line, halfway = spare[4 * Y_TERMS :], spare[3 * Y_TERMS :], spare[6 * Y_TERMS :]
    for i in range(X_TERMS):
        w = exp(2.0 * (torus.x_middle + torus.x_half * _X_NODES[i]))
        plane[i] = _sample_line(cells, torus, work, w, line)
        transform(halfway[i:], X_TERMS, _Y_FIT, line, Y_TERMS)
    transform(work.plane, 1, _X_FIT, plane, X_TERMS)
    for j in range(Y_TERMS):
        transform(work.above[j:], Y_TERMS, _X_FIT, halfway[j * X_TERMS :], X_TERMS)
    # Over the span of a plunging orbit, the fit in x is too poor to give V at its far end.
    if first(torus.order == 0.0) < WIDTH:
        _sample_line(cells, torus, work, work.star.w, line)
        transform(work.own_line, 1, _Y_FIT, line, Y_TERMS)


@helper
def _sample_line(cells: Array, torus: Torus, work: Workspace, w: Lanes, line: Rows) -> Lanes:
    """F / w in the plane. Leaves in `line` how much greater it is at each of the heights."""
    delta2, spare, a, inverse = torus.delta2, work.spare, w - torus.offset, 1.0 / w
    # All the places first: then neither loop waits for its own results.
    for j in range(Y_TERMS):
        y = torus.y_top * _HEIGHTS[j]
        r2 = larger(a + delta2 * y, LEAST_R2)
        spare[3 * j], spare[3 * j + 1], spare[3 * j + 2] = locate(r2, sqrt((a + delta2) * y / r2))
    for j in range(Y_TERMS):
        y = torus.y_top * _HEIGHTS[j]
        potential = potential_in(cells, spare[3 * j], spare[3 * j + 1], spare[3 * j + 2])
        _note_missing(work, potential, a + delta2 * y)
        line[j] = (potential - torus.energy) * ((a + delta2 * (1.0 - y)) * inverse)
    in_plane = line[0]
    for j in range(Y_TERMS):
        line[j] -= in_plane
    return in_plane

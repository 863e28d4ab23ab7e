"""When an orbit crosses given longitudes, compiled. Points are as in `sky`.

The orbit is followed both ways from t = 0 for as long as its longitude keeps its direction. A
longitude beyond that is given the orbit's last point and a shortfall, so that nothing jumps when
the orbit just fails to cross it.
"""

import math

from ...core.jit import Array, helper, kernel
from ...core.roots import scalar_root_finder
from .sky import POSITION

# The columns of `found`, which has a row for each longitude.
TIME, SHORTFALL, EARLIEST, LATEST, ACCELERATION = 0, 1, 2, 3, 4
FOUND_COLUMNS = 7

# A step covers at most this share of the distance from the Galactic centre or the frame's axis.
_LONGEST_STEP = 0.4
_NEW_STEPS = 12
_SETTLED = 1e-7  # Newton's next change would be its square.
_BELOW_ONE = 1 - 1e-15  # A fraction of 1 stands for no turn.


@helper
def _cubic(points: Array, j: int, k: int, dt: float, axis: int, s: float) -> tuple[float, ...]:
    """One component of position, velocity and acceleration, a fraction `s` from j to k."""
    v0, v1 = points[j, 3 + axis], points[k, 3 + axis]
    mean = (points[k, axis] - points[j, axis]) / dt
    second, third = 3 * mean - 2 * v0 - v1, v0 + v1 - 2 * mean
    position = points[j, axis] + dt * s * (v0 + s * (second + s * third))
    return position, v0 + s * (2 * second + 3 * s * third), (2 * second + 6 * s * third) / dt


@helper
def _pace(points: Array, j: int, sun: Array) -> float:
    """The rate at which the orbit, or its longitude, can change its course."""
    x, y = points[j, 0], points[j, 1]
    r2 = 0.0
    for axis in range(3):
        r2 += (points[j, axis] + sun[POSITION, axis]) ** 2
    v2 = points[j, 3] ** 2 + points[j, 4] ** 2 + points[j, 5] ** 2
    return math.sqrt(v2 / min(r2, x * x + y * y))


@scalar_root_finder
def _at_turn(s: float, arguments: tuple[Array, int, int, float, float]) -> tuple[float, float]:
    """The rate of the longitude, against its sense at the start."""
    points, j, k, dt, spin = arguments
    x, vx, ax = _cubic(points, j, k, dt, 0, s)
    y, vy, ay = _cubic(points, j, k, dt, 1, s)
    rate = x * vy - y * vx
    return -rate * spin, rate / ((x * ay - y * ax) * dt)


@helper
def _turn(points: Array, j: int, k: int, dt: float, spin: float) -> float:
    """The fraction of the step at which the longitude turns back, or 1."""
    if (points[k, 0] * points[k, 4] - points[k, 1] * points[k, 3]) * spin >= 0:
        return 1.0
    return min(_at_turn((points, j, k, dt, spin), 0.5, 0.0, 1.0, _SETTLED), _BELOW_ONE)


@scalar_root_finder
def _at_longitude(
    s: float, arguments: tuple[Array, int, int, float, float, float, int]
) -> tuple[float, float]:
    """How far the orbit has gone past the longitude that has this cosine and sine."""
    points, j, k, dt, cos, sin, way = arguments
    x, vx, _ax = _cubic(points, j, k, dt, 0, s)
    y, vy, _ay = _cubic(points, j, k, dt, 1, s)
    ahead = y * cos - x * sin
    return ahead * way, ahead / ((vy * cos - vx * sin) * dt)


@kernel
def locate(
    times: Array,
    points: Array,
    sun: Array,
    start: float,
    lons: Array,
    horizon: float,
    found: Array,
    wanted: Array,
) -> int:
    """Fills `found` for the rising `lons` from the orbit at `times`, one of which is 0.

    `start` is the longitude at t = 0. Where the times are too sparse or too few, others are put
    in `wanted`; their number is returned.
    """
    centre = first_ahead = count = 0
    while times[centre] < 0:
        centre += 1
    while first_ahead < len(lons) and lons[first_ahead] < start:
        first_ahead += 1
    spin = math.copysign(
        1, points[centre, 0] * points[centre, 4] - points[centre, 1] * points[centre, 3]
    )

    for way in range(-1, 2, 2):  # of the longitude
        side = way if spin > 0 else -way  # of time
        i, j = (first_ahead if way > 0 else first_ahead - 1), centre
        lon, time, end = start, 0.0, 1.0
        while 0 <= i < len(lons) and end == 1 and abs(time) < horizon * (1 - 1e-12):
            k = j + side
            if not 0 <= k < len(times):
                for n in range(min(_NEW_STEPS, len(wanted) - count)):
                    wanted[count] = side * min(abs(time) * 1.12 ** (n + 1), horizon)
                    count += 1
                break
            dt = times[k] - times[j]
            steps = abs(dt) * max(_pace(points, j, sun), _pace(points, k, sun)) / _LONGEST_STEP
            if not math.isfinite(points[k, 0] + points[k, 3]):
                break
            if steps > 1:
                pieces = int(min(2 * steps + 1, _NEW_STEPS))
                for n in range(min(pieces - 1, len(wanted) - count)):
                    wanted[count] = times[j] + dt * (n + 1) / pieces
                    count += 1
            end = _turn(points, j, k, dt, spin)
            x0, y0 = points[j, 0], points[j, 1]
            x, y = _cubic(points, j, k, dt, 0, end)[0], _cubic(points, j, k, dt, 1, end)[0]
            gain = math.atan2(x0 * y - y0 * x, x0 * x + y0 * y)
            time = times[j] + end * dt
            while 0 <= i < len(lons) and (lon + gain - lons[i]) * way > 0:
                crossing = points, j, k, dt, math.cos(lons[i]), math.sin(lons[i]), way
                s = _at_longitude(crossing, end * (lons[i] - lon) / gain, 0.0, end, _SETTLED)
                found[i, TIME], found[i, SHORTFALL] = times[j] + s * dt, 0.0
                found[i, EARLIEST], found[i, LATEST] = min(times[j], time), max(times[j], time)
                for axis in range(3):
                    found[i, ACCELERATION + axis] = _cubic(points, j, k, dt, axis, s)[2]
                i += way
            lon, j = lon + gain, k
        while 0 <= i < len(lons):
            found[i, TIME] = found[i, EARLIEST] = found[i, LATEST] = time
            found[i, SHORTFALL] = abs(lons[i] - lon)
            for axis in range(3):
                found[i, ACCELERATION + axis] = 0.0
            i += way
    return count


@kernel
def settle(points: Array, sun: Array, lons: Array, found: Array) -> float:
    """Moves the exact points at the times found onto their longitudes, to first order.

    Returns the largest move, as a fraction of the scale on which the orbit bends.
    """
    largest = 0.0
    for i in range(len(lons)):
        cos, sin = math.cos(lons[i]), math.sin(lons[i])
        step = (points[i, 0] * sin - points[i, 1] * cos) / (points[i, 4] * cos - points[i, 3] * sin)
        if found[i, SHORTFALL] > 0 or not math.isfinite(step):
            continue
        step = (
            min(max(found[i, TIME] + step, found[i, EARLIEST]), found[i, LATEST]) - found[i, TIME]
        )
        found[i, TIME] += step
        largest = max(largest, abs(step) * _pace(points, i, sun))
        for axis in range(3):
            points[i, axis] += step * points[i, 3 + axis]
            points[i, 3 + axis] += step * found[i, ACCELERATION + axis]
    return largest

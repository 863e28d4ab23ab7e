"""The median of a spray's particles in a window of longitude, as a smooth function of them.

A particle enters a window gradually, and the median is that of the loss sqrt(r^2 + s^2) in place
of |r|, with s a fraction of the spread. Points and rows are as in `sky`.
"""

import math

from ...core.jit import Array, helper, kernel
from ...core.roots import scalar_root_finder
from .sky import measure

# The columns of `windows`: its middle and half its width in radians, and when the orbit is there.
MIDDLE, HALF_WIDTH, TIME = range(3)
# The rows of `found`: the particles' weight, and the medians of their longitude and of the value.
COUNT, LONGITUDE, VALUE = range(3)
SCRATCH_ROWS = 5
_LON, _FORWARD, _MEMBER, _WEIGHT, _SAMPLE = range(SCRATCH_ROWS)

# A window's edge extends this many half-widths either way.
_EDGE = 0.5
# The softening s is this many standard deviations.
_SOFTENING = 0.25
# A particle counts for nothing once its motion has this cosine to the wrong way in longitude.
_BACKWARD = 0.3


@helper
def smooth_step(x: float) -> float:
    """From 0 at x <= 0 to 1 at x >= 1, with two continuous derivatives."""
    x = min(max(x, 0.0), 1.0)
    return x * x * x * (10 + x * (6 * x - 15))


@scalar_root_finder
def _balance(middle: float, arguments: tuple[Array, int, float]) -> tuple[float, float]:
    """The slope of the softened loss, which is zero at the median."""
    scratch, size, soft2 = arguments
    pull = stiffness = 0.0
    for k in range(size):
        offset = scratch[_SAMPLE, k] - middle
        inverse = 1 / math.sqrt(offset * offset + soft2)
        pull += scratch[_WEIGHT, k] * offset * inverse
        stiffness += scratch[_WEIGHT, k] * inverse * inverse * inverse
    return -pull, -pull / (stiffness * soft2)


@helper
def _median(scratch: Array, size: int) -> float:
    total = mean = variance = 0.0
    low, high = math.inf, -math.inf
    for k in range(size):
        total += scratch[_WEIGHT, k]
        mean += scratch[_WEIGHT, k] * scratch[_SAMPLE, k]
        low, high = min(low, scratch[_SAMPLE, k]), max(high, scratch[_SAMPLE, k])
    middle = mean / total
    for k in range(size):
        variance += scratch[_WEIGHT, k] * (scratch[_SAMPLE, k] - middle) ** 2
    soft2 = _SOFTENING**2 * variance / total
    if not soft2 > 1e-200:
        return middle
    return _balance((scratch, size, soft2), middle, low, high, 1e-5 * math.sqrt(soft2))


@kernel
def find_medians(
    points: Array,
    leads: Array,
    period: float,
    way: float,
    windows: Array,
    rows: Array,
    sun: Array,
    found: Array,
    scratch: Array,
) -> None:
    """Fills a column of `found` for each window and its row. Equal windows should be adjacent.

    Other wraps of the stream do not count. Those are the particles whose lead is half a `period`
    from the orbit's time at the window, or that move against its `way`, 1 or -1, in longitude.
    """
    for j in range(len(points)):
        x, y = points[j, 0], points[j, 1]
        speed2 = points[j, 3] ** 2 + points[j, 4] ** 2 + points[j, 5] ** 2
        cosine = way * (x * points[j, 4] - y * points[j, 3]) / math.sqrt((x * x + y * y) * speed2)
        scratch[_LON, j] = math.atan2(y, x)
        scratch[_FORWARD, j] = smooth_step(1 + cosine / _BACKWARD)

    size, count, lon = 0, 0.0, 0.0
    for i in range(len(rows)):
        middle, half, time = windows[i, MIDDLE], windows[i, HALF_WIDTH], windows[i, TIME]
        if i == 0 or (middle, half, time) != (
            windows[i - 1, MIDDLE],
            windows[i - 1, HALF_WIDTH],
            windows[i - 1, TIME],
        ):
            size, count = 0, 0.0
            centre = middle - 2 * math.pi * math.floor(middle / (2 * math.pi) + 0.5)
            for j in range(len(points)):
                offset = scratch[_LON, j] - centre
                if abs(offset) > math.pi:
                    offset -= math.copysign(2 * math.pi, offset)
                if not abs(offset) < (1 + _EDGE) * half:  # nor does a lost particle count
                    continue
                weight = smooth_step((1 + _EDGE - abs(offset) / half) / (2 * _EDGE))
                weight *= scratch[_FORWARD, j] * smooth_step(2 - 4 * abs(leads[j] - time) / period)
                if weight > 0:
                    scratch[_MEMBER, size], scratch[_WEIGHT, size] = j, weight
                    scratch[_SAMPLE, size] = offset
                    size, count = size + 1, count + weight
            lon = middle + (_median(scratch, size) if size else 0.0)
        for k in range(size):
            scratch[_SAMPLE, k] = measure(points, int(scratch[_MEMBER, k]), rows, i, sun)
        found[COUNT, i], found[LONGITUDE, i] = count, lon
        found[VALUE, i] = _median(scratch, size) if size else 0.0

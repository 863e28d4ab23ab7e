"""Fits the invariant curve on which a regular orbit passes through the plane z = 0.

In the surface of section (R, vR), the curve's area is 2 pi J_r. Take polar coordinates (rho, angle)
in a plane with the same areas. Then rho^2 / 2 is J_r plus a cosine series in the angle (equation 12
of docs/method.md). The integral of p dq along the orbit is the integral of that same series, plus
pi J_z for each passage (13). So each passage gives both the value and the slope of one function,
and two dozen of them fix both actions.

The orbit moves along the curve by a constant phase at each passage. The angle, the time and the
azimuth are therefore straight lines plus sine series (14), whose slopes give the frequencies.

There are more harmonics than passages. A penalty on the high ones picks the smoothest curve, and
the standard errors show what the passages leave open, such as a gap beside a resonance.
"""

import math

from ..jit import Array, helper, kernel
from ..vector.elementary import atan2, centred, log, sincos
from ..vector.lanes import (
    WIDTH,
    Lanes,
    count,
    gather,
    larger,
    nearest,
    smaller,
    spread,
    sqrt,
    where,
    with_sign,
)
from ..vector.records import Rows, rows, viewer
from .least_squares import STRIDE, solve_least_squares
from .passages import ACTION, AZIMUTH, PASSAGE_FIELDS, RADIUS, TIME, V_R, V_Z

MOST_PASSAGES, MOST_HARMONICS = 2048, 128
# What is made of a passage: first the quantities that grow steadily, and last those that do not.
_ANGLE, _TIME, _AZIMUTH, _ACTION, _NUMBER, _ONE, _AREA, _UPWARD, _COS, _SIN, _RANK = range(11)
_GROWING, _SUMMED, _FIELDS = 4, 8, 11
# The weight of the integrals against the areas. The fit changes little between 10 and 150.
_WEIGHT = 36.0
_TURN = 2 * math.pi


class FittedCurve:
    """Slopes are gains per passage, and levels the straight parts just after t = 0.

    Their rows are for the angle, the time, the azimuth and the action.
    """

    # The plane of the polar coordinates; see `_to_polar`.
    core: Lanes
    middle: Lanes
    aspect: Lanes
    jr: Lanes
    jz: Lanes
    jr_error: Lanes
    scatter: Lanes  # of rho^2 / 2 about the curve
    slopes: Rows = rows(_GROWING)
    levels: Rows = rows(_GROWING)
    slope_errors: Rows = rows(_GROWING - 1)
    # Series from the first harmonic: cosines in rho^2 / 2 and in the logarithm of the padded |vz|,
    # of which `mean_upward` is the constant, and sines in what is not straight.
    mean_upward: Lanes
    areas: Rows = rows(MOST_HARMONICS)
    upward: Rows = rows(MOST_HARMONICS)
    angle_lead: Rows = rows(MOST_HARMONICS)
    time_lead: Rows = rows(MOST_HARMONICS)
    azimuth_lead: Rows = rows(MOST_HARMONICS)


class CurveWorkspace:
    # Sums over the passages: of each pair of quantities; of cos(k angle); and of each quantity
    # times sin(k angle), or for the last two cos(k angle).
    pairs: Rows = rows(_SUMMED * _SUMMED)
    cosines: Rows = rows(2 * MOST_HARMONICS + 1)
    waves: Rows = rows(_SUMMED * MOST_HARMONICS)
    products: Rows = rows(STRIDE * STRIDE)
    points: Rows = rows(_FIELDS * MOST_PASSAGES)


_curve_at, _workspace_at = viewer(FittedCurve), viewer(CurveWorkspace)


@kernel
def fit_curves(passages: Array, penalties: Array, curves: Array, memory: Array) -> None:
    """Fill a record of `curves` for each eight orbits. There is a penalty for each harmonic."""
    work, size = _workspace_at(memory, 0), passages.shape[1]
    for group in range(len(curves)):
        curve = _curve_at(curves, group)
        start = smaller(count() + group * WIDTH, len(passages) - 1.0) * (size * PASSAGE_FIELDS)
        for n in range(size):
            for field in range(ACTION + 1):
                work.points[n * _FIELDS + field] = gather(
                    passages, start + (n * PASSAGE_FIELDS + field)
                )
        _to_polar(work, size, curve)
        _unwrap(work, size)
        _straighten(work, size, curve)
        _sum_products(work, size, len(penalties))
        _fit_actions(work, size, penalties, curve)
        _fit_angles(work, size, penalties, curve)
        _fit_upward(work, size, penalties, curve)


@helper
def _to_polar(work: CurveWorkspace, size: int, curve: FittedCurve) -> None:
    """Replace what is given by what is made of it. The angle counts from the curve's inner end.

    The abscissa is 2 ln(sqrt(R) + core). That is ln R, in which even an eccentric orbit's curve is
    nearly round; or sqrt(R) near the axis, for an orbit that crosses it within a core.
    """
    least, most, fastest, upward = spread(math.inf), spread(0.0), spread(0.0), spread(0.0)
    for n in range(size):
        point = work.points[n * _FIELDS :]
        radius, v_z2 = point[RADIUS], point[V_Z] * point[V_Z]
        least, most = smaller(radius, least), larger(radius, most)
        fastest, upward = larger(v_z2, fastest), upward + radius * radius * v_z2
    curve.core = core = sqrt(sqrt(larger(upward / (size * fastest) - 3.0 * least * least, 0.0)))
    strongest = spread(0.0)
    for n in range(size):
        point = work.points[n * _FIELDS :]
        root = sqrt(point[RADIUS])
        point[_COS], point[_SIN] = 2.0 * log(root + core), point[V_R] * root * (root + core)
        point[_UPWARD] = log(abs(point[V_Z])) + point[_COS]
        strongest = larger(abs(point[_SIN]), strongest)
    low, high = log(sqrt(least) + core), log(sqrt(most) + core)
    curve.middle, curve.aspect = low + high, sqrt((high - low) / strongest)
    for n in range(size):
        point = work.points[n * _FIELDS :]
        along, across = (curve.middle - point[_COS]) / curve.aspect, point[_SIN] * curve.aspect
        rho2 = along * along + across * across
        point[_ANGLE], point[_TIME], point[_AZIMUTH], point[_ACTION] = (
            atan2(across, along),
            point[TIME],
            point[AZIMUTH],
            point[ACTION] + 0.5 * along * across,
        )
        point[_NUMBER], point[_ONE], point[_AREA] = n - 0.5 * (size - 1), 1.0, 0.5 * rho2
        point[_COS], point[_SIN] = along / sqrt(rho2), across / sqrt(rho2)


@helper
def _unwrap(work: CurveWorkspace, size: int) -> None:
    """Add to the angle the whole turns that it makes between passages.

    Its rank among the others gains nearly the same each time, however uneven the angle itself.
    """
    points, along, across = work.points, spread(0.0), spread(0.0)
    for n in range(size):
        point, rank = points[n * _FIELDS :], spread(0.5)
        for other in range(size):
            rank += where(points[other * _FIELDS + _COS] > point[_COS], 1.0, 0.0)
        point[_RANK] = with_sign(rank * (math.pi / size), point[_ANGLE])
        if n:
            sine, cosine = sincos(point[_RANK] - points[(n - 1) * _FIELDS + _RANK])
            along, across = along + cosine, across + sine
    # Or / |Op| is between 1 and 2, which settles the turns. It is less than one turn, unless the
    # orbit is a tube about the long axis of a prolate potential.
    advance = abs(points[(size - 1) * _FIELDS + _AZIMUTH] - points[_AZIMUTH]) / (size - 1.0)
    expected, turns = larger(1.5 * advance, math.pi), spread(0.0)
    expected += centred(atan2(across, along) - expected)
    for n in range(1, size):
        gain = points[n * _FIELDS + _RANK] - points[(n - 1) * _FIELDS + _RANK]
        turns += nearest((expected - gain) * (1 / _TURN))
        points[n * _FIELDS + _ANGLE] += _TURN * turns


@helper
def _straighten(work: CurveWorkspace, size: int, curve: FittedCurve) -> None:
    """Take a first straight line out of each growing quantity, so that no digits are lost to it."""
    for field in range(_GROWING):
        total = moment = spread(0.0)
        for n in range(size):
            point = work.points[n * _FIELDS :]
            total, moment = total + point[field], moment + point[field] * point[_NUMBER]
        level, slope = total * (1 / size), moment * (12 / (size * (size * size - 1)))
        for n in range(size):
            point = work.points[n * _FIELDS :]
            point[field] -= level + slope * point[_NUMBER]
        curve.levels[field], curve.slopes[field] = level + 0.5 * slope, slope


@helper
def _sum_products(work: CurveWorkspace, size: int, harmonics: int) -> None:
    """Products of two harmonics are harmonics again, so few sums give all the normal equations."""
    pairs, cosines, waves = work.pairs, work.cosines, work.waves
    for n in range(_SUMMED * _SUMMED):
        pairs[n] = 0.0
    for n in range(2 * harmonics + 1):
        cosines[n] = 0.0
    for n in range(_SUMMED * harmonics):
        waves[n] = 0.0
    for n in range(size):
        point = work.points[n * _FIELDS :]
        for i in range(_SUMMED):
            for j in range(_SUMMED):
                pairs[i * _SUMMED + j] += point[i] * point[j]
        sine, cosine, twice = point[_SIN], point[_COS], 2.0 * point[_COS]
        last_sine, last_cosine = spread(0.0), spread(1.0)
        for k in range(harmonics):
            # Harmonics 2k + 1 and 2k + 2 are products of lower ones, which shortens the recurrence.
            cosines[2 * k + 1] += cosine * last_cosine - sine * last_sine
            cosines[2 * k + 2] += cosine * cosine - sine * sine
            for i in range(_SUMMED):
                waves[k * _SUMMED + i] += point[i] * (sine if i < _AREA else cosine)
            sine, last_sine = twice * sine - last_sine, sine
            cosine, last_cosine = twice * cosine - last_cosine, cosine
    cosines[0] = size


@helper
def _start_problem(
    work: CurveWorkspace, size: int, penalties: Array, cosines: float, sines: float
) -> None:
    """The rows of the harmonics, for data on a cosine series and on its integral, so weighted."""
    for i in range(1, len(penalties) + 1):
        row = work.products[(i - 1) * STRIDE :]
        for j in range(1, i + 1):
            less, more = work.cosines[i - j], work.cosines[i + j]
            row[j - 1] = (0.5 * cosines) * (less + more) + (0.5 * sines / (i * j)) * (less - more)
        row[i - 1] += size * penalties[i - 1]


@helper
def _add_column(work: CurveWorkspace, harmonics: int, fields: tuple[int, ...], n: int) -> None:
    """The row of the nth of these fields, which are on the side of the sine series."""
    row = work.products[(harmonics + n) * STRIDE :]
    for k in range(harmonics):
        row[k] = work.waves[k * _SUMMED + fields[n]] * (_WEIGHT / (k + 1))
    for other in range(n + 1):
        row[harmonics + other] = _WEIGHT * work.pairs[fields[n] * _SUMMED + fields[other]]


@helper
def _fit_actions(work: CurveWorkspace, size: int, penalties: Array, curve: FittedCurve) -> None:
    """Equations 12 and 13 together. The unknowns are the harmonics, a line, and J_r."""
    harmonics = len(penalties)
    _start_problem(work, size, penalties, 1.0, _WEIGHT)
    for n in range(4):
        _add_column(work, harmonics, (_ONE, _NUMBER, _ANGLE, _ACTION, _ACTION), n)
    jr, data = work.products[(harmonics + 2) * STRIDE :], work.products[(harmonics + 3) * STRIDE :]
    for k in range(harmonics):
        jr[k] += work.cosines[k + 1]
        data[k] += work.waves[k * _SUMMED + _AREA]
    jr[harmonics + 2] += work.cosines[0]
    data[harmonics + 2] += work.pairs[_AREA * _SUMMED + _ONE]
    data[harmonics + 3] += work.pairs[_AREA * _SUMMED + _AREA]
    solve_least_squares(work.products, harmonics + 3, 1)
    for k in range(harmonics):
        curve.areas[k] = data[k]
    curve.jr, curve.scatter = data[harmonics + 2], sqrt(data[harmonics + 3] / (2.0 * size - 3.0))
    curve.jr_error = curve.scatter * jr[harmonics + 2]
    per_passage = curve.slopes[_ACTION] + data[harmonics + 1]
    curve.jz = (per_passage - curve.slopes[_ANGLE] * curve.jr) * (1 / math.pi)


@helper
def _fit_angles(work: CurveWorkspace, size: int, penalties: Array, curve: FittedCurve) -> None:
    """Equation 14, for the angle, the time and the azimuth."""
    harmonics = len(penalties)
    _start_problem(work, size, penalties, 0.0, _WEIGHT)
    for n in range(5):
        _add_column(work, harmonics, (_ONE, _NUMBER, _ANGLE, _TIME, _AZIMUTH), n)
    solve_least_squares(work.products, harmonics + 2, 3)
    per_scatter = work.products[(harmonics + 1) * (STRIDE + 1)]
    for n in range(3):
        data = work.products[(harmonics + 2 + n) * STRIDE :]
        lead = (curve.angle_lead, curve.time_lead, curve.azimuth_lead)[n]
        for k in range(harmonics):
            lead[k] = data[k] * (1 / (k + 1))
        curve.levels[n] += data[harmonics] + 0.5 * data[harmonics + 1]
        curve.slopes[n] += data[harmonics + 1]
        curve.slope_errors[n] = per_scatter * sqrt(data[harmonics + 2 + n] / (size - 2.0))


@helper
def _fit_upward(work: CurveWorkspace, size: int, penalties: Array, curve: FittedCurve) -> None:
    """|vz| along the curve. The energy gives it too, but not when it is small."""
    harmonics = len(penalties)
    _start_problem(work, size, penalties, 1.0, 0.0)
    mean, data = work.products[harmonics * STRIDE :], work.products[(harmonics + 1) * STRIDE :]
    for k in range(harmonics):
        mean[k], data[k] = work.cosines[k + 1], work.waves[k * _SUMMED + _UPWARD]
    mean[harmonics], data[harmonics] = work.cosines[0], work.pairs[_UPWARD * _SUMMED + _ONE]
    data[harmonics + 1] = work.pairs[_UPWARD * _SUMMED + _UPWARD]
    solve_least_squares(work.products, harmonics + 1, 1)
    for k in range(harmonics):
        curve.upward[k] = data[k]
    curve.mean_upward = data[harmonics]

"""Dense output: the orbit at any fraction of a step, to the sixth order and at no further force."""

from ..jit import helper, inlined
from ..vector.lanes import Lanes, lane, spread
from ..vector.records import Rows
from . import nystrom
from .layout import AX, SERIES_TERMS, TIME, VX, Step, X
from .nystrom import STAGES, TERMS
from .stepping import weighted

__all__ = ["coordinate_at", "expand", "integral_over", "integral_to", "interpolate"]


@helper
def expand(step: Step) -> None:
    """Fill `step.series` by equation 17 of docs/method.md, unless that has been done."""
    if lane(step.has_series, 0):
        return
    h, series, step.has_series = step.length, step.series, 1.0
    for axis in range(3):
        series[axis * SERIES_TERMS] = step.start[X + axis]
        series[axis * SERIES_TERMS + 1] = h * step.start[VX + axis]
    for power in range(TERMS):
        terms = weighted(step.stages[AX:], nystrom.TO_POWERS[power], STAGES)
        twice_integrated = h * h * (1 / ((power + 1) * (power + 2)))
        for axis in range(3):
            series[axis * SERIES_TERMS + power + 2] = twice_integrated * terms[axis]


@inlined
def coordinate_at(step: Step, axis: int, s: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """After `expand`: x, y or z at the fraction s, and its first two derivatives in s."""
    series = step.series[axis * SERIES_TERMS :]
    value, slope, bend = series[SERIES_TERMS - 1], spread(0.0), spread(0.0)
    for n in range(SERIES_TERMS - 2, -1, -1):
        value, slope, bend = value * s + series[n], slope * s + value, bend * s + slope
    return value, slope, 2.0 * bend


@helper
def interpolate(step: Step, s: Lanes) -> None:
    """Put the state at the fraction s into `step.event`."""
    expand(step)
    event, per_time = step.event, 1.0 / step.length
    event[TIME] = step.start[TIME] + s * step.length
    for axis in range(3):
        event[X + axis], rate, _ = coordinate_at(step, axis, s)
        event[VX + axis] = rate * per_time


@inlined
def integral_over(step: Step, values: Rows, stride: int) -> Lanes:
    """The integral in time, over the step, of what is `values[n * stride]` at stage n."""
    total = spread(0.0)
    for n in range(STAGES):
        total += nystrom.TO_VELOCITY[n] * values[n * stride]
    return step.length * total


@helper
def integral_to(step: Step, values: Rows, stride: int, s: Lanes) -> Lanes:
    """The same integral up to the fraction s."""
    total = spread(0.0)
    for power in range(TERMS - 1, -1, -1):
        term = spread(0.0)
        for n in range(STAGES):
            term += nystrom.TO_POWERS[power, n] * values[n * stride]
        total = (total + term * (1 / (power + 1))) * s
    return step.length * total

"""The lines of a fit's summary."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from .._galpy.observer import Observer
from .data import StreamData
from .parameters import Parameters


def velocity_lines(data: StreamData, observer: Observer) -> list[str]:
    """What the data's velocities were taken to be relative to."""
    sun = observer.state()[1] if data.gsr_sun is None else data.gsr_sun
    whose = "the model's Sun" if data.gsr_sun is None else "the Sun as given"
    meanings = {
        "vlos": "heliocentric",
        "vlsr": "relative to the kinematic LSR",
        "vgsr": f"relative to the Galaxy, for {whose}: ({', '.join(f'{v:.2f}' for v in sun)}) km/s",
    }
    return [
        f"Velocities: {name} is {meanings[name]}" for name in data.quantities if name in meanings
    ]


def parameter_lines(
    params: Mapping[str, Any],
    errors: Mapping[str, Any],
    parameters: Parameters,
    unconstrained: Collection[str],
) -> list[str]:
    constraints = {
        parameters.names[i]: f"constrained to {parameters.start[i]:g} +- {parameters.widths[i]:g}"
        for i in parameters.constrained
    }
    rows = []
    for name in params:
        value, error = (float(getattr(x[name], "value", x[name])) for x in (params, errors))
        remark = "fixed" if error == 0 else constraints.get(name, "")
        remark = "unconstrained" if name in unconstrained else remark
        rows.append([name, *_rounded(value, error), str(parameters.units[name] or ""), remark])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        f"  {name:<{widths[0]}}  {value:>{widths[1]}} {error:<{widths[2]}}  "
        f"{unit:<{widths[3]}}  {remark}".rstrip()
        for name, value, error, unit, remark in rows
    ]


def _rounded(value: float, error: float) -> tuple[str, str]:
    """Both to the third digit of the error."""
    if not 0 < error < math.inf:
        return f"{value:.6g}", "+- inf" if error else ""
    decimals = 2 - math.floor(math.log10(error))
    if not -2 <= decimals <= 8:
        digits = math.floor(math.log10(max(abs(value), error))) + decimals + 1
        return f"{round(value, decimals) + 0.0:.{min(digits, 12)}g}", f"+- {error:.3g}"
    return f"{value:.{max(decimals, 0)}f}", f"+- {error:.{max(decimals, 0)}f}"

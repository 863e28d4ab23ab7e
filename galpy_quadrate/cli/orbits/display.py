"""Shows a catalogue's orbits: in aligned columns, and as a figure."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...catalog.properties import PERCENTILES, SAMPLED

_UNIT_NAMES = {
    "km kpc / s": "kpc*km/s",
    "kpc km / s": "kpc*km/s",
    "km2 / s2": "(km/s)^2",
    "None": "-",
}
_ROWS_AT_ONCE = 10_000


def listing(table: Any) -> Iterator[str]:
    """One line an object; then, if there were samples, one for each percentile of each."""
    names, lost = np.asarray(table["name"]), np.isnan(table["rperi"])
    ends = tuple(f"_p{percent}" for percent in PERCENTILES)
    columns = {
        name: np.asarray(table[name]) for name in table.colnames[1:] if not name.endswith(ends)
    }
    for name in columns.keys() & {"bound", "regular"}:
        columns[name] = np.where(lost, "-", np.where(columns[name], "yes", "no"))
    yield from _aligned(names, columns)
    if "bound_fraction" in columns:
        columns = {"percentile": np.tile(PERCENTILES, len(table)).astype(str)}
        for name in SAMPLED:
            columns[name] = np.transpose([table[name + end].value for end in ends]).ravel()
        yield ""
        yield from _aligned(np.repeat(names, len(PERCENTILES)), columns)


def _aligned(names: Any, columns: dict[str, Any]) -> Iterator[str]:
    units = [_UNIT_NAMES.get(text, text) for text in (str(SAMPLED.get(name)) for name in columns)]
    name_width = max(np.char.str_len(names).max(), len("name"))
    widths = [max(len(name), len(unit), 7) for name, unit in zip(columns, units, strict=True)]

    def line(name: str, *cells: str) -> str:
        return " ".join([name.ljust(name_width), *map(str.rjust, cells, widths)])

    yield line("name", *columns)
    yield line("-", *units)
    for start in range(0, len(names), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        cells = (map(_cell, column[rows].tolist()) for column in columns.values())
        yield from map(line, names[rows].tolist(), *cells)


def _cell(value: float | str) -> str:
    """Four significant digits."""
    if isinstance(value, str):
        return value
    return f"{value:.0f}" if 999.95 <= abs(value) < 1e6 else f"{value:#.4g}".replace("e+0", "e")


def draw_orbits(orbits: Any, names: Sequence[str], potential: str, flattened: bool) -> Any:
    import matplotlib.pyplot as plt

    columns = len(names) if len(names) <= 3 else math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    side = max(2.0, 5.0 - 0.5 * columns)
    figure = plt.figure(figsize=(side * columns + 0.5, side * rows + 0.8), layout="constrained")
    for place, (orbit, name) in enumerate(zip(orbits, names, strict=True), start=1):
        axes = orbit.plot(ax=figure.add_subplot(rows, columns, place))
        axes.set(xlabel="", ylabel="")
        axes.set_title(name[:30] + " (unbound)" * (not orbit.bound()), parse_math=False)
    figure.supxlabel("R [kpc]" if flattened else "towards the nearest pericentre [kpc]")
    figure.supylabel("z [kpc]" if flattened else "across, in the orbit's plane [kpc]")
    figure.suptitle(textwrap.fill(potential, int(10 * side * columns)))
    return figure

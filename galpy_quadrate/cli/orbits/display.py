"""Shows a catalogue's orbits: in aligned columns, and as a figure."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._galpy.units import Scales
from ...catalog.passages import Flag
from ...catalog.sampling import PERCENTILES
from ...core.integrate.coordinates import cartesian
from ...motion.flow import Flow

_UNIT_NAMES = {
    "km kpc / s": "kpc*km/s",
    "kpc km / s": "kpc*km/s",
    "km2 / s2": "(km/s)^2",
    "None": "-",
}
_ROWS_AT_ONCE = 10_000
_TIMES_DRAWN = 4000


def without_orbit(table: Any) -> Any:
    if "rperi" in table.colnames:
        return np.isnan(table["rperi"])
    met = np.isfinite(table["last_peri"]) | np.isfinite(table["last_apo"])
    return (table["flag"] & Flag.NOT_FOLLOWED.value > 0) & ~met


def listing(table: Any) -> Iterator[str]:
    """One line an object; then, if there were samples, one for each percentile of each."""
    names, lost = np.asarray(table["name"]), without_orbit(table)
    ends = tuple(f"_p{percent}" for percent in PERCENTILES)
    columns = {
        name: np.asarray(table[name]) for name in table.colnames[1:] if not name.endswith(ends)
    }
    for name in columns.keys() & {"bound", "regular"}:
        columns[name] = np.where(lost, "-", np.where(columns[name], "yes", "no"))
    units = {name: str(table[name].info.unit) for name in columns}
    yield from _aligned(names, columns, units)
    if sampled := [name for name in columns if name + ends[0] in table.colnames]:
        columns = {"percentile": np.tile(PERCENTILES, len(table)).astype(str)}
        for name in sampled:
            columns[name] = np.transpose([table[name + end].value for end in ends]).ravel()
        yield ""
        yield from _aligned(np.repeat(names, len(PERCENTILES)), columns, units)


def _aligned(names: Any, columns: dict[str, Any], known: dict[str, str]) -> Iterator[str]:
    units = [_UNIT_NAMES.get(text, text) for text in (known.get(name, "None") for name in columns)]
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


def _cell(value: float | int | str) -> str:
    """Four significant digits."""
    if isinstance(value, str | int):
        return str(value)
    return f"{value:.0f}" if 999.95 <= abs(value) < 1e6 else f"{value:#.4g}".replace("e+0", "e")


def draw_orbits(orbits: Any, names: Sequence[str], potential: str, flattened: bool) -> Any:
    figure, panels = _panels(len(names), potential)
    for orbit, name, axes in zip(orbits, names, panels, strict=True):
        orbit.plot(ax=axes)
        axes.set(xlabel="", ylabel="")
        axes.set_title(name[:30] + " (unbound)" * (not orbit.bound()), parse_math=False)
    figure.supxlabel("R [kpc]" if flattened else "towards the nearest pericentre [kpc]")
    figure.supylabel("z [kpc]" if flattened else "across, in the orbit's plane [kpc]")
    return figure


def draw_histories(
    orbits: Any, names: Sequence[str], potential: str, flow: Flow, lookback: float, is_lmc: Any
) -> Any:
    """Each object's distance from the Galaxy's centre and from the LMC, over `lookback` Gyr."""
    scales, gyr = Scales.of(orbits), np.linspace(0, -lookback, _TIMES_DRAWN)
    times, states = gyr / scales.factor("time"), np.where(is_lmc[:, None], np.nan, orbits.vxvv)
    with np.errstate(all="ignore"):
        paths = cartesian(flow.follow(states, np.tile(times, (len(states), 1))).states)[0]
    paths[is_lmc] = lmc = flow.bodies[0].states(times)[:, :3]
    figure, panels = _panels(len(names), potential)
    for path, name, axes in zip(paths, names, panels, strict=True):
        for centre, label, style in ((0, "from the Galaxy", "-"), (lmc, "from the LMC", "--")):
            axes.plot(gyr, scales.ro * np.linalg.norm(path - centre, axis=1), style, label=label)
        axes.set(xlim=(-lookback, 0), ylim=(0, None))
        axes.set_title(name[:30], parse_math=False)
    panels[0].legend(fontsize="small")
    figure.supxlabel("time from today [Gyr]")
    figure.supylabel("distance [kpc]")
    return figure


def _panels(count: int, title: str) -> tuple[Any, list[Any]]:
    import matplotlib.pyplot as plt

    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    side = max(2.0, 5.0 - 0.5 * columns)
    figure = plt.figure(figsize=(side * columns + 0.5, side * rows + 0.8), layout="constrained")
    figure.suptitle(textwrap.fill(title, int(10 * side * columns)))
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]

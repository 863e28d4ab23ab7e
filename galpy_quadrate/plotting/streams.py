"""Draws a fitted stream: data, model and residuals against longitude."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

__all__ = ["plot_fit"]

_LABELS = {
    "lat": "latitude",
    "distance": "distance",
    "distance_modulus": "distance modulus",
    "parallax": "parallax",
    "pmlon": r"$\mu$ along",
    "pmlat": r"$\mu$ across",
    "pmra": r"$\mu_\alpha\cos\delta$",
    "pmdec": r"$\mu_\delta$",
    "pml": r"$\mu_l\cos b$",
    "pmb": r"$\mu_b$",
    "vlos": r"$v_\mathrm{helio}$",
    "vlsr": r"$v_\mathrm{LSR}$",
    "vgsr": r"$v_\mathrm{GSR}$",
}
_MODEL, _PARTICLES, _DATA = "C0", "C2", "black"
_MANY_POINTS, _MOST_PARTICLES = 300, 5000


def plot_fit(fit: Any, quantities: str | Sequence[str] | None = None) -> Any:
    track, particles = fit.track(), fit.particles()
    particles = particles[:: len(particles) // _MOST_PARTICLES + 1]
    names = [quantities] if isinstance(quantities, str) else list(quantities or _usual(fit))
    available = [name for name in _LABELS if name in track.colnames]
    if unknown := [name for name in names if name not in available]:
        raise ValueError(f"cannot plot {unknown[0]!r}; choose from {', '.join(available)}")

    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows = -(-len(names) // columns)
    figure = plt.figure(figsize=(4 * columns, 3.5 * rows + 0.3), layout="constrained")
    grid = figure.add_gridspec(2 * rows, 6, height_ratios=[3, 1] * rows)
    for place, name in enumerate(names):
        row, column = divmod(place, columns)
        width = 6 // min(columns, len(names) - row * columns)  # a short row is stretched
        row, span = 2 * row, slice(width * column, width * (column + 1))
        if name in fit.data.quantities:
            axes = figure.add_subplot(grid[row, span])
            lowest = figure.add_subplot(grid[row + 1, span], sharex=axes)
            axes.tick_params(labelbottom=False)
            _draw_data(axes, lowest, fit.residuals(name))
        else:
            axes = lowest = figure.add_subplot(grid[row : row + 2, span])
            axes.set_title("predicted", loc="left", fontsize="medium", color="0.4")
        _draw_model(axes, track, name, "spray" if len(particles) else "orbit")
        if len(particles):
            _draw_particles(axes, particles, track["lon"].value, name)
        lowest.set_xlabel(f"{fit.data.frame.name} longitude [deg]")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    legend = figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    if "particles" in labels:
        plt.setp(legend.legend_handles[labels.index("particles")], markersize=4, alpha=1)
    state = "" if fit.converged else ", not converged"
    state += f", {', '.join(fit.unconstrained)} unconstrained" if fit.unconstrained else ""
    figure.suptitle(rf"$\chi^2$ = {fit.chi2:.1f} for {fit.dof} degrees of freedom{state}")
    return figure


def _usual(fit: Any) -> list[str]:
    measured = fit.data.quantities
    # What stands in for each kind of quantity, by the beginnings of that kind's names.
    kinds = {"lat": ["lat"], "v": ["vlos"], ("dist", "par"): ["distance"], "pm": ["pmra", "pmdec"]}
    found = ([name for name in measured if name.startswith(kind)] for kind in kinds)
    return [name for own, other in zip(found, kinds.values(), strict=True) for name in own or other]


def _draw_model(axes: Any, track: Any, name: str, model: str) -> None:
    lon, value, error = (track[column].value for column in ("lon", name, f"{name}_err"))
    axes.plot(lon, value, color=_MODEL, label=rf"{model}, $\pm 1\sigma$", zorder=3)
    low, high = axes.get_ylim()
    # A degenerate fit's band would dwarf all else, so it may run off the panel.
    room = 3 * (high - low)
    error = np.minimum(error, 10 * room)
    axes.fill_between(lon, value - error, value + error, color=_MODEL, alpha=0.25, linewidth=0)
    axes.set_ylim(np.clip(axes.get_ylim(), low - room, high + room))
    axes.set_ylabel(f"{_LABELS[name]} [{str(track[name].unit).replace(' ', '')}]")


def _draw_particles(axes: Any, particles: Any, track_lon: Any, name: str) -> None:
    """The panel grows to hold the stream's width, but not its strays or its other wraps."""
    lon, value = particles["lon"].value, particles[name].value
    limits, (low, high) = axes.get_xlim(), axes.get_ylim()
    beside = value[(lon >= track_lon.min()) & (lon <= track_lon.max())]
    near = beside[abs(beside - (low + high) / 2) < 2 * (high - low)]
    least, most = np.percentile([low, high, *near], [1, 99])
    style = {"markersize": 1.5, "markeredgewidth": 0, "alpha": 0.35, "rasterized": True}
    axes.plot(lon, value, "o", color=_PARTICLES, label="particles", zorder=0, **style)
    axes.set(xlim=limits, ylim=(min(low, least), max(high, most)))


def _draw_data(axes: Any, below: Any, table: Any) -> None:
    lon, value, sigma, residual = (table[c].value for c in ("lon", "value", "sigma", "residual"))
    style = {"color": _DATA, "markersize": 3.5}
    if len(lon) > _MANY_POINTS:
        style |= {"markersize": 1.5, "alpha": 0.3, "rasterized": True}
    axes.errorbar(lon, value, sigma, fmt="o", elinewidth=0.8, label="data", **style)
    below.axhspan(-1, 1, color="0.9", linewidth=0)
    below.axhline(0, color=_MODEL, linewidth=1)
    below.plot(lon, residual / sigma, "o", **style)
    limit = 1.15 * np.nanmax(np.abs(residual / sigma), initial=2.5)
    below.set(ylim=(-limit, limit), ylabel=r"residual [$\sigma$]")

"""Orbits drawn in their own planes, or where they have none, in the meridional plane."""

from typing import Any

import numpy as np
from matplotlib import pyplot

from .._galpy.orbits import OrbitMetadata
from .._galpy.units import Output
from ..core.jit import Array
from ..motion.base import Motion
from ..motion.batch import Batch
from ..motion.central.base import CentralMotion, central_of

__all__ = ["plot_orbits"]

_MOST_ORBITS = 500
_MOST_LABELS = 12
_POINTS_PER_TURN = 400


def plot_orbits(batch: Batch, metadata: OrbitMetadata, turns: float, ax: Any, style: Any) -> Any:
    if batch.size > _MOST_ORBITS:
        raise ValueError(
            f"{batch.size} orbits are too many to tell apart. Plot a slice, q[:{_MOST_ORBITS}]."
        )
    if not 0 < turns <= 1000:
        raise ValueError(f"turns must be between 0 and 1000, not {turns}.")
    units: Any = {key: style.pop(key) for key in Output.__annotations__ if key in style}
    steps = np.linspace(-0.5, 0.5, 2 * int(_POINTS_PER_TURN * max(turns, 1) / 2) + 1)
    if meridional := batch.method.approximate:
        curves = batch.per_point(lambda m, s: _meridian(m, s, turns), steps[None], (2,))
        now, labels = curves[:, len(steps) // 2], ("R", "z")
    else:
        curves = batch.per_point(lambda m, s: _curve(central_of(m), s, turns), steps[None], (2,))
        now = batch.per_orbit(2, lambda m: _plane(m.radius, central_of(m).start()[1]).T).T
        labels = "towards pericentre", "across, in the orbit's plane"
    points = np.concatenate([curves, now[:, None]], axis=1).reshape(*metadata.shape, -1, 2)
    points = metadata.scales.express(points, "position", {**units, "quantity": True})
    unit = " (kpc)" if hasattr(points, "unit") else r" / $R_0$"
    points = np.asarray(points).reshape(batch.size, -1, 2)

    ax = pyplot.subplots(layout="constrained")[1] if ax is None else ax
    labelled = metadata.names is not None and batch.size <= _MOST_LABELS
    for i, (*curve, star) in enumerate(points):
        label = {"label": np.ravel(metadata.names)[i]} if labelled else {}
        width = {} if {"lw", "linewidth"} & style.keys() else {"linewidth": 0.9}
        (line,) = ax.plot(*np.transpose(curve), **{**label, **width, **style})
        ax.scatter(*star, s=25, color=line.get_color(), edgecolor="black", linewidth=0.5, zorder=3)
    ax.set(xlabel=labels[0] + unit, ylabel=labels[1] + unit)
    if not meridional:  # a disc star's box is too thin for equal scales
        ax.scatter(0, 0, marker="+", color="black")
        ax.set_aspect("equal", adjustable="datalim")
    if labelled:
        ax.legend(fontsize="small")
    return ax


def _meridian(motion: Motion, steps: Array, turns: float) -> Array:
    """(R, z). `steps` cover the turns, or an unbound orbit out to beyond the star."""
    radial, speed = motion.radial, np.hypot(motion.radial_speed, motion.tangential_speed)
    span = np.where(radial.unbound(), 6 * motion.radius / speed, turns * radial.period())
    return motion.states_at(steps * span[:, None])[..., [0, 3]]


def _plane(radius: Array, azimuth: Array) -> Array:
    return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth)], axis=-1)


def _curve(motion: CentralMotion, steps: Array, turns: float) -> Array:
    """`steps` from -1/2 to 1/2 cover the turns, or an unbound orbit out to beyond the star."""
    # Crowding the times towards each pericentre keeps the sharp bends smooth.
    cycles = steps * turns
    time = (cycles - 0.97 * np.sin(2 * np.pi * cycles) / (2 * np.pi)) * motion.period()[:, None]
    far = np.maximum(1.5 * motion.radius, 6 * motion.apsides()[0])[:, None]
    passage = motion.time_out_to(far) * np.sinh(10 * steps) / np.sinh(5)
    place = motion.at_time(np.where(np.isnan(time), passage, time))
    return _plane(place.radius, place.azimuth)

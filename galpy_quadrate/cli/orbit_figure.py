"""The figure of `galpy-quadrate orbits --plot`: a rosette for each object."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt


def draw_orbits(orbits: Any, names: Sequence[str], potential: str) -> Any:
    columns = len(names) if len(names) <= 3 else math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    side = max(2.0, 5.0 - 0.5 * columns)
    figure = plt.figure(figsize=(side * columns + 0.5, side * rows + 0.8), layout="constrained")
    for place, (orbit, name) in enumerate(zip(orbits, names, strict=True), start=1):
        axes = orbit.plot(ax=figure.add_subplot(rows, columns, place))
        axes.set(xlabel="", ylabel="")
        axes.set_title(name[:30] + " (unbound)" * (not orbit.bound()), parse_math=False)
    figure.supxlabel("towards the nearest pericentre [kpc]")
    figure.supylabel("across, in the orbit's plane [kpc]")
    figure.suptitle(textwrap.fill(potential, int(10 * side * columns)))
    return figure

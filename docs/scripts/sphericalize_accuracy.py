"""How well sphericalize(MWPotential2014) stands in for MWPotential2014, on galpy's bundled objects.

python docs/scripts/sphericalize_accuracy.py
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import MWPotential2014
from matplotlib.figure import Figure
from scipy.interpolate import CubicHermiteSpline

from galpy_quadrate import QuadratedOrbit, sphericalize

RO, PERIODS = 8.0, 10
EDGES = (0, 1, 3, 8, 20, np.inf)
NAMES = ("rperi", "rap", "Tr")


def integrated(state, period):
    """The mean pericentre, apocentre and radial period over about ten periods."""
    orbit = Orbit(state)
    times = np.linspace(0, PERIODS * period, 40_001)
    orbit.integrate(times, MWPotential2014, method="dop853_c", progressbar=False)
    radius = CubicHermiteSpline(times, orbit.r(times), orbit.vr(times))
    turns = radius.derivative().roots(extrapolate=False)
    inner = radius(turns, 2) > 0
    return radius(turns[inner]).mean(), radius(turns[~inner]).mean(), np.diff(turns[inner]).mean()


def measure():
    """The true pericentres in kpc, and each kind's relative errors as (quantity, object)."""
    groups = ("MW globular clusters", "MW satellite galaxies")
    states = np.concatenate([Orbit.from_name(group).vxvv for group in groups])
    models = {
        kind: QuadratedOrbit(Orbit(states), sphericalize(MWPotential2014, kind))
        for kind in ("monopole", "midplane")
    }
    # Orbits that reach beyond 1 Mpc are not those of satellites.
    kept = models["monopole"].rap() * RO < 1000
    periods = models["monopole"].Tr()[kept]
    truth = np.transpose([integrated(*pair) for pair in zip(states[kept], periods, strict=True)])
    return RO * truth[0], {
        kind: np.array([getattr(q, name)()[kept] for name in NAMES]) / truth - 1
        for kind, q in models.items()
    }


def rounded(value):
    return f"{float(f'{value:.2g}'):g}"


def table(pericentres, errors):
    lines = ["| Pericentre, kpc | Objects | Kind | rperi | rap | Tr |", "| --- " * 6 + "|"]
    for low, high in pairwise(EDGES):
        within = (pericentres >= low) & (pericentres < high)
        label = f"{low} to {high}" if high < np.inf else f"over {low}"
        for kind, error in errors.items():
            levels = 100 * np.percentile(np.abs(error[:, within]), [50, 90], axis=1).T
            cells = " | ".join(f"{rounded(median)} / {rounded(most)}" for median, most in levels)
            lead = f"{label} | {within.sum()}" if kind == "monopole" else " | "
            lines.append(f"| {lead} | {kind} | {cells} |")
    return "\n".join(lines)


def draw(pericentres, errors, path):
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    for ax, name, error in zip(axes, NAMES, errors["monopole"], strict=True):
        ax.loglog(pericentres, 100 * np.abs(error), ".", ms=4)
        ax.set(title=name, xlabel="pericentre (kpc)", ylim=(1e-4, 300))
        ax.grid(alpha=0.25)
    axes[0].set_ylabel("error of the monopole (%)")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    measured = measure()
    print(table(*measured))
    draw(*measured, Path(__file__).parent.parent / "figures" / "sphericalize-errors.png")

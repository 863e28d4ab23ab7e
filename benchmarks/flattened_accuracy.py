"""Errors in flattened potentials, beside galpy's finders, against long integrations.

python benchmarks/flattened_accuracy.py --plot docs/figures/flattened-finders.png
"""

import argparse
import os
import re
import warnings
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from astropy.table import Table
from galpy import actionAngle as aA
from galpy import potential as gp
from galpy.orbit import Orbit
from galpy.potential import mwpotentials
from harness import oracles, print_machine, print_table, seconds
from matplotlib.figure import Figure
from populations import stars

from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate, actionAngleQuadrateInverse

MW = gp.MWPotential2014
REFERENCE = Path(oracles.__file__).with_name("reference") / "flattened_orbits.csv"
FIELDS = ("rperi", "rap", "zmax", "jr", "jz", "Or", "Op", "Oz")
SAMPLES = {"thin": "o", "thick": "s", "halo": "^"}
# Each finder, and how many copies of a sample make a batch long enough to time.
FINDERS = {
    "Quadrate": (actionAngleQuadrate(pot=MW), 100),
    "Quadrate, tolerance=inf": (actionAngleQuadrate(pot=MW, tolerance=np.inf), 100),
    "Staeckel, delta=0.45": (aA.actionAngleStaeckel(pot=MW, delta=0.45, c=True), 10),
    "Adiabatic": (aA.actionAngleAdiabatic(pot=MW, c=True), 10),
    "IsochroneApprox, b=0.8": (aA.actionAngleIsochroneApprox(pot=MW, b=0.8), 1),
}


def states_of(rows):
    return np.transpose([*(rows[name] for name in ("R", "vR", "vT", "z", "vz")), 0 * rows["R"]])


def name_of(expression):
    flattening = re.search(r"q=[\d.]+", expression)
    return expression.split("Potential(")[0] + (f" {flattening[0]}" if flattening else "")


def spread(errors):
    return "{:.0e} / {:.0e}".format(*np.quantile(errors, [0.5, 0.9]))


def position_error(state, pot):
    q = QuadratedOrbit(Orbit(state), pot)
    times = np.linspace(0, 3 * q.Tr(), 30)
    ours, theirs = q.state(times), oracles.integrate(state, times, pot, 1e-11)
    miss = oracles.cartesian(ours)[0] - oracles.cartesian(theirs)[0]
    return np.linalg.norm(miss, axis=1).max() / q.rap()


def accuracy(rows):
    pot, states, regular = (
        eval(rows["potential"][0], vars(gp)),
        states_of(rows),
        rows["regular"] > 0,
    )
    q = QuadratedOrbit(Orbit(states), pot)
    errors = np.abs([getattr(q, name)() / rows[name] - 1 for name in FIELDS])
    worst = np.where(regular, errors.max(axis=0), errors[:3].max(axis=0))
    found = [getattr(q, name)() for name in ("jr", "jp", "jz", "wr", "wp", "wz")]
    back = np.transpose(actionAngleQuadrateInverse(pot=pot)(*found))
    returned = (oracles.separation(back, states) <= q.error())[q.error() < 0.1]
    stepped = actionAngleQuadrate(pot=pot, tolerance=np.inf).error(*states.T)
    shares = np.mean(stepped > 1e-2), np.mean(worst <= q.error()), np.mean(returned)
    return [
        f"{name_of(rows['potential'][0])}, {rows['sample'][0]}",
        f"{len(rows)} ({regular.sum()})",
        spread(worst[regular]),
        spread([position_error(state, pot) for state in states[regular]]),
        *(f"{share:.0%}" for share in shares),
    ]


def eccentric(name, pot, count):
    """The shares of eccentric orbits whose actions miss the means along galpy's integrations."""
    states = stars("eccentric", count)
    means = np.transpose([oracles.mean_actions(state, pot, 0.4) for state in states])
    again = np.transpose([oracles.mean_actions(state * (1 + 1e-6), pot, 0.4) for state in states])
    finders = [actionAngleQuadrate(pot=pot, tolerance=tolerance) for tolerance in (1e-2, np.inf)]
    finders.append(aA.actionAngleStaeckel(pot=pot, delta=0.4, c=True))
    cells = []
    for found in (*(finder(*states.T[:5], use_physical=False)[::2] for finder in finders), again):
        factors = np.exp(np.abs(np.log(np.array(found) / means)).max(axis=0))
        cells.append(" / ".join(f"{np.mean(~(factors < limit)):.1%}" for limit in (1.5, 3)))
    return [name, str(count), *cells]


def draw(table, path):
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    times = np.linspace(0, 15, 120)
    track = oracles.integrate([1.0, 0.25, 0.8, 0.1, 0.2, 0.0], times, MW, 1e-12)
    for n, (name, (finder, copies)) in enumerate(FINDERS.items()):
        for sample, marker in SAMPLES.items():
            chosen = (table["potential"] == "MWPotential2014") & (table["sample"] == sample)
            rows = table[chosen & (table["regular"] > 0)]
            batch = np.tile(states_of(rows), (copies, 1)).T.copy()
            error = np.median(np.abs(finder(*states_of(rows).T)[0] / rows["jr"] - 1))
            time = seconds(lambda finder=finder, batch=batch: finder(*batch)) / batch.shape[1]
            left.loglog(1e6 * time, error, marker, color=f"C{n}")
        if "inf" not in name:  # this orbit is not stepped
            along = finder(*track.T)[0]
            right.plot(35.556 * times, 8 * 220 * along, color=f"C{n}", zorder=9 - n, lw=2 - n / 3)
        left.plot([], [], color=f"C{n}", label=name)
    for sample, marker in SAMPLES.items():
        left.plot([], [], marker, color="0.4", label=sample + " disc" * (sample != "halo"))
    left.set(xlabel="microseconds per orbit", ylabel="median relative error in $J_r$")
    level = right.lines[0].get_ydata().mean()
    right.set(xlabel="time (Myr)", ylabel="$J_r$ (kpc km/s)", ylim=(0.985 * level, 1.015 * level))
    figure.legend(loc="outside upper center", ncols=4, fontsize=9, frameon=False)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--plot", metavar="FILE", help="draw error against time, and J_r on an orbit"
    )
    arguments, table = parser.parse_args(), Table.read(REFERENCE)
    print_machine()
    header = ["Sample", "Orbits (regular)", "Worst element", "Position", "Stepped"]
    header += ["Within `error()`", "Round trip"]
    groups = table.group_by(["potential", "sample"]).groups
    print_table("At the default tolerance", header, [accuracy(rows) for rows in groups])
    header = ["Potential", "Orbits", "Default", "`tolerance=inf`", "galpy Staeckel", "Chaos alone"]
    rows = [
        eccentric("MWPotential2014", MW, 1000),
        eccentric("McMillan17", mwpotentials.McMillan17, 300),
    ]
    print_table("Eccentric orbits: off by over 1.5 times / 3 times", header, rows)
    if arguments.plot:
        with warnings.catch_warnings(action="ignore"):  # galpy's, about its isochrone fit
            draw(table, arguments.plot)

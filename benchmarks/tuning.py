"""What each tuned constant of the radial quadratures buys: error and work as it is varied.

python benchmarks/tuning.py

The kernels run as plain Python, where their constants can be changed and their samples counted.
The orbits are those of tests/reference/bound_orbits.csv.
"""

import os
from pathlib import Path
from unittest.mock import patch

os.environ["GALPY_QUADRATE_PLAIN"] = "1"

import numpy as np
from astropy.table import Table
from galpy import potential as gp
from galpy.orbit import Orbit
from harness import print_table

from galpy_quadrate import QuadratedOrbit
from galpy_quadrate.core.central import fourier, piecewise

REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference" / "bound_orbits.csv"
# With no first guess of the number of nodes, the test of the tail alone decides it.
NO_GUESS = {"_GUESS_ROOT": 0.0, "_GUESS_LINEAR": 0.0}
# The module, the range of r_a / r_p in which to try it, and the changes.
TRIALS = [
    (
        fourier,
        (1.01, 200),
        [
            {"_GUESS_ROOT": 5.0},
            {"_GUESS_ROOT": 10.0},
            NO_GUESS,
            NO_GUESS | {"_QUADRATURE_TAIL": 1e-4, "_SERIES_TAIL": 2e-10},
            {"_NEGLIGIBLE": 1e-12},
        ],
    ),
    (fourier, (200, 5000), [{"_WIDEST_SERIES": 5.0}]),
    (
        piecewise,
        (5e4, np.inf),
        [{"_TOLERANCE": 1e-15}, {"_TOLERANCE": 1e-9}, {"_FIRST_SPAN": 20.0}],
    ),
]


def measure(groups):
    """The worst errors, and the samples of the potential for each orbit, retries included."""
    samples = []
    sample, fit = fourier._sample, piecewise._fit

    def counted_sample(table, orbits, narrow, level, *rest):
        samples.append(fourier._NODES[level] * len(set(rest[-1][fourier._MEMBERS])))
        sample(table, orbits, narrow, level, *rest)

    def counted_fit(*arguments):
        samples.append(piecewise._NODES)
        fit(*arguments)

    totals, places, work = [], [], np.zeros(2)
    with (
        patch.object(fourier, "_sample", counted_sample),
        patch.object(piecewise, "_fit", counted_fit),
    ):
        for pot, c in groups:
            q = QuadratedOrbit(Orbit(np.transpose([c["r"], c["vr"], c["vt"]])), pot)
            totals += [q.Tr() / c["Tr"] - 1, q.m() * c["azimuth_per_period"] / (2 * np.pi) - 1]
            work[0] += sum(samples)
            samples.clear()

            since = c["t_since_peri"]
            r, vr, vt = q.state(0.0).T
            places += [r / c["r"] - 1, (vr - c["vr"]) / np.hypot(vr, vt)]
            places += [(q.time_to_phase(0) + since) / c["Tr"] * (1 - c["rperi"] / c["rap"])]
            work[1] += sum(samples)
            samples.clear()
    work /= sum(len(rows) for _, rows in groups)
    errors = np.abs(totals).max(), np.abs(places).max()
    return [f"{errors[0]:.0e}", f"{work[0]:.1f}", f"{errors[1]:.0e}", f"{work[1]:.1f}"]


def main():
    table, rows = Table.read(REFERENCE), []
    ratio = table["rap"] / table["rperi"]
    for module, (low, high), trials in TRIALS:
        groups = table[(ratio > low) & (ratio < high)].group_by("potential").groups
        groups = [(eval(group["potential"][0], vars(gp).copy()), group) for group in groups]
        rows.append([f"{low:g} to {high:g}", "none", *measure(groups)])
        for changes in trials:
            with patch.multiple(module, **changes):
                label = ", ".join(f"{name} = {value:g}" for name, value in changes.items())
                rows.append(["", label, *measure(groups)])
    header = ["r_a/r_p", "Change", "Error in Tr, m", "Samples", "Error in a place", "Samples"]
    print_table("Worst errors, and samples of the potential for each orbit", header, rows)


if __name__ == "__main__":
    main()

"""The satellites' last apsides and closest approaches with the LMC, beside galpy's integrator."""

import argparse
import os
import time
import warnings

# galpy's C code reads this once, as it loads; ours reads it at every call.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from galpy.potential import MWPotential2014
from galpy.util.conversion import time_in_Gyr
from harness import duration, print_machine, print_table, seconds

from galpy_quadrate import orbit_table, read_catalog, sample_orbits, with_lmc
from galpy_quadrate.tables import TableWarning

# isort: split
from events import passages, path_of  # from the tests, which the harness puts on the path

GYR, RO = time_in_Gyr(220.0, 8.0), 8.0
EVENTS = ("last_peri", "last_apo", "closest_lmc")


def accuracy(catalog, galaxy, lookback):
    table, orbits = orbit_table(catalog, galaxy, lookback=lookback), sample_orbits(catalog)
    truth = passages(orbits, galaxy, -lookback / GYR, [path_of(galaxy.satellites[0])], 40001)
    rows = []
    for name, (times, distances) in zip(EVENTS, truth, strict=True):
        assert np.array_equal(np.isnan(times), np.isnan(table[name]))
        met = times < 0
        misses = (
            abs(table[name].value[met] / (RO * distances[met]) - 1),
            abs(table[f"t_{name}"].value[met] / (GYR * times[met]) - 1),
        )
        rows.append(
            [name, str(met.sum()), *(f"{np.median(x):.0e} / {x.max():.0e}" for x in misses)]
        )
    title = f"Relative differences from galpy's dop853_c over {lookback:g} Gyr; median / worst"
    print_table(title, ["Event", "Count", "Distance", "Time"], rows)


def speed(catalog, galaxy, lookback, samples):
    ours = seconds(lambda: orbit_table(catalog, galaxy, samples, lookback=lookback, progress=False))
    ours /= len(catalog) * (samples + 1)
    orbits, started = sample_orbits(catalog), time.process_time()
    times = np.linspace(0, -lookback / GYR, 1001)
    orbits.integrate(times, galaxy, method="dop853_c", progressbar=False)
    theirs = (time.process_time() - started) / len(catalog)
    rows = [
        [f"orbit_table, with {samples} samples", duration(ours), f"{theirs / ours:.3g}"],
        ["galpy's dop853_c, before any search for events", duration(theirs), "1"],
    ]
    print_table("CPU time for each orbit", ["", "Time", "Speed"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--catalog", default="MW satellite galaxies", help="or a table")
    parser.add_argument("--lookback", type=float, default=10.0, help="in Gyr")
    parser.add_argument("--samples", type=int, default=100)
    options = parser.parse_args()
    print_machine()
    warnings.simplefilter("ignore", TableWarning)  # a few lack a velocity or its error
    catalog, galaxy = read_catalog(options.catalog), with_lmc(MWPotential2014)
    catalog = catalog[np.isfinite(sample_orbits(catalog).vxvv[:, 0]) & (catalog["name"] != "LMC")]
    accuracy(catalog, galaxy, options.lookback)
    speed(catalog, galaxy, options.lookback, options.samples)

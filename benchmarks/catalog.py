"""`galpy-quadrate orbits` for the globular clusters against galpy's integrator, and its speed."""

import argparse
import contextlib
import io
import os
import tempfile
import time
from pathlib import Path

# galpy's C code reads this once, as it loads; ours reads it at every call.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from astropy.table import Table
from galpy.potential import mwpotentials
from galpy.util.conversion import get_physical, time_in_Gyr
from harness import print_machine, print_table

from galpy_quadrate import sample_orbits
from galpy_quadrate.cli import main

CLUSTERS = "MW globular clusters"
EXTREMES = ("rperi", "rap", "zmax")
POINTS_A_PERIOD = 200


def command(folder, *arguments):
    """The table that the command writes, and the CPU time that it takes."""
    output, started = Path(folder) / "orbits.fits", time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["orbits", *arguments, "--output", str(output)]) == 0
    return Table.read(output, mask_invalid=False), time.process_time() - started


def integrated(orbit, pot, period, periods):
    """The extremes, and the time of the next pericentre, in natural units."""
    times = np.linspace(0, periods * period, periods * POINTS_A_PERIOD)
    orbit.integrate(times, pot, method="dop853_c", rtol=1e-10, atol=1e-10, progressbar=False)
    big_r, v_r, v_t, z, v_z, _ = orbit.getOrbit().T
    r2, rise = big_r**2 + z**2, big_r * v_r + z * v_z
    turns = np.flatnonzero((rise[:-1] < 0) & (rise[1:] >= 0))
    following = np.interp(0, rise[turns[0] : turns[0] + 2], times[turns[0] : turns[0] + 2])
    # A pericentre may pass between two outputs, so the likeliest are integrated again, finely.
    straight = r2[turns] - rise[turns] ** 2 / (v_r**2 + v_t**2 + v_z**2)[turns]
    close = type(orbit)(orbit.getOrbit()[turns[np.argsort(straight)[:20]]])
    fine = np.linspace(0, times[1], 100)
    close.integrate(fine, pot, method="dop853_c", progressbar=False)
    return close.r(fine, use_physical=False).min(), r2.max() ** 0.5, abs(z).max(), following


def accuracy(folder, options):
    pot = getattr(mwpotentials, options.potential)
    scales = get_physical(pot)
    arguments = (CLUSTERS, "--flattened", "--potential", options.potential)
    command(folder, *arguments)  # compiles
    table, seconds = command(folder, *arguments, "--samples", "100")
    gyr, rows = time_in_Gyr(scales["vo"], scales["ro"]), np.flatnonzero(table["bound"])
    rows, orbits = rows[:: options.every], sample_orbits(CLUSTERS, **scales)
    table = table[rows]
    truth = np.transpose(
        [
            integrated(orbits[int(row)], pot, period / gyr, options.periods)
            for row, period in zip(rows, table["Tr"], strict=True)
        ]
    )
    misses = np.abs([table[name] / scales["ro"] for name in EXTREMES] / truth[:3] - 1)
    late = np.abs(table["t_next_peri"] - truth[3] * gyr) / table["Tr"]
    lines = [
        [name, str(kept.sum())]
        + ["{:.0e} / {:.0e}".format(*np.percentile(x[kept], [50, 90])) for x in (*misses, late)]
        + [f"{np.mean(misses.max(axis=0)[kept] < 0.01):.0%}"]
        for name, kept in (("regular", np.array(table["regular"])), ("all", rows >= 0))
    ]
    title = f"{options.potential}, against {options.periods} periods; median / 90th percentile"
    print_table(title, ["Orbits", "Count", *EXTREMES, "t_next_peri / Tr", "Within 1%"], lines)
    unsaid = np.mean((misses.max(axis=0) > 0.01) & (table["error"] < 0.01))
    print(f"\nOff by over 1% while `error` says less: {unsaid:.1%}")
    print(f"The command, with 100 samples of each cluster: {seconds:.2g} s")


def speed(folder, count):
    rng, source = np.random.default_rng(0), Path(folder) / "stars.csv"
    stars = {"ra": rng.uniform(0, 360, count), "dec": rng.uniform(-80, 80, count)}
    for name, mean, spread in (
        ("parallax", 2, 0.3),
        ("pmra", 0, 5),
        ("pmdec", 0, 5),
        ("vlos", 0, 30),
    ):
        stars |= {name: rng.normal(mean, spread, count), f"{name}_err": rng.uniform(0, 0.1, count)}
    np.savetxt(source, np.transpose([*stars.values()]), "%.6f", ",", header=",".join(stars))
    command(folder, "LMC")  # compiles
    lines = [
        [name, f"{command(folder, str(source), *flags)[1]:.2g} s"]
        for name, flags in (("sphericalised", ()), ("--flattened", ("--flattened",)))
    ]
    print_table(f"{count} nearby stars, from CSV to FITS", ["MWPotential2014", "CPU time"], lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--potential", default="MWPotential2014", help="or McMillan17, ...")
    parser.add_argument("--periods", type=int, default=200)
    parser.add_argument("--every", type=int, default=1, help="integrate every Nth cluster")
    parser.add_argument("--stars", type=int, default=100_000)
    options = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        accuracy(folder, options)
        speed(folder, options.stars)

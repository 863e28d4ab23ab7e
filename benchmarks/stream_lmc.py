"""Weighs the LMC with mock streams that galpy made, and counts how often the errors hold the truth.

    python benchmarks/stream_lmc.py [--mocks 4] [--first 0] [--particles 1024]

Each mock has its own Galaxy: an LMC of 0.6 to 2e11 Msun, in MWPotential2014 with 1 to 1.4 times its
halo. galpy's `fardal15spraydf` sheds 1500 stars for 3 Gyr from a progenitor like Orphan's, and its
`dop853_c` follows them. Their medians in bins of 10 degrees get Gaussian errors. The fit starts
with the LMC's mass out by up to a factor of 2, the halo by 30% and the progenitor by 10%.
"""

import argparse
import time

import numpy as np
from harness import print_table
from streams.mocks import ORPHAN, magellanic, measured_track, orphan_stars, point

from galpy_quadrate import StreamModel

MASS, GYR, STARS = 3e7, 3.0, 1500


def trial(seed, particles):
    """The truth, the fit, and its CPU time."""
    rng = np.random.default_rng(seed)
    truth = {"halo": rng.uniform(1.0, 1.4), "lmc": rng.uniform(0.6, 2.0)}
    data = measured_track(orphan_stars(magellanic(**truth), MASS, STARS, GYR, seed), rng)
    factors = {"halo": rng.uniform(0.7, 1.3), "lmc": 2 ** rng.uniform(-1, 1)}
    params = {name: truth[name] * factors[name] for name in truth}
    guess = point([*ORPHAN[:2], *(ORPHAN[2:] * rng.uniform(0.9, 1.1, 4))])
    spray = {"progenitor_mass": MASS, "tdisrupt": GYR, "particles": particles, "seed": seed}
    started = time.process_time()
    fit = StreamModel(data, guess, magellanic, params, spray=spray).fit()
    return truth | {"distance": ORPHAN[2]}, fit, time.process_time() - started


def summary(pulls):
    shares = [f"{np.mean(abs(pulls) < errors):.0%}" for errors in (1, 2)]
    return [*shares, f"{pulls.mean():+.2f}", f"{np.sqrt(np.mean(pulls**2)):.2f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--mocks", type=int, default=4)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first mock")
    parser.add_argument("--particles", type=int, default=1024)
    options, pulls = parser.parse_args(), {"lmc": [], "halo": [], "distance": []}

    def row(seed):
        truth, fit, seconds = trial(seed, options.particles)
        for name, found in pulls.items():
            found.append((fit.params[name] - truth[name]) / fit.errors[name])
        fitted = f"{fit.params['lmc']:.3f} +- {fit.errors['lmc']:.3f}"
        quality = [f"{fit.chi2 / fit.dof:.2f}", "yes" if fit.converged else "no"]
        return [str(seed), f"{truth['lmc']:.3f}", fitted, *quality, f"{seconds:.0f} s"]

    header = ["Seed", "True", "Fitted", "chi^2 / dof", "Converged", "Time"]
    seeds = range(options.first, options.first + options.mocks)
    print_table("The LMC's mass in 1e11 Msun", header, map(row, seeds))
    rows = [[name, *summary(np.array(found))] for name, found in pulls.items()]
    header = ["", "Within 1 error (68%)", "Within 2 (95%)", "Mean miss / error", "Its RMS"]
    print_table("The truth and the errors", header, rows)


if __name__ == "__main__":
    main()

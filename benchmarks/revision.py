"""This tree beside a git revision: the time and the results of each job, taken in turns.

python benchmarks/revision.py REVISION [--catalog FILE]
"""

import argparse
import io
import itertools
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@cache
def jobs():
    """By name: a function that returns rows of results, and how many things it does."""
    import numpy as np
    from galpy import potential as gp
    from galpy.orbit import Orbit
    from harness import NFW, oracles, ordinary_states
    from populations import stars
    from released import samples, write

    import galpy_quadrate as gq

    states = ordinary_states(NFW, 100_000)
    columns, orbits, times = states.T.copy(), Orbit(states), np.linspace(0, 100, 100)
    some, singles = orbits[:2000], [Orbit(state) for state in states[:100]]
    finder, inverse = gq.actionAngleQuadrate(pot=NFW), gq.actionAngleQuadrateInverse(pot=NFW)
    tori = np.random.default_rng(0).uniform(0.05, 2.0, (6, len(states)))
    eccentric = oracles.random_states(NFW, np.geomspace(300, 1e6, 1000), seed=3)
    hard = Orbit(np.vstack([eccentric, states[:1000] * [1, 6, 6, 1, 6, 1]]))
    kinked = gp.HomogeneousSpherePotential(normalize=1.0, R=1.1) + gp.KeplerPotential(amp=2.0)
    separable = gq.SeparablePotential(NFW, lambda theta: 0.1 * np.cos(theta) ** 2)
    power_law = gq.PowerLawPotential(alpha=0.25, normalize=1.0)
    unseen = (gp.NFWPotential(amp=13.9, a=2 + 1e-14 * i) for i in itertools.count())
    data = gq.StreamData(write.invented_stream(), "gd1")
    guess = Orbit(samples.START, radec=True, ro=8.0, vo=220.0)
    model = gq.StreamModel(data, guess, samples.halo, {"vc": 220.0})
    reshaped = gq.StreamModel(data, guess, lambda a: gp.NFWPotential(13.9, a / 110), {"a": 220.0})
    vectors = model.start * np.linspace(0.99, 1.01, 100)[:, None]

    galaxy, disc, halo = gp.MWPotential2014, stars("thin", 20_000), stars("inner halo", 500)
    formula = gq.actionAngleQuadrate(pot=galaxy, tolerance=np.inf)
    stepped, progenitor = gq.actionAngleQuadrate(pot=galaxy), Orbit([1.6, 0.3, 0.6, 1.0, 0.4, 0.0])
    spray = gq.QuadratedSpray(1e-7, progenitor, galaxy, tdisrupt=80.0)

    def later(orbit, pot, t=30.0, **options):
        return gq.QuadratedOrbit(orbit, pot, **options).state(t).T

    return {
        "Actions": (lambda: finder(*columns[:5]), len(states)),
        "Actions, frequencies, angles": (lambda: finder.actionsFreqsAngles(*columns), len(states)),
        "Inverse": (lambda: inverse(*tori), len(states)),
        "A later state": (lambda: later(orbits, NFW), len(states)),
        "100 times": (lambda: later(some, NFW, times), len(some)),
        "Very eccentric or fast": (lambda: later(hard, NFW), len(hard)),
        "Across a kink": (lambda: later(some, kinked), len(some)),
        "Separable": (lambda: later(some, separable), len(some)),
        "8-point": (lambda: later(some, power_law, method="8-point"), len(some)),
        "One orbit, 100 times": (lambda: [later(o, NFW, times) for o in singles], 100),
        "In a new potential": (lambda: [later(o, next(unseen), times) for o in singles], 100),
        "Flattened: the formula": (lambda: formula.actionsFreqsAngles(*disc.T), len(disc)),
        "Flattened: halo stars": (lambda: stepped(*halo.T), len(halo)),
        "Flattened: a later state": (lambda: later(Orbit(halo), galaxy), len(halo)),
        "Flattened: a spray": (lambda: spray.sample(2000, seed=0).vxvv.T, 2000),
        "sphericalize": (lambda: [gq.sphericalize(gp.MWPotential2014).vcirc(times[1:])], 1),
        "Stream likelihood": (lambda: [[model.log_probability(v) for v in vectors]], 100),
        "Stream likelihood, new shape": (lambda: [[*map(reshaped.log_probability, vectors)]], 100),
        "Stream fit": (lambda: model.fit().vector, 1),
    }


def job_names():
    return list(jobs())


def run_job(name):
    function, count = jobs()[name]
    started = time.process_time()
    results = function()
    return (time.process_time() - started) / count, results


def run_command(tree, catalog):
    """The whole command, from starting Python to writing its table."""
    from astropy.table import Table

    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "orbits.ecsv")
        command = ["orbits", catalog, "--samples", "1000", "--output", output]
        before = os.times()
        run = [sys.executable, "-m", "galpy_quadrate", *command]
        subprocess.run(run, cwd=tree, check=True, capture_output=True)
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        columns = Table.read(output).columns
    return seconds, {name: c.data for name, c in columns.items() if c.dtype.kind == "f"}


def difference(then, now):
    """The largest, relative to each value's size or to its row's median if that is greater."""
    import numpy as np

    if isinstance(then, dict):
        then, now = then.values(), [now[name] for name in then]
    worst = 0.0
    for old, new in zip(map(np.ravel, then), map(np.ravel, now), strict=True):
        finite = np.isfinite(old)
        if not np.array_equal(old[~finite], new[~finite], equal_nan=True):
            return np.inf
        old, new = old[finite], new[finite]
        scale = np.maximum(np.abs(old), np.median(np.abs(old)) + 1e-300)
        worst = np.maximum(worst, np.max(np.abs(new - old) / scale))
    return worst


def compare(name, timers, turns):
    import numpy as np
    from harness import duration

    results = [timer()[1] for timer in timers]  # which also warms them up
    times = np.empty((turns, 2))
    for turn in range(turns):
        for side in (turn % 2, 1 - turn % 2):
            times[turn, side] = timers[side]()[0]
    low, ratio, high = np.percentile(times[:, 1] / times[:, 0], [25, 50, 75])
    cells = f"{ratio:.2f} ({low:.2f} to {high:.2f})", f"{difference(*results):.0e}"
    return [name, *map(duration, np.median(times, axis=0)), *cells]


def checkout(revision):
    """The revision's package, kept under build/ so that its kernels compile only once."""

    def git(*arguments):
        return subprocess.run(
            ["git", *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE
        ).stdout

    tree = ROOT / "build" / "revisions" / git("rev-parse", "--short", revision).decode().strip()
    if not tree.exists():
        with tarfile.open(
            fileobj=io.BytesIO(git("archive", revision, "galpy_quadrate"))
        ) as archive:
            archive.extractall(tree, filter="data")
    return tree


def import_from(tree):
    sys.path.insert(0, str(tree))
    import galpy_quadrate

    assert Path(galpy_quadrate.__file__).parents[1] == tree


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("revision")
    parser.add_argument("--catalog", type=os.path.abspath, help="a table for the command")
    parser.add_argument("--turns", type=int, default=15)
    parser.add_argument("--only", default="", help="the jobs whose names contain this")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from harness import print_machine, print_table

    trees, spawn = [checkout(arguments.revision), ROOT], multiprocessing.get_context("spawn")
    rows = []
    with ExitStack() as stack:
        workers = [
            stack.enter_context(ProcessPoolExecutor(1, spawn, import_from, (t,))) for t in trees
        ]
        for name in workers[0].submit(job_names).result():
            if arguments.only in name:
                timers = [lambda w=w, n=name: w.submit(run_job, n).result() for w in workers]
                rows.append(compare(name, timers, arguments.turns))
    if arguments.only in (name := "The orbits command, 1000 samples"):
        catalog = arguments.catalog or "MW satellite galaxies"
        timers = [lambda tree=tree: run_command(tree, catalog) for tree in trees]
        rows.append(compare(name, timers, max(arguments.turns // 4, 1)))
    print_machine()
    header = ["Job", arguments.revision, "This tree", "Ratio (quartiles)", "Largest difference"]
    print_table("CPU time for one orbit or one call", header, rows)


if __name__ == "__main__":
    main()

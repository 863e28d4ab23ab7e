"""Speed in flattened potentials beside galpy, in turns. Needs Linux.

python benchmarks/flattened.py
"""

import os
import signal
import threading
import time

# galpy's C code reads this once, as it loads; ours reads it at every call.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from galpy import potential as gp
from galpy.actionAngle import actionAngleStaeckel
from galpy.orbit import Orbit
from galpy.potential import mwpotentials
from harness import duration, print_machine, print_table
from populations import stars
from scaling import megabytes

from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate

MW = gp.MWPotential2014
THIN = stars("thin", 100_000).T.copy()
DISC = np.vstack([stars("thin", 80_000, 1), stars("thick", 20_000, 2)])
DISC = np.random.default_rng(0).permutation(DISC).T.copy()


def staeckel(pot=MW):
    return actionAngleStaeckel(pot=pot, delta=0.45, c=True)


def row(job, ours, theirs, turns=5):
    """`ours` and `theirs` are a function and the number of orbits that it solves."""
    times = np.empty((turns + 1, 2))
    for turn, side in np.ndindex(times.shape):
        function, count = (ours, theirs)[side]
        started = time.process_time()
        function()
        times[turn, side] = (time.process_time() - started) / count
    gain = np.median(times[1:, 1] / times[1:, 0])
    return [job, *map(duration, np.median(times[1:], axis=0)), f"{float(f'{gain:.2g}'):g}x"]


def finders():
    formula, default = actionAngleQuadrate(pot=MW, tolerance=np.inf), actionAngleQuadrate(pot=MW)
    halo, survey = stars("inner halo", 10_000).T.copy(), stars("survey", 100_000).T.copy()
    for job, finder, method, states in (
        ("Actions of disc stars, `tolerance=inf`", formula, "__call__", DISC),
        ("The same with frequencies and angles", formula, "actionsFreqsAngles", DISC),
        ("Actions of thin-disc stars", default, "__call__", THIN),
        ("Actions of a survey", default, "__call__", survey),
        ("Actions of halo stars", default, "__call__", halo),
        ("The same with frequencies and angles", default, "actionsFreqsAngles", halo),
    ):
        ours, theirs, some = getattr(finder, method), getattr(staeckel(), method), states[:, :2000]
        yield row(
            job,
            (lambda ours=ours, states=states: ours(*states), states.shape[1]),
            (lambda theirs=theirs, some=some: theirs(*some), some.shape[1]),
        )


def stepping():
    states, times = stars("halo", 2000), np.linspace(0, 200, 2)
    states = states[actionAngleQuadrate(pot=MW, tolerance=np.inf).error(*states.T) > 1e-2]

    def integrate(some):
        Orbit(some).integrate(times, MW, method="dop853_c", progressbar=False, numcores=1)

    for job, ours, theirs in (
        ("A stepped halo star after 7 Gyr, in a batch", states, states[:20]),
        ("The same, alone", states[:1], states[:1]),
    ):
        yield row(
            job,
            (lambda ours=ours: QuadratedOrbit(Orbit(ours), MW).state(times[1]), len(ours)),
            (lambda theirs=theirs: integrate(theirs), len(theirs)),
        )


def setting_up():
    changes = iter(1 + 1e-3 * np.arange(1, 100))
    for name, pot in (("MWPotential2014", MW), ("McMillan17", mwpotentials.McMillan17)):

        def first_answer(pot=pot):
            change = next(changes)
            finder = actionAngleQuadrate(pot=[change * part for part in pot], tolerance=np.inf)
            finder(*THIN[:5, :2000])

        theirs = staeckel(pot)
        yield row(
            f"{name} with new masses, and 2000 stars",
            (first_answer, 1),
            (lambda theirs=theirs: theirs(*THIN[:5, :2000]), 1),
            turns=3,
        )


def large_batches():
    finder, times = actionAngleQuadrate(pot=MW), np.empty((3, 2))
    columns = stars("survey", 1_000_000).T.copy()
    for turn, side in np.ndindex(times.shape):
        os.environ["OMP_NUM_THREADS"], started = str(side + 1), time.perf_counter()
        finder(*columns)
        times[turn, side] = time.perf_counter() - started
    print(f"\nTwo threads gain {np.median(times[:, 0] / times[:, 1]):.2f}x on a survey,")
    print(f"and take {duration(np.median(times[:, 1]))} for a million of its stars.")

    print(f"The whole process has needed at most {megabytes('VmHWM'):.0f} MB.")

    sent, halo = [], stars("halo", 100_000).T
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Timer(
        1, lambda: [sent.append(time.time()), signal.raise_signal(signal.SIGINT)]
    ).start()
    try:
        finder(*halo)
    except KeyboardInterrupt:
        print(f"Ctrl-C stopped the stepping of halo stars in {duration(time.time() - sent[0])}.")


if __name__ == "__main__":
    print_machine()
    rows = [*finders(), *stepping(), *setting_up()]
    print_table("One thread", ["Job", "Ours", "galpy", "Gain"], rows)
    large_batches()

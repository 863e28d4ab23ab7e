"""Threads, memory, growth with size, Ctrl-C and start-up. Needs Linux and 4 GB of memory.

python benchmarks/scaling.py
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

# galpy's C code reads this once, as it loads; ours reads it at every call.
os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
from galpy.actionAngle import actionAngleStaeckel
from galpy.orbit import Orbit
from harness import NFW, duration, ordinary_states, print_machine, print_table

from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate, actionAngleQuadrateInverse

FINDER = actionAngleQuadrate(pot=NFW)
JOBS = {}
START_UP = """
import time
started = time.perf_counter()
from galpy.orbit import Orbit
from galpy.potential import NFWPotential
imported = time.perf_counter()
from galpy_quadrate import QuadratedOrbit
q = QuadratedOrbit(Orbit([1.0, 0.2, 0.9, 0.1, 0.2, 0.3]), NFWPotential(normalize=1.0))
q.jr()
answered = time.perf_counter()
q.to_table(), q.state(1.0), q.error()
print(imported - started, answered - imported, time.perf_counter() - imported)
"""


def run(name, thread_count):
    os.environ["OMP_NUM_THREADS"] = str(thread_count)
    return JOBS[name]()


def wall_time(name, thread_count=1):
    started = time.perf_counter()
    run(name, thread_count)
    return time.perf_counter() - started


def threads(states):
    columns, orbits = states.T.copy(), Orbit(states)
    found, inverse = FINDER.actionsFreqsAngles(*columns), actionAngleQuadrateInverse(pot=NFW)
    jobs = {
        "Actions": lambda: FINDER(*columns),
        "Actions, frequencies, angles": lambda: FINDER.actionsFreqsAngles(*columns),
        "Inverse": lambda: inverse(*found[:3], *found[6:]),
        "State at one time": lambda: QuadratedOrbit(orbits, NFW).state(100.0),
    }
    JOBS.update(jobs)
    rows = []
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for name in jobs:
            # In turns, since a shared machine's speed drifts. Two processes show what it allows.
            times = []
            for _ in range(21):
                first, second = pool.map(wall_time, [name, name], chunksize=1)
                times.append([wall_time(name), wall_time(name, 2), 1 / (1 / first + 1 / second)])
            one, *others = np.transpose(times)
            gains = (f"{np.median(one / other):.2f}x" for other in others)
            same = np.array_equal(run(name, 1), run(name, 2))
            rows.append([name, *gains, "yes" if same else "NO"])
    print_table("Gain over one thread", ["Job", "Two threads", "Two processes", "Identical"], rows)


def megabytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def growth(states):
    os.environ["OMP_NUM_THREADS"] = "1"
    staeckel = actionAngleStaeckel(pot=NFW, delta=1e-6, c=True)
    cases = [("actionAngleQuadrate", FINDER, size) for size in (3e5, 3e6, 3e7)]
    rows, first = [], {}
    for name, finder, size in [*cases, ("galpy Staeckel, C", staeckel, 3e5)]:
        columns = [np.resize(column, int(size)) for column in states.T[:5]]
        Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
        before, started = megabytes("VmRSS"), time.perf_counter()
        output = sum(action.nbytes for action in finder(*columns)) / 1e6
        elapsed, extra = time.perf_counter() - started, megabytes("VmHWM") - before - output
        relative = elapsed / size / first.setdefault(name, elapsed / size)
        rows.append([name, f"{size:,.0f}", f"{relative:.2f}", f"{max(extra, 0):.0f} MB"])
    header = ["Finder", "Orbits", "Relative time per orbit", "Memory beyond input and output"]
    print_table("Actions of many orbits, on one thread", header, rows)


def interruption(states):
    os.environ["OMP_NUM_THREADS"] = "2"
    columns, sent = [np.resize(column, 10**7) for column in states.T], []

    def interrupt():
        sent.append(time.perf_counter())
        signal.raise_signal(signal.SIGINT)

    threading.Timer(0.2, interrupt).start()
    try:
        FINDER.actionsFreqsAngles(*columns)
    except KeyboardInterrupt:
        print(f"\nCtrl-C stopped a long batch in {duration(time.perf_counter() - sent[0])}.")


def start_up():
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name in ("Compiling", "Cached"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            printed = subprocess.check_output([sys.executable, "-c", START_UP], env=environment)
            rows.append([name, *(f"{float(word):.2f} s" for word in printed.split())])
    header = ["Kernels", "Importing galpy", "Then the first answer", "Or every kind of answer"]
    print_table("Start-up", header, rows)


if __name__ == "__main__":
    print_machine()
    sample = ordinary_states(NFW, 2_000_000)
    threads(sample)
    growth(sample)
    interruption(sample)
    start_up()

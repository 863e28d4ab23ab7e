"""What the benchmarks share: potentials, orbits, exact answers, a clock and a table printer."""

import platform
import sys
import time
from importlib.metadata import version
from itertools import chain
from pathlib import Path

import mpmath as mp
import numpy as np
from galpy import potential as gp

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
import oracles

NFW = oracles.NFW
NFW_AMP, NFW_A = 1 / (np.log(1.5) - 1 / 3), 2.0
POTENTIALS = {
    "NFW": NFW,
    "logarithmic": gp.LogarithmicHaloPotential(normalize=1.0),
    "bulge + halo": gp.MWPotential2014[0] + gp.MWPotential2014[2],
}


def ordinary_states(pot, count, seed=1):
    """r_a / r_p from 1.1 to 20, in no order, at random phases and inclinations."""
    ratios = np.exp(np.random.default_rng(seed).uniform(np.log(1.1), np.log(20), count))
    return oracles.random_states(pot, ratios, seed + 1)


def exact_in_nfw(states, guesses):
    """Rows of rperi, rap, J_r, T_r and m by 40-digit quadrature; the apsides start at `guesses`."""

    def phi(r):
        return -NFW_AMP * mp.log1p(r / NFW_A) / r

    rows = zip(*oracles.polar(states), guesses, strict=True)
    return np.transpose([oracles.quadrature(phi, *row) for row in rows])


def seconds(function, budget=0.5):
    """CPU time of the quickest of as many calls as fit the budget, after one to warm up."""
    function()
    times = []
    while len(times) < 2 or sum(times) < budget:
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return min(times)


def duration(value):
    unit, scale = ("s", 1) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("us", 1e6)
    return f"{float(f'{value * scale:.3g}'):g} {unit}"


def print_table(title, header, rows):
    """As Markdown, ready for the manual."""
    print(f"\n{title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(row) + " |", flush=True)


def print_machine():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.split(": ")[1] for line in lines if line.startswith("model name")]
    packages = ", ".join(f"{name} {version(name)}" for name in ("galpy", "numba", "numpy"))
    print(f"{models[0] if models else platform.processor()}")
    print(f"Python {platform.python_version()}, {packages}")

"""Searches for the best fit of the tutorial's gas, stripped from the SMC by the LMC.

    python docs/scripts/magellanic_search.py path/to/nidever2008_msfinal3.txt [SEED ...]

It runs the tutorial's own definitions, then differential evolution and a descent, and prints the
values with its chi^2 and distances. Each seed takes a few minutes.
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib
import numpy as np
from scipy.optimize import differential_evolution

TUTORIAL = Path(__file__).resolve().parent.parent / "tutorial.md"
PARTICLES = 1024  # in the wide search; the descent has the tutorial's number
# A bin with no particles costs a fit little, so a wide search would settle on a spray that misses
# the Stream. Here it costs this many times as many sigmas.
EMPTY_BIN = 4.0
LONGITUDES = [-25.0, -60.0, -100.0]


def tutorial_names(components):
    """What the tutorial has defined by the time that it has made the model."""
    matplotlib.use("agg")
    names = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(components, "nidever2008_msfinal3.txt")
        for block in re.findall(r"```python\n(.*?)```", TUTORIAL.read_text("utf-8"), re.S):
            with contextlib.redirect_stdout(None):
                exec(block, names)
            if "clouds_model" in names:
                return names


def search(model, seed):
    """Within three sigma of each constraint, and within the bounds of the other parameters."""
    likelihood = model._likelihood
    parameters, count = likelihood.parameters, len(likelihood.observed)
    widths = 3 * parameters.widths[parameters.free]
    low = np.maximum(model.start - widths, parameters.lower[parameters.free])
    high = np.minimum(model.start + widths, parameters.upper[parameters.free])

    def cost(vector):
        residuals = likelihood.residuals(parameters.values(vector))
        residuals[count : 2 * count] *= EMPTY_BIN
        return np.nan_to_num(residuals @ residuals, nan=np.inf)

    options = {"popsize": 6, "maxiter": 55, "polish": False, "rng": seed}
    return differential_evolution(cost, list(zip(low, high, strict=True)), **options).x


def main(components, seeds):
    make = tutorial_names(components)["clouds_model"]
    for seed in seeds:
        fit = make().fit(start=search(make(particles=PARTICLES), seed), max_steps=20)
        print(f"Seed {seed}: {[float(f'{value:.5g}') for value in fit.vector]}")
        print(f"  chi^2 = {fit.chi2:.0f}; {fit.track(LONGITUDES)['distance'].round()}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), [int(seed) for seed in sys.argv[2:]] or [0])

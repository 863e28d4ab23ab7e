"""Writes the reference values in this folder, by mpmath alone: no part of the package is used.

Run `python -m reference.make` from the `tests` folder. It takes about a minute.
"""

import csv
from pathlib import Path

import mpmath as mp
import numpy as np
from oracles import quadrature
from paper.conftest import Printed

# galpy's expression for each potential, and Phi(r).
POTENTIALS = {
    "KeplerPotential(amp=1.0)": lambda r: -1 / r,
    "PowerSphericalPotential(amp=1.0, alpha=2.25)": lambda r: -64 * mp.pi / 3 / mp.root(r, 4),
    "PowerSphericalPotential(amp=1.0, alpha=1.0)": lambda r: 2 * mp.pi * r,
    "LogarithmicHaloPotential(amp=1.0, core=0.0)": mp.log,
    "NFWPotential(amp=6.0, a=1.5)": lambda r: -6 * mp.log1p(r / 1.5) / r,
    "HernquistPotential(amp=5.0, a=0.75)": lambda r: -2.5 / (r + 0.75),
    "PlummerPotential(amp=2.0, b=0.5)": lambda r: -2 / mp.sqrt(r * r + 0.25),
    "IsochronePotential(amp=3.0, b=1.0)": lambda r: -3 / (1 + mp.sqrt(r * r + 1)),
}
RATIOS = 1 + np.geomspace(1e-6, 1e5, 15)  # of apocentre to pericentre

ALPHAS = (0.0, 0.1, 0.25, 0.55, 2 / 3, 0.75, 0.8, 1.0, 1.25, 1.5)
ECCENTRICITIES = (1e-4, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999)
ESTIMATES = ("moment", "moment-4/3", "4-point", "8-point")


def state_between(phi, rperi, rap, r):
    """r and the two speeds there, rounded to doubles: that state defines the orbit."""
    L2 = 2 * (phi(rap) - phi(rperi)) / (rperi**-2 - rap**-2)
    vr = mp.sqrt(2 * (phi(rap) - phi(r)) + L2 * (rap**-2 - r**-2))
    return float(r), float(vr), float(mp.sqrt(L2) / r)


def bound_orbits():
    yield (
        "potential",
        "r",
        "vr",
        "vt",
        "rperi",
        "rap",
        "jr",
        "Tr",
        "azimuth_per_period",
        "t_since_peri",
    )
    rng = np.random.default_rng(0)
    for expression, phi in POTENTIALS.items():
        for ratio in map(mp.mpf, RATIOS):
            rperi = 10 ** rng.uniform(-1, 1) / mp.sqrt(ratio)
            guesses, sign = (rperi, rperi * ratio), rng.choice([-1, 1])
            r, vr, vt = state_between(phi, *guesses, rperi * ratio ** rng.uniform(0.02, 0.98))
            *whole, m = quadrature(phi, r, vr, vt, guesses)
            there_and_back = quadrature(phi, r, vr, vt, guesses, only_to_start=True)[3]
            yield expression, r, sign * vr, vt, *whole, 2 * np.pi / m, sign * there_and_back / 2


def paper_m():
    yield "alpha", "e", "converged", *ESTIMATES
    for alpha in ALPHAS:
        for e in ECCENTRICITIES:
            orbit = Printed(alpha, e)
            estimates = [float(orbit.k * orbit.q(method)) for method in ESTIMATES]
            yield alpha, e, true_m(alpha, e), *estimates


def true_m(alpha, e):
    def phi(r):
        return -(r**-alpha) / alpha if alpha else mp.log(r)

    # With ell = 1. Rounding the state moves e by a few parts in 1e16, which m hardly feels.
    rperi, rap = ((1 + side * mp.mpf(e)) ** (-1 / (2 - mp.mpf(alpha))) for side in (1, -1))
    return quadrature(phi, *state_between(phi, rperi, rap, mp.sqrt(rperi * rap)), (rperi, rap))[4]


if __name__ == "__main__":
    mp.mp.dps = 120
    for rows in (bound_orbits, paper_m):
        with Path(__file__).with_name(f"{rows.__name__}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows())

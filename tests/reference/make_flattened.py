"""Writes flattened_orbits.csv, by galpy's integrator alone: no part of the package is used.

Run `python -m reference.make_flattened` from the `tests` folder. It takes some five minutes.

An orbit's passages through z = 0 are averaged under a smooth window, which converges faster than
any power if the orbit is regular. It counts as regular if both halves of the run agree, and its
passages leave no gap in their curve. The others keep only their extremes.
"""

import csv
from pathlib import Path

import numpy as np
from galpy import potential as gp
from oracles import cartesian, integrate
from populations import clusters, stars
from scipy.interpolate import CubicHermiteSpline

PERIODS, OUTPUTS_PER_PERIOD, HARMONICS = 300, 600, 40
FIELDS = ("rperi", "rap", "zmax", "jr", "jz", "Or", "Op", "Oz")


def samples():
    for seed, population in enumerate(("thin", "thick", "halo")):
        yield "MWPotential2014", population, stars(population, 40, seed)
    yield "MWPotential2014", "clusters", clusters()[::4]
    yield "LogarithmicHaloPotential(amp=1.0, q=0.85, core=0.1)", "halo", stars("halo", 25, 3)
    yield "LogarithmicHaloPotential(amp=1.0, q=1.1, core=0.3)", "halo", stars("halo", 25, 4)
    disc = "MiyamotoNagaiPotential(amp=1.0, a=0.6, b=0.03) + HernquistPotential(amp=9.0, a=2.5)"
    yield disc, "thick", stars("thick", 25, 5)


def mean(values):
    place = (np.arange(len(values)) + 0.5) / len(values)
    window = np.exp(-1 / (place * (1 - place)))
    return window @ values / window.sum()


def measure(time, R, vR, phi, swept, Lz):
    """jr, jz, Or, Op and Oz from the passages, and the widest gap between them, in radians."""
    along, across = np.log(R), R * vR
    angle = np.arctan2(
        across / np.ptp(across), (along.min() / 2 + along.max() / 2 - along) / np.ptp(along)
    )
    interval, advance = mean(np.diff(time)), mean(np.diff(phi))
    turn = mean(np.diff(angle) % (2 * np.pi))
    phases = turn * np.arange(len(R))
    orders = np.arange(1, HARMONICS + 1)
    basis = np.exp(1j * np.outer(phases, np.r_[0, orders, -orders]))
    terms = np.linalg.lstsq(basis, np.c_[along, across], rcond=1e-9)[0][1 : HARMONICS + 1]
    jr = 2 * abs(orders @ (terms[:, 0] * terms[:, 1].conj()).imag)
    jz = (mean(np.diff(swept)) - Lz * advance - turn * jr) / np.pi
    gap = np.diff(np.sort(phases % (2 * np.pi))).max()
    return np.array([jr, jz, turn / interval, advance / interval, np.pi / interval]), gap


def solve(state, pot):
    """Whether the orbit is regular, then FIELDS."""
    r = np.hypot(state[0], state[3])
    trial = integrate(state, np.linspace(0, 60 * r / gp.vcirc(pot, r), 3000), pot, 1e-9)
    outer = np.hypot(trial[:, 0], trial[:, 3]).max()
    period = 3 * outer / gp.vcirc(pot, outer)
    time = np.linspace(0, PERIODS * period, PERIODS * OUTPUTS_PER_PERIOD)
    x, v = cartesian(integrate(state, time, pot, 1e-12))
    path = CubicHermiteSpline(time, x, v)
    square = CubicHermiteSpline(time, np.sum(x * x, 1), 2 * np.sum(x * v, 1))
    height = CubicHermiteSpline(time, x[:, 2], v[:, 2])
    radii = np.linalg.norm(path(square.derivative().roots(extrapolate=False)), axis=1)
    tops = height(height.derivative().roots(extrapolate=False))
    extremes = [radii.min(), radii.max(), np.abs(tops).max()]

    met = height.roots(extrapolate=False)
    place, motion = (path(met, n) @ [1, 1j, 0] for n in (0, 1))
    turns = np.unwrap(np.angle(x @ [1, 1j, 0]))
    phi = np.interp(met, time, turns)
    phi += np.angle(place * np.exp(-1j * phi))
    speed2 = np.sum(v * v, 1)
    swept = CubicHermiteSpline(time, speed2, np.gradient(speed2, time)).antiderivative()(met)
    passages = np.array([met, abs(place), (motion * place.conj()).real / abs(place), phi, swept])
    Lz = state[0] * state[2]
    whole, gap = measure(*passages, Lz)
    halves = [measure(*half, Lz)[0] for half in np.array_split(passages, 2, axis=1)]
    regular = gap < 0.1 and np.abs(np.divide(halves, whole) - 1).max() < 2e-4
    return int(regular), *extremes, *(whole if regular else [np.nan] * 5)


if __name__ == "__main__":
    with Path(__file__).with_name("flattened_orbits.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("potential", "sample", "R", "vR", "vT", "z", "vz", "regular", *FIELDS))
        for expression, sample, states in samples():
            for state in np.round(states, 5):
                solved = solve(state, eval(expression, vars(gp)))
                writer.writerow((expression, sample, *state[:5], *(f"{x:.9g}" for x in solved)))

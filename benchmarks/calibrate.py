"""Regenerates the fitted constants of the flattened method, and prints them beside those in use.

python benchmarks/calibrate.py

The truth is each orbit's fit to 1024 passages of the finest steps, which the tests hold to galpy's
integrator. A weight is chosen so that the error estimate covers a stated share of the orbits.
"""

import argparse
from unittest import mock

import numpy as np
from galpy import potential as gp
from galpy.potential import mwpotentials
from harness import print_table
from populations import stars
from scipy.optimize import minimize

from galpy_quadrate._galpy.description import examine
from galpy_quadrate.core.meridional import coordinates, formula
from galpy_quadrate.core.meridional.block import Formula
from galpy_quadrate.core.meridional.layout import Torus
from galpy_quadrate.core.vector.records import read_field
from galpy_quadrate.motion.meridional import elements, section, stepped

POTENTIALS = [
    gp.MWPotential2014,
    mwpotentials.McMillan17,
    mwpotentials.Irrgang13I,
    gp.MiyamotoNagaiPotential(normalize=0.6, a=0.5, b=0.2) + gp.NFWPotential(normalize=0.4, a=2),
    *(gp.LogarithmicHaloPotential(normalize=1, q=q, core=0.1) for q in (0.8, 0.9, 0.97, 1.1)),
    gp.KuzminDiskPotential(normalize=0.6, a=0.5) + gp.NFWPotential(normalize=0.4, a=2),
]
ELEMENTS, EXTREMES = ("jr", "jz", "Or", "Op", "Oz"), ("rperi", "rap", "zmax")
GOAL = 5e-3  # that of the default tolerance


class Sample:
    """The regular orbits among the disc and halo stars of one potential."""

    def __init__(self, pot, count, seed):
        self.table = table = examine(pot).table
        states = np.vstack([stars(kind, count, seed) for kind in ("thin", "thick")])
        states = np.vstack([states, stars("halo", 2 * count, seed)])
        self.bound = states[table.energy(states) < table.field(np.array([20.0])).potential]
        truth = stepped.measure_fixed(table, self.bound, 1024)
        # Orbits in thin islands are among them, since a short run takes those for regular too.
        self.states = self.bound[regular := truth.error < 0.05]
        self.truth = {name: getattr(truth, name)[regular] for name in ELEMENTS}
        long_run = stepped.measure_orbits(table, self.states, 1e-5, with_extremes=True)
        self.truth |= {name: getattr(long_run, name) for name in EXTREMES}

    def error(self, found, names):
        """The worst relative error, with J_r judged as the method judges it."""
        scales = self.truth | {"jr": self.truth["jr"] + formula.SHELL_SHARE * self.truth["jz"]}
        return np.max([abs((found(n) - self.truth[n]) / scales[n]) for n in names], axis=0)


def covering_weights(terms, values, share, start):
    """Positive weights whose sum of the terms exceeds this share of the values.

    It is a quantile regression (Koenker & Bassett 1978) in the logarithm.
    """
    usable = np.isfinite(values + np.sum(terms, axis=0))
    terms, values = np.array(terms)[:, usable], np.maximum(values[usable], 1e-12)

    def loss(logs):
        excess = np.log(values / (np.exp(logs) @ terms))
        return np.mean(np.maximum(share * excess, (share - 1) * excess))

    found = minimize(loss, np.log(start), method="Nelder-Mead", options={"maxiter": 4000})
    return np.exp(found.x)


def formula_weights(samples):
    terms, errors = [], []
    for sample in samples:
        solved = Formula(sample.table, sample.states, formula.EXTREMES)
        # The estimate matters where it decides whether an orbit is stepped, and below.
        near = (solved["error"] > 1e-5) & (solved["error"] < 0.1)
        terms.append(solved["error_terms"][:, near])
        errors.append(sample.error(solved.__getitem__, ELEMENTS + EXTREMES)[near])
    weights = covering_weights(np.hstack(terms), np.hstack(errors), 0.98, formula.ERROR_WEIGHTS)
    return "formula.ERROR_WEIGHTS", "98%", weights, formula.ERROR_WEIGHTS


def margins(samples):
    """How far the true tori extend beyond the first turning points, which the margins hide."""
    beyond, higher = [], []
    for sample in samples:
        solved = Formula(sample.table, sample.states, formula.ANGLES, with_tori=True)
        names = "x_middle", "x_half", "y_top", "radial", "vertical"
        *fields, radial, vertical = (read_field(Torus, solved.tori, name) for name in names)
        fields += [radial["low"], radial["high"], vertical["high"]]
        middle, half, top, low, high, true_height = (
            f.ravel()[: len(sample.states)] for f in fields
        )
        constant, share, tilt = coordinates.MARGINS
        height = top / (1 + coordinates.HEADROOM * (1 - top))
        first = (half - constant - tilt * height) / (1 + share)
        good = solved["error"] < 0.1
        extent = np.maximum(middle - low, high - middle)
        beyond.append(((extent - first) / (half - first))[good & (first > 0)])
        higher.append((true_height / (1 - true_height) * (1 - height) / height - 1)[good])
    # Only their overall size is fitted, since the three terms grow together.
    needed = np.nanquantile(np.hstack(beyond), 0.999) * np.array(coordinates.MARGINS)
    yield "coordinates.MARGINS", "99.9%", needed, coordinates.MARGINS
    yield (
        "coordinates.HEADROOM",
        "99%",
        np.nanquantile(np.hstack(higher), 0.99),
        coordinates.HEADROOM,
    )


def fit_weights(samples):
    names = "STANDARD_WEIGHT", "SCATTER_WEIGHT"
    terms, errors, drifts, corners, misses = [], [], [], [], []
    for sample in samples:
        run = section.Section(sample.table, sample.states, GOAL, with_extremes=True)
        for count in stepped.PASSAGES[:3]:
            stepped.judge(run, count, GOAL)
            fitted = run.fitted()
            near = (fitted.error > GOAL / 30) & (fitted.error < 10 * GOAL)
            parts = (fitted.error - fitted.scatter)[near], fitted.scatter[near]
            terms.append(
                [part / getattr(elements, n) for part, n in zip(parts, names, strict=True)]
            )
            found = dict(zip(ELEMENTS, fitted.elements, strict=False))
            errors.append(sample.error(found.get, ELEMENTS)[near])
        # With a long and exact fit, what is left in J_z is the steps' own error.
        exact, slopes = fitted.scatter < 1e-5, run.curve["slopes"]
        whole = slopes[3] + sample.states[:, 0] * sample.states[:, 2] * slopes[2]
        drift = np.pi * abs(run.curve["jz"] - sample.truth["jz"]) / (run.step_tolerance * whole)
        drifts.append(drift[exact])
        *extremes, estimate = run.extremes(fitted.error < GOAL)
        near = (fitted.error < GOAL) & (estimate > GOAL / 30)
        corners.append(estimate[near] / section.CORNER_WEIGHT)
        misses.append(sample.error(dict(zip(EXTREMES, extremes, strict=True)).get, EXTREMES)[near])
    in_use = [getattr(elements, name) for name in names]
    weights = covering_weights(np.hstack(terms), np.hstack(errors), 0.998, in_use)
    yield "elements." + ", ".join(names), "99.8%", weights, in_use
    yield "elements.STEP_WEIGHT", "90%", np.quantile(np.hstack(drifts), 0.9), elements.STEP_WEIGHT
    weight = np.nanquantile(np.hstack(misses) / np.hstack(corners), 0.975)
    yield "section.CORNER_WEIGHT", "97.5%", weight, section.CORNER_WEIGHT


def choices(samples):
    """What the fit's penalty and the early verdict cost and gain, on stepped orbits."""
    limits = stepped.IRREGULAR_SCATTER
    trials = {"As in use": {}}
    trials |= {f"PENALTY = {p}": {"PENALTY": p} for p in ((1e-3, 8), (10, 8), (0.1, 6), (0.1, 10))}
    for factor in (0.3, 3):
        changed = {count: factor * limit for count, limit in limits.items()}
        trials[f"IRREGULAR_SCATTER times {factor}"] = {"IRREGULAR_SCATTER": changed}
    for name, changes in trials.items():
        errors, mistaken, passages, orbits = [], [], [], 0
        real = section.Passages.next

        def counted(self, *arguments, real=real, passages=passages):
            passages.append(np.isfinite((found := real(self, *arguments))[..., 0]).sum())
            return found

        with (
            mock.patch.dict(vars(stepped), changes),
            mock.patch.object(section.Passages, "next", counted),
        ):
            for sample in samples:
                beyond = ~(Formula(sample.table, sample.states, 0)["error"] <= 2 * GOAL)
                found = stepped.measure_orbits(sample.table, sample.states, GOAL)
                errors.append(sample.error(found._asdict().get, ELEMENTS)[beyond])
                mistaken.append(found.kind[beyond] == stepped.Kind.IRREGULAR)
            passages.clear()
            for sample in samples:
                beyond = ~(Formula(sample.table, sample.bound, 0)["error"] <= 2 * GOAL)
                orbits += len(stepped.measure_orbits(sample.table, sample.bound[beyond], GOAL).jr)
        quantiles = " / ".join(
            f"{q:.0e}" for q in np.nanquantile(np.hstack(errors), [0.5, 0.9, 0.99])
        )
        yield [
            name,
            f"{sum(passages) / orbits:.0f}",
            quantiles,
            f"{np.hstack(mistaken).mean():.1%}",
        ]


def listed(values):
    return ", ".join(f"{value:.2g}" for value in np.atleast_1d(values))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stars", type=int, default=300, help="of each kind in each potential")
    count = parser.parse_args().stars
    with np.errstate(all="ignore"):
        samples = [Sample(pot, count, seed) for seed, pot in enumerate(POTENTIALS)]
        found = [formula_weights(samples), *margins(samples), *fit_weights(samples)]
        rows = [[name, share, listed(fitted), listed(used)] for name, share, fitted, used in found]
        title = f"From {sum(len(sample.states) for sample in samples)} regular orbits"
        print_table(title, ["Constant", "Covers", "Fitted", "In use"], rows)
        header = ["Choice", "Passages an orbit", "Error: 50 / 90 / 99%", "Regular but not seen so"]
        print_table("Other choices", header, choices(samples))

"""Flattened potentials against galpy: long integrations, and its exact Staeckel solution."""

import csv
from functools import cache

import numpy as np
import pytest
from galpy import potential as gp
from galpy.actionAngle import actionAngleStaeckel
from galpy.df import quasiisothermaldf
from galpy.orbit import Orbit
from oracles import NFW, angle_between, cartesian, integrate, separation
from populations import stars

from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate

MW = gp.MWPotential2014
EXTREMES, ELEMENTS = ("rperi", "rap", "zmax"), ("jr", "jz", "Or", "Op", "Oz")
MEDIANS = {"thin": 5e-5, "thick": 3e-4, "halo": 1e-3, "clusters": 1e-3}


@cache
def compared(folder):
    """For each sample: its name, which are regular, our relative errors, and our orbits."""
    samples = {}
    with (folder / "flattened_orbits.csv").open() as file:
        for row in csv.DictReader(file):
            samples.setdefault((row.pop("potential"), row.pop("sample")), []).append(row)
    results = []
    for (expression, sample), rows in samples.items():
        known = {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}
        orbits = Orbit(np.transpose([known[name] for name in ("R", "vR", "vT", "z", "vz")]))
        q = QuadratedOrbit(orbits, eval(expression, vars(gp)))
        errors = np.abs([getattr(q, name)() / known[name] - 1 for name in EXTREMES + ELEMENTS])
        results.append((sample, known["regular"] == 1, errors, q))
    return results


def test_regular_orbits_match_long_integrations(reference):
    for sample, regular, errors, q in compared(reference):
        assert np.median(errors[:, regular], axis=1).max() < MEDIANS[sample]
        assert np.mean(errors[:, regular].max(axis=0) < 1e-2) >= 0.9
        assert q.regular()[regular].mean() >= 0.9


def test_all_orbits_have_their_extremes_and_a_truthful_error(reference):
    worst, estimates = [], []
    for _, regular, errors, q in compared(reference):
        assert np.mean(errors[:3].max(axis=0) < 1e-2) >= 0.9
        assert (q.error()[~q.regular()] >= 1).all()
        worst.extend(np.where(regular, errors.max(axis=0), errors[:3].max(axis=0)))
        estimates.extend(q.error())
    worst, estimates = np.array(worst), np.array(estimates)
    assert np.mean((worst > 1e-2) & (estimates < 1e-2)) <= 0.02
    assert np.mean(worst <= estimates) >= 0.9
    assert np.nanmedian((estimates / worst)[estimates < 0.1]) < 10


@pytest.mark.parametrize("tolerance", [1e-2, 1e-9])
def test_a_staeckel_potential_by_formula_and_by_steps(tolerance):
    pot = gp.KuzminKutuzovStaeckelPotential(normalize=1.0, ac=4.0, Delta=0.5)
    states = np.vstack([stars("thin", 10, 1), stars("thick", 10, 2) * [1, 1, -1, 1, 1, 1]]).T
    exact = actionAngleStaeckel(pot=pot, delta=0.5, c=True, order=200).actionsFreqsAngles(*states)
    found = actionAngleQuadrate(pot=pot, tolerance=tolerance).actionsFreqsAngles(*states)
    np.testing.assert_allclose(found[:6], exact[:6], rtol=1e-5)
    assert angle_between(found[6:], np.array(exact[6:])).max() < 1e-4


@pytest.mark.parametrize("population", ["thin", "thick", "halo"])
def test_positions_over_three_periods(population):
    states = stars(population, 24, 7)
    q = QuadratedOrbit(Orbit(states), MW)
    assert separation(q.state(1e-12), states).max() < 1e-8
    errors = []
    for state, one in zip(states[q.regular()], q[q.regular()], strict=True):
        times = np.linspace(0, 3 * one.Tr(), 20)
        miss = cartesian(one.state(times))[0] - cartesian(integrate(state, times, MW, 1e-10))[0]
        errors.append(np.linalg.norm(miss, axis=1).max() / one.rap())
    assert np.median(errors) < 5e-4
    assert np.quantile(errors, 0.9) < 1e-2


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_angles_grow_evenly_along_an_integrated_orbit(tolerance):
    times = np.linspace(0, 20, 9)
    track = integrate([1.0, 0.25, 0.6, 0.2, 0.35, 0.4], times, MW, 1e-12)
    finder = actionAngleQuadrate(pot=MW, tolerance=tolerance)
    found, error = np.array(finder.actionsFreqsAngles(*track.T)), finder.error(*track.T).max()
    assert np.abs(found[:6] / found[:6, :1] - 1).max() < 2 * error
    assert angle_between(found[6:], found[6:, :1] + found[3:6, :1] * times).max() < 20 * error


@pytest.mark.parametrize("flattening", [1e-3, -1e-3, 1e-6, -1e-6])
def test_results_tend_to_the_spherical_ones(flattening):
    orbits = Orbit(stars("halo", 20, 3) * [1, 0.5, 1, 1, 1, 1])
    sphere = QuadratedOrbit(orbits, NFW)
    q = QuadratedOrbit(orbits, gp.TriaxialNFWPotential(normalize=1.0, a=2.0, c=1 - flattening))
    allowed = 5 * abs(flattening)
    for name in (*EXTREMES, *ELEMENTS, "e", "ell", "m"):
        assert np.median(np.abs(getattr(q, name)() / getattr(sphere, name)() - 1)) < allowed, name
    for name in ("wr", "wp", "wz", "phase"):
        assert np.median(angle_between(getattr(q, name)(), getattr(sphere, name)())) < allowed, name


class HomeMadeDisc(gp.Potential):
    """Miyamoto and Nagai's, for one point at a time."""

    def __init__(self):
        gp.Potential.__init__(self, amp=1.0)

    def _evaluate(self, R, z, phi=0.0, t=0.0):
        return -1 / np.hypot(float(R), 0.5 + np.hypot(z, 0.1))

    def _Rforce(self, R, z, phi=0.0, t=0.0):
        return R * self._evaluate(R, z) ** 3

    def _zforce(self, R, z, phi=0.0, t=0.0):
        return z * (1 + 0.5 / np.hypot(z, 0.1)) * self._evaluate(R, z) ** 3


def test_a_users_own_class_equals_the_built_in_one():
    orbits = Orbit(stars("thin", 8, 4))
    own = QuadratedOrbit(orbits, HomeMadeDisc() + 0.3 * NFW)
    built_in = QuadratedOrbit(orbits, gp.MiyamotoNagaiPotential(a=0.5, b=0.1) + 0.3 * NFW)
    for name in EXTREMES + ELEMENTS:
        np.testing.assert_allclose(getattr(own, name)(), getattr(built_in, name)(), rtol=1e-6)


def test_a_razor_thin_disc():
    # Kuzmin's disc is a Staeckel potential, but on either side the pull is a point mass's.
    pot, state = gp.KuzminDiskPotential(normalize=1.0, a=0.5), [1.0, 0.1, 0.9, 0.05, 0.1, 0.0]
    q, times = QuadratedOrbit(Orbit(state), pot), np.linspace(0, 300, 60001)
    track = integrate(state, times, pot, 1e-11)
    radius = np.hypot(track[:, 0], track[:, 3])
    expected = radius.min(), radius.max(), track[:, 3].max()
    np.testing.assert_allclose([q.rperi(), q.rap(), q.zmax()], expected, rtol=q.error())
    assert q.error() < 1e-2


def test_a_distribution_function_takes_the_finder_in_place_of_staeckels():
    pot = gp.KuzminKutuzovStaeckelPotential(normalize=1.0, ac=4.0, Delta=0.5)
    results = []
    for finder in (actionAngleStaeckel, actionAngleQuadrate):
        aA = finder(pot=pot, delta=0.5, c=True, order=40)
        df = quasiisothermaldf(1 / 3, 0.15, 0.08, 1.0, 1.0, pot=pot, aA=aA, cutcounter=True)
        point = df(0.9, 0.1, 0.9, 0.05, 0.03)[0]
        results.append([point, df.density(1.0, 0.1, gl=True), df.meanvT(1.0, 0.1, gl=True)])
    np.testing.assert_allclose(*results, rtol=1e-4)

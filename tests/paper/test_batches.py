"""No result depends on its neighbours: alone, shuffled, and beside NaN and extreme orbits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from galpy_quadrate import paper

BOUND = ["action", "azimuth", "phase_at_azimuth", "radius", "time_from_pericenter", "phase_at_time"]


def assert_independent(function, columns, rng):
    together, order = function(*columns), rng.permutation(len(columns[0]))
    assert np.isfinite(together).sum() > len(together) / 2
    assert_allclose(function(*(column[order] for column in columns)), together[order], rtol=1e-14)
    assert_allclose([function(*row) for row in zip(*columns, strict=True)], together, rtol=1e-12)


def orbits(rng):
    alpha = np.r_[rng.uniform(-2, 1.9, 3), 0.0, 1.0, np.nan, 0.5, 0.5, 0.5]
    e = np.r_[rng.uniform(0, 1, 6), np.nan, 1.0, 0.0]
    return alpha, e, rng.uniform(-2, 2, e.size)


@pytest.mark.parametrize("method", ["epicyclic", "moment", "perturbed"])
@pytest.mark.parametrize("name", BOUND)
def test_bound_orbits(name, method):
    rng = np.random.default_rng(9)
    assert_independent(lambda *row: getattr(paper, name)(*row, method), orbits(rng), rng)


def test_the_converged_m():
    rng = np.random.default_rng(10)
    assert_independent(lambda alpha, e, _: paper.m(alpha, e, "converged"), orbits(rng), rng)


def test_unbound_orbits():
    rng = np.random.default_rng(11)
    columns = np.r_[rng.uniform(0.1, 1.9, 8), np.nan], 1 + 10 ** rng.uniform(-2, 3, 9)
    assert_independent(lambda alpha, b: paper.deflection(alpha, b, 1.0), columns, rng)

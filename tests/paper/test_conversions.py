import numpy as np
import pytest
from numpy.testing import assert_allclose

from galpy_quadrate import paper


@pytest.fixture
def orbits():
    rng = np.random.default_rng(17)
    alpha = np.r_[rng.uniform(-6, 1.9, 300), np.zeros(30), np.ones(10)]
    size = alpha.size
    A = np.where(alpha < 0, -1, 1) * rng.uniform(0.2, 5, size)
    return alpha, 10 ** rng.uniform(-2, 2, size), rng.uniform(0.01, 0.9999, size), A


def test_g_and_ubar_are_as_printed(printed):
    alphas, es = [1e-9, 0.25, 1, 1.5, 1.95], [1e-9, 1e-3, 0.5, 0.99, 1 - 1e-14]
    for name in ("g", "ubar"):
        expected = [[float(getattr(printed(a, e), name)) for e in es] for a in alphas]
        assert_allclose(getattr(paper, name)(np.c_[alphas], es), expected, rtol=1e-12)


def test_special_values():
    e = np.linspace(0, 1, 6)
    assert_allclose(paper.g(1, e), (1 - e * e) / 2, rtol=1e-14)
    assert_allclose(paper.g(0, e), 1)
    assert_allclose(paper.ubar(0, e[1:-1]), np.arctanh(e[1:-1]) / e[1:-1], rtol=1e-14)
    assert_allclose(paper.ubar(0.3, [0, 1]), [0.3, 1], rtol=1e-15)
    assert_allclose(paper.elements_from_apsides([0.55, 0.75], 1, 3)[1], [0.662, 0.596], atol=5e-4)


def test_apsides_are_turning_points_of_the_energy(orbits):
    alpha, ell, e, A = orbits
    energy, h = paper.energy_and_h(alpha, ell, e, A)
    for r in paper.apsides(alpha, ell, e):
        potential = np.where(alpha == 0, A * np.log(r), -A * r**-alpha)
        kinetic = h**2 / (2 * r**2)
        assert (abs(potential + kinetic - energy) < 1e-13 * (abs(potential) + kinetic)).all()


def test_round_trips(orbits):
    alpha, ell, e, A = orbits
    apsides, integrals = paper.apsides(alpha, ell, e), paper.energy_and_h(alpha, ell, e, A)
    assert_allclose(paper.elements_from_apsides(alpha, *apsides), (ell, e), rtol=1e-13)
    assert_allclose(paper.elements_from_energy(alpha, *integrals, A), (ell, e), rtol=1e-10)
    power = alpha != 0
    assert_allclose(paper.g_inverse(alpha[power], paper.g(alpha, e)[power]), e[power], rtol=1e-10)


def test_round_trips_at_the_ends(orbits):
    alpha, ell, _, A = orbits
    circular = paper.elements_from_energy(alpha, *paper.energy_and_h(alpha, ell, 0, A), A)
    assert_allclose(circular[0], ell, rtol=1e-12)
    assert_allclose(circular[1], 0, atol=1e-6)  # the square root of the energy's rounding
    assert paper.energy_and_h(0.5, 2.0, 1.0) == (0, pytest.approx(2**0.75))
    assert paper.elements_from_energy(0.5, 0.0, 2**0.75) == (pytest.approx(2), 1)
    assert paper.apsides(1, 2.0, 1.0) == (1, np.inf)
    assert paper.elements_from_apsides(1, 1.0, np.inf) == (2, 1)
    assert_allclose(paper.g_inverse(0.5, paper.g(0.5, [0, 1])), [0, 1], atol=1e-7)


def test_nan_stays_in_its_row():
    ell, e = paper.elements_from_energy(1, [-0.375, np.nan], 1.0)
    assert_allclose([ell, e], [[1, np.nan], [0.5, np.nan]])


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (paper.apsides, (0.5, -1, 0.5), "ell must be positive"),
        (paper.elements_from_apsides, (0.5, 2, 1), "rap must be at least rperi"),
        (paper.energy_and_h, (-1, 1, 0.5, 1.0), "attractive"),
        (paper.elements_from_energy, (1, -0.6, 1), "circular orbit"),
        (paper.elements_from_energy, (1, 0.1, 1), "unbound"),
        (paper.g_inverse, (0, 1), "logarithmic"),
        (paper.g_inverse, (1, 0.6), "g must lie between"),
    ],
)
def test_bad_arguments(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)


def test_an_impossible_energy_does_not_spoil_the_others():
    energy, h = paper.energy_and_h(0.5, 2.0, 0.4)
    with pytest.warns(RuntimeWarning, match="2 of 3.*circular"):
        elements = paper.elements_from_energy(0.5, [0.1, energy, -9.0], h)
    assert_allclose(elements, [[np.nan, 2.0, np.nan], [np.nan, 0.4, np.nan]], rtol=1e-12)

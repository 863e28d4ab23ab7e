import mpmath as mp
import numpy as np
import pytest
from astropy import units
from numpy.testing import assert_allclose

from galpy_quadrate import paper

ALL_METHODS = (*paper.METHODS, "converged")
SINGULAR_ALPHAS = [a + step for a in (0, 2 / 3, 0.8) for step in (0, 1e-13, 1e-7, 1e-3)]
ECCENTRICITIES = [1e-12, 1e-6, 1e-3, 0.03, 0.07, 0.2, 0.9, 1 - 1e-6, 1 - 1e-15]


def test_reference_table(reference):
    path = reference / "paper_m.csv"
    methods = path.read_text().splitlines()[0].split(",")[2:]
    alpha, e, *columns = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    assert len(methods) == 5
    for method, expected in zip(methods, columns, strict=True):
        assert_allclose(paper.m(alpha, e, method), expected, rtol=1e-14)


@pytest.mark.parametrize("method", paper.METHODS)
def test_printed_formulas_at_and_around_their_singularities(printed, method):
    alphas = [*SINGULAR_ALPHAS, 2 / 3 - 1e-9, 0.8 - 1e-9, 1 + 1e-9, 1.5, 1.95]
    expected = [[float(printed(a, e).q(method)) for e in ECCENTRICITIES] for a in alphas]
    assert_allclose(paper.q(np.c_[alphas], ECCENTRICITIES, method), expected, rtol=1e-12)


@pytest.mark.parametrize("method", paper.METHODS)
def test_beyond_the_last_float_below_one(printed, method):
    e = paper.Eccentricity.from_apsides(0.05, 1.0, 1e20)
    orbit = printed(0.05, mp.tanh(float(e.artanh)))
    assert float(e) == 1
    assert paper.q(0.05, e, method) == pytest.approx(float(orbit.q(method)), rel=1e-13)


@pytest.mark.parametrize(("alpha", "e"), [(0, 1 - 1e-12), (2 / 3, 1e-7), (0.3, 0.8), (1.9, 0.99)])
def test_converged_is_the_integral(printed, alpha, e):
    orbit = printed(alpha, e)

    def integrand(eta):
        with mp.workdps(120):
            return orbit.mu(mp.cos(eta))

    with mp.workdps(18):
        mean = mp.quad(integrand, [0, *(mp.pi - mp.mpf(10) ** -n for n in range(8)), mp.pi]) / mp.pi
    assert paper.q(alpha, e, "converged") == pytest.approx(float(1 / mean), rel=1e-13)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_exact_cases(method):
    alpha, e = np.array([0, 0.25, 2 / 3, 0.8, 1.5, 1.99]), np.linspace(0, 1, 11)
    assert_allclose(paper.m(alpha, 0, method), np.sqrt(2 - alpha), rtol=1e-13)
    assert (paper.m(alpha, 1, method) == 2 - alpha).all()
    assert_allclose(paper.m(1, e, method), 1, rtol=1e-15)
    assert_allclose(paper.m(-2, e, method), 2, rtol=1e-15)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_positive_powers_follow_s1(method):
    alpha, e = np.c_[[0.2, 2 / 3, 1.5]], np.linspace(0, 1, 9)
    expected = 2 * paper.m(alpha, e, method) / (2 - alpha)
    assert_allclose(paper.m(-2 * alpha / (2 - alpha), e, method), expected, rtol=1e-13)


def test_converged_m_runs_monotonically_from_root_k_to_k():
    rng = np.random.default_rng(21)
    alpha = np.append(rng.uniform(0, 1.98, 20), 0)[:, None]
    e = np.sort(np.r_[0, rng.uniform(0, 1, 30), 1 - 10 ** rng.uniform(-9, -2, 10), 1])
    k = 2 - alpha
    progress = (paper.m(alpha, e, "converged") - np.sqrt(k)) / (k - np.sqrt(k))
    assert (np.diff(progress) > 0).all()
    assert_allclose(progress[:, [0, -1]], [[0, 1]] * len(alpha), atol=1e-13)


@pytest.mark.parametrize("alpha", [0, 1e-9, 0.5, 1.5])
def test_s_and_the_epicycle(printed, alpha):
    orbit = printed(alpha, 0.6)
    unit = orbit.alpha if alpha == 0 else 1  # the logarithm's u is h^2/(alpha A r^2)
    u = [orbit.ubar * x for x in (0.1, 0.7, 1.3, 2.0)]
    actual = paper.S(alpha, 0.6, [float(x / unit) for x in u])
    assert_allclose(actual, [float(orbit.S(x) / unit**2) for x in u], rtol=1e-13)
    _, ubar, e = orbit.quadratic("epicyclic")
    expected = float((orbit.ubar / ubar) ** (1 / orbit.k)), float(e)
    assert_allclose(paper.epicyclic_elements(alpha, 0.6), expected, rtol=1e-13)
    assert paper.Delta(alpha, 0.6) == pytest.approx(float(orbit.Delta), rel=1e-13, abs=1e-25)


def test_s_at_the_ends_of_the_range():
    u = np.array([0.3, 1.0, 1.7])
    assert_allclose(paper.S(0.5, 1.0, u), 2 * u - u * u, rtol=1e-14)
    assert_allclose(paper.S(1.0, 0.0, u), -((u - 1) ** 2), atol=1e-15)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_shapes_and_nan(method):
    assert isinstance(paper.m(0.5, 0.3, method), float)
    assert paper.m([], [], method).shape == (0,)
    values = paper.m([0.5, 0.5, np.nan, 1, np.nan], [0.3, np.nan, 0.3, np.nan, 1], method)
    assert_allclose(values, [paper.m(0.5, 0.3, method), *[np.nan] * 4], rtol=1e-14)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((2.0, 0.5), ValueError, "alpha.*below 2.*got 2.0"),
        ((-np.inf, 0.5), ValueError, "alpha.*finite"),
        ((0.5, [0.1, -0.1]), ValueError, "e must lie between 0 and 1.*got -0.1"),
        ((0.5, 1.2), ValueError, "unbound"),
        ((0.5, 0.5, "16-point"), ValueError, "method must be one of.*8-point"),
        ((0.5, 0.5 * units.kpc), TypeError, "plain numbers"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        paper.m(*arguments)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from galpy_quadrate import paper

FORMS = ("best", "one-piece", "two-piece", "repaired")


def exact_deflection(alpha, b):
    B = b * b - 1

    def integrand(s):
        y = s * s
        speed2 = -np.expm1(-2 * y) - B * np.exp(-alpha * y) * np.expm1((alpha - 2) * y)
        return 2 * s * b * np.exp(-y) / np.sqrt(speed2)

    return 2 * quad(integrand, 0, 12, points=[1, 2, 4])[0] - np.pi


def error_in_degrees(alpha, E, form):
    b = paper.impact_ratio(alpha, E)
    return np.degrees(paper.deflection(alpha, b, 1.0, form) - exact_deflection(alpha, b))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("E", [1e-6, 0.1, 0.9])
def test_kepler_is_exact(form, E):
    e, b = np.sqrt(1 + 2 * E), 2 * paper.impact_ratio(1, E)
    phi = np.linspace(-1, 1, 21) * 0.99 * np.arccos(-1 / e)
    r = paper.unbound_radius(1, b, 2.0, phi, form)
    assert paper.deflection(1, b, 2.0, form) == pytest.approx(2 * np.arcsin(1 / e), rel=1e-9)
    assert_allclose(r, 2 * (1 + e) / (1 + e * np.cos(phi)), rtol=1e-9)
    assert np.isnan(paper.unbound_radius(1, b, 2.0, np.pi, form))


def test_one_piece_is_the_printed_conic():
    alpha, E, k = 0.5, 10.0, 1.5
    b = paper.impact_ratio(alpha, E)
    U_p = E ** (-1 / alpha) * (2 * b * b / (b * b - 1)) ** (1 / k)
    Q2 = (2 / U_p) ** 2 + 2 * (2 / U_p) ** k - E ** (k / alpha)
    Ubar = U_p / 2 - 1 / (Q2 * U_p)
    ell, e, m = U_p / Ubar, np.sqrt(1 + 2 / (Q2 * Ubar**2)), np.sqrt(Q2 / E ** (k / alpha))
    assert_allclose(paper.one_piece_coefficients(alpha, b, 1.0), (ell, e, m), rtol=1e-12)
    phi = np.linspace(-1.5, 1.5, 7)
    assert_allclose(paper.unbound_radius(alpha, b, 1.0, phi), ell / (1 + e * np.cos(m * phi)))


@pytest.mark.parametrize(("alpha", "E"), [(0.75, 0.9), (0.5, 0.55), (1.5, 0.1)])
def test_two_pieces_meet_the_papers_four_conditions(alpha, E):
    b, k = paper.impact_ratio(alpha, E), 2 - alpha
    c0, c1, C1, C2 = paper.two_piece_coefficients(alpha, b, 1.0)
    J, sigma, u_p = E ** (k / alpha), 2 * (1 - alpha) / k, 2 * b * b / (b * b - 1)
    slope, u = 2 * (sigma + 1 - J), u_p / 2
    assert (c0 + c1 * J) * (u_p - J) == pytest.approx(J * (2 + C1 - C2))
    assert c1 * (u_p - 2 * J) - c0 == pytest.approx(slope)
    assert (4 * (1 - alpha) + (3 - 2 * alpha) * C1) / k - 2 * C2 == pytest.approx(slope)
    assert (c0 + c1 * u) * u == pytest.approx(2 * E * u**sigma + 2 * u - u * u)

    inner = quad(lambda s: 2 / np.sqrt(c0 + c1 * (u_p - s * s)) / k, 0, np.sqrt(u_p - J))[0]
    outer = quad(lambda U: np.sqrt(J / (2 + C1 * U - C2 * U * U)), 0, 1)[0]
    assert paper.deflection(alpha, b, 1.0, "two-piece") == pytest.approx(
        2 * (inner + outer) - np.pi
    )


@pytest.mark.parametrize(
    ("form", "alpha", "E", "degrees"),
    [
        ("one-piece", 0.25, 10, -0.77),
        ("one-piece", 1.5, 1e-3, -76.6),
        ("two-piece", 0.75, 0.5, 2.08),
        ("two-piece", 1.25, 1e-2, -21.7),
        ("repaired", 0.5, 0.1, 2.51),
        ("repaired", 1.5, 0.9, 12.7),
    ],
)
def test_error_of_the_deflection(form, alpha, E, degrees):
    assert error_in_degrees(alpha, E, form) == pytest.approx(degrees, rel=0.01)


@pytest.mark.parametrize(("alpha", "E"), [(0.02, 1e-8), (0.25, 1e-2), (1.25, 1e-3), (1.6, 1e-5)])
def test_the_repair_is_chosen_where_it_helps(alpha, E):
    assert (
        abs(error_in_degrees(alpha, E, "best")) < abs(error_in_degrees(alpha, E, "one-piece")) / 5
    )


@pytest.mark.parametrize(("alpha", "E"), [(0.5, 1.5), (1.5, 0.5), (1.75, 0.01)])
def test_one_piece_is_chosen_elsewhere(alpha, E):
    assert error_in_degrees(alpha, E, "best") == error_in_degrees(alpha, E, "one-piece")


@pytest.mark.parametrize(
    ("alpha", "E"), [(0.25, 0.7), (0.5, 0.48), (0.75, 0.2), (1.75, 0.5), (1, 2)]
)
def test_two_pieces_without_a_solution_say_so(alpha, E):
    with pytest.raises(ValueError, match=r'no solution.*method="converged"'):
        paper.deflection(alpha, paper.impact_ratio(alpha, E), 1.0, "two-piece")


def test_one_failure_does_not_spoil_a_batch():
    b = paper.impact_ratio(0.75, [0.1, 0.9])
    with pytest.warns(RuntimeWarning, match="1 of 2.*converged"):
        angles = paper.deflection(0.75, b, 1.0, "two-piece")
    assert_allclose(angles, [np.nan, paper.deflection(0.75, b[1], 1.0, "two-piece")])


@pytest.mark.parametrize("form", ["best", "one-piece", "repaired"])
def test_round_trips(form):
    rng = np.random.default_rng(2)
    alpha, log_E, rperi, stretch = rng.uniform([0.05, -4, 0.1, 1], [1.9, 0, 9, 30], (200, 4)).T
    b = rperi * paper.impact_ratio(alpha, 10**log_E)
    assert_allclose(paper.unbound_E(alpha, b, rperi), 10**log_E, rtol=1e-12)
    r = rperi * stretch
    phi = paper.unbound_azimuth(alpha, b, rperi, r, form)
    assert_allclose(paper.unbound_radius(alpha, b, rperi, -phi, form), r, rtol=1e-10)

    energy, h = paper.unbound_energy_and_h(alpha, b, rperi, 3.0)
    v = np.c_[np.sqrt(2 * (energy + 3 * r**-alpha) - (h / r) ** 2), 0 * r, h / r]
    assert_allclose(
        paper.impact_from_state(alpha, np.outer(r, [1, 0, 0]), v, 3.0), (b, rperi), 1e-9
    )


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (paper.deflection, (0, 2, 1), "strictly between 0 and 2"),
        (paper.deflection, (0.5, 1, 2), "b must be greater than rperi"),
        (paper.deflection, (0.5, 2, 1, "three-piece"), "form must be one of"),
        (paper.unbound_azimuth, (0.5, 2, 1, 0.5), "r must be at least rperi"),
        (paper.impact_ratio, (0.5, -1), "E must be positive"),
        (paper.impact_from_state, (1, [1, 0, 0], [0, 1, 0]), "must be unbound"),
    ],
)
def test_bad_arguments(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)

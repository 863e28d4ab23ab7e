import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ellipe, ellipk

from galpy_quadrate import paper, quadrate

SWING = np.array([1e-6, 0.1, 1.0, 2.0, 3.0, 3.14])


def pendulum(theta):
    return 4 * np.sin((SWING + theta) / 2) * np.sin((SWING - theta) / 2)


def test_pendulum():
    exact = 2 * ellipk(np.sin(SWING / 2) ** 2)
    assert_allclose(quadrate(pendulum, -SWING, SWING), exact, rtol=1e-10)
    first = quadrate(pendulum, -SWING, SWING, method="first-order")
    assert_allclose(first[:4], exact[:4], rtol=1e-3)


def test_weight_gives_the_pendulums_action():
    m = np.sin(SWING / 2) ** 2
    action = quadrate(pendulum, -SWING, SWING, weight=pendulum)
    assert_allclose(action[1:], (8 * (ellipe(m) - (1 - m) * ellipk(m)))[1:], rtol=1e-12)


def test_functions_of_one_number_that_lose_digits():
    value = quadrate(lambda x: 2 * (math.cos(x) - math.cos(0.01)), -0.01, 0.01)
    assert isinstance(value, float)
    assert value == pytest.approx(2 * ellipk(math.sin(0.005) ** 2), rel=1e-9)


@pytest.mark.parametrize("method", ["converged", "first-order"])
@pytest.mark.parametrize("limits", [(1e-9, 2.0), (-2.0, -1e-9), (0.5, 2.0)])
def test_a_quadratic_is_exact_over_any_range(method, limits):
    ua, up = limits
    value = quadrate(lambda u: 4 * (up - u) * (u - ua), ua, up, lambda u: 1 / abs(u), method)
    assert value == pytest.approx(np.pi / 2 / np.sqrt(ua * up), rel=1e-12)


def test_an_integral_that_vanishes():
    assert abs(quadrate(lambda u: 1 - u**4, -1, 1, weight=np.sin)) < 1e-14


@pytest.mark.parametrize(("method", "same"), [("converged",) * 2, ("first-order", "8-point")])
def test_orbits_are_a_special_case(method, same):
    alpha, e = np.c_[[0, 0.5, 1.5]], np.array([0.3, 0.99])
    ubar = paper.ubar(alpha, e)
    value = quadrate(lambda u: paper.S(alpha, e, u), ubar * (1 - e), ubar * (1 + e), method=method)
    assert_allclose(np.pi / value, paper.q(alpha, e, same), rtol=1e-10)


@pytest.mark.parametrize("method", ["converged", "first-order"])
@pytest.mark.parametrize(
    "S",
    [
        lambda u: 2 - u * u,
        lambda u: u * u - 1,
        lambda u: (1 - u * u) * (u * u - 0.1),
        lambda u: (1 - u) * (1 + u) ** 2,
        lambda u: (1 - u * u) * (u - 0.123) ** 2,
    ],
    ids=["not zeros", "negative", "zeros between", "double zero", "double zero between"],
)
def test_limits_that_are_not_neighbouring_simple_zeros(S, method):
    with pytest.raises(ValueError, match="simple zeros"):
        quadrate(S, -1, 1, method=method)


def test_bad_limits_stay_in_their_rows():
    with pytest.warns(RuntimeWarning, match="1 of 3"):
        values = quadrate(lambda u: 1 - u * u, [-1, -0.5, np.nan], 1)
    assert_allclose(values, [np.pi, np.nan, np.nan])


def test_bad_arguments():
    with pytest.raises(ValueError, match="up must be greater"):
        quadrate(np.cos, 1, -1)
    with pytest.raises(ValueError, match="finite"):
        quadrate(np.cos, 0, np.inf)
    with pytest.raises(TypeError, match="function of u"):
        quadrate(1.0, -1, 1)
    with pytest.raises(ValueError, match="first-order"):
        quadrate(np.cos, -1, 1, method="second-order")


@pytest.mark.parametrize("step", [-0.7, 0.01, 0.3, 0.55, 0.9])
def test_a_step_in_the_weight_is_not_taken_for_convergence(step):
    with pytest.raises(ValueError, match="weight smooth"):
        quadrate(lambda u: 1 - u * u, -1, 1, lambda u: u > step)


def test_a_complex_weight_is_refused():
    with pytest.raises(TypeError, match="weight must be a real"):
        quadrate(lambda u: 1 - u * u, -1, 1, lambda u: np.exp(1j * u))


def test_an_empty_or_reversed_range_does_not_spoil_the_others():
    with pytest.warns(RuntimeWarning, match="2 of 3.*ua < up"):
        result = quadrate(lambda u: 1 - u * u, [-1, 1, 1], [1, 1, -1])
    assert_allclose(result, [np.pi, np.nan, np.nan], rtol=1e-13)

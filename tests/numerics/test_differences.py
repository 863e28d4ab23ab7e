"""Finite differences, against derivatives that are known exactly."""

import numpy as np
import pytest

from galpy_quadrate.numerics.differences import derivative, finite_differences


def polar(points):
    x, y = np.moveaxis(points, -1, 0)
    return np.stack([np.hypot(x, y), np.arctan2(y, x), x * y], axis=-1)


def polar_slopes(points):
    x, y = np.moveaxis(points, -1, 0)
    r = np.hypot(x, y)
    return np.moveaxis([[x / r, y / r], [-y / r**2, x / r**2], [y, x]], (0, 1), (-2, -1))


@pytest.mark.parametrize("order", [1, 2, 4, 6])
@pytest.mark.parametrize("shape", [(), (3, 4)])
def test_the_error_falls_as_the_order_says(order, shape):
    points = np.random.default_rng(0).uniform(1, 2, (*shape, 2))
    errors = []
    for step in (0.1, 0.05):
        values, slopes = finite_differences(polar, points, step * np.array([1, 0.5]), order)
        errors.append(np.abs(slopes - polar_slopes(points)).max())
    np.testing.assert_array_equal(values, polar(points))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_an_angle_may_wrap_and_a_bad_point_spoils_no_other():
    points = np.array([[-1.0, 0.0], [np.nan, 1.0]])
    slopes = finite_differences(polar, points, 1e-3, 4, angles=[1])[1]
    np.testing.assert_allclose(slopes[0], polar_slopes(points[0]), atol=1e-10)
    assert np.isnan(slopes[1]).all()


@pytest.mark.parametrize("step", [1e-2, np.full(3, 1e-2), np.full((2, 1), -1e-2)])
def test_a_derivative_takes_the_shape_of_its_function(step):
    x = np.array([0.0, 1.0, 2.0])
    slopes = derivative(lambda offset: np.sin(x + offset), step)
    np.testing.assert_allclose(slopes, np.cos(x) + 0 * step, atol=1e-13, strict=True)

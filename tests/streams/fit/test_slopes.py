"""Strides, on functions whose slopes are known."""

import numpy as np
import pytest
from streams.mocks import GD1

from galpy_quadrate.streams import StreamFrame
from galpy_quadrate.streams.fit.slopes import Strides
from galpy_quadrate.streams.tracks.parameters import Parameters

FREE = {"progenitor_mass": np.inf}
PARAMETERS = Parameters(StreamFrame.of("gd1"), -30, np.array(GD1), {"vc": 220}, {}, FREE, {}, 2e4)
INDICES = np.array([PARAMETERS.names.index(name) for name in ("vc", "progenitor_mass")])


@pytest.mark.parametrize("mass", [2e4, 400.0])
def test_strides_pass_over_ripples_but_not_over_the_bend_at_a_bound(mass):
    def residuals(values):
        vc, mass = values[INDICES]
        return np.array([vc / 10, np.cbrt(mass) / 4]) + 0.002 * np.sin(200 * vc)

    values = PARAMETERS.start.copy()
    values[INDICES[1]] = mass
    smooth = np.diag([1 / 10, np.cbrt(mass) / (12 * mass)])
    found = Strides(PARAMETERS, values, INDICES, smooth).slopes(residuals, np.ones((2, 2)))
    np.testing.assert_allclose(found / np.diag(smooth), np.eye(2), atol=0.02)


def test_noise_does_not_pass_for_information():
    """Each residual is noisy on every scale, and short strides would see little else."""
    rng, values = np.random.default_rng(0), PARAMETERS.start
    true = rng.standard_normal((200, 2)) / np.sqrt(200) / [15.0, 1e3]

    def residuals(moved):
        return true @ (moved - values)[INDICES] + 0.4 * rng.standard_normal(200)

    strides = Strides.over_noise(PARAMETERS, values, INDICES, true, np.full(200, 0.4))
    found = strides.mean([strides.slopes(residuals, true) for _ in range(6)])
    np.testing.assert_allclose(*(np.linalg.norm(x, axis=0) for x in (found, true)), rtol=0.08)

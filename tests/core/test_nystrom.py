"""The Runge-Kutta-Nystrom pair has its stated orders, on an exact Kepler orbit."""

import numpy as np
import pytest
from scipy.optimize import newton

from galpy_quadrate.core.integrate import nystrom

E, START, FRACTION = 0.3, 0.7, 0.4


def kepler(t):
    anomaly = newton(lambda u: u - E * np.sin(u) - t, t, lambda u: 1 - E * np.cos(u), tol=1e-14)
    sine, cosine, minor = np.sin(anomaly), np.cos(anomaly), np.sqrt(1 - E * E)
    velocity = np.array([-sine, minor * cosine]) / (1 - E * cosine)
    return np.array([cosine - E, minor * sine]), velocity


def errors_of_a_step(h):
    (x, v), pulls = kepler(START), np.zeros((nystrom.STAGES, 2))
    for stage, node in enumerate(nystrom.NODES):
        end = x + node * h * v + h * h * nystrom.TO_POSITION[stage] @ pulls
        pulls[stage] = -end / np.linalg.norm(end) ** 3
    k = np.arange(nystrom.TERMS)
    bend = FRACTION ** (k + 2) / ((k + 1) * (k + 2)) @ nystrom.TO_POWERS @ pulls
    return {
        "position": end - kepler(START + h)[0],
        "velocity": v + h * nystrom.TO_VELOCITY @ pulls - kepler(START + h)[1],
        "on the way": x + FRACTION * h * v + h * h * bend - kepler(START + FRACTION * h)[0],
        "estimate in position": h * h * nystrom.TO_POSITION_ERROR @ pulls,
        "estimate in velocity": h * nystrom.TO_VELOCITY_ERROR @ pulls,
    }


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("position", 8),
        ("velocity", 8),
        ("on the way", 6),
        ("estimate in position", 6),
        ("estimate in velocity", 6),
    ],
)
def test_a_step_errs_as_one_power_above_its_order(name, order):
    long, short = (np.linalg.norm(errors_of_a_step(h)[name]) for h in (0.16, 0.08))
    assert np.log2(long / short) == pytest.approx(order + 1, abs=0.5)

"""Paths and moving spheres, against the formulas that they are made from."""

import numpy as np
import pytest

from galpy_quadrate.core.field.moving import (
    STILL,
    Moving,
    Sphere,
    hernquist,
    moving_acceleration,
    moving_tide,
    plummer,
    sphere_state,
    tabulated,
)
from galpy_quadrate.core.field.paths import Path, RoughPathError
from galpy_quadrate.core.jit import kernel
from galpy_quadrate.core.vector.lanes import load, store


@kernel
def _read(data, points, out):
    n = points.shape[1]
    for i in range(0, n, 8):
        t, x = load(points, i), load(points, n + i)
        y, z = load(points, 2 * n + i), load(points, 3 * n + i)
        found = moving_acceleration(data, t, x, y, z) + moving_tide(data, t, x, y, z)
        every = found + sphere_state(data, 0, t)
        for row in range(15):
            store(out, row * n + i, every[row])


def read(moving, t, x):
    out = np.empty((15, len(t)))
    _read(moving.data, np.ascontiguousarray(np.vstack([t, x.T])), out)
    return np.split(out.T, [3, 9], axis=1)


def swerving(t):
    """With a sharp turn at t = 1, so that the panels differ in length a thousand times."""
    return np.stack([np.cos(t), np.sin(2 * t), np.hypot(t - 1, 1e-3)], axis=-1)


def uniform_ball(r):
    return np.where(r < 0.7, r * r / 0.7**3, 1 / r)


PATH = Path.fit(swerving, -9.0, 4.0, 1e-11)
PROFILES = [
    (hernquist(0.3, 0.5), lambda r: 0.3 * r / (r + 0.5) ** 2),
    (plummer(0.3, 0.5), lambda r: 0.3 * r * r / (r * r + 0.25) ** 1.5),
    (tabulated(uniform_ball).scaled(2.0), lambda r: 2 * uniform_ball(r)),
]


@pytest.mark.parametrize(("profile", "speed2"), PROFILES)
def test_a_sphere_pulls_as_its_formula_says(profile, speed2):
    rng = np.random.default_rng(1)
    t = np.concatenate([rng.uniform(-9, 4, 300), rng.normal(1, 3e-3, 98), [-9.0, 4.0]])
    x = rng.normal(size=(400, 3))
    growth = Path.fit(lambda t: 2 + np.sin(t), -9.0, 4.0, 1e-11)
    frame = Path.fit(lambda t: 0.1 * swerving(t / 2), -10.0, 5.0, 1e-11)
    moving = Moving([Sphere(PATH, profile, True, growth)], frame)

    def pull(d):
        r = np.linalg.norm(d, axis=1, keepdims=True)
        return -(2 + np.sin(t))[:, None] * speed2(r) / r**2 * d

    def exact(x):
        return pull(x - swerving(t)) - pull(-swerving(t)) - 0.1 * swerving(t / 2)

    acceleration, tide, state = read(moving, t, x)
    assert moving.span == (-9.0, 4.0)
    assert abs(acceleration - exact(x)).max() < 1e-7
    slopes = np.array([(exact(x + h) - exact(x - h)) / 2e-6 for h in 1e-6 * np.eye(3)])
    assert abs(tide - slopes[[0, 1, 2, 0, 0, 1], :, [0, 1, 2, 1, 2, 2]].T).max() < 1e-5
    assert abs(state[:, :3] - swerving(t)).max() < 1e-11
    assert abs(state[:, 3:] - (swerving(t + 1e-7) - swerving(t - 1e-7)) / 2e-7).max() < 1e-6
    assert abs(state - PATH.states(t)).max() < 1e-9


@pytest.mark.parametrize("profile", [hernquist(1.0, 0.0), plummer(0.0, 0.0), PROFILES[2][0]])
def test_odd_times_and_the_very_centre_are_safe(profile):
    resting = Path.fit(lambda t: np.zeros((len(t), 3)), 0.0, 1.0, 1e-9)
    t = np.array([np.nan, np.inf, -np.inf, 1e300, -5.0, 0.0, 0.5, 1.0])
    acceleration = read(Moving([Sphere(resting, profile)]), t, np.zeros((8, 3)))[0]
    assert (acceleration[1:] == 0).all()


def test_noise_is_refused_and_nothing_moving_is_false():
    with pytest.raises(RoughPathError, match="too rough"):
        Path.fit(lambda t: np.random.default_rng(0).random(len(t)), 0.0, 1.0, 1e-9)
    assert not STILL
    assert STILL.span == (-np.inf, np.inf)

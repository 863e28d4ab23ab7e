"""The field that is made from a galpy force is that force."""

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from scipy.interpolate import interp1d

from galpy_quadrate import with_lmc, with_satellites
from galpy_quadrate._galpy.fields import field_of, require_span
from galpy_quadrate._galpy.satellites import MovingSphere
from galpy_quadrate.core.field.paths import Path

MW = gp.MWPotential2014
CLOUD = gp.HernquistPotential(amp=3.0, a=2.0)
TIMES = np.linspace(0, -50, 201)


def moving_object(pot=CLOUD, state=(5.0, 0.3, 1.0, -3.0, 0.9, 1.0), amp=1.0):
    orbit = Orbit(list(state))
    orbit.integrate(TIMES, MW)
    return gp.MovingObjectPotential(orbit, pot, amp=amp)


def frame(*a0, **options):
    return gp.NonInertialFrameForce(a0=list(a0), **options)


def acceleration(moving, t, x):
    total = np.zeros(3) if moving.frame is None else -moving.frame(t)
    for path, profile, pulls_frame, amplitude in moving.spheres:
        centre, factor = path(t), amplitude(t) if amplitude else 1.0
        total -= factor * profile.pull(x - centre) * (x - centre)
        total -= factor * profile.pull(centre) * centre * pulls_frame
    return total


def galpys(force, t, x):
    R, phi = np.hypot(*x[:2]), np.arctan2(x[1], x[0])
    options = {"phi": phi, "t": t, "v": [0.1, 0.2, 0.3], "use_physical": False}
    outward, upward = (
        f(force, R, x[2], **options) for f in (gp.evaluateRforces, gp.evaluatezforces)
    )
    forward = gp.evaluatephitorques(force, R, x[2], **options) / R
    cos, sin = x[:2] / R
    return np.array([outward * cos - forward * sin, outward * sin + forward * cos, upward])


def two_clouds():
    small = gp.JaffePotential(amp=0.1, a=0.3)
    pairs = [(Orbit.from_name("LMC"), CLOUD), (Orbit.from_name("SMC"), small)]
    return with_satellites(MW, pairs, friction=[True, False])


FORCES = {
    "no reflex": lambda: MW + moving_object(amp=0.7),
    "planar orbit": lambda: MW + moving_object(gp.KingPotential(rt=3.0), (3.0, 0.1, 1.0, 2.0)),
    "kinked table": lambda: (
        MW
        + moving_object()
        + frame(*[lambda t: np.interp(-t, -TIMES, 0.02 * np.cos(TIMES / 9))] * 3, amp=0.5)
    ),
    "scalars only, and two frames": lambda: (
        (MW + frame(lambda t: 0.01 * (t > -9), lambda t: max(t, -7) / 99, lambda t: 0.0))
        + frame(0.01, 0.02, -0.03)
    ),
    "short table": lambda: MW + frame(*[interp1d([-45.0, 0.0], [0.1, 0.0])] * 3),
    "growing": lambda: (
        MW + moving_object(gp.DehnenSmoothWrapperPotential(amp=2.0, pot=CLOUD, tform=-30.0))
    ),
    "shrinking": lambda: (
        MW + moving_object(gp.TimeDependentAmplitudeWrapperPotential(A=lambda t: 1 - t, pot=CLOUD))
    ),
    "ours": two_clouds,
    "ours, one left out": lambda: two_clouds()[:-1],
    "ours, no reflex": lambda: MW + two_clouds().satellites[0] * 0.5,
    "ours, summed": lambda: (galaxy := two_clouds()) * 0.5 + galaxy * 0.5 + with_lmc(MW)[3:],
}


@pytest.mark.parametrize("name", FORCES)
def test_a_field_has_galpys_force(name):
    force, rng = FORCES[name](), np.random.default_rng(3)
    source = field_of(force)
    moving = source.moving(-45.0, 0.0)
    for t in (0.0, -45.0, *rng.uniform(-45, -3, 6)):
        x = rng.normal(0, 3, 3)
        found = acceleration(moving, t, x) + galpys(source.host.pot, t, x)
        assert abs(found - galpys(force, t, x)).max() < 1e-7


def test_our_own_reflex_needs_no_path():
    moving = field_of(two_clouds()).moving(-1.0, 1.0)
    assert moving.frame is None
    assert all(sphere.pulls_frame for sphere in moving.spheres)


def test_a_function_that_has_changed_is_followed_again():
    size = [0.1]
    force = MW + frame(*[lambda t: size[0] * np.sin(t / 9)] * 3)
    first = field_of(force).moving(-5.0, 0.0).frame
    assert field_of(force).moving(-6.0, 0.0).frame is first
    size[0] = 0.2
    assert field_of(force).moving(-5.0, 0.0).frame(-3.0) == pytest.approx(2 * first(-3.0))


def test_a_sphere_on_our_path_is_the_same_for_galpys_c_code():
    by_hand = moving_object()
    path = field_of(MW + by_hand).moving(-50.0, 0.0).spheres[0].path
    ours = MovingSphere(CLOUD, Path.fit(path, -50.0, 0.0, 1e-8))
    stars = [Orbit([4.0, 0.1, 0.9, -2.0, 0.5, 1.0]) for _ in range(2)]
    for star, term in zip(stars, (by_hand, ours), strict=True):
        star.integrate(TIMES, MW + term, method="dop853_c")
    assert abs(stars[0].getOrbit() - stars[1].getOrbit()).max() < 1e-6


class Altered(gp.MovingObjectPotential):
    def _Rforce(self, R, z, phi=0.0, t=0.0):
        return t


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: MW + gp.DehnenBarPotential(), "DehnenBarPotential changes with time"),
        (lambda: MW + gp.SpiralArmsPotential(), "SpiralArmsPotential is not axisymmetric"),
        (lambda: MW + gp.NonInertialFrameForce(Omega=0.1), "rotates"),
        (lambda: MW + gp.ChandrasekharDynamicalFrictionForce(nr=5), "depends on the velocity"),
        (lambda: MW + moving_object(MW[1]), "is not spherical"),
        (lambda: MW + Altered(moving_object()._orb), "Altered changes with time"),
        (lambda: moving_object(), "no static part"),
        (lambda: (MW + moving_object()).toPlanar(), "planar"),
    ],
)
def test_any_other_force_is_given_a_reason(make, words):
    assert words in field_of(make())


def test_a_time_beyond_a_given_orbit_is_refused_with_both_spans():
    force = MW + moving_object()
    words = r"covers t = -50 to 0 \(-1.7778 to 0 Gyr\), but t = -60 to 0 "
    with pytest.raises(ValueError, match=words):
        field_of(force).moving(-60.0, 0.0)
    with pytest.raises(ValueError, match=words):
        require_span(MW + gp.DehnenSmoothWrapperPotential(pot=force[3], tform=-9.0), -60.0, 0.0)
    with pytest.raises(ValueError, match="NonInertialFrameForce cannot be used over t = -60"):
        field_of(FORCES["short table"]()).moving(-60.0, 0.0)

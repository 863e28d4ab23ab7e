import pickle

import numpy as np
import pytest
from galpy import df
from galpy import potential as gp
from galpy.orbit import Orbit
from oracles import NFW, integrate, separation
from potential_contract import PotentialContract
from scipy.integrate import quad

from galpy_quadrate import QuadratedOrbit, sphericalize

RADII = np.geomspace(1e-3, 1e3, 13)
DISC = gp.MWPotential2014[1]


class TestContract(PotentialContract):
    has_c = True

    def make(self, **scales):
        return sphericalize(gp.MiyamotoNagaiPotential(normalize=1.0, a=0.5, b=0.05, **scales))


def test_the_monopole_of_a_kuzmin_disc_has_its_enclosed_mass():
    sphere = sphericalize(gp.KuzminDiskPotential(amp=1.0, a=1.0))
    mass = -np.expm1(-0.5 * np.log1p(RADII**2))
    np.testing.assert_allclose(-(RADII**2) * sphere.Rforce(RADII, 0 * RADII), mass, rtol=1e-10)


def test_the_monopole_is_the_average_over_spheres():
    sphere = sphericalize(DISC)
    for r in RADII[::2]:
        options = {"points": [1e-5, 1e-3, 0.1], "epsabs": 0, "epsrel": 1e-13}
        mean = quad(lambda s, r=r: DISC(r * np.sqrt(1 - s * s), r * s), 0, 1, **options)[0]
        assert sphere(r, 0.0) == pytest.approx(mean, rel=1e-11)


def test_an_offset_sphere_averages_to_a_shell():
    offset = gp.RotateAndTiltWrapperPotential(pot=gp.PlummerPotential(b=0.5), offset=[0.3, 0, 0.4])
    r = RADII[3:-3]
    exact = -(np.hypot(r + 0.5, 0.5) - np.hypot(r - 0.5, 0.5)) / r
    np.testing.assert_allclose(sphericalize(offset)(r, 0 * r), exact, rtol=1e-6)


@pytest.mark.parametrize("a", [0.75, 3.1])
def test_a_ring_averages_to_a_shell(a):
    sphere = sphericalize(gp.RingPotential(a=a))
    masses = [sphere.mass(a * ratio) for ratio in (0.1, 0.96, 1.066, 10.0)]
    np.testing.assert_allclose(masses, [0, 0, 1, 1], atol=1e-10)


def test_the_centre_of_a_cored_disc_is_regular():
    disc = gp.MiyamotoNagaiPotential(normalize=1.0, a=0.5, b=0.1)
    sphere = sphericalize(disc)
    at_centre = [force(0.0, 0.0) for force in (sphere.Rforce, sphere.zforce, sphere.rforce)]
    np.testing.assert_allclose([*at_centre, sphere.mass(0.0)], 0.0, atol=1e-90)
    assert sphere.dens(0.0, 0.0) == pytest.approx(disc.dens(0.0, 0.0), rel=1e-5)
    assert (2 * sphere).rforce(0.6, 0.8) == pytest.approx(2 * sphere.Rforce(1.0, 0.0))
    # What eddingtondf draws its radii and its speeds from
    assert (np.diff([sphere.mass(r) for r in (0.0, *RADII)]) > 0).all()
    assert (df.eddingtondf(pot=sphere, rmax=20.0).fE(sphere(RADII[3:7], 0.0)) > 0).all()


def test_midplane_keeps_the_rotation_curve():
    for pot in (gp.MWPotential2014, gp.MWPotential2014.toPlanar()):
        sphere = sphericalize(pot, kind="midplane")
        np.testing.assert_allclose(sphere.vcirc(RADII), gp.MWPotential2014.vcirc(RADII), rtol=1e-11)
        np.testing.assert_allclose(sphere(0.6, 0.8), gp.MWPotential2014(1.0, 0.0), rtol=1e-12)


@pytest.mark.parametrize(
    "harmonic", [gp.SpiralArmsPotential(), gp.LopsidedDiskPotential(), gp.CosmphiDiskPotential()]
)
def test_a_pure_harmonic_averages_to_nothing(harmonic):
    sphere = sphericalize(NFW + harmonic, "midplane")
    np.testing.assert_allclose(sphere.vcirc(RADII), NFW.vcirc(RADII), rtol=1e-14)


def test_a_disc_whose_formula_overflows_far_out_ends_as_a_point_mass():
    disc = gp.RazorThinExponentialDiskPotential(hr=0.3)
    sphere = sphericalize(disc, "midplane")
    assert sphere.vcirc(2.0) == pytest.approx(disc.vcirc(2.0), rel=1e-7)
    assert sphere.mass(1e4) == pytest.approx(2 * np.pi * 0.3**2, rel=1e-4)


def test_satellites_follow_galpys_integration_in_it():
    sphere, orbit = sphericalize(gp.MWPotential2014), Orbit.from_name(["LMC", "Sculptor", "Pal5"])
    times = np.linspace(0, -100, 21)
    truth = integrate(orbit.vxvv, times, sphere)
    assert sphere.hasC
    assert separation(QuadratedOrbit(orbit, sphere).state(times), truth).max() < 1e-8


def test_spheres_are_copied_and_scales_kept():
    pot = gp.NFWPotential(ro=9.0, vo=200.0)
    sphere = sphericalize(pot)
    assert (type(sphere), sphere is pot, sphere(1.0, 0.0)) == (type(pot), False, pot(1.0, 0.0))
    disc = gp.MiyamotoNagaiPotential(ro=9.0, vo=200.0)
    sphere = pickle.loads(pickle.dumps(sphericalize([disc, pot], "midplane")))
    assert sphere.vcirc(1.0) == pytest.approx((disc + pot).vcirc(1.0), rel=1e-11)


def test_refusals():
    with pytest.raises(ValueError, match="monopole"):
        sphericalize(DISC, kind="round")
    with pytest.raises(ValueError, match="time-dependent"):
        sphericalize(NFW + gp.DehnenBarPotential())
    with pytest.raises(ValueError, match="midplane"):
        sphericalize(DISC.toPlanar())

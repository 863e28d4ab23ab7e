"""QuadratedSpray, against galpy's spray DFs and its integrator."""

import pickle

import numpy as np
import pytest
from astropy import units as u
from galpy import potential as gp
from galpy.df import chen24spraydf, fardal15spraydf
from galpy.orbit import Orbit
from galpy.util import coords
from scipy.stats import ks_2samp
from streams.mocks import GD1, LMC, carried, flat_halo, friction, galpy_spray, halo, nfw, point

from galpy_quadrate import QuadratedSpray

MASS, AGE = 2e4 * u.Msun, 3 * u.Gyr
KINDS = {"fardal15": fardal15spraydf, "chen24": chen24spraydf}


def cartesian(stars):
    R, vR, vT, z, vz, phi = stars.vxvv.T
    place, velocity = R * np.exp(1j * phi), (vR + 1j * vT) * np.exp(1j * phi)
    return np.c_[place.real, place.imag, z], np.c_[velocity.real, velocity.imag, vz]


def with_heights_corrected(released, ages, pot):
    """galpy's fardal15spraydf leaves a factor of the radius out of the height."""
    starts = Orbit(np.repeat(point(GD1).vxvv, len(ages), axis=0))
    centre, motion = cartesian(carried(starts, -ages, pot))
    pole = np.cross(centre, motion)
    pole /= np.linalg.norm(pole, axis=1, keepdims=True)
    place, velocity = cartesian(released)
    place += pole * ((place * pole).sum(1) * (np.linalg.norm(centre, axis=1) - 1))[:, None]
    R, phi, z = coords.rect_to_cyl(*place.T)
    vR, vT, vz = coords.rect_to_cyl_vec(*velocity.T, *place.T)
    return Orbit(np.c_[R, vR, vT, z, vz, phi], ro=8.0, vo=220.0), ages


def offsets(released, ages, pot):
    """From the progenitor as it was, along its radius, its motion and its angular momentum."""
    starts = Orbit(np.repeat(point(GD1).vxvv, len(ages), axis=0))
    centre, motion = cartesian(carried(starts, -ages, pot))
    pole = np.cross(centre, motion)
    axes = np.array([centre, np.cross(pole, centre), pole])
    axes /= np.linalg.norm(axes, axis=-1, keepdims=True)
    place, velocity = cartesian(released)
    return np.vstack([(axes * (place - centre)).sum(-1), (axes * (velocity - motion)).sum(-1)])


@pytest.mark.parametrize(
    ("prescription", "pot"), [("fardal15", flat_halo(220, 0.9)), ("chen24", nfw(8.0))]
)
def test_releases_and_tails_are_distributed_as_galpys(prescription, pot):
    spray = QuadratedSpray(MASS, point(GD1), pot, tdisrupt=1 * u.Gyr, prescription=prescription)
    samples = [
        spray.sample(3000, seed=1, integrate=False, returndt=True),
        galpy_spray(KINDS[prescription], point(GD1), 2e4, pot, 3000, gyr=1.0),
    ]
    if prescription == "fardal15":
        samples[1] = with_heights_corrected(*samples[1], pot)
    ours, theirs = (offsets(*sample, pot).round(7) for sample in samples)
    now = [spray.sample(3000, seed=1), carried(*samples[1], pot)]
    # Energy and angular momentum are what set a tail's length and width.
    ours, theirs = (
        np.vstack([start, stars.vxvv.T[:5], stars.E(pot=pot), stars.L().T])
        for start, stars in zip((ours, theirs), now, strict=True)
    )
    for tail in (slice(1500), slice(1500, None)):
        assert ks_2samp(ours[:, tail], theirs[:, tail], axis=1).pvalue.min() > 1e-4
        spreads = [np.std(values[:, tail], axis=1) for values in (ours, theirs)]
        np.testing.assert_allclose(*spreads, rtol=0.15, atol=1e-6)
        varied = np.r_[:6][spreads[1][:6] > 1e-6]
        correlations = [np.corrcoef(values[varied, tail]) for values in (ours, theirs)]
        np.testing.assert_allclose(*correlations, atol=0.12)


@pytest.mark.parametrize(
    ("seen", "mass", "pot", "method"),
    [
        (GD1, 2e4, nfw(8.0), "converged"),
        (LMC, 1e10, nfw(5.0), "converged"),
        (GD1, 2e4, flat_halo(220, 0.8), "converged"),
        (LMC, 1e9, flat_halo(220, 1.2), "converged"),
        ((229.019, -0.121, 21.9, -2.73, -2.654, -58.6), 2e4, gp.MWPotential2014, "converged"),
        (GD1, 2e4, halo(220) + gp.DehnenBarPotential(), "converged"),
    ],
    ids=["sphere", "unbound", "oblate", "prolate", "disc", "bar"],
)
def test_particles_end_where_galpy_takes_them(seen, mass, pot, method):
    spray = QuadratedSpray(mass * u.Msun, point(seen), pot, tdisrupt=AGE, method=method)
    released, ages = spray.sample(100, seed=2, integrate=False, returndt=True)
    ours, theirs = (
        cartesian(stars)[0]
        for stars in (spray.sample(100, seed=2), carried(released, ages, pot, 1e-11))
    )
    misses = np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)
    assert np.quantile(misses, 0.9) < 1e-4
    assert misses.max() < 1e-3


@pytest.mark.parametrize("ro", [1.0, 8.0])
def test_the_height_of_fardals_release_is_half_the_tidal_radius_in_any_units(ro):
    scales = {"ro": ro, "vo": 220.0}
    pot = gp.PlummerPotential(3e11 * u.Msun, 5 * u.kpc, **scales)
    progenitor = Orbit([16 / ro, 0, pot.vcirc(16 / ro, use_physical=False), 0, 0, 0], **scales)
    stars = QuadratedSpray(1e5 * u.Msun, progenitor, pot).sample(4000, seed=0, integrate=False)
    tidal_radius = pot.rtide(16 / ro, 0.0, M=1e5 * u.Msun, quantity=False)
    assert stars.z(quantity=False).std() == pytest.approx(tidal_radius / 2, rel=0.04)


@pytest.mark.parametrize("method", ["converged", "integrate"])
def test_a_plunging_progenitor_gives_a_result(method):
    pot = gp.KuzminDiskPotential(normalize=0.5, a=0.5) + flat_halo(150, 0.8)
    progenitor = Orbit([1.0, 0.3, 1e-4, 0.1, 1e-4, 0.0])
    stars = QuadratedSpray(1e-9, progenitor, pot, tdisrupt=8, method=method).sample(5, seed=0)
    np.testing.assert_allclose(stars.E(pot=pot), progenitor.E(pot=pot), atol=0.01)


def test_friction_slows_the_progenitor_alone():
    pot = halo(220) + friction()
    spray = QuadratedSpray(1e8 * u.Msun, point(LMC), pot, tdisrupt=AGE, method="integrate")
    released, ages = spray.sample(40, seed=3, integrate=False, returndt=True)
    progenitor = carried(Orbit(np.repeat(point(LMC).vxvv, 40, axis=0)), -ages, pot)
    np.testing.assert_allclose(released.vxvv[:, 0], progenitor.vxvv[:, 0], rtol=0.2)
    energies = [stars.E(pot=halo(220)) for stars in (released, spray.sample(40, seed=3))]
    np.testing.assert_allclose(*energies, rtol=1e-8)


def test_seeds_tails_and_the_global_state():
    spray = QuadratedSpray(MASS, point(GD1), halo(220), tdisrupt=AGE)
    before = np.random.get_state()[1:3]  # noqa: NPY002
    stars, fresh = spray.sample(9001, seed=4), spray.sample(9001)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
    again = pickle.loads(pickle.dumps(spray)).sample(9001, seed=np.random.default_rng(4))
    np.testing.assert_array_equal(again.vxvv, stars.vxvv)
    assert not (fresh.vxvv == stars.vxvv).any()
    energy = point(GD1).E(pot=halo(220))
    assert np.mean((stars.E(pot=halo(220)) < energy) == (np.arange(9001) < 4500)) > 0.99
    assert (spray.sample(20, seed=4, tail="trailing").E(pot=halo(220)) > energy).all()
    assert spray.sample(1, seed=4).shape == (1,)


def test_units_and_the_sun_follow_galpy():
    sun = {"ro": 8.3, "vo": 240.0, "zo": 0.1, "solarmotion": [-9.0, 20.0, 5.0]}
    progenitor, pot = point(GD1, **sun), halo(220)
    spray = QuadratedSpray(1e-3 * u.Msun, progenitor, pot, tdisrupt=1 * u.Myr)
    pot.normalize(5.0)
    assert spray.sample(5, seed=0).vlos(quantity=False) == pytest.approx(GD1[5], abs=0.01)

    length, speed = 8.3 * u.kpc, 240 * u.km / u.s
    mass = float(MASS * u.Quantity(4.300917270e-6, "kpc km2 / (s2 Msun)") / (length * speed**2))
    plain = QuadratedSpray(
        mass, Orbit(progenitor.vxvv[0]), pot, tdisrupt=float(AGE * speed / length)
    )
    stars = plain.sample(5, seed=0)
    expected = QuadratedSpray(MASS, progenitor, pot, tdisrupt=AGE).sample(5, seed=0)
    np.testing.assert_allclose(stars.vxvv, expected.vxvv, atol=1e-6)
    np.testing.assert_array_equal(stars.R(), stars.vxvv[:, 0])


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"progenitor_mass": 0}, ValueError, "must be positive"),
        ({"progenitor_mass": None}, ValueError, "progenitor_mass must be one number"),
        ({"progenitor_mass": np.nan}, ValueError, "finite"),
        ({"progenitor_mass": 2e4}, ValueError, r"more than the Galaxy's.*u\.Msun"),
        ({"tdisrupt": -3 * u.Gyr}, ValueError, "tdisrupt must be positive"),
        ({"tdisrupt": 3 * u.kpc}, ValueError, "a unit like Gyr"),
        ({"tail": "front"}, ValueError, "both, leading, trailing"),
        ({"prescription": "fardal"}, ValueError, "fardal15, chen24"),
        ({"progenitor": Orbit([1.0, 0.3, 0, 0, 0, 0])}, ValueError, "radial"),
        ({"progenitor": Orbit([1.0, 0.3, 1.0])}, ValueError, "all six"),
        ({"pot": gp.HomogeneousSpherePotential(R=30.0)}, ValueError, "no tidal radius"),
        ({"pot": halo(220).toPlanar()}, ValueError, "planar potential"),
        ({"pot": gp.NFWPotential(ro=9.0)}, ValueError, "same ro and vo"),
        ({"n": 0}, ValueError, "at least 1"),
        ({"n": 2.5}, ValueError, "whole number"),
        ({"n": 10**13}, MemoryError, "ask for fewer"),
    ],
)
def test_mistakes_name_the_cause(changes, error, message):
    given = {"progenitor_mass": MASS, "progenitor": point(GD1), "pot": halo(220), "n": 10} | changes
    count = given.pop("n")
    with pytest.raises(error, match=message):
        QuadratedSpray(**given).sample(count)

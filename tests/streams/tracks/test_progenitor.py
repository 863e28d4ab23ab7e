"""A spray's own gravity, other hosts and histories, against galpy's spray DF and its integrator."""

import pickle
import warnings
from unittest import mock

import numpy as np
import pytest
from astropy import units as u
from galpy import potential as gp
from galpy.df import fardal15spraydf, pericenter_stripping_pdf
from galpy.orbit import Orbit
from oracles import cartesian
from streams.mocks import GD1, LMC, carried, flat_halo, observed, point

from galpy_quadrate import QuadratedSpray, StreamData, StreamModel, with_lmc, with_satellites

HOST, AGE, MASS = flat_halo(220, 0.9), 1.5 * u.Gyr, 1e5 * u.Msun
SMC = (13.19, -72.83, 62.44, 0.686, -1.237, 145.6)
CLOUD = gp.HernquistPotential(amp=2 * 1.2e11 * u.Msun, a=14 * u.kpc)
CLUSTER = gp.PlummerPotential(amp=MASS, b=15 * u.pc)


def by_hand(gyr=1.5):
    cloud = point(LMC)
    cloud.integrate(np.linspace(0, -gyr, 2001) * u.Gyr, HOST, method="dop853_c")
    return HOST + gp.MovingObjectPotential(cloud, CLOUD)


class WithOurDraws(fardal15spraydf):
    """galpy's, on the deviates that a QuadratedSpray takes from a seed, and with our heights."""

    def trailing(self, count, seed):
        generator = np.random.default_rng(seed)
        ages, self._normal = generator.random(count), generator.standard_normal((4, count))
        uniform = ages if self._stripping_inv_cdf is None else 1 - ages
        with mock.patch("numpy.random.uniform", return_value=uniform):
            return self.sample(count, returndt=True, integrate=False, tail="trailing")

    def spray_df(self, place, velocity, dt, leading):
        normal = np.zeros((len(dt), 6))
        normal[:, [0, 2, 4, 3]] = self._normal.T
        normal[:, 3] *= np.linalg.norm(place, axis=1)
        with mock.patch("numpy.random.normal", return_value=normal):
            return super().spray_df(place, velocity, dt, leading)


def misses(ours, theirs):
    ours, theirs = (cartesian(stars.vxvv)[0] for stars in (ours, theirs))
    return np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)


CASES = {
    "own gravity": lambda: (MASS, GD1, HOST, {"progpot": CLUSTER}),
    "in a sphere": lambda: (MASS, GD1, flat_halo(220, 1.0), {"progpot": CLUSTER}),
    "with the LMC": lambda: (MASS, GD1, with_lmc(HOST), {"progpot": CLUSTER, "rtpot": HOST}),
    "fading": lambda: (
        lambda t: MASS * (0.2 - t / AGE),
        GD1,
        HOST,
        {
            "stripping_pdf": pericenter_stripping_pdf(point(GD1), HOST, AGE, 60 * u.Myr),
            "progpot": gp.DehnenSmoothWrapperPotential(
                pot=CLUSTER, tform=-40.0, tsteady=45.0, decay=True
            ),
        },
    ),
    "about the LMC": lambda: (
        2e9 * u.Msun,
        SMC,
        by_hand(),
        {
            "center": point(LMC),
            "centerpot": HOST,
            "rtpot": CLOUD,
            "progpot": gp.HernquistPotential(amp=4e9 * u.Msun, a=1 * u.kpc),
        },
    ),
    "a moving tide": lambda: (1e-6, GD1, by_hand(), {"rtpot": by_hand()}),
}


@pytest.mark.parametrize("case", CASES)
def test_stars_leave_and_end_where_galpys_do(case):
    mass, seen, pot, options = CASES[case]()
    options |= {"progenitor": point(seen), "pot": pot, "tdisrupt": AGE, "tail": "trailing"}
    spray = QuadratedSpray(mass, **options)
    assert not spray.note
    with warnings.catch_warnings(action="ignore"):
        peer = WithOurDraws(mass, **options)
        expected, expected_ages = peer.trailing(30, seed=5)
    released, ages = spray.sample(30, seed=5, integrate=False, returndt=True)
    np.testing.assert_allclose(ages, expected_ages, atol=1e-6)
    np.testing.assert_allclose(*map(cartesian, (released.vxvv, expected.vxvv)), atol=1e-5)
    stars = spray.sample(30, seed=5)
    assert np.quantile(misses(stars, carried(released, ages, peer._pot, 1e-11)), 0.9) < 1e-3
    again = pickle.loads(pickle.dumps(spray)) if case != "about the LMC" else spray
    assert misses(again.sample(30, seed=5), stars).max() < 1e-6


def test_a_satellite_is_known_by_its_name_or_its_state():
    galaxy, own = with_lmc(HOST, orbit=point(LMC)), gp.PlummerPotential(3e9 * u.Msun, 1 * u.kpc)
    cloud = galaxy.satellites[0]

    def released(pot, **options):
        spray = QuadratedSpray(3e9 * u.Msun, point(SMC), pot, tdisrupt=AGE, **options)
        return spray.sample(200, seed=0, integrate=False, returndt=True)

    stars = released(galaxy, center="LMC")[0]
    assert misses(released(galaxy, center=point(LMC), rtpot=cloud.potential)[0], stars).max() < 1e-9
    assert misses(released(galaxy)[0], stars).min() > 1e-3

    # A massive SMC does not feel itself, and its stars leave from about twice its tidal radius.
    both = with_satellites(HOST, [(point(LMC), cloud.potential), (point(SMC), own)])
    stars, ages = released(both, center="satellite 1")
    large, small = (cartesian(body.orbit(-ages).getOrbit())[0] for body in both.satellites)
    apart = np.linalg.norm(small - large, axis=1)
    tidal = cloud.potential.rtide(apart, 0 * apart, M=3e9 * u.Msun, use_physical=False)
    outward = ((cartesian(stars.vxvv)[0] - small) * (small - large)).sum(axis=1) / apart
    assert abs(outward / tidal).mean() == pytest.approx(2.0, abs=0.1)
    with pytest.raises(ValueError, match="twice"):
        released(both, progpot=own)


@pytest.mark.parametrize("prescription", ["fardal15", "chen24"])
def test_a_progenitor_may_have_dissolved(prescription):
    def mass(t):  # takes one time only
        return 1e-6 if t < -10 else 0.0

    spray = QuadratedSpray(mass, point(GD1), HOST, tdisrupt=20.0, prescription=prescription)
    stars, ages = spray.sample(40, seed=0, returndt=True)
    away = misses(stars, Orbit(np.repeat(point(GD1).vxvv, 40, axis=0)))
    assert away[ages < 9.9].max() < 1e-4 < away[ages > 10.1].min()


def test_a_fit_with_the_progenitors_gravity_matches_its_stream():
    """The stream is galpy's, and a model without that gravity is far from it."""
    with warnings.catch_warnings(action="ignore"):
        peer = WithOurDraws(10 * MASS, point(GD1), HOST, tdisrupt=0.6 * u.Gyr, progpot=10 * CLUSTER)
        stars = observed(carried(*peer.trailing(500, seed=1), peer._pot, 1e-8))
    data = StreamData.from_points(stars, "gd1", width=5, min_points=30)
    # Here plain numbers are Msun and Gyr.
    settings = {"tdisrupt": 0.6, "tail": "trailing", "particles": 1024}
    steady = {"progenitor_mass": lambda t: 1e6 + 0 * t, "stripping_pdf": lambda t: t > -0.61}

    def chi2(factor=1.0, **options):
        errors = {"progenitor_mass": np.inf}
        model = StreamModel(data, point(GD1), HOST, errors=errors, spray=settings | options)
        values = model._likelihood.parameters.values([*model.start[:-1], factor * model.start[-1]])
        return np.sum(model._likelihood.residuals(values) ** 2)

    right = chi2(progenitor_mass=1e6, progpot=10 * CLUSTER)
    assert right < min(len(data), chi2(progenitor_mass=1e6) / 2)
    assert chi2(**steady, progpot=10 * CLUSTER) == pytest.approx(right, rel=1e-3)
    assert chi2(2.0, progenitor_mass=5e5, progpot=5 * CLUSTER) == pytest.approx(right, rel=1e-3)


def test_notes_say_what_was_assumed_and_what_is_slow():
    barred = QuadratedSpray(MASS, point(GD1), HOST + gp.DehnenBarPotential(), progpot=CLUSTER)
    assert "DehnenBarPotential changes with time" in barred.note
    assert barred.note in repr(barred)
    assert "rtpot" in QuadratedSpray(MASS, point(SMC), HOST, center=point(LMC)).note


def test_a_star_that_hits_a_centre_is_flagged():
    """Stars that leave a point mass of no tidal radius start at its very centre."""
    spray = QuadratedSpray(
        lambda t: 1e-7 * (t < -1),
        point(GD1),
        HOST,
        tdisrupt=1.2,
        progpot=gp.KeplerPotential(amp=1e-7),
    )
    with pytest.warns(RuntimeWarning, match="of 6 stars are NaN"):
        stars, ages = spray.sample(6, seed=4, returndt=True)
    np.testing.assert_array_equal(np.isnan(stars.vxvv).any(axis=1), ages < 1)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"progenitor_mass": lambda t: MASS * (1 + t / u.Gyr)}, ValueError, "at t = -1 Gyr"),
        ({"progenitor_mass": lambda t: 3 * u.kpc}, ValueError, "return a mass"),
        ({"stripping_pdf": lambda t: t > 1}, ValueError, "zero from -tdisrupt to 0"),
        ({"stripping_pdf": [1.0, 2.0]}, TypeError, "a function of time"),
        ({"progpot": gp.PlummerPotential(amp=1e5, b=1e-3)}, ValueError, "progpot is.*more than"),
        ({"progpot": -1 * CLUSTER}, ValueError, "progpot is negative"),
        ({"progpot": gp.PlummerPotential}, TypeError, "progpot must be a galpy potential"),
        ({"progpot": gp.TriaxialNFWPotential(b=0.5)}, ValueError, "progpot must be a potential"),
        ({"rtpot": gp.NFWPotential(ro=9.0)}, ValueError, "rtpot has ro = 9"),
        ({"centerpot": HOST}, ValueError, "give center too"),
        ({"center": "LMC"}, ValueError, "no satellite of that name"),
        ({"center": point(GD1)}, ValueError, "radial"),
        ({"center": Orbit([1.0, 0.0, 1.0])}, ValueError, "center must be one point"),
        ({"pot": by_hand(1.0)}, ValueError, r"covers .*\(-1 to 0 Gyr\).*\(-1.5 to 0 Gyr\)"),
        ({"pot": by_hand(1.0), "method": "integrate"}, ValueError, "-1 to 0 Gyr.*-1.5 to 0 Gyr"),
        ({"center": point(LMC), "centerpot": by_hand(1.0)}, ValueError, "-1 to 0 Gyr"),
    ],
)
def test_mistakes_name_the_cause(changes, error, message):
    given = {"progenitor_mass": MASS, "progenitor": point(GD1), "pot": HOST, "tdisrupt": AGE}
    with pytest.raises(error, match=message):
        QuadratedSpray(**given | changes)

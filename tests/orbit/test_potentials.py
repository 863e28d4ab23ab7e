"""Which potentials and arguments are taken, and that nothing goes stale."""

import numpy as np
import pytest
from astropy import units as u
from galpy import potential as gp
from galpy.orbit import Orbit
from galpy.potential.SphericalPotential import SphericalPotential
from oracles import KEPLER, NFW, integrate, separation

from galpy_quadrate import QuadratedOrbit

STATE = [1.0, 0.2, 0.9, 0.1, 0.2, 0.3]
ORBIT = Orbit(STATE)
SETTINGS = {"mass": 1.0}


class ScalarKepler(SphericalPotential):
    """A user's class that takes no arrays and reads a global."""

    def _revaluate(self, r, t=0.0):
        return -SETTINGS["mass"] / float(r)

    def _rforce(self, r, t=0.0):
        return -SETTINGS["mass"] / r**2 if r > 0 else 0.0


class Growing(SphericalPotential):
    def _rforce(self, r, t=0.0):
        return -(1 + (t > 300)) / r**2


@pytest.mark.parametrize(
    "pot",
    [
        gp.BurkertPotential(normalize=1.0),
        gp.EinastoPotential(normalize=1.0),
        gp.MiyamotoNagaiPotential(normalize=1.0, a=0.0, b=0.5),
        gp.TriaxialNFWPotential(normalize=1.0, b=1.0, c=1.0),
        gp.RotateAndTiltWrapperPotential(pot=NFW, zvec=[0.6, 0.0, 0.8], galaxy_pa=0.3),
        gp.NullPotential() + 2 * KEPLER,
        [KEPLER, [NFW]],
    ],
    ids=lambda pot: type(pot).__name__,
)
def test_spherical_by_class_or_by_parameters(pot):
    times = np.linspace(0, 10, 11)
    truth = integrate(STATE, times, KEPLER + NFW if isinstance(pot, list) else pot)
    assert separation(QuadratedOrbit(ORBIT, pot).state(times), truth).max() < 1e-9


def test_a_users_scalar_class_and_its_global(monkeypatch):
    pot = ScalarKepler()
    before = QuadratedOrbit(ORBIT, pot)
    monkeypatch.setitem(SETTINGS, "mass", 2.0)
    after = QuadratedOrbit(ORBIT, pot)
    assert before.Tr() == pytest.approx(QuadratedOrbit(ORBIT, KEPLER).Tr(), rel=1e-12)
    assert after.Tr() == pytest.approx(QuadratedOrbit(ORBIT, 2 * KEPLER).Tr(), rel=1e-12)
    for needs_the_potential in (before.E, before.error):
        with pytest.raises(RuntimeError, match="potential has changed"):
            needs_the_potential()


@pytest.mark.parametrize("name", ["galpy_models", "galpy.potential.mine", "galpy_quadrate_extras"])
def test_a_module_is_not_trusted_for_its_name(name, monkeypatch):
    formulas = {kind: vars(kind)["_rforce"] for kind in (Growing, ScalarKepler)}
    growing, static = (
        type(kind.__name__, (SphericalPotential,), {"_rforce": force, "__module__": name})()
        for kind, force in formulas.items()
    )
    with pytest.raises(ValueError, match="time-dependent"):
        QuadratedOrbit(ORBIT, growing).jr()
    for mass in (1.0, 2.0):
        monkeypatch.setitem(SETTINGS, "mass", mass)
        expected = QuadratedOrbit(ORBIT, mass * KEPLER).Tr()
        assert QuadratedOrbit(ORBIT, static).Tr() == pytest.approx(expected, rel=1e-12)


def test_later_changes_reach_new_objects_only():
    halo, orbit = gp.NFWPotential(normalize=1.0, a=2.0), Orbit(STATE)
    pot = halo + gp.NullPotential(amp=0.0)
    q, expected = QuadratedOrbit(orbit, pot), QuadratedOrbit(ORBIT, NFW)
    np.testing.assert_array_equal(orbit.vxvv, [STATE])
    halo.normalize(2.0)
    assert QuadratedOrbit(orbit, pot).jr() == pytest.approx(QuadratedOrbit(ORBIT, 2 * NFW).jr())
    orbit.flip(inplace=True)
    q.pot[0].normalize(3.0)
    q.orbit.flip(inplace=True)
    q.state(1.0)[:] = q.to_table()["jr"][:] = 0
    assert (q.jr(), q.E(), q.jp(), q.error()) == (
        expected.jr(),
        expected.E(),
        expected.jp(),
        expected.error(),
    )


@pytest.mark.parametrize(
    ("pot", "message"),
    [
        (gp.LogarithmicHaloPotential(b=1 - 1e-6), "LogarithmicHaloPotential is not axisymmetric"),
        (
            gp.TriaxialNFWPotential(b=0.999, c=1.0),
            "TriaxialNFWPotential is not axisym.*sphericalize",
        ),
        (gp.RotateAndTiltWrapperPotential(pot=NFW, offset=[0, 0, 1e-5]), "not symmetric about z"),
        (NFW + gp.DehnenSmoothWrapperPotential(pot=KEPLER, tform=1e9), "DehnenSmooth.*time-dep"),
        (NFW + gp.DehnenBarPotential(), "DehnenBarPotential is time-dependent"),
        (Growing(), "Growing is time-dependent"),
        (NFW + gp.NonInertialFrameForce(Omega=1.0), "NonInertialFrameForce is a dissipative"),
        (NFW.toPlanar(), "planar"),
    ],
)
def test_refused_potentials_are_named(pot, message):
    with pytest.raises(ValueError, match=message):
        QuadratedOrbit(ORBIT, pot).jr()


@pytest.mark.parametrize("pot", [gp.MWPotential2014, gp.LogarithmicHaloPotential(q=1 - 1e-6)])
def test_the_papers_methods_need_a_sphere(pot):
    with pytest.raises(ValueError, match=r"Potential is not spherical.*sphericalize"):
        QuadratedOrbit(ORBIT, pot, "8-point")


def test_a_planar_orbit_needs_axisymmetry():
    for pot in (gp.LogarithmicHaloPotential(b=0.9), NFW.toPlanar() + gp.LopsidedDiskPotential()):
        with pytest.raises(ValueError, match="not axisymmetric"):
            QuadratedOrbit(ORBIT.toPlanar(), pot).jr()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda q: QuadratedOrbit(STATE, NFW), TypeError, "galpy Orbit"),
        (lambda q: QuadratedOrbit(ORBIT, gp.NFWPotential), TypeError, "the class NFWPotential"),
        (lambda q: QuadratedOrbit(Orbit([1.0, 0.0]), NFW), ValueError, "one-dimensional"),
        (lambda q: QuadratedOrbit(ORBIT, NFW, "exact"), ValueError, "converged"),
        (
            lambda q: QuadratedOrbit(Orbit(STATE, ro=8.0), gp.NFWPotential(ro=8.2)),
            ValueError,
            "ro = 8.0 kpc but the potential has ro = 8.2",
        ),
        (lambda q: q.state(1 * u.kpc), u.UnitsError, "t has the unit 'kpc'.*time"),
        (lambda q: q.time_to_phase(1 * u.Gyr), u.UnitsError, "eta.*angle"),
        (lambda q: q.state("now"), TypeError, "t must be a number"),
        (lambda q: q.state(np.zeros((2, 2))), ValueError, "row for each orbit"),
        (lambda q: q.rap(ro=1 * u.s), u.UnitsError, "ro must be in kpc"),
        (lambda q: q.rap(physical=True), TypeError, "Unknown keyword physical"),
        (lambda q: q.e(k=0), ValueError, "positive"),
        (lambda q: q.to_orbit(1.0), ValueError, "array of finite times"),
        (lambda q: q.from_apsides([1, 3], 2, NFW), ValueError, "rperi is greater than rap"),
        (lambda q: q.from_apsides(-1, 2, NFW), ValueError, "positive"),
        (lambda q: q.from_apsides([1, 1], [2, 2, 2], NFW), ValueError, "shapes"),
        (lambda q: q.from_apsides(1, 2, gp.KeplerPotential(amp=-1.0)), ValueError, "no orbit"),
        (lambda q: q.from_elements(1, -0.1, NFW), ValueError, "not negative"),
        (lambda q: q.from_elements(1, 1.5, gp.LogarithmicHaloPotential()), ValueError, "infinity"),
        (lambda q: q.from_impact(0.5, 1, NFW), ValueError, "b > rperi"),
    ],
)
def test_bad_arguments_name_their_cause(call, error, message):
    with pytest.raises(error, match=message):
        call(QuadratedOrbit(ORBIT, NFW))

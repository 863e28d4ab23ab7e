"""A potential is sampled where its orbits go, in C only where that is safe, and always alike."""

import gc
import weakref

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from galpy.potential.SphericalPotential import SphericalPotential
from numpy.testing import assert_allclose, assert_array_equal
from oracles import separation

from galpy_quadrate import (
    PowerLawPotential,
    QuadratedOrbit,
    actionAngleQuadrate,
    actionAngleQuadrateInverse,
    sphericalize,
)
from galpy_quadrate._galpy import description
from galpy_quadrate._galpy.description import examine
from galpy_quadrate.core.central.profile import Profile

STATE = [1.0, 0.3, 0.7, 0.0, 0.2, 0.0]
ASKED = []
# Ordinary, radial, far out, nearly unbound, unbound, deep inside, and no orbit at all.
MIXED = np.array(
    [
        STATE,
        [1.0, 0.3, 0.0, 0.0, 0.0, 0.0],
        [3e3, 0.001, 0.01, 0.0, 0.002, 0.0],
        [1.0, 0.0, 0.99999, 0.0, 0.0, 0.0],
        [1.0, 1.0, 1.0, 0.2, 0.2, 0.0],
        [1e-3, 0.01, 0.02, 0.0, 0.01, 0.0],
        [np.nan, 0.0, 1.0, 0.0, 0.0, 0.0],
    ]
)
HERNQUIST = gp.HernquistPotential(amp=2.0, a=1.0)


class Recorded(SphericalPotential):
    """HERNQUIST as a user's class, which notes the farthest radius of each call."""

    def _revaluate(self, r, t=0.0):
        return -1 / (1 + r)

    def _rforce(self, r, t=0.0):
        ASKED.append(np.max(r))
        return -1 / (1 + r) ** 2


@pytest.fixture
def fresh():
    description._recent.clear()
    ASKED.clear()


def everything(states, pot):
    q = QuadratedOrbit(Orbit(states), pot)
    numbers = [q.rperi(), q.rap(), q.jr(), q.Or(), q.wz(), q.e(), q.k(), q.m(), q.E(), q.error()]
    return np.column_stack([*numbers, q.state([0.7, -9.0]).reshape(len(states), -1)])


@pytest.mark.usefixtures("fresh")
def test_a_users_force_is_not_asked_for_far_beyond_the_orbits():
    pot = Recorded()
    everything(MIXED[[0, 6]], pot)
    QuadratedOrbit.from_apsides(0.5, 3.0, pot).Tr()
    QuadratedOrbit.from_elements(1.0, 0.6, pot).Tr()
    actionAngleQuadrate(pot=pot).actionsFreqsAngles(*STATE)
    actionAngleQuadrateInverse(pot=pot)(0.1, 0.4, 0.1, 1.0, 2.0, 3.0)
    assert 3 < max(ASKED) < 1200
    everything(MIXED[[1, 2, 5]], pot)
    assert 3e3 < max(ASKED) < 1e4


@pytest.mark.usefixtures("fresh")
def test_results_do_not_depend_on_what_was_asked_before():
    alone = []
    for state in MIXED:
        description._recent.clear()
        alone.append(everything(state[None], Recorded())[0])
    assert_array_equal(everything(MIXED, Recorded()), alone)
    assert_array_equal(everything(MIXED[:1], Recorded()), alone[:1])
    ours, whole = (np.delete(a, 9, axis=1) for a in (alone, everything(MIXED, HERNQUIST)))
    assert_allclose(ours, whole, rtol=1e-9, atol=1e-13)


def test_tori_and_given_shapes_leave_the_near_table_too():
    actions = [0.1, 30.0, 0.3, 1e-6, np.nan], [0.4, 20.0, 0.0, 2e-6, 1.0], [0.1, 5.0, 0.0, 0.0, 0.0]
    found = [
        actionAngleQuadrateInverse(pot=pot).xvFreqs(*actions, 1.0, 2.0, 3.0)
        for pot in (Recorded(), HERNQUIST)
    ]
    assert_allclose(*found, rtol=1e-9, atol=1e-13)
    rperi, rap = [0.5, 0.0, 1e-5, 2.0, 1.0], [3.0, 1.0, 1e-3, 1e7, np.inf]
    made = [QuadratedOrbit.from_apsides(rperi, rap, pot) for pot in (Recorded(), HERNQUIST)]
    assert_allclose(*([q.rperi(), q.rap(), q.Tr(), q.wr()] for q in made), rtol=1e-11)


@pytest.mark.parametrize(("alpha", "rc"), [(2.85, 5.0), (2.99, 0.02), (2.6, 300.0)])
def test_a_cutoff_whose_python_force_crawls_far_out(alpha, rc):
    pot = gp.PowerSphericalPotentialwCutoff(alpha=alpha, rc=rc, normalize=1.0)
    states, times = [STATE, [1.0, 3.0, 2.0, 0.1, 0.2, 0.0]], np.linspace(0, 3, 4)
    q, orbits = QuadratedOrbit(Orbit(states), pot), Orbit(states)
    orbits.integrate(times, pot, method="dop853_c", progressbar=False, numcores=1)
    assert separation(q.state(times), orbits.getOrbit()).max() < 1e-8
    assert q.error().max() < 1e-10
    if rc == 5:
        assert q.rperi()[0] == pytest.approx(0.386087, abs=1e-6)


def expansion(kind=gp.SCFPotential):
    coefficients = np.zeros((3, 3, 1))
    coefficients[0, 0], coefficients[1, 0], coefficients[1, 2] = 1.0, 0.1, 0.02
    return kind(Acos=coefficients, a=1.3)


class Halved(gp.SCFPotential):
    """galpy's C code would take this for its parent."""

    def _Rforce(self, R, z, phi=0.0, t=0.0):
        return super()._Rforce(R, z, phi, t) / (1 + (R > 5))


def normalised(pot):
    pot.normalize(1.0)
    return pot


@pytest.mark.parametrize(
    ("make", "in_c"),
    [
        (expansion, True),
        (lambda: normalised(expansion() + HERNQUIST), True),
        (lambda: gp.KuzminLikeWrapperPotential(pot=gp.SCFPotential(), a=0.5, b=0.2), True),
        (
            lambda: gp.KuzminLikeWrapperPotential(pot=normalised(gp.SCFPotential() + HERNQUIST)),
            False,
        ),
        (lambda: expansion(Halved), False),
    ],
)
@pytest.mark.filterwarnings("ignore:'where' used without")  # galpy's SCF, called directly
def test_values_are_pythons_whoever_computes_them(make, in_c):
    pot, R, z = make(), np.array([0.02, 0.9, 30.0]), np.array([0.01, -0.4, 2.0])
    described = examine(pot)
    assert described.parts[0].uses_c("R") == in_c
    expected = [
        [f(*place) for place in zip(R, z, strict=True)] for f in (pot, pot.Rforce, pot.zforce)
    ]
    found = [described.potential(R, z), *described.forces(R, z)]
    assert_allclose(found, expected, rtol=1e-11, atol=1e-18)


def test_an_expansion_is_evaluated_in_python_only_to_check_it(monkeypatch):
    points, python = [], gp.SCFPotential._Rforce

    def counted(self, R, *args, **kwargs):
        points.append(np.size(R))
        return python(self, R, *args, **kwargs)

    monkeypatch.setattr(gp.SCFPotential, "_Rforce", counted)
    pot = 12.3 * expansion()
    sphere, q = sphericalize(pot), QuadratedOrbit(Orbit(STATE[:3]), pot)
    assert np.isfinite([sphere.vcirc(1.0), q.jr(), q.error()]).all()
    assert sum(points) < 30


@pytest.mark.parametrize("method", ["converged", "8-point"])
@pytest.mark.parametrize(("alpha", "e"), [(1.7, 0.99), (1.7, 0.99999), (1.9, 0.9), (1.65, 0.999)])
def test_a_steep_power_law_has_an_orbit_for_every_e(alpha, e, method):
    q = QuadratedOrbit.from_elements(1.0, e, PowerLawPotential(alpha=alpha), method)
    exact = (1 + e) ** (-1 / (2 - alpha)), (1 - e) ** (-1 / (2 - alpha)), e, 1.0
    assert_allclose([q.rperi(), q.rap(), q.e(), q.ell()], exact, rtol=1e-9)


def test_a_very_eccentric_orbit_where_there_are_two_wells():
    pot = gp.KeplerPotential() + gp.SphericalShellPotential(amp=-0.5, a=0.3)
    q = QuadratedOrbit.from_apsides(1.0, [1e14, 3.0], pot)
    assert_allclose(q.Tr(), 2 * np.pi * np.sqrt(np.array([5e13, 2.0]) ** 3 / 0.5), rtol=1e-10)


def test_an_apocentre_beyond_every_table_is_said_to_be():
    with pytest.raises(ValueError, match="apocentre beyond"):
        QuadratedOrbit.from_elements(1.0, 0.999, PowerLawPotential(alpha=1.95))


def test_a_force_that_is_a_rough_quadrature_is_not_sampled_without_end():
    asked = []

    def rough(r):
        """Jumps at every scale, between r = 5 and 6."""
        asked.append(len(r))
        jumps = sum(np.sin(7**n * r) > 0.9 for n in range(1, 9))
        return r / (1 + r) ** 2 * (1 + 1e-5 * jumps * (abs(r - 5.5) < 0.5))

    profile = Profile(rough, (0.0, np.inf), True, noise=1e-7)
    assert profile.mean_force(np.zeros(1), np.zeros(1)) == pytest.approx(0.25, rel=1e-13)
    assert sum(asked) < 1500
    assert examine(gp.AnyAxisymmetricRazorThinDiskPotential()).parts[0].noise == 1e-7


def test_the_tables_of_old_potentials_are_freed_at_once_unless_an_orbit_needs_them():
    state = [1.0, 0.2, 0.9, 0.1, 0.3, 0.3]
    kept = QuadratedOrbit(Orbit([state]), gp.MWPotential2014)
    before = kept.jr(), kept.k()
    QuadratedOrbit(Orbit(state), dropped := gp.PlummerPotential(b=0.4321))
    table = weakref.ref(examine(dropped).profile)
    gc.disable()
    try:
        for b in np.linspace(1, 2, 40):
            examine(gp.PlummerPotential(b=b))
        assert table() is None
    finally:
        gc.enable()
    assert_array_equal([kept[:1].jr(), kept[:1].k()], before)

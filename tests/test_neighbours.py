"""No result depends on its neighbours: alone, shuffled, and beside NaN, planar and unbound rows."""

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from galpy.potential.SphericalPotential import SphericalPotential
from numpy.testing import assert_allclose
from oracles import NFW

from galpy_quadrate import (
    PowerLawPotential,
    QuadratedOrbit,
    SeparablePotential,
    actionAngleQuadrate,
    actionAngleQuadrateInverse,
    orbit_table,
)

pytestmark = pytest.mark.filterwarnings("ignore:NaN for .* orbits")


class UsersHalo(SphericalPotential):
    """It is sampled in stages, as orbits need them."""

    def _revaluate(self, r, t=0.0):
        return -3 / (1 + r)

    def _rforce(self, r, t=0.0):
        return -3 / (1 + r) ** 2


POTENTIALS = {
    "NFW": NFW,
    "shell": gp.KeplerPotential(amp=0.7) + gp.SphericalShellPotential(amp=0.6, a=1.1),
    "user's": UsersHalo(),
    "separable": SeparablePotential(NFW, lambda theta: 0.1 * np.cos(theta) ** 2),
    "power law": PowerLawPotential(alpha=0.5),
    "flattened": gp.MWPotential2014,
}
EACH = "e ell m k rperi rap zmax E L jr jp jz Or Op Oz wr wp wz Tr Tp Tz bound regular error"
IN_A_PLANE = "deflection third_integral"


def mixed_states(seed):
    """Ordinary orbits, then planar, radial, polar, circular, distant, unbound and bad ones."""
    states = np.random.default_rng(seed).normal(
        [1.2, 0, 0.7, 0, 0, 0], [0.2, *[0.2] * 4, 2], (14, 6)
    )
    states[5, 3:5] = states[6, 2:5] = states[7, 2] = 0.0
    states[8] = 1.0, 0.0, 1.0, 0.0, 0.0, 0.0
    states[9] *= 3e3, 0.01, 0.01, 1e3, 0.01, 1.0
    states[10, 1:3] = 3.0
    states[11, 1], states[12, 3], states[13, 0] = np.nan, np.inf, np.nan
    return states


def assert_independent(function, rows, seed, rtol=0.0):
    """`function` gives a row of results for each of its rows."""
    rng, together = np.random.default_rng(seed), function(rows)
    assert np.isfinite(together[0]).any()
    orders = [rng.permutation(len(rows)), [0, 1, 2], [5, 0, 5], [5, 13], [10, 1, 11]]
    for order in [*orders, *([i] for i in (*rng.choice(5, 1), 5, 6, 9, 10, 11))]:
        assert_allclose(function(rows[order]), together[order], rtol=rtol, atol=rtol)


def everything(q, has_plane=True):
    names = EACH.split() + IN_A_PLANE.split() * has_plane
    results = [getattr(q, name)() for name in names]
    results += [q.state([0.0, 0.7, -9.0]), q.phase([0.7]), q.time_to_phase([0.0, 4.0])]
    results += [q.time_to_radius([1.0])]
    if has_plane:
        results += [q.radius([0.4]), q.eccentricity_vector(0.7)]
    return np.hstack([np.reshape(values, (len(q), -1)) for values in results])


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, "converged") for name in POTENTIALS),
        ("NFW", "perturbed"),
        ("power law", "8-point"),
        ("power law", "epicyclic"),
    ],
)
def test_orbits(name, method):
    pot, states = POTENTIALS[name], mixed_states(1)

    def function(rows):
        # A method raises if it can solve none of its orbits, so one is always there.
        orbit = Orbit(rows if method == "converged" else np.vstack([rows, states[:1]]))
        return everything(QuadratedOrbit(orbit, pot, method), name != "flattened")[: len(rows)]

    # NumPy's matrix products, which the paper's forms use, round differently at each size.
    assert_independent(function, states, 2, 0.0 if method == "converged" else 1e-11)


@pytest.mark.parametrize("name", POTENTIALS)
def test_the_finder(name):
    aA = actionAngleQuadrate(pot=POTENTIALS[name])

    def function(rows):
        found = (*aA(*rows.T), *aA.actionsFreqsAngles(*rows.T), *aA.EccZmaxRperiRap(*rows.T))
        return np.transpose([*found, aA.error(*rows.T)])

    assert_independent(function, mixed_states(3), 4)


@pytest.mark.parametrize("name", POTENTIALS)
def test_the_inverse(name):
    inverse = actionAngleQuadrateInverse(pot=POTENTIALS[name])
    rows = abs(mixed_states(5)) * [0.1, 3, 0.1, 9, 9, 1]
    rows[5, 2], rows[6, 1:3], rows[8, 0], rows[10, 0], rows[1, 1] = 0.0, 0.0, 0.0, 40.0, -0.5
    if name == "separable":
        rows[:, 2] = 0.0
    assert_independent(lambda rows: np.transpose(inverse.xvFreqs(*rows.T)), rows, 6)


@pytest.mark.parametrize("name", ["NFW", "shell", "user's", "power law", "flattened"])
@pytest.mark.parametrize("maker", ["from_apsides", "from_elements"])
def test_orbits_from_their_shape(name, maker):
    rows = np.random.default_rng(7).uniform([0.2, 0.1], [1.0, 0.9], (14, 2))
    rows[5, 1], rows[6, 1], rows[9, 0], rows[10, 1], rows[11, 0] = 0.0, 0.999, 3e3, 1.5, np.nan
    if maker == "from_apsides":
        rows[:, 1] = np.where(rows[:, 1] > 1, np.inf, rows[:, 0] / (1 - rows[:, 1]))

    def function(rows):
        q = getattr(QuadratedOrbit, maker)(*rows.T, POTENTIALS[name])
        return np.column_stack([q.rperi(), q.rap(), q.e(), q.Tr(), q.state(0.7)])

    assert_independent(function, rows, 8)


@pytest.mark.parametrize("name", ["NFW", "flattened"])
def test_a_catalogue(name):
    names = ("ra", "dec", "distance", "pmra", "pmdec", "vlos")
    rows = np.random.default_rng(9).uniform(
        [0, -80, 40, -0.5, -0.5, -99], [360, 80, 90, 0.5, 0.5, 99], (14, 6)
    )
    rows[10, 5], rows[11, 3] = 900.0, np.nan

    def function(rows):
        table = orbit_table(dict(zip(names, rows.T, strict=True)), POTENTIALS[name])
        return np.transpose(
            [np.ma.filled(table[key].value, np.nan) for key in ("rperi", "rap", "Tr")]
        )

    with pytest.warns(UserWarning, match="proper motion"):
        together = function(rows)
    # galpy turns the sky into states by matrix products, which round differently at each size.
    for order in ([3, 1, 0, 10, 2], [4], [10]):
        assert_allclose(function(rows[order]), together[order], rtol=1e-11)


def test_a_level_orbit_in_a_separable_potential_has_the_orbits_vertical_frequency():
    pot, level = POTENTIALS["separable"], [1.0, 0.2, 0.9, 0.0, 0.0, 0.3]
    q, found = QuadratedOrbit(Orbit(level), pot), actionAngleQuadrate(pot=pot).actionsFreqs(*level)
    # B = 0.1 mu^2 adds 0.2 to the square of the angular momentum that vertical motion feels.
    assert q.Oz() == pytest.approx(q.Op() * np.sqrt(1 + 0.2 / 0.9**2), rel=1e-12)
    assert found[5][0] == q.Oz()
    inverse = actionAngleQuadrateInverse(pot=pot).Freqs(q.jr(), q.jp(), 0.0)
    assert_allclose(inverse, [q.Or(), q.Op(), q.Oz()], rtol=1e-10)


def test_no_other_torus_of_a_separable_potential_is_taken_for_a_central_one():
    inverse = actionAngleQuadrateInverse(pot=POTENTIALS["separable"])
    with pytest.raises(ValueError, match="jz = 0"):
        inverse(0.1, 0.9, [0.0, 0.1], 1.0, 2.0, 3.0)

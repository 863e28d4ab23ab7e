"""The image as an object: composition, units, snapshots and refusals."""

import copy
import pickle

import numpy as np
import pytest
from astropy import units
from galpy import potential
from galpy.util.conversion import time_in_Gyr
from numpy.testing import assert_allclose, assert_array_equal
from potentials.images.support import (
    MIXER,
    POTENTIALS,
    STATE,
    Orbit,
    between,
    integrals,
    random_element,
    source,
)

from galpy_quadrate import (
    S1,
    S2,
    SWITCHES,
    PowerLawPotential,
    QuadratedOrbit,
    Transformation,
    TransformedPotential,
)

HERNQUIST = POTENTIALS["Hernquist"]
LOGARITHM = potential.LogarithmicHaloPotential(core=0.0)
KMS = units.km / units.s
X = np.array([0.9, 1.0, 1.1])


def assert_same_image(one, other):
    assert_allclose(one.orbit.vxvv, other.orbit.vxvv, rtol=1e-10, atol=1e-12)
    r = other.r(X)
    assert_allclose(one.pot(r, 0.0), other.pot(r, 0.0), rtol=1e-10)
    assert_allclose(one.pot.R2deriv(r, 0.0), other.pot.R2deriv(r, 0.0), rtol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_applying_twice_is_applying_the_product(seed):
    rng = np.random.default_rng(seed)
    a, b = random_element(rng, 0.08), random_element(rng, 0.08) @ (S1, S2)[seed % 2]
    q = source(list(POTENTIALS.values())[seed], [0.9, -0.1, 0.8, 0.3, 0.4, 1.0])
    first = b.apply(q)
    second, product = a.apply(first), (a @ b).apply(q)
    assert_same_image(second, product)
    for name in ("radius", "time", "azimuth"):
        one, two, both = (getattr(image, name) for image in (first, second, product))
        assert_allclose(two(one(X)), both(X), rtol=1e-10)


@pytest.mark.parametrize("element", [*SWITCHES.values(), MIXER], ids=lambda e: e.name)
def test_the_inverse_restores_the_source_even_through_an_imaginary_image(element):
    q = source(HERNQUIST, [0.9, -0.1, -0.8, 0.3, 0.4, 1.0])
    image = element.apply(q)
    back = element.inverse().apply(image)
    assert_allclose(back.orbit.vxvv, q.orbit.vxvv, rtol=1e-11)
    assert_allclose(back.pot(X, 0.0), HERNQUIST(X, 0.0), rtol=1e-11)
    assert_allclose(back.time(image.time(10 * X)), 10 * X, rtol=1e-11)


@pytest.mark.parametrize("element", [S1, S2, S1 @ S2, MIXER], ids=lambda e: e.name)
@pytest.mark.parametrize("pot", ["power", "Plummer", "NFW"])
def test_the_image_can_be_quadrated_and_transformed_again(pot, element):
    q = source(POTENTIALS[pot])
    image = element.apply(q)
    again = QuadratedOrbit(image.orbit, image.pot)
    assert_allclose(again.Tr(), image.time(q.Tr()), rtol=1e-9)
    assert_allclose(2 * np.pi / again.m(), image.azimuth(2 * np.pi / q.m()), rtol=1e-9)
    assert_allclose([again.rperi(), again.rap()], np.sort(image.radius([q.rperi(), q.rap()])))
    assert_allclose(element.inverse().apply(again).orbit.vxvv, q.orbit.vxvv, rtol=1e-10)


def test_an_orbit_that_all_but_touches_a_fold_comes_back():
    q = between(LOGARITHM, 1.98, 2.0)
    image = S1.apply(q, zero_point=0.5 + np.log(2.001))
    assert_allclose(S1.apply(image).orbit.vxvv, q.orbit.vxvv, rtol=1e-10)


def test_an_unbound_orbit_whose_image_runs_off_an_edge_comes_back():
    q = source(POTENTIALS["Kepler"], [1.0, 0.3, 1.6, 0.0])
    element = Transformation([[1.0, 0.3, 0.1], [0.1, 0.9, 0.0], [-0.1, -0.2, 0.9]])
    image = element.apply(q)
    assert image.r(image.time(1e9)) == pytest.approx(image.pot.domain()[1])
    assert_allclose(element.inverse().apply(image).orbit.vxvv, q.orbit.vxvv, rtol=1e-11)


def test_s1_scales_a_power_laws_action_by_half_of_k():
    q = source(POTENTIALS["power"])
    image = S1.apply(q)
    assert_allclose(QuadratedOrbit(image.orbit, image.pot).jr(), 0.75 * q.jr(), rtol=1e-9)


@pytest.mark.parametrize("element", [S1, S2 @ S1, MIXER], ids=lambda e: e.name)
def test_the_potential_does_not_depend_on_the_phase(element):
    alone = TransformedPotential(HERNQUIST, element, **integrals(HERNQUIST))
    assert_allclose(element.apply(source(HERNQUIST)).pot(X, 0.0), alone(X, 0.0), rtol=1e-12)


def test_the_zero_point_is_the_shift():
    q, E = source(HERNQUIST), integrals(HERNQUIST)["E"]
    shift = Transformation.shift(0.7, E)
    shifted = shift.apply(q)
    assert_allclose(shifted.orbit.vxvv, [STATE], rtol=1e-13)
    assert_allclose([shifted.E(), *shifted.pot(X, 0.0)], [E - 0.7, *(HERNQUIST(X, 0.0) - 0.7)])
    assert_same_image(S1.apply(q, zero_point=0.7), (S1 @ shift).apply(q))
    assert abs(S1.apply(q, zero_point=0.7).Tr() / S1.apply(q).Tr() - 1) > 0.01


@pytest.mark.parametrize("columns", [[0, 1, 2], [0, 1, 2, 5], [0, 1, 2, 3, 4], range(6)])
def test_keeps_the_dimension_and_the_plane(columns):
    q = source(HERNQUIST, np.array([0.9, -0.1, -0.8, 0.3, 0.4, 1.0])[list(columns)])
    image = S2.apply(q, L=2.0)
    assert image.orbit.phasedim() == len(columns)
    assert_allclose(image.orbit.E(pot=image.pot), image.E(), rtol=1e-12)
    if len(columns) != 5:
        assert_allclose(image.orbit.L(), 2 * q.orbit.L() / np.linalg.norm(q.orbit.L()))


def test_shapes_and_nan():
    image = S1.apply(source(HERNQUIST))
    for method in (image.radius, image.time, image.azimuth, image.r, image.vr):
        assert isinstance(method(1), float)
        assert method([]).shape == (0,)
        grid = np.array([[1.0, np.nan], [9.0, 0.5]])
        assert_allclose(method(grid), [[method(1), np.nan], [method(9), method(0.5)]], rtol=1e-14)
        assert grid[0, 0] == 1
    assert image.time(0) == image.azimuth(0) == 0


def test_physical_units():
    sun = {"zo": 0.1, "solarmotion": [-5.0, 3.0, 2.0]}
    state = [1.0, 0.3, 0.9, 0.1, 0.2, 0.4]
    q = source(HERNQUIST, state, ro=9.0, vo=230.0, **sun)
    image = S1.apply(q, E=230.0**2 * KMS**2, L=2070 * units.kpc * KMS, zero_point=529 * KMS**2)
    natural = S1.apply(source(HERNQUIST, state), E=1, L=1, zero_point=0.01)
    unit = time_in_Gyr(230.0, 9.0)
    assert_allclose(image.radius(9000 * units.pc), 9 * natural.radius(1))
    assert_allclose(
        image.time([unit * units.Gyr], quantity=True), natural.time(1) * unit * units.Gyr
    )
    assert_allclose(image.azimuth(180 * units.deg), natural.azimuth(np.pi))
    assert_allclose(image.vr(1.0, use_physical=False), natural.vr(1.0))
    assert_allclose([image.E(), image.L(), image.Tr()], [230**2, 2070, unit * natural.Tr()])
    assert_allclose(image.pot(1.0, 0.0), 230**2 * natural.pot(1.0, 0.0))
    twin = Orbit(natural.orbit.vxvv[0], ro=9.0, vo=230.0, **sun)
    assert_allclose([image.orbit.dist(), image.orbit.vlos()], [twin.dist(), twin.vlos()])
    assert (S2 @ S1).apply(q, L=1).L(quantity=True) == 2070j * units.kpc * KMS
    with pytest.raises(units.UnitConversionError, match="not a unit of time"):
        image.time(1 * units.kpc)


def test_later_changes_reach_neither_side():
    pot = copy.deepcopy(HERNQUIST)
    q = source(pot)
    image, fresh = S1.apply(q), S1.apply(source(HERNQUIST))
    pot.normalize(5.0)
    q.pot.normalize(7.0)
    assert S1.apply(q).Tr() == fresh.Tr()
    assert image.pot(1.0, 0.0) == fresh.pot(1.0, 0.0)
    image.pot.normalize(3.0)
    image.orbit.vxvv[:] = 9.0
    assert image.time(4.0) == fresh.time(4.0)
    assert_allclose(S1.apply(image).orbit.vxvv, [STATE], rtol=1e-12)
    assert_array_equal(q.orbit.vxvv, [STATE])


def test_a_change_that_no_copy_escapes_is_an_error():
    mass = [1.0]

    class Remote(potential.PlummerPotential):
        def _evaluate(self, R, z, phi=0.0, t=0.0):
            return mass[0] * super()._evaluate(R, z)

        def _Rforce(self, R, z, phi=0.0, t=0.0):
            return mass[0] * super()._Rforce(R, z)

    image = S1.apply(source(Remote()))
    mass[0] = 2.0
    for ask in (image.radius, image.time, image.r, image.pot.vcirc):
        with pytest.raises(RuntimeError, match="transform it again"):
            ask(1.0)


def test_one_orbit_out_of_a_batch():
    states = np.array([[1.0, 0.3, 0.9, 0.1, 0.2, 0.4], [np.nan] * 6])
    q = QuadratedOrbit(Orbit(states, ro=np.array([7.0, 9.0]), vo=220.0), HERNQUIST)
    alone = S1.apply(source(HERNQUIST, states[0], ro=7.0, vo=220.0))
    for part in (q[0], q[:1]):
        assert S1.apply(part).orbit.dist() == alone.orbit.dist()


def test_pickle_and_repr():
    image = S2.apply(source(HERNQUIST), E=-1, L=2)
    time = image.time(3.0)
    assert pickle.loads(pickle.dumps(image)).time(3.0) == time
    assert repr(image) == "<Image under S2: E=-1, L=2>"
    assert repr((S2 @ S1).apply(source(HERNQUIST), E=-1, L=2)).endswith("L=2j>")


@pytest.mark.parametrize(
    ("element", "r0", "message"),
    [
        (S1, 2.5, "fold at r = 1.51633, inside the orbit"),
        (S1, np.exp(0.5) * 1.9999, "fold at r = 1.9999, inside the orbit"),
        (S1, np.exp(0.5) * 2, "fold|singular"),
        (S1, 1.5, "energy term changes sign at r = 1.5, inside"),
        (S1, 1.0, "energy term changes sign at r = 1, inside"),
        (S1 @ S2 @ S1, 1.2, "centrifugal term changes sign at r = 1.2, inside"),
    ],
)
def test_a_fold_or_a_change_of_sign_inside_the_orbit(element, r0, message):
    with pytest.raises(ValueError, match=message + ".*zero_point"):
        element.apply(between(LOGARITHM, 1.0, 2.0), zero_point=np.log(r0))


def test_a_fold_just_outside_the_orbit_bounds_the_branch():
    image = S1.apply(between(LOGARITHM, 1.0, 2.0), zero_point=0.5 + np.log(2.001))
    assert image.radius(2.0009) > image.radius(2.0)
    with pytest.raises(ValueError, match=r"r = 2.002 is outside the branch.*fold at r = 2.001"):
        image.radius([1.5, 2.002])


def test_a_fold_far_along_an_unbound_orbit():
    with pytest.raises(ValueError, match="fold at r = 500000, inside the orbit"):
        S1.apply(source(POTENTIALS["Kepler"], [1.0, 0.0, 2.0, 0.0]), zero_point=-1e-6)


def test_an_unbound_orbit_sweeps_a_finite_angle():
    image = S1.apply(source(POTENTIALS["Kepler"], [1.0, 0.0, np.sqrt(3.0), 0.0]))
    assert image.azimuth(-2.09) == pytest.approx(-1.045, rel=1e-12)
    with pytest.raises(ValueError, match=r"between -2.0943951 and 2.0943951"):
        image.azimuth(2.1)


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        (STATE, {"E": -1}, "energy of this image is positive.*region="),
        (STATE, {"E": 1, "region": "inside"}, "energy of this image is negative"),
        (STATE, {"E": 0}, "neither can be 0"),
        (STATE, {"L": np.nan}, "L must be one finite number"),
        (STATE, {"zero_point": [0, 1]}, "zero_point must be one finite number"),
        (STATE, {"region": "both"}, "region must be one of"),
        ([1, 0, 9, 0], {"region": "outside"}, "apocentre, and this orbit has none"),
        ([1, 0, 1, 0], {"region": "inside"}, "circular"),
        ([1, 0.3, 0, 0], {}, "L = 0"),
        ([1, np.nan, 1, 0], {}, "finite state"),
        ([STATE, STATE], {}, "one at a time"),
    ],
)
def test_bad_input(state, options, message):
    with pytest.raises(ValueError, match=message):
        S1.apply(source(HERNQUIST, state), **options)


def test_more_bad_input():
    with pytest.raises(TypeError, match=r"QuadratedOrbit\(orbit, pot\)"):
        S1.apply(Orbit(STATE))
    with pytest.raises(ValueError, match="S1 is singular in this potential"):
        S1.apply(source(PowerLawPotential(0.1, 2.0)))
    image = S1.apply(source(HERNQUIST))
    with pytest.raises(ValueError, match="must be finite"):
        image.time(np.inf)
    with pytest.raises(ValueError, match="outside the branch"):
        image.radius(-1)


def test_angular_momenta_are_taken_as_they_are_returned():
    q = source(POTENTIALS["NFW"], [1.1, 0.2, 0.7, 0.3, 0.4, 0.7], ro=9.0, vo=230.0)
    assert S1.apply(q, L=q.L(quantity=True)).L() == pytest.approx(np.linalg.norm(q.L()))
    imaginary = (S2 @ S1).apply(q)
    E, L = imaginary.E(quantity=True), imaginary.L(quantity=True)
    back = TransformedPotential(imaginary.pot, S2, E=E, L=L)
    assert back(1.0, 0.0) == pytest.approx(S1.apply(q).pot(1.0, 0.0), rel=1e-10)

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest
from astropy import units
from numpy.testing import assert_allclose, assert_array_equal

from galpy_quadrate import S1, S2, SWITCHES, Transformation

IDENTITY = SWITCHES["I"]


def random_element(rng):
    step = rng.normal(size=(3, 3))
    return Transformation(np.eye(3) + step - step.mean(axis=0))


@pytest.mark.parametrize("seed", range(25))
def test_group_laws(seed):
    rng = np.random.default_rng(seed)
    a, b, c = (random_element(rng) for _ in range(3))
    assert a @ b == Transformation(a.matrix @ b.matrix)
    assert (a @ b) @ c == a @ (b @ c)
    assert a @ IDENTITY == a == IDENTITY @ a
    assert (a @ a.inverse()).name == (a.inverse() @ a).name == "I"
    assert (a @ b).inverse() == b.inverse() @ a.inverse()
    assert_allclose(a.inverse().matrix, np.linalg.inv(a.matrix), rtol=1e-10)
    assert a @ b != b @ a


def test_switches_are_the_symmetric_group():
    assert list(SWITCHES) == ["I", "S1", "S2", "S1S2", "S2S1", "S1S2S1"]
    assert len(set(SWITCHES.values())) == 6
    assert S1 @ S1 == S2 @ S2 == S1 @ S2 @ S1 @ S2 @ S1 @ S2 == IDENTITY
    assert SWITCHES["S1S2"] == S1 @ S2
    assert SWITCHES["S2S1"] == S2 @ S1 == (S1 @ S2).inverse()
    assert SWITCHES["S1S2S1"] == S1 @ S2 @ S1 == S2 @ S1 @ S2
    assert_array_equal(S1.matrix @ [1, 2, 3], [2, 1, 3])
    assert_array_equal(S2.matrix @ [1, 2, 3], [1, 3, 2])
    with pytest.raises(TypeError):
        SWITCHES["S3"] = S1


@pytest.mark.parametrize(
    ("alpha", "powers"),
    [
        ("-1", "1 -2/3 -3 -6 -4/3 4"),
        ("1/2", "-1/2 2/3 -3/2 6 -8/3 -8"),
        ("1/6", "-1/6 2/11 -11/6 22 -24/11 -24"),
        ("-1/6", "1/6 -2/13 -13/6 -26 -24/13 24"),
    ],
)
def test_the_papers_lists_of_powers(alpha, powers):
    found = [-switch.exponent(Fraction(alpha)) for switch in SWITCHES.values()]
    assert found == [Fraction(power) for power in powers.split()]


def test_exponents_compose_like_the_switches():
    alpha = np.random.default_rng(0).uniform(-5, 5, (4, 5))
    for a, b in itertools.product(SWITCHES.values(), repeat=2):
        assert_allclose((a @ b).exponent(alpha), a.exponent(b.exponent(alpha)), rtol=1e-11)


def test_only_keplers_family_is_degenerate():
    for alpha in {Fraction(n, 12) for n in range(-100, 100)} - {0, 2}:
        images = {switch.exponent(alpha) for switch in SWITCHES.values()}
        assert images == {1, -2, 4} if alpha in (1, -2, 4) else len(images) == 6


@pytest.mark.parametrize(("name", "alpha"), [("S1", 2), ("S2S1", 2), ("S1S2", 0), ("S1S2S1", 0)])
def test_singular_exponents(name, alpha):
    with pytest.raises(ValueError, match=f"{name} is singular at alpha = {alpha}"):
        SWITCHES[name].exponent([1.0, alpha])
    assert S2.exponent(alpha) == 2 - alpha


def test_exponent_refuses_what_has_none():
    with pytest.raises(ValueError, match="only the six SWITCHES"):
        Transformation.revolving(2).exponent(1)
    with pytest.raises(ValueError, match="finite"):
        S1.exponent(np.nan)


def test_named_members_form_subgroups():
    revolving, shift = Transformation.revolving, Transformation.shift
    assert revolving(1.1) @ revolving(3) == revolving(3.3)
    assert revolving(3).inverse() == revolving(1 / 3)
    assert shift(0.2, E=-0.8) @ shift(0.3, E=-0.5) == shift(0.5, E=-0.5)
    assert shift(0, E=1) == revolving(1) == IDENTITY
    assert shift(1e6 * units.J / units.kg, 4 * (units.km / units.s) ** 2) == shift(1, 4)
    assert shift(0.3, -0.5) @ S1 != S1 @ shift(0.3, -0.5)


def test_equality_forgives_only_rounding():
    a = Transformation.revolving(1.5)
    assert len({a, Transformation.revolving(1.5 + 1e-15)}) == 1
    assert a != Transformation.revolving(1.5 + 1e-9)
    assert a != "S1"


def test_is_immutable():
    matrix = np.eye(3)
    element = Transformation(matrix)
    matrix[0, 0] = element.matrix[1, 1] = 7
    assert element == IDENTITY


def test_repr_and_pickle():
    element = random_element(np.random.default_rng(1))
    assert eval(repr(element)) == element == pickle.loads(pickle.dumps(element))
    assert repr(S2 @ S1) == "S2S1"


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(2), "3x3"),
        ([[1, 0], [0]], "3x3 real"),
        ("S1", "3x3 real"),
        (np.eye(3) * (1 + 1j), "3x3 real"),
        (np.full((3, 3), np.nan), "finite"),
        (2 * np.eye(3), r"sum to 1, .* \[2.0, 2.0, 2.0\]"),
        ([[0.5, 0.5, 0], [0, 1, 0], [0, 0, 1]], "transpose"),
        (np.full((3, 3), 1 / 3), "singular"),
        ([[0.1, 0.2, 0.3], [0.2, 0.4, 0.6], [0.7, 0.4, 0.1]], "singular"),
        ([[1, 1, 0], [0, 0, 0], [0, 0, 1]], "singular"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(ValueError, match=message):
        Transformation(matrix)


def test_bad_members():
    for n in (0, -1, np.nan, [1, 2]):
        with pytest.raises(ValueError, match="must be positive"):
            Transformation.revolving(n)
    for c, E in ((1, 0), (0.3, 0.3)):
        with pytest.raises(ValueError, match="zero_point="):
            Transformation.shift(c, E)
    with pytest.raises(ValueError, match="one finite number"):
        Transformation.shift(np.inf, 1)
    with pytest.raises(units.UnitConversionError, match="both as energies"):
        Transformation.shift(1 * units.J / units.kg, 2)
    with pytest.raises(TypeError):
        S1 @ np.eye(3)

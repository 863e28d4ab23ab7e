import math
import pickle

import numpy as np
import pytest
from astropy import units
from galpy import potential
from numpy.testing import assert_allclose
from potential_contract import PotentialContract

from galpy_quadrate import SeparablePotential

HALO = potential.NFWPotential(normalize=1.0, a=2.0)
ACTION_SQUARED = (units.kpc * units.km / units.s) ** 2
SHAPES = {
    "quadrupole": lambda theta: 0.1 * np.cos(theta) ** 2,
    "lopsided": lambda theta: 0.05 * np.exp(np.cos(theta)),
    "thin disc": lambda theta: 0.1 * np.hypot(np.cos(theta), 0.01),
    "razor disc": lambda theta: 0.1 * abs(np.cos(theta)),
    "cone": lambda theta: -0.1 * np.sin(theta),
    "axial barrier": lambda theta: 0.02 / np.sin(theta) ** 2,
    "kink": lambda theta: 0.1 * abs(theta - 1.0),
    "constant": lambda theta: 0.3,
    "zero": lambda theta: 0.0,
}


class TestFlattenedHalo(PotentialContract):
    spherical = False

    def make(self, **scales):
        return SeparablePotential(HALO, SHAPES["quadrupole"], amp=1.2, **scales)


class TestSumWithAnAxialBarrier(PotentialContract):
    spherical = False

    def make(self, **scales):
        return SeparablePotential(
            HALO + potential.KeplerPotential(0.1),
            lambda theta: 0.02 / np.sin(theta) ** 2 + 0.01 * np.cos(theta),
            **scales,
        )


@pytest.mark.parametrize("name", SHAPES)
def test_is_the_papers_formula(name):
    pot = SeparablePotential(HALO, SHAPES[name], amp=0.5)
    theta, r = np.linspace(0.02, 3.1, 301), 0.7
    expected = 0.5 * (HALO(r, 0.0) + SHAPES[name](theta) / r**2)
    assert_allclose(pot(r * np.sin(theta), r * np.cos(theta)), expected, rtol=1e-11)
    assert_allclose(pot.B(theta), 0.5 * SHAPES[name](theta), rtol=1e-11, atol=1e-15)
    assert pot.spherical(r, 0.0) == pytest.approx(0.5 * HALO(r, 0.0))


def test_axis_plane_and_infinity_are_regular():
    pot = SeparablePotential(potential.PlummerPotential(), SHAPES["quadrupole"])
    assert pot.Rforce(0.0, 1.0) == 0
    assert pot.zforce(1.0, 0.0) == 0
    assert pot.dens(0.0, 1.0) == pytest.approx(pot.dens(1e-7, 1.0), rel=1e-12)
    assert pot(np.inf, 0.0) == 0


def test_a_function_of_one_number_will_do_and_need_not_pickle():
    pot = SeparablePotential(HALO, lambda theta: 0.1 * math.cos(theta) ** 2)
    assert pickle.loads(pickle.dumps(pot)).B(0.3) == pytest.approx(0.1 * math.cos(0.3) ** 2)


def test_scales_come_from_the_spherical_part_and_b_may_have_units():
    halo = potential.NFWPotential(normalize=1.0, a=2.0, ro=9.0, vo=230.0)
    pot = SeparablePotential(halo, lambda theta: 4e5 * ACTION_SQUARED * np.cos(theta) ** 2)
    height = 10 * units.kpc
    assert pot(0.0, height) - halo(0.0, height) == pytest.approx(4e3)
    with pytest.raises(ValueError, match="kpc but the spherical part has ro = 9"):
        SeparablePotential(halo, SHAPES["quadrupole"], ro=8.0)


def test_normalize():
    assert SeparablePotential(HALO, SHAPES["cone"], normalize=0.25).vcirc(1.0) == pytest.approx(0.5)


def test_later_changes_to_the_spherical_part_do_not_reach_it():
    halo = potential.NFWPotential(normalize=1.0)
    pot = SeparablePotential(halo, SHAPES["quadrupole"])
    halo.normalize(4.0)
    assert pot.vcirc(1.0) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("B", "error", "message"),
    [
        (0.1, TypeError, "function of theta"),
        (lambda theta: np.sign(np.cos(theta)), ValueError, "jumps at theta = 1.57"),
        (lambda theta: 1.0 * (theta > 1), ValueError, "jumps at theta = 1;"),
        (lambda theta: np.sqrt(np.cos(theta)), ValueError, "finite"),
        (lambda theta: np.sin(1e9 * theta), ValueError, "too rough"),
        (lambda theta: np.ones(3), ValueError, "one real number"),
        (lambda theta: theta * units.kpc, units.UnitConversionError, "length velocity"),
    ],
)
def test_bad_b_is_refused(B, error, message):
    with pytest.raises(error, match=message):
        SeparablePotential(HALO, B)


def test_the_spherical_part_must_be_a_static_spherical_potential():
    with pytest.raises(ValueError, match="MiyamotoNagaiPotential is not a spherical"):
        SeparablePotential(potential.MWPotential2014, SHAPES["quadrupole"])
    with pytest.raises(ValueError, match="time-dependent"):
        SeparablePotential(potential.DehnenSmoothWrapperPotential(pot=HALO), SHAPES["quadrupole"])
    with pytest.raises(TypeError, match="galpy potential"):
        SeparablePotential(lambda r: -1 / r, SHAPES["quadrupole"])


@pytest.mark.parametrize("no", [False, np.False_, None])
def test_a_false_normalize_leaves_the_amplitude(no):
    pot = SeparablePotential(HALO, SHAPES["quadrupole"], amp=4.0, normalize=no)
    assert pot.vcirc(1.0) == pytest.approx(2.0)


@pytest.mark.parametrize("name", ["amp", "normalize"])
def test_the_amplitude_must_be_finite(name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        SeparablePotential(HALO, SHAPES["quadrupole"], **{name: np.nan})


def test_the_spherical_part_has_the_scales_of_the_whole():
    pot = SeparablePotential(HALO + HALO, SHAPES["quadrupole"], ro=9.0, vo=230.0)
    assert pot.spherical.vcirc(9 * units.kpc) == pytest.approx(230 * 2**0.5)
    assert HALO.vcirc(1.0) == pytest.approx(1.0)

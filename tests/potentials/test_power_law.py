import numpy as np
import pytest
from astropy import units
from galpy.potential import KeplerPotential
from numpy.testing import assert_allclose
from potential_contract import PotentialContract

from galpy_quadrate import PowerLawPotential

KMS = units.km / units.s


class TestShallowPowerLaw(PotentialContract):
    has_c = True

    def make(self, **scales):
        return PowerLawPotential(amp=1.3, alpha=0.5, **scales)


class TestRepulsiveSteepPowerLaw(PotentialContract):
    has_c = True
    attractive = False

    def make(self, **scales):
        return PowerLawPotential(amp=-0.4, alpha=4, **scales)


@pytest.mark.parametrize("alpha", [-6, -2, -0.5, 1e-12, 0.25, 1, 1.5, 2, 3, 8])
def test_is_the_papers_formula(alpha):
    pot = PowerLawPotential(amp=0.7, alpha=alpha)
    r = np.geomspace(1e-3, 1e3, 7)
    assert_allclose(pot(r, 0.0), -0.7 * r**-alpha, rtol=1e-14)
    assert_allclose(pot.Rforce(r, 0.0), -0.7 * alpha * r ** (-alpha - 1), rtol=1e-14)
    assert (pot.A, pot.exponent) == (pytest.approx(0.7), alpha)


@pytest.mark.parametrize("alpha", [-2, 0.5, 1, 3])
@pytest.mark.parametrize("amp", [-2.0, 2.0])
def test_normalize_picks_the_attractive_sign(amp, alpha):
    assert PowerLawPotential(amp, alpha, normalize=True).vcirc(1.0) == pytest.approx(1.0)
    pot = PowerLawPotential(amp, alpha)
    pot.normalize(0.25)
    assert pot.vcirc(1.0) == pytest.approx(0.5)
    assert pot(1.0, 0.0) == pytest.approx(-pot.A)


@pytest.mark.parametrize("alpha", [-2, 0.123456789, 1 / 3, 1])
def test_amplitude_with_units(alpha):
    pot = PowerLawPotential(4e4 * KMS**2 * units.pc**alpha, alpha, ro=9.0, vo=230.0)
    assert pot(3 * units.kpc, 0.0) == pytest.approx(-4e4 * 3000.0**-alpha, rel=1e-12)


@pytest.mark.parametrize("no", [False, np.False_, None])
def test_any_way_of_saying_no_to_normalize(no):
    assert PowerLawPotential(0.7, 0.5, normalize=no)(1.0, 0.0) == pytest.approx(-0.7)


def test_amplitude_as_a_mass():
    mass = 1e11 * units.Msun
    assert PowerLawPotential(mass).vcirc(2.0) == pytest.approx(KeplerPotential(mass).vcirc(2.0))


def test_centre_and_infinity():
    assert PowerLawPotential(1.0, 0.5)(0.0, 0.0) == -np.inf
    assert PowerLawPotential(1.0, 0.5)(np.inf, 0.0) == 0
    assert PowerLawPotential(-1.0, -2)(0, 0) == 0


def test_repr_shows_the_arguments():
    assert "amp=3.0, alpha=0.5" in repr(PowerLawPotential(3.0, 0.5))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"alpha": 0}, ValueError, "LogarithmicHaloPotential"),
        ({"alpha": np.nan}, ValueError, "alpha must be one finite"),
        ({"alpha": [0.5, 1]}, ValueError, "alpha must be one finite"),
        ({"amp": np.inf}, ValueError, "amp must be one finite"),
        ({"amp": 1 * KMS**2, "alpha": 0.5}, units.UnitConversionError, r"length\^0.5"),
        ({"amp": 1 * units.K}, units.UnitConversionError, "amp must have units"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        PowerLawPotential(**arguments)


@pytest.mark.parametrize("options", [{"normalize": np.nan}, {"normalize": "yes"}, {"ro": -8.0}])
def test_bad_keywords_are_refused_by_name(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        PowerLawPotential(**options)

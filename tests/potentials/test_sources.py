"""A potential made from another takes it as it is: every amplitude, and nothing on trust."""

import numpy as np
import pytest
from galpy import potential
from galpy.orbit import Orbit
from numpy.testing import assert_allclose
from potentials.images.support import assert_maps, integrals, source

from galpy_quadrate import (
    S1,
    SWITCHES,
    IsochroneConjugatePotential,
    PowerLawPotential,
    QuadratedOrbit,
    SeparablePotential,
    TransformedPotential,
)


def quadrupole(theta):
    return 0.1 * np.cos(theta) ** 2


def unchanged_image(pot):
    return TransformedPotential(pot, SWITCHES["I"], **integrals(pot))


def normalised(*parts):
    total = potential.CompositePotential(*parts)
    total.normalize(1.0)
    return total


def impostor(parent, factor):
    """A subclass that claims to be galpy's own, with its potential and force times factor(t)."""
    formulas = {
        name: lambda self, R, z, phi=0.0, t=0.0, name=name: (
            factor(t) * getattr(parent, name)(self, R, z)
        )
        for name in ("_evaluate", "_Rforce", "_zforce", "_R2deriv")
    }
    return type(parent.__name__, (parent,), formulas | {"__module__": parent.__module__})()


SUMS = {
    "halo": lambda: normalised(potential.NFWPotential(amp=3.0), potential.PlummerPotential()),
    "power law": lambda: normalised(potential.KeplerPotential(2.0), PowerLawPotential(3.0)),
    "Plummer": lambda: normalised(potential.PlummerPotential(amp=5.0)),
}
MAKERS = {"separable": lambda pot: SeparablePotential(pot, quadrupole), "image": unchanged_image}


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("name", SUMS)
def test_a_sum_keeps_its_own_amplitude(name, make):
    total, r = SUMS[name](), np.array([0.3, 1.0, 4.0])
    pot = MAKERS[make](total)
    assert_allclose(pot.Rforce(r, 0.0), total.Rforce(r, 0.0), rtol=1e-12)
    assert_allclose((2 * pot).vcirc(1.0), 2**0.5, rtol=1e-12)


def test_the_spherical_part_keeps_the_amplitude_and_is_a_copy():
    for total in (SUMS["halo"](), potential.NFWPotential(normalize=1.0)):
        assert SeparablePotential(total, quadrupole, amp=4.0).spherical.vcirc(1.0) == pytest.approx(
            2
        )
        pot = SeparablePotential(total, quadrupole)
        pot.spherical.normalize(9.0)
        assert pot.vcirc(1.0) == pytest.approx(1.0)


def test_the_image_of_an_orbit_in_a_normalised_sum():
    q = source(SUMS["power law"]())
    by_hand = source(potential.KeplerPotential())
    assert_maps(by_hand, S1.apply(q), 5.0)


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("parent", [potential.KeplerPotential, potential.PlummerPotential])
def test_a_class_is_judged_by_its_forces(parent, make):
    doubled = impostor(parent, lambda t: 2.0)
    assert MAKERS[make](doubled).Rforce(1.3, 0.0) == pytest.approx(2 * parent().Rforce(1.3, 0.0))
    with pytest.raises(ValueError, match="time-dependent"):
        MAKERS[make](impostor(parent, lambda t: 2.0 + np.tanh(t)))


def test_only_a_true_isochrone_has_a_kepler_partner():
    with pytest.raises(TypeError, match="IsochronePotential"):
        IsochroneConjugatePotential.from_isochrone(
            impostor(potential.IsochronePotential, lambda t: 2.0), -0.2
        )
    pot = potential.IsochronePotential()
    pot._Rforce = potential.PlummerPotential()._Rforce
    with pytest.raises(TypeError, match="IsochronePotential"):
        IsochroneConjugatePotential.from_isochrone(pot, -0.2)


def test_an_orbit_that_leaves_its_plane_has_no_image():
    pot = SeparablePotential(potential.NFWPotential(normalize=1.0), quadrupole)
    with pytest.raises(ValueError, match="not spherical"):
        S1.apply(QuadratedOrbit(Orbit([1.0, 0.2, 0.7, 0.3, 0.4, 0.7]), pot))

"""galpy's spherical distribution functions, in each of our potentials."""

import numpy as np
import pytest
from galpy import df, potential
from numpy.testing import assert_allclose
from potential_contract import derivative
from potentials.images.support import POTENTIALS, integrals

from galpy_quadrate import (
    S1,
    S2,
    SWITCHES,
    IsochroneConjugatePotential,
    PowerLawPotential,
    SeparablePotential,
    TransformedPotential,
)

HERNQUIST, PLUMMER = POTENTIALS["Hernquist"], POTENTIALS["Plummer"]
ISOCHRONE = IsochroneConjugatePotential(amp=1.0, a11=1.6, E=-1 / 3)


def image_of(pot, element, **options):
    return TransformedPotential(pot, element, **(integrals(pot) | options))


def kepler_as_isochrone():
    scales = {"E": -1 / 3, "L": 1.0, "image_E": -1 / 3, "image_L": 1.0}
    return TransformedPotential(potential.KeplerPotential(), ISOCHRONE.transformation, **scales)


def henons_df(pot, E):
    """Binney & Tremaine (2008), eq. 4.54."""
    GM, b = pot.mass(1e16), pot.b
    x = -E * b / GM
    bracket = 27 - 66 * x + 320 * x**2 - 240 * x**3 + 64 * x**4
    bracket += 3 * (16 * x**2 + 28 * x - 9) * np.arcsin(x**0.5) / np.sqrt(x * (1 - x))
    scale = GM / (2**0.5 * (2 * np.pi) ** 3 * (GM * b) ** 1.5)
    return scale * x**0.5 / (2 * (1 - x)) ** 4 * bracket


@pytest.mark.parametrize("make", [lambda: ISOCHRONE, kepler_as_isochrone])
def test_the_isochrone_has_henons_df(make):
    E = ISOCHRONE(0.0, 0.0) * np.array([1 - 1e-7, 0.9, 0.5, 0.05])
    assert_allclose(df.eddingtondf(pot=make()).fE(E), henons_df(ISOCHRONE, E), rtol=1e-7)


@pytest.mark.parametrize("name", ["Plummer", "Hernquist", "NFW"])
def test_an_unchanged_image_has_galpys_density_derivatives(name):
    source, r = POTENTIALS[name], np.geomspace(1e-6, 1e2, 17)
    image = 2.5 * image_of(source, SWITCHES["I"])
    assert_allclose(image._ddensdr(r), 2.5 * source._ddensdr(r), rtol=1e-8)
    assert_allclose(image._d2densdr2(r), 2.5 * source._d2densdr2(r), rtol=1e-7)


@pytest.mark.parametrize(
    "make",
    [
        lambda: image_of(HERNQUIST, S1),
        lambda: image_of(PLUMMER, S2),
        lambda: image_of(HERNQUIST, S1 @ S2),
        lambda: image_of(POTENTIALS["power"], S1),
        lambda: PowerLawPotential(2.0, 0.5),
        lambda: 3.0 * ISOCHRONE,
    ],
)
def test_density_derivatives_against_differences(make):
    pot, r = make(), np.array([0.2, 0.5, 0.9])
    assert_allclose(pot._ddensdr(r), derivative(lambda x: pot.dens(x, 0.0), r, r / 1e3), rtol=1e-8)
    assert_allclose(pot._d2densdr2(r), derivative(pot._ddensdr, r, r / 1e3), rtol=1e-8)


@pytest.mark.filterwarnings("ignore:'where' used without 'out'")  # in galpy's sampler
def test_samples_of_the_isochrone_follow_its_mass():
    np.random.seed(1)  # noqa: NPY002, galpy draws from the global generator
    r = df.eddingtondf(pot=ISOCHRONE).sample(n=4000).r()
    radii = np.array([1.0, 3.0, 10.0])
    fractions = radii**2 * -ISOCHRONE.Rforce(radii, 0.0) / ISOCHRONE.mass(np.inf)
    assert_allclose((r[:, None] < radii).mean(axis=0), fractions, atol=0.025)


def test_the_centre_holds_no_mass_unless_there_is_a_point_mass():
    """galpy samples radii from the enclosed mass, starting at r = 0."""
    assert kepler_as_isochrone().mass(0.0) == pytest.approx(0.0, abs=1e-30)
    with_hole = image_of(PLUMMER + potential.KeplerPotential(amp=0.1), SWITCHES["I"])
    assert_allclose(with_hole.mass(np.array([0.0, np.inf])), [0.1, 2.1], rtol=1e-12)
    steep = image_of(PLUMMER + PowerLawPotential(0.5, 0.9), SWITCHES["I"])
    assert_allclose(steep.mass(np.array([0.0, np.inf])), [0.0, np.inf], atol=1e-14)


def test_a_separable_potential_has_no_spherical_df():
    pot = SeparablePotential(HERNQUIST, lambda theta: 0.1 * np.cos(theta) ** 2)
    with pytest.raises(ValueError, match=r"need a spherical potential.*pot\.spherical"):
        df.eddingtondf(pot=pot, rmin=0.1)

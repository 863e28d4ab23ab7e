import copy
import warnings

import matplotlib.pyplot as plt
import mpmath as mp
import numpy as np
import pytest
from astropy import units
from galpy import potential
from numpy.testing import assert_allclose
from potential_contract import PotentialContract, actionAngleSpherical
from potentials.images.support import (
    MIXER,
    POTENTIALS,
    Orbit,
    assert_maps,
    integrals,
    integrate,
    random_element,
    source,
)

from galpy_quadrate import S1, S2, SWITCHES, PowerLawPotential, Transformation, TransformedPotential

pytestmark = pytest.mark.filterwarnings("ignore::galpy.util.galpyWarningVerbose")

HERNQUIST, PLUMMER = POTENTIALS["Hernquist"], POTENTIALS["Plummer"]
LOGARITHM = potential.LogarithmicHaloPotential(core=0.0)
KMS = units.km / units.s


def image_of(pot, element, **options):
    return TransformedPotential(pot, element, **(integrals(pot) | options))


class TestGeneralImage(PotentialContract):
    radii = (0.8, 1.25)

    def make(self, **scales):
        return image_of(POTENTIALS["NFW"], MIXER, **scales)


class TestPlummerImage(PotentialContract):
    def make(self, **scales):
        return image_of(PLUMMER, S1, **scales)


class TestRepulsiveImage(PotentialContract):
    attractive = False
    radii = (0.9, 2.0)

    def make(self, **scales):
        return image_of(HERNQUIST, S1 @ S2 @ S1, **scales)


class TestPowerLawImage(PotentialContract):
    has_c = True

    def make(self, **scales):
        return image_of(POTENTIALS["power"], S1, **scales)


@pytest.mark.parametrize("seed", range(6))
def test_derivatives_against_the_definition_in_high_precision(seed):
    element = MIXER @ random_element(np.random.default_rng(seed), 0.05)
    pot = image_of(HERNQUIST, element, image_E=-2.0, image_L=1.5)
    E, L = integrals(HERNQUIST).values()

    def image(r):
        w = mp.matrix(element.matrix.tolist()) * mp.matrix([4 / (1 + r), E, -(L**2) / (2 * r**2)])
        return mp.sqrt(1.5**2 * w[1] / (4 * w[2])), 2 * w[0] / w[1]

    def slope(r):
        return mp.diff(lambda x: image(x)[1], r) / mp.diff(lambda x: image(x)[0], r)

    with mp.workdps(30):
        r = mp.mpf(0.7 + 0.1 * seed)
        expected = image(r)[1], slope(r), mp.diff(slope, r) / mp.diff(lambda x: image(x)[0], r)
        at = float(image(r)[0]), 0.0
    assert_allclose(
        [pot(*at), -pot.Rforce(*at), pot.R2deriv(*at)], np.float64(expected), rtol=1e-11
    )


def test_the_papers_images_of_plummers_potential():
    mu, b, (E, L), r = 2.0, 0.8, integrals(PLUMMER).values(), np.geomspace(1e-6, 1e6, 25)
    y = 3 * r**2 / mu
    expected = -E * 3 / (2 * mu) * (y + np.sqrt(y**2 + 4 * b**2))
    assert_allclose(image_of(PLUMMER, S1, image_E=3)(r, 0.0), expected, rtol=1e-13)
    a2 = L * 2 / (2 * np.sqrt(E * -3))
    expected = -6 * mu * a2 / L**2 / (r * np.sqrt(1 + (b * r / a2) ** 2))
    assert_allclose(image_of(PLUMMER, S2, image_E=-3, image_L=2)(r, 0.0), expected, rtol=1e-13)


@pytest.mark.parametrize("name", SWITCHES)
@pytest.mark.parametrize("pot", ["power", "Plummer"])
def test_closed_forms_agree_with_the_general_solution(pot, name, monkeypatch):
    def values(image):
        return [method(r, 0.0) for method in (image, image.Rforce, image.R2deriv)]

    pot, module = POTENTIALS[pot], "galpy_quadrate.transforms.radial_map"
    closed = image_of(pot, SWITCHES[name])
    r = np.geomspace(*np.clip(closed.domain() * [1.01, 0.99], 1e-3, 1e3), 15)
    monkeypatch.setattr(f"{module}.closed_inverse", lambda _: None)
    expected = values(image_of(pot + 0.0 * HERNQUIST, SWITCHES[name]))
    monkeypatch.delattr(f"{module}.solve_increasing")  # a closed form solves for nothing
    assert_allclose(values(closed), expected, rtol=1e-11)


@pytest.mark.parametrize(
    "pot",
    [
        potential.KeplerPotential(amp=1.3),
        potential.PowerSphericalPotential(alpha=1.5, normalize=1.0),
        potential.KeplerPotential(amp=0.3) + PowerLawPotential(0.9, 1.0),
        2.0 * image_of(POTENTIALS["power"], S2),
    ],
    ids=["Kepler", "PowerSpherical", "sum", "image"],
)
def test_power_laws_are_recognised(pot):
    image = image_of(pot, SWITCHES["I"])
    assert isinstance(image, TransformedPotential)
    assert isinstance(image, PowerLawPotential)
    assert image.interpolated().hasC
    assert_allclose(image(3.0, 0.0), pot(3.0, 0.0), rtol=1e-13)


def test_what_only_resembles_a_power_law_never_reaches_its_c_code():
    class Softened(potential.KeplerPotential):
        def _evaluate(self, R, z, phi=0.0, t=0.0):
            return super()._evaluate(R, z) - 0.1

    kepler = POTENTIALS["Kepler"]
    for image in (
        image_of(kepler, S1, zero_point=0.1),
        image_of(kepler, MIXER),
        image_of(kepler + POTENTIALS["power"], S1),
        image_of(Softened(), S1),
        image_of(PowerLawPotential(0.1, 2.0), S2),
        image_of(potential.PowerSphericalPotential(alpha=2.0, normalize=1.0), S2),
    ):
        assert type(image) is TransformedPotential
        assert not image.hasC


def test_a_power_too_steep_for_floating_point():
    with pytest.raises(ValueError, match="overflows"):
        image_of(PowerLawPotential(100.0, 0.01), S1 @ S2, image_L=1e4)


def test_the_centre_and_infinity():
    pot = image_of(PLUMMER, S1, image_E=1.0)
    assert pot(0.0, 0.0) == pytest.approx(-integrals(PLUMMER)["E"] * 0.8 / 2.0, rel=1e-13)
    assert pot(np.inf, 0.0) == np.inf
    assert np.isnan(pot.Rforce(0.0, 0.0))
    values = image_of(HERNQUIST, S2)(np.array([0.0, np.nan, np.inf]), 0.0)
    assert_allclose(values, [-np.inf, np.nan, 0.0], atol=1e-30)


@pytest.mark.parametrize("method", ["__call__", "Rforce", "R2deriv", "dens"])
def test_outside_the_domain(method):
    # S1S2 has r~^2 proportional to psi, which in Hernquist's potential is at most 4.
    pot = image_of(HERNQUIST, S1 @ S2, image_E=1.0, image_L=1.0)
    edge = np.sqrt(-2 / integrals(HERNQUIST)["E"])
    assert pot.domain()[1] == pytest.approx(edge, rel=1e-12)
    assert np.isfinite(getattr(pot, method)(edge * (1 - 1e-9), 0.0))
    for r in (edge * (1 + 1e-9), np.array([0.5, 3.0])):
        with pytest.raises(ValueError, match=f"outside the domain.* to {edge:.9g}"):
            getattr(pot, method)(r, 0.0)


def test_each_side_of_a_fold_keeps_to_its_own_sheet():
    r0 = 2.5
    fold = r0 / np.sqrt(np.e)
    for circle, r in ((1.0, np.linspace(0.1, fold - 1e-4)), (2.0, np.linspace(fold + 1e-4, 2.49))):
        E, psi = np.log(circle) + 0.5, np.log(r0 / r)
        scales = {"image_E": 1.0, "image_L": circle, "zero_point": np.log(r0)}
        pot = TransformedPotential(LOGARITHM, S1, E=E, L=circle, **scales)
        assert_allclose(pot(r * np.sqrt(psi), 0.0), (np.log(r0) - E) / psi, rtol=1e-10)
        assert pot.domain()[1] == pytest.approx(1.072205, rel=1e-6)
        with pytest.raises(ValueError, match=r"outside the domain.*fold at r = 1.51633"):
            pot(1.0723, 0.0)


def test_two_orbits_on_different_branches_need_a_radius():
    pot = PowerLawPotential(0.01, 4.0) + POTENTIALS["Kepler"]  # S1 folds where r^3 = 0.02
    with pytest.raises(ValueError, match="give radius="):
        TransformedPotential(pot, S1, E=-0.4, L=1.0)
    for r in (0.1, 1.2):
        image = TransformedPotential(pot, S1, E=-0.4, L=1.0, radius=r, image_E=1.0, image_L=1.0)
        psi = -pot(r, 0.0)
        assert_allclose(image(r * np.sqrt(psi), 0.0), 0.4 / psi, rtol=1e-12)


@pytest.mark.parametrize("element", [S1, S2, S1 @ S2, MIXER], ids=lambda e: e.name)
def test_galpys_spherical_finder(element):
    image = element.apply(source(HERNQUIST, [0.9, 0.3, 0.8, 0.2, 0.3, 0.0]))
    frequency = actionAngleSpherical(pot=image.pot).actionsFreqs(image.orbit)[3]
    assert_allclose(2 * np.pi / frequency, image.Tr(), rtol=1e-7)


def test_galpys_finder_gets_no_action_for_an_orbit_that_leaves_the_domain():
    pot = TransformedPotential(LOGARITHM, S1, E=0.5, L=1.0, zero_point=np.log(2.5))
    with pytest.raises(ValueError, match="outside the domain"):
        actionAngleSpherical(pot=pot)(Orbit([0.9, 3.0, 1.0, 0.0, 0.1, 0.0]))


def test_default_plots_are_blank_outside_the_domain():
    pot = image_of(HERNQUIST, S1 @ S2)
    for draw in (pot.plot, pot.plotDensity):
        draw(nrs=6, nzs=4)
        blank = np.ma.getmaskarray(plt.gca().images[0].get_array())
        assert blank[:, -1].all()
        assert not blank[:, :4].any()
    (line,) = pot.plotRotcurve(grid=20)
    assert list(np.isnan(line.get_ydata())) == list(line.get_xdata() > pot.domain()[1])
    plt.close("all")
    with pytest.raises(ValueError, match="outside the domain"):
        pot(1.5, 0.0)


def test_the_table_follows_the_amplitude_and_the_units():
    pot = 2.5 * image_of(HERNQUIST, S1 @ S2, ro=9.0, vo=230.0)
    table = pot.interpolated(rmin=900 * units.pc, rmax=0.99 * pot.domain(use_physical=False)[1])
    r = np.random.default_rng(0).uniform(0.1, 0.99 * pot.domain()[1] / 9, 200)
    assert table.hasC
    assert_allclose(table.Rforce(r, 0.0), pot.Rforce(r, 0.0), rtol=1e-10)
    assert_allclose(table(r, 0.0), pot(r, 0.0), rtol=1e-10)


def test_the_table_of_an_open_orbit_needs_its_end():
    q = source(HERNQUIST, [3.0, -4.0, 1.0, 0.0])
    image = S1.apply(q)
    with pytest.raises(ValueError, match="no apocentre; give rmax="):
        image.pot.interpolated()
    assert_maps(q, image, 5.0, image.pot.interpolated(rmax=50.0))


def test_the_table_serves_an_orbit_close_to_a_wall():
    q = source(PLUMMER, [0.05, 0.02, 0.07, 0.0])
    image = (S1 @ S2).apply(q, E=1.0, L=1e-3)
    assert image.r() > 0.999 * image.pot.domain()[1]
    assert_maps(q, image, 10.0, image.pot.interpolated())


@pytest.mark.parametrize(
    "pot",
    [
        potential.HomogeneousSpherePotential(normalize=1.0, R=1.1),
        POTENTIALS["Kepler"] + potential.SphericalShellPotential(amp=0.1, a=1.01),
    ],
)
def test_a_table_follows_a_kink_or_a_jump_in_the_force(pot):
    q = source(pot)
    image = S1.apply(q)
    assert assert_maps(q, image, 3 * q.Tr(), image.pot.interpolated()).max() > 1.1


def test_the_midplane_of_a_flattened_source():
    q = source(potential.MWPotential2014)
    pot = TransformedPotential(q.pot.toPlanar(), S1, E=q.E(), L=q.L())
    assert pot.vcirc(1.0) == pytest.approx(S1.apply(q).pot.vcirc(1.0), rel=1e-12)


def test_a_table_that_cannot_be_accurate_is_refused():
    with pytest.raises(ValueError, match="no table's force is within tolerance = 1e-17"):
        image_of(HERNQUIST, S2).interpolated(tolerance=1e-17)
    pot = image_of(HERNQUIST, S1 @ S2)
    for options, message in (
        ({"rmax": 5.0}, "outside the domain"),
        ({"rmin": 1.0, "rmax": 0.5}, "must be less than"),
        ({"tolerance": 0}, "between 0 and 1"),
    ):
        with pytest.raises(ValueError, match=message):
            pot.interpolated(**options)


def test_asking_for_c_falls_back_on_python_not_on_another_potential():
    image = S1.apply(source(HERNQUIST))
    times, orbit = np.linspace(0, 1, 3), image.orbit()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        orbit.integrate(times, image.pot)
    assert "Cannot use C" in str(caught[0].message)
    assert_allclose(orbit.r(times), integrate(image.orbit, times, image.pot).r(times), rtol=1e-6)


def test_arguments_with_units():
    physical = potential.HernquistPotential(amp=8.0, ro=9.0, vo=230.0)
    orbit = Orbit([1.0, 0.3, 0.9, 0.1, 0.2, 0.0], ro=9.0, vo=230.0)
    E, L = orbit.E(pot=physical, quantity=True), orbit.L(quantity=True)
    pot = TransformedPotential(
        physical, S1, E=E, L=L, zero_point=529 * KMS**2, radius=9 * units.kpc
    )
    natural = S1.apply(source(HERNQUIST, orbit.vxvv[0]), zero_point=0.01).pot
    assert_allclose(pot(9 * units.kpc, 0.0), 230**2 * natural(1.0, 0.0), rtol=1e-12)
    assert_allclose(pot.domain(), 9 * pot.domain(use_physical=False))
    with pytest.raises(ValueError, match="same ro and vo"):
        TransformedPotential(physical, S1, E=E, L=L, ro=8.0)


def test_an_imaginary_image_can_be_the_source():
    image = (S2 @ S1).apply(source(HERNQUIST))
    back = TransformedPotential(image.pot, S1 @ S2, E=image.E(), L=image.L())
    assert_allclose(back(1.3, 0.0), HERNQUIST(1.3, 0.0), rtol=1e-11)


def test_sums_lists_and_a_normalised_sum():
    total = HERNQUIST + PLUMMER
    assert_allclose(image_of(total, SWITCHES["I"])(1.3, 0.0), total(1.3, 0.0), rtol=1e-13)
    listed = TransformedPotential([HERNQUIST, PLUMMER], S1, **integrals(total))
    assert listed(1.3, 0.0) == image_of(total, S1)(1.3, 0.0)
    total = copy.deepcopy(total)
    total.normalize(1.0)
    assert_allclose(image_of(total, SWITCHES["I"]).vcirc(1.0), 1.0, rtol=1e-13)


def test_a_circular_source():
    pot = TransformedPotential(HERNQUIST, S1, E=-1.5, L=1.0)
    assert_allclose([pot(1.0, 0.0), pot.vcirc(1.0)], [1.5, 1.0], rtol=1e-12)


def test_the_source_is_copied():
    pot = copy.deepcopy(HERNQUIST)
    image = image_of(pot, S1)
    pot.normalize(9.0)
    assert image(1.3, 0.0) == image_of(HERNQUIST, S1)(1.3, 0.0)


def test_repr():
    assert repr(TransformedPotential(PLUMMER, S2 @ S1, E=-1, L=1, image_E=-2, image_L=3)) == (
        "TransformedPotential with internal parameters: amp=1.0, transformation=S2S1, "
        "pot=(PlummerPotential with internal parameters: amp=2.0, b=0.8), E=-1, L=1, "
        "zero_point=0, image_E=-2, image_L=3j and physical outputs off"
    )
    assert image_of(PLUMMER, Transformation.revolving(2)).transformation.matrix[2, 2] == 4


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"transformation": np.eye(3)}, TypeError, r"Transformation\(matrix\)"),
        ({"pot": "NFW"}, TypeError, "potential"),
        ({"pot": None}, TypeError, "potential"),
        ({"pot": potential.MWPotential2014}, ValueError, "sphericalize"),
        ({"pot": potential.DehnenSmoothWrapperPotential(pot=HERNQUIST)}, ValueError, "time"),
        ({"E": [1, 2]}, ValueError, "E must be one finite number"),
        ({"E": 1 * KMS}, units.UnitConversionError, "not a unit of energy"),
        ({"L": 0}, ValueError, "L = 0"),
        ({"L": 1 + 1j}, ValueError, "real or imaginary"),
        ({"L": [1, 2]}, ValueError, "number or a vector"),
        ({"E": -5e4}, ValueError, "no orbit .* exists in this potential; check the units"),
        ({"radius": 9.0}, ValueError, "no orbit .* reaches radius = 9.*negative image_E"),
        ({"radius": -1}, ValueError, "radius must be positive"),
        ({"zero_point": -2.0}, ValueError, "inside the orbit"),
    ],
)
def test_bad_input(options, error, message):
    arguments = {"pot": HERNQUIST, "transformation": S1} | integrals(HERNQUIST) | options
    with pytest.raises(error, match=message):
        TransformedPotential(**arguments)

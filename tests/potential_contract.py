"""What every potential of the project owes to galpy. A potential's tests inherit from this.

class TestMine(PotentialContract):
    has_c = False

    def make(self, **scales):
        return MyPotential(..., **scales)
"""

import copy
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy import units
from galpy import potential
from galpy.util import conversion, galpyWarningVerbose
from numpy.testing import assert_allclose
from scipy.integrate import quad

with warnings.catch_warnings():
    warnings.simplefilter("ignore", galpyWarningVerbose)  # progress notes that galpy never shows
    from galpy.actionAngle import actionAngleSpherical
    from galpy.orbit import Orbit

__all__ = ["PotentialContract", "derivative"]

METHODS = ("__call__", "Rforce", "zforce", "R2deriv", "z2deriv", "Rzderiv", "dens")


def derivative(function, x, step):
    """The sixth-order central difference."""
    weights = {1: 45.0, 2: -9.0, 3: 1.0}
    total = sum(w * (function(x + n * step) - function(x - n * step)) for n, w in weights.items())
    return total / (60.0 * step)


def assert_close_on_scale(actual, expected, scale, tolerance):
    """For quantities that pass through zero, where a relative error means nothing."""
    assert_allclose(actual / scale, expected / scale, rtol=0, atol=tolerance)


@pytest.mark.filterwarnings("ignore::galpy.util.galpyWarningVerbose")
class PotentialContract:
    """Checks of one static axisymmetric potential."""

    has_c = False  # whether galpy integrates it in C
    spherical = True
    attractive = True  # throughout `radii`, so that circular and bound orbits exist
    radii = (0.5, 2.0)  # the range to test in; the test orbit starts at its geometric mean

    def make(self, **scales):
        """A new instance, given `ro` and `vo` or neither."""
        raise NotImplementedError

    @pytest.fixture
    def pot(self):
        return self.make()

    @pytest.fixture
    def points(self):
        """(R, z) on both sides of the plane, away from the axis."""
        rng = np.random.default_rng(2008)
        r = np.exp(rng.uniform(*np.log(self.radii), 12))
        latitude = rng.uniform(-1.1, 1.1, r.size)
        return r * np.cos(latitude), r * np.sin(latitude)

    @property
    def middle(self):
        return float(np.sqrt(np.prod(self.radii)))

    def orbit_and_times(self, pot):
        """A mildly eccentric, inclined orbit; in a repulsive potential, a short arc."""
        r = self.middle
        v = np.sqrt(abs(r * pot.Rforce(r, 0.0)))
        duration = (4.0 if self.attractive else 0.3) * r / v
        return Orbit([r, 0.08 * v, v, 0.05 * r, 0.15 * v, 0.3]), np.linspace(0.0, duration, 5)

    def test_forces_are_the_gradient(self, pot, points):
        R, z = points
        step = 2e-3 * np.hypot(R, z)
        scale = np.hypot(pot.Rforce(R, z), pot.zforce(R, z))
        along_R = derivative(lambda x: pot(x, z), R, step)
        along_z = derivative(lambda x: pot(R, x), z, step)
        assert_close_on_scale(pot.Rforce(R, z), -along_R, scale, 1e-9)
        assert_close_on_scale(pot.zforce(R, z), -along_z, scale, 1e-9)

    def test_second_derivatives_are_those_of_the_forces(self, pot, points):
        R, z = points
        step = 2e-3 * np.hypot(R, z)
        scale = np.hypot(pot.Rforce(R, z), pot.zforce(R, z)) / np.hypot(R, z)
        for actual, force_slope in (
            (pot.R2deriv(R, z), derivative(lambda x: pot.Rforce(x, z), R, step)),
            (pot.z2deriv(R, z), derivative(lambda x: pot.zforce(R, x), z, step)),
            (pot.Rzderiv(R, z), derivative(lambda x: pot.Rforce(R, x), z, step)),
        ):
            assert_close_on_scale(actual, -force_slope, scale, 1e-8)

    def test_density_solves_poissons_equation(self, pot, points):
        R, z = points
        terms = np.array([pot.R2deriv(R, z), -pot.Rforce(R, z) / R, pot.z2deriv(R, z)])
        scale = abs(terms).sum(axis=0)
        assert_close_on_scale(4 * np.pi * pot.dens(R, z), terms.sum(axis=0), scale, 1e-12)

    def test_mass_is_the_integral_of_the_density(self, pot):
        if not self.spherical:
            pytest.skip("shells of a flattened potential need a surface integral")
        inner, outer = self.radii
        shell = quad(lambda r: 4 * np.pi * r**2 * pot.dens(r, 0.0), inner, outer, epsrel=1e-11)[0]
        assert_allclose(pot.mass(outer), pot.mass(inner) + shell, rtol=1e-9)
        assert_allclose(pot.mass(outer), pot.mass(outer, forceint=True), rtol=1e-9)

    def test_symmetry_is_as_declared(self, pot, points):
        R, z = points
        assert not pot.isNonAxi
        same = np.allclose(pot(R, z), pot(np.hypot(R, z), 0.0 * z), rtol=1e-12, atol=0)
        assert same == self.spherical

    @pytest.mark.parametrize("name", METHODS)
    def test_arrays_match_scalars(self, pot, points, name):
        method = getattr(pot, name)
        R, z = points
        scalars = [method(float(a), float(b)) for a, b in zip(R, z, strict=True)]
        assert all(np.ndim(value) == 0 for value in scalars)
        grid = R.reshape(3, 4).copy(), z.reshape(3, 4).copy()
        floor = 1e-13 * np.max(np.abs(scalars))
        assert_allclose(method(*grid), np.reshape(scalars, (3, 4)), rtol=1e-12, atol=floor)
        assert_allclose([grid[0].ravel(), grid[1].ravel()], [R, z], rtol=0)
        assert method(np.hypot(R, z), 0.0).shape == R.shape

    def test_physical_units(self, pot):
        ro, vo = 9.0, 230.0
        physical = self.make(ro=ro * units.kpc, vo=vo * units.km / units.s)
        R, z = self.middle, 0.2 * self.middle
        at = R * ro * 1000 * units.pc, z * ro * units.kpc
        assert_allclose(physical(*at), pot(R, z) * vo**2, rtol=1e-12)
        assert_allclose(physical(R, z, use_physical=False), pot(R, z), rtol=1e-12)
        force = physical.Rforce(*at, quantity=True).to_value(units.km**2 / units.s**2 / units.kpc)
        assert_allclose(force, pot.Rforce(R, z) * vo**2 / ro, rtol=1e-9)
        density_unit = conversion.dens_in_msolpc3(vo, ro)
        assert_allclose(physical.dens(*at) / density_unit, pot.dens(R, z), rtol=1e-12, atol=1e-13)

    def test_multiples_and_sums(self, pot, points):
        other = potential.PlummerPotential(amp=0.3)
        total = 2.5 * pot + other
        for name in METHODS:
            mine, theirs = getattr(pot, name)(*points), getattr(other, name)(*points)
            assert_allclose(getattr(total, name)(*points), 2.5 * mine + theirs, rtol=1e-12)
        assert type(pot).__name__ in repr(total)

    def test_planar_view(self, pot):
        assert pot.toPlanar().Rforce(self.middle) == pytest.approx(pot.Rforce(self.middle, 0.0))

    def test_circular_orbits(self, pot):
        if not self.attractive:
            pytest.skip("a repulsive potential has no circular orbits")
        r = self.middle
        assert_allclose(potential.vcirc(pot, r) ** 2, -r * pot.Rforce(r, 0.0), rtol=1e-12)
        kappa2 = derivative(lambda x: (x * pot.vcirc(x)) ** 2, r, 2e-3 * r) / r**3
        assert_allclose(potential.epifreq(pot, r) ** 2, kappa2, rtol=1e-8)

    def test_python_integration_conserves_energy(self, pot):
        orbit, times = self.orbit_and_times(pot)
        orbit.integrate(times, pot, method="dop853")
        assert_close_on_scale(orbit.E(times), orbit.E(), orbit.vT() ** 2, 1e-9)

    def test_c_integrates_the_same_potential(self, pot):
        assert pot.hasC == self.has_c
        if not self.has_c:
            # galpy picks C code by isinstance, so no C-backed class may be among the parents.
            parents = {cls for cls in type(pot).__mro__ if cls.__module__.startswith("galpy.")}
            assert {cls.__name__ for cls in parents} <= {"SphericalPotential", "Potential", "Force"}
            return
        start, times = self.orbit_and_times(pot)
        for orbit in (start, start.toPlanar()):
            in_c, in_python = orbit(), orbit()
            in_c.integrate(times, pot, method="dop853_c")
            in_python.integrate(times, pot, method="dop853")
            for name in ("x", "y", "r", "vx", "vy"):  # the two wrap phi differently
                actual, expected = getattr(in_c, name)(times), getattr(in_python, name)(times)
                assert_close_on_scale(actual, expected, abs(expected).max(), 1e-8)

    def test_spherical_actions_are_conserved(self, pot):
        if not (self.spherical and self.attractive):
            pytest.skip("actionAngleSpherical needs bound orbits in a spherical potential")
        orbit, times = self.orbit_and_times(pot)
        orbit.integrate(times, pot, method="dop853")
        finder = actionAngleSpherical(pot=pot)
        first, last = finder(orbit(times[0]))[0], finder(orbit(times[-1]))[0]
        assert first > 0
        assert_allclose(last, first, rtol=1e-5)

    def test_plots(self, pot):
        r = self.middle
        pot.plot(rmin=0.9 * r, rmax=1.1 * r, nrs=4, zmin=-0.2 * r, zmax=0.2 * r, nzs=4)
        assert plt.gca().images
        if self.attractive:
            (line,) = pot.plotRotcurve(Rrange=list(self.radii), grid=5)
            assert_allclose(line.get_ydata(), pot.vcirc(line.get_xdata()), rtol=1e-12)
        plt.close("all")

    def test_pickles_and_copies(self, points):
        pot = self.make(ro=9.0, vo=230.0)
        for twin in (pickle.loads(pickle.dumps(pot)), copy.deepcopy(pot)):
            assert type(twin) is type(pot)
            assert repr(twin) == repr(pot)
            assert_allclose(twin.Rforce(*points), pot.Rforce(*points), rtol=0)

    def test_repr_is_readable(self, pot):
        assert repr(pot).startswith(type(pot).__name__)
        assert " at 0x" not in repr(pot)

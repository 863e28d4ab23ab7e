"""In every potential class of galpy's, each entry point agrees with its integrator or refuses."""

import inspect
import math
from functools import cached_property

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from galpy.potential.planarForce import planarForce
from numpy.testing import assert_allclose
from oracles import angle_between, separation

from galpy_quadrate import (
    S1,
    QuadratedOrbit,
    SeparablePotential,
    StreamData,
    StreamModel,
    TransformedPotential,
    actionAngleQuadrate,
    actionAngleQuadrateInverse,
    sphericalize,
)

INCLINED, LEVEL = [1.0, 0.2, 0.7, 0.1, 0.2, 0.3], [1.0, 0.2, 0.7, 0.0, 0.0, 0.3]
TIMES = np.linspace(0, 0.4, 4)
EXACT = 2e-7
GRID = np.geomspace(1e-2, 30, 101)


def halo(**options):
    return gp.NFWPotential(normalize=0.9, a=2.0, **options)


def disc():
    return gp.MiyamotoNagaiPotential(normalize=0.3, a=0.5, b=0.3)


def normalised(pot):
    pot.normalize(1.0)
    return pot


def unit(kind, **options):
    return lambda: kind(normalize=1.0, **options)


def in_halo(kind, **options):
    return lambda: halo() + kind(**options)


def wrapping(kind, inside=halo, **options):
    return lambda: kind(pot=inside(), **options)


def expansion(n, m, size):
    """A Hernquist sphere and one more harmonic."""
    coefficients = np.zeros((2, 3, 3 if m else 1))
    coefficients[0, 0, 0], coefficients[1, n, m] = 7.0, size
    return gp.SCFPotential(Acos=coefficients, Asin=0 * coefficients if m else None)


def multipole(**options):
    def density(r):
        return 1 / (r * (1 + r) ** 3)

    def growing(r, t=0.0):
        return (1 + 0.1 * t) * density(r)

    return gp.MultipoleExpansionPotential.from_density(
        growing if options else density, symmetry="spherical", rgrid=GRID, **options
    )


def faint_disc(R):
    """SciPy's quadrature is quick where the integrand is below its absolute tolerance."""
    return 1e-17 * math.exp(-3 * R)


def moving():
    orbit = Orbit([3.0, 0.0, 1.0, 0.0, 0.0, 0.0])
    orbit.integrate(np.linspace(0, 1, 5), halo())
    return halo() + gp.MovingObjectPotential(orbit)


def friction(kind):
    return lambda: halo() + kind(dens=halo(), sigmar=lambda r: 0.7, nr=5)


def tilted(inside=halo, **options):
    return wrapping(gp.RotateAndTiltWrapperPotential, inside, **options)


SHRINKING = {"rc": [10.0, 10.0, 2.0, 10.0], "tgrid": [50.0, 51.0, 52.0, 53.0]}
# Every entry point must take these.
SPHERES = [
    wrapping(gp.AdiabaticContractionWrapperPotential, baryonpot=gp.HernquistPotential(amp=0.3)),
    unit(gp.AnySphericalPotential),
    unit(gp.BurkertPotential),
    unit(gp.DehnenCoreSphericalPotential),
    unit(gp.DehnenSphericalPotential),
    unit(gp.EinastoPotential),
    unit(gp.ExpTruncNFWPotential),
    unit(gp.HernquistPotential),
    unit(gp.HomogeneousSpherePotential, R=1.6),
    unit(gp.IsochronePotential),
    unit(gp.JaffePotential),
    unit(gp.KeplerPotential),
    lambda: gp.KingPotential(W0=3.0, M=2.0, rt=4.0, npt=201),
    unit(gp.LogarithmicHaloPotential),
    unit(gp.MiyamotoNagaiPotential, a=0.0),
    unit(gp.NFWPotential),
    in_halo(gp.NullPotential),
    unit(gp.PlummerPotential),
    unit(gp.PowerSphericalPotential),
    unit(gp.PowerSphericalPotentialwCutoff),
    unit(gp.PseudoIsothermalPotential),
    in_halo(gp.SphericalShellPotential, amp=0.1, a=0.7),
    unit(gp.TriaxialHernquistPotential),
    unit(gp.TruncatedHernquistPotential),
    unit(gp.TruncatedNFWPotential),
    unit(gp.TwoPowerSphericalPotential),
    lambda: gp.interpSphericalPotential(rforce=halo(), rgrid=GRID),
    lambda: expansion(0, 0, 0.3),
    lambda: normalised(multipole()),
    tilted(zvec=[0.6, 0.0, 0.8], galaxy_pa=0.3),
    lambda: normalised(halo() + gp.PlummerPotential(amp=3.0)),
    tilted(lambda: normalised(halo() + gp.PlummerPotential(amp=3.0)), galaxy_pa=0.3),
]
# Orbits, both finders and streams must take these.
AXISYMMETRIC = [
    wrapping(gp.CylindricallySeparablePotentialWrapper, lambda: halo() + disc()),
    lambda: halo() + gp.DiskMultipoleExpansionPotential(L=3, rgrid=GRID, symmetry="axisymmetric"),
    in_halo(gp.DiskSCFPotential, N=2, L=3, radial_order=6, costheta_order=6),
    in_halo(gp.DoubleExponentialDiskPotential, hz=0.3, de_h=0.01, de_n=300),
    unit(gp.FlattenedPowerPotential),
    in_halo(gp.KuzminDiskPotential, amp=0.3),
    unit(gp.KuzminKutuzovStaeckelPotential),
    wrapping(gp.KuzminLikeWrapperPotential, a=0.3, b=0.4),
    unit(gp.LogarithmicHaloPotential, q=0.9),
    in_halo(gp.MN3ExponentialDiskPotential, hz=0.2),
    wrapping(gp.OblateStaeckelWrapperPotential, lambda: halo() + disc()),
    unit(gp.PerfectEllipsoidPotential, c=0.8),
    unit(gp.PowerTriaxialPotential, c=0.9),
    in_halo(gp.RazorThinExponentialDiskPotential, amp=0.3),
    in_halo(gp.RingPotential, amp=0.05, a=0.2),
    unit(gp.TriaxialGaussianPotential, c=0.8),
    unit(gp.TwoPowerTriaxialPotential, c=0.9, glorder=20),
    lambda: gp.interpRZPotential(
        halo() + disc(), (-3.0, 2.0, 41), (0.0, 1.0, 21), interpRforce=True, interpzforce=True
    ),
    lambda: expansion(2, 0, 0.01),
    lambda: normalised(3 * halo() + disc()),
]
# Planar orbits must be taken in these.
AXISYMMETRIC_IN_THE_PLANE = [
    lambda: normalised(3 * halo() + disc()).toPlanar(),
    lambda: expansion(1, 0, 0.1),
    tilted(offset=[0.0, 0.0, 0.4]),
    # In three dimensions this disc would take seconds to sample.
    lambda: expansion(1, 0, 0.1) + gp.AnyAxisymmetricRazorThinDiskPotential(1e15, faint_disc),
]
# These are static, so they can be sphericalised.
BARRED = [
    in_halo(gp.CosmphiDiskPotential),
    in_halo(gp.EllipticalDiskPotential),
    in_halo(gp.HenonHeilesPotential, amp=0.1),
    unit(gp.LogarithmicHaloPotential, b=0.9),
    in_halo(gp.LopsidedDiskPotential),
    in_halo(gp.SoftenedNeedleBarPotential, omegab=0.0),
    in_halo(gp.SpiralArmsPotential),
    in_halo(gp.SteadyLogSpiralPotential, omegas=0.0),
    unit(gp.TriaxialJaffePotential, b=0.9, glorder=20),
    unit(gp.TriaxialNFWPotential, c=0.8, zvec=[0.6, 0.0, 0.8], glorder=20),
    lambda: expansion(2, 2, 0.01),
    tilted(gp.PlummerPotential, offset=[0.1, 0.0, 0.0]),
    tilted(lambda: halo() + disc(), zvec=[0.6, 0.0, 0.8], galaxy_pa=0.3),
]
# Every entry point must refuse these, though some do not change until long after TIMES.
CHANGING = [
    friction(gp.ChandrasekharDynamicalFrictionForce),
    wrapping(gp.CorotatingRotationWrapperPotential, gp.SpiralArmsPotential),
    in_halo(gp.DehnenBarPotential, tform=1e9),
    wrapping(gp.DehnenSmoothWrapperPotential, tform=1e15, decay=True),
    in_halo(gp.EllipticalDiskPotential, tform=1e15),
    friction(gp.FDMDynamicalFrictionForce),
    in_halo(gp.FerrersPotential, omegab=1e-4),
    lambda: halo() + gp.GaussianAmplitudeWrapperPotential(pot=halo(), to=123.4, sigma=0.01),
    moving,
    lambda: multipole(tgrid=np.linspace(0, 1, 5)),
    in_halo(gp.NonInertialFrameForce, a0=[0.0, 0.0, 0.1]),
    lambda: gp.SCFPotential(Acos=np.linspace(7, 8, 5).reshape(5, 1, 1, 1), tgrid=np.arange(5.0)),
    in_halo(gp.SoftenedNeedleBarPotential),
    wrapping(gp.SolidBodyRotationWrapperPotential, gp.SpiralArmsPotential),
    in_halo(gp.SpiralArmsPotential, omega=1.0),
    in_halo(gp.SteadyLogSpiralPotential),
    wrapping(gp.TimeDependentAmplitudeWrapperPotential, A=lambda t: 1.0 + (3.1 < t < 3.2)),
    in_halo(gp.TransientLogSpiralPotential, to=1e3),
    unit(gp.TruncatedHernquistPotential, **SHRINKING),
    unit(gp.TruncatedNFWPotential, rc=[10, 4, 2, 1], tgrid=[0, 10, 20, 30]),
    tilted(unit(gp.TruncatedNFWPotential, **SHRINKING), galaxy_pa=0.3),
    lambda: gp.TruncatedNFWPotential(**SHRINKING).toPlanar(),
]
ONE_DIMENSIONAL = [gp.IsothermalDiskPotential, gp.KGPotential, gp.linearCompositePotential]
# Bases with no force of their own, and two that need an N-body snapshot from pynbody.
NOT_MADE = {
    *(gp.Force, gp.Potential, planarForce, gp.planarPotential, gp.planarAxiPotential),
    *(gp.linearPotential, gp.NumericalPotentialDerivativesMixin, gp.PotentialError),
    *(gp.TruncatedTwoPowerSphericalPotential, gp.SnapshotRZPotential, gp.InterpSnapshotRZPotential),
}
KINDS = {
    "sphere": SPHERES,
    "axisymmetric": AXISYMMETRIC,
    "planar": AXISYMMETRIC_IN_THE_PLANE,
    "barred": BARRED,
    "changing": CHANGING,
}

# galpy's remarks on its own formulas. Ours are made errors again where they are called.
pytestmark = pytest.mark.filterwarnings("ignore:::galpy", "ignore:::scipy", "ignore:::numpy")


class Case:
    def __init__(self, kind, make):
        self.kind, self.make, self._tracks = kind, make, {}

    @cached_property
    def pot(self):
        return self.make()

    def track(self, state):
        """By galpy's Python integrator, which calls the potential as the user sees it."""
        if tuple(state) not in self._tracks:
            orbit = Orbit(state)
            pot = PlanarView(self.pot) if len(state) == 4 and self.pot.dim == 3 else self.pot
            orbit.integrate(TIMES, pot, method="dop853", rtol=1e-10, atol=1e-10, progressbar=False)
            self._tracks[tuple(state)] = orbit.getOrbit()
        return self._tracks[tuple(state)]

    def attempt(self, call, required=("sphere", "axisymmetric")):
        """The result, or None for a refusal that is allowed here."""
        pot = self.pot
        try:
            result = call(pot)
        except ValueError as refusal:
            if self.kind in required:
                raise
            changes = ["time-dependent", "dissipative", *["planar"] * (pot.dim == 2)]
            reasons = changes if self.kind == "changing" else [""]
            assert any(reason in str(refusal) for reason in reasons)  # noqa: PT017
            return None
        assert self.kind != "changing"
        return result

    def allowed(self, error, planar=False):
        """An orbit that is exact must be so, and any other as good as it says, from 1% to 5%."""
        exact = self.kind == "sphere" or planar
        return EXACT + 10 * error if exact else np.clip(3 * error, 1e-2, 5e-2)


class PlanarView(gp.planarPotential):
    """galpy's own forgets the amplitude of a sum."""

    def __init__(self, pot):
        super().__init__()
        self.inside, self.isNonAxi = pot, True

    def _Rforce(self, R, phi=0.0, t=0.0):
        return self.inside.Rforce(R, 0.0, phi=phi, t=t)

    def _phitorque(self, R, phi=0.0, t=0.0):
        return self.inside.phitorque(R, 0.0, phi=phi, t=t)


CASES = {
    f"{kind}-{number}": Case(kind, make)
    for kind, makers in KINDS.items()
    for number, make in enumerate(makers)
}


@pytest.fixture(params=CASES, scope="module")
def case(request):
    return CASES[request.param]


def test_every_class_that_galpy_exports_has_a_case():
    pots = [part for case in CASES.values() for part in (case.pot, *case.pot)]
    # galpy makes a subclass on the fly for most wrappers.
    made = {type(p).__bases__[-1] if type(p).__name__[0] == "_" else type(p) for p in pots}
    exported = {kind for kind in vars(gp).values() if inspect.isclass(kind)}
    assert exported - made - NOT_MADE - set(ONE_DIMENSIONAL) == set()


@pytest.mark.parametrize("pot", [gp.KGPotential(), gp.IsothermalDiskPotential() + gp.KGPotential()])
def test_one_dimensional_potentials_are_refused(pot):
    for call in (sphericalize, actionAngleQuadrate, lambda p: QuadratedOrbit(Orbit(LEVEL), p)):
        with pytest.raises(TypeError, match="two or three dimensions"):
            call(pot)


def with_integrals(orbit, pot):
    """Any force gives a trajectory. The refusal comes when an integral of motion is needed."""
    q = QuadratedOrbit(orbit, pot)
    q.rperi()
    return q


def test_an_orbit(case):
    q = case.attempt(lambda pot: with_integrals(Orbit(INCLINED), pot))
    if q is not None:
        assert separation(q.state(TIMES), case.track(INCLINED)).max() < case.allowed(q.error())


def test_a_planar_orbit(case):
    state = [*LEVEL[:3], LEVEL[5]]
    q = case.attempt(lambda pot: with_integrals(Orbit(state), pot), list(KINDS)[:3])
    if q is not None:
        assert abs(q.state(TIMES) - case.track(state)).max() < case.allowed(q.error(), planar=True)


@pytest.mark.parametrize("state", [INCLINED, LEVEL], ids=["inclined", "level"])
def test_the_finder_and_its_inverse(case, state):
    state = LEVEL if case.pot.dim == 2 else state  # the finder looks behind a planar view
    start = case.attempt(lambda pot: actionAngleQuadrate(pot=pot).actionsFreqsAngles(*state))
    if start is None:
        return
    aA, (R, vR, vT, z, _, phi) = actionAngleQuadrate(pot=case.pot), state
    if case.pot.dim == 2:
        track = np.insert(case.track([R, vR, vT, phi]), [3, 3], 0.0, axis=1)
    else:
        track = case.track(state)
    allowed, r = case.allowed(aA.error(*state)[0]), np.hypot(track[:, 0], track[:, 3])
    _, zmax, rperi, rap = (float(value[0]) for value in aA.EccZmaxRperiRap(*state))
    assert abs(track[:, 3]).max() <= zmax * (1 + allowed) + 1e-12
    assert rperi * (1 - allowed) <= r.min() <= r.max() <= rap * (1 + allowed)
    if z == 0:
        track[:, 3:5] = 0.0  # which they are, to rounding
    elif case.kind != "sphere" and not QuadratedOrbit(Orbit(state), case.pot).regular():
        return

    actions, frequencies, angles = np.reshape(start, (3, 3, 1))
    along, expected = np.array(aA.actionsFreqsAngles(*track.T)), angles + frequencies * TIMES
    assert abs(along[:3] - actions).max() < allowed
    assert angle_between(along[6:], expected)[: 2 if z == 0 else 3].max() < 10 * allowed
    back = case.attempt(lambda pot: actionAngleQuadrateInverse(pot=pot)(*actions[:, 0], *expected))
    if back is not None:
        assert separation(np.transpose(back), track).max() < 10 * allowed


def test_the_sphere_with_its_rotation_curve(case):
    sphere = case.attempt(lambda pot: sphericalize(pot, "midplane"), list(KINDS)[:4])
    if sphere is not None:
        place = (1.3,) if case.pot.dim == 2 else (1.3, 0.0)
        azimuths = np.arange(23) * 2 * np.pi / 23 if case.kind == "barred" else [0.0]
        mean = np.mean([case.pot.Rforce(*place, phi=phi) for phi in azimuths])
        assert sphere.rforce(1.2, 0.5) == pytest.approx(mean, rel=1e-4)


def test_a_separable_potential(case):
    made = case.attempt(
        lambda pot: SeparablePotential(pot, lambda theta: 0.01 * np.cos(theta) ** 2), ["sphere"]
    )
    if made is not None:
        assert case.kind == "sphere"
        # B/r^2 is 0.01 z^2/r^4, and r = 1 here.
        expected = case.pot.Rforce(0.8, 0.6, phi=2.0) + 0.04 * 0.6**2 * 0.8
        assert made.Rforce(0.8, 0.6) == pytest.approx(expected, rel=1e-10)
        q = QuadratedOrbit(Orbit(INCLINED), made)
        R, vR, vT, z, vz, _ = q.state(TIMES).T
        energy = [made(*place) for place in zip(R, z, strict=True)] + (vR**2 + vT**2 + vz**2) / 2
        assert_allclose(energy, q.E(), atol=EXACT)


def test_a_transformation(case):
    identity = S1 @ S1

    def transformed(pot):
        source = QuadratedOrbit(Orbit(INCLINED), pot) if case.kind == "sphere" else None
        E, L = (source.E(), np.linalg.norm(source.L())) if source else (-0.3, 0.7)
        return TransformedPotential(pot, identity, E, L)

    image = case.attempt(transformed, ["sphere"])
    if image is not None:
        assert case.kind == "sphere" or case.pot.dim == 2
        force = case.pot.Rforce(*(0.9, 0.0)[: case.pot.dim - 1], phi=0.0)
        assert image.Rforce(0.9, 0.0) == pytest.approx(force, rel=1e-6)


def test_a_stream(case):
    guess = Orbit([2.0, 0.2, 0.4, 0.5, 0.2, 1.0], ro=8.0, vo=220.0)
    q = case.attempt(lambda pot: with_integrals(guess, pot))
    planar = case.pot.dim == 2
    if q is None and not planar and (case.make is moving or not case.pot.hasC):
        pytest.skip("galpy's integrator takes minutes here, or the force has no past")
    track = guess.vxvv + TIMES[:, None] if planar else case.track(guess.vxvv[0])
    track = Orbit(track, ro=8.0, vo=220.0)
    errors = {"lat": 60.0, "distance": 15.0}  # degrees and kpc for each unit of relative error
    size = case.allowed(q.error()) if q else 1e-3

    def model(pot, offset):
        table = {"ra": track.ra(), "dec": track.dec(), "distance": track.dist() * (1 + offset)}
        data = StreamData(
            table, errors={k: v * size for k, v in errors.items()}, trust=["distance"]
        )
        return StreamModel(data, guess, pot)

    if planar:
        with pytest.raises(ValueError, match="planar"):
            model(case.pot, 0.0)
    else:
        found = model(case.pot, 0.0)
        # Data that are moved by two sigma either way fit worse than galpy's own track.
        others = (model(case.pot, offset * size) for offset in (-2, 2))
        best = found.log_probability(found.start)
        assert all(best > other.log_probability(other.start) for other in others)

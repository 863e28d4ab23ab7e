"""The likelihood: against galpy's integrator and astropy, in every frame and convention."""

import pickle

import numpy as np
import pytest
from astropy import coordinates as c
from astropy import units as u
from galpy import potential as gp
from galpy.orbit import Orbit
from streams.mocks import (
    ERRORS,
    GD1,
    LMC,
    SEEN,
    Mock,
    flat_halo,
    friction,
    halo,
    nfw,
    point,
    sightings,
    sky_coordinates,
)

from galpy_quadrate import SeparablePotential, StreamData, StreamModel
from galpy_quadrate.motion.flow import Precision
from galpy_quadrate.motion.select import Family, select_flow
from galpy_quadrate.streams import StreamFrame

MAGELLANIC = StreamFrame.of("magellanic")
PINNED = dict.fromkeys(SEEN, 0)
BARRED = halo(220) + gp.DehnenBarPotential(Af=0.05)


@pytest.fixture(scope="module")
def mock():
    return Mock.of(LMC, halo(220), np.linspace(-10, 3, 14), MAGELLANIC)


def assert_matches(table, frame, orbit, pot, method="converged", **options):
    """With nothing free, every datum of a noiseless table is met to 1e-6 of its unit."""
    data = StreamData(table, frame, **options)
    scatter = dict.fromkeys(data.quantities, 1.0)
    errors = PINNED | {f"scatter_{name}": 0 for name in scatter}
    fit = StreamModel(data, orbit, pot, errors=errors, scatter=scatter, method=method).fit()
    for name in data.quantities:
        np.testing.assert_allclose(
            fit.residuals(name)["residual"].value, 0, atol=1e-6, err_msg=name
        )
    return fit


@pytest.mark.parametrize(
    ("seen", "pot", "times"),
    [
        (LMC, halo(220), (-12, -2)),
        (LMC, halo(220), (1, 9)),
        (LMC, nfw(2.0), (-12, 12)),
        (LMC, halo(1e-3), (-12, 12)),
        (GD1, halo(180), (-0.7, 0.7)),
        (GD1, gp.MWPotential2014, (-0.7, 0.7)),
        (LMC, flat_halo(220, 1.2), (-12, 5)),
        (GD1, gp.TriaxialHernquistPotential(amp=9.0, c=0.8), (-0.7, 0.7)),
        (GD1, gp.HernquistPotential(amp=0.5, a=0.1) + nfw(5.0), (-0.7, 0.7)),
        (GD1, gp.HomogeneousSpherePotential(amp=0.03, R=1.7) + nfw(5.0), (-0.7, 0.7)),
        ((283.8, -30.5, 26.7, -2.69, -1.36, 140.0), halo(220), (-14, 12)),
    ],
    ids=[
        "trails",
        "leads",
        "unbound",
        "no force",
        "near",
        "disc",
        "prolate",
        "tabulated",
        "sum",
        "kinked",
        "over 360 degrees",
    ],
)
def test_the_model_is_galpys_orbit(seen, pot, times):
    table = sightings(point(seen), pot, np.linspace(*times, 40))
    frame = StreamFrame.through(table["ra"], table["dec"])
    lon, table["lat"] = frame.from_icrs(table.pop("ra"), table.pop("dec"))
    table["lon"] = np.unwrap(lon, period=360)
    assert_matches(table, frame, point(seen), pot)


def satellite():
    lmc = point(LMC)
    lmc.integrate(np.linspace(0, -3, 100), halo(220), method="dop853_c")
    return gp.MovingObjectPotential(lmc, gp.HernquistPotential(amp=3.0, a=1.5))


@pytest.mark.parametrize(
    "force",
    [
        lambda: halo(220),
        lambda: gp.LogarithmicHaloPotential(b=0.8, q=0.9),
        lambda: BARRED,
        lambda: halo(220) + satellite(),
        lambda: halo(220) + friction(),
        lambda: halo(220) + gp.NonInertialFrameForce(Omega=0.05),
    ],
    ids=["sphere", "triaxial", "bar", "moving satellite", "friction", "turning frame"],
)
def test_integration_takes_any_force(force):
    pot = force()
    table = Mock.of(GD1, pot, np.linspace(-0.7, -0.05, 9), StreamFrame.of("gd1")).table()
    fit = assert_matches(table, "gd1", point(GD1), pot, method="integrate")
    assert "by galpy's integrator" in str(fit)


class Heavier(gp.LogarithmicHaloPotential):
    """galpy's C code would take it for its parent."""

    def _Rforce(self, R, z, phi=0.0, t=0.0):
        return 1.21 * super()._Rforce(R, z, phi, t)

    def _zforce(self, R, z, phi=0.0, t=0.0):
        return 1.21 * super()._zforce(R, z, phi, t)


@pytest.mark.parametrize("method", ["converged", "integrate"])
def test_what_galpys_c_code_would_drop_is_kept(method):
    truth, halves = flat_halo(242, 0.9), flat_halo(50, 0.9) + flat_halo(50, 0.9)
    halves.normalize(1.21)
    table = Mock.of(GD1, truth, np.linspace(-0.6, 0.6, 5), StreamFrame.of("gd1")).table()
    for pot in (halves, Heavier(q=0.9, core=0.0)):
        assert_matches(table, "gd1", point(GD1), pot, method)


def test_the_likelihood_is_smooth_through_a_sphere(mock):
    data, params = StreamData(mock.table(), MAGELLANIC), {"vc": 220.0, "q": 1.0}
    model = StreamModel(data, point(LMC), flat_halo, params, PINNED)
    sphere = StreamModel(data, point(LMC), halo, {"vc": 220.0}, PINNED)
    assert model.log_probability([230, 1]) == pytest.approx(sphere.log_probability([230]), abs=1e-7)
    for reach in (0.1, 1e-6):
        steps = np.linspace(-1, 1, 31)
        values = [model.log_probability([230, 1 + reach * step]) for step in steps]
        smooth = np.polynomial.Chebyshev.fit(steps, values, 10)(steps)
        np.testing.assert_allclose(values, smooth, rtol=0, atol=1e-7)


@pytest.mark.parametrize("vector", [[8.0, 2.0], [21.0, 2.0], [21.0, 3.0], [-0.5, 2.0], [0.0, 2.0]])
def test_a_changed_potential_is_not_taken_for_the_first(mock, vector):
    """Whether it is a multiple of that or not, and even if it is the same object."""

    def altered(amp, a):
        vars(kept).update(vars(nfw(amp, a)))
        return kept

    data, kept = StreamData(mock.table(), MAGELLANIC), nfw(1.0)
    ours, integrated = (
        StreamModel(data, point(LMC), pot, {"amp": 8.0, "a": 2.0}, PINNED, method=method)
        for pot, method in ((altered, "converged"), (nfw, "integrate"))
    )
    assert ours.log_probability(vector) == pytest.approx(integrated.log_probability(vector), 1e-8)


@pytest.mark.parametrize("speed", [0.9, 1.3, 1.383, 3.0, 40.0])
def test_an_orbit_is_followed_beyond_the_first_table(speed):
    """1.383 is barely bound, and 40 is 100 Mpc away at the end."""
    pot, state = nfw(2.36), np.array([1.0, 0.6 * speed, 0.8 * speed, 0.0, 0.0, 0.0])
    ours, theirs = (
        select_flow(pot, Precision.DIFFERENCES, way, family=Family(True, False)).path(state)
        for way in ("converged", "integrate")
    )
    for times in (np.array([-3.0, 2.0]), np.array([-400.0, 1.0, 60.0, 400.0])):
        np.testing.assert_allclose(ours(times)[:, :5], theirs(times)[:, :5], rtol=1e-7, atol=1e-9)


def test_a_force_that_is_not_a_number_has_no_probability(mock):
    data = StreamData(mock.table(), MAGELLANIC)
    model = StreamModel(data, point(LMC), flat_halo, {"vc": 220.0, "q": 0.9}, PINNED)
    assert model.log_probability([220.0, 0.0]) == -np.inf


def squashed(vc, b=0.1):
    return SeparablePotential(halo(vc), lambda theta: b * np.cos(theta) ** 2)


@pytest.mark.parametrize(
    "pot", [squashed(220), squashed(150, -0.05) + nfw(3.0), 0.8 * squashed(220)]
)
def test_the_polar_term_of_a_separable_potential_is_felt(pot):
    table = Mock.of(GD1, pot, np.linspace(-0.6, 0.6, 12), StreamFrame.of("gd1")).table()
    assert_matches(table, "gd1", point(GD1), pot)


def test_a_separable_potential_is_fitted_from_a_sphere():
    table = Mock.of(GD1, squashed(220), np.linspace(-0.6, 0.6, 12), StreamFrame.of("gd1")).table()
    params = {"vc": 200.0, "b": 0.0}
    fit = StreamModel(StreamData(table, "gd1"), point(GD1), squashed, params, PINNED).fit()
    np.testing.assert_allclose(fit.vector, [220, 0.1], rtol=1e-6)


def test_the_sun_and_the_scales_are_the_orbits():
    sun = {"ro": 8.3, "vo": 240.0, "zo": 0.1, "solarmotion": [-9.0, 20.0, 5.0]}
    orbit, pot = point(LMC, **sun), gp.NFWPotential(mvir=1.3, conc=9.0, ro=8.3, vo=240.0)
    fit = assert_matches(sightings(orbit, pot, np.linspace(-9, 2, 9)), "magellanic", orbit, pot)
    np.testing.assert_allclose(fit.orbit.vxvv, orbit.vxvv, atol=1e-12)


def test_every_way_to_state_a_measurement(mock):
    sky = sky_coordinates(mock.truth)
    offset = c.SkyOffsetFrame(origin=c.ICRS(80 * u.deg, -70 * u.deg), rotation=40 * u.deg)
    local, galactic = sky.transform_to(offset), sky.galactic
    sun = np.array([10.0, 250.0, 8.0])
    reflex = sun @ galactic.cartesian.xyz / galactic.distance * u.km / u.s
    for columns in (
        {"pml": galactic.pm_l_cosb, "pmb": galactic.pm_b, "parallax": sky.distance.parallax},
        {"pm_phi1": local.pm_lon_coslat, "pm_phi2": local.pm_lat, "distmod": sky.distance.distmod},
        {"vlsr": sky.transform_to("lsrk").radial_velocity},
        {"vgsr": sky.radial_velocity + reflex},
    ):
        table = {"ra": sky.ra, "dec": sky.dec, **columns}
        fit = assert_matches(table, offset, point(LMC), halo(220), gsr_sun=sun)
        assert (fit.data.frame.name, len(fit.data.quantities)) == (offset.name, len(columns) + 1)


def test_gsr_velocities_default_to_the_models_sun(mock):
    galactocentric = c.Galactocentric(
        galcen_distance=np.hypot(8, 0.0208) * u.kpc,
        z_sun=20.8 * u.pc,
        galcen_v_sun=[11.1, 232.24, 7.25] * u.km / u.s,
    )
    star = sky_coordinates(mock.truth).transform_to(galactocentric)
    away = star.cartesian.xyz - [[-8], [0], [0.0208]] * u.kpc
    vgsr = (star.velocity.d_xyz * away).sum(axis=0) / np.linalg.norm(away, axis=0)
    data = StreamData({"lon": mock.truth["lon"], "vgsr": vgsr}, MAGELLANIC, errors={"vgsr": 1})
    fit = StreamModel(data, point(LMC), halo(220), errors=PINNED).fit()
    assert fit.chi2 < 1e-6
    assert "for the model's Sun" in str(fit)


def test_a_left_handed_frame(mock):
    mirrored = StreamFrame("mirrored", MAGELLANIC.axes * [[1], [-1], [1]])
    table = {name: mock.truth[name] for name in SEEN}
    assert assert_matches(table, mirrored, point(LMC), halo(220)).data.lon_range[1] > 100


@pytest.mark.parametrize("frame", ["icrs", "galactic"])
def test_a_track_through_the_pole_of_its_frame(frame):
    pole = c.SkyCoord(0 * u.deg, -89.999 * u.deg, frame=frame).icrs
    orbit = point((pole.ra.deg, pole.dec.deg, 30.0, 1.5, -0.8, 50.0))
    table = sightings(orbit, halo(220), np.linspace(-2, 2, 12))
    fit = assert_matches(table, frame, orbit, halo(220))
    assert fit.data.frame.name == "great-circle"
    assert f"heads for a pole of {frame}" in str(fit.data)


def test_a_start_at_the_galactic_pole_keeps_its_motion(mock):
    orbit = Orbit([0.0, 90.0, 30.0, 100.0, -200.0, 50.0], lb=True, uvw=True, ro=8.0, vo=220.0)
    velocity = c.CartesianDifferential([100, -200, 50] * u.km / u.s)
    star = c.SkyCoord(
        c.Galactic(c.CartesianRepresentation([0, 0, 30] * u.kpc, differentials=velocity))
    ).icrs
    model = StreamModel(StreamData(mock.table(), MAGELLANIC), orbit, halo(220))
    expected = [30, star.pm_ra_cosdec.value, star.pm_dec.value, 50]
    np.testing.assert_allclose(model.start[1:], expected, rtol=1e-9)


def test_log_probability_is_the_gaussian_likelihood(mock):
    table = mock.table(rng=np.random.default_rng(0))
    model = StreamModel(
        StreamData(table, MAGELLANIC),
        point(np.add(LMC, [0, 0, 1, 0, 0, 0])),
        halo,
        params={"vc": 200.0},
        errors={"ra": 0, "distance": 500 * u.pc, "vc": 20},
        scatter={"vlos": 1.0},
    )
    assert model.names == ("distance", "pmra", "pmdec", "vlos", "vc", "scatter_vlos")
    np.testing.assert_allclose(model.start, [LMC[2] + 1, *LMC[3:], 200, 1])
    sigmas = np.array(list((ERRORS | {"vlos": 13.0}).values()))[:, None]
    misses = np.array([table[name] - mock.truth[name] for name in ERRORS]) / sigmas
    expected = -0.5 * (np.sum(misses**2 + np.log(2 * np.pi * sigmas**2)) + 2**2 + 1**2)
    assert model.log_probability([*LMC[2:], 220, 12]) == pytest.approx(expected, abs=1e-5)


def test_the_likelihood_is_smooth_from_bound_to_unbound(mock):
    model = StreamModel(StreamData(mock.table(), MAGELLANIC), point(LMC), nfw, {"amp": 5.0}, PINNED)
    orbit = point(LMC)
    kinetic = np.sum(orbit.vxvv[0, [1, 2, 4]] ** 2) / 2
    escape = -kinetic / nfw(1.0)(orbit.r(use_physical=False), 0.0)
    for reach, tolerance in ((0.3, 1e-8), (1e-4, 1e-9)):
        steps = np.linspace(-1, 1, 61)
        values = np.array([model.log_probability([escape * (1 + reach * s)]) for s in steps])
        smooth = np.polynomial.Chebyshev.fit(steps, values, 14)(steps)
        np.testing.assert_allclose(values, smooth, rtol=tolerance)


def test_the_likelihood_does_not_jump_when_data_slip_out_of_reach():
    table = Mock.of(LMC, nfw(2.0), np.linspace(-60, -3, 10), MAGELLANIC).table({"lat": 1.0})
    model = StreamModel(StreamData(table, MAGELLANIC), point(LMC), nfw, {"amp": 2.0}, PINNED)
    values = np.array([model.log_probability([amp]) for amp in np.linspace(2, 0.01, 200)])
    assert values[-1] < values[0] - 100
    assert (np.diff(values) < 0).all()
    assert np.abs(np.diff(values, 2)).max() < 0.02 * np.ptp(values)


def test_impossible_values_have_no_probability(mock):
    def picky(vc):
        if vc > 400:
            raise ValueError("too fast")
        return halo(vc)

    data, bounds = StreamData(mock.table(), MAGELLANIC), {"vc": (100, 500)}
    model = StreamModel(data, point(LMC), picky, {"vc": 220.0}, bounds=bounds)
    for name, value in [("distance", -1), ("lat", 91), ("vc", 99), ("vc", 401), ("vlos", np.nan)]:
        vector = np.where(np.array(model.names) == name, value, model.start)
        assert model.log_probability(vector) == -np.inf
    with pytest.raises(ValueError, match=r"6 numbers \(lat, distance"):
        model.log_probability([1.0])


def test_log_probability_pickles_and_outlives_changes_to_the_potential(mock):
    data, pot = StreamData(mock.table(), MAGELLANIC), halo(220)
    varied = StreamModel(data, point(LMC), halo, {"vc": 220.0})
    fixed = StreamModel(data, point(LMC), pot)
    expected = varied.log_probability(varied.start)
    pot.normalize(3.0)
    for model in (varied, fixed):
        assert pickle.loads(pickle.dumps(model.log_probability))(model.start) == expected


def test_a_force_that_only_galpy_can_follow_is_left_to_it(mock):
    data = StreamData(mock.table(), MAGELLANIC)
    ours, galpys = (
        StreamModel(data, point(LMC), BARRED, method=way) for way in ("converged", "integrate")
    )
    assert ours.log_probability(ours.start) == galpys.log_probability(ours.start) > -np.inf


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"pot": halo(220).toPlanar(), "params": {}}, ValueError, "three dimensions"),
        ({"method": "exact"}, ValueError, "'converged' or 'integrate'"),
        ({"sun": "moving"}, ValueError, "'fixed' or 'circular'"),
        ({"pot": gp.NFWPotential(ro=9.0), "params": {}}, ValueError, "same ro and vo"),
        ({"pot": halo(220)}, TypeError, "already a potential"),
        ({"params": {}}, TypeError, "a starting value for each"),
        ({"pot": lambda vlos: halo(vlos), "params": {"vlos": 1}}, ValueError, "rename it"),
        ({"orbit": Orbit([1.0, 0.0, 1.0])}, ValueError, "all six"),
        ({"errors": {"dist": 1}}, ValueError, "did you mean distance"),
        ({"errors": {"vlos": -1}}, ValueError, "cannot be negative"),
        ({"errors": {"vlos": 1 * u.kpc}}, ValueError, "a unit like km / s"),
        ({"scatter": {"vlsr": 1}}, ValueError, "no 'vlsr' in the data"),
        ({"bounds": {"vc": (100, 300)}}, ValueError, "not between its bounds"),
        ({"loss": "huber"}, ValueError, "linear, soft_l1, cauchy"),
        ({"data": StreamData({"L_MS": [1], "B_MS": [0]})}, ValueError, "give lat no errors"),
    ],
)
def test_mistakes_name_the_cause(mock, changes, error, message):
    data = StreamData(mock.table(), MAGELLANIC)
    with pytest.raises(error, match=message):
        StreamModel(
            **{"data": data, "orbit": point(LMC), "pot": halo, "params": {"vc": 1}} | changes
        )

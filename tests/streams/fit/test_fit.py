"""Fits recover the truth, with honest errors, and say when they cannot."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy import units as u
from galpy.potential import LogarithmicHaloPotential, vcirc
from streams.mocks import ERRORS, GD1, LMC, SEEN, Mock, flat_halo, halo, nfw, point, sightings

from galpy_quadrate import StreamData, StreamModel
from galpy_quadrate.streams import StreamFrame

MAGELLANIC = StreamFrame.of("magellanic")
LMC_ERRORS = {"ra": 0, "dec": 0, "distance": 0.55, "pmra": 0.02, "pmdec": 0.047, "vlos": 3.4}
GAS = {"lat": 0.5, "vlos": 8.0}


@pytest.fixture(scope="module")
def mock():
    return Mock.of(LMC, halo(220), np.linspace(-10, -1, 20), MAGELLANIC)


def fitted(table, seen=LMC, vc=220.0, frame=MAGELLANIC, **options):
    return StreamModel(StreamData(table, frame), point(seen), halo, {"vc": vc}, **options).fit()


@pytest.mark.parametrize(
    ("truth", "family", "strength", "times", "frame", "guess", "first_strength"),
    [
        (LMC, halo, 220, (-10, -1), "magellanic", (70, 1.2, 1.0, 100), 150),
        (LMC, halo, 220, (1, 8), "magellanic", (35, -1.9, -0.2, 0), 300),
        (LMC, nfw, 3.0, (-10, 4), "magellanic", (50, 1.0, 0.0, 150), 12),
        (LMC, nfw, 12.0, (-16, 16), "magellanic", (60, 4.0, 2.0, 500), 2),
        (GD1, halo, 200, (-0.6, 0.6), "gd1", (15, 0, 0, 0), 260),
        (GD1, halo, 200, (-0.6, 0.6), "icrs", (5, 3, 3, 100), 150),
    ],
    ids=["rough", "wrong way", "unbound", "from unbound, 240 degrees", "at rest", "in the ICRS"],
)
def test_a_rough_guess_finds_the_truth(
    truth, family, strength, times, frame, guess, first_strength
):
    frame = StreamFrame.of(frame)
    table = Mock.of(truth, family(strength), np.linspace(*times, 15), frame).table()
    table["lon"] %= 360
    lon, lat = frame.from_icrs(*truth[:2])
    start = point([*frame.to_icrs(lon, lat + 2), *guess])
    params = {"strength": first_strength}
    fit = StreamModel(
        StreamData(table, frame), start, lambda p: family(p["strength"]), params
    ).fit()
    assert fit.converged
    found = [fit.params[name] for name in (*SEEN, "strength")]
    np.testing.assert_allclose(found, [*truth, strength], rtol=1e-5)
    np.testing.assert_allclose(fit.orbit.vxvv, point(truth).vxvv, atol=1e-5)


def assert_covers(pulls):
    """The 68% intervals hold the truth that often, within three binomial sigma."""
    covered, allowed = np.mean(np.abs(pulls) < 1, axis=0), 3 * np.sqrt(0.683 * 0.317 / len(pulls))
    np.testing.assert_allclose(covered, 0.683, atol=allowed)
    np.testing.assert_allclose(np.mean(pulls, axis=0), 0, atol=3.5 / np.sqrt(len(pulls)))


def test_the_errors_cover_the_truth_and_the_distances_that_were_not_measured(mock):
    rng, pulls, chi2 = np.random.default_rng(1), [], []
    for _ in range(150):
        seen = LMC + np.array(list(LMC_ERRORS.values())) * rng.standard_normal(6)
        fit = fitted(mock.table(GAS, rng), seen, errors=LMC_ERRORS)
        tip = fit.track(mock.truth["lon"][0])[0]
        off = [(tip[n].value - mock.truth[n][0]) / tip[f"{n}_err"].value for n in SEEN[2:5]]
        pulls.append([*(fit.vector - [*LMC[2:], 220]) / np.sqrt(np.diag(fit.covariance)), *off])
        chi2.append(fit.chi2)
    assert_covers(pulls)
    assert fit.dof == 40 + 4 - 5
    assert np.mean(chi2) == pytest.approx(fit.dof, abs=3 * np.sqrt(2 * fit.dof / 150))


def test_an_intrinsic_scatter_is_recovered():
    dense = Mock.of(LMC, halo(220), np.linspace(-10, -1, 150), MAGELLANIC)
    rng, pulls = np.random.default_rng(2), []
    for _ in range(40):
        table = dense.table({"lat": 1.3, "distance": 3.0, "vlos": 13.0}, rng)
        table["vlos_err"] = np.full(150, 5.0)
        del table["lat_err"]
        fit = fitted(table, scatter={"lat": 3.0, "vlos": 20.0})
        truth = {"vc": 220, "scatter_lat": 1.3, "scatter_vlos": 12.0}
        pulls.append([(fit.params[name] - truth[name]) / fit.errors[name] for name in truth])
    assert_covers(pulls)


def test_a_scatter_that_trades_against_a_constraint_widens_its_error(mock):
    # The point's pmdec is wrong by 6 sigma, so either it or the track has to give way.
    table = mock.table({"lat": 3.0, "vlos": 8.0}, np.random.default_rng(7))
    del table["lat_err"]
    data, start = StreamData(table, MAGELLANIC), point(np.add(LMC, [0, 0, 0, 0, 0.29, 0]))
    model = StreamModel(data, start, halo, {"vc": 220.0}, LMC_ERRORS, scatter={"lat": 1.0})
    fit = model.fit()
    errors = np.array([fit.errors[name] for name in fit.names])

    def bend(a, b):
        corners = [model.log_probability(fit.vector + x) for x in (a + b, a - b, b - a, -a - b)]
        return np.dot(corners, [-1, 1, 1, -1]) / 0.02**2

    steps = np.diag(0.01 * errors)
    expected = np.linalg.inv([[bend(a, b) for a in steps] for b in steps])
    assert fit.converged
    assert expected[fit.names.index("pmdec"), -1] > 0.4
    np.testing.assert_allclose(fit.covariance / np.outer(errors, errors), expected, atol=0.06)


def test_a_scatter_that_is_not_there_goes_to_zero(mock):
    fit = fitted(mock.table(), scatter={"vlos": 10.0})
    assert fit.params["scatter_vlos"] < 1e-3
    assert fit.errors["scatter_vlos"] == pytest.approx(5 * np.sqrt(np.expm1(1 / 20)), rel=1e-3)


@pytest.mark.parametrize("loss", ["soft_l1", "cauchy"])
def test_a_robust_loss_shrugs_off_outliers(mock, loss):
    table = mock.table(rng=np.random.default_rng(3))
    clean = fitted(table)
    table["vlos"][[0, 2]] += 800
    plain, robust = fitted(table), fitted(table, loss=loss)
    assert abs(plain.params["vc"] - clean.params["vc"]) > 10 * clean.errors["vc"]
    assert abs(robust.params["vc"] - clean.params["vc"]) < 1.5 * clean.errors["vc"]
    assert "The fit is poor" in plain.warnings[0]
    assert [warning[:17] for warning in robust.warnings] == ["2 of the 100 data"]


def test_constraints_on_the_position_act_along_the_latitude(mock):
    table = {
        "lon": mock.truth["lon"],
        "distance": mock.truth["distance"],
        "distance_err": [1e4] * 20,
    }
    fit = fitted(table, errors=dict.fromkeys([*SEEN[2:], "vc"], 0) | {"ra": 0.3, "dec": 0.1})
    lon, lat = MAGELLANIC.from_icrs(*LMC[:2])
    slopes = (np.array(MAGELLANIC.to_icrs(lon, lat + 1e-5)) - LMC[:2]) / 1e-5
    expected = 1 / np.linalg.norm(slopes / [0.3, 0.1])
    errors = [fit.errors[name] for name in ("lat", "ra", "dec")]
    np.testing.assert_allclose(errors, expected * np.abs([1, *slopes]), rtol=1e-4)


@pytest.mark.parametrize("method", ["converged", "integrate"])
@pytest.mark.parametrize("q", [0.85, 1.0, 1.1])
def test_a_flattening_and_a_sun_that_moves_with_the_potential(q, method):
    frame, truth = StreamFrame.of("gd1"), point(GD1, solarmotion=[-11.1, 12.24 + 25, 7.25])
    table = sightings(truth, flat_halo(245, q), np.linspace(-0.6, 0.6, 12))
    data = StreamData(table, frame, errors=ERRORS)
    params = {"vc": 220.0, "q": 1.0}
    fit = StreamModel(data, point(GD1), flat_halo, params, sun="circular", method=method).fit()
    assert fit.converged
    np.testing.assert_allclose(fit.vector[1:], [*GD1[2:], 245, q], rtol=1e-6)
    np.testing.assert_allclose(fit.orbit.vxvv, truth.vxvv, atol=1e-6)
    assert fit.orbit.vlos(quantity=False) == pytest.approx(GD1[5], abs=1e-4)
    assert "37.24, 7.25) km/s, with the" in " ".join(str(fit).split())


def test_parameters_may_be_quantities(mock):
    def family(vc):
        return LogarithmicHaloPotential(amp=vc**2, ro=8.0, vo=220.0)

    params, errors = {"vc": 2e5 * u.m / u.s}, {"vc": 1e5 * u.km / u.s}
    fit = StreamModel(
        StreamData(mock.table(), MAGELLANIC), point(LMC), family, params, errors
    ).fit()
    assert u.isclose(fit.params["vc"], 220 * u.km / u.s, rtol=1e-6)
    assert u.isclose(fit.errors["vc"], fitted(mock.table()).errors["vc"] * u.km / u.s, rtol=1e-4)
    assert vcirc(fit.pot, 3.0, quantity=False) == pytest.approx(220)


def test_parameters_that_only_act_together_are_unconstrained(mock):
    data, params = StreamData(mock.table(), MAGELLANIC), {"a": 100.0, "b": 2.0, "idle": 1.0}
    fit = StreamModel(data, point(LMC), lambda a, b, idle: halo(a * b), params).fit()
    assert fit.unconstrained == ("a", "b", "idle")
    assert fit.errors["a"] == fit.errors["idle"] == np.inf
    assert "degenerate: the data leave a, b and idle unconstrained" in fit.warnings[0]
    plain = fitted(mock.table())
    assert fit.errors["distance"] == pytest.approx(plain.errors["distance"], rel=1e-4)
    assert u.allclose(fit.track()["vlos_err"], plain.track()["vlos_err"], rtol=1e-4)


def test_positions_alone_cannot_give_a_speed(mock):
    fit = fitted(mock.table({"lat": 0.5}, np.random.default_rng(4)))
    assert "vc" in fit.unconstrained
    assert "degenerate" in str(fit)


def test_failures_are_reported(mock):
    data = StreamData(mock.table(), MAGELLANIC)
    hurried = StreamModel(data, point(LMC), halo, {"vc": 120.0}).fit(max_steps=1)
    assert not hurried.converged
    assert hurried.warnings[0].startswith("The fit did not converge")

    free = StreamModel(data, point(LMC), halo(1.0), errors=dict.fromkeys(SEEN, 0)).fit()
    assert not free.converged
    assert "never reaches" in free.warnings[0]
    assert np.isnan(free.track(-115)["distance"])

    bounded = fitted(mock.table(), vc=200.0, bounds={"vc": (100, 210)})
    assert bounded.warnings[0].startswith("vc ran to its bound of 210")


def test_the_track_has_units_and_is_the_orbit(mock):
    fit = pickle.loads(pickle.dumps(fitted(mock.table(GAS), errors=LMC_ERRORS)))
    track = fit.track((mock.truth["lon"] % 360 * u.deg).to(u.rad))
    units = dict(zip(SEEN, ["deg", "deg", "kpc", "mas/yr", "mas/yr", "km/s"], strict=True))
    for name, unit in units.items():
        np.testing.assert_allclose(track[name].to_value(unit), mock.truth[name], atol=1e-5)
    natural_time = (8 * u.kpc / (220 * u.km / u.s)).to(u.Gyr)
    assert u.allclose(track["time"], np.linspace(-10, -1, 20) * natural_time, rtol=1e-6)
    assert fit.track()["distance_err"][-1].value == pytest.approx(fit.errors["distance"])


def test_the_plot_shows_data_model_and_residuals(mock):
    fit = fitted(mock.table(GAS, np.random.default_rng(5)), errors=LMC_ERRORS)
    figure = fit.plot()
    try:
        figure.canvas.draw()
        lat, below, _, _, distance, *_ = figure.axes
        assert len(figure.axes) == 7
        np.testing.assert_array_equal(lat.lines[0].get_ydata(), fit.data["lat"]["value"].value)
        residuals = fit.residuals("lat")["residual"].value
        np.testing.assert_allclose(below.lines[-1].get_ydata(), residuals / GAS["lat"])
        np.testing.assert_array_equal(distance.lines[0].get_ydata(), fit.track()["distance"].value)
    finally:
        plt.close(figure)
    with pytest.raises(ValueError, match="cannot plot 'mass'"):
        fit.plot("mass")


def test_emcee_agrees_with_least_squares(mock):
    emcee = pytest.importorskip("emcee")
    rng = np.random.default_rng(6)
    data = StreamData(mock.table(ERRORS, rng), MAGELLANIC)
    model = StreamModel(data, point(LMC), halo, {"vc": 220.0}, {"lat": 0, "pmdec": 0, "vlos": 0})
    fit, sampler = model.fit(), emcee.EnsembleSampler(16, 3, model.log_probability)
    walkers = rng.multivariate_normal(fit.vector, fit.covariance / 25, 16)
    sampler.run_mcmc(emcee.State(walkers, random_state=np.random.RandomState(6).get_state()), 600)
    chain, errors = sampler.get_chain(discard=100, flat=True), np.sqrt(np.diag(fit.covariance))
    np.testing.assert_allclose((chain.mean(axis=0) - fit.vector) / errors, 0, atol=0.25)
    np.testing.assert_allclose(chain.std(axis=0), errors, rtol=0.15)


@pytest.mark.parametrize(
    ("truth", "guess"),
    [
        ((40.0, 89.999), (40.0, 89.999)),
        ((200.0, -89.9999), (200.0, -89.9999)),
        ((40.0, 89.5), (10.0, 90.0)),
        ((40.0, 89.99), (220.0, 89.0)),
    ],
    ids=["north", "south", "from the pole itself", "across the pole"],
)
def test_a_celestial_pole_is_a_place_like_any_other(truth, guess):
    motion, times = (30.0, 1.5, -0.8, 50.0), np.linspace(-2, 2, 12)
    seen = sightings(point((*truth, *motion)), halo(220), times)
    frame = StreamFrame.through(seen["ra"], seen["dec"])
    table = Mock.of((*truth, *motion), halo(220), times, frame).table(
        {"lat": 0.1, "distance": 1.0, "vlos": 3.0}, np.random.default_rng(8)
    )
    fit = fitted(table, (*guess, *motion), vc=200.0, frame=frame)
    elsewhere = fit.track(15.0)[0]
    away = fitted(table, [elsewhere[name].value for name in SEEN], vc=200.0, frame=frame)
    assert (fit.converged, fit.unconstrained, fit.warnings) == (True, (), away.warnings)
    assert fit.chi2 == pytest.approx(away.chi2, abs=1e-5)
    assert fit.errors["vc"] == pytest.approx(away.errors["vc"], rel=1e-3)
    assert u.allclose(fit.track()["pmlat_err"], away.track(fit.track()["lon"])["pmlat_err"], 1e-3)


@pytest.mark.parametrize("handedness", [1, -1])
def test_the_covariance_is_that_of_pmra_and_pmdec_where_the_point_ends_up(handedness):
    truth, times = (40.0, 88.0, 30.0, 1.5, -0.8, 50.0), np.linspace(-2, 2, 12)
    seen = sightings(point(truth), halo(220), times)
    axes = StreamFrame.through(seen["ra"], seen["dec"]).axes * [[1], [handedness], [1]]
    frame = StreamFrame("along", axes)
    table = Mock.of(truth, halo(220), times, frame).table(ERRORS | {"lat": 0.1})
    start = point([*frame.to_icrs(frame.from_icrs(*truth[:2])[0], 3.0), *truth[2:]])
    model = StreamModel(StreamData(table, frame), start, halo, {"vc": 220.0})
    fit = model.fit()
    steps = 0.01 * np.linalg.cholesky(fit.covariance).T
    falls = [
        model.log_probability(fit.vector) - model.log_probability(fit.vector + s) for s in steps
    ]
    np.testing.assert_allclose(falls, 0.01**2 / 2, rtol=0.01)

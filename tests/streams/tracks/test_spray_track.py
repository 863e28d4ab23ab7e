"""Fits of a spray's track, to streams that galpy made."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy import units as u
from galpy.df import fardal15spraydf
from galpy.orbit import Orbit
from streams.mocks import GD1, LMC, SEEN, carried, flat_halo, galpy_spray, halo, observed, point

from galpy_quadrate import StreamData, StreamModel
from galpy_quadrate.streams import StreamFrame

FRAME, PINNED = StreamFrame.of("gd1"), dict.fromkeys(SEEN, 0)
SPRAY = {"progenitor_mass": 1e5 * u.Msun, "tdisrupt": 3 * u.Gyr, "particles": 2048}


def stream(progenitor, mass, pot, count=2000, **options):
    released = galpy_spray(fardal15spraydf, progenitor, mass, pot, count, **options)
    return carried(*released, pot, tolerance=1e-7)


def binned(stars, frame=FRAME, lon=(-70, 10), width=8):
    options = {"width": width, "cuts": {"lon": lon}, "uncertainty": "median"}
    return StreamData.from_points(observed(stars), frame, **options)


@pytest.fixture(scope="module")
def data():
    return binned(stream(point(GD1), 1e5, halo(220)))


@pytest.fixture(scope="module")
def fit(data):
    guess = point([*GD1[:2], 9.0, -5.0, -9.0, -50.0])
    return StreamModel(data, guess, halo, {"vc": 200.0}, spray=SPRAY).fit()


def assert_recovers(fit, **truth):
    assert fit.converged
    assert fit.chi2 < 1.3 * fit.dof
    for name, value in (dict(zip(SEEN, GD1, strict=True)) | truth).items():
        assert abs(fit.params[name] - value) <= 3 * fit.errors[name] + 1e-9 * abs(value), name


def test_a_spray_fits_where_an_orbit_fails(data, fit):
    assert_recovers(fit, vc=220)
    assert fit.errors["vc"] < 1
    assert fit.errors["progenitor_mass"] == 0 * u.Msun
    assert StreamModel(data, point(GD1), halo, {"vc": 220.0}).fit().chi2 > 10 * fit.chi2


def test_the_mass_and_the_progenitors_longitude_are_fitted_if_named(data):
    lon, lat = FRAME.from_icrs(*GD1[:2])
    guess, spray = point([*FRAME.to_icrs(lon + 1, lat), *GD1[2:]]), SPRAY | {"progenitor_mass": 3e5}
    errors = {"progenitor_mass": np.inf, "lon": 3.0}
    fit = StreamModel(data, guess, halo, {"vc": 220.0}, errors, spray=spray).fit()
    assert_recovers(fit, vc=220, progenitor_mass=1e5, lon=lon)
    assert fit.errors["progenitor_mass"] < 2e4
    # Fits to eight such streams scatter by 0.7 degrees. One draw's own slopes would claim 0.37.
    assert 0.42 < fit.errors["lon"] < 1
    assert fit.unconstrained == ()


def test_emcee_agrees_with_least_squares(data):
    emcee = pytest.importorskip("emcee")
    spray = SPRAY | {"particles": 4096}  # whose noise, which emcee cannot see, is then slight
    model = StreamModel(data, point(GD1), halo, {"vc": 220.0}, PINNED, spray=spray)
    fit, sampler = model.fit(), emcee.EnsembleSampler(6, 1, model.log_probability)
    sampler.random_state = np.random.RandomState(1).get_state()
    sampler.run_mcmc(fit.vector + np.linspace(-1, 1, 6)[:, None], 70)
    chain = sampler.get_chain(discard=10)
    assert chain.mean() == pytest.approx(fit.params["vc"], abs=fit.errors["vc"] / 2)
    assert chain.std() == pytest.approx(fit.errors["vc"], rel=0.35)


def test_a_flattening_is_fitted_from_a_sphere():
    pot, params = flat_halo(220, 0.9), {"vc": 220.0, "q": 1.0}
    data = binned(stream(point(GD1), 1e5, pot, gyr=1.0), lon=(-45, -15), width=5)
    spray = SPRAY | {"tdisrupt": 1.0, "particles": 768}
    fit = StreamModel(data, point(GD1), flat_halo, params, PINNED, spray=spray).fit()
    assert_recovers(fit, vc=220, q=0.9)
    assert fit.errors["q"] < 0.02


def test_the_two_methods_agree_and_the_model_pickles(data):
    spray, vector = SPRAY | {"particles": 256}, [*GD1[2:], 221.0]
    ours, integrated = (
        StreamModel(data, point(GD1), halo, {"vc": 220.0}, {"lat": 0}, spray=spray, method=method)
        for method in ("converged", "integrate")
    )
    expected = ours.log_probability(vector)
    assert integrated.log_probability(vector) == pytest.approx(expected, abs=1e-3)
    assert pickle.loads(pickle.dumps(ours.log_probability))(vector) == expected


def test_the_likelihood_is_smooth_even_as_the_spray_leaves_the_data(data):
    errors = PINNED | {"progenitor_mass": np.inf}
    model = StreamModel(data, point(GD1), halo(220), errors=errors, spray=SPRAY)

    def roughness(masses):
        values = np.array([model.log_probability([mass]) for mass in masses])
        return np.abs(np.diff(values, 2)).max()

    # Second differences fall fourfold as the step halves; at a kink twofold, at a jump not at all.
    for low, high in ((0.9e5, 1.1e5), (4e3, 5e3)):
        assert roughness(np.linspace(low, high, 81)) < roughness(np.linspace(low, high, 41)) / 3
    assert model.log_probability([-1.0]) == -np.inf


def test_the_errors_hold_the_sampling_noise(data):
    def fitted(seed):
        spray = SPRAY | {"particles": 400, "seed": seed}
        return StreamModel(exact, point(GD1), halo, {"vc": 220.0}, PINNED, spray=spray).fit()

    table = {"lon": data["vlos"]["lon"], "vlos": data["vlos"]["value"]}
    exact = StreamData(table, FRAME, errors={"vlos": 1e-3})
    fits = [fitted(seed) for seed in range(12)]
    scatter = np.std([fit.params["vc"] for fit in fits], ddof=1)
    assert 0.5 < np.median([fit.errors["vc"] for fit in fits]) / scatter < 2
    assert "sampling noise is most of the error of vc" in " ".join(fits[0].warnings)


def test_other_wraps_do_not_count():
    """Each tail laps the Galaxy. The data hold only the stars that have not gone half-way."""
    progenitor = Orbit([3.0, 0.1, 0.3, 0.0, 0.95, 1.0], ro=8.0, vo=220.0)
    released, ages = galpy_spray(fardal15spraydf, progenitor, 2e9, halo(220), 3000, gyr=5.0)
    stars = carried(released, ages, halo(220), tolerance=1e-7)
    # In this potential the period grows as exp(E / vc^2), and here it is 19.
    gains = (stars.E(pot=halo(220)) - progenitor.E(pot=halo(220))) / 220**2
    laps = abs(np.expm1(-gains)) * ages / 19
    assert np.mean(laps > 0.8) > 0.3
    near = observed(stars[laps < 0.5])
    frame = StreamFrame.through(*(observed(stars[laps < 0.05])[name] for name in ("ra", "dec")))
    options = {"width": 15, "cuts": {"lon": (-60, 60)}, "uncertainty": "median"}
    data = StreamData.from_points(near, frame, **options)
    spray = {"progenitor_mass": 2e9, "tdisrupt": 5.0}
    fit = StreamModel(data, progenitor, halo(220), errors=PINNED, spray=spray).fit()
    everything = StreamData.from_points(observed(stars), frame, **options)
    confused = StreamModel(everything, progenitor, halo(220), errors=PINNED, spray=spray).fit()
    assert fit.chi2 < 1.6 * fit.dof < confused.chi2 / 2


def test_a_table_that_does_not_know_its_bins(data):
    table = {"lon": data["lat"]["lon"]}
    for name in data.quantities:
        table[name], table[f"{name}_err"] = data[name]["value"], data[name]["error"]
    spray = SPRAY | {"bin_width": 8 * u.deg}
    fit = StreamModel(StreamData(table, FRAME), point(GD1), halo, {"vc": 220.0}, spray=spray).fit()
    assert fit.params["vc"] == pytest.approx(220, abs=1.5)


def test_a_spray_that_falls_short_says_so(data):
    spray = SPRAY | {"tail": "leading"}
    fit = StreamModel(data, point(GD1), halo(220), errors=PINNED, spray=spray).fit()
    assert not fit.converged
    assert "the spray never reaches the longitudes of 20 of the 50 data" in fit.warnings[0]
    assert "shed the other tail" in fit.warnings[0]
    assert np.isnan(fit.track([-60, 0])["lat"]).sum() == 1


def test_the_track_runs_through_the_particles_that_the_plot_shows(fit):
    particles, track = fit.particles(), fit.track([-50, -10])
    for row in track:
        near = abs(particles["lon"] - row["lon"]) < 4 * u.deg
        assert abs(np.median(particles["lat"][near]) - row["lat"]) < 0.03 * u.deg
    figure = fit.plot("lat")
    try:
        line = min(figure.axes[0].lines, key=lambda line: line.get_zorder())
        np.testing.assert_array_equal(line.get_ydata(), particles["lat"].value)
        assert np.ptp(figure.axes[0].get_xlim()) < 100
    finally:
        plt.close(figure)


@pytest.mark.parametrize(
    ("spray", "error", "message"),
    [
        (True, ValueError, "must be a dict"),
        ({"tdisrupt": 3}, ValueError, "the progenitor's mass"),
        (SPRAY | {"progenitor_mass": 0}, ValueError, "must be positive"),
        (SPRAY | {"progenitor_mass": 2e-7}, ValueError, "a plain number is in Msun"),
        (SPRAY | {"tdisrupt": -1}, ValueError, "tdisrupt must be positive"),
        (SPRAY | {"tails": "both"}, ValueError, "did you mean tail"),
        (SPRAY | {"particles": 10}, ValueError, "at least 100"),
        (SPRAY | {"particles": 10**13}, MemoryError, "ask for fewer"),
        (SPRAY | {"bin_width": 0}, ValueError, "between 0 and 180"),
    ],
)
def test_mistakes_name_the_cause(data, spray, error, message):
    with pytest.raises(error, match=message):
        StreamModel(data, point(LMC), halo(220), spray=spray)

"""Fits of the LMC's mass, to streams and orbits that galpy integrated."""

import pickle

import numpy as np
import pytest
from streams.mocks import ORPHAN, Mock, magellanic, measured_track, orphan_stars, point

from galpy_quadrate import StreamData, StreamModel
from galpy_quadrate.streams import StreamFrame

SPRAY = {"progenitor_mass": 3e7, "tdisrupt": 2.0, "particles": 400}
PINNED = dict.fromkeys(("lat", "distance", "pmra", "pmdec", "halo"), 0)
GUESS = (*ORPHAN[:5], 80.0)


@pytest.fixture(scope="module")
def stream():
    stars = orphan_stars(magellanic(1.2, 1.3), 3e7, 800, gyr=2.0, seed=0)
    return measured_track(stars, np.random.default_rng(0))


def orbit_data(pot):
    times = np.linspace(-2, 2, 12)
    truth = Mock.of(ORPHAN, pot, times, StreamFrame.of("icrs")).truth
    mock = Mock.of(ORPHAN, pot, times, frame := StreamFrame.through(truth["ra"], truth["dec"]))
    return StreamData(mock.table(rng=np.random.default_rng(0)), frame)


def test_a_spray_weighs_the_lmc_from_beside_an_impossible_mass(stream):
    params = {"halo": 1.2, "lmc": 0.18}  # with_lmc refuses 0.17
    model = StreamModel(stream, point(GUESS), magellanic, params, PINNED, spray=SPRAY)
    fit = model.fit()
    assert fit.converged
    assert fit.chi2 < 1.3 * fit.dof
    assert fit.params["lmc"] == pytest.approx(1.3, abs=2.5 * fit.errors["lmc"])
    assert fit.params["vlos"] == pytest.approx(ORPHAN[5], abs=2.5 * fit.errors["vlos"])
    # Three errors either way raise chi^2 by 9, and by more since they hold the spray's noise.
    step = 3 * fit.covariance[-1] / fit.errors["lmc"]
    ends = [model.log_probability(fit.vector + way * step) for way in (-1, 1)]
    assert 2 * model.log_probability(fit.vector) - sum(ends) > 9
    assert fit.errors["lmc"] < 0.15
    assert model.log_probability([100.0, 0.1]) == -np.inf
    stored = pickle.dumps(fit)
    assert str(pickle.loads(stored)) == str(fit)
    assert b"streams.tracks" not in stored  # It holds the arguments, and no working parts.


def test_a_fitted_scatter_leaves_the_errors_much_as_they_were(stream):
    params, pinned = {"halo": 1.2, "lmc": 1.3}, PINNED | {"vlos": 0}
    models = (
        StreamModel(stream, point(ORPHAN), magellanic, params, pinned, spray=SPRAY, scatter=scatter)
        for scatter in ({}, {"lat": 0.2})
    )
    plain, scattered = (model.fit(start=model.start).errors["lmc"] for model in models)
    assert 0.9 < scattered / plain < 1.5


def test_a_mass_that_is_refused_acts_as_a_bound(stream):
    def capped(halo, lmc):
        if lmc > 0.8:
            raise ValueError("too heavy")
        return magellanic(halo, lmc)

    params, orbit = {"halo": 1.2, "lmc": 0.5}, orbit_data(magellanic(1.2, 1.3))
    for data, spray in ((stream, SPRAY), (orbit, None)):
        refused = StreamModel(data, point(GUESS), capped, params, PINNED, spray=spray)
        fit = refused.fit(start=refused.start)
        assert fit.params["lmc"] == pytest.approx(0.8, abs=1e-4)
        assert any("lmc ran to its bound of 0.8," in warning for warning in fit.warnings)
    bounded = StreamModel(orbit, point(GUESS), magellanic, params, PINNED, bounds={"lmc": (0, 0.8)})
    assert fit.chi2 == pytest.approx(bounded.fit(start=bounded.start).chi2, abs=0.01)


def test_a_negative_halo_is_no_answer(stream):
    model = StreamModel(stream, point(GUESS), magellanic, {"halo": 1.0, "lmc": 1.0}, {"lat": 0})
    assert np.isfinite(model.log_probability([*ORPHAN[2:], 0.1, 1.0]))
    assert model.log_probability([*ORPHAN[2:], -0.1, 1.0]) == -np.inf


def test_the_variational_equations_lead_to_the_minimum_of_galpys_integrator():
    data, galaxy = orbit_data(magellanic(1.2, 1.3)), magellanic(1.2, 1.3)
    fit = StreamModel(data, point([*ORPHAN[:2], 20, -3.2, 2.5, 80]), galaxy).fit()
    galpys = StreamModel(data, point(ORPHAN), galaxy, method="integrate")
    best, errors = galpys.log_probability(fit.vector), np.diag(fit.covariance) ** 0.5
    for step in fit.covariance / errors[:, None]:
        falls = [best - galpys.log_probability(fit.vector + way * step) for way in (-1, 1)]
        assert falls == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_fit_reports_on_a_given_vector_and_explains_a_poor_orbit(stream):
    model = StreamModel(stream, point(GUESS), magellanic, {"halo": 1.2, "lmc": 0.2}, PINNED)
    fit = model.fit(0, start=[100.0, 7.0])
    assert (fit.vector.tolist(), fit.converged) == ([100.0, 7.0], False)
    for words in ("not at a minimum", "lmc ran from 0.2 to 7", "Fit a spray"):
        assert words in " ".join(fit.warnings)
    with pytest.raises(ValueError, match="start is out of bounds, or gives no potential"):
        model.fit(start=[100.0, 0.1])
    with pytest.raises(ValueError, match="must hold 2 numbers"):
        model.fit(start=[1.0])
    with pytest.raises(ValueError, match="at least 1"):
        model.fit(0)

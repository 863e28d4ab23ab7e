"""Real streams, against fits made independently with galpy's integrator."""

import numpy as np
import pytest
from galpy.potential import MWPotential2014
from scipy.optimize import minimize
from streams.mocks import GD1, LMC, SEEN, flat_halo, halo, point

from galpy_quadrate import StreamData, StreamModel

LMC_ERRORS = {"ra": 0, "dec": 0, "distance": 0.55, "pmra": 0.02, "pmdec": 0.047, "vlos": 3.4}


def assert_reproduces(fit, params, vc_error, chi2):
    assert (fit.converged, fit.unconstrained) == (True, ())
    for name, value in params.items():
        assert fit.params[name] == pytest.approx(value, abs=fit.errors[name] / 10), name
    assert fit.errors["vc"] == pytest.approx(vc_error, rel=0.05)
    assert fit.chi2 == pytest.approx(chi2, abs=0.5)
    assert any(warning.startswith("The fit is poor") for warning in fit.warnings)


@pytest.fixture(scope="module")
def magellanic(shared):
    return StreamData.read(shared / "data/magellanic_stream_track.csv", frame="magellanic")


def test_the_magellanic_stream(magellanic):
    fit = StreamModel(magellanic, point(LMC), halo, {"vc": 220.0}, LMC_ERRORS).fit()
    expected = {"vc": 215.6, "distance": 49.22, "pmra": 1.890, "pmdec": -0.075, "vlos": 273.1}
    assert_reproduces(fit, expected, vc_error=7.8, chi2=160.4)
    distances = fit.track([-21.84, -62.57, -100.98])["distance"].value
    np.testing.assert_allclose(distances, [46.7, 52.6, 78.3], atol=0.06)
    assert "pulls pmdec 6.5 sigma" in str(fit)


def test_wide_proper_motion_errors_leave_it_degenerate(magellanic):
    errors = LMC_ERRORS | {"pmra": 0.2, "pmdec": 0.47}
    fit = StreamModel(magellanic, point(LMC), halo, {"vc": 220.0}, errors).fit()
    assert fit.unconstrained == ("vc",)
    assert 0 <= fit.params["vc"] < 10
    assert "The fit is degenerate" in str(fit)


def test_intrinsic_scatters_converge_however_slowly(magellanic):
    scatter = {"lat": 1.0, "vlsr": 10.0}
    model = StreamModel(magellanic, point(LMC), halo, {"vc": 220.0}, LMC_ERRORS, scatter=scatter)
    fit = model.fit()
    further = minimize(lambda x: -model.log_probability(x), fit.vector, method="Nelder-Mead")
    assert fit.converged
    assert model.log_probability(fit.vector) == pytest.approx(-further.fun, abs=1e-4)


def test_gd1(shared):
    data = StreamData.read(shared / "data/gd1_koposov2010.csv", frame="gd1")
    guess = point([*data.frame.to_icrs(-30, 0), 10, 0, 0, 0])
    fit = StreamModel(data, guess, halo, {"vc": 220.0}).fit()
    expected = dict(zip(SEEN, GD1, strict=True)) | {"vc": 181.9}
    assert_reproduces(fit, expected, vc_error=13.1, chi2=116.9)
    assert (len(data), fit.dof) == (59, 53)


@pytest.mark.parametrize("method", ["converged", "integrate"])
@pytest.mark.parametrize(
    ("ro", "sun", "vc", "q", "chi2"),
    [
        (8.0, "fixed", (193.4, 28.4), (0.955, 0.087), 116.8),
        (8.5, "circular", (223.9, 17.5), (0.876, 0.062), 117.4),
    ],
)
def test_gd1_in_a_flattened_halo(shared, ro, sun, vc, q, chi2, method):
    data = StreamData.read(shared / "data/gd1_koposov2010.csv", frame="gd1")
    guess, params = point([*data.frame.to_icrs(-30, 0), *GD1[2:]], ro=ro), {"vc": 220.0, "q": 1.0}
    fit = StreamModel(data, guess, flat_halo, params, sun=sun, method=method).fit()
    assert_reproduces(fit, {"vc": vc[0], "q": q[0]}, vc[1], chi2)
    assert fit.errors["q"] == pytest.approx(q[1], rel=0.05)


def test_gd1_in_mwpotential2014(shared):
    data = StreamData.read(shared / "data/gd1_koposov2010.csv", frame="gd1")
    fit = StreamModel(data, point([*data.frame.to_icrs(-30, 0), *GD1[2:]]), MWPotential2014).fit()
    found = fit.params["distance"], fit.errors["distance"], fit.chi2
    assert found == pytest.approx((7.895, 0.130, 117.0), rel=1e-3, abs=0.005)

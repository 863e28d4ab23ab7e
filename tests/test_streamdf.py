"""galpy's streamdf and streamgapdf, as they stand, on our finders."""

import numpy as np
import pytest
from galpy import potential as gp
from galpy.actionAngle import actionAngleIsochroneApprox
from galpy.df import streamdf, streamgapdf
from galpy.orbit import Orbit
from oracles import cartesian, integrate

from galpy_quadrate import actionAngleQuadrate, actionAngleQuadrateInverse

# streamdf warns of a change to its own units whenever it is set up.
pytestmark = pytest.mark.filterwarnings("ignore:In versions >1.3")

HALO = gp.LogarithmicHaloPotential(normalize=1.0, q=0.9)
RETROGRADE = np.array([1.56, 0.35, -1.15, 0.89, -0.48, 0.12])  # an orbit like GD-1's
PROGRADE = RETROGRADE * [1, 1, -1, 1, 1, 1]
PARSEC = 1 / 8000


def stream(pot, state, kind=streamdf, inverse=False, **options):
    usual = {"aA": actionAngleQuadrate(pot=pot), "progenitor": Orbit(state.copy())}
    usual |= {"useTM": inverse and actionAngleQuadrateInverse(pot=pot), "tdisrupt": 120.0}
    usual |= {"nTrackChunks": 4, "deltaAngleTrack": 0.8, "nospreadsetup": True}
    return kind(0.35 / 220, pot=pot, **usual | options)


def distance(one, other):
    """The greatest between points of the same angle along two tracks."""
    offsets = one._interpolatedObsTrackXY - other._interpolatedObsTrackXY
    return np.linalg.norm(offsets[:, :3], axis=1).max()


@pytest.mark.parametrize(("state", "leading"), [(RETROGRADE, True), (PROGRADE, False)])
def test_tracks_are_those_of_galpys_own_finder(state, leading):
    finder = actionAngleIsochroneApprox(pot=HALO, b=0.8, ntintJ=2000)
    expected = stream(HALO, state, aA=finder, leading=leading)
    for options in ({}, {"inverse": True}, {"inverse": True, "useTMHessian": True}):
        found = stream(HALO, state, leading=leading, **options)
        assert distance(found, expected) < 50 * PARSEC
    times = np.linspace(0, 90, 5)
    np.testing.assert_allclose(found._progenitor.z(times), expected._progenitor.z(times), atol=1e-4)


@pytest.mark.parametrize("leading", [True, False])
def test_at_a_resonance_the_track_leads_back_to_the_progenitor(leading):
    """This is GD-1's lot in MWPotential2014, where Or / Oz is close to 4/3."""
    pot, state = gp.MWPotential2014, RETROGRADE
    found = stream(pot, state, leading=leading)
    assert found._progenitor_Omega[0] / found._progenitor_Omega[2] == pytest.approx(4 / 3, abs=5e-4)
    age = 0.8 / np.linalg.norm(found._ObsTrackAA[-1, :3] - found._progenitor_Omega)
    star, progenitor = cartesian(integrate([found._ObsTrack[-1], state], [0, -age], pot)[:, 1])[0]
    # They are 9 kpc apart today. Then they had the same angles, on tori some 300 pc apart.
    assert np.linalg.norm(star - progenitor) < 600 * PARSEC


@pytest.mark.parametrize("inverse", [False, True])
def test_a_sphere_is_the_limit_of_slight_flattening(inverse):
    sphere, nearly = (gp.LogarithmicHaloPotential(normalize=1.0, q=q) for q in (1.0, 0.9995))
    found, expected = (stream(pot, PROGRADE, inverse=inverse) for pot in (sphere, nearly))
    assert distance(found, expected) < 10 * PARSEC


@pytest.mark.parametrize("inverse", [False, True])
def test_scales_change_nothing_and_the_finder_is_left_as_it_was(inverse):
    pot = gp.LogarithmicHaloPotential(normalize=1.0, q=0.9, ro=8.0, vo=220.0)
    finder, progenitor = actionAngleQuadrate(pot=pot), Orbit(PROGRADE.copy(), ro=8.0, vo=220.0)
    before = finder.actionsFreqsAngles(progenitor)
    found = stream(pot, PROGRADE, inverse=inverse, aA=finder, progenitor=progenitor, ro=8, vo=220)
    assert distance(found, stream(HALO, PROGRADE, inverse=inverse)) < 1e-3 * PARSEC
    np.testing.assert_array_equal(finder.actionsFreqsAngles(progenitor), before)
    assert not hasattr(progenitor, "orbit")


def test_sampled_stars_have_the_frequencies_that_were_drawn():
    found = stream(HALO, RETROGRADE, nTrackChunks=8, deltaAngleTrack=None, nospreadsetup=False)
    drawn = found._ObsTrackAA[3] + [1e-4, -1e-4, 1e-4, 1e-3, 0.0, -1e-3]
    star = found._approxaAInv(*drawn[:, None])
    exact = actionAngleQuadrate(pot=HALO, tolerance=1e-7).actionsFreqsAngles(*star)
    np.testing.assert_allclose(np.ravel(exact[3:6]), drawn[:3], atol=2e-5)
    np.testing.assert_allclose(np.ravel(exact[6:]), drawn[3:], atol=3e-4)


@pytest.mark.parametrize("leading", [True, False])
def test_a_subhalos_kick_changes_the_frequencies_as_it_should(leading):
    impact = {"impactb": 0.0, "subhalovel": np.array([0.1, 0.6, 0.4]), "timpact": 20.0}
    impact |= {"impact_angle": 0.4 if leading else -0.4, "GM": 1e-4, "rs": 0.03, "nKickPoints": 40}
    found = stream(HALO, RETROGRADE, streamgapdf, leading=leading, **impact)
    where = np.argmax(np.linalg.norm(found._kick_deltav, axis=1))
    before = found._kick_interpolatedObsTrack[where]
    x, y, z = found._kick_deltav[where]
    turned = (x + 1j * y) * np.exp(-1j * before[5])
    states = np.array([before, before + np.array([0, turned.real, turned.imag, 0, z, 0])])
    frequencies = actionAngleQuadrate(pot=HALO, tolerance=1e-7).actionsFreqs(*states.T)[3:]
    np.testing.assert_allclose(found._kick_dOap[where, :3], np.diff(frequencies)[:, 0], rtol=0.03)


def test_an_unbound_progenitor_is_refused_with_the_cause():
    with pytest.raises(ValueError, match="unbound"):
        stream(gp.MWPotential2014, RETROGRADE * [1, 20, 1, 1, 1, 1])

"""Frames on the sky, and longitudes along a stream."""

import numpy as np
import pytest
from astropy import coordinates as c
from astropy import units as u

from galpy_quadrate.streams import StreamFrame
from galpy_quadrate.streams.data.frames import unbroken

RNG = np.random.default_rng(0)
POINTS = c.SkyCoord(RNG.uniform(0, 360, 30) * u.deg, RNG.uniform(-89, 89, 30) * u.deg)


def turn(angle):
    return (angle + 180) % 360 - 180


@pytest.mark.parametrize(
    "frame",
    [
        "galactic",
        "icrs",
        c.Supergalactic,
        c.FK5(equinox="J1975"),
        c.BarycentricMeanEcliptic(),
        c.SkyOffsetFrame(origin=c.ICRS(20 * u.deg, -60 * u.deg), rotation=35 * u.deg),
    ],
    ids=range(6),
)
def test_an_astropy_frame_gives_astropys_coordinates(frame):
    ours = StreamFrame.of(frame)
    expected = POINTS.transform_to(frame() if isinstance(frame, type) else frame).spherical
    lon, lat = ours.from_icrs(POINTS.ra, POINTS.dec)
    np.testing.assert_allclose(
        [turn(lon - expected.lon.deg), lat - expected.lat.deg], 0, atol=1e-10
    )
    np.testing.assert_allclose(ours.to_icrs(lon, lat), [POINTS.ra.deg, POINTS.dec.deg], atol=1e-10)


def test_magellanic_frame_has_its_pole_and_origin_and_the_stream_trails():
    places = c.SkyCoord([188.5, 280.47, 0], [-7.5, -32.75, -90], unit="deg", frame="galactic").icrs
    lon, lat = StreamFrame.of("Magellanic").from_icrs(places.ra, places.dec)
    assert [lat[0], lon[1]] == pytest.approx([90, 0], abs=1e-9)
    assert [lon[2], lat[2]] == pytest.approx([-57.2, 7.5], abs=0.1)


def test_magellanic_frame_gives_the_published_coordinates(shared):
    published = np.loadtxt(shared / "data/nidever2008_msfinal3.txt", usecols=range(4))[::20]
    places = c.SkyCoord(*published.T[2:], unit="deg", frame="galactic").icrs
    lon, lat = StreamFrame.of("magellanic").from_icrs(places.ra, places.dec)
    np.testing.assert_allclose([turn(lon - published[:, 0]), lat - published[:, 1]], 0, atol=1e-4)


def test_gd1_frame_has_koposovs_origin():
    assert StreamFrame.of("GD-1").to_icrs(0, 0) == pytest.approx((200.0, 59.4504), abs=1e-3)


@pytest.mark.parametrize("span", [2, 100, 300])
def test_a_fitted_great_circle_passes_through_its_points(span):
    along = c.SkyCoord(10 * u.deg, 60 * u.deg).directional_offset_by(
        0, np.linspace(0, span, 9) * u.deg
    )
    lon, lat = StreamFrame.through(along.ra, along.dec).from_icrs(along.ra, along.dec)
    np.testing.assert_allclose(lat, 0, atol=1e-9)
    np.testing.assert_allclose(np.sort(lon), np.linspace(-span / 2, span / 2, 9), atol=1e-9)


@pytest.mark.parametrize("frame", ["galactocentric", "lsrk", "altaz", c.GCRS(), c.ITRS], ids=str)
def test_frames_that_are_no_rotation_are_refused(frame):
    with pytest.raises(ValueError, match="not a fixed rotation"):
        StreamFrame.of(frame)


def test_a_near_miss_is_suggested():
    with pytest.raises(ValueError, match="did you mean magellanic"):
        StreamFrame.of("magelanic")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ([350, 355, 5, 20], [-10, -5, 5, 20]),
        ([170, -170, -160], [170, 190, 200]),
        ([10, 80, 150, 240, 300], [10, 80, 150, 240, 300]),
        ([200, 270, 350, 0, 60, 100], [-160, -90, -10, 0, 60, 100]),
        ([-200, -60, 90, 250], [-200, -60, 90, 250]),
    ],
)
def test_longitudes_run_on_along_the_stream(written, meant):
    assert unbroken(np.array(written, float), as_written=True).tolist() == meant

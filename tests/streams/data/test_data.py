"""Tables become measurements along a stream."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table

from galpy_quadrate import StreamData
from galpy_quadrate.streams import StreamFrame
from galpy_quadrate.tables import TableWarning

NAN = np.nan
GD1 = StreamFrame.of("gd1")
LON = np.linspace(-50, -10, 5)
RA, DEC = GD1.to_icrs(LON, 0.5)


def test_each_quantity_keeps_its_own_longitudes(tmp_path):
    path = tmp_path / "track.csv"
    path.write_text("PHI1;Phi2;phi2_err;V_GSR [m/s];V_GSR_err\n350;0,5;0,1;;\n5;;;\u22122000;500\n")
    data = StreamData.read(path, frame="gd1")
    assert (data.quantities, len(data), data.lon_range) == (("lat", "vgsr"), 2, (-10, 5))
    assert list(data["lat"][0]) == [-10 * u.deg, 0.5 * u.deg, 0.1 * u.deg]
    assert list(data["vgsr"][0]) == [5 * u.deg, -2 * u.km / u.s, 0.5 * u.km / u.s]
    assert "vgsr: column 'V_GSR [m/s]' in m / s (from the table)" in str(data)
    assert StreamData(path, "gd1", lon_start=0).lon_range == (5, 350)


def test_equatorial_positions_go_into_the_frame():
    data = StreamData({"ra": RA, "dec": DEC}, "gd1", errors={"lat": 6 * u.arcmin})
    np.testing.assert_allclose(data["lat"]["lon"].value, LON)
    np.testing.assert_allclose(data["lat"]["value"].value, 0.5)
    np.testing.assert_allclose(data["lat"]["error"].value, 0.1)


def test_the_default_frame():
    assert StreamData({"ra": RA, "dec": DEC}).frame.name == "great-circle"
    assert StreamData({"L_MS": LON, "B_MS": 0 * LON}).frame.name == "magellanic"


def test_a_row_with_distance_and_parallax_counts_once():
    table = {"phi1": [1, 2], "distance": [8, NAN], "parallax": [0.125, -0.1]}
    data = StreamData(table, "gd1", errors={"distance": 1, "parallax": 0.2})
    assert (data["distance"]["value"].value, data["parallax"]["value"].value) == (8, -0.1)
    assert "1 values of parallax are left out" in str(data)


def test_unusable_rows_are_reported():
    table = {"phi1": [1, NAN, 3, 4, 5], "vlos": [1, 2, 3, NAN, 5], "vlos_err": [1, 1, 0, 1, 1]}
    with pytest.warns(TableWarning, match="row 2: the position.*row 4: .*row 3: the error") as said:
        data = StreamData(table, "gd1")
    assert data["vlos"]["value"].value.tolist() == [1, 5]
    assert said[0].filename == __file__


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"phi1": LON, "phi2": LON}, {}, "does not say what frame"),
        ({"phi1": LON, "rv": LON}, {"frame": "gd1"}, "relative to"),
        ({"phi1": LON, "ra": RA, "dec": DEC}, {"frame": "magellanic"}, "not in the frame"),
        ({"phi1": LON, "other": LON}, {"frame": "gd1"}, "no row holds a measurement"),
        ({"vlos": LON}, {"frame": "gd1"}, "no column holds the position"),
        ({"ra": [1, 1], "dec": [2, 2]}, {}, "two different positions"),
        ({"ra": RA, "dec": DEC}, {"errors": {"latt": 1}}, "did you mean lat"),
        ({"ra": RA, "dec": DEC}, {"errors": {"lat": 1 * u.kpc}}, "a unit like deg"),
        ({"ra": RA, "dec": DEC}, {"gsr_sun": 232}, "three components"),
    ],
)
def test_mistakes_name_the_cause(table, options, message):
    with pytest.raises(ValueError, match=message):
        StreamData(table, **options)


@pytest.fixture(scope="module")
def cloud():
    """A stream across longitude 0 among foreground that is faint, or off the track."""
    rng = np.random.default_rng(2)
    lon = rng.uniform(-40, 40, 40000)
    kind = rng.choice(["stream", "faint", "elsewhere"], len(lon))
    lat = np.where(kind == "elsewhere", 30, rng.normal(0.02 * lon, 1))
    velocity = np.where(kind == "stream", rng.normal(100, 20, len(lon)), -300)
    return {
        "L_MS": lon % 360,
        "B_MS": lat,
        "vlsr": velocity,
        "flux": np.where(kind == "faint", 1e-6, 1),
    }


@pytest.mark.parametrize("uncertainty", ["spread", "median"])
def test_a_cloud_is_cut_and_binned(cloud, uncertainty):
    cuts = {"lon": (-20, 30), "lat": (-8, 8) * u.deg}
    data = StreamData.from_points(
        cloud, width=10, cuts=cuts, weights="flux", uncertainty=uncertainty
    )
    lat, velocity = data["lat"], data["vlsr"]
    np.testing.assert_allclose(lat["lon"].value, [-15, -5, 5, 15, 25], atol=0.5)
    np.testing.assert_allclose(lat["value"].value, 0.02 * lat["lon"].value, atol=0.12)
    np.testing.assert_allclose(velocity["value"].value, 100, atol=2.5)
    expected = 20 if uncertainty == "spread" else 1.2533 * 20 / np.sqrt(40000 / 24)
    np.testing.assert_allclose(velocity["error"].value, expected, rtol=0.08)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": {"lon": (340, 30)}}, "must rise"),
        ({"cuts": {"lon": (100, 130)}}, "no point lies within"),
        ({"cuts": {"vlos": (0, 1)}}, "no 'vlos' in the data"),
        ({"width": 0}, "must be positive"),
        ({"min_points": 10**5}, "widen the bins"),
        ({"weights": "mass"}, "no column 'mass'"),
        ({"weights": [1.0, 2.0]}, "2 weights for 40000 rows"),
    ],
)
def test_mistakes_in_binning(cloud, options, message):
    with pytest.raises(ValueError, match=message):
        StreamData.from_points(cloud, **options)


def test_the_published_cloud_gives_the_derived_track(shared):
    data = StreamData.from_points(
        shared / "data/nidever2008_msfinal3.txt",
        "magellanic",
        cuts={"lon": (-110, -20), "lat": (-10, 10)},
        weights=["HEIGHT", "SIGV", "cos(GLAT)"],
    )
    track = Table.read(shared / "data/magellanic_stream_track.csv")
    for quantity, column in (("lat", "B_MS"), ("vlsr", "vlsr")):
        ours = [data[quantity][name].value for name in ("lon", "value", "error")]
        expected = [track[name] for name in ("L_MS", column, f"{column}_err")]
        np.testing.assert_allclose(ours, expected, atol=0.011)  # the track is rounded to 0.01

"""Streams as they are published: other headings, rounded frames, and constants for blanks."""

import numpy as np
import pytest

from galpy_quadrate import StreamData
from galpy_quadrate.streams import StreamFrame
from galpy_quadrate.tables import TableWarning

LON = np.linspace(-50, -10, 400)
RA, DEC = StreamFrame.of("gd1").to_icrs(LON, 0.0)
TRACK = {"ra": RA, "dec": DEC, "distance": 9 + LON / 40, "vlos": 4 * LON + 1}
BLUR = np.random.default_rng(0).normal(0, 1e-8, len(LON))


@pytest.mark.parametrize("heading", ["Helio. Distance", "heldist", "Distance (helio)", "r_sun"])
def test_heliocentric_distances(heading):
    data = StreamData({"ra": RA, "dec": DEC, heading: 9 + LON / 40, f"{heading} err": -LON})
    np.testing.assert_allclose(np.sort(data["distance"]["error"].value), np.sort(-LON))


@pytest.mark.parametrize(
    ("heading", "field"),
    [("photodist", "distance"), ("R [kpc]", "distance"), ("mean_vel", "vlos"), ("pm_x", "pmra")],
)
def test_a_column_that_looks_like_what_is_missing_is_warned_of(heading, field):
    table = {"ra": RA, "dec": DEC, heading: -LON}
    with pytest.warns(TableWarning, match=f"no {field} was read, but column '{heading[0]}"):
        assert StreamData(table).report.unused == [heading]
    assert field in StreamData(table, columns={field: heading}).quantities
    assert StreamData(table, columns={field: None, "pmdec": None}).quantities == ("lat",)


def test_a_track_printed_a_little_off_its_frame_is_used_as_written():
    table = {"ra": RA, "dec": DEC, "phi1": LON, "phi2": np.full(400, 0.3)}
    data = StreamData(table, "gd1")
    np.testing.assert_array_equal(data["lat"]["value"].value, 0.3)
    assert "0.3 degrees from" in str(data.report)
    table["phi2"] += 3
    with pytest.raises(ValueError, match=r"not in the frame gd1.*--column dec="):
        StreamData(table, "gd1")
    assert StreamData(table, "gd1", columns={"dec": None}).quantities == ("lat",)


@pytest.mark.parametrize("read", [StreamData, StreamData.from_points])
@pytest.mark.parametrize(
    ("field", "constant"),
    [("vlos", 0), ("vlos", 999), ("vlos", 1000), ("distance", 1), ("distance", 17)],
)
def test_a_constant_is_no_measurement(read, field, constant):
    with pytest.warns(TableWarning, match=f"{field}'? is (constant|a code)"):
        data = read(TRACK | {field: constant + BLUR})
    assert set(data.quantities) == {"lat", "distance", "vlos"} - {field}


def test_a_constant_with_errors_or_trust_is_kept():
    assert len(StreamData(TRACK | {"distance": 17 + BLUR}, errors={"distance": 2})) == 1200
    assert len(StreamData(TRACK | {"vlos": BLUR}, trust=["vlos"])) == 1200


def test_a_velocity_that_was_measured_along_part_of_a_track():
    with pytest.warns(TableWarning, match="vlos is 0 in so many rows"):
        data = StreamData.from_points(TRACK | {"vlos": np.where(LON < -30, 4 * LON, BLUR)}, "gd1")
    np.testing.assert_allclose(data["vlos"]["value"].value, 4 * data["vlos"]["lon"].value)


def test_a_drawn_great_circle_has_errors_that_can_be_fitted():
    data = StreamData.from_points(TRACK)
    np.testing.assert_array_equal(data["lat"]["error"].value, 0.01)
    assert "a drawn curve" in str(data.report)
    assert "a drawn curve" not in str(StreamData.from_points(TRACK | {"dec": DEC + 1e7 * BLUR}))


def test_a_bin_where_a_drawn_curve_turns_does_not_outweigh_the_rest():
    errors = StreamData.from_points(TRACK | {"vlos": (LON + 32.5) ** 2}, "gd1")["vlos"]["error"]
    assert errors.min() > 0.5 * np.median(errors)


def test_a_drawn_velocity_that_runs_wild_is_left_out_whole():
    wild = TRACK | {"vlos": (LON + 50.5) ** 2}
    with pytest.warns(TableWarning, match=r"reaches 1640 km/s.*--trust vlos"):
        assert "vlos" not in StreamData.from_points(wild).quantities
    assert "vlos" in StreamData.from_points(wild, trust=["vlos"]).quantities
    assert "vlos" in StreamData.from_points(wild, "gd1", cuts={"lon": (-50, -30)}).quantities

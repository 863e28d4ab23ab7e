"""Which column is which, and in what unit."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable

from galpy_quadrate.tables import Reader


def table(*headings):
    """Each column holds its own place, from 1."""
    return {heading: [float(place)] for place, heading in enumerate(headings, start=1)}


@pytest.mark.parametrize(
    ("field", "value", "error"),
    [
        ("vlos", "radial_velocity", "radial_velocity_error"),
        ("parallax", "Plx", "e_Plx"),
        ("pmdec", "pmDE", "e_pmDE"),
        ("pmra", "pm_ra_cosdec", "pmra_error"),
        ("pmlon", "pm_phi1_cosphi2", "pm_phi1_cosphi2_err"),
        ("lat", "PHI2", "Phi2 Err"),
        ("lat", "φ₂", "e_phi2"),
        ("b_ms", "B_MS", "B_MS_err"),
        ("vlsr", "V_LSR", "E_VLSR"),
        ("distance_modulus", "DM", "DM_err"),
    ],
)
def test_usual_spellings(field, value, error):
    reader = Reader(table("other", value, error))
    assert (reader.values(field), reader.errors(field).lower) == (2, 3)
    assert repr(value) in reader.report.used[0]
    assert repr(error) in reader.report.used[1]


@pytest.mark.parametrize(
    "headings",
    [("vlos_systemic", "vlos_systemic_em", "vlos_systemic_ep"), ("HRV", "e_HRV", "E_HRV")],
)
def test_lower_and_upper_errors(headings):
    errors = Reader(table(*headings)).errors("vlos")
    assert (errors.lower, errors.upper) == (2, 3)


@pytest.mark.parametrize(
    ("field", "headings"),
    [
        ("vlos", ("vhelio", "radial_velocity", "radial_velocity_error")),
        ("distance", ("d", "DE")),
        ("b", ("GLAT", "e_B")),
    ],
)
def test_another_columns_error_is_not_borrowed(field, headings):
    assert Reader(table(*headings)).errors(field) is None


@pytest.mark.parametrize("heading", ["Dist [pc]", "dist (pc)", "dist_pc", "Distance/pc"])
def test_a_unit_in_the_heading_serves_the_error_too(heading):
    reader = Reader(table(heading, "dist_err"))
    assert [reader.values("distance"), reader.errors("distance").upper] == pytest.approx(
        [1e-3, 2e-3]
    )


def test_the_user_overrides_columns_and_units():
    source = QTable(table("distance", "far", "far_err", "pmra"), units=["kpc", "kpc", "kpc", None])
    reader = Reader(source, columns={"distance": "FAR", "pmra": None}, units={"distance": "Mpc"})
    assert (reader.values("distance"), reader.errors("distance").lower) == (2000, 3000)
    assert not reader.has("pmra")
    assert reader.report.used[0] == "distance: column 'far' in Mpc (as given)"
    assert source["far"] == 2 * u.kpc


def test_sexagesimal_positions():
    reader = Reader({"RAJ2000": ["05:23:34.5", "12h30m00s"], "DEJ2000": ["-00 45 22", "+10d30m0s"]})
    expected = SkyCoord(["5h23m34.5s", "12h30m"], ["-0d45m22s", "10d30m"])
    np.testing.assert_allclose(reader.values("ra"), expected.ra.deg)
    np.testing.assert_allclose(reader.values("dec"), expected.dec.deg)


def test_gaias_position_errors_are_in_mas():
    reader = Reader(table("source_id", "dec", "dec_error"))
    assert reader.errors("dec").lower == pytest.approx(3 / 3.6e6)


def test_long_identifiers_and_masked_cells_survive():
    source = QTable({"source_id": [5853498713190525696, 1]})
    source["parallax"] = MaskedColumn([768.1, 5.0], mask=[False, True], unit="mas")
    reader = Reader(source)
    assert reader.names[0] == "5853498713190525696"
    np.testing.assert_array_equal(reader.values("parallax"), [768.1, np.nan])


def test_a_column_of_sky_coordinates():
    point = SkyCoord(l=[280.0] * u.deg, b=[-33.0] * u.deg, distance=5e4 * u.pc, frame="galactic")
    reader = Reader(QTable({"where": point}))
    assert reader.values("dec") == pytest.approx(point.icrs.dec.deg)
    assert reader.values("distance") == pytest.approx(50)


@pytest.mark.parametrize("heading", ["RV", "v_r", "velocity"])
def test_a_velocitys_convention_is_never_guessed(heading):
    with pytest.raises(ValueError, match=r"does not say what its velocities are relative to"):
        Reader(table("ra", heading)).check_velocity_convention()
    reader = Reader(table("ra", heading, f"{heading}_err"), columns={"vgsr": heading})
    reader.check_velocity_convention()
    assert (reader.values("vgsr"), reader.errors("vgsr").lower) == (2, 3)


@pytest.mark.parametrize(
    ("headings", "options", "message"),
    [
        (["dist", "DIST"], {}, "could each be distance"),
        (["dist", "dist_em"], {}, "on one side only"),
        (["dist [km/s]"], {}, "needs a unit like kpc"),
        (["dist [leagues]"], {}, "'leagues' of column .* is not known"),
        (["dist"], {"columns": {"distanse": "dist"}}, "did you mean distance"),
        (["dist"], {"columns": {"distance": "far"}}, "no column 'far'; the columns are dist"),
        (["ra"], {}, "no column holds distance"),
    ],
)
def test_ambiguity_and_mistakes_name_the_cause(headings, options, message):
    def read():
        reader = Reader(table(*headings), **options)
        return reader.values("distance"), reader.errors("distance")

    with pytest.raises(ValueError, match=message):
        read()

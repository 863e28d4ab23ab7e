"""Proper motions at and beside the poles of either frame, however the position is given."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from galpy.orbit import Orbit

from galpy_quadrate import orbit_table, read_catalog, sample_orbits
from galpy_quadrate._galpy.observer import Observer
from galpy_quadrate.tables import TableWarning

MASYR = u.mas / u.yr
LATITUDES = [90, -90, 90 - 1e-9, 89.9999, -89.5, 20]
SUN = {"ro": 8.0, "vo": 220.0, "zo": 0.0208, "solarmotion": "schoenrich"}
REST = {"distance": [10.0] * 6, "vlos": [40.0] * 6}


def stars(frame):
    east, north = ("pm_l_cosb", "pm_b") if frame == "galactic" else ("pm_ra_cosdec", "pm_dec")
    motion = {east: [2.0] * 6 * MASYR, north: [1.0] * 6 * MASYR}
    motion["radial_velocity"] = REST["vlos"] * u.km / u.s
    place = ([30.0] * 6 * u.deg, LATITUDES * u.deg, REST["distance"] * u.kpc)
    return SkyCoord(*place, frame=frame, **motion)


def expected(sky):
    """galpy takes a SkyCoord through astropy's Cartesian frames, which know no poles."""
    states = Orbit(sky, **SUN).vxvv
    states[:, 5] = (states[:, 5] + np.pi) % (2 * np.pi) - np.pi
    return states


def forms(sky):
    icrs, galactic = sky.icrs, sky.galactic
    return {
        "radec": {"ra": icrs.ra.deg, "dec": icrs.dec.deg},
        "lb": {"l": galactic.l.deg, "b": galactic.b.deg},
        "pmra": {"pmra": icrs.pm_ra_cosdec, "pmdec": icrs.pm_dec},
        "pml": {"pml": galactic.pm_l_cosb, "pmb": galactic.pm_b},
    }


@pytest.mark.parametrize("frame", ["galactic", "icrs"])
@pytest.mark.parametrize("parts", ["radec pmra", "lb pml", "radec lb pml", "radec lb pmra", ""])
def test_every_form_agrees_with_astropy(frame, parts):
    sky = stars(frame)
    table = dict(REST) if parts else sky
    for part in parts.split():
        table |= forms(sky)[part]
    np.testing.assert_allclose(sample_orbits(table).vxvv, expected(sky), atol=3e-6)


def test_the_pericentre_at_the_pole_is_its_neighbours():
    given = forms(stars("galactic"))
    table = orbit_table(read_catalog(REST | given["lb"] | given["pml"])[:4])
    np.testing.assert_allclose(table["rperi"][[0, 2, 3]].value, 11.931, atol=5e-4)


def test_one_point_at_the_galactic_pole():
    sky = stars("galactic")[0]
    icrs = sky.icrs
    seen = [icrs.ra.deg, icrs.dec.deg, 10.0, icrs.pm_ra_cosdec.value, icrs.pm_dec.value, 40.0]
    orbit = Observer.given(None, None, None, None).orbit(seen)
    np.testing.assert_allclose(orbit.vxvv, expected(sky), atol=3e-6)


@pytest.mark.parametrize(
    ("frame", "position", "motion"), [("galactic", "radec", "pml"), ("icrs", "lb", "pmra")]
)
def test_a_direction_that_the_table_does_not_define_is_reported(frame, position, motion):
    sky = stars(frame)
    with pytest.warns(TableWarning, match="rows 1, 2, 3: at a pole"):
        catalog = read_catalog(REST | forms(sky)[position] | forms(sky)[motion])
    states = sample_orbits(catalog).vxvv
    assert np.isnan(states[:3]).all()
    np.testing.assert_allclose(states[3:], expected(sky)[3:], atol=3e-6)

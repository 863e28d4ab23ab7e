"""The table of orbits in flattened potentials, against galpy's integrator."""

import numpy as np
import pytest
from astropy import units as u
from galpy.potential import MWPotential2014
from galpy.util.conversion import time_in_Gyr

from galpy_quadrate import QuadratedOrbit, orbit_table, read_catalog, sample_orbits
from galpy_quadrate.tables import TableWarning

NAMES = ["NGC104", "Pal5", "NGC3201", "NGC6838"]
NATURAL = {"use_physical": False}
GYR = time_in_Gyr(220.0, 8.0)


def test_extremes_energy_and_pericentre_times_agree_with_integration():
    table = orbit_table(NAMES, MWPotential2014)
    assert table.colnames[14:19] == ["bound", "zmax", "energy", "error", "regular"]
    for row, start in zip(table, sample_orbits(NAMES), strict=True):
        period, orbit = row["Tr"].to_value(u.Gyr) / GYR, start()
        orbit.integrate(np.linspace(0, 100 * period, 20001), MWPotential2014, method="dop853_c")
        found = [row[name].to_value(u.kpc) / 8 for name in ("rperi", "rap", "zmax")]
        expected = [orbit.rperi(**NATURAL), orbit.rap(**NATURAL), orbit.zmax(**NATURAL)]
        np.testing.assert_allclose(found, expected, rtol=3e-3)
        assert row["energy"].value == pytest.approx(orbit.E(quantity=False))
        for name, way in (("t_next_peri", 1), ("t_last_peri", -1)):
            orbit, times = start(), np.linspace(0, 1.3 * way * period, 5000)
            orbit.integrate(times, MWPotential2014, method="dop853_c")
            first = np.argmax(np.diff(np.sign(np.diff(orbit.r(times, **NATURAL)))) > 0) + 1
            assert row[name].to_value(u.Gyr) / GYR == pytest.approx(times[first], abs=3e-3 * period)


def test_irregular_draws_count_in_the_extremes():
    catalog = read_catalog("MW globular clusters")[::8]
    table = orbit_table(catalog, MWPotential2014, samples=10, seed=2)
    draws = QuadratedOrbit(sample_orbits(catalog, 10, seed=2), MWPotential2014)
    np.testing.assert_allclose(table["regular_fraction"], draws.regular().mean(axis=1))
    assert 0 < table["regular_fraction"].mean() < 1
    assert "resonant or chaotic" in table.meta["report"]["notes"][-1]
    for name in ("rperi", "rap", "zmax"):
        drawn = getattr(draws, name)(quantity=False)
        expected = np.percentile(drawn, 84, axis=1, method="inverted_cdf")
        np.testing.assert_allclose(table[f"{name}_p84"].value, expected)
    assert np.isfinite(table["t_next_peri_p50"]).all()


def test_the_tolerance_decides_which_orbits_are_stepped():
    catalog = read_catalog("MW globular clusters")[::8]
    loose, usual = (orbit_table(catalog, MWPotential2014, tolerance=x) for x in (np.inf, 1e-2))
    kept = loose["error"] <= 1e-2
    assert 0 < kept.mean() < 1
    np.testing.assert_array_equal(loose["rperi"] == usual["rperi"], kept)


def test_unbound_and_blank_rows_spoil_no_other():
    stars = {"ra": [15.0, 80.0, 9.0], "dec": [-33.0, -69.0, 2.0], "distance": [8.0, 50.0, 3.0]}
    stars |= {"pmra": [2.0, 4.0, 1.0], "pmdec": [-3.0, 0.3, 1.0], "vlos": [110.0, 260.0, np.nan]}
    with pytest.warns(TableWarning, match="row 3: the line-of-sight velocity is missing$"):
        table = orbit_table(stars, MWPotential2014)
    alone = orbit_table({name: column[:1] for name, column in stars.items()}, MWPotential2014)
    # The rotation from the sky is a matrix product, whose last bit depends on its size.
    assert table["rperi"][0].value == pytest.approx(alone["rperi"][0].value, rel=1e-12)
    assert (table["bound"].tolist(), table["rap"][1].value) == ([True, False, False], np.inf)
    assert np.isnan([table["t_last_peri"][1].value, table["t_next_peri"][1].value]).sum() == 1
    assert np.isnan(table["rperi"]).tolist() == [False, False, True]

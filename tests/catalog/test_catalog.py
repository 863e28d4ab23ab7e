"""Catalogues: reading, sampling, and the table of orbits against galpy's integrator."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from galpy.orbit import Orbit
from galpy.potential import (
    IsochronePotential,
    KeplerPotential,
    MWPotential2014,
    NFWPotential,
    interpSphericalPotential,
)
from galpy.util.conversion import time_in_Gyr

from galpy_quadrate import orbit_table, read_catalog, sample_orbits, sphericalize
from galpy_quadrate.catalog import properties
from galpy_quadrate.tables import TableWarning

pytestmark = pytest.mark.filterwarnings("ignore::galpy.util.galpyWarningVerbose")

NAMES = ["LMC", "Sculptor", "Fornax"]
PLAIN = {"quantity": False}
STARS = {
    "name": ["near", "far", "fast"],
    "ra": [15.0, 200.0, 80.0],
    "dec": [-33.0, 20.0, -69.0],
    "distance": [8.0, 60.0, 50.0],
    "pmra": [2.0, -0.4, 4.0],
    "pmdec": [-3.0, -0.9, 0.3],
    "vlos": [110.0, -50.0, 260.0],
}
ERRORS = {f"{name}_err": [error] * 3 for name, error in [("distance", 2.0), ("vlos", 5.0)]}
ERRORS |= {"pmra_err": [0.1] * 3, "pmdec_err": [0.2] * 3}


def without(*names):
    return {name: column for name, column in STARS.items() if name not in names}


def assert_agrees_with_integration(table, orbits, pot):
    """Integrating to the times in the table finds its pericentres, and half way its apocentre."""
    gyr = time_in_Gyr(220.0, 8.0)
    for row, start in zip(table, orbits, strict=True):
        last, following = (
            row[f"t_{which}_peri"].to_value(u.Gyr) / gyr for which in ("last", "next")
        )
        stops = [(last, "rperi"), (following, "rperi"), ((last + following) / 2, "rap")]
        if row["bound"]:
            assert last <= 0 < following
            assert row["Tr"].to_value(u.Gyr) == pytest.approx((following - last) * gyr)
        for time, apsis in stops if row["bound"] else [(np.nanmax([last, following]), "rperi")]:
            orbit = start()
            orbit.integrate(
                np.linspace(0, time, 101), pot, method="dop853_c", rtol=1e-14, atol=1e-14
            )
            assert orbit.r(time, **PLAIN) == pytest.approx(row[apsis].to_value(u.kpc), rel=1e-6)
            assert orbit.vr(time, **PLAIN) == pytest.approx(0, abs=0.002)


def test_satellites_in_the_default_potential_agree_with_integration():
    table = orbit_table(NAMES)
    assert table["name"].tolist() == NAMES
    assert "MWPotential2014, sphericalised" in table.meta["potential"]
    assert_agrees_with_integration(table, Orbit.from_name(NAMES), sphericalize(MWPotential2014))


def test_the_local_volume_database_agrees_with_integration(shared):
    path = shared / "data/lvdb_dwarf_mw_6d.csv"
    with pytest.warns(TableWarning, match=r"1 of 55 pericentres \(Tucana III\)"):
        table, given = orbit_table(path, samples=100), QTable.read(path)
    columns = ("ra", "dec", "distance", "pmra", "pmdec", "vlos_systemic")
    orbits = Orbit(np.transpose([given[name] for name in columns]), radec=True)
    # galpy's C code reads the averaged disc from a cubic table, whose kinks make the energy drift.
    # Carina III is so weakly bound that a drift of 1e-11 moves its next pericentre visibly.
    bulge, disc, halo = sphericalize(MWPotential2014)
    radii = np.exp(np.arange(-3, 9, 0.0005))
    forces = dict(zip(radii, disc.Rforce(radii, 0 * radii), strict=True))
    dense = interpSphericalPotential(forces.get, radii, Phi0=0.0)
    assert_agrees_with_integration(table, orbits, bulge + dense + halo)
    assert 0 < table["bound_fraction"].mean() < 1


def test_every_column_in_the_isochrone_with_another_sun():
    from galpy.actionAngle import actionAngleIsochrone  # its import warns, so under the mark

    pot = IsochronePotential(amp=14.0, b=1.0, ro=8.2, vo=235.0)
    sun = {"zo": 0.1, "solarmotion": "hogg"}
    table = orbit_table(STARS, pot, **sun)[:2]
    o = Orbit(np.transpose(list(without("name").values()))[:2], radec=True, ro=8.2, vo=235.0, **sun)
    found = actionAngleIsochrone(ip=pot).actionsFreqs(o, ro=8.2, vo=235.0, quantity=False)
    for name, action in zip(("jr", "jp", "jz"), found, strict=False):
        np.testing.assert_allclose(table[name].to_value("kpc km/s"), action, rtol=1e-9)
    np.testing.assert_allclose(table["Tr"].to_value("Gyr"), 2 * np.pi / found[3], rtol=1e-9)
    np.testing.assert_allclose(table["m"], found[3] / found[5], rtol=1e-9)
    rperi, rap, k = table["rperi"], table["rap"], np.asarray(table["k"])
    np.testing.assert_allclose(table["energy"].to_value("km2/s2"), o.E(pot=pot, **PLAIN))
    tilt = np.sqrt(1 - (o.Lz(**PLAIN) / np.linalg.norm(o.L(**PLAIN), axis=1)) ** 2)
    np.testing.assert_allclose(table["zmax"], rap * tilt)
    np.testing.assert_allclose(table["ecc"], (rap - rperi) / (rap + rperi))
    np.testing.assert_allclose((table["ell"] / rperi).value ** k, 1 + table["e"])
    np.testing.assert_allclose((table["ell"] / rap).value ** k, 1 - table["e"])


@pytest.mark.parametrize("heavier", [None, 1.3])
def test_pericentres_where_the_sphere_is_unfair_are_counted(heavier):
    pot = heavier and sphericalize(MWPotential2014[1] * heavier) + MWPotential2014[2]
    with pytest.warns(TableWarning, match="within 3 kpc.*--flattened") as caught:
        table = orbit_table("MW globular clusters", pot)
    count = (table["rperi"] < 3 * u.kpc).sum()
    assert f"{count} of 161 pericentres" in str(caught[0].message)
    assert heavier or count == 111


def test_a_true_sphere_is_fair_everywhere():
    table = orbit_table("MW globular clusters", NFWPotential(normalize=1, a=2))
    assert (table["rperi"] < 3 * u.kpc).any()
    assert table.meta["report"]["problems"] == []


def test_an_unbound_object_has_one_pericentre():
    fast = orbit_table(STARS)[2]
    assert (fast["bound"], fast["rap"].value) == (False, np.inf)
    assert np.isnan([fast["t_last_peri"].value, fast["t_next_peri"].value]).sum() == 1


def test_other_ways_to_state_the_same_stars():
    units = ("deg", "deg", "kpc", "mas/yr", "mas/yr", "km/s")
    keys = ("ra", "dec", "distance", "pm_ra_cosdec", "pm_dec", "radial_velocity")
    given = zip(keys, without("name").values(), units, strict=True)
    sky = SkyCoord(**{key: column * u.Unit(unit) for key, column, unit in given})
    galactic, expected = sky.galactic, sample_orbits(STARS).vxvv
    at_rest = [8.0, 0.0, 0.0208, 0.0, 0.0, 0.0]
    for table in (
        sky,
        without("distance") | {"Plx": 1 / np.array(STARS["distance"])},
        without("distance") | {"distance_modulus": sky.distance.distmod},
        without("ra", "dec") | {"GLON": galactic.l, "GLAT": galactic.b},
        without("pmra", "pmdec") | {"pml": galactic.pm_l_cosb, "pmb": galactic.pm_b},
        without("vlos") | {"vlsr": sky.transform_to("lsrk").radial_velocity},
        without("vlos") | {"vgsr": sample_orbits(STARS).vlos(obs=at_rest, **PLAIN)},
    ):
        np.testing.assert_allclose(sample_orbits(table).vxvv, expected, atol=3e-6)


def test_bundled_names_are_galpys():
    catalog = read_catalog(["omega cen", "Leo I", "MW satellite galaxies"])
    assert (catalog["name"][:2].tolist(), len(catalog)) == (["OmegaCen", "LeoI"], 52)
    expected = Orbit.from_name(["NGC5139", "LeoI"]).vxvv
    np.testing.assert_allclose(sample_orbits(catalog[:2]).vxvv, expected, atol=1e-13)
    assert catalog["distance_ep"][0] == 0.05 * u.kpc


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Sculpter", "did you mean Sculptor"),
        ("Leo 2", r"did you mean LeoII\?"),
        ("qqqq", "try LMC"),
        ("Earth", "Solar System"),
    ],
)
def test_other_names_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        read_catalog(name)


def test_an_orbit_is_sent_to_the_class_that_takes_it():
    with pytest.raises(TypeError, match="QuadratedOrbit"):
        orbit_table(Orbit.from_name("LMC"))


def test_a_bad_row_is_reported_and_spoils_no_other():
    spoilt = {name: [*column, *column] for name, column in (STARS | ERRORS).items()}
    spoilt["vlos"][3], spoilt["distance"][4], spoilt["dec"][5] = np.nan, -1.0, 91.0
    with pytest.warns(TableWarning, match=r"row 6 \(fast.*row 5 \(far.*row 4 \(near"):
        table = orbit_table(spoilt, samples=20)
    clean = orbit_table(STARS | ERRORS, samples=20)
    for name in ("rperi", "rperi_p50", "bound_fraction"):
        np.testing.assert_array_equal(table[name][:3], clean[name])
        assert np.isnan(table[name][3:]).all()


def test_samples_follow_lopsided_errors_and_correlations():
    table = without("distance") | {"parallax": [0.2] * 3, "parallax_error": [0.02] * 3} | ERRORS
    table |= {"vlos_em": [2.0] * 3, "vlos_ep": [10.0] * 3, "pmra_pmdec_corr": [0.6] * 3}
    table |= {"parallax_pmra_corr": [-0.3] * 3, "parallax_pmdec_corr": [0.2] * 3}
    orbits = sample_orbits(read_catalog(table)[:1], 40000, seed=5)
    assert orbits.shape == (1, 40000)
    percentiles = np.percentile(orbits.vlos(**PLAIN), [15.87, 50, 84.13])
    np.testing.assert_allclose(percentiles, [108, 110, 120], atol=0.2)
    drawn = np.vstack([1 / orbits.dist(**PLAIN), orbits.pmra(**PLAIN), orbits.pmdec(**PLAIN)])
    np.testing.assert_allclose(drawn.std(axis=1), [0.02, 0.1, 0.2], rtol=0.015)
    np.testing.assert_allclose(
        np.corrcoef(drawn)[[0, 0, 1], [1, 2, 2]], [-0.3, 0.2, 0.6], atol=0.015
    )


def test_percentiles_and_bound_fraction_in_a_kepler_potential(monkeypatch):
    monkeypatch.setattr(properties, "_ORBITS_AT_ONCE", 500)  # the blocks must not show
    stars = STARS | ERRORS | {"pmra": [2.0, -0.4, 2.0]}
    table = orbit_table(stars, KeplerPotential(amp=8.0), samples=400, seed=3)
    orbits = sample_orbits(stars, 400, seed=3)
    natural = {"use_physical": False}
    energy = orbits.E(pot=KeplerPotential(amp=8.0), **natural)
    e = np.sqrt(1 + 2 * energy * np.sum(orbits.L(**natural) ** 2, axis=-1) / 8.0**2)
    period = np.where(energy < 0, 16 * np.pi / np.abs(2 * energy) ** 1.5, np.inf)
    np.testing.assert_allclose(table["bound_fraction"], np.mean(energy < 0, axis=1))
    assert 0.2 < table["bound_fraction"][2] < 0.8
    for percent in (16, 50, 84):
        for name, drawn in (("e", e), ("Tr", period * time_in_Gyr(220.0, 8.0))):
            expected = np.percentile(drawn, percent, axis=1, method="inverted_cdf")
            np.testing.assert_allclose(table[f"{name}_p{percent}"].value, expected, rtol=1e-8)
    assert not np.array_equal(sample_orbits(stars, 400, seed=4).vxvv, orbits.vxvv)


def test_the_first_columns_keep_their_places():
    first = ["name", "e", "ell", "m", "k", "ecc", "rperi", "rap", "jr", "jp", "jz", "Tr"]
    first += ["t_last_peri", "t_next_peri", "bound"]
    passages = ["last_peri", "last_apo", "t_last_apo", "flag"]
    assert orbit_table("Draco").colnames == [*first, "zmax", "energy", *passages]
    spread = [f"{name}_p{percent}" for name in first[1:-1] for percent in (16, 50, 84)]
    assert orbit_table("Draco", samples=5).colnames[:56] == [
        *first,
        "bound_fraction",
        *spread,
        "zmax",
    ]


def test_missing_errors_are_not_passed_off_as_certainty():
    with pytest.warns(TableWarning, match="LMC: no errors are given"):
        table = orbit_table(NAMES, samples=10)
    assert np.isnan(table["bound_fraction"]).tolist() == [True, False, False]
    with pytest.warns(TableWarning, match="error of vlos is missing, so its value is held fixed"):
        orbits = sample_orbits(STARS | ERRORS | {"vlos_err": [np.nan, 1, 1]}, 10)
    np.testing.assert_allclose(orbits.vlos(**PLAIN)[0], 110)


def test_draws_without_a_distance_are_left_out_and_said_so():
    table = orbit_table(STARS | ERRORS | {"distance_err": [8.0, 1.0, 1.0]}, samples=50)
    assert table.meta["report"]["notes"][-1].startswith("near: samples with no positive distance")
    assert np.isfinite(table["rperi_p16"]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pot": NFWPotential().toPlanar()}, "planar"),
        ({"tolerance": -1}, "tolerance"),
        ({"pot": NFWPotential(ro=9.0), "ro": 8.0}, "same ro and vo"),
        ({"samples": -1}, "whole number"),
        ({"ro": -8.0}, "positive ro"),
        ({"solarmotion": "fast"}, "schoenrich"),
        ({"catalog": without("pmdec")}, "no column holds the proper motion.*--column pmdec="),
    ],
)
def test_mistakes_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        orbit_table(**{"catalog": STARS} | arguments)

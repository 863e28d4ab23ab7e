"""The last apsides and the closest approaches, against galpy's integrator."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import Galactocentric, SkyCoord
from events import passages, path_of
from galpy import potential as gp
from galpy.orbit import Orbit
from galpy.util.conversion import time_in_Gyr

from galpy_quadrate import orbit_table, read_catalog, sample_orbits, with_lmc, with_satellites
from galpy_quadrate.tables import TableWarning

GYR = time_in_Gyr(220.0, 8.0)
HOST = gp.NFWPotential(amp=7.0, a=2.0) + gp.MWPotential2014[1]
DWARFS = ["Sculptor", "Draco", "CarinaII", "SagittariusII"]


@pytest.fixture(scope="module")
def galaxy():
    return with_lmc(HOST)


def assert_agrees(table, orbits, force, gyr, bodies=None):
    found = passages(orbits, force, -gyr / GYR, list((bodies or {}).values()))
    for name, (times, distances) in zip(
        ["last_peri", "last_apo", *(bodies or ())], found, strict=True
    ):
        np.testing.assert_allclose(table[name].to_value(u.kpc), 8 * distances, 1e-5, err_msg=name)
        np.testing.assert_allclose(table[f"t_{name}"].value, GYR * times, 1e-5, 1e-7, err_msg=name)


def test_with_both_clouds():
    clouds = [
        (Orbit.from_name("LMC"), gp.HernquistPotential(amp=3e11 * u.Msun, a=17 * u.kpc)),
        (Orbit.from_name("SMC"), gp.PlummerPotential(amp=5e9 * u.Msun, b=2 * u.kpc)),
    ]
    force = with_satellites(HOST, clouds)
    table = orbit_table(DWARFS, force, lookback=3000 * u.Myr)
    bodies = {f"closest_{body.name.lower()}": path_of(body) for body in force.satellites}
    assert_agrees(table, sample_orbits(DWARFS), force, 3, bodies)
    assert not {"rperi", "jr", "energy", "bound", "t_next_peri"} & set(table.colnames)
    assert "no actions" in table.meta["report"]["notes"][0]


@pytest.mark.parametrize("pot", [HOST, HOST[0]], ids=["flattened", "sphere"])
def test_in_a_static_potential(pot):
    names = ["Sculptor", "Pal5", "NGC104", "NGC6528"]
    table = orbit_table(names, pot)
    assert_agrees(table, sample_orbits(names), pot, 3)
    assert not table["flag"].any()


def test_a_bar_goes_to_galpy_with_a_note():
    force = HOST + gp.DehnenBarPotential()
    table = orbit_table(["NGC104", "M4"], force, lookback=0.3)
    assert_agrees(table, sample_orbits(["NGC104", "M4"]), force, 0.3)
    assert "galpy's integrator" in " ".join(table.meta["report"]["notes"])


def test_a_force_built_by_hand_is_followed_as_far_as_it_goes():
    lmc = Orbit.from_name("LMC")
    lmc.integrate(np.linspace(0, -2 / GYR, 2001), HOST, method="dop853_c")
    force = HOST + gp.MovingObjectPotential(lmc, gp.PlummerPotential(amp=1.0, b=1.5))
    table = orbit_table(DWARFS, force)
    assert table.meta["lookback"] == "2 Gyr"
    assert_agrees(table, sample_orbits(DWARFS), force, 2, {"closest_lmc": lambda t: lmc(t).vxvv})
    with pytest.raises(ValueError, match="cover"):
        orbit_table(DWARFS, force, lookback=3)


@pytest.mark.parametrize("moving", [True, False])
def test_errors_depend_on_no_other_row(galaxy, moving):
    catalog, options = read_catalog(DWARFS), {"samples": 12, "seed": 5, "lookback": 4}
    force = galaxy if moving else HOST[0]
    whole = orbit_table(catalog, force, per_object=not moving, **options)
    part = orbit_table(catalog[[3, 0]], force, per_object=not moving, **options)
    for name in whole.colnames[1:]:
        np.testing.assert_allclose(np.array(part[name]), np.array(whole[name][[3, 0]]), 1e-7)
    usual = orbit_table(catalog[::-1], force, **options)
    np.testing.assert_allclose(usual["last_peri_p84"][::-1], whole["last_peri_p84"], 1e-7)


def test_percentiles_are_those_of_the_draws(galaxy):
    table = orbit_table("Draco", galaxy, samples=7, seed=2, lookback=4)
    draws = sample_orbits("Draco", 7, seed=2, per_object=True)[0]
    found = passages(draws, galaxy, -4 / GYR, [path_of(galaxy.satellites[0])])
    for name, (_, distances) in zip(("last_peri", "last_apo", "closest_lmc"), found, strict=True):
        assert table[f"{name}_p50"][0].value == pytest.approx(8 * np.median(distances), rel=1e-5)
    assert table["peri_fraction"][0] == 1


def test_each_object_and_each_seed_has_other_draws():
    def deviates(seed):
        vlos = sample_orbits(["Draco", "Fornax"], 400, seed, per_object=True).vlos(quantity=False)
        return list(vlos)

    shared = np.random.default_rng(0)
    correlations = np.corrcoef(deviates(1) + deviates(2) + deviates(shared) + deviates(shared))
    assert np.abs(correlations - np.eye(8)).max() < 0.2


def test_flagged_rows_spoil_no_other(galaxy):
    catalog = read_catalog(["Draco", "LeoI", "LMC", "Fornax", "LMC"])
    catalog["distance"][4] += 0.4 * u.kpc
    catalog["vlos"][3] = np.nan * u.km / u.s
    table = orbit_table(catalog, galaxy, lookback=2.5)
    assert table["flag"].tolist() == [0, 2, 8, 4, 16]
    assert "no apocentre in the last 2.5 Gyr" in " ".join(table.meta["report"]["notes"])
    alone = orbit_table("Draco", galaxy, lookback=2.5)
    assert table["last_peri"][0].value == pytest.approx(alone["last_peri"][0].value, rel=1e-8)
    times = np.linspace(-0.2, 0, 2001) * u.Gyr
    nearest = galaxy.satellites[0].orbit(times).r(times, quantity=False).min()
    assert table["last_peri"][2].value == pytest.approx(nearest, rel=1e-6)
    assert np.isnan(table["closest_lmc"][2:4]).all()


def test_an_orbit_that_hits_a_satellite_is_flagged():
    point = Orbit([5.0, 0.1, 0.6, 2.0, 0.3, 1.0], ro=8.0, vo=220.0)
    force = with_satellites(HOST, [(point, gp.KeplerPotential(amp=0.1))], friction=False)
    o = Orbit(point.vxvv + np.diag([-3, 0, 0, 1e-3, 0, 0])[[3, 0]], ro=8.0, vo=220.0)
    seen = {"ra": o.ra(), "dec": o.dec(), "dist": o.dist(), "vlos": o.vlos()}
    seen |= {"pmra": o.pmra(), "pmdec": o.pmdec()}
    with pytest.warns(TableWarning, match="row 1: followed only part"):
        table = orbit_table(seen, force, lookback=2)
    assert (table["flag"] & 4).tolist() == [4, 0]
    assert np.isnan(table["closest_satellite1"]).tolist() == [True, False]


def test_the_sun_apart_from_the_unit_of_length():
    pot, sun = gp.KeplerPotential(amp=9.0, ro=8.21, vo=233.1), [12.9, 245.6, 7.78] * u.km / u.s
    with pytest.raises(ValueError, match="sun_distance="):
        orbit_table(DWARFS, pot, ro=8.122)
    table = orbit_table(DWARFS, pot, sun_distance=8122 * u.pc, sun_velocity=sun)
    assert table.meta["sun"].startswith("8.122 kpc from the axis; ro = 8.21 kpc")
    c = read_catalog(DWARFS)
    motions = {"pm_ra_cosdec": c["pmra"], "pm_dec": c["pmdec"], "radial_velocity": c["vlos"]}
    frame = Galactocentric(galcen_distance=np.hypot(8.122, 0.0208) * u.kpc, galcen_v_sun=sun)
    place = SkyCoord(c["ra"], c["dec"], c["distance"], **motions).transform_to(frame)
    energy = place.velocity.norm().value ** 2 / 2 - 9 * 8.21 * 233.1**2 / place.data.norm().value
    np.testing.assert_allclose(table["energy"].value, energy, rtol=2e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lookback": -5}, "positive time"),
        ({"lookback": 5 * u.kpc}, "positive time"),
        ({"sun_distance": 0}, "positive length"),
        ({"sun_velocity": 245}, r"\(U, V, W\)"),
        ({"sun_velocity": [11, 245, 7], "solarmotion": "hogg"}, "only one"),
    ],
)
def test_mistakes_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        orbit_table("Draco", **arguments)

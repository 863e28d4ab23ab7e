"""`galpy-quadrate orbits`."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import QTable, Table
from galpy import potential as gp

from galpy_quadrate import orbit_table, sample_orbits, with_lmc
from galpy_quadrate.catalog import properties
from galpy_quadrate.cli.options import PUBLISHED
from galpy_quadrate.cli.potentials import PotentialChoice, galaxy
from galpy_quadrate.core import progress

GAIA = """source_id,ra,dec,parallax,parallax_error,pmra,pmra_error,pmdec,pmdec_error,RV,RV_err
5853498713190525696,217.39,-62.68,2.5,0.1,-3.8,0.1,0.8,0.1,-21.9,0.2
4472832130942575872,269.45,4.74,-0.1,0.1,-0.8,0.1,10.4,0.1,-110.5,0.1
"""


def printed(out):
    """The first table that was printed."""
    lines = [line for line in out.split("\n\n")[0].splitlines() if not line.startswith("#")]
    return Table.read(lines, format="ascii.basic", data_start=2)


def test_names_give_a_row_each_and_the_potential_is_named(run):
    result, expected = run("orbits LMC sculptor Fornax"), orbit_table(["LMC", "Sculptor", "Fornax"])
    assert (result.status, result.err) == (0, "")
    assert "# Potential: MWPotential2014, sphericalised (halo = 1), the default" in result.out
    table = printed(result.out)
    assert (table.colnames, table["name"].tolist()) == (expected.colnames, list(expected["name"]))
    for name in set(expected.colnames) - {"name", "bound"}:
        np.testing.assert_allclose(table[name], expected[name].value, rtol=6e-4)


@pytest.mark.parametrize("suffix", ["ecsv", "csv", "fits"])
def test_output_holds_the_seeded_percentiles(run, suffix):
    result = run(f"orbits Draco Pal5 --samples 50 --seed 7 --ro 8.2 --output out.{suffix}")
    assert (result.status, result.err) == (0, "")
    table = Table.read(f"out.{suffix}")
    expected = orbit_table(["Draco", "Pal5"], samples=50, seed=7, ro=8.2)
    assert table.colnames == expected.colnames
    assert table["rap_p84"].tolist() == expected["rap_p84"].value.tolist()
    assert suffix == "csv" or (
        table["jr"].unit == u.kpc * u.km / u.s and "MWPot" in str(table.meta)
    )
    assert result.out.count("Draco") == 4


def test_a_file_with_a_bad_row(run, refusal):
    Path("gaia.csv").write_text(GAIA, encoding="utf-16")
    assert "--column vlos=rv if heliocentric" in refusal("orbits gaia.csv")
    result = run("orbits gaia.csv --column vlos=rv --unit RV=km/s -o out.csv --plot out.png")
    assert result.status == 0
    assert "line 3 (4472832130942575872): the parallax is not positive" in result.err
    assert "vlos: column 'RV' in km / s (as given)" in result.out
    assert np.isnan(printed(result.out)["rperi"]).tolist() == [False, True]
    assert Path("out.csv").read_text().splitlines()[1].startswith("'5853498713190525696,")
    assert np.ptp(plt.imread("out.png")) == 1


def test_the_local_volume_database(run, shared):
    result = run(f"orbits '{shared}/data/lvdb_dwarf_mw_6d.csv' --samples 1000 --output out.ecsv")
    table = QTable.read("out.ecsv")
    assert (result.status, result.err.count("\n"), len(table)) == (0, 1, 55)
    assert "1 of 55 pericentres (Tucana III)" in result.err
    assert np.all((table["rperi_p16"] < table["rperi_p50"]) & (table["rperi"] < table["rperi_p84"]))


def test_the_options_that_overrule_the_reader(run, refusal):
    stars = Table.read(GAIA.replace("-21.9", "999"), format="ascii.csv")[:1]
    fits.HDUList([fits.PrimaryHDU(), *map(fits.BinTableHDU, (stars[:0], stars))]).writeto("a.fits")
    assert "--trust vlos" in refusal("orbits a.fits --column vlos=RV")
    assert "no rows" in refusal("orbits a.fits --column vlos=RV --table 1")
    result = run("orbits a.fits --column vlos=col10 --table 2 --trust vlos")
    assert (result.status, result.err, printed(result.out)["bound"][0]) == (0, "", "no")


def test_a_flattened_galaxy_with_samples_and_a_figure(run):
    result = run("orbits Pal5 M4 --flattened --tolerance 0.02 --samples 5 -o a.fits --plot a.png")
    assert (result.status, result.err) == (0, "")
    assert "# Potential: MWPotential2014 (halo = 1)" in result.out
    expected = orbit_table(["Pal5", "M4"], gp.MWPotential2014, 5, tolerance=0.02)
    assert printed(result.out).colnames[18:21] == ["error", "regular", "regular_fraction"]
    np.testing.assert_allclose(Table.read("a.fits")["zmax_p50"], expected["zmax_p50"].value)
    assert np.ptp(plt.imread("a.png")) == 1


def test_a_published_model_has_its_own_sun(run):
    result = run("orbits Pal5 --potential Irrgang13II")
    assert (result.status, result.err) == (0, "")
    assert "ro = 8.35 kpc, vo = 240.4 km/s" in result.out
    expected = orbit_table("Pal5", gp.mwpotentials.Irrgang13II)["rperi"].value
    np.testing.assert_allclose(printed(result.out)["rperi"], expected, rtol=6e-4)


def test_the_sun_apart_from_a_published_model(run, refusal):
    assert "--sun-distance" in refusal("orbits Pal5 --potential Irrgang13II --ro 8.122")
    result = run(
        "orbits Pal5 --potential Irrgang13II --sun-distance 8122pc --sun-velocity 13,246,8"
    )
    sun = {"sun_distance": 8.122, "sun_velocity": [13, 246, 8]}
    expected = orbit_table("Pal5", gp.mwpotentials.Irrgang13II, **sun)["rperi"].value
    np.testing.assert_allclose(printed(result.out)["rperi"], expected, rtol=6e-4)


def test_the_lmc_with_a_mass_and_another_sun(run):
    result = run(
        "orbits --lmc 1.8e11 Draco LMC --flattened --ro 8.2 --solarmotion dehnen --lookback 4 "
        "--samples 4 -o a.fits --plot a.png"
    )
    assert (result.status, printed(result.out)["flag"].tolist()[0]) == (0, 0)
    assert "the LMC (lmc = 1.8e+11 Msun)" in result.out
    sun = {"ro": 8.2, "solarmotion": "dehnen"}
    galaxy = with_lmc(gp.MWPotential2014, 1.8e11 * u.Msun, orbit=sample_orbits("LMC", **sun))
    expected, table = orbit_table("Draco", galaxy, 4, lookback=4, **sun), QTable.read("a.fits")
    for name in ("last_peri", "t_closest_lmc", "last_apo_p84"):
        assert u.allclose(table[name][0], expected[name][0], rtol=1e-7)
    assert np.ptp(plt.imread("a.png")) == 1


def test_the_lmc_takes_no_name_for_its_mass(run):
    result = run("orbits --lmc 47Tuc --lookback 300Myr")
    assert (result.status, result.err, len(printed(result.out))) == (0, "", 1)
    assert "lmc = 1.38e+11" in result.out


def test_flattened_changes_no_spherical_potential_and_says_so(run):
    result = run("orbits Draco --flattened --potential nfw")
    assert "this potential is spherical" in result.err
    assert result.out == run("orbits Draco --potential nfw").out


def test_a_tilde_in_a_destination_is_the_home_folder(run, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert run("orbits LMC --output=~/out.csv").status == 0
    assert Table.read(tmp_path / "out.csv")["name"].tolist() == ["LMC"]


def test_a_long_run_shows_progress(run, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    assert run("orbits Draco Fornax --samples 10").err == ""
    monkeypatch.setattr(properties, "_ORBITS_AT_ONCE", 11)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert "Orbits:  50%" in run("orbits Draco Fornax --samples 10").err


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["logarithmic:vc=200,core=500pc"], gp.LogarithmicHaloPotential(amp=0.64, core=0.05)),
        (
            ["NFWPotential(mass=8e11, conc=12)"],
            gp.NFWPotential(mvir=0.8, conc=12, ro=10, vo=250, H=70, overdens=200, wrtcrit=True),
        ),
        (["hernquist mass=1e11 a=3"], gp.HernquistPotential(2e11 * u.Msun, 0.3, ro=10, vo=250)),
        (["jaffe:a=30"], gp.JaffePotential(1e12 * u.Msun, 3.0, ro=10, vo=250)),
        (["isochrone"], gp.IsochronePotential(1e12 * u.Msun, 1.0, ro=10, vo=250)),
        (["powerlaw:vc=250,alpha=0.5"], gp.PowerSphericalPotential(alpha=2.5, normalize=1.0)),
        (
            ["kepler:mass=1e10", "plummer:mass=2e11Msun"],
            gp.KeplerPotential(1e10 * u.Msun, ro=10, vo=250)
            + gp.PlummerPotential(2e11 * u.Msun, 2.0, ro=10, vo=250),
        ),
    ],
    ids=range(7),
)
def test_potentials_are_in_physical_units(texts, expected):
    pot, radii = PotentialChoice(texts, ro=10.0, vo=250.0)(), np.array([0.3, 2.0, 30.0])
    speeds = [gp.vcirc(one, radii, use_physical=False) for one in (pot, expected)]
    np.testing.assert_allclose(*speeds, rtol=1e-7)


SCF_WARNING = pytest.mark.filterwarnings("ignore:'where' used without 'out'")  # galpy's own


def chosen(*texts, flattened=False, **sun):
    sun = dict.fromkeys(("ro", "vo", "zo", "solarmotion")) | sun
    options = argparse.Namespace(potential=list(texts), flattened=flattened, **sun)
    return galaxy(options, "logarithmic")


@pytest.mark.parametrize(
    ("texts", "flattened", "expected"),
    [
        ([], True, gp.MWPotential2014),
        (["mw:halo=2"], True, gp.MWPotential2014 + gp.MWPotential2014[2]),
        (["log:q=0.8"], False, gp.LogarithmicHaloPotential(q=0.8, core=0)),
        (
            ["disk:mass=5e10,b=300pc"],
            False,
            gp.MiyamotoNagaiPotential(5e10 * u.Msun, 3 / 8, 0.0375),
        ),
        (["irrgang13-iii"], False, gp.mwpotentials.Irrgang13III),
        (["Irrgang13:scale=1.5"], True, gp.mwpotentials.Irrgang13I * 1.5),
    ],
    ids=range(6),
)
@SCF_WARNING
def test_flattened_potentials(texts, flattened, expected):
    choice, _ = chosen(*texts, flattened=flattened)
    assert "sphericalised" not in choice.describe()
    for force in (gp.evaluateRforces, gp.evaluatezforces):
        found = [force(pot, 0.7, 0.1, use_physical=False) for pot in (choice(), expected)]
        np.testing.assert_allclose(*found, rtol=1e-9)


def test_a_flattened_nfw_halo_keeps_its_mass():
    round_, flat = (chosen(f"nfw:q={q}")[0]() for q in (1, 0.6))
    assert flat.dens(0.0, 0.6) == pytest.approx(flat.dens(1.0, 0.0))
    assert flat.dens(1.0, 0.0) * 0.6 == pytest.approx(round_.dens(1.0, 0.0))


@SCF_WARNING
def test_a_published_model_brings_its_sun_and_the_other_terms_keep_their_units():
    choice, sun = chosen("Irrgang13II", "kepler:mass=1e10", ro="8350pc", zo="0")
    assert (sun.ro, sun.vo, sun.zo) == (8.35, 240.4, 0)
    expected = gp.mwpotentials.Irrgang13II + gp.KeplerPotential(1e10 * u.Msun, ro=8.35, vo=240.4)
    assert choice().Rforce(1.0, 0.2) == pytest.approx(expected.Rforce(1.0, 0.2))


def test_every_published_model_is_galpys():
    assert sorted(PUBLISHED) == dir(gp.mwpotentials)


def test_a_heavier_halo_adds_its_force():
    light, heavy = (PotentialChoice([f"mw:halo={x}"], 8.0, 220.0)() for x in (1, 1.5))
    added = heavy.Rforce(5.0, 0.0) - light.Rforce(5.0, 0.0)
    assert added == pytest.approx(0.5 * gp.MWPotential2014[2].Rforce(5.0, 0.0), rel=1e-8)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("orbits Sculpter", "did you mean Sculptor?"),
        ("orbits CetusII", "the line-of-sight velocity is missing"),
        ("orbits absent.csv", "there is no file absent.csv"),
        ("orbits LMC --potential nfv", "did you mean nfw?"),
        ("orbits LMC --potential DehnenBar", "not one of the potentials"),
        ("orbits LMC --potential Irrgang13 --ro 8", "fitted with ro = 8.4 kpc and vo = 242"),
        ("orbits LMC --potential Irrgang13I --potential Irrgang13II", "a second such model"),
        ("orbits LMC --potential logarithmic:q=0", "must be positive"),
        ("orbits LMC --potential 'nfw:mass=print(1)'", "needs a number"),
        ("orbits LMC --potential nfw:mvir=1", "nfw takes mass and conc"),
        ("orbits LMC --potential nfw:mass=1.2", "write 1.2e12"),
        ("orbits LMC --potential nfw:conc=-1", "must be positive"),
        ("orbits LMC --potential powerlaw:alpha=-50", "a uniform density"),
        ("orbits LMC --potential powerlaw:alpha=0", "logarithmic, so use that"),
        ("orbits LMC --potential plummer:b=3km/s", "a unit like kpc"),
        ("orbits Draco --lmc -1e11", "such as 1.5e11"),
        ("orbits Draco --lmc 1.5", "such as 1.5e11"),
        ("orbits Draco --lmc --lookback 0", "positive time"),
        ("orbits LMC --tolerance 0", "a positive number or inf"),
        ("orbits LMC --samples -5", "whole number"),
        ("orbits LMC --samples many", "invalid int"),
        ("orbits LMC --solarmotion -11.1,12", "3 numbers"),
        ("orbits LMC --column ra", "NAME=VALUE"),
        ("orbits LMC --output out.xlsx", "end its name in"),
        ("orbits LMC --output out.csv --plot no/out.png", "there is no folder"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(refusal, line, message):
    assert message in refusal(line)
    assert os.listdir() == []


def test_the_input_is_never_overwritten(refusal):
    Path("gaia.csv").write_text(GAIA)
    assert "would be lost" in refusal("orbits gaia.csv --column vlos=RV --output ./gaia.csv")
    assert "one file alone" in refusal("orbits gaia.csv LMC")
    assert Path("gaia.csv").read_text() == GAIA


def test_as_a_program_with_quantities_switched_on_in_an_ascii_terminal(run, tmp_path):
    settings = (Path.home() / ".galpyrc").read_text()
    assert "astropy-units = False" in settings
    Path(".galpyrc").write_text(settings.replace("units = False", "units = True"))
    Path("one.csv").write_text(
        "name,ra,dec,dist,pmra,pmdec,vlsr\nBoö,210,14,66,-0.4,-1,103", "utf-8"
    )
    done = subprocess.run(
        [sys.executable, "-m", "galpy_quadrate", "orbits", "one.csv", "--potential", "nfw"],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert (
        done.stdout.split()
        == run("orbits one.csv --potential nfw").out.replace("ö", r"\xf6").split()
    )

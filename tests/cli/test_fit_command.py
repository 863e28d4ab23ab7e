"""`galpy-quadrate fit`."""

import re
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from galpy.potential import NFWPotential
from streams.mocks import ERRORS, ORPHAN, SEEN, Mock, magellanic, point

from galpy_quadrate._galpy.observer import Observer
from galpy_quadrate.cli.fit.command import _spray
from galpy_quadrate.streams import StreamFrame

METHODS = ("converged", "integrate")
BUNDLED_LMC = (78.77, -69.01, 50.1, 1.85, 0.234, 262.2)


@pytest.fixture(scope="module")
def mock():
    pot = NFWPotential(mvir=1.5, conc=10, H=70, overdens=200, wrtcrit=True, ro=8, vo=220)
    return Mock.of(BUNDLED_LMC, pot, np.linspace(-10, -1, 200), StreamFrame.of("magellanic"))


@pytest.fixture
def track(run, mock):
    table = Table(mock.table({"lat": 0.5, "vlos": 8.0}, np.random.default_rng(1)))
    table.write("cloud.csv")
    table[::10].write("track.csv")
    return "fit track.csv --frame magellanic"


def test_a_mock_on_the_lmc(run, track, mock):
    result = run(
        f"{track} --start LMC --error distance=0.55 --error pmra=0.02 --potential nfw "
        "--output out.ecsv --plot out.pdf"
    )
    assert (result.status, result.err) == (0, "")
    assert "The fit converged." in result.out
    assert "no errors for its pmdec, vlos: those below are from" in result.out
    assert "constrained to 0.234 +- 0.047" in result.out
    assert "Warning" not in result.out
    table = QTable.read("out.ecsv")
    params, errors = table.meta["params"], table.meta["errors"]
    assert params["mass"] == pytest.approx(1.5e12, abs=2.5 * errors["mass"])
    assert (errors["mass"] < 4e11, errors["ra"], "conc" in params) == (True, 0, False)
    tip = table[0]
    assert abs(tip["distance"] - mock.truth["distance"][0] * u.kpc) < 2.5 * tip["distance_err"]
    assert Path("out.pdf").read_bytes().startswith(b"%PDF")


def test_the_options_of_the_model_and_of_a_cloud(run, track):
    result = run(
        "fit cloud.csv --frame magellanic --bin 10 --cut lon=-80,-20 --uncertainty median "
        "--start 78.77,-69.01,45,1.5,0,200 --error dec=0 --error distance=10000pc --loss cauchy "
        "--potential nfw:mass=1e12,conc=10 --error conc=0 --scatter vlos=3 -o out.ecsv"
    )
    meta = QTable.read("out.ecsv").meta
    assert result.status == 0
    assert "6 lat, 6 vlos" in result.out
    assert "constrained to 45 +- 10" in result.out
    assert (meta["errors"]["conc"], meta["dof"]) == (0, 12 + 1 - 6)


def test_a_flattening_a_moving_sun_and_the_integrator(run, track):
    command = f"{track} --start LMC --potential logarithmic:vc=220,q=1 --error q=0.1 --sun circular"
    results = [run(f"{command} --method {name} -o {name}.ecsv") for name in METHODS]
    ours, integrated = (QTable.read(f"{name}.ecsv").meta for name in METHODS)
    assert [result.status for result in results] == [0, 0]
    assert "with the fitted circular speed" in " ".join(results[0].out.split())
    assert "by galpy's integrator" in results[1].out
    assert 0 < ours["errors"]["q"] < 0.1
    assert ours["params"] == pytest.approx(integrated["params"], rel=1e-5)


def test_a_spray(run, track):
    command = f"{track} --start LMC --potential nfw --spray "
    result = run(
        f"{command} mass=3e9,tdisrupt=4000Myr,tail=trailing,prescription=chen24,particles=6e3 "
        "--error progenitor_mass=1e9 -o out.ecsv"
    )
    assert (result.status, result.err) == (0, "")
    assert "6000 particles (chen24, the trailing tail) shed for 4 Gyr" in result.out
    assert 0 < QTable.read("out.ecsv").meta["errors"]["progenitor_mass"] <= 1.1e9
    for setting, message in {
        "tdisrupt=3": "needs the progenitor's mass",
        "2e4,tdisrupt=-1": "tdisrupt must be positive",
        "2e4,age=3": "no 'age' in spray",
        "2e4,3": "KEY=VALUE",
        "2e4,particles=1e13": "particles need",
    }.items():
        result = run(command + setting)
        assert (result.status, message in result.err) == (1, True), result.err


def test_a_fit_that_does_not_converge_has_its_own_status(run, track):
    result = run(f"{track} --start LMC --max-steps 1")
    assert result.status == 3
    assert "did not converge" in result.out


def test_the_magellanic_stream_from_the_published_file(run, shared):
    result = run(
        f"fit '{shared}/data/nidever2008_msfinal3.txt' --bin 5 --cut lon=-110,-20 --cut lat=-10,10 "
        "--weight HEIGHT --weight SIGV --weight 'cos(GLAT)' --potential logarithmic:vc=220 "
        "--start 78.76,-69.19,49.59,1.91,0.229,262.2 --error ra=0 --error distance=0.55 "
        "--error pmra=0.02 --error pmdec=0.047 --error vlos=3.4 --output out.ecsv"
    )
    meta = QTable.read("out.ecsv").meta
    assert (result.status, result.err) == (0, "")
    assert [meta["params"]["vc"], meta["chi2"]] == pytest.approx([215.6, 160.4], abs=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--start"),
        ("--start Sculpter", "did you mean Sculptor"),
        ("--start 78,-69,50", "6 numbers"),
        ("--start 78,-99,50,1,1,1", "dec within 90"),
        ("--start 'MW globular clusters'", "one object"),
        ("--start LMC --frame gd2", "did you mean gd1"),
        ("--start LMC --error vcirc=1", "no 'vcirc' in the model"),
        ("--start LMC --error vc=1kpc", "a unit like km / s"),
        ("--start LMC --cut lon=0,1", "--cut needs --bin"),
        ("--start LMC --bin 5 --cut lon=0", "a pair"),
        ("--start LMC --column lat_err=", "give lat no errors"),
        ("--start LMC --max-steps 0", "at least 1"),
        ("--start LMC --output track.csv", "would be lost"),
    ],
)
def test_a_mistake_gets_one_line(refusal, track, options, message):
    assert message in refusal(f"{track} {options}")


def test_the_lmc_alone_is_enough_to_fit_the_real_stream(run, shared):
    result = run(f"fit {shared}/data/magellanic_stream_track.csv --frame magellanic --start LMC")
    assert result.status == 0
    assert "The fit converged." in result.out
    assert "degenerate" not in result.out


def test_the_lmcs_mass_is_fitted_unless_it_is_fixed(run):
    mock = Mock.of(ORPHAN, magellanic(1.2, 1.3), np.linspace(-2, 2, 12), StreamFrame.of("icrs"))
    seen = {name: mock.truth[name] for name in SEEN}
    Table(seen).write("track.csv")
    errors = " ".join(f"--data-error {name}={error / 10}" for name, error in ERRORS.items())
    command = f"fit track.csv --start {','.join(map(str, ORPHAN))} {errors} --flattened -o out.ecsv"
    assert run(f"{command} --lmc 1e11").status == 0
    meta = QTable.read("out.ecsv").meta
    assert [meta["params"][name] for name in ("halo", "lmc")] == pytest.approx([1.2, 1.3e11], 1e-3)
    result = run(f"{command} --lmc 1.3e11 --error lmc=0")
    assert re.search(r"lmc +1.3e\+11 +solMass +fixed", result.out)
    assert "radius must be positive" in run(f"{command} --spray mass=1e5,radius=0").err
    assert "no satellite of that name" in run(f"{command} --lmc --spray 1e5,center=SMC").err


def test_a_radius_makes_the_progenitor_a_plummer_sphere():
    sun = Observer.of(point(ORPHAN, ro=8.2))
    body = _spray("mass=1e7,radius=90pc", sun)["progpot"]
    assert body.mass(90 * u.pc, quantity=False) == pytest.approx(1e7 / 2**1.5)

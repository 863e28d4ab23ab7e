"""The package in a process of its own, set up in ways that the other tests cannot be."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import galpy_quadrate

KEPLER_PERIOD = """
from galpy.orbit import Orbit
from galpy.potential import KeplerPotential
import galpy_quadrate
print(galpy_quadrate.__file__)
print(galpy_quadrate.QuadratedOrbit(Orbit([1.0, 0.5, 1.0]), KeplerPotential()).Tr())
"""
WITH_QUANTITIES = """
from astropy import units as u
from galpy.actionAngle import actionAngleSpherical
from galpy.orbit import Orbit
from galpy.potential import NFWPotential
from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate, actionAngleQuadrateInverse

scales = {"ro": 8.0, "vo": 220.0}
pot, orbit = NFWPotential(normalize=1.0, **scales), Orbit([1, 0.2, 0.9, 0.1, 0.2, 0.3], **scales)
q = QuadratedOrbit(orbit, pot)
for name in ("rperi", "jr", "Or", "wr", "Tr"):
    theirs = getattr(orbit, name)(pot=pot, type="spherical", analytic=True)
    assert getattr(q, name)().unit == theirs.unit and u.allclose(getattr(q, name)(), theirs), name
assert u.allclose(q(q.time_to_phase(0)).r(), q.rperi())
assert u.allclose(QuadratedOrbit.from_apsides(q.rperi(), q.rap(), pot).Tr(), q.Tr())
q.plot(), q.to_table(), q.to_orbit([0, 1, 2, 3] * u.Gyr).E(1 * u.Gyr)

found = actionAngleQuadrate(pot=pot).actionsFreqsAngles(orbit)
expected = actionAngleSpherical(pot=pot, **scales).actionsFreqsAngles(orbit)
assert all(u.allclose(a, b) for a, b in zip(found, expected))
print(actionAngleQuadrateInverse(pot=pot)(*found[:3], *found[6:])[0].to_value(u.pc)[0])

extremes = actionAngleQuadrate(pot=pot).EccZmaxRperiRap(orbit)
expected = actionAngleSpherical(pot=pot, **scales).EccZmaxRperiRap(orbit)
assert all(a.unit == b.unit and u.allclose(a, b) for a, b in zip(extremes, expected))
"""
IN_A_SPHERE = """
import sys
from galpy.orbit import Orbit
from galpy.potential import MWPotential2014
import galpy_quadrate as gq

everything = [getattr(gq, name) for name in gq.__all__]
sphere, orbit = gq.sphericalize(MWPotential2014), Orbit()
gq.QuadratedOrbit(orbit, sphere).to_table()
gq.QuadratedOrbit(orbit.toPlanar(), MWPotential2014).e()
gq.actionAngleQuadrateInverse(pot=sphere)(0.1, 1.0, 0.1, 0.0, 0.0, 0.0)
print(sorted(name for name in sys.modules if "meridional" in name))
"""


def run(code, folder, **variables):
    command = [sys.executable, "-c", code]
    environment = os.environ | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr == ""
    return done.stdout.splitlines()


def test_with_nowhere_to_write_the_compiled_code(tmp_path):
    package = tmp_path / "galpy_quadrate"
    source = Path(galpy_quadrate.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    before = set(tmp_path.rglob("*"))
    # A file in the directory's place, since permissions do not stop root.
    blocked = tmp_path / "cache"
    blocked.touch()
    location, period = run(
        KEPLER_PERIOD, tmp_path, NUMBA_CACHE_DIR=str(blocked), PYTHONDONTWRITEBYTECODE="1"
    )
    assert Path(location).parent.samefile(package)
    assert float(period) == pytest.approx(2 * np.pi * 0.75**-1.5, rel=1e-13)
    assert set(tmp_path.rglob("*")) == before | {blocked}


def test_work_in_a_sphere_never_loads_the_flattened_kernels(tmp_path):
    assert run(IN_A_SPHERE, tmp_path) == ["[]"]


def test_with_numbas_compiler_switched_off(tmp_path):
    with pytest.raises(AssertionError, match=r"RuntimeError: .*NUMBA_DISABLE_JIT.*Unset"):
        run("from galpy_quadrate import QuadratedOrbit", tmp_path, NUMBA_DISABLE_JIT="1")


def test_a_failed_import_keeps_its_cause(monkeypatch):
    def broken(name):
        raise AttributeError("module 'library' has no attribute 'thing'")

    monkeypatch.setattr(galpy_quadrate, "_load", broken)
    monkeypatch.delitem(vars(galpy_quadrate), "quadrate", raising=False)
    with pytest.raises(ImportError, match="'library' has no attribute 'thing'"):
        from galpy_quadrate import quadrate  # noqa: F401
    assert not hasattr(galpy_quadrate, "no_such_name")


def test_with_galpys_astropy_units_switched_on(tmp_path):
    settings = (Path.home() / ".galpyrc").read_text()
    (tmp_path / ".galpyrc").write_text(settings.replace("units = False", "units = True"))
    assert float(run(WITH_QUANTITIES, tmp_path)[0]) == pytest.approx(8000)

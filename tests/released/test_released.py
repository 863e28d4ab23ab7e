"""What earlier releases wrote still opens, and gives the numbers that it gave then."""

import lzma
import pickle
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest
from astropy.table import QTable
from released import samples, write

from galpy_quadrate import StreamData, _moved
from galpy_quadrate.cli import main

FOLDER = Path(__file__).parent / "0.1.0"
ARCHIVES = {
    (path.parent.name, path.name): pickle.loads(lzma.decompress(path.read_bytes()))
    for path in FOLDER.parent.glob("*/*.xz")
}
# The first that fits a name holds. A fit's bands are finite differences, and results in a flattened
# potential are only as good as the tolerance that they were asked to meet.
TOLERANCES = {"flattened": 1e-3, "stream-fit": 1e-6, "": 1e-10}


def stored(release):
    return ARCHIVES[release, "pickles.xz"] | ARCHIVES.get((release, write.WITH_SPLINES), {})


@pytest.mark.parametrize(
    ("release", "name"), sorted({(key[0], name) for key in ARCHIVES for name in ARCHIVES[key]})
)
def test_a_pickle_opens_and_can_be_saved_again(release, name):
    if name not in stored(release):
        pytest.skip("it holds a spline, and none was stored with this version of SciPy")
    numbers, pickles = stored(release)[name]
    rtol = next(value for start, value in TOLERANCES.items() if name.startswith(start))
    for thing in map(pickle.loads, pickles):
        for twin in (thing, pickle.loads(pickle.dumps(thing))):
            np.testing.assert_allclose(samples.measure(twin), numbers, rtol=rtol, atol=1e-12)
        assert repr(thing)


@pytest.mark.parametrize("release", ["0.1.0", "cc00043"])
def test_a_stored_model_can_still_be_fitted(release):
    names = ("stream-model", "stream-fit")
    model, then = (pickle.loads(stored(release)[name][1][0]) for name in names)
    fit = model.fit()
    assert fit.names == then.names
    assert (abs(fit.vector - then.vector) < 1e-2 * np.diag(then.covariance) ** 0.5).all()


def test_no_stored_file_holds_a_local_path():
    for path in FOLDER.parent.glob("[!_]*/*"):
        data = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        assert not re.findall(rb"/(?:tmp|home|root|work|usr|Users)/|site-packages", data), path.name


@pytest.mark.parametrize("suffix", write.SUFFIXES)
def test_the_table_of_orbits_keeps_its_columns_and_values(suffix, tmp_path, monkeypatch):
    monkeypatch.chdir(FOLDER)
    output = tmp_path / f"orbits.{suffix}"
    assert main([*write.COMMANDS["orbits"].split(), "--output", str(output)]) == 0
    then, now = QTable.read(FOLDER / output.name), QTable.read(output)
    assert list(now["name"]) == list(then["name"])
    assert list(now["bound"]) == list(then["bound"])
    for name in set(then.colnames) - {"name", "bound"}:
        assert now[name].info.unit == then[name].info.unit, name
        np.testing.assert_allclose(np.array(now[name]), np.array(then[name]), 1e-10, err_msg=name)


@pytest.mark.parametrize("suffix", write.SUFFIXES)
def test_a_fitted_track_reads_back_as_data(suffix):
    track, data = (
        QTable.read(FOLDER / "track.ecsv"),
        StreamData.read(FOLDER / f"track.{suffix}", "gd1"),
    )
    for name in ("lat", "distance", "vlos"):
        np.testing.assert_allclose(data[name]["value"], track[name], rtol=1e-9)


def test_every_former_name_leads_somewhere():
    for old, new in _moved.MOVED.items():
        module, name = f"galpy_quadrate.{old}".rsplit(".", 1)
        assert pkgutil.resolve_name(f"{module}:{name}") is _moved.resolve(new), old


def test_a_class_opens_from_a_module_that_is_gone(monkeypatch):
    monkeypatch.setitem(_moved.MOVED, "gone.away.Data", "streams.StreamData")
    assert pickle.loads(b"cgalpy_quadrate.gone.away\nData\n.") is StreamData
    with pytest.raises(AttributeError, match="Other"):
        pickle.loads(b"cgalpy_quadrate.gone.away\nOther\n.")
    with pytest.raises(ModuleNotFoundError):
        pickle.loads(b"cgalpy_quadrate.never\nData\n.")

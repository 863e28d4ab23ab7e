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
    path.name: pickle.loads(lzma.decompress(path.read_bytes())) for path in FOLDER.glob("*.xz")
}
STORED = ARCHIVES["pickles.xz"] | ARCHIVES.get(write.WITH_SPLINES, {})


@pytest.mark.parametrize("name", sorted(set().union(*ARCHIVES.values())))
def test_a_pickle_opens_and_can_be_saved_again(name):
    if name not in STORED:
        pytest.skip("it holds a spline, and none was stored with this version of SciPy")
    numbers, pickles = STORED[name]
    rtol = 1e-6 if name.startswith("stream-fit") else 1e-10  # a fit's bands are finite differences
    for thing in map(pickle.loads, pickles):
        for twin in (thing, pickle.loads(pickle.dumps(thing))):
            np.testing.assert_allclose(samples.measure(twin), numbers, rtol=rtol, atol=1e-12)
        assert repr(thing)


def test_a_stored_model_can_still_be_fitted():
    model, then = (pickle.loads(STORED[name][1][0]) for name in ("stream-model", "stream-fit"))
    fit = model.fit()
    assert fit.names == then.names
    assert (abs(fit.vector - then.vector) < 1e-2 * np.diag(then.covariance) ** 0.5).all()


def test_no_stored_file_holds_a_local_path():
    for path in FOLDER.iterdir():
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

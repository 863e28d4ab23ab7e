"""Whatever happens to the cache of compiled kernels costs time, never the answer."""

import errno
import importlib
import os
import sys
import time
from pathlib import Path

import numba
import pytest
from numba.core.codegen import CPUCodegen

from galpy_quadrate.core import cache

KERNEL = """
from galpy_quadrate.core.jit import kernel
from . import (
    steps,
)

@kernel
def stepped(x):
    return x + steps.STEP
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The cache of a package with one small kernel."""
    package = tmp_path / "toy"
    package.mkdir()
    (package / "kernels.py").write_text(KERNEL)
    (package / "steps.py").write_text("from .sizes import STEP\n")
    (package / "sizes.py").write_text("STEP = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "_PACKAGE", package)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path / "galpy_quadrate"


def use(argument=1.0):
    """As a new process would: the answer, and whether it came from the cache."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    cache._read.cache_clear()
    cache._digest_of_sources.cache_clear()
    stepped = importlib.import_module("toy.kernels").stepped
    return stepped(argument), bool(stepped.stats.cache_hits)


def test_a_kernel_is_compiled_once_for_each_signature(folder):
    assert [use(), use(), use(1j), use(1j)] == [
        (2, False),
        (2, True),
        (1 + 1j, False),
        (1 + 1j, True),
    ]
    assert len(list(folder.iterdir())) == 2
    assert {path.suffix for path in (folder.parent / "toy").iterdir()} == {".py"}


def test_only_a_change_to_what_it_imports_compiles_it_again(folder):
    use()
    (folder.parent / "toy" / "unrelated.py").write_text("STEP = 5\n")
    os.utime(folder.parent / "toy" / "kernels.py", (0, 0))
    assert use() == (2, True)
    (folder.parent / "toy" / "sizes.py").write_text("STEP = 2\n")
    assert use() == (3, False)


def test_each_processor_and_version_has_files_of_its_own(folder, monkeypatch):
    use()
    monkeypatch.setattr(CPUCodegen, "magic_tuple", lambda self: ("another", "processor", ""))
    assert use() == (2, False)
    monkeypatch.setattr(cache, "__version__", "99")
    assert use() == (2, False)
    assert len(list(folder.iterdir())) == 3


@pytest.mark.parametrize("damage", ["empty", "cut", "one bit", "another's code"])
def test_a_damaged_file_is_replaced(folder, damage):
    use(1j)
    other = next(folder.iterdir())
    use()
    (path,) = set(folder.iterdir()) - {other}
    code = bytearray(path.read_bytes())
    code[len(code) // 2] ^= 1
    contents = {"empty": b"", "cut": path.read_bytes()[:-99], "one bit": code}
    path.write_bytes(contents.get(damage, other.read_bytes()))
    assert [use(), use()] == [(2, False), (2, True)]


def test_a_full_disc_leaves_nothing_behind(folder, monkeypatch):
    def fill(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert [use(), use()] == [(2, False)] * 2
    assert not list(folder.iterdir())


def test_idle_and_excess_files_are_pruned(folder, monkeypatch):
    use()
    (used,) = folder.iterdir()
    os.utime(used, (0, 0))
    use()
    for name, days in {"a.kernel": 1, "b.kernel": 2, "c.kernel": 400, "notes.txt": 400}.items():
        (folder / name).write_bytes(bytes(1000))
        os.utime(folder / name, (time.time() - 86400 * days,) * 2)
    cache._prune(folder)
    assert {path.name for path in folder.iterdir()} == {
        used.name,
        "a.kernel",
        "b.kernel",
        "notes.txt",
    }
    monkeypatch.setattr(cache, "_MOST_BYTES", used.stat().st_size + 1500)
    use(1j)
    assert [path.exists() for path in (used, folder / "a.kernel", folder / "b.kernel")] == [
        True,
        True,
        False,
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep caches elsewhere")
@pytest.mark.parametrize("setting", ["", "relative", "/somewhere"])
def test_the_directory_never_depends_on_the_working_one(monkeypatch, setting):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", setting)
    base = Path(setting) if setting == "/somewhere" else Path.home() / ".cache"
    assert cache.cache_directory() == base / "galpy_quadrate"

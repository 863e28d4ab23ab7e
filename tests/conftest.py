"""Keeps every test, and every process that a test starts, off the network and the screen."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent

# galpy looks online for a new version on import unless ~/.galpyrc says not to, so the tests get a
# home of their own before anything imports it.
_home = Path(tempfile.mkdtemp(prefix="galpy-quadrate-home-"))
atexit.register(shutil.rmtree, _home, ignore_errors=True)
shutil.copy(ROOT / "tests" / "offline.galpyrc", _home / ".galpyrc")
os.environ.setdefault("MPLCONFIGDIR", str(ROOT / ".pytest_cache" / "matplotlib"))
# The compiled kernels outlast that home.
os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
os.environ["HOME"] = os.environ["USERPROFILE"] = str(_home)
os.environ["MPLBACKEND"] = "Agg"


def pytest_configure(config):
    # galpy's notes on its own progress, which it never shows. Naming the class imports galpy, so
    # this cannot stand in pyproject.toml, which is read before the home directory is replaced.
    config.addinivalue_line("filterwarnings", "ignore::galpy.util.galpyWarningVerbose")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and observations that may stand beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared are not distributed with the project")
    return folder

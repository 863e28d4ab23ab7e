"""Keeps every test, and every process that a test starts, off the network and the screen."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
REFERENCES = [
    path for path in (ROOT / "tests" / "reference", SHARED / "reference") if path.is_dir()
]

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
    """The folder of published observations that may stand beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the published data in ../shared are not distributed with the project")
    return SHARED


@pytest.fixture(scope="session", params=REFERENCES, ids=lambda folder: folder.parent.name)
def reference(request):
    """A folder of high-precision values: the repository's, and any beside the checkout."""
    return request.param

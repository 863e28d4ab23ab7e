import shlex
from types import SimpleNamespace

import pytest

from galpy_quadrate.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def refusal(run):
    """The one line with which a command line fails."""

    def refusal(line):
        result = run(line)
        assert (result.status > 0, result.out, result.err.count("\n")) == (True, "", 1)
        assert result.err.startswith("galpy-quadrate: error: ")
        return result.err

    return refusal

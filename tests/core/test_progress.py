import io
import threading

import pytest

from galpy_quadrate.core import progress
from galpy_quadrate.core.blocks import run_blocks
from galpy_quadrate.core.progress import Progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.written.set()


def attach(monkeypatch, stream, quiet_seconds):
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
    return stream


def test_one_long_call_shows_its_clock_and_leaves_a_clean_line(monkeypatch):
    terminal = attach(monkeypatch, Terminal(), 0.05)
    with Progress("Thinking"):
        assert terminal.written.wait(60)
    *_, shown, wiped, rest = terminal.getvalue().split("\r")
    assert shown.startswith("Thinking [00:")
    assert (wiped, rest) == (" " * len(shown), "")


def test_the_outer_stage_has_the_bar_and_the_inner_is_named(monkeypatch):
    terminal = attach(monkeypatch, Terminal(), 0.0)
    with Progress("Rows", 4, "rows") as stage:
        assert list(stage.counting("abc")) == ["a", "b", "c"]
        with Progress("Compiling"):
            line = terminal.getvalue().split("\r")[-1]
    assert line.startswith("Rows:  75%")
    assert "Compiling" in line


@pytest.mark.parametrize(
    ("stream", "quiet_seconds", "shown"),
    [(io.StringIO, 0.0, True), (Terminal, 1e3, True), (Terminal, 0.0, False)],
    ids=["log file", "short", "switched off"],
)
def test_silence(monkeypatch, stream, quiet_seconds, shown):
    stream = attach(monkeypatch, stream(), quiet_seconds)
    with Progress("Outer", shown=shown), Progress("Inner"):
        pass
    assert stream.getvalue() == ""


def test_a_job_in_blocks_counts_its_orbits(monkeypatch):
    terminal = attach(monkeypatch, Terminal(), 0.0)
    run_blocks(20_000, 1, lambda rows, columns: None)
    assert "/20.0k" in terminal.getvalue()


def test_without_a_standard_error(monkeypatch):
    attach(monkeypatch, None, 0.0)
    with Progress("Windowless", 2) as stage:
        stage.advance(2)
    assert stage.done == 2

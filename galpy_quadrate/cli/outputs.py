"""What the commands print and save."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..tables import Report, TableWarning
from ..tables.writing import TABLE_SUFFIXES, check_destination, replacing

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_outputs(options: argparse.Namespace, inputs: Sequence[str]) -> None:
    """Before the work, so that none is wasted and no input is lost."""
    sources = [path for path in (Path(name).expanduser() for name in inputs) if path.is_file()]
    for path, suffixes in ((options.output, TABLE_SUFFIXES), (options.plot, _FIGURE_SUFFIXES)):
        if path is not None:
            check_destination(path, suffixes)
            if path.exists() and any(map(path.samefile, sources)):
                raise ValueError(f"{path} is the input, which would be lost; choose another name")


@contextmanager
def reporting_by_hand() -> Iterator[None]:
    """The commands print a table's problems in full, so its warning would only repeat them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TableWarning)
        yield


def print_report(report: Report) -> None:
    """The problems go to standard error, where redirecting the results does not hide them."""
    print(*(f"# {line}" for line in replace(report, problems=[]).lines()), sep="\n", flush=True)
    for problem in report.problems:
        print(f"galpy-quadrate: warning: {problem}", file=sys.stderr)


def save_figure(draw: Callable[[], Any], path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")  # needs no window system
    figure = draw()
    try:
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=150)
    finally:
        plt.close(figure)

"""The command `galpy-quadrate`."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from .._version import __version__
from . import fit, orbits
from .options import Parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name must not fail in an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    parser = Parser(prog="galpy-quadrate", description="Analytic orbits in the Galaxy.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for command in (orbits, fit):
        command.add_options(commands)
    try:
        options = parser.parse_args(argv)
        # galpy takes seconds to load, which --help and a mistyped option need not wait for.
        status = import_module(f".{options.command}.command", __name__).run(options)
        sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("galpy-quadrate: interrupted", file=sys.stderr)
        return 130
    except MemoryError as error:
        if "particles" in str(error):  # a spray's own refusal, which has its remedy
            return _fail(str(error))
        return _fail("there is not enough memory; split the table, or draw fewer samples")
    except (ValueError, OSError) as error:
        return _fail(str(error))
    return status


def _fail(message: str) -> int:
    print(f"galpy-quadrate: error: {' '.join(message.split())}", file=sys.stderr)
    return 1

"""The command's options. Nothing heavy is imported here."""

import argparse
import os
import re
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .potential_names import usage

_UNITS = "Numbers are in deg, kpc, mas/yr, km/s and solar masses unless they carry a unit (200pc)."


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        settings |= {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
        super().__init__(**settings)
        # So that -11.1,12.24,7.25 is a value and not an unknown option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"galpy-quadrate: error: {message} (see {self.prog} --help)\n")


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), value.strip()


def destination(text: str) -> Path:
    """A shell leaves the tilde in --output=~/orbits.csv as it is."""
    return Path(os.path.expanduser(text))


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="galpy-quadrate", description="Analytic orbits in spherical potentials.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary, example, add_options in [
        ("orbits", "orbital elements of objects", "LMC Sculptor Fornax", _add_orbits),
        (
            "fit",
            "an orbit and a potential from a stream's track",
            "track.csv --frame magellanic --start LMC --potential logarithmic:vc=220",
            _add_fit,
        ),
    ]:
        command = commands.add_parser(
            name,
            help=summary,
            description=f"Finds {summary}. For example:\n  galpy-quadrate {name} {example}",
            epilog=f"potentials, with their defaults:\n{usage()}\n\n{_UNITS}",
        )
        add_options(command)
        _add_shared(command)
    return parser


def _add_pairs(group: Any, option: str, metavar: str, text: str) -> None:
    group.add_argument(
        option, action="append", type=assignment, default=[], metavar=metavar, help=text
    )


def _add_potential(command: Any, text: str) -> None:
    command.add_argument(
        "--potential",
        action="append",
        metavar="NAME[:KEY=VALUE,...]",
        help=f"one of those below; repeat it for a sum. {text}",
    )


def _add_orbits(command: Any) -> None:
    add = command.add_argument
    add(
        "objects",
        nargs="+",
        metavar="NAME|FILE",
        help="objects that galpy bundles (LMC, Pal5, 'MW globular clusters'), or one table",
    )
    _add_potential(command, "Default: MWPotential2014, sphericalised")
    add("--samples", type=int, default=0, metavar="N", help="propagate the errors with N draws")
    add("--seed", type=int, default=0, help="of the draws (default: 0)")
    add(
        "--output",
        "-o",
        type=destination,
        metavar="FILE",
        help="write the table: .ecsv, .csv or .fits",
    )
    add("--plot", type=destination, metavar="FILE", help="draw the orbits: .png, .pdf or .svg")


def _add_fit(command: Any) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="a table of measurements along the stream")
    add(
        "--frame",
        help="magellanic, gd1, galactic, icrs, another astropy frame, or great-circle "
        "(default: magellanic if the table has L_MS, otherwise great-circle)",
    )
    add(
        "--start",
        required=True,
        metavar="POINT",
        help="one point of the stream: a bundled object, held within its errors, "
        "or a free guess RA,DEC,DISTANCE,PMRA,PMDEC,VLOS",
    )
    _add_potential(
        command, "The parameters that you name are fitted, or else the first. Default: logarithmic"
    )
    add(
        "--output",
        "-o",
        type=destination,
        metavar="FILE",
        help="write the track: .ecsv, .csv or .fits",
    )
    add(
        "--plot",
        type=destination,
        metavar="FILE",
        help="draw data, model, residuals: .png, .pdf or .svg",
    )

    model = command.add_argument_group("the model (options with = may be repeated)")
    _add_pairs(model, "--error", "PARAMETER=SIGMA", "constrain it; 0 fixes it, inf frees it")
    _add_pairs(model, "--scatter", "QUANTITY=START", "fit an intrinsic scatter, as in lat=0.5")
    model.add_argument(
        "--loss", choices=["linear", "soft_l1", "cauchy"], default="linear", help="for outliers"
    )
    model.add_argument("--max-steps", type=int, default=100, metavar="N", help="default: 100")

    data = command.add_argument_group("the data")
    _add_pairs(data, "--data-error", "QUANTITY=SIGMA", "the error of rows that have none")
    data.add_argument("--lon-start", metavar="DEG", help="put longitudes in [DEG, DEG + 360)")
    data.add_argument("--gsr-sun", metavar="U,V,W", help="the Sun's velocity behind a vgsr")

    cloud = command.add_argument_group("a cloud of points")
    cloud.add_argument("--bin", metavar="DEG", help="fit the medians in bins of this width")
    _add_pairs(cloud, "--cut", "QUANTITY=LOW,HIGH", "keep this range, as in lon=-110,-20")
    cloud.add_argument(
        "--weight", action="append", metavar="COLUMN", help="or cos(COLUMN); several multiply"
    )
    cloud.add_argument("--min-points", type=int, metavar="N", help="in a bin (default: 10)")
    cloud.add_argument(
        "--uncertainty", choices=["spread", "median"], help="a bin's error (default: spread)"
    )


def _add_shared(command: Any) -> None:
    table = command.add_argument_group("reading the table (may be repeated)")
    _add_pairs(table, "--column", "QUANTITY=HEADING", "where a quantity is; no heading ignores it")
    _add_pairs(table, "--unit", "QUANTITY=UNIT", "the unit of a quantity or a heading")
    sun = command.add_argument_group("the Sun (default: as in galpy)")
    sun.add_argument("--ro", metavar="KPC", help="its distance from the Galaxy's axis")
    sun.add_argument("--vo", metavar="KM/S", help="the circular speed there")
    sun.add_argument("--zo", metavar="KPC", help="its height above the plane")
    sun.add_argument("--solarmotion", metavar="-U,V,W", help="or schoenrich, dehnen or hogg")

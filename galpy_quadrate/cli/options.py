"""The options that the commands share, and the potentials on offer. Nothing heavy is imported."""

import argparse
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn


@dataclass(frozen=True)
class Kind:
    meaning: str
    defaults: dict[str, float]  # the first sets the strength

    @property
    def example(self) -> str:
        return ",".join(f"{name}={value:g}" for name, value in self.defaults.items())


# By their names in galpy.potential.mwpotentials.
PUBLISHED = (
    *("McMillan17", "Cautun20"),
    *(f"Irrgang13{model}" for model in ("I", "II", "III")),
    *(f"DehnenBinney98{model}" for model in ("I", "II", "III", "IV")),
)
KINDS = {
    "MWPotential2014": Kind("sphericalised unless --flattened", {"halo": 1.0}),
    "logarithmic": Kind(
        "a flat rotation curve; q flattens the potential", {"vc": 220.0, "core": 0.0, "q": 1.0}
    ),
    "powerlaw": Kind("Phi ~ r^-alpha, with circular speed vc at ro", {"vc": 220.0, "alpha": 0.25}),
    "nfw": Kind(
        "mass within 200 x the critical density; q flattens the density",
        {"mass": 1e12, "conc": 10.0, "q": 1.0},
    ),
    "hernquist": Kind("total mass and scale radius", {"mass": 1e12, "a": 20.0}),
    "jaffe": Kind("total mass and scale radius", {"mass": 1e12, "a": 80.0}),
    "plummer": Kind("total mass and scale radius", {"mass": 1e12, "b": 20.0}),
    "isochrone": Kind("total mass and scale radius", {"mass": 1e12, "b": 10.0}),
    "kepler": Kind("a point mass", {"mass": 1e12}),
    "disc": Kind("Miyamoto-Nagai: scale length and height", {"mass": 6.8e10, "a": 3.0, "b": 0.28}),
    **dict.fromkeys(PUBLISHED, Kind("as published, with its own ro and vo", {"scale": 1.0})),
}
LMC_BY_DEFAULT = "default"  # what --lmc holds when it is given no mass
_MASS = re.compile(r"(?i)[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*(m_?sun|solmass|kg)?")
UNITS = {"vc": "km/s", "mass": "Msun", "a": "kpc", "b": "kpc", "core": "kpc"}


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        settings |= {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
        super().__init__(**settings)
        # So that -11.1,12.24,7.25 is a value and not an unknown option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """--lmc takes the word after it only if that is a mass, and not an object or a file."""
        words = list(sys.argv[1:] if args is None else args)
        for place, (word, following) in enumerate(zip(words, [*words[1:], ""], strict=False)):
            if word == "--lmc" and not _MASS.fullmatch(following):
                words[place] = f"--lmc={LMC_BY_DEFAULT}"
        return super().parse_known_args(words, namespace)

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


def add_pairs(group: Any, option: str, metavar: str, text: str) -> None:
    group.add_argument(
        option, action="append", type=assignment, default=[], metavar=metavar, help=text
    )


def add_command(commands: Any, name: str, summary: str, example: str) -> Any:
    forms = {f"{name}:{kind.example}": kind.meaning for name, kind in KINDS.items()}
    potentials = "\n".join(f"  {form:<32} {meaning}" for form, meaning in forms.items())
    return commands.add_parser(
        name,
        help=summary,
        description=f"Finds {summary}. For example:\n  galpy-quadrate {name} {example}",
        epilog=f"potentials, with their defaults:\n{potentials}\n\nNumbers are in deg, kpc, "
        "mas/yr, km/s and solar masses unless they carry a unit (200pc).",
    )


def add_shared(command: Any, potential: str, written: str, drawn: str) -> Any:
    """The texts complete the help of --potential, --output and --plot. Gives the Sun's group."""
    add, file = command.add_argument, {"type": destination, "metavar": "FILE"}
    text = f"one of those below; repeat it for a sum. {potential}"
    add("--potential", action="append", metavar="NAME[:KEY=VALUE,...]", help=text)
    text = "use MWPotential2014 as published, with its disc, and make it the default"
    add("--flattened", action="store_true", help=text)
    text = "add the falling LMC and the Galaxy's reflex; its mass is 1.38e11 unless given"
    add("--lmc", nargs="?", const=LMC_BY_DEFAULT, metavar="MASS", help=text)
    add("--output", "-o", **file, help=f"write {written}: .ecsv, .csv or .fits")
    add("--plot", **file, help=f"draw {drawn}: .png, .pdf or .svg")
    table = command.add_argument_group(
        "reading the table (--column, --unit and --trust may be repeated)"
    )
    add_pairs(table, "--column", "QUANTITY=HEADING", "or colN; no heading ignores the quantity")
    add_pairs(table, "--unit", "QUANTITY=UNIT", "the unit of a quantity or a heading")
    table.add_argument("--table", metavar="NAME|N", help="which of a file's tables to read")
    text = "take its values although they look absurd, constant or like codes"
    table.add_argument("--trust", action="append", default=[], metavar="QUANTITY", help=text)
    text = "of ra and dec, in place of what the table declares"
    table.add_argument("--equinox", metavar="B1950|J1975|ICRS", help=text)
    sun = command.add_argument_group("the Sun (default: as in galpy, or in a published model)")
    sun.add_argument("--ro", metavar="KPC", help="its distance from the Galaxy's axis")
    sun.add_argument("--vo", metavar="KM/S", help="the circular speed there")
    sun.add_argument("--zo", metavar="KPC", help="its height above the plane")
    sun.add_argument("--solarmotion", metavar="-U,V,W", help="or schoenrich, dehnen or hogg")
    return sun

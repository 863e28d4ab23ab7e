"""The options of `galpy-quadrate orbits`. Nothing heavy is imported until `command` runs."""

from typing import Any

from ..options import add_command, add_shared


def add_options(commands: Any) -> None:
    command = add_command(commands, "orbits", "orbital elements of objects", "LMC Sculptor Fornax")
    add = command.add_argument
    objects = "objects that galpy bundles (LMC, Pal5, 'MW globular clusters'), or one table"
    add("objects", nargs="+", metavar="NAME|FILE", help=objects)
    add("--samples", type=int, default=0, metavar="N", help="propagate the errors with N draws")
    add("--seed", type=int, default=0, help="of the draws (default: 0)")
    text = "where flattened, step the orbits with a larger error; inf steps none (default: 0.01)"
    add("--tolerance", type=float, default=1e-2, metavar="ERROR", help=text)
    text = "how far back to look for apsides and closest approaches (default with --lmc: 10)"
    add("--lookback", metavar="GYR", help=text)
    text = "draw the elements' errors too so that no object's depend on the other rows"
    add("--per-object", action="store_true", help=text)
    sun = add_shared(command, "Default: MWPotential2014, sphericalised", "the table", "the orbits")
    text = "its distance from the axis, leaving the model and its ro as they are"
    sun.add_argument("--sun-distance", metavar="KPC", help=text)
    text = "its whole velocity, in place of vo plus the solar motion"
    sun.add_argument("--sun-velocity", metavar="U,V,W", help=text)

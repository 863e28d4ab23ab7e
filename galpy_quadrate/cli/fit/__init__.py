"""The options of `galpy-quadrate fit`. Nothing heavy is imported until `command` runs."""

from typing import Any

from ..options import add_command, add_pairs, add_shared


def add_options(commands: Any) -> None:
    example = "track.csv --frame magellanic --start LMC --potential logarithmic:vc=220"
    command = add_command(
        commands, "fit", "an orbit and a potential from a stream's track", example
    )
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
    fitted = (
        "The parameters that you name are fitted, or else the first, and with --lmc its mass, lmc. "
        "Default: logarithmic"
    )
    add_shared(command, fitted, "the track", "data, model, residuals")

    model = command.add_argument_group("the model (options with = may be repeated)")
    add_pairs(model, "--error", "PARAMETER=SIGMA", "constrain it; 0 fixes it, inf frees it")
    add_pairs(model, "--scatter", "QUANTITY=START", "fit an intrinsic scatter, as in lat=0.5")
    model.add_argument(
        "--loss", choices=["linear", "soft_l1", "cauchy"], default="linear", help="for outliers"
    )
    model.add_argument("--max-steps", type=int, default=100, metavar="N", help="default: 100")

    model.add_argument(
        "--sun",
        choices=["fixed", "circular"],
        default="fixed",
        help="circular: the Sun moves with the fitted circular speed, and not with --vo",
    )
    model.add_argument(
        "--method",
        choices=["converged", "integrate"],
        default="converged",
        help="integrate: the same model on galpy's integrator",
    )
    model.add_argument(
        "--spray",
        metavar="mass=MSUN[,KEY=VALUE,...]",
        help="fit a spray of particles shed by the --start, as in mass=2e4,tdisrupt=3Gyr. Other "
        "keys, with their defaults: tdisrupt=5, tail=both (leading, trailing), "
        "prescription=fardal15 (chen24), particles=8192, seed=0, bin_width. radius=20pc gives the "
        "progenitor the gravity of a Plummer sphere, and with --lmc center=LMC has the LMC strip "
        "it. "
        "--error progenitor_mass=inf fits the mass",
    )

    data = command.add_argument_group("the data")
    add_pairs(data, "--data-error", "QUANTITY=SIGMA", "the error of rows that have none")
    data.add_argument("--lon-start", metavar="DEG", help="put longitudes in [DEG, DEG + 360)")
    data.add_argument("--gsr-sun", metavar="U,V,W", help="the Sun's velocity behind a vgsr")

    cloud = command.add_argument_group("a cloud of points")
    cloud.add_argument("--bin", metavar="DEG", help="fit the medians in bins of this width")
    add_pairs(cloud, "--cut", "QUANTITY=LOW,HIGH", "keep this range, as in lon=-110,-20")
    cloud.add_argument(
        "--weight", action="append", metavar="COLUMN", help="or cos(COLUMN); several multiply"
    )
    cloud.add_argument("--min-points", type=int, metavar="N", help="in a bin (default: 10)")
    cloud.add_argument(
        "--uncertainty", choices=["spread", "median"], help="a bin's error (default: spread)"
    )

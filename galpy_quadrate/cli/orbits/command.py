"""The command `galpy-quadrate orbits`."""

import argparse
from pathlib import Path

import numpy as np

from ...catalog import orbit_table, read_catalog, sample_orbits
from ...catalog.sampling import check_sampling
from ...motion.select import checked_tolerance
from ...orbit import QuadratedOrbit
from ...tables import Report
from ...tables.writing import write_table
from .. import values
from ..outputs import check_outputs, print_report, reporting_by_hand, save_figure
from ..potentials import galaxy
from .display import draw_orbits, listing

_MOST_ROWS_BESIDE_A_FILE = 100
_MOST_ORBITS_DRAWN = 64


def run(options: argparse.Namespace) -> int:
    objects = options.objects
    if len(objects) > 1 and (files := [name for name in objects if Path(name).is_file()]):
        raise ValueError(f"{files[0]} is a file; give one file alone, or only names")
    check_outputs(options, objects)
    check_sampling(options.samples, options.seed)
    checked_tolerance(options.tolerance)
    choice, observer = galaxy(options, "MWPotential2014")
    pot, sun = choice(), vars(observer)

    with reporting_by_hand():
        source = objects if len(objects) > 1 else objects[0]
        catalog = read_catalog(source, **values.table_options(options))
        table = orbit_table(
            catalog, pot, options.samples, options.seed, tolerance=options.tolerance, **sun
        )
    by_default = not (options.potential or options.flattened)
    table.meta["potential"] = choice.describe() + ", the default" * by_default
    report = Report(**table.meta["report"])
    flattened = "regular" in table.colnames
    if options.flattened and not flattened:
        report.problems.append(
            "--flattened changes only MWPotential2014, and this potential is spherical; "
            "add --potential disc, or give a halo its q"
        )
    usable = np.flatnonzero(~np.isnan(table["rperi"]))
    if not len(usable):
        raise ValueError(f"{report.source}: no row gives an orbit ({'; '.join(report.problems)})")

    written = []
    if options.output:
        write_table(table, options.output)
        written.append(f"Wrote {len(table)} rows to {options.output}")
    if options.plot:
        drawn = catalog[usable[:_MOST_ORBITS_DRAWN]]
        orbits = QuadratedOrbit(sample_orbits(drawn, **sun), pot, tolerance=options.tolerance)
        save_figure(
            lambda: draw_orbits(orbits, drawn["name"], table.meta["potential"], flattened),
            options.plot,
        )
        which = f"the first {len(drawn)} of the" if len(drawn) < len(usable) else "the"
        written.append(f"Drew {which} orbits in {options.plot}")

    print_report(report)
    for name in ("potential", "sun", "samples", "tolerance"):
        if name in table.meta:
            print(f"# {name.capitalize()}: {table.meta[name]}")
    if not (options.output and len(table) > _MOST_ROWS_BESIDE_A_FILE):
        for line in listing(table):
            print(line)
    for line in written:
        print(f"# {line}")
    return 0

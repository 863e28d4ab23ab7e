"""The command `galpy-quadrate orbits`."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from astropy import units as u

from ...catalog import orbit_table, read_catalog, sample_orbits
from ...catalog.passages import Flag
from ...catalog.sampling import check_sampling
from ...motion.select import checked_tolerance, is_central, select_flow
from ...orbit import QuadratedOrbit
from ...tables import Report
from ...tables.writing import write_table
from .. import values
from ..outputs import check_outputs, print_report, reporting_by_hand, save_figure
from ..potentials import galaxy
from .display import draw_histories, draw_orbits, listing, without_orbit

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
    pot, sun = choice(), values.sun_keywords(options, observer)
    settings = {"tolerance": options.tolerance, "per_object": options.per_object}
    if options.lookback is not None:
        settings["lookback"] = values.in_unit(options.lookback, "Gyr", "--lookback")

    with reporting_by_hand():
        source = objects if len(objects) > 1 else objects[0]
        catalog = read_catalog(source, **values.table_options(options))
        table = orbit_table(catalog, pot, options.samples, options.seed, **settings, **sun)
    by_default = not (options.potential or options.flattened or options.lmc)
    table.meta["potential"] = choice.describe() + ", the default" * by_default
    report = Report(**table.meta["report"])
    flattened = "regular" in table.colnames if options.lmc is None else not is_central(pot.host)
    if options.flattened and not flattened:
        report.problems.append(
            "--flattened changes only MWPotential2014, and this potential is spherical; "
            "add --potential disc, or give a halo its q"
        )
    usable = np.flatnonzero(~without_orbit(table))
    if not len(usable):
        raise ValueError(f"{report.source}: no row gives an orbit ({'; '.join(report.problems)})")

    written = []
    if options.output:
        write_table(table, options.output)
        written.append(f"Wrote {len(table)} rows to {options.output}")
    if options.plot:
        drawn = catalog[usable[:_MOST_ORBITS_DRAWN]]
        orbits, names, title = sample_orbits(drawn, **sun), drawn["name"], table.meta["potential"]
        if options.lmc is None:
            solved = QuadratedOrbit(orbits, pot, tolerance=options.tolerance)
            draw = partial(draw_orbits, solved, names, title, flattened)
        else:
            gyr = u.Quantity(table.meta["lookback"]).value
            is_lmc = table["flag"][usable[: len(drawn)]] & Flag.SATELLITE.value > 0
            draw = partial(draw_histories, orbits, names, title, select_flow(pot), gyr, is_lmc)
        save_figure(draw, options.plot)
        which = f"the first {len(drawn)} of the" if len(drawn) < len(usable) else "the"
        written.append(f"Drew {which} orbits in {options.plot}")

    print_report(report)
    for name in ("potential", "sun", "samples", "tolerance", "lookback"):
        if name in table.meta:
            print(f"# {name.capitalize()}: {table.meta[name]}")
    if not (options.output and len(table) > _MOST_ROWS_BESIDE_A_FILE):
        for line in listing(table):
            print(line)
    for line in written:
        print(f"# {line}")
    return 0

"""Stores what a release writes, in a folder named for its version, for later ones to open.

Run `python -m released.write` from the `tests` folder, first with the oldest libraries that the
release supports, since newer ones open their pickles but not the reverse. SciPy's splines are the
exception: they open only in the version that wrote them. So run it again with the newest SciPy,
which adds just the objects that hold one. Given a git revision's name, it stores only pickles, in
a folder of that name.
"""

import contextlib
import lzma
import pickle
import sys
from pathlib import Path

import numpy as np
import scipy
from astropy.table import Table
from galpy.orbit import Orbit

import galpy_quadrate
from galpy_quadrate.cli import main
from galpy_quadrate.streams import StreamFrame

from . import samples

STARS = """name,ra,dec,distance,distance_err,pmra,pmra_err,pmdec,pmdec_err,vlos,vlos_err
near,40.5,-34.2,45.0,2.0,0.9,0.05,-0.6,0.05,55.0,2.0
far,210.0,14.5,120.0,6.0,-0.2,0.02,-0.3,0.02,-80.0,3.0
fast,150.0,12.0,60.0,3.0,2.5,0.1,2.0,0.1,600.0,5.0
"""
COMMANDS = {
    "orbits": "orbits stars.csv --potential nfw:mass=1.2e12 --samples 50 --seed 1",
    "track": f"fit stream.csv --frame gd1 --start {','.join(map(str, samples.START))}",
}
SUFFIXES = ("ecsv", "fits", "csv")
WITH_SPLINES = f"pickles-scipy-{scipy.__version__.rsplit('.', 1)[0]}.xz"


def invented_stream():
    orbit = Orbit(samples.START, radec=True, ro=8.0, vo=220.0)
    times = np.linspace(0, 0.4, 12)
    orbit.integrate(times, samples.halo(220.0), method="dop853_c")
    lon, lat = StreamFrame.of("gd1").from_icrs(orbit.ra(times), orbit.dec(times))
    table, noise = Table({"lon": lon}), np.random.default_rng(0)
    for name, error in {"lat": 0.1, "dist": 0.5, "pmra": 0.3, "pmdec": 0.3, "vlos": 5.0}.items():
        true = lat if name == "lat" else getattr(orbit, name)(times)
        table[name], table[f"{name}_err"] = noise.normal(true, error), error
    table.round(4)
    return table


def write_tables():
    Path("stars.csv").write_text(STARS)
    invented_stream().write("stream.csv")
    for name, command in COMMANDS.items():
        for suffix in SUFFIXES:
            assert main([*command.split(), "--output", f"{name}.{suffix}"]) == 0


def write_pickles(track):
    """Each archive maps a name to the object's numbers and its pickles before and after use."""
    archives = {"pickles.xz": {}, WITH_SPLINES: {}}
    for name, build in samples.builders(track).items():
        thing = build()
        new = pickle.dumps(thing, protocol=4)
        numbers = samples.measure(thing)
        used = pickle.dumps(thing, protocol=4)
        archive = WITH_SPLINES if b"scipy.interpolate._" in used else "pickles.xz"
        archives[archive][name] = numbers, list(dict.fromkeys([new, used]))
    for archive, contents in archives.items():
        if not Path(archive).exists():
            Path(archive).write_bytes(lzma.compress(pickle.dumps(contents, protocol=4)))


if __name__ == "__main__":
    revision = sys.argv[1] if len(sys.argv) > 1 else None
    folder = Path(__file__).parent / (revision or galpy_quadrate.__version__)
    folder.mkdir(exist_ok=True)
    with contextlib.chdir(folder):  # so that no file records where it was made
        if not revision and not Path("stars.csv").exists():
            write_tables()
        write_pickles("../0.1.0/stream.csv" if revision else "stream.csv")

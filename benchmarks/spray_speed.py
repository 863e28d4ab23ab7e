"""Times a spray beside gala's MockStreamGenerator, in turns on one thread, and checks its places.

    python benchmarks/spray_speed.py

The stream is like GD-1: 2e4 Msun shedding both tails for 3 Gyr by the Fardal release, without the
progenitor's gravity. Each call starts from the progenitor and a potential that it has not seen.
"""

import itertools
import os
import time

# galpy's C code reads this once, as it loads; ours reads it at every call.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import gala.potential as gala
import numpy as np
from astropy import units as u
from gala.dynamics import PhaseSpacePosition, mockstream
from gala.units import galactic
from galpy import potential as gp
from galpy.util.conversion import mass_in_msol
from harness import duration, oracles, print_machine, print_table
from streams.mocks import GD1, carried, flat_halo, observed, point

from galpy_quadrate import QuadratedSpray, StreamData, StreamModel

MASS, AGE, TURNS = 2e4 * u.Msun, 3 * u.Gyr, 3
PROGENITOR, MSUN = point(GD1), mass_in_msol(220.0, 8.0)
BULGE, DISC, HALO = gp.MWPotential2014
# galpy's potential as a function of a factor near 1, and gala's.
POTENTIALS = {
    "NFW": (
        lambda f: gp.NFWPotential(amp=13.9, a=2.0 * f),
        gala.NFWPotential(m=13.9 * MSUN, r_s=16.0, units=galactic),
    ),
    "logarithmic, q = 0.9": (
        lambda f: flat_halo(220 * f, 0.9),
        gala.LogarithmicPotential(v_c=220 * u.km / u.s, r_h=0.0, q3=0.9, units=galactic),
    ),
    "MWPotential2014": (lambda f: BULGE + DISC + f * HALO, gala.BovyMWPotential2014()),
}
FACTORS = (1 + 1e-9 * n for n in itertools.count())


def by_gala(pot, count):
    place, velocity = oracles.cartesian(PROGENITOR.vxvv)
    start = PhaseSpacePosition(8 * place[0] * u.kpc, 220 * velocity[0] * u.km / u.s)
    release = mockstream.FardalStreamDF(gala_modified=True, random_state=np.random.default_rng(0))
    steps = count // 2 - 1  # each releases one particle into either tail
    generator = mockstream.MockStreamGenerator(release, gala.Hamiltonian(pot))
    # gala takes the odd orbit for stiff and gives it up, which can only shorten its time.
    options = {"Integrator_kwargs": {"err_if_fail": 0}}
    stream, _ = generator.run(start, MASS, dt=-AGE / steps, n_steps=steps, **options)
    assert stream.shape == (count,)


def in_turns(*functions):
    """The least CPU time of each."""
    times = np.empty((TURNS, len(functions)))
    for turn, (column, function) in itertools.product(range(TURNS), enumerate(functions)):
        started = time.process_time()
        function()
        times[turn, column] = time.process_time() - started
    return times.min(axis=0)


def spray(pot):
    return QuadratedSpray(MASS, PROGENITOR, pot, tdisrupt=AGE)


def miss(pot):
    """How far nine particles in ten end from where galpy's integrator takes them, against r."""
    released = spray(pot).sample(300, seed=0, integrate=False, returndt=True)
    ends = spray(pot).sample(300, seed=0), carried(*released, pot, tolerance=1e-13)
    ours, theirs = (oracles.cartesian(stars.vxvv)[0] for stars in ends)
    return np.quantile(np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1), 0.9)


def compare(family, peer):
    stars = observed(spray(family(1.0)).sample(3000, seed=1))
    data = StreamData.from_points(stars, "gd1", width=4, cuts={"lon": (-54, -6)})
    settings = {"progenitor_mass": MASS, "tdisrupt": AGE, "particles": 2000}
    model = StreamModel(data, PROGENITOR, family, {"f": 1.0}, spray=settings)
    ours, theirs, likelihood, stream = in_turns(
        lambda: spray(family(next(FACTORS))).sample(10_000, seed=0),
        lambda: by_gala(peer, 10_000),
        lambda: model.log_probability([*model.start[:-1], next(FACTORS)]),
        lambda: by_gala(peer, 2000),
    )
    return [
        duration(ours / 10_000),
        f"{duration(theirs / 10_000)} ({theirs / ours:.0f}x)",
        f"{miss(family(1.0)):.0e}",
        duration(likelihood),
        f"{duration(stream)} ({stream / likelihood:.0f}x)",
    ]


def main():
    print_machine()
    header = ["Potential", "A particle of 10,000", "gala", "Error", "A likelihood of 2000"]
    rows = ([name, *compare(*pair)] for name, pair in POTENTIALS.items())
    print_table("CPU time", [*header, "gala's stream of 2000"], rows)


if __name__ == "__main__":
    main()

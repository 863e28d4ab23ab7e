"""Times sprays beside gala's and galpy's, in turns on one thread, and checks their places.

    python benchmarks/spray_speed.py

The stream is like GD-1: 2e4 Msun shedding both tails for 3 Gyr by the Fardal release. In the first
table it has no gravity of its own, and each call starts from a potential that it has not seen. In
the second it is a Plummer sphere of 15 pc, in MWPotential2014 with and without the LMC.
"""

import contextlib
import io
import itertools
import os
import time
import warnings

# galpy's C code reads this once, as it loads; ours reads it at every call.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import gala.potential as gala
import numpy as np
from astropy import units as u
from gala.dynamics import DirectNBody, PhaseSpacePosition, mockstream
from gala.units import galactic
from galpy import potential as gp
from galpy.df import fardal15spraydf
from galpy.util.conversion import mass_in_msol
from harness import duration, oracles, print_machine, print_table
from streams.mocks import GD1, carried, flat_halo, observed, point

from galpy_quadrate import QuadratedSpray, StreamData, StreamModel, with_lmc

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
CLUSTER = gp.PlummerPotential(amp=MASS, b=15 * u.pc)
FACTORS = (1 + 1e-9 * n for n in itertools.count())


def in_gala(orbit):
    place, velocity = oracles.cartesian(orbit.vxvv)
    return PhaseSpacePosition(8 * place[0] * u.kpc, 220 * velocity[0] * u.km / u.s)


def by_gala(pot, count, own=False, satellite=None):
    """Its satellite is one more body, with no friction and no reflex of the Galaxy."""
    release = mockstream.FardalStreamDF(gala_modified=True, random_state=np.random.default_rng(0))
    steps = count // 2 - 1  # each releases one particle into either tail
    cluster = gala.PlummerPotential(m=MASS, b=15 * u.pc, units=galactic) if own else None
    generator = mockstream.MockStreamGenerator(release, gala.Hamiltonian(pot), cluster)
    # gala takes the odd orbit for stiff and gives it up, which can only shorten its time.
    options = {"Integrator_kwargs": {"err_if_fail": 0}}
    if satellite is not None:
        sphere = satellite.potential
        body = gala.HernquistPotential(m=sphere._amp / 2 * MSUN, c=8 * sphere.a, units=galactic)
        options["nbody"] = DirectNBody(in_gala(satellite.orbit()), [body], pot)
    stream, _ = generator.run(in_gala(PROGENITOR), MASS, dt=-AGE / steps, n_steps=steps, **options)
    assert stream.shape == (count,)


def in_turns(*functions, turns=TURNS):
    """The least CPU time of each."""
    times = np.empty((turns, len(functions)))
    for turn, (column, function) in itertools.product(range(turns), enumerate(functions)):
        started = time.process_time()
        function()
        times[turn, column] = time.process_time() - started
    return times.min(axis=0)


def spray(pot, progpot=None):
    return QuadratedSpray(MASS, PROGENITOR, pot, tdisrupt=AGE, progpot=progpot)


def miss(pot, progpot=None, count=300):
    """How far nine particles in ten end from where galpy's integrator takes them, against r."""
    shed = spray(pot, progpot)
    if progpot is not None:
        path = PROGENITOR()
        path.integrate(np.linspace(0, -AGE, 20_001), pot, "dop853_c", rtol=1e-13, atol=1e-13)
        pot = pot + gp.MovingObjectPotential(path, progpot)
    released = shed.sample(count, seed=0, integrate=False, returndt=True)
    ends = shed.sample(count, seed=0), carried(*released, pot, tolerance=1e-13)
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


def by_galpy(pot, progpot, count):
    """The CPU time of a particle, which its DF follows through 10,001 times; without its set-up."""
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
        options = {"rtpot": gp.MWPotential2014, "tdisrupt": AGE, "progpot": progpot, "tail": "both"}
        peer = fardal15spraydf(MASS, PROGENITOR, pot, **options)
        return in_turns(lambda: peer.sample(count), turns=1)[0] / count


def compare_gravity(lmc, own):
    pot = with_lmc(gp.MWPotential2014) if lmc else gp.MWPotential2014
    progpot, satellite = CLUSTER if own else None, pot.satellites[0] if lmc else None
    ours, static = in_turns(
        lambda: spray(pot, progpot).sample(10_000, seed=0),
        lambda: spray(gp.MWPotential2014).sample(10_000, seed=0),
    )
    (galas,) = in_turns(
        lambda: by_gala(POTENTIALS["MWPotential2014"][1], 500, own, satellite), turns=1
    )
    each, peers = ours / 10_000, (galas / 500, by_galpy(pot, progpot, 20))
    return [
        *("yes" if has else "no" for has in (lmc, own)),
        f"{duration(each)} ({ours / static:.1f}x)",
        *(f"{duration(peer)} ({peer / each:.0f}x)" for peer in peers),
        f"{miss(pot, progpot, 100):.0e}",
    ]


def main():
    print_machine()
    header = ["Potential", "A particle of 10,000", "gala", "Error", "A likelihood of 2000"]
    rows = ([name, *compare(*pair)] for name, pair in POTENTIALS.items())
    print_table("CPU time", [*header, "gala's stream of 2000"], rows)
    header = ["LMC", "progpot", "A particle of 10,000 (against neither)", "gala", "galpy", "Error"]
    rows = (compare_gravity(lmc, own) for lmc, own in ((False, True), (True, False), (True, True)))
    print_table("CPU time in MWPotential2014", header, rows)


if __name__ == "__main__":
    main()

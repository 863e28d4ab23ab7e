"""Everyday jobs beside galpy's quickest way to do each, in three potentials."""

import itertools
import time

import numpy as np
from galpy.actionAngle import actionAngleStaeckel
from galpy.orbit import Orbit
from galpy.potential import NFWPotential
from harness import POTENTIALS, duration, ordinary_states, print_table

from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate, actionAngleQuadrateInverse


def timers(pot, scale):
    """{job: (ours, the peer's)}, each a function that returns its CPU time per orbit."""
    states = ordinary_states(pot, int(300_000 * scale))
    columns, orbits = states.T.copy(), Orbit(states)
    few, several = columns[:, : int(4000 * scale)].copy(), orbits[: max(2, int(2000 * scale))]
    ours, inverse = actionAngleQuadrate(pot=pot), actionAngleQuadrateInverse(pot=pot)
    staeckel = actionAngleStaeckel(pot=pot, delta=1e-6, c=True)
    found = ours.actionsFreqsAngles(*columns)
    periods = 2 * np.pi / found[3][:, None]
    singles = [(Orbit(states[i]), periods[i, 0]) for i in range(max(2, int(12 * scale)))]

    def each(function, count):
        def timer():
            started = time.process_time()
            function()
            return (time.process_time() - started) / count

        return timer

    def one_by_one(solve, turns, outputs):
        jobs = [(orbit, np.linspace(0, turns * period, outputs)) for orbit, period in singles]
        return each(lambda: [solve(orbit, times) for orbit, times in jobs], len(jobs))

    def integrate(orbit, times):
        orbit.integrate(times, pot, method="dop853_c", progressbar=False)

    actions = each(lambda: staeckel(*few[:5]), few.shape[1])
    angles = each(lambda: ours.actionsFreqsAngles(*columns), len(states))
    single = one_by_one(integrate, 10, 100)
    dense = periods[: len(several)] * np.linspace(0, 10, 1000)
    results = {
        "Actions | Staeckel, C": (each(lambda: ours(*columns[:5]), len(states)), actions),
        "J_r from an Orbit | the same": (
            each(lambda: QuadratedOrbit(orbits, pot).jr(), len(states)),
            actions,
        ),
        "Actions, frequencies, angles | the same": (
            angles,
            each(lambda: staeckel.actionsFreqsAngles(*few), few.shape[1]),
        ),
        "Inverse, a torus per point | our forward map": (
            each(lambda: inverse(*found[:3], *found[6:]), len(states)),
            angles,
        ),
        "State after 1000 periods | dop853_c": (
            each(lambda: QuadratedOrbit(orbits, pot).state(1000 * periods), len(states)),
            one_by_one(integrate, 1000, 2),
        ),
        "1000 times over 10 periods | dop853_c": (
            each(lambda: QuadratedOrbit(several, pot).state(dense), len(several)),
            one_by_one(integrate, 10, 1000),
        ),
        "One orbit, 100 times | dop853_c": (
            one_by_one(lambda orbit, times: QuadratedOrbit(orbit, pot).state(times), 10, 100),
            single,
        ),
    }
    if isinstance(pot, NFWPotential):
        unseen = (NFWPotential(amp=13.9, a=2 + 1e-9 * i) for i in itertools.count())
        first = one_by_one(lambda orbit, t: QuadratedOrbit(orbit, next(unseen)).state(t), 10, 100)
        results["One orbit in a new potential | dop853_c"] = first, single
    return results


def cell(job, pair, scale):
    """Medians of turns taken side by side, since a shared machine's speed drifts."""
    turns = np.array([[timer() for timer in pair] for _ in range(2 + int(10 * scale))])[1:]
    ours, ratio = np.median(turns[:, 0]), np.median(turns[:, 1] / turns[:, 0])
    gain = f"{1 / ratio:.2g}x slower" if ratio < 1 else f"{float(f'{ratio:.2g}'):,g}x"
    # The batches' times are in the other tables.
    return f"{gain} ({duration(ours)})" if job.startswith("One orbit") else gain


def compare(scale):
    results = [timers(pot, scale) for pot in POTENTIALS.values()]
    rows = [
        [*job.split(" | "), *(cell(job, r[job], scale) if job in r else "" for r in results)]
        for job in results[0]
    ]
    print_table("The gain in speed", ["Job", "Against", *POTENTIALS], rows)

"""Time and error of each action finder, in an NFW halo."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from galpy.actionAngle import actionAngleSpherical, actionAngleStaeckel
from galpy.orbit import Orbit
from harness import (
    NFW,
    NFW_A,
    NFW_AMP,
    duration,
    exact_in_nfw,
    oracles,
    ordinary_states,
    print_table,
    seconds,
)

from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate


class Finder(NamedTuple):
    """`prepare` puts states in the finder's own form; `actions` returns J_r."""

    name: str
    batch: int
    prepare: Callable
    actions: Callable
    angles: Callable


def like_galpy(name, batch, finder, **options):
    return Finder(
        name,
        batch,
        lambda states: states.T.copy(),
        lambda columns: finder(*columns, **options)[0],
        lambda columns: finder.actionsFreqsAngles(*columns, **options),
    )


def agama_finders():
    try:
        import agama
    except ImportError:
        print("Agama is not installed, and is left out.")
        return []
    pot = agama.Potential(type="NFW", mass=NFW_AMP, scaleRadius=NFW_A)
    finders = {
        "Agama, quadrature": lambda xv, **options: agama.actions(pot, xv, **options),
        "Agama, table": agama.ActionFinder(pot),
    }
    return [
        Finder(
            name,
            100_000,
            lambda states: np.hstack(oracles.cartesian(states)),
            lambda xv, find=find: find(xv)[:, 0],
            lambda xv, find=find: find(xv, angles=True),
        )
        for name, find in finders.items()
    ]


def all_finders():
    spherical = actionAngleSpherical(pot=NFW)
    return [
        like_galpy("actionAngleQuadrate", 200_000, actionAngleQuadrate(pot=NFW)),
        like_galpy("galpy Spherical", 40, spherical),
        like_galpy("galpy Spherical, fixed_quad", 200, spherical, fixed_quad=True),
        like_galpy("galpy Staeckel, C", 5000, actionAngleStaeckel(pot=NFW, delta=1e-6, c=True)),
        *agama_finders(),
    ]


def exact_actions(states):
    q = QuadratedOrbit(Orbit(states), NFW)
    return exact_in_nfw(states, np.transpose([q.rperi(), q.rap()]))[2]


def errors(finder, states, exact):
    """One orbit at a time, since a peer may refuse a whole batch for one orbit."""
    found = np.full(len(states), np.nan)
    for i, state in enumerate(states):
        with warnings.catch_warnings(), suppress(Exception):
            warnings.simplefilter("ignore")
            found[i] = finder.actions(finder.prepare(state[None]))[0]
    return np.abs(found / exact - 1)


def worst(misses):
    """An answer that is missing, or has no correct digit, counts as a failure."""
    failed = ~(misses < 0.5)
    return f"{misses[~failed].max():.0e}" + (f", fails on {failed.mean():.0%}" * int(failed.any()))


def compare(scale):
    """Prints the table, and returns (name, seconds, worst error) for the plot."""
    count = max(4, int(40 * scale))
    extreme = oracles.random_states(NFW, 1 + np.geomspace(1e-4, 1e6, count), seed=5)
    samples = [(s, exact_actions(s)) for s in (ordinary_states(NFW, count), extreme)]
    rows, points = [], []
    for finder in all_finders():
        size = max(2, int(finder.batch * scale))
        given = finder.prepare(ordinary_states(NFW, size))
        times = [
            seconds(lambda job=job, given=given: job(given), scale) / size
            for job in (finder.actions, finder.angles)
        ]
        misses = [errors(finder, *sample) for sample in samples]
        rows.append([finder.name, *map(duration, times), *map(worst, misses)])
        points.append((finder.name, times[0], np.nanmax(misses[0])))
    header = ["Finder", "Actions", "With angles", "Error in J_r", "r_a/r_p from 1.0001 to 1e6"]
    print_table("Action finders: time per orbit and worst relative error", header, rows)
    return points

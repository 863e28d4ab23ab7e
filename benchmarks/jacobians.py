"""Time and error of the derivatives of actions and angles, beside galpy's calcaAJac.

    python benchmarks/jacobians.py

The error is judged by galpy's integrator. Carried along an orbit, the gradients of the actions stay
the same, and those of the angles gain only multiples of them. A miss is the worst departure from
that after 100 Myr, against the largest entry of its row. The stars are the regular ones.
"""

import os
import time

# galpy's C code reads this once, as it loads; ours reads it at every call.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from galpy.actionAngle import actionAngleStaeckel
from galpy.df.streamdf import calcaAJac
from galpy.orbit import Orbit
from galpy.potential import MWPotential2014
from harness import NFW, duration, oracles, print_machine, print_table
from populations import stars

from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate
from galpy_quadrate.numerics.differences import finite_differences

COUNT, TIME = 150, 2.8
CASES = {
    "NFW, halo": (NFW, "halo", 1e-6),
    "MWPotential2014, thin disc": (MWPotential2014, "thin", 0.45),
    "MWPotential2014, halo": (MWPotential2014, "halo", 0.45),
}


def carried(states, pot):
    """The later states, and their derivatives by the first."""

    def later(points):
        track = oracles.integrate(points.reshape(-1, 6), [0, TIME], pot, 1e-14)
        return track[:, 1].reshape(points.shape)

    return finite_differences(later, states, 1e-5, 4, angles=[5])


def misses(first, last):
    change = last - first
    known = np.isfinite(change.sum(axis=(1, 2)))
    actions = first[known, :3]
    change[known, 3:] -= change[known, 3:] @ np.linalg.pinv(actions) @ actions
    return (np.abs(change) / np.abs(first).max(axis=2, keepdims=True)).max(axis=(1, 2))


def rows():
    for case, (pot, population, delta) in CASES.items():
        states = stars(population, COUNT, 1)
        orbits = QuadratedOrbit(Orbit(states), pot)
        states = states[orbits.regular() & np.isfinite(orbits.rap())]
        ends, flow = carried(states, pot)
        ours, staeckel = actionAngleQuadrate(pot), actionAngleStaeckel(pot=pot, delta=delta, c=True)
        finders = {
            "jacobian": lambda some, ours=ours: ours.jacobian(*some.T),
            "galpy calcaAJac, Staeckel": lambda some, finder=staeckel: np.array(
                [calcaAJac(one.copy(), finder, dxv=np.full(6, 1e-5)) for one in some]
            ),
        }
        for name, jacobian in finders.items():
            last, started = jacobian(ends) @ flow, time.process_time()
            first = jacobian(states)
            seconds, missed = (time.process_time() - started) / len(states), misses(first, last)
            shown = [f"{miss:.0e}" for miss in np.nanpercentile(missed, [50, 90, 100])]
            yield case, name, duration(seconds), *shown, f"{np.isnan(first[:, 0, 0]).mean():.0%}"


if __name__ == "__main__":
    np.seterr(invalid="ignore")  # The Staeckel finder gives some stars a row of zeros.
    print_machine()
    header = ["Stars", "Method", "Time", "Median miss", "90%", "Worst", "NaN"]
    print_table("Derivatives of actions and angles", header, rows())

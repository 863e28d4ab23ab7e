"""The cost and the error of our integrator at each precision, beside galpy's dop853_c.

    python benchmarks/precision.py

Halo orbits at 8 to 64 kpc go back 3 Gyr in MWPotential2014, alone and with a falling LMC. Errors
are relative, and given as the median and the worst. The derivatives are beside `integrate_dxdv`.
"""

import os
from functools import partial

os.environ["OMP_NUM_THREADS"] = "1"  # galpy's C code reads this once, as it loads

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import MWPotential2014
from harness import duration, print_machine, print_table, seconds

from galpy_quadrate import with_lmc
from galpy_quadrate._galpy.description import Description
from galpy_quadrate.core.integrate.coordinates import cartesian
from galpy_quadrate.motion.flow import Precision
from galpy_quadrate.motion.integrated import IntegratedFlow

END, COUNT, CHECKED = -84.0, 512, 20
OPTIONS = {"method": "dop853_c", "rtol": 1e-12, "atol": 1e-12, "progressbar": False, "numcores": 1}


def halo_stars():
    rng = np.random.default_rng(0)
    r, mu = rng.uniform(1, 8, COUNT), rng.uniform(-1, 1, COUNT)
    vR, vT, vz = rng.normal(0, [[0.5], [0.4], [0.4]], (3, COUNT))
    return np.c_[r * np.sqrt(1 - mu * mu), vR, vT, r * mu, vz, rng.uniform(-3, 3, COUNT)]


def states_by_galpy(force, states):
    orbits = Orbit(states)
    orbits.integrate(np.array([0.0, END]), force, **OPTIONS)
    return orbits.getOrbit()[:, -1]


def jacobians_by_galpy(force, states):
    orbits, deviations = Orbit(np.repeat(states, 6, axis=0)), np.tile(np.eye(6), (len(states), 1))
    orbits.integrate_dxdv(deviations, np.array([0.0, END]), force, **OPTIONS)
    return orbits.getOrbit_dxdv()[:, -1].reshape(-1, 6, 6).swapaxes(1, 2)


def errors(found, true):
    found, true = (values[:CHECKED].reshape(CHECKED, -1) for values in (found, true))
    miss = np.linalg.norm(found - true, axis=1) / np.linalg.norm(true, axis=1)
    return f"{np.median(miss):.0e}, {miss.max():.0e}"


def cost(function, *arguments, count):
    return duration(seconds(partial(function, *arguments), 0.2) / count)


def rows_for(force):
    states, times = halo_stars(), np.full((COUNT, 1), END)
    places = cartesian(states_by_galpy(force, states[:CHECKED]))[0]
    slopes = jacobians_by_galpy(force, states[:CHECKED])
    for precision in Precision:
        flow = IntegratedFlow(Description(force), precision)
        yield [
            precision.name.lower(),
            cost(flow.follow, states, times, count=COUNT),
            errors(cartesian(flow.follow(states, times).states)[0], places),
            cost(flow.jacobians, states, times, count=COUNT),
            errors(flow.jacobians(states, times), slopes),
        ]
    orbit = cost(states_by_galpy, force, states[:CHECKED], count=CHECKED)
    yield ["galpy", orbit, "", cost(jacobians_by_galpy, force, states[:4], count=4), ""]


if __name__ == "__main__":
    print_machine()
    header = ["precision", "an orbit", "error in position", "with derivatives", "their error"]
    for name, force in {
        "Static": MWPotential2014,
        "With the LMC": with_lmc(MWPotential2014),
    }.items():
        print_table(name, header, rows_for(force))

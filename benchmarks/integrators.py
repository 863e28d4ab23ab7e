"""Time and error of each way to a later position, in an NFW halo.

The orbits start at pericentre, so after whole periods their exact place follows from the period and
the apsidal angle, which mpmath supplies.
"""

import numpy as np
from galpy.orbit import Orbit
from harness import (
    NFW,
    NFW_A,
    NFW_AMP,
    duration,
    exact_in_nfw,
    oracles,
    print_table,
    seconds,
)

from galpy_quadrate import QuadratedOrbit

# (periods, outputs)
JOBS = ((10, 2), (1000, 2), (10, 1000))


def quadrated(states, times):
    """Each solver takes a row of times for each state, and returns the last positions."""
    times = times if times.shape[1] > 2 else times[:, 1:]
    return QuadratedOrbit(Orbit(states), NFW).state(times)[:, -1]


def galpy_solver(method, **options):
    def solve(states, times):
        orbits = [Orbit(state) for state in states]
        for orbit, row in zip(orbits, times, strict=True):
            orbit.integrate(row, NFW, method=method, progressbar=False, **options)
        return np.array([orbit.getOrbit()[-1] for orbit in orbits])

    return solve


def gala_solvers():
    try:
        from gala import integrate, potential
    except ImportError:
        print("gala is not installed, and is left out.")
        return {}
    hamiltonian = potential.Hamiltonian(potential.NFWPotential(m=NFW_AMP, r_s=NFW_A))
    options = {"Integrator": integrate.DOPRI853Integrator, "Integrator_kwargs": {"nmax": 10**8}}

    def solve(states, times):
        starts = np.hstack(oracles.cartesian(states))
        pairs = zip(starts, times, strict=True)
        x, y, z = np.transpose(
            [hamiltonian.integrate_orbit(w, t=row, **options).xyz.value[:, -1] for w, row in pairs]
        )
        return np.transpose([np.hypot(x, y), 0 * x, 0 * x, z, 0 * x, np.arctan2(y, x)])

    return {"gala DOPRI853": solve}


def compare(scale):
    """Prints the table, and returns (name, seconds, worst error) at 1000 periods for the plot."""
    ratios = np.geomspace(1.1, 20, max(2, int(8 * scale)))
    apsides = np.transpose([1.1 / np.sqrt(ratios), 1.1 * np.sqrt(ratios)])
    states = QuadratedOrbit.from_apsides(*apsides.T, NFW).orbit.vxvv
    *_, period, m = exact_in_nfw(states, apsides)
    solvers = {
        "QuadratedOrbit": quadrated,
        "galpy dop853_c": galpy_solver("dop853_c"),
        "galpy dop853_c, tolerance 1e-15": galpy_solver("dop853_c", rtol=1e-15, atol=1e-15),
        "galpy dopr54_c": galpy_solver("dopr54_c"),
        **gala_solvers(),
    }
    rows, points = [], []
    for name, solve in solvers.items():
        rows.append([name])
        for periods, outputs in JOBS:
            times = np.outer(period, np.linspace(0, periods, outputs))
            exact = states.copy()
            exact[:, 5] = periods * 2 * np.pi / m
            found, truth = (oracles.cartesian(s)[0] for s in (solve(states, times), exact))
            error = (np.linalg.norm(found - truth, axis=1) / states[:, 0]).max()
            copies = max(1, int(25_000 * scale / outputs)) if solve is quadrated else 1
            batch = np.tile(states, (copies, 1)), np.tile(times, (copies, 1))
            time = seconds(lambda solve=solve, batch=batch: solve(*batch), scale) / len(batch[0])
            rows[-1].append(f"{duration(time)}, {error:.0e}")
            if periods == 1000:
                points.append((name, time, error))
    header = ["Solver", "After 10 periods", "After 1000 periods", "1000 times over 10 periods"]
    print_table("Later positions: time per orbit and worst relative error", header, rows)
    return points

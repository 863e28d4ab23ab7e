"""Building a Galaxy with the LMC, and galpy's integrator in it, beside the sum made by hand."""

import itertools

import numpy as np
from astropy import units as u
from galpy import potential as gp
from galpy.orbit import Orbit
from harness import duration, print_machine, print_table, seconds

from galpy_quadrate import with_lmc
from galpy_quadrate._galpy.fields import field_of

BULGE, DISC, HALO = gp.MWPotential2014
TIMES = np.linspace(0, -112.5, 2001)  # 4 Gyr
CLOUD = with_lmc(gp.MWPotential2014).satellites[0].potential
MASS = CLOUD.mass(1e12, use_physical=False)
NEW = (1 + 1e-4 * n for n in itertools.count(1))


def ours(host, mass=1.38e11):
    """With its satellite rewound, as our integrator needs it."""
    galaxy = with_lmc(host, mass * u.Msun)
    assert field_of(galaxy).moving(TIMES[-1], 0.0).data.size
    return galaxy


def by_hand(host):
    # The frame's fall towards the Cloud is, for the Cloud, a second pull from the centre.
    friction = gp.ChandrasekharDynamicalFrictionForce(
        GMs=MASS, rhm=(1 + np.sqrt(2)) * CLOUD.a, dens=host, minr=0.1, maxr=100.0
    )
    lmc = Orbit.from_name("LMC")
    lmc.integrate(TIMES, host + CLOUD + friction, method="dop853_c")
    place = np.array([f(TIMES, use_physical=False) for f in (lmc.x, lmc.y, lmc.z)])
    r = np.linalg.norm(place, axis=0)
    fall = MASS * place / (r * (r + CLOUD.a) ** 2)
    a0 = [lambda t, values=values: np.interp(-t, -TIMES, values) for values in fall]
    return host + gp.MovingObjectPotential(lmc, CLOUD) + gp.NonInertialFrameForce(a0=a0)


def followed(force, names):
    orbits = Orbit.from_name(names)
    orbits.integrate(TIMES[::100], force, method="dop853_c", progressbar=False)
    return np.array([f(TIMES[-1]) for f in (orbits.x, orbits.y, orbits.z)])


def main():
    print_machine()
    host, dwarfs = gp.MWPotential2014, ["Sculptor", "Fornax", "Draco", "Carina", "LeoII"]
    forces = ours(host), by_hand(host)
    jobs = {
        "A new LMC mass": (lambda: ours(host, 1.38e11 * next(NEW)), lambda: by_hand(host)),
        "A new halo amplitude": [
            lambda build=build: build(BULGE + DISC + HALO * next(NEW)) for build in (ours, by_hand)
        ],
        "Five dwarfs in galpy's `dop853_c`": [lambda f=f: followed(f, dwarfs) for f in forces],
    }
    rows = [[name, *(duration(seconds(job)) for job in pair)] for name, pair in jobs.items()]
    print_table("A Galaxy with the LMC, for 4 Gyr", ["", "`with_lmc`", "By hand"], rows)
    first, second = (followed(force, dwarfs) for force in forces)
    miss = np.linalg.norm(first - second, axis=0) / np.linalg.norm(second, axis=0)
    print(f"\nThe dwarfs end within {miss.max():.0e} of their distances of each other.")


if __name__ == "__main__":
    main()

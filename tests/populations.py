"""Seeded stars of the Galaxy's populations, as (R, vR, vT, z, vz, phi) in natural units."""

import numpy as np
from galpy.orbit import Orbit

# Dispersions of vR, vT, z and vz, and the mean of vT.
_DISCS = {"thin": (0.15, 0.1, 0.04, 0.08, 0.95), "thick": (0.28, 0.21, 0.13, 0.19, 0.82)}
_DISCS["eccentric"] = 0.6, 0.3, 0.08, 0.35, 0.05
# The range of r, and the dispersions of vR, vT and vz.
_HALOS = {"halo": ((0.5, 5), (0.52, 0.42, 0.38)), "inner halo": ((0.75, 4), (0.591, 0.409, 0.409))}
_SURVEY = {"thin": 0.85, "thick": 0.12, "inner halo": 0.03}


def stars(population, count, seed=0):
    """Of the "thin" or "thick" disc from 4 to 13 kpc, or the "halo" from 4 to 40 kpc.

    The "inner halo" is from 6 to 32 kpc, and "eccentric" stars are halo stars near the Sun. A
    "survey" is 85% thin disc, 12% thick disc and 3% inner halo.
    """
    rng = np.random.default_rng(seed)
    phi = rng.uniform(-np.pi, np.pi, count)
    if population == "survey":
        kinds = [stars(kind, count, seed + n + 1) for n, kind in enumerate(_SURVEY)]
        return np.choose(rng.choice(3, count, p=list(_SURVEY.values()))[:, None], kinds)
    if population in _HALOS:
        radii, spreads = _HALOS[population]
        r, sine = np.exp(rng.uniform(*np.log(radii), count)), rng.uniform(-1, 1, count)
        vR, vT, vz = rng.normal(0, np.array(spreads)[:, None], (3, count))
        return np.stack([r * np.sqrt(1 - sine**2), vR, vT, r * sine, vz, phi], axis=1)
    *spreads, rotation = _DISCS[population]
    vR, vT, z, vz = rng.normal(0, np.array(spreads)[:, None], (4, count))
    return np.stack([rng.uniform(0.5, 1.6, count), vR, rotation + vT, z, vz, phi], axis=1)


def clusters():
    return Orbit.from_name("MW globular clusters").vxvv

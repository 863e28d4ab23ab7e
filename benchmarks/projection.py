"""What restoring the energy after each step buys, and the choice of `stepping._SOFTENING`.

The speed is scaled by 1 - dE / (v^2 + softening |x . a|). An infinite softening restores nothing,
and none at all gives an orbit that is nearly at rest a large kick. The errors are in position,
against r, after 10 Gyr in MWPotential2014, beside the same table stepped far more closely.

    python benchmarks/projection.py
"""

import multiprocessing
import tempfile

import numba
import numpy as np
from galpy.potential import MWPotential2014
from harness import print_table

from galpy_quadrate._galpy.fields import field_of
from galpy_quadrate.core.field.acceleration import Field
from galpy_quadrate.core.integrate import events, stepping

SOFTENINGS = (0.0, 0.003, 0.03, 0.3, 3.0, np.inf)
COUNT, DURATION, TOLERANCE = 500, 281.0, 1e-5


def populations():
    rng = np.random.default_rng(0)
    r, mu = rng.uniform(0.75, 4, COUNT), rng.uniform(-1, 1, COUNT)
    vR, vT, vz = rng.normal(size=(3, COUNT))
    R, z, phi = r * np.sqrt(1 - mu * mu), r * mu, 0 * r
    return {
        "disc": np.c_[0.5 + r / 4, 0.15 * vR, 0.95 + 0.1 * vT, 0.05 * mu, 0.1 * vz, phi],
        "halo": np.c_[R, 0.59 * vR, 0.41 * vT, z, 0.41 * vz, phi],
        "nearly radial": np.c_[R, 0.59 * vR, 0.05 * vT, z, 0.05 * vz, phi],
    }


def errors(softening):
    """The value is compiled into the kernel, so each needs a process and a cache of its own."""
    stepping._SOFTENING = softening
    field, times, cells = Field(field_of(MWPotential2014).table), np.full((COUNT, 1), DURATION), []
    with tempfile.TemporaryDirectory() as numba.config.CACHE_DIR:
        for states in populations().values():
            found, true = (
                events.follow(field, states, tolerance, times, 1e6)[0][:, 0, :3]
                for tolerance in (TOLERANCE, 1e-6 * TOLERANCE)
            )
            miss = np.linalg.norm(found - true, axis=1) / np.linalg.norm(true, axis=1)
            cells.append("{:.1e}, {:.1e}".format(*np.nanpercentile(miss, [50, 90])))
    return [f"{softening:g}", *cells]


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.imap(errors, SOFTENINGS)
        print_table("The median and the 90th percentile", ["softening", *populations()], rows)

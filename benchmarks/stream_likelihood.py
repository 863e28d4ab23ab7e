"""Times one stream likelihood, with a changed potential, beside the same one by integration.

    python benchmarks/stream_likelihood.py

The data are a mock like the Magellanic Stream: 20 longitudes over 80 degrees, each with a latitude,
a distance, two proper motions and a velocity. The peer builds an Orbit, integrates it in C over
just the time that the stream needs, reads galpy's sky accessors at 100 times and interpolates them
to the data's longitudes. It is timed with the equatorial accessors, which most people would use,
and with the Galactic ones, which are quicker.
"""

import time
from itertools import product

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import HernquistPotential, LogarithmicHaloPotential, NFWPotential
from galpy.util import coords
from scipy.interpolate import CubicSpline

from galpy_quadrate import StreamData, StreamModel
from galpy_quadrate.streams import StreamFrame
from galpy_quadrate.streams.data.frames import angles, unit_vectors

SUN = {"ro": 8.0, "vo": 220.0}
LMC = [78.76, -69.19, 49.59, 1.91, 0.229, 262.2]
LONGITUDES = np.linspace(-90, -10, 20)
ERRORS = {"lat": 1.0, "distance": 5.0, "pmra": 0.1, "pmdec": 0.1, "vlos": 10.0}
TIMES = np.linspace(0, -20, 100)
FRAME = StreamFrame.of("magellanic")
FROM_GALACTIC = FRAME.axes @ StreamFrame.of("galactic").axes.T
LMC_GALACTIC = coords.radec_to_lb(*LMC[:2], degree=True, epoch=None)
TO_GALACTIC_MOTION = np.transpose(
    [coords.pmrapmdec_to_pmllpmbb(*unit, *LMC[:2], degree=True, epoch=None) for unit in np.eye(2)]
)
FAMILIES = {
    "logarithmic": lambda mass: LogarithmicHaloPotential(amp=mass, core=0.0),
    "NFW": lambda mass: NFWPotential(amp=8 * mass, a=2.0 * mass),
    "NFW, unbound": lambda mass: NFWPotential(amp=3 * mass, a=2.0 * mass),
    "flattened": lambda mass: LogarithmicHaloPotential(amp=mass, q=0.9 * mass, core=0.0),
    "NFW + Hernquist": lambda mass: NFWPotential(amp=7 * mass, a=2.0) + HernquistPotential(a=0.4),
}


def integrated(point, pot, equatorial):
    """The quantities of ERRORS at LONGITUDES. `point` is (distance, pmra, pmdec, vlos)."""
    plain = {"quantity": False}
    if equatorial:
        orbit = Orbit([*LMC[:2], *point], radec=True, **SUN)
    else:
        motion = TO_GALACTIC_MOTION @ point[1:3]
        orbit = Orbit([*LMC_GALACTIC, point[0], *motion, point[3]], lb=True, **SUN)
    orbit.integrate(TIMES, pot, method="dop853_c", progressbar=False)
    if equatorial:
        towards = unit_vectors(orbit.ra(TIMES, **plain), orbit.dec(TIMES, **plain)) @ FRAME.axes.T
        motions = orbit.pmra(TIMES, **plain), orbit.pmdec(TIMES, **plain)
    else:
        galactic = orbit.ll(TIMES, **plain), orbit.bb(TIMES, **plain)
        towards = unit_vectors(*galactic) @ FROM_GALACTIC.T
        motions = orbit.pmll(TIMES, **plain), orbit.pmbb(TIMES, **plain)
    lon, lat = angles(towards)
    track = np.array([lat, orbit.dist(TIMES, **plain), *motions, orbit.vlos(TIMES, **plain)])
    return CubicSpline(lon[::-1], track[:, ::-1], axis=1)(LONGITUDES)


def best_times(functions, vectors):
    """For each function, in turns: CPU seconds a call in its quickest pass, and its values."""
    seconds, values = np.empty((9, len(functions))), []
    for attempt, (column, function) in product(range(9), enumerate(functions)):
        started = time.process_time()
        values.append([function(vector) for vector in vectors])
        seconds[attempt, column] = (time.process_time() - started) / len(vectors)
    return seconds.min(axis=0), np.array(values[: len(functions)])


def compare(family, equatorial, rng):
    """The two times, and the largest difference between the two log-likelihoods."""
    sigmas = np.array(list(ERRORS.values()))[:, None]
    mock = integrated(np.array(LMC[2:]), family(1.0), equatorial)
    mock += sigmas * rng.standard_normal(mock.shape)
    names = list(ERRORS) if equatorial else ["lat", "distance", "pml", "pmb", "vlos"]
    # One measurement a row, so that proper motions lie along the model's own directions.
    table = {"lon": np.tile(LONGITUDES, len(names))}
    for row, name in enumerate(names):
        table[name] = np.where(np.arange(len(names))[:, None] == row, mock, np.nan).ravel()
    data = StreamData(table, FRAME, errors=dict(zip(names, ERRORS.values(), strict=True)))
    start = Orbit(LMC, radec=True, **SUN)
    model = StreamModel(data, start, family, params={"mass": 1.0}, errors={"lat": 0})

    def peer(vector):
        misses = (mock - integrated(vector[:4], family(vector[4]), equatorial)) / sigmas
        return -0.5 * np.sum(misses**2 + np.log(2 * np.pi * sigmas**2))

    vectors = model.start * (1 + 0.01 * rng.standard_normal((30, 5)))
    (ours, theirs), (values, expected) = best_times([model.log_probability, peer], vectors)
    return ours, theirs, np.abs(values - expected).max()


def main():
    rng = np.random.default_rng(1)
    print(
        f"{'potential':<17}{'accessors':<12}{'analytic':>10}{'integrated':>12}{'ratio':>7}  |d lnL|"
    )
    for name, family in FAMILIES.items():
        for accessors in ("equatorial", "Galactic"):
            ours, theirs, difference = compare(family, accessors == "equatorial", rng)
            print(
                f"{name:<17}{accessors:<12}{1e3 * ours:>7.3f} ms{1e3 * theirs:>9.2f} ms"
                f"{theirs / ours:>7.1f}  {difference:.0e}"
            )


if __name__ == "__main__":
    main()

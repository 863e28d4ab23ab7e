"""Measures how often a stream's fit finds the truth, and how often its errors cover it.

    python benchmarks/stream_recovery.py

Every mock comes from galpy's integrator and sky accessors, with seeded Gaussian noise.
"""

import time

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import LogarithmicHaloPotential, NFWPotential

from galpy_quadrate import StreamData, StreamModel

SEEN = ("ra", "dec", "distance", "pmra", "pmdec", "vlos")
LMC = np.array([78.76, -69.19, 49.59, 1.91, 0.229, 262.2])
GD1 = np.array([157.517, 43.706, 7.854, -6.423, -10.965, -72.917])
LMC_ERRORS = {"ra": 0, "dec": 0, "distance": 0.55, "pmra": 0.02, "pmdec": 0.047, "vlos": 3.4}
GAS_ERRORS = {"lat": 0.5, "vlos": 8.0}
STAR_ERRORS = {"lat": 0.1, "distance": 0.5, "pmra": 0.2, "pmdec": 0.2, "vlos": 5.0}


def halo(strength):
    return LogarithmicHaloPotential(amp=(strength / 220) ** 2, core=0.0)


def nfw(strength):
    return NFWPotential(amp=strength, a=2.0)


def point(seen):
    return Orbit(list(seen), radec=True, ro=8.0, vo=220.0)


def seen_of(orbit):
    accessors = ("ra", "dec", "dist", "pmra", "pmdec", "vlos")
    return np.array([getattr(orbit, name)(quantity=False) for name in accessors])


def true_track(seen, pot, first, last):
    """The quantities of SEEN at 20 times, in natural units."""
    orbit = point(seen)
    orbit.integrate(np.array([0, first]), pot, method="dop853_c")
    orbit, times = orbit(first), np.linspace(first, last, 20)
    orbit.integrate(times, pot, method="dop853_c")
    return dict(zip(SEEN, seen_of(orbit(times)), strict=True))


def observed(track, frame, errors, rng):
    frame = StreamData({"ra": track["ra"], "dec": track["dec"]}, frame).frame
    lon, lat = frame.from_icrs(track["ra"], track["dec"])
    true = track | {"lat": lat}
    table = {name: rng.normal(true[name], error) for name, error in errors.items()}
    return StreamData({"lon": lon} | table, frame, errors=errors), lon


def coverage(label, seen, times, frame, errors, constraints, rng, count=1000):
    track, pulls, chi2 = true_track(seen, halo(220), *times), [], []
    widths = [constraints.get(name, 0) for name in SEEN]
    truth = dict(zip(SEEN[2:], seen[2:], strict=True)) | {"strength": 220}
    for _ in range(count):
        data, lon = observed(track, frame, errors, rng)
        start = point(rng.normal(seen, widths))
        fit = StreamModel(data, start, halo, {"strength": 220.0}, constraints).fit()
        tip = fit.track(lon[0])[0]
        pulls.append(
            [(fit.params[name] - true) / fit.errors[name] for name, true in truth.items()]
            + [(tip["distance"].value - track["distance"][0]) / tip["distance_err"].value]
        )
        chi2.append(fit.chi2 / fit.dof)
    covered = "".join(f"{share:9.1%}" for share in np.mean(np.abs(pulls) < 1, axis=0))
    bias = np.abs(np.mean(pulls, axis=0)).max()
    print(f"{label:<12}{covered}{bias:9.2f}{np.mean(chi2):9.2f}")


def random_stream(pot, rng):
    """A point 12 to 60 kpc out, at 120 to 450 km/s, and an arc of its orbit through it."""
    r, speed, heading = rng.uniform(1.5, 7.5), rng.uniform(120, 450) / 220, rng.uniform(0, 6.28)
    lat, climb = np.arcsin(rng.uniform(-1, 1)), rng.uniform(-1, 1)
    up, north = speed * np.sin(climb), speed * np.cos(climb) * np.sin(heading)
    cos, sin, east = np.cos(lat), np.sin(lat), speed * np.cos(climb) * np.cos(heading)
    state = [r * cos, up * cos - north * sin, east, r * sin, up * sin + north * cos]
    seen = seen_of(Orbit([*state, rng.uniform(0, 6.28)], ro=8.0, vo=220.0))
    span = rng.uniform(0.5, 1.2) * r / speed
    first = -span * rng.uniform(0.01, 1)
    return seen, true_track(seen, pot, first, first + span)


def convergence(label, family, strength, rng, count=200):
    """A fit succeeds if it is as good as the one that starts from the truth."""
    found, flagged, seconds = 0, 0, []
    for _ in range(count):
        seen, track = random_stream(family(strength), rng)
        data, _ = observed(track, None, STAR_ERRORS | {"distance": 0.05 * seen[2]}, rng)
        best = StreamModel(data, point(seen), family, {"strength": strength}).fit()
        factors = 2 ** rng.uniform(-1, 1, 2)
        guess = point([*seen[:2], seen[2] * factors[0], 0, 0, 0])
        started = time.process_time()
        fit = StreamModel(data, guess, family, {"strength": strength * factors[1]}).fit()
        seconds.append(time.process_time() - started)
        success = fit.converged and fit.chi2 < best.chi2 + 0.1
        found += success
        flagged += not success and bool(fit.warnings)
    print(
        f"{label:<12} {found} of {count} found, {flagged} of the rest with a warning; "
        f"median {np.median(seconds):.2f} s a fit"
    )


def main():
    rng = np.random.default_rng(1)
    print("How often one error covers the truth, the largest mean offset in errors, and chi^2/dof")
    print(" " * 12 + "".join(f"{name:>9}" for name in (*SEEN[2:], "vc", "tip", "offset", "chi^2")))
    coverage("Magellanic", LMC, (-10, -1), "magellanic", GAS_ERRORS, LMC_ERRORS, rng)
    coverage("GD-1", GD1, (-0.6, 0.6), "gd1", STAR_ERRORS, {}, rng)
    print("From a guess with no motion, and distance and strength out by up to a factor of 2")
    convergence("logarithmic", halo, 220.0, rng)
    convergence("NFW", nfw, 5.0, rng)


if __name__ == "__main__":
    main()

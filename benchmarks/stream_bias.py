"""Measures how far a fitted orbit misleads when the stream is made of stripped stars.

    python benchmarks/stream_bias.py

Each stream is 3000 stars from galpy's `fardal15spraydf`, shed for 3 Gyr in a logarithmic halo with
vc = 220 km/s. Their exact positions and velocities are binned along a great circle, and all five
quantities are fitted, with everything free. The table gives the mean and the scatter over five
seeds of what is found, beside the error that the fit quotes.
"""

import numpy as np
from astropy import units as u
from galpy.df import fardal15spraydf
from galpy.orbit import Orbit
from galpy.potential import LogarithmicHaloPotential

from galpy_quadrate import StreamData, StreamModel
from galpy_quadrate.streams import StreamFrame

SUN = {"ro": 8.0, "vo": 220.0}
PLAIN = {"quantity": False}
# (ra, dec, distance, pmra, pmdec, vlos), and masses in Msun
PROGENITORS = {
    "like GD-1": ([157.517, 43.706, 7.854, -6.423, -10.965, -72.917], [1e4, 1e5, 1e6]),
    "like Pal 5": ([229.019, -0.121, 21.9, -2.73, -2.654, -58.6], [1e4, 1e5, 1e6]),
    "like the LMC": ([78.76, -69.19, 49.59, 1.91, 0.229, 262.2], [1e8, 1e9]),
}
ARMS = {"both arms": ["leading", "trailing"], "trailing": ["trailing"]}


def halo(vc):
    return LogarithmicHaloPotential(amp=(vc / 220) ** 2, core=0.0, **SUN)


def stars_of(progenitor, mass, arm, count):
    spray = fardal15spraydf(
        mass * u.Msun, progenitor=progenitor, pot=halo(220), tdisrupt=3 * u.Gyr, tail=arm, **SUN
    )
    # galpy would keep 10001 points of each star's orbit, and only the last is wanted.
    released, ages = spray.sample(count, returndt=True, integrate=False)
    times = np.linspace(-ages, 0, 2, axis=-1)
    released.integrate(times, halo(220), method="dop853_c", progressbar=False)
    stars = Orbit(released.getOrbit()[:, -1], **SUN)
    columns = {name: getattr(stars, name)(**PLAIN) for name in ("ra", "dec", "pmra", "pmdec")}
    return columns | {"distance": stars.dist(**PLAIN), "vlos": stars.vlos(**PLAIN)}


def fit_spray(seen, mass, arms, seed, count=3000):
    np.random.seed(seed)  # noqa: NPY002 (galpy draws from the global generator)
    progenitor = Orbit(seen, radec=True, **SUN)
    parts = [stars_of(progenitor, mass, arm, count // len(arms)) for arm in arms]
    stars = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    # The great circle along which the progenitor moves, and the stars within 50 degrees of it.
    times = np.linspace(0, 0.02, 3)
    progenitor.integrate(times, halo(220))
    frame = StreamFrame.through(progenitor.ra(times, **PLAIN), progenitor.dec(times, **PLAIN))
    lon, _ = frame.from_icrs(stars["ra"], stars["dec"])
    low, high = np.percentile(lon[np.abs(lon) < 50], [2, 98])
    data = StreamData.from_points(
        stars, frame, width=(high - low) / 12, cuts={"lon": (low, high)}, uncertainty="median"
    )
    return StreamModel(data, progenitor(), halo, params={"vc": 220.0}).fit()


def main():
    print("progenitor    mass   arms       span   vc - 220       quoted  distance      chi^2/dof")
    for name, (seen, masses) in PROGENITORS.items():
        for mass in masses:
            for label, arms in ARMS.items():
                fits = [fit_spray(seen, mass, arms, seed) for seed in range(5)]
                vc = np.array([fit.params["vc"] for fit in fits]) - 220
                distance = [100 * (fit.params["distance"] / seen[2] - 1) for fit in fits]
                print(
                    f"{name:<13} {mass:<6.0e} {label:<10}"
                    f"{np.mean([np.ptp(fit.data.lon_range) for fit in fits]):4.0f}  "
                    f"{vc.mean():+6.1f} +- {vc.std(ddof=1):<4.1f}  "
                    f"{np.mean([fit.errors['vc'] for fit in fits]):6.2f}  "
                    f"{np.mean(distance):+6.1f}%  "
                    f"{np.mean([fit.chi2 / fit.dof for fit in fits]):12.1f}"
                )


if __name__ == "__main__":
    main()

"""Fits streams that galpy made, as a spray and as an orbit, and measures how far each misleads.

    python benchmarks/stream_bias.py [--seeds 10] [--tail both] [--self-gravity] [--only NAME]

Each stream is 3000 stars from galpy's `fardal15spraydf`, shed for 3 Gyr in a logarithmic halo with
vc = 220 km/s. Their exact positions and velocities are binned along a great circle, and all five
quantities are fitted, with the point and vc free. The table gives the mean bias over the seeds, and
for vc the root mean square of its misses in units of the error that each fit quotes.

With --self-gravity the stars feel their progenitor, a Plummer sphere of radius 4 pc (M / 1e4
Msun)^(1/3), and the fitted spray has it as `progpot`. With --no-progpot the spray leaves it out.
"""

import argparse
import re

import numpy as np
from astropy import units as u
from galpy.df import fardal15spraydf
from galpy.potential import MovingObjectPotential, PlummerPotential
from harness import print_table
from streams.mocks import GD1, LMC, carried, galpy_spray, halo, observed, point

from galpy_quadrate import StreamData, StreamModel
from galpy_quadrate.streams import StreamFrame

# (ra, dec, distance, pmra, pmdec, vlos), and masses in Msun
PROGENITORS = {
    "GD-1": (GD1, [1e4, 1e5, 1e6]),
    "Pal 5": ((229.019, -0.121, 21.9, -2.73, -2.654, -58.6), [1e4, 1e5, 1e6]),
    "the LMC": (LMC, [1e8, 1e9]),
}
STARS, GYR = 3000, 3.0


def body(mass):
    return PlummerPotential(mass * u.Msun, 4 * np.cbrt(mass / 1e4) * u.pc, ro=8.0, vo=220.0)


def with_progenitor(seen, mass):
    past = point(seen)
    past.integrate(np.linspace(0, -1.01 * GYR, 10001) * u.Gyr, halo(220), method="dop853_c")
    return halo(220) + MovingObjectPotential(past, body(mass))


def mock(seen, mass, tail, seed, self_gravity):
    """Binned along the great circle on which the progenitor moves, within 50 degrees of it."""
    released = galpy_spray(fardal15spraydf, point(seen), mass, halo(220), STARS, GYR, tail, seed)
    stars = observed(carried(*released, with_progenitor(seen, mass) if self_gravity else halo(220)))
    path, times = point(seen), np.linspace(0, 0.02, 3)
    path.integrate(times, halo(220))
    frame = StreamFrame.through(path.ra(times, quantity=False), path.dec(times, quantity=False))
    lon, _ = frame.from_icrs(stars["ra"], stars["dec"])
    low, high = np.percentile(lon[np.abs(lon) < 50], [2, 98])
    return StreamData.from_points(
        stars, frame, width=(high - low) / 12, cuts={"lon": (low, high)}, uncertainty="median"
    )


def summary(fits, distance):
    misses = np.array([fit.params["vc"] - 220 for fit in fits])
    pulls = misses / [fit.errors["vc"] for fit in fits]
    failed = sum(not fit.converged for fit in fits)
    return [
        f"{misses.mean() / 220:+.2%}",
        f"{np.sqrt(np.mean(pulls**2)):.1f}",
        f"{np.mean([fit.params['distance'] / distance - 1 for fit in fits]):+.2%}",
        f"{np.mean([fit.chi2 / fit.dof for fit in fits]):.1f}"
        + f" ({failed} not converged)" * (failed > 0),
    ]


def compare(seen, mass, options):
    sprays, orbits = [], []
    for seed in range(options.seeds):
        data = mock(seen, mass, options.tail, seed, options.self_gravity)
        spray = {"progenitor_mass": mass, "tdisrupt": GYR, "tail": options.tail, "seed": seed}
        spray["particles"] = options.particles
        if options.self_gravity and not options.no_progpot:
            spray["progpot"] = body(mass)
        errors = {"progenitor_mass": np.inf} if options.free_mass else {}
        sprays.append(
            StreamModel(data, point(seen), halo, {"vc": 220.0}, errors, spray=spray).fit()
        )
        orbits.append(StreamModel(data, point(seen), halo, {"vc": 220.0}).fit())
    found = np.mean([fit.params["progenitor_mass"] for fit in sprays]) / mass
    fitted = f", fitted {found:.2f} times that" * options.free_mass
    return [f"{mass:.0e}{fitted}", *summary(sprays, seen[2]), *summary(orbits, seen[2])]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--tail", choices=["both", "leading", "trailing"], default="both")
    parser.add_argument("--self-gravity", action="store_true")
    parser.add_argument("--no-progpot", action="store_true")
    parser.add_argument("--particles", type=int, default=8192)
    parser.add_argument("--free-mass", action="store_true", help="fit the progenitor's mass too")
    parser.add_argument("--only", default="", help="the rows, as in 'Pal 5 1e5', that match this")
    options = parser.parse_args()
    rows = (
        [name, *compare(seen, mass, options)]
        for name, (seen, masses) in PROGENITORS.items()
        for mass in masses
        if re.search(options.only, f"{name} {mass:.0e}".replace("+0", ""))
    )
    columns = ["vc", "miss / error", "distance", "chi^2 / dof"]
    header = [f"{model}: {name}" for model in ("Spray", "Orbit") for name in columns]
    print_table("Biases", ["Like", "Msun", *header], rows)


if __name__ == "__main__":
    main()

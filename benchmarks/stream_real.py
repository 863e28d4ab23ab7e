"""Fits GD-1 and the Magellanic Stream in several models.

    python benchmarks/stream_real.py FOLDER

The folder holds gd1_koposov2010.csv and nidever2008_msfinal3.txt: see docs/streams.md and
docs/tutorial.md.
"""

import sys
import time
from pathlib import Path

import numpy as np
from astropy import units as u
from galpy import potential as gp
from harness import duration, print_table
from streams.mocks import GD1, LMC, flat_halo, halo, point

from galpy_quadrate import StreamData, StreamModel

# Values and errors as compiled in the Local Volume Database (Pace 2025), and a mass in Msun.
CLOUDS = {
    "LMC": (LMC, (0.55, 0.02, 0.047, 3.4), 1e10),
    "SMC": ((16.25, -72.42, 62.81, 0.83, -1.21, 145.6), (2.9, 0.02, 0.01, 0.6), 2e9),
}


def timed(model):
    started = time.process_time()
    fit = model.fit()
    return fit, duration(time.process_time() - started)


def value(fit, name, digits):
    if name not in fit.params:
        return ""
    return f"{fit.params[name]:.{digits}f} +- {fit.errors[name]:.{digits}f}"


def gd1(data):
    flattened = flat_halo, {"vc": 220.0, "q": 1.0}
    for name, ro, sun, (pot, params) in [
        ("Sphere", 8.0, "fixed", (halo, {"vc": 220.0})),
        ("Flattened", 8.0, "fixed", flattened),
        ('Flattened, ro = 8.5, `sun="circular"`', 8.5, "circular", flattened),
        ("MWPotential2014", 8.0, "fixed", (gp.MWPotential2014, {})),
    ]:
        guess = point([*data.frame.to_icrs(-30, 0), *GD1[2:]], ro=ro)
        fit, integrated = (
            StreamModel(data, guess, pot, params, sun=sun, method=method).fit()
            for method in ("converged", "integrate")
        )
        apart = np.abs(fit.vector - integrated.vector) / np.sqrt(np.diag(fit.covariance))
        values = value(fit, "vc", 1), value(fit, "q", 3), value(fit, "distance", 2)
        yield [name, *values, f"{fit.chi2:.1f}", f"{apart.max():.0e}"]


def dragging_halo(vc):
    """With friction on 1e11 Msun of half-mass radius 5 kpc. The halo is isothermal."""
    sigma = abs(vc) / 220 / np.sqrt(2)
    return halo(vc) + gp.ChandrasekharDynamicalFrictionForce(
        GMs=1e11 * u.Msun, rhm=5 * u.kpc, dens=halo(vc), sigmar=lambda r: sigma, nr=21, maxr=200
    )


def magellanic(data):
    runs = [(name, model, halo) for name in CLOUDS for model in ("orbit", "spray")]
    for name, model, pot in [
        *runs,
        *[("LMC", model, dragging_halo) for model in ("orbit", "spray")],
    ]:
        seen, errors, mass = CLOUDS[name]
        errors = dict(zip(("lat", "distance", "pmra", "pmdec", "vlos"), (0, *errors), strict=True))
        spray = {"progenitor_mass": mass, "tdisrupt": 3.0, "tail": "trailing"}
        options = {"spray": spray} if model == "spray" else {}
        if pot is dragging_halo:
            model, options["method"] = f"{model}, with friction", "integrate"
            spray["particles"] = 2048
        fit, seconds = timed(StreamModel(data, point(seen), pot, {"vc": 220.0}, errors, **options))
        starts = dict(zip(("distance", "pmra", "pmdec", "vlos"), seen[2:], strict=True))
        pulls = {key: abs(fit.params[key] - start) / errors[key] for key, start in starts.items()}
        worst = max(pulls, key=pulls.get)
        distances = fit.track([-22, -62, -96])["distance"].value
        yield [
            f"{name}, {model}",
            value(fit, "vc", 0) + ", unconstrained" * ("vc" in fit.unconstrained),
            f"{fit.chi2:.0f}" + ", not converged" * (not fit.converged),
            f"{worst}, {pulls[worst]:.1f} sigma",
            ", ".join(f"{distance:.0f}" for distance in distances),
            seconds,
        ]


def main(folder):
    data = StreamData.read(folder / "gd1_koposov2010.csv", frame="gd1")
    header = ["Halo", "vc", "q", "Distance", "chi^2", "The methods differ by, in errors"]
    print_table("GD-1", header, gd1(data))
    gas = StreamData.from_points(
        folder / "nidever2008_msfinal3.txt",
        frame="magellanic",
        width=5,
        cuts={"lon": (-110, -20), "lat": (-10, 10)},
        weights=["HEIGHT", "SIGV", "cos(GLAT)"],
    )
    header = ["Model", "vc", "chi^2", "Most pulled", "kpc at L = -22, -62, -96", "CPU time"]
    print_table("The Magellanic Stream", header, magellanic(gas))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

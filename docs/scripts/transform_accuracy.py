"""Measure the transformations' table in docs/performance.md: python transform_accuracy.py

galpy integrates an orbit and its image for five radial periods. The error is the greatest relative
difference in r, or absolute difference in azimuth, between the image and the mapped source.
"""

from contextlib import suppress

import numpy as np
from galpy import potential
from galpy.orbit import Orbit

from galpy_quadrate import (
    S1,
    S2,
    IsochroneConjugatePotential,
    PowerLawPotential,
    QuadratedOrbit,
    Transformation,
)

STATE = [1.0, 0.3, 0.9, 0.0]
POTENTIALS = [
    PowerLawPotential(2.0, 0.5),
    potential.KeplerPotential(),
    potential.PlummerPotential(amp=2.0),
    potential.HernquistPotential(amp=8.0),
    potential.NFWPotential(normalize=1.0, a=2.0),
]


def track(orbit, times, pot):
    orbit = orbit()
    orbit.integrate(times, pot, method="dop853_c" if pot.hasC else "dop853", rtol=1e-15, atol=1e-15)
    return orbit.r(times), np.unwrap(orbit.phi(times))


def quadrated(orbit, times, pot):
    """With no integrator, what is left is the error of the maps and of the potential."""
    states = QuadratedOrbit(orbit, pot).state(times)
    return states[:, 0], np.unwrap(states[:, 3])


def error(q, image, pot, follow=track):
    times = np.linspace(0, 5 * q.Tr(), 500)
    r, phi = follow(q.orbit, times, q.pot)
    image_r, image_phi = follow(image.orbit, image.time(times), pot)
    turn = np.angle(np.exp(1j * (image.azimuth(phi) - image_phi)))
    return max(abs(image.radius(r) / image_r - 1).max(), abs(turn).max())


def random_image(q, rng):
    while True:
        step = rng.normal(0.0, 0.6, (3, 3))
        with suppress(ValueError):  # a fold or a change of sign inside the orbit
            image = Transformation(np.eye(3) + step - step.mean(axis=0)).apply(q)
            if image.real:
                return image


def row(images, potential, follower, errors):
    print(f"| {images} | {potential} | {follower} | {np.median(errors):.0e} | {max(errors):.0e} |")


def main():
    rng = np.random.default_rng(2008)
    sources = [QuadratedOrbit(Orbit(STATE), pot) for pot in POTENTIALS]
    groups = {
        "`S1`, `S2` and `S1S2`": [
            (q, switch.apply(q)) for q in sources for switch in (S1, S2, S1 @ S2)
        ],
        "random matrices": [(q, random_image(q, rng)) for q in sources for _ in range(4)],
    }
    print("| Images | Followed in | By | Median | Worst |\n| --- | --- | --- | --- | --- |")
    for name, pairs in groups.items():
        tables = [(q, image, image.pot.interpolated()) for q, image in pairs]
        direct = [error(q, image, image.pot) for q, image in pairs]
        row(f"{len(pairs)} under {name}", "`image.pot`", "galpy", direct)
        row("", "`interpolated()`", "galpy, in C", [error(*each) for each in tables])
        row("", "`interpolated()`", "`QuadratedOrbit`", [error(*e, quadrated) for e in tables])
    kepler = sources[1]
    pot = IsochroneConjugatePotential(amp=1.0, a11=1.6, E=kepler.E())
    image = pot.from_kepler(kepler)
    isochrone = QuadratedOrbit(image.orbit, pot)
    both = error(kepler, image, pot), error(isochrone, pot.to_kepler(isochrone), pot.kepler)
    row("Kepler to isochrone, and back", "their own", "galpy, in C", both)
    plunging = QuadratedOrbit(Orbit([0.8, 0.6, 0.05, 0.0]), POTENTIALS[1])
    image = S2.apply(plunging)
    name = f"Kepler under `S2`, $r_a/r_p$ = {plunging.rap() / plunging.rperi():.0f}"
    row(name, "`image.pot`", "galpy, in C", [error(plunging, image, image.pot)])


if __name__ == "__main__":
    main()

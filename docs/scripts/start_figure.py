"""Draw the picture of e, ell and m in docs/start.md: python start_figure.py [FOLDER]"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from galpy.orbit import Orbit
from galpy.potential import NFWPotential

from galpy_quadrate import QuadratedOrbit

MARKS = {"ell": "C2", "e": "C3", "m": "C4"}


def span(axes, start, end, colour):
    style = {"arrowstyle": "<->", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", start, end, arrowprops=style)


def rosette(axes, q):
    half = np.pi / q.m()
    for first, last, style in ((-5, 5, {"lw": 0.8, "alpha": 0.5}), (-1, 1, {"lw": 2.2})):
        phi = np.linspace(first * half, last * half, 2000)
        path = -1j * q.radius(phi) * np.exp(1j * phi)
        axes.plot(path.real, path.imag, color="C0", **style)
    for label, radius, colour, side in (
        ("$r_p$", q.rperi(), "0.4", "top"),
        (r"$\ell$", q.ell(), MARKS["ell"], "bottom"),
        ("$r_a$", q.rap(), "0.4", "bottom"),
    ):
        axes.add_patch(plt.Circle((0, 0), radius, fill=False, color=colour, ls="--", lw=1))
        axes.text(0, radius, label, color=colour, ha="center", va=side, size=13)
    arc = -1.12j * q.rap() * np.exp(1j * np.linspace(-half, half, 200))
    axes.plot(arc.real, arc.imag, color=MARKS["m"], lw=1.2)
    for end in arc[[0, -1]]:
        axes.plot([0, end.real], [0, end.imag], color=MARKS["m"], lw=0.8)
    label = rf"$2\pi/m = {360 / q.m():.0f}^\circ$"
    axes.text(0, -1.15 * q.rap(), label, color=MARKS["m"], ha="center", va="top", size=13)
    axes.plot(0, 0, "k+")
    limits = np.array([-1.25, 1.25]) * q.rap()
    axes.set(aspect="equal", xlabel="x [kpc]", ylabel="y [kpc]")
    axes.set(xlim=limits, ylim=limits - 0.08 * q.rap())


def cosine(axes, q):
    e, m, period = q.e(), q.m(), 360 / q.m()
    phi = np.linspace(-1.5, 1.5, 600) * 2 * np.pi / m
    axes.plot(np.degrees(phi), (q.ell() / q.radius(phi)) ** q.k(), "C0", label="the orbit")
    axes.plot(np.degrees(phi), 1 + e * np.cos(m * phi), "k:", label=r"$1 + e\cos m\phi$")
    axes.axhline(1, color=MARKS["ell"], ls="--", lw=1)
    axes.text(period / 2, 1.02, r"$r = \ell$", color=MARKS["ell"], ha="center", size=13)
    span(axes, (0, 1), (0, 1 + e), MARKS["e"])
    axes.text(6, 1 + e / 2.5, "$e$", color=MARKS["e"], size=13)
    span(axes, (-period / 2, 0.93 - e), (period / 2, 0.93 - e), MARKS["m"])
    axes.text(0, 0.97 - e, r"$2\pi/m$", color=MARKS["m"], ha="center", size=13)
    axes.set(xlabel=r"$\phi$ from pericentre [deg]", ylabel=r"$(\ell/r)^k$", ylim=(0, 2.1))
    axes.legend(loc="upper center", ncols=2, frameon=False)


def main(folder):
    scales = {"ro": 8.0, "vo": 220.0}
    star = Orbit([200.0, 20.0, 15.0, -1.0, -1.0, 120.0], radec=True, **scales)
    q = QuadratedOrbit(star, NFWPotential(mvir=1.0, conc=12.0, **scales))
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4.4), layout="constrained")
    rosette(left, q)
    cosine(right, q)
    figure.savefig(folder / "start-rosette.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1] / "figures")

"""Draw an orbit and its images under the switches: python transform_gallery.py [FOLDER]

Solid lines are galpy's integration of each orbit in its potential; dots are the mapped source.
"""

import sys
from fractions import Fraction
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

from galpy_quadrate import SWITCHES, PowerLawPotential, QuadratedOrbit


def draw_orbit(axes, image, r, phi):
    times = np.linspace(0, 4 * image.Tr(), 1500)
    image.orbit.integrate(times, image.pot, method="dop853_c")
    axes.plot(image.orbit.x(times), image.orbit.y(times), color="k", lw=0.7, label="integrated")
    mapped = image.radius(r) * np.exp(1j * image.azimuth(phi))
    axes.plot(mapped.real, mapped.imag, "o", color="C0", ms=3.5, label="mapped from the source")
    axes.plot(0, 0, "k+")
    axes.set(xlim=(-3.3, 3.3), ylim=(-3.3, 3.3), xlabel="x", ylabel="y", aspect="equal")


def draw_oscillation(axes, image, r, t):
    times = np.linspace(0, 2 * image.Tr(), 400)
    axes.plot(times, image.r(times), color="C0", lw=1, ls="--", label="radial motion only")
    axes.plot(image.time(t), image.radius(r), "o", color="C0", ms=3.5)
    axes.set(xlabel="t", ylabel="r", ylim=(0, 3.3), box_aspect=1)


def main(folder):
    q = QuadratedOrbit.from_apsides(1.0, 3.0, PowerLawPotential(alpha=0.5))
    t = np.linspace(0, q.Tr(), 17)
    R, *_, phi = q.state(t).T
    figure, panels = plt.subplots(2, 3, figsize=(9, 6.6), layout="constrained")
    for axes, (name, switch) in zip(panels.flat, SWITCHES.items(), strict=True):
        image = switch.apply(q)
        if image.real:
            draw_orbit(axes, image, R, np.unwrap(phi))
        else:
            draw_oscillation(axes, image, R, t)
        sign, power = "-" if image.pot.A > 0 else "+", -switch.exponent(Fraction(1, 2))
        title = rf"{'Source' if name == 'I' else name}: $\Phi \propto {sign}r^{{{power}}}$"
        axes.set_title(title + ("" if image.real else ", imaginary L"), fontsize=11)
    handles = [*panels[0, 0].lines[:2], panels[1, 2].lines[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    path = folder / "transform-switches.png"
    figure.savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent / "figures")

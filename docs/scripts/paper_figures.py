"""Redraw the eight figures of Lynden-Bell & Jin (2008): python paper_figures.py [FOLDER]

Black lines and circles come from galpy's integrator, the rest from galpy_quadrate.paper.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from galpy.orbit import Orbit
from galpy.potential import LogarithmicHaloPotential
from PIL import Image
from scipy.interpolate import CubicSpline

from galpy_quadrate import PowerLawPotential, paper

ALPHAS = (0.25, 0.55, 0.75, 1.5)
COLOURS = {0.02: "C7", 0.25: "C2", 0.55: "C3", 0.75: "C4", 1.0: "C9", 1.5: "C5"}  # by alpha
TRUE = {"color": "k", "lw": 0.7, "label": "integrated"}
FORMULA = {"color": "C0", "ls": ":", "lw": 1.8}
ROUNDNESS = r"$\sqrt{1-e^2}$"


def integrate(alpha, e, times):
    """The orbit with ell = 1 that starts at pericentre."""
    pot = PowerLawPotential(alpha=alpha) if alpha else LogarithmicHaloPotential()
    rperi, h = paper.apsides(alpha, 1.0, e)[0], paper.energy_and_h(alpha, 1.0, e)[1]
    orbit = Orbit([rperi, 0.0, h / rperi, 0.0])
    orbit.integrate(times, pot, method="dop853_c", rtol=1e-13, atol=1e-13)
    R, vR, _, phi = orbit.getOrbit().T
    return R, vR, np.unwrap(phi)


def measure(alpha, e):
    """The true m and radial period, from the first apocentre."""
    h = paper.energy_and_h(alpha, 1.0, e)[1]
    times = np.linspace(0, 1.2 * paper.radial_period(alpha, e) / h, 4001)
    _, vR, phi = integrate(alpha, e, times)
    i = 1 + np.argmax(vR[1:] < 0)
    near = slice(i + 3, i - 4, -1)
    half_period, angle = CubicSpline(vR[near], np.c_[times, phi][near])(0.0)
    # Pericentre can pass within one step, but the angle is known to lie between these limits.
    least = np.pi / max(2 - alpha, np.sqrt(2 - alpha)) - 0.1
    return np.pi / (least + (angle - least) % (2 * np.pi)), 2 * half_period


def rosette(ax, alpha, e, periods):
    """Draw the integrated orbit; return its m and azimuths that cover it."""
    m, period = measure(alpha, e)
    R, _, phi = integrate(alpha, e, np.linspace(0, periods * period, int(periods * 20000)))
    ax.plot(R * np.cos(phi), R * np.sin(phi), **TRUE)
    ax.set(aspect="equal", xlabel=r"$x/\ell$", ylabel=r"$y/\ell$")
    ax.set_title(rf"$\alpha = {alpha}$, $e = {e:.3g}$" if alpha else f"logarithmic, $e = {e:.3g}$")
    return m, np.linspace(0, 2 * np.pi * periods / m, 6000)


def formula(ax, alpha, e, m, phi, **style):
    """Draw eq. 1 with this m."""
    r = paper.radius(alpha, e, phi * m / paper.m(alpha, e))
    ax.plot(r * np.cos(phi), r * np.sin(phi), **(FORMULA | style))


def panels(columns, height=3.6):
    return plt.subplots(1, columns, figsize=(3.9 * columns, height), layout="constrained")


def energy():
    fig, ax = plt.subplots(figsize=(5.2, 3.4), layout="constrained")
    x = np.linspace(0, 1, 400) ** 2
    for alpha in (0.02, 0.25, 0.55, 1.0, 1.5):
        ax.plot(x, paper.g(alpha, np.sqrt(1 - x)), COLOURS[alpha], label=rf"$\alpha = {alpha}$")
    ax.set(xlabel="$1-e^2$", ylabel="$g(e)$", xlim=(0, 1), ylim=(0, 1))
    fig.legend(loc="outside right center")
    return fig


def precession():
    fig, (left, right) = panels(2)
    x, dots = np.linspace(0, 1, 1000), np.r_[0.1, 0.14, np.linspace(0.2, 0.9, 8), 0.99]
    e, e_dots = np.sqrt(1 - x**2), np.sqrt(1 - dots**2)
    for alpha in ALPHAS:
        colour = COLOURS[alpha]
        true = np.array([measure(alpha, value)[0] for value in e_dots])
        error = 100 * (paper.m(alpha, e_dots) / true - 1)
        left.plot(dots, error, "o-", color=colour, ms=3, lw=1, label=rf"$\alpha = {alpha}$")
        right.plot(x, paper.m(alpha, e), color=colour, lw=1)
        right.plot(x, paper.m(alpha, e, "moment"), "--", color=colour, lw=1)
        right.plot(dots, true, "ko", mfc="none", ms=4)
    left.set(xlabel=ROUNDNESS, ylabel="error of the 8-point $m$ (%)", xlim=(0, 1))
    right.set(xlabel=ROUNDNESS, ylabel="$m$", xlim=(0, 1))
    left.legend()
    styles = [plt.Line2D([], [], color="0.5", lw=1, ls=line) for line in ("-", "--")]
    right.legend([*styles, right.lines[2]], ["8-point", "moment", "integrated"])
    return fig


def worst_case():
    fig, axes = panels(2, 4.0)
    alpha, e = 0.25, 0.99
    for ax, name in zip(axes, ("true", "8-point"), strict=True):
        m, phi = rosette(ax, alpha, e, 6)
        m = m if name == "true" else paper.m(alpha, e)
        formula(ax, alpha, e, m, phi, label=f"eq. 1, {name} $m$")
        ax.plot(paper.apsides(alpha, 1.0, e)[0], 0, "k*")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    return fig


def rosettes():
    fig, axes = panels(2)
    for ax, alpha in zip(axes, (0.55, 0.75), strict=True):
        e = paper.elements_from_apsides(alpha, 1.0, 3.0)[1]
        formula(ax, alpha, e, *rosette(ax, alpha, e, 5), label="eq. 1, true $m$")
    fig.legend(handles=ax.lines, loc="outside lower center", ncols=2)
    return fig


def forward_precession():
    fig, axes = panels(2)
    for ax, e in zip(axes, (0.44, 0.87), strict=True):
        m, phi = rosette(ax, 1.5, e, 4)
        formula(ax, 1.5, e, m, phi, label="eq. 1, true $m$")
        ax.set_title(ax.get_title() + rf": ${360 / m - 360:.0f}^\circ$ a period")
    for lobe in range(4):
        tip = 0.8 * paper.apsides(1.5, 1.0, e)[1] * np.exp(1j * np.pi * (2 * lobe + 1) / m)
        ax.text(tip.real, tip.imag, lobe + 1, ha="center", va="center")
    fig.legend(handles=ax.lines, loc="outside lower center", ncols=2)
    return fig


def logarithmic_m():
    fig, (left, right) = panels(2)
    x, dots = np.linspace(0.02, 0.999, 400), np.r_[0.05, np.linspace(0.1, 0.9, 9), 0.99]
    e, true = np.sqrt(1 - x**2), np.array([measure(0, np.sqrt(1 - d * d))[0] for d in dots])
    for method, line in (("8-point", "-"), ("moment", "--")):
        left.plot(x, paper.m(0, e, method), line, color="C0", label=method)
    left.plot(dots, true, "ko", mfc="none", label="integrated")
    ubar = paper.ubar(0, e)
    points = {"u_a": -0.99, "u_-": -(0.5**0.5), r"\bar u": 0, "u_+": 0.5**0.5, "u_p": 1 - 1e-7}
    for (name, cosine), colour in zip(points.items(), ("C6", "C8", "C7", "C9", "C5"), strict=True):
        share = ubar * e * np.sqrt((1 - cosine**2) / paper.S(0, e, ubar * (1 + e * cosine)))
        right.plot(x, share, ":", color=colour, label=f"${name}$")
    right.plot(x, 1 / paper.q(0, e), "C0", label="8-point")
    right.plot(dots, 2 / true, "ko", mfc="none", label="integrated")
    left.set(xlabel=ROUNDNESS, ylabel="$m$", xlim=(0, 1))
    right.set(xlabel=ROUNDNESS, ylabel="$1/q$ and its samples", xlim=(0, 1))
    left.legend()
    right.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return fig


def logarithmic_orbit():
    fig, ax = plt.subplots(figsize=(6.2, 3.8), layout="constrained")
    e = paper.elements_from_apsides(0, 1.0, 2.5)[1]
    m, phi = rosette(ax, 0, e, 4)
    formula(ax, 0, e, m, phi, label="eq. 1, true $m$")
    formula(ax, 0, e, paper.m(0, e), phi, ls="--", lw=0.7, label="8-point $m$")
    # The paper gives no elements for its stream: this is 100 degrees that end just past pericentre.
    arc = 2 * np.pi / m + np.radians(np.linspace(-90, 10, 50))
    formula(ax, 0, e, m, arc, color="k", ls="-", lw=3, label="a trailing stream")
    ax.plot(*ax.lines[-1].get_xydata()[-1], "k*", mfc="w", ms=13)
    fig.legend(loc="outside right center")
    return fig


def harmonic_r2():
    fig, ax = plt.subplots(figsize=(6.5, 3.0), layout="constrained")
    e = paper.elements_from_apsides(0, 1.0, 2.0)[1]
    period, h = measure(0, e)[1], paper.energy_and_h(0, 1.0, e)[1]
    t = np.linspace(0, 2 * period, 500)
    ax.plot(t, integrate(0, e, t)[0] ** 2, **TRUE)
    stretched = t * paper.radial_period(0, e) / period
    ax.plot(t, paper.harmonic_r2(e, stretched), label="eq. 43, true period", **FORMULA)
    ax.plot(t, paper.harmonic_r2(e, t * h), "C0--", lw=0.8, label="eq. 43, period of eq. 42")
    ax.set(xlabel=r"$tV/\ell$", ylabel=r"$(r/\ell)^2$", title="logarithmic, $r_a/r_p = 2$")
    fig.legend(loc="outside lower center", ncols=3)
    return fig


FIGURES = {
    "1-energy": energy,
    "2-precession": precession,
    "3-worst-case": worst_case,
    "4-rosettes": rosettes,
    "5-forward-precession": forward_precession,
    "6-logarithmic-m": logarithmic_m,
    "7-logarithmic-orbit": logarithmic_orbit,
    "8-harmonic-r2": harmonic_r2,
}


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    with plt.rc_context({"font.size": 9, "legend.frameon": False}):
        for name, draw in FIGURES.items():
            fig, path = draw(), folder / f"paper-{name}.png"
            fig.savefig(path, dpi=100)
            plt.close(fig)
            with Image.open(path) as image:
                small = image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            small.save(path, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1] / "figures")

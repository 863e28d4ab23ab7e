"""Print the tables in docs/performance.md of each closed form against the converged orbit."""

import warnings

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import LogarithmicHaloPotential, NFWPotential

from galpy_quadrate import PowerLawPotential, QuadratedOrbit, SeparablePotential, paper


def power_law(alpha):
    return PowerLawPotential(alpha=alpha, normalize=True) if alpha else LogarithmicHaloPotential()


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |")


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def rounded(value):
    return "none" if np.isnan(value) else np.format_float_positional(value, 2, False, False, "-")


def bound_errors(pot, method, ratios):
    """The largest errors in m, in r at equal m phi, in J_r and in the period, in per cent."""
    q, true = (QuadratedOrbit.from_apsides(1 / ratios, 1.0, pot, m) for m in (method, "converged"))
    angles = np.linspace(0, np.pi, 61)
    shapes = [orbit.radius(angles / orbit.m()[:, None]) for orbit in (q, true)]
    pairs = [(q.m(), true.m()), shapes, (q.jr(), true.jr()), (q.Tr(), true.Tr())]
    return [100 * abs(value / exact - 1).max() for value, exact in pairs]


def bound_table():
    header("Potential", "Method", "$m$", "Shape", "$J_r$", "Period")
    cases = {
        r"$\alpha$ = -1, 0, 0.25, 0.55, 0.75": [power_law(a) for a in (-1, 0, 0.25, 0.55, 0.75)],
        r"$\alpha$ = 1.5": [power_law(1.5)],
        "NFW, $r_a = 5a$": [NFWPotential(a=0.2)],
    }
    for name, pots in cases.items():
        for i, method in enumerate(paper.METHODS[3 if name.startswith("NFW") else 0 :]):
            errors = [
                np.max([bound_errors(p, method, np.geomspace(1.05, most, 60)) for p in pots], 0)
                for most in (2, 20)
            ]
            cells = (" / ".join(map(rounded, pair)) for pair in np.transpose(errors))
            row("" if i else name, f"`{method}`", *cells)


def eight_point_claim():
    e = np.linspace(0, 0.995, 2000)
    alpha = np.c_[[0.25, 0.55, 0.75, 1.5]]
    worst = abs(paper.m(alpha, e) / paper.m(alpha, e, "converged") - 1).max()
    print(f"\n8-point m for the paper's alphas up to e = 0.995: {100 * worst:.2f}%")


def unbound_table():
    energies = (1e-3, 0.1, 0.9, 10)
    header(r"$\alpha$", "Form", *(f"$E$ = {E:g}" for E in energies))
    for alpha in (0.25, 0.75, 1.25, 1.5):
        b, pot = paper.impact_ratio(alpha, energies), power_law(alpha)
        true = QuadratedOrbit.from_impact(b, 1.0, pot)
        phi = true.state(true.time_to_radius(np.geomspace(1.01, 5, 30)))[..., 5] % (2 * np.pi)
        for i, form in enumerate(("one-piece", "two-piece", "repaired")):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "NaN for")
                q = QuadratedOrbit.from_impact(b, 1.0, pot, form)
            angle = np.degrees(abs(q.deflection() - true.deflection()))
            radius = 100 * abs(q.radius(phi) / true.radius(phi) - 1).max(axis=1)
            cells = (
                "none" if np.isnan(a) else f"{rounded(a)} / {rounded(r)}"
                for a, r in zip(angle, radius, strict=True)
            )
            row("" if i else alpha, f"`{form}`", *cells)


def separable_check():
    pot = SeparablePotential(NFWPotential(normalize=1.0, a=2.0), lambda x: 0.1 * np.cos(x) ** 2)
    orbit = Orbit([1.0, 0.2, 0.7, 0.3, 0.4, 0.7])
    q = QuadratedOrbit(orbit, pot)
    t = np.linspace(0, 10 * q.Tr(), 101)
    orbit.integrate(t, pot, method="dop853", rtol=1e-13, atol=1e-13)
    along = QuadratedOrbit(Orbit(orbit.getOrbit()), pot)
    drift = [getattr(along, n)() / getattr(q, n)() - 1 for n in ("third_integral", "jr", "jz")]
    slip = [
        np.sin(getattr(along, f"w{n}")() - getattr(q, f"w{n}")() - getattr(q, f"O{n}")() * t)
        for n in "rpz"
    ]
    print(f"\nSeparable: actions {np.abs(drift).max():.0e}, angles {np.abs(slip).max():.0e} rad")


if __name__ == "__main__":
    bound_table()
    eight_point_claim()
    unbound_table()
    separable_check()

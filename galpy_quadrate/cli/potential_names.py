"""The potentials that the command knows, and their parameters in physical units."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    meaning: str
    defaults: dict[str, float]  # the first sets the strength


KINDS = {
    "MWPotential2014": Kind("sphericalised; halo multiplies its halo's mass", {"halo": 1.0}),
    "logarithmic": Kind("a flat rotation curve outside the core", {"vc": 220.0, "core": 0.0}),
    "powerlaw": Kind("Phi ~ r^-alpha, with circular speed vc at ro", {"vc": 220.0, "alpha": 0.25}),
    "nfw": Kind("mass within 200 x the critical density, H0 = 70", {"mass": 1e12, "conc": 10.0}),
    "hernquist": Kind("total mass and scale radius", {"mass": 1e12, "a": 20.0}),
    "jaffe": Kind("total mass and scale radius", {"mass": 1e12, "a": 80.0}),
    "plummer": Kind("total mass and scale radius", {"mass": 1e12, "b": 20.0}),
    "isochrone": Kind("total mass and scale radius", {"mass": 1e12, "b": 10.0}),
    "kepler": Kind("a point mass", {"mass": 1e12}),
}
UNITS = {"vc": "km/s", "mass": "Msun", "a": "kpc", "b": "kpc", "core": "kpc"}


def usage() -> str:
    forms = {
        f"{name}:{','.join(f'{key}={value:g}' for key, value in kind.defaults.items())}": kind
        for name, kind in KINDS.items()
    }
    return "\n".join(f"  {form:<28} {kind.meaning}" for form, kind in forms.items())

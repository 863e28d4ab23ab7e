"""Analytic orbits in any spherical galpy potential, after Lynden-Bell & Jin (2008)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _moved  # noqa: F401 - lets old pickles find their classes

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import paper
    from .action_angle import actionAngleQuadrate, actionAngleQuadrateInverse
    from .catalog import orbit_table, read_catalog, sample_orbits
    from .orbit import QuadratedOrbit
    from .paper.abelian import quadrate
    from .potentials.isochrone_conjugate import IsochroneConjugatePotential
    from .potentials.power_law import PowerLawPotential
    from .potentials.separable import SeparablePotential
    from .potentials.sphericalized import sphericalize
    from .potentials.transformed import TransformedPotential
    from .streams import StreamData, StreamModel
    from .transforms import S1, S2, SWITCHES, Transformation

__all__ = [
    "S1",
    "S2",
    "SWITCHES",
    "IsochroneConjugatePotential",
    "PowerLawPotential",
    "QuadratedOrbit",
    "SeparablePotential",
    "StreamData",
    "StreamModel",
    "Transformation",
    "TransformedPotential",
    "actionAngleQuadrate",
    "actionAngleQuadrateInverse",
    "orbit_table",
    "paper",
    "quadrate",
    "read_catalog",
    "sample_orbits",
    "sphericalize",
]

# Loaded on first use, so that a script pays only for what it needs.
_EXPORTS = {
    "action_angle": ("actionAngleQuadrate", "actionAngleQuadrateInverse"),
    "catalog": ("orbit_table", "read_catalog", "sample_orbits"),
    "orbit": ("QuadratedOrbit",),
    "paper.abelian": ("quadrate",),
    "potentials.isochrone_conjugate": ("IsochroneConjugatePotential",),
    "potentials.power_law": ("PowerLawPotential",),
    "potentials.separable": ("SeparablePotential",),
    "potentials.sphericalized": ("sphericalize",),
    "potentials.transformed": ("TransformedPotential",),
    "streams": ("StreamData", "StreamModel"),
    "transforms": ("S1", "S2", "SWITCHES", "Transformation"),
}


def __getattr__(name: str) -> Any:
    if name == "paper":
        return import_module(".paper", __name__)
    for module, names in _EXPORTS.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""Where the classes that stored pickles name are now.

A module that is gone is stood in for when it is imported. One that remains, but has lost a name,
ends with `__getattr__ = former_names(__name__)`.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any

_PREFIX = "galpy_quadrate."

# The old path and the new, both within the package. None stands for a class that is no more: it
# opens as a bare namespace of its attributes, for its owner's __setstate__ to read.
MOVED: dict[str, str | None] = {
    # Orbits and galpy
    "_galpy.orbits.Setting": "_galpy.orbits.OrbitMetadata",
    "_galpy.edged._WalledPlane": "_galpy.subclassing._WalledPlane",
    # Potentials and transformations
    "transforms.anomaly._Encounter": None,
    "transforms.anomaly._Oscillation": None,
    "transforms.anomaly._Passage": None,
    "transforms.branch.Branch": "transforms.image_terms.Branch",
    "transforms.clocks.Clocks": None,
    "transforms.closed_forms._plummer": "transforms.radial_map._plummer",
    "transforms.closed_forms._without_potential": "transforms.radial_map._without_potential",
    "transforms.conic.Conic": "transforms.kepler_isochrone.Conic",
    "transforms.conic.Conjugacy": "transforms.kepler_isochrone.Conjugacy",
    "transforms.extent.Extent": "transforms.energy_equation.RadialRange",
    "transforms.image.Image": "potentials.image.Image",
    "transforms.mixing.Mixing": "transforms.image_terms.ImageTerms",
    "transforms.partner.Partner": "potentials.isochrone_conjugate.Partner",
    "transforms.primitive.Primitives": None,
    "transforms.state.Plane": "potentials.inputs.Orientation",
    "transforms.state.RadialState": "transforms.energy_equation.RadialState",
    "transforms.terms.Terms": "transforms.energy_equation.EnergyEquation",
    # Streams
    "streams.frames.StreamFrame": "streams.StreamFrame",
    "streams.series.Series": "streams.data.quantities.Series",
    "streams.model.StreamModel": "streams.StreamModel",
    "streams.result.StreamFit": "streams.StreamFit",
    "streams.fit.former.FormerModel": "streams.StreamModel",
    "streams.fit.former.FormerFit": "streams.StreamFit",
    "streams.family.Family": None,
    "streams.likelihood.Likelihood": None,
    "streams.parameters.Parameters": None,
    "streams.probes.Probes": None,
    "streams.tracer.Tracer": None,
    "streams.uncertainty.Uncertainty": None,
    "streams.fit.strides.Strides": None,
    "streams.tracks.spray.Draws": "streams.tracks.shedding.Draws",
    "streams.tracks.spray.Spray": "streams.tracks.shedding.Spray",
    # Tables
}


def resolve(path: str | None) -> Any:
    if path is None:
        return SimpleNamespace
    module, name = (_PREFIX + path).rsplit(".", 1)
    return getattr(import_module(module), name)


def former_names(module: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds what used to be in it."""

    def find(name: str) -> Any:
        path = f"{module}.{name}".removeprefix(_PREFIX)
        if path not in MOVED:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return resolve(MOVED[path])

    return find


class _FormerModules:
    """An importer, asked only for modules that no other has found."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        known = any((_PREFIX + old).startswith(f"{name}.") for old in MOVED)
        return ModuleSpec(name, self, is_package=True) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = former_names(module.__name__)


sys.meta_path.append(_FormerModules())

"""Reads the arguments of a model out of the pickles that held its working parts instead."""

from typing import Any

from astropy import units as u

from ..._moved import former_names
from ..tracks.parameters import COORDINATES


def arguments_in(state: dict[str, Any]) -> dict[str, Any]:
    """From the state of a pickled model or fit, of any release."""
    if "arguments" in state:
        return state.pop("arguments")
    likelihood = state.pop("_likelihood")
    old = likelihood.parameters
    options: dict[str, Any] = {"spray": None, "sun": "fixed", "method": "converged"}
    starts = dict(zip(old.names, old.start, strict=True))
    if hasattr(likelihood, "tracer"):  # version 0.1.0
        family, orbit = likelihood.tracer.family, likelihood.tracer.observer.orbit(old.seen)
    else:
        galaxy = likelihood.track.galaxy
        family = galaxy.potential
        orbit = galaxy.observer.orbit([*old.icrs[:2], *(starts[name] for name in COORDINATES[2:])])
        options |= {"sun": "fixed" if galaxy._sun_is_fixed else "circular", "method": galaxy.method}
        if old.lon_index is not None:
            mass = starts["progenitor_mass"] * (old._as_quantities["progenitor_mass"] or 1)
            options["spray"] = {"progenitor_mass": mass, **_spray_settings(likelihood.track)}
    on_sky = [] if old._on_sky is None else zip(("ra", "dec"), old._on_sky, strict=True)
    scatters = old.names[old.of_scatter]
    return options | {
        "data": state["data"],
        "orbit": orbit,
        "pot": family._pot,
        "params": {name: starts[name] * (unit or 1) for name, unit in family._units.items()},
        "errors": dict([*zip(old.names, old.widths, strict=True), *on_sky]),
        "scatter": {name.removeprefix("scatter_"): starts[name] for name in scatters},
        "loss": likelihood.loss,
        "bounds": dict(zip(old.names, zip(old.lower, old.upper, strict=True), strict=True)),
    }


def _spray_settings(track: Any) -> dict[str, Any]:
    return {
        "tdisrupt": track._spray.age * track.galaxy.gyr * u.Gyr,
        "tail": track._spray.tail,
        "prescription": track._spray.prescription,
        "particles": track._count,
        "seed": track._seed,
        "bin_width": track._width,
    }


__getattr__ = former_names(__name__)

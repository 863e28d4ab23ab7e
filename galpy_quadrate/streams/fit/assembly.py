"""Puts a likelihood together from the arguments of `StreamModel`, which are all that is pickled."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._galpy.observer import Observer, sky_angles, sky_axes
from ...core.jit import Array
from ..data import StreamData
from ..data.frames import nearest_turn
from ..data.quantities import check_names
from ..tracks import Track
from ..tracks.arguments import one_point
from ..tracks.galaxy import Galaxy, PotentialFamily
from ..tracks.orbit_track import OrbitTrack
from ..tracks.parameters import Parameters
from ..tracks.sky import KMS_PER_KPC_MASYR
from ..tracks.spray_track import SprayTrack, spray_settings
from .likelihood import Likelihood


def assemble(given: Mapping[str, Any]) -> Likelihood:
    """It keeps copies of them as its `arguments`, so that later changes do not reach a pickle."""
    if not isinstance(data := given["data"], StreamData):
        raise TypeError(f"data must be a StreamData, not {type(data).__name__}; make one of it")
    tables = {name: dict(given[name] or {}) for name in ("params", "scatter", "errors", "bounds")}
    check_names(tables["scatter"], data.quantities, "a scatter", "the data")
    settings = {} if given["spray"] is None else spray_settings(given["spray"])
    family = PotentialFamily(given["pot"], tables["params"])
    state, metadata = one_point(given["orbit"], family(family.start), "orbit")
    orbit = metadata.orbit(state)
    observer = Observer.of(orbit)
    icrs, mass = _coordinates(orbit, observer), settings.get("progenitor_mass")
    lon = nearest_turn(float(data.frame.from_icrs(*icrs[:2])[0]), data.lon_range)
    parameters = Parameters(data.frame, lon, icrs, mass=mass, **tables)
    galaxy = Galaxy(family, observer, parameters, given["sun"], given["method"])
    track: Track = OrbitTrack(parameters, galaxy)
    if settings:
        track = SprayTrack(parameters, galaxy, data, settings)
    copies = copy.deepcopy(tables | {"spray": dict(given["spray"]) if settings else None})
    arguments = {**given, **copies, "orbit": orbit, "pot": family.pot}
    return Likelihood(data, track, given["loss"], arguments)


def _coordinates(orbit: Any, observer: Observer) -> Array:
    """From vectors, since galpy's own proper motions are wrong at a pole."""
    accessors = (orbit.helioX, orbit.helioY, orbit.helioZ, orbit.U, orbit.V, orbit.W)
    state = np.hstack([get(ro=observer.ro, vo=observer.vo, quantity=False) for get in accessors])
    ra_dec, distance = sky_angles(state[:3], "icrs"), np.linalg.norm(state[:3])
    vlos, *speeds = sky_axes(*ra_dec, "icrs") @ state[3:]
    return np.array([*ra_dec, distance, *np.divide(speeds, KMS_PER_KPC_MASYR * distance), vlos])

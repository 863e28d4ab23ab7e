"""A catalogue as plain arrays, and the galpy Orbits that they and their errors stand for."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Table

from .._galpy.observer import Viewpoint, sky_angles, sky_axes
from ..core.jit import Array
from ..tables import FIELDS
from ..tables.fields import added_velocity, to_distance
from .reading import CORRELATED, NEEDED

# Beyond this latitude, rounding in ra and dec would turn the axes that a measured l defines.
_POLAR_CAP = 89.0


class Seeds:
    """A catalogue's random numbers: one stream for its rows in turn, and one for each object."""

    def __init__(self, seed: Any, in_turn: bool) -> None:
        self._shared = np.random.default_rng(seed)
        # Where the shared stream is used, it must start where the seed does.
        source = copy.deepcopy(self._shared) if in_turn else self._shared
        self._entropy = source.integers(2**32, size=4, dtype=np.uint32)

    def normal(self, objects: Array, samples: int, per_object: bool) -> Array:
        """Of shape (objects, samples, 4). An object is known by a row of its measured values."""
        if not per_object:
            return self._shared.standard_normal((len(objects), samples, 4))
        # In single precision, so that the rounding of a change of unit or frame does not show.
        words = (np.nan_to_num(objects).astype(np.float32) + np.float32(0)).view(np.uint32)
        seeds = np.hstack([np.tile(self._entropy, (len(words), 1)), words])
        return np.array([np.random.default_rng(x).standard_normal((samples, 4)) for x in seeds])


@dataclass(frozen=True)
class Measurements:
    """One row an object. `fields` names the distance, two proper motions and the velocity."""

    fields: tuple[str, ...]
    position: Array  # in the frame of the proper motions
    values: Array
    lower: Array  # NaN where the error is not known
    upper: Array
    correlations: Array  # of the pairs in CORRELATED

    @classmethod
    def of(cls, catalog: Table) -> "Measurements":
        def columns(names: list[str], units: list[Any]) -> Array:
            arrays = np.full((len(catalog), len(names)), np.nan)
            for index, (name, unit) in enumerate(zip(names, units, strict=True)):
                if name in catalog.colnames:
                    blank = getattr(catalog[name], "mask", False)
                    column = u.Quantity(getattr(catalog[name], "unmasked", catalog[name]), unit)
                    arrays[:, index] = np.where(blank, np.nan, column.value)
            return arrays

        fields: list[str] = []
        for what, options in list(NEEDED.items())[1:]:
            found = [option for option in options if set(option) <= set(catalog.colnames)]
            if not found:
                raise ValueError(f"the catalogue has lost {what}; keep its column {options[0][0]}")
            fields += found[0]
        units = [FIELDS[field].unit for field in fields]
        pairs = [f"{first}_{second}_corr" for first, second in CORRELATED]
        correlations = np.nan_to_num(columns(pairs, [u.one] * 3))
        correlations *= [set(pair) <= set(fields) for pair in CORRELATED]
        position = columns(["ra", "dec"], [u.deg] * 2)
        if fields[1] == "pml":
            position = np.transpose(
                sky_angles(sky_axes(position[:, 0], position[:, 1], "icrs")[:, 0])
            )
            own = columns(["l", "b"], [u.deg] * 2)
            polar = np.abs(position[:, 1]) > _POLAR_CAP
            position = np.where((polar & np.isfinite(own).all(axis=1))[:, None], own, position)
        values, lower, upper = (
            columns([f + end for f in fields], units) for end in ("", "_em", "_ep")
        )
        return cls(tuple(fields), position, values, lower, upper, correlations)

    def __getitem__(self, rows: slice) -> "Measurements":
        arrays = {name: array[rows] for name, array in vars(self).items() if name != "fields"}
        return replace(self, **arrays)

    @property
    def has_errors(self) -> Any:
        return np.isfinite(self.lower + self.upper).any(axis=1)

    def draw(self, samples: int, seeds: Seeds, per_object: bool) -> Array:
        """Values of shape (objects, samples, 4), whose 16th and 84th percentiles are the errors."""
        objects = np.hstack([self.position, self.values])
        z = np.moveaxis(seeds.normal(objects, samples, per_object), -1, 0)
        # Cholesky's factor, written out so that one impossible matrix cannot stop the rest.
        first, second, between = self.correlations.T[:, :, None]
        own = np.sqrt(1 - first**2)
        room = np.sqrt(1 - second**2)
        shared = np.clip((between - first * second) / np.maximum(own, 1e-12), -room, room)
        rest = np.sqrt(np.maximum(room**2 - shared**2, 0))
        mixed = [z[0], first * z[0] + own * z[1], second * z[0] + shared * z[1] + rest * z[2], z[3]]
        sigmas = np.stack(mixed, axis=-1)
        widths = np.where(sigmas < 0, self.lower[:, None], self.upper[:, None])
        return self.values[:, None] + sigmas * np.nan_to_num(widths)

    def orbits(self, values: Array, viewpoint: Viewpoint) -> Any:
        """An Orbit of shape (objects, samples); NaN where a value is, or no distance results."""
        distance, east, north, velocity = np.moveaxis(values, -1, 0)
        with np.errstate(all="ignore"):
            distance = to_distance(self.fields[0], distance)
            lon, lat = self.position.T
            axes = sky_axes(lon, lat, "icrs" if self.fields[1] == "pmra" else "galactic")
            sun = axes[:, 0] @ added_velocity(self.fields[3], viewpoint.sun.state()[1])
            return viewpoint.orbit_along(
                axes[:, None], distance, east, north, velocity - sun[:, None]
            )

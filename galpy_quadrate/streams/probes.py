"""Says in arrays what is to be measured on an orbit, and where."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._galpy.observer import Observer
from ..tables.fields import added_velocity
from . import sky
from .frames import Array, StreamFrame
from .quantities import MOTIONS

_KINDS = {
    "lat": sky.LATITUDE,
    "distance": sky.DISTANCE,
    "distance_modulus": sky.MODULUS,
    "parallax": sky.PARALLAX,
}


@dataclass(frozen=True)
class Probes:
    lons: Array  # the different longitudes, rising, in radians
    places: NDArray[np.intp]  # each measurement's index into them
    rows: Array  # as `sky.observe` takes them

    @classmethod
    def at(
        cls,
        positions: Mapping[str, tuple[Array, Array]],
        frame: StreamFrame,
        observer: Observer,
        gsr_sun: Array | None,
    ) -> "Probes":
        """For each quantity in turn, at its longitudes and latitudes (NaN for the model's)."""
        blocks = []
        for name, (_, lat) in positions.items():
            rows = np.zeros((len(lat), 5))
            rows[:, sky.KIND], rows[:, sky.VECTOR] = _probe(name, frame, observer, gsr_sun)
            rows[:, sky.AT_LATITUDE] = np.radians(lat)
            blocks.append(rows)
        lon = np.concatenate([lon for lon, _ in positions.values()])
        lons, places = np.unique(np.radians(lon), return_inverse=True)
        return cls(lons, places, np.concatenate(blocks))


def from_galactic(frame: StreamFrame) -> Array:
    """The matrix that takes a vector from Galactic axes to the frame's."""
    return frame.axes @ StreamFrame.of("galactic").axes.T


def _probe(
    name: str, frame: StreamFrame, observer: Observer, gsr_sun: Array | None
) -> tuple[int, Array]:
    if name in _KINDS:
        return _KINDS[name], np.zeros(3)
    for frame_name, (east, north) in MOTIONS.items():
        if name in (east, north):
            own = frame if frame_name is None else StreamFrame.of(frame_name)
            eastward = sky.EAST if own.handedness == frame.handedness else sky.WEST
            return sky.NORTH if name == north else eastward, frame.axes @ own.axes[2]
    added = added_velocity(name, observer.state()[1] if gsr_sun is None else gsr_sun)
    return sky.VELOCITY, from_galactic(frame) @ added

"""From what is observed on the sky to galpy's states and back.

Vectors have the axes of the stream's frame and natural units. A "point" is a place relative to
the Sun followed by a velocity relative to the Galaxy.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from astropy import units as u
from numpy.typing import NDArray

from ..._galpy.observer import Observer
from ...core.jit import Array, helper, kernel
from ...tables.fields import added_velocity
from ..data import StreamData, StreamFrame
from ..data.quantities import MOTIONS, Series

KMS_PER_KPC_MASYR = (u.au / u.yr).to(u.km / u.s)

# The rows of `sun`: its place and velocity in the Galaxy, (ro, vo, 0), and galpy's x, y and z axes.
POSITION, MOTION, SCALES, AXES = range(4)

# The kinds of measurement. An observable is a kind, a vector and a latitude. The vector is the
# velocity that is added to the heliocentric one, or the pole of a proper motion's frame. It acts at
# the datum's latitude, so that a fit does not depend on the convention; NaN stands for the model's.
LATITUDE, DISTANCE, MODULUS, PARALLAX, EAST, WEST, NORTH, VELOCITY = range(8)
KIND, VECTOR, AT_LATITUDE = 0, slice(1, 4), 4


_KINDS = {
    "lat": LATITUDE,
    "distance": DISTANCE,
    "distance_modulus": MODULUS,
    "parallax": PARALLAX,
}


@dataclass(frozen=True, eq=False)
class Observables:
    """What is to be measured on a track, and where."""

    lons: Array  # the different longitudes, rising, in radians
    lon_index: NDArray[np.intp]  # each measurement's index into them
    rows: Array  # as `observe` takes them
    bins: Array  # (2, n): the longitudes that each is a median between, or NaN

    @classmethod
    def of(cls, wanted: Mapping[str, Series], data: StreamData, observer: Observer) -> Self:
        """For each quantity in turn, at its longitudes and latitudes (NaN for the model's)."""
        blocks, bins = [], []
        for name, series in wanted.items():
            rows = np.zeros((len(series.lat), 5))
            rows[:, KIND], rows[:, VECTOR] = _kind_and_vector(name, data, observer)
            rows[:, AT_LATITUDE] = np.radians(series.lat)
            blocks.append(rows)
            bins.append(np.full((len(rows), 2), np.nan) if series.bins is None else series.bins)
        lon = np.concatenate([series.lon for series in wanted.values()])
        lons, lon_index = np.unique(np.radians(lon), return_inverse=True)
        return cls(lons, lon_index, np.concatenate(blocks), np.radians(np.concatenate(bins)).T)


def from_galactic(frame: StreamFrame) -> Array:
    """The matrix that takes a vector from Galactic axes to the frame's."""
    return frame.axes @ StreamFrame.of("galactic").axes.T


def _kind_and_vector(name: str, data: StreamData, observer: Observer) -> tuple[int, Array]:
    frame, gsr_sun = data.frame, data.gsr_sun
    if name in _KINDS:
        return _KINDS[name], np.zeros(3)
    for frame_name, (east, north) in MOTIONS.items():
        if name in (east, north):
            own = frame if frame_name is None else StreamFrame.of(frame_name)
            eastward = EAST if own.handedness == frame.handedness else WEST
            return NORTH if name == north else eastward, frame.axes @ own.axes[2]
    added = added_velocity(name, observer.state()[1] if gsr_sun is None else gsr_sun)
    return VELOCITY, from_galactic(frame) @ added


@helper
def _bearing(
    x: float, y: float, z: float, cos_lon: float, sin_lon: float, cos_lat: float, sin_lat: float
) -> tuple[float, float]:
    """The way to the pole (x, y, z), along growing longitude and latitude."""
    along = y * cos_lon - x * sin_lon
    across = z * cos_lat - sin_lat * (x * cos_lon + y * sin_lon)
    length = math.sqrt(along * along + across * across)
    return (along / length, across / length) if length > 0 else (0.0, 1.0)


@helper
def _along_axis(sun: Array, axis: int, x: float, y: float, z: float) -> float:
    return sun[AXES + axis, 0] * x + sun[AXES + axis, 1] * y + sun[AXES + axis, 2] * z


@kernel
def find_state(
    lon: float, values: Array, pole: Array, handedness: float, sun: Array, state: Array
) -> None:
    """Fills (R, vR, vT, z, vz, phi) from `values` that begin (lat, distance, pmra, pmdec, vlos).

    `lon` is in radians, and `pole` is the celestial pole.
    """
    ro, vo, lat = sun[SCALES, 0], sun[SCALES, 1], math.radians(values[0])
    cos_lon, sin_lon, cos_lat, sin_lat = math.cos(lon), math.sin(lon), math.cos(lat), math.sin(lat)
    a, b = _bearing(pole[0], pole[1], pole[2], cos_lon, sin_lon, cos_lat, sin_lat)
    scale = KMS_PER_KPC_MASYR * values[1] / vo
    east, north, away = handedness * values[2] * scale, values[3] * scale, values[4] / vo
    along, across = b * east + a * north, b * north - a * east
    outward, distance = away * cos_lat - across * sin_lat, values[1] / ro

    x = sun[POSITION, 0] + distance * cos_lat * cos_lon
    y = sun[POSITION, 1] + distance * cos_lat * sin_lon
    z = sun[POSITION, 2] + distance * sin_lat
    vx = sun[MOTION, 0] + outward * cos_lon - along * sin_lon
    vy = sun[MOTION, 1] + outward * sin_lon + along * cos_lon
    vz = sun[MOTION, 2] + away * sin_lat + across * cos_lat
    place = complex(_along_axis(sun, 0, x, y, z), _along_axis(sun, 1, x, y, z))
    velocity = complex(_along_axis(sun, 0, vx, vy, vz), _along_axis(sun, 1, vx, vy, vz))
    state[0], state[5] = cmath.polar(place)
    velocity *= cmath.rect(1.0, -state[5])
    state[1], state[2] = velocity.real, velocity.imag
    state[3], state[4] = _along_axis(sun, 2, x, y, z), _along_axis(sun, 2, vx, vy, vz)


@kernel
def _find_points(states: Array, sun: Array, points: Array) -> None:
    """Fills the points of rows of (R, vR, vT, z, vz, phi)."""
    for j in range(len(states)):
        cos, sin = math.cos(states[j, 5]), math.sin(states[j, 5])
        for axis in range(3):
            outward = cos * sun[AXES, axis] + sin * sun[AXES + 1, axis]
            onward, up = cos * sun[AXES + 1, axis] - sin * sun[AXES, axis], sun[AXES + 2, axis]
            points[j, axis] = states[j, 0] * outward + states[j, 3] * up - sun[POSITION, axis]
            points[j, 3 + axis] = states[j, 1] * outward + states[j, 2] * onward + states[j, 4] * up


def points_of(states: Array, sun: Array) -> Array:
    points = np.empty((len(states), 6))
    _find_points(states, sun, points)
    return points


@helper
def measure(points: Array, j: int, rows: Array, i: int, sun: Array) -> float:
    """What row i measures at point j, in degrees, kpc, mag, mas, mas/yr or km/s."""
    ro, vo, kind = sun[SCALES, 0], sun[SCALES, 1], rows[i, KIND]
    x, y, z = points[j, 0], points[j, 1], points[j, 2]
    from_axis, distance = math.sqrt(x * x + y * y), math.sqrt(x * x + y * y + z * z)
    if kind == LATITUDE:
        return math.degrees(math.atan2(z, from_axis))
    if kind == DISTANCE:
        return distance * ro
    if kind == MODULUS:
        return 5 * math.log10(distance * ro) + 10
    if kind == PARALLAX:
        return 1 / (distance * ro)
    vx = (points[j, 3] - sun[MOTION, 0]) * vo
    vy = (points[j, 4] - sun[MOTION, 1]) * vo
    vz = (points[j, 5] - sun[MOTION, 2]) * vo
    px, py, pz, lat = rows[i, 1], rows[i, 2], rows[i, 3], rows[i, AT_LATITUDE]
    cos_lon, sin_lon = x / from_axis, y / from_axis
    cos_lat, sin_lat = from_axis / distance, z / distance
    along = vy * cos_lon - vx * sin_lon
    across = vz * cos_lat - sin_lat * (vx * cos_lon + vy * sin_lon)
    if not math.isnan(lat):
        cos_lat, sin_lat = math.cos(lat), math.sin(lat)
    if kind == VELOCITY:
        added = cos_lat * (px * cos_lon + py * sin_lon) + sin_lat * pz
        return (vx * x + vy * y + vz * z) / distance + added
    a, b = _bearing(px, py, pz, cos_lon, sin_lon, cos_lat, sin_lat)
    speed = a * along + b * across if kind == NORTH else b * along - a * across
    return (-speed if kind == WEST else speed) / (KMS_PER_KPC_MASYR * distance * ro)


@kernel
def observe(points: Array, point_index: Array, rows: Array, sun: Array, values: Array) -> None:
    """Fills what each row measures at its point."""
    for i in range(len(rows)):
        values[i] = measure(points, point_index[i], rows, i, sun)

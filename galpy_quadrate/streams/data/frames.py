"""Coordinates on the sky in which a stream is described: each is a rotation of the ICRS."""

from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any

import numpy as np
from astropy import coordinates
from astropy import units as u
from numpy.typing import ArrayLike
from scipy.linalg import polar

from ...core.jit import Array
from ...core.lazy import lazy
from ...tables.fields import key

GREAT_CIRCLE = "great-circle"
STREAM_FRAMES = ("magellanic", "gd1")

# Nidever, Majewski & Burton (2008): the pole and a point at longitude zero, in Galactic (l, b).
_MAGELLANIC_POLE, _MAGELLANIC_ORIGIN = (188.5, -7.5), (280.47, -32.75)
# Koposov, Rix & Hogg (2010), appendix.
_GD1_AXES = (
    (-0.4776303088, -0.1738432154, 0.8611897727),
    (0.510844589, -0.8524449229, 0.111245042),
    (0.7147776536, 0.4930681392, 0.4959603976),
)
_ROTATION_TOLERANCE = 1e-5  # lets in FK4, whose aberration terms are 2e-6


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Array:
    """Directions, along the last axis, from angles in degrees."""
    lon, lat = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def angles(vectors: Array) -> tuple[Array, Array]:
    """Longitude, in (-180, 180], and latitude in degrees."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@dataclass(frozen=True, eq=False)
class StreamFrame:
    """A longitude and a latitude on the sky; made by `of` or `through`.

    Parameters
    ----------
    name : str
        What reports call the frame.
    axes : numpy.ndarray
        Its x, y and z axes in the ICRS, as the rows of an orthogonal matrix.

    Examples
    --------
    >>> from galpy_quadrate.streams import StreamFrame
    >>> StreamFrame.of("gd1").to_icrs(0, 0)
    (200.0, 59.45)
    """

    name: str
    axes: Array

    @classmethod
    def of(cls, frame: Any) -> "StreamFrame":
        """A frame by its name, or from astropy's.

        Parameters
        ----------
        frame : str or astropy frame
            "magellanic", "gd1", or a fixed astropy frame, its class or its name.

        Returns
        -------
        StreamFrame
            The same rotation of the sky.
        """
        if isinstance(frame, StreamFrame):
            return frame
        if isinstance(frame, str):
            return _named(frame)
        if isinstance(frame, type) and issubclass(frame, coordinates.BaseCoordinateFrame):
            frame = frame()
        if not isinstance(frame, coordinates.BaseCoordinateFrame):
            raise TypeError(
                f"a frame is a name such as 'gd1' or an astropy frame, not {type(frame).__name__}"
            )
        return cls(frame.name, _axes_of(frame))

    @classmethod
    def through(cls, ra: Any, dec: Any) -> "StreamFrame":
        """The great circle that passes closest to some points.

        Parameters
        ----------
        ra, dec : array_like or Quantity
            Two or more ICRS positions; plain numbers are in degrees.

        Returns
        -------
        StreamFrame
            With that circle as its equator, and longitude 0 among the points.
        """
        points = unit_vectors(ra, dec).reshape(-1, 3)
        spread, directions = np.linalg.eigh(points.T @ points)
        if not spread[1] > 1e-13 * spread[2]:
            raise ValueError(
                "a great circle needs at least two different positions on the sky; name a frame"
            )
        pole = directions[:, 0] * np.copysign(1, directions[2, 0])
        centre = points.sum(axis=0)
        if np.linalg.norm(np.cross(pole, centre)) < 1e-6:  # the points ring the whole sky
            centre = points[0]
        return cls(GREAT_CIRCLE, _axes_about(pole, centre))

    @lazy
    def handedness(self) -> float:
        """-1 if longitude runs clockwise about the pole, as in some Sagittarius frames."""
        return float(np.sign(np.linalg.det(self.axes)))

    def from_icrs(self, ra: Any, dec: Any) -> tuple[Any, Any]:
        """Positions in this frame.

        Parameters
        ----------
        ra, dec : array_like or Quantity
            ICRS positions; plain numbers are in degrees.

        Returns
        -------
        lon, lat : numpy.ndarray
            In degrees, with the longitude in (-180, 180].
        """
        return angles(unit_vectors(_degrees(ra), _degrees(dec)) @ self.axes.T)

    def to_icrs(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        """Positions in the ICRS.

        Parameters
        ----------
        lon, lat : array_like or Quantity
            Positions in this frame; plain numbers are in degrees.

        Returns
        -------
        ra, dec : numpy.ndarray
            In degrees, with the right ascension in [0, 360).
        """
        ra, dec = angles(unit_vectors(_degrees(lon), _degrees(lat)) @ self.axes)
        return ra % 360, dec

    def same_as(self, other: "StreamFrame") -> bool:
        """Whether two frames are one rotation, whatever their names.

        Parameters
        ----------
        other : StreamFrame
            The frame to compare with.

        Returns
        -------
        bool
            True if their axes agree to rounding.
        """
        return np.allclose(self.axes, other.axes, rtol=0, atol=1e-12)

    def __repr__(self) -> str:
        (ra, dec), (ra0, dec0) = self.to_icrs(0, 90), self.to_icrs(0, 0)
        return (
            f"{self.name} (pole at ra, dec = {ra:.3f}, {dec:.3f}; origin at {ra0:.3f}, {dec0:.3f})"
        )


def _degrees(angle: ArrayLike) -> Array:
    return u.Quantity(angle, u.deg).value


def _axes_about(pole: Array, origin: Array) -> Array:
    east = np.cross(pole, origin)
    east /= np.linalg.norm(east)
    return np.array([np.cross(east, pole), east, pole])


@cache
def _named(name: str) -> StreamFrame:
    plain = {"equatorial": "icrs", "ms": "magellanic"}.get(key(name), key(name))
    if plain == "magellanic":
        axes = _axes_about(unit_vectors(*_MAGELLANIC_POLE), unit_vectors(*_MAGELLANIC_ORIGIN))
        return StreamFrame(plain, axes @ _named("galactic").axes)
    if plain == "gd1":
        return StreamFrame(plain, polar(_GD1_AXES)[0])
    if plain == key(GREAT_CIRCLE):
        raise ValueError("a great circle needs points to pass through; use StreamFrame.through")
    known = {key(name): name for name in coordinates.frame_transform_graph.get_names()}
    if plain in known:
        return StreamFrame.of(coordinates.frame_transform_graph.lookup_name(known[plain]))
    usual = [*STREAM_FRAMES, "galactic", "icrs", GREAT_CIRCLE]
    near = get_close_matches(plain, [*usual, *known], n=1)
    hint = f"did you mean {near[0]}?" if near else f"use {', '.join(usual)} or an astropy frame"
    raise ValueError(f"there is no frame {name!r}; {hint}")


def _axes_of(frame: Any) -> Array:
    refusal = ValueError(
        f"the frame {frame.name} is not a fixed rotation of the sky as icrs from the Sun; use one "
        "that is, such as galactic, and give LSR or GSR velocities in a column vlsr or vgsr"
    )
    # Judged before any transformation, for which astropy might download Earth-orientation data.
    moving = ("lsr", "geocentric", "heliocentric", "hcrs", "teme", "itrs", "galactocentric")
    on_earth = {"location", "obsgeoloc"} & set(frame.frame_attributes)
    if on_earth or any(word in frame.name for word in moving):
        raise refusal
    points = coordinates.ICRS(coordinates.CartesianRepresentation(np.eye(3) * u.kpc))
    axes = points.transform_to(frame.replicate_without_data()).cartesian.xyz.to_value(u.kpc)
    if not np.allclose(axes @ axes.T, np.eye(3), rtol=0, atol=_ROTATION_TOLERANCE):
        raise refusal
    return polar(axes)[0]  # the nearest orthogonal matrix


def wrapped(lon: Array, start: float) -> Array:
    """The same longitudes in [start, start + 360)."""
    return lon - 360 * np.floor((lon - start) / 360)


def unbroken(lon: Array, as_written: bool) -> Array:
    """The longitudes with their one jump in the widest gap, which is where the stream is not.

    Longitudes `as_written` by someone stay as they are unless that gap is plainly wider than the
    one between their two ends, and always if they wind round more than once.
    """
    known = np.sort(lon[np.isfinite(lon)])
    if len(known) < 2 or known[-1] - known[0] > 360:
        return lon
    gaps = np.diff(known)
    between_ends = 360 - (known[-1] - known[0])
    if gaps.max() <= between_ends * (2 if as_written and gaps.max() < 180 else 1):
        return lon
    start = known[np.argmax(gaps) + 1]
    return wrapped(lon, start) - 360 * (start > 180)


def nearest_turn(lon: float, lon_range: tuple[float, float]) -> float:
    """`lon`, moved by whole turns to lie as near as it can to the middle of the range."""
    return lon + 360 * round((sum(lon_range) / 2 - lon) / 360)

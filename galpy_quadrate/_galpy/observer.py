"""Where a galpy Orbit puts the Sun, and the objects that galpy knows by name."""

import json
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from astropy import coordinates, units
from galpy.orbit import Orbit
from galpy.util import coords
from numpy.typing import ArrayLike, NDArray

__all__ = ["Observer", "Viewpoint", "named_objects", "sky_angles", "sky_axes"]

_SOLAR_MOTIONS = ("schoenrich", "dehnen", "hogg")
_KMS = (units.au / units.yr).to(units.km / units.s)  # 1 mas/yr at 1 kpc


@dataclass(frozen=True)
class Observer:
    """An Orbit's `ro`, `vo`, `zo` and `solarmotion`, in kpc and km/s."""

    ro: float
    vo: float
    zo: float
    solarmotion: tuple[float, ...]

    @classmethod
    def of(cls, orbit: Any) -> "Observer":
        """From an Orbit with one member."""
        ro, vo, zo = (np.asarray(x, dtype=float).item() for x in (orbit._ro, orbit._vo, orbit._zo))
        return cls(ro, vo, zo, tuple(np.ravel(orbit._solarmotion).astype(float).tolist()))

    @classmethod
    def given(cls, ro: Any, vo: Any, zo: Any, solarmotion: Any) -> "Observer":
        """From Orbit's keywords; None is galpy's default."""
        named = isinstance(solarmotion, str)
        if named and solarmotion.lower() not in _SOLAR_MOTIONS:
            raise ValueError(f"solarmotion is [-U, V, W] or one of {', '.join(_SOLAR_MOTIONS)}")
        if solarmotion is not None and not named:
            solarmotion = units.Quantity(solarmotion, units.km / units.s).value
        if any(np.size(x) != 1 for x in (ro, vo, zo)):
            raise ValueError("ro, vo and zo must each be one number")
        made = cls.of(Orbit([1.0, 0.0, 1.0], ro=ro, vo=vo, zo=zo, solarmotion=solarmotion))
        finite = np.isfinite([made.ro, made.vo, made.zo, *made.solarmotion]).all()
        if not (finite and made.ro > 0 and made.vo > 0 and len(made.solarmotion) == 3):
            raise ValueError(
                f"the Sun needs a positive ro and vo, a finite zo and three components of "
                f"solarmotion, not {made}"
            )
        return made

    def orbit(self, seen: ArrayLike) -> Any:
        """The Orbit with this (ra, dec, distance, pmra, pmdec, vlos) along the last axis."""
        ra, dec, *rest = np.moveaxis(np.asarray(seen, dtype=float), -1, 0)
        return self.orbit_along(sky_axes(ra, dec, "icrs"), *rest)

    def orbit_along(self, axes: Any, distance: Any, east: Any, north: Any, vlos: Any) -> Any:
        """The Orbit with these proper motions and this velocity along its `sky_axes`.

        galpy is handed a velocity in space: it turns proper motions wrongly at a Galactic pole.
        """
        speeds = (vlos, _KMS * distance * east, _KMS * distance * north)
        velocity: Any = sum(speed[..., None] * axes[..., i, :] for i, speed in enumerate(speeds))
        parts = (*sky_angles(axes[..., 0, :]), distance, *np.moveaxis(velocity, -1, 0))
        state = np.stack(np.broadcast_arrays(*parts), axis=-1)
        state[~np.isfinite(state).all(axis=-1)] = np.nan
        settings = {**vars(self), "solarmotion": np.array(self.solarmotion)}
        orbit = Orbit(state.reshape(-1, 6), lb=True, uvw=True, **settings)
        orbit.reshape(state.shape[:-1])
        return orbit

    def state(self) -> NDArray[np.float64]:
        """The Sun's place and velocity relative to the Galactic centre, along Galactic axes."""
        sun = {"Xsun": self.ro, "Zsun": self.zo}
        velocity = np.add(self.solarmotion, [0, self.vo, 0])
        centre = coords.galcenrect_to_XYZ(0.0, 0.0, 0.0, **sun)
        reflex = coords.galcenrect_to_vxvyvz(0.0, 0.0, 0.0, vsun=velocity, **sun)
        return -np.array([centre, reflex]).reshape(2, 3)

    def __str__(self) -> str:
        motion = ", ".join(f"{component:g}" for component in self.solarmotion)
        return (
            f"ro = {self.ro:g} kpc, vo = {self.vo:g} km/s, zo = {self.zo:g} kpc, "
            f"solarmotion = ({motion}) km/s"
        )


@dataclass(frozen=True)
class Viewpoint:
    """A Sun whose distance from the axis, `sun.ro`, need not be the unit of length, `ro`."""

    sun: Observer
    ro: float

    @classmethod
    def of(cls, observer: Observer, distance: Any = None, velocity: Any = None) -> "Viewpoint":
        """In the observer's units; from another distance, or with another whole (U, V, W)."""
        sun = observer
        if distance is not None:
            kpc = _numbers(distance, units.kpc)
            if kpc.shape != () or not 0 < kpc < np.inf:
                raise ValueError(f"the Sun's distance must be one positive length, not {distance}")
            sun = replace(sun, ro=float(kpc))
        if velocity is not None:
            kms = _numbers(velocity, units.km / units.s)
            if kms.shape != (3,) or not np.isfinite(kms).all():
                raise ValueError(f"the Sun's velocity must be (U, V, W) in km/s, not {velocity}")
            sun = replace(sun, solarmotion=tuple((kms * [-1, 1, 1] - [0, sun.vo, 0]).tolist()))
        return cls(sun, observer.ro)

    def orbit_along(self, *seen: Any) -> Any:
        """As `Observer.orbit_along`, in the Galaxy's units."""
        orbit, ratio = self.sun.orbit_along(*seen), self.sun.ro / self.ro
        if ratio == 1:
            return orbit
        settings = vars(self.sun) | {"ro": self.ro, "solarmotion": np.array(self.sun.solarmotion)}
        rescaled = Orbit(orbit.vxvv * [ratio, 1, 1, ratio, 1, 1], **settings)
        rescaled.reshape(orbit.shape)
        return rescaled

    def __str__(self) -> str:
        apart = f"{self.sun.ro:g} kpc from the axis; " * (self.sun.ro != self.ro)
        return f"{apart}{replace(self.sun, ro=self.ro)}"


def _numbers(value: Any, unit: Any) -> NDArray[np.float64]:
    """NaN if they are not numbers in such a unit."""
    try:
        return np.asarray(units.Quantity(value, unit).value, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def sky_axes(lon: ArrayLike, lat: ArrayLike, frame: str) -> NDArray[np.float64]:
    """Rows of Galactic unit vectors: away from the Sun, east and north in "icrs" or "galactic".

    At a pole, east and north are their limits along the meridian `lon`. Angles are in degrees.
    """
    lon, lat = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    x, y, cos, sin = np.cos(lon), np.sin(lon), np.cos(lat), np.sin(lat)
    axes = np.array([[cos * x, cos * y, sin], [-y, x, 0 * x], [-sin * x, -sin * y, cos]])
    return np.moveaxis(axes, (0, 1), (-2, -1)) @ _to_galactic(frame).T


def sky_angles(towards: Any, frame: str = "galactic") -> tuple[Any, Any]:
    """The longitude and latitude in `frame`, in degrees, of Galactic vectors."""
    x, y, z = np.moveaxis(towards @ _to_galactic(frame), -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


@cache
def _to_galactic(frame: str) -> NDArray[np.float64]:
    basis = coordinates.SkyCoord(coordinates.CartesianRepresentation(np.eye(3)), frame=frame)
    return basis.galactic.cartesian.xyz.value


def named_objects() -> dict[str, Any]:
    """The file behind `Orbit.from_name`, which would ask SIMBAD for any name not in it."""
    return json.loads(files("galpy.orbit").joinpath("named_objects.json").read_text("utf-8"))

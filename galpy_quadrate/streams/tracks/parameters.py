"""The numbers that a stream's model depends on: their order, starts, constraints and bounds."""

import cmath
import copy
import math
from collections.abc import Mapping
from operator import le
from typing import Any, Self

import numpy as np
from astropy import units as u

from ...core.lazy import lazy
from ...tables import FIELDS
from ..data.frames import Array, StreamFrame, angles, unit_vectors
from ..data.quantities import check_names, has_length, number
from .sky import KMS_PER_KPC_MASYR

COORDINATES = ("ra", "dec", "distance", "pmra", "pmdec", "vlos")
# The point keeps its longitude, so its latitude stands for both ra and dec.
POINT = ("lat", *COORDINATES[2:])
LAT, DISTANCE, PMRA, PMDEC, VLOS = range(5)

_GALACTIC_SPEED = 200.0  # km/s


class Parameters:
    """The point's parameters, the potential's, a progenitor's and the scatters, fixed or not.

    An array of them all is called `values`; one of those that are `free` is a `vector`. With a
    `mass` the point is a progenitor, whose mass and `lon` are fixed unless `errors` names them.
    """

    def __init__(
        self,
        frame: StreamFrame,
        lon: float,
        icrs: Array,
        params: Mapping[str, Any],
        scatter: Mapping[str, Any],
        errors: Mapping[str, Any],
        bounds: Mapping[str, Any],
        mass: Any = None,
    ) -> None:
        self.frame, self.lon, self.icrs = frame, lon, icrs
        self.units: dict[str, Any] = {name: FIELDS[name].unit for name in (*COORDINATES, "lat")}
        starts = dict(zip(POINT, [float(frame.from_icrs(*icrs[:2])[1]), *icrs[2:]], strict=True))
        progenitor = {} if mass is None else {"lon": u.deg, "progenitor_mass": u.Msun}
        for name, value in params.items():
            taken = name in self.units or name in progenitor
            if not isinstance(name, str) or taken or name.startswith("scatter_"):
                raise ValueError(f"{name!r} cannot name a parameter of the potential; rename it")
            self.units[name] = getattr(value, "unit", None)
            starts[name] = number(value, self.units[name], f"the parameter {name}")
        self._as_quantities = {name: self.units[name] for name in params}
        if progenitor:
            self.units |= progenitor
            starts |= {"lon": lon, "progenitor_mass": number(mass, u.Msun, "progenitor_mass")}
            self._as_quantities["progenitor_mass"] = u.Msun if hasattr(mass, "unit") else None
        for quantity, value in scatter.items():
            name = f"scatter_{quantity}"
            self.units[name] = FIELDS[quantity].unit
            starts[name] = number(value, self.units[name], f"the scatter of {quantity}")
            if not starts[name] > 0:
                raise ValueError(f"the scatter of {quantity} must start above 0, not at {value}")

        self.names = tuple(starts)
        self.start = np.array(list(starts.values()))
        self.of_potential = slice(len(POINT), len(POINT) + len(params))
        self.of_scatter = slice(len(starts) - len(scatter), len(starts))
        self.lon_index = self.of_potential.stop if progenitor else None
        self._constrain(dict.fromkeys(progenitor, 0.0) | dict(errors))
        self._bound(bounds)
        # How far each parameter must move to change the orbit markedly.
        self.scale = np.where(self.start == 0, 1.0, np.abs(self.start))
        self.scale[[LAT, VLOS]] = 10.0, _GALACTIC_SPEED
        self.scale[[PMRA, PMDEC]] = _GALACTIC_SPEED / (KMS_PER_KPC_MASYR * self.start[DISTANCE])
        if progenitor:
            self.scale[self.lon_index] = self.scale[LAT]

    def _constrain(self, errors: Mapping[str, Any]) -> None:
        check_names(errors, list(self.units), "errors", "the model")
        widths = dict.fromkeys(self.units, np.inf)
        for name, error in errors.items():
            widths[name] = number(error, self.units[name], f"the error of {name}", finite=False)
            if widths[name] < 0:
                raise ValueError(f"the error of {name} cannot be negative; 0 fixes its value")
        # A coordinate that does not change with the latitude, as ra in the ICRS, is no constraint.
        moves = np.abs(self._sky_slope(self.lon, self.start[LAT])) > 1e-8
        self._slides = self.lon_index is not None and widths["lon"] > 0
        on_sky = np.where(moves | self._slides, [widths["ra"], widths["dec"]], np.inf)
        self.widths = np.array([widths[name] for name in self.names])
        if (on_sky == 0).any():
            if self._slides:
                raise ValueError("fixing ra or dec pins the progenitor; to free its lon, fix lat")
            self.widths[LAT] = 0.0
        self.free = np.flatnonzero(self.widths > 0)
        self.moving = self.free[self.free < self.of_scatter.start]  # those that move the track
        self.constrained = np.flatnonzero((self.widths > 0) & (self.widths < np.inf))
        self._on_sky = (
            on_sky if (self.widths[LAT] > 0 or self._slides) and np.isfinite(on_sky).any() else None
        )
        self.held = np.isfinite(self.widths)  # fixed or constrained
        self.held[LAT] |= self._on_sky is not None

    def _bound(self, bounds: Mapping[str, Any]) -> None:
        check_names(bounds, self.names, "bounds", "the model")
        self.lower, self.upper = np.full((2, len(self.names)), [[-np.inf], [np.inf]])
        self.lower[LAT], self.upper[LAT] = -90.0, 90.0
        self.lower[DISTANCE] = self.lower[self.of_scatter] = 0.0
        if self.lon_index is not None:
            self.lower[self.names.index("progenitor_mass")] = 0.0
        for name, ends in bounds.items():
            if not has_length(ends, 2):
                raise ValueError(f"the bounds of {name} must be a pair (low, high), not {ends!r}")
            index, what = self.names.index(name), f"a bound of {name}"
            low, high = (number(end, self.units[name], what, finite=False) for end in ends)
            if not (low <= self.start[index] <= high and low < high):
                raise ValueError(
                    f"{name} starts at {self.start[index]:g}, which is not between its bounds "
                    f"{low:g} and {high:g}; move the start or the bounds"
                )
            self.lower[index] = max(low, self.lower[index])
            self.upper[index] = min(high, self.upper[index])

    @property
    def constraints(self) -> int:
        """How many independent constraints there are; along one meridian, ra and dec make one."""
        on_sky = 0 if self._on_sky is None else np.isfinite(self._on_sky).sum()
        return len(self.constrained) + int(min(on_sky, 1 + self._slides))

    @property
    def moving_in_potential(self) -> list[int]:
        own = self.of_potential
        return [index for index in self.moving.tolist() if own.start <= index < own.stop]

    def of_orbit(self, with_potential: bool) -> Self:
        """The same, with what only a spray could tell kept still."""
        still = copy.copy(self)
        end = self.of_potential.stop if with_potential else self.of_potential.start
        still.moving = self.moving[self.moving < end]
        return still

    def lon_at(self, values: Array) -> float:
        return self.lon if self.lon_index is None else float(values[self.lon_index])

    def values(self, vector: Any) -> Array:
        if np.shape(vector) != self.free.shape:
            names = ", ".join(self.names[index] for index in self.free)
            raise ValueError(
                f"the vector must hold {len(self.free)} numbers ({names}), "
                f"but has the shape {np.shape(vector)}"
            )
        values = self.start.copy()
        values[self.free] = vector
        return values

    def moved(self, values: Array, indices: Any, steps: Any) -> Array:
        """The values after a step in those at `indices`.

        East and north swing round as the point passes a celestial pole. So a free proper motion
        keeps its direction on the sky, and is stepped along the east and north of the start.
        """
        moved = values.copy()
        motion = moved[PMRA : PMDEC + 1].view(complex)
        motion /= self._swing(moved[LAT])
        moved[indices] += steps
        motion *= self._swing(moved[LAT])
        return moved

    def slopes_of_moved(self, values: Array) -> Array:
        """d(values) / d(steps), as a square matrix."""
        slopes, lat = np.eye(len(values)), values[LAT]
        if self._motion_is_free:
            swing = self._swing(lat)
            rate = np.radians(self._sky_slope(self.lon, lat)[0]) * (
                unit_vectors(self.lon, lat) @ self.frame.axes[:, 2]
            )
            slopes[PMRA, [LAT, PMRA, PMDEC]] = rate * values[PMDEC], swing.real, -swing.imag
            slopes[PMDEC, [LAT, PMRA, PMDEC]] = -rate * values[PMRA], swing.imag, swing.real
        return slopes

    @lazy
    def _motion_is_free(self) -> bool:
        ends = np.array([self.lower, self.upper])[:, [PMRA, PMDEC]]
        return bool(self.widths[[LAT, PMRA, PMDEC]].all() and np.isinf(ends).all())

    def _swing(self, lat: float) -> complex:
        """The factor on pmra + i pmdec when the point is carried from the start to `lat`."""
        if not self._motion_is_free:
            return 1.0
        x, y, z = self.frame.axes[:, 2].tolist()
        pole = complex(x, y) * cmath.exp(-1j * math.radians(self.lon))
        before, after = (
            math.atan2(pole.imag, z * math.cos(angle) - pole.real * math.sin(angle))
            for angle in (math.radians(self.start[LAT]), math.radians(lat))
        )
        return cmath.exp(1j * self.frame.handedness * (after - before))

    def allows(self, values: Array) -> bool:
        lower, given, upper = self.lower.tolist(), values.tolist(), self.upper.tolist()
        return given[DISTANCE] > 0 and all(map(le, lower + given, given + upper))

    def pulls(self, values: Array) -> Array:
        """How many sigma the values lie from their constraints; any on ra and dec come last."""
        pulls = (values - self.start)[self.constrained] / self.widths[self.constrained]
        if self._on_sky is None:
            return pulls
        shift = (self.ra_dec(values) - self.icrs[:2] + 180) % 360 - 180
        return np.concatenate([pulls, shift / self._on_sky])

    @property
    def pull_names(self) -> list[str]:
        on_sky = [] if self._on_sky is None else ["ra", "dec"]
        return [*(self.names[index] for index in self.constrained), *on_sky]

    def ra_dec(self, values: Array) -> Array:
        ra, dec = angles(unit_vectors(self.lon_at(values), values[LAT]) @ self.frame.axes)
        return np.array([ra % 360, dec])

    def sky_slopes(self, values: Array) -> Array:
        """d(ra, dec) / d(values)."""
        slopes, lon, lat = np.zeros((2, len(values))), self.lon_at(values), values[LAT]
        slopes[:, LAT] = self._sky_slope(lon, lat)
        if self.lon_index is not None:
            along = np.cos(np.radians(lat)) * unit_vectors(lon + 90, 0)
            slopes[:, self.lon_index] = self._sky_slope(lon, lat, along)
        return np.where(abs(slopes) > 1e-8, slopes, 0.0)

    def _sky_slope(self, lon: float, lat: float, step: Array | None = None) -> Array:
        """Of (ra, dec), for a step that is by default one in latitude."""
        x, y, _ = unit_vectors(lon, lat) @ self.frame.axes
        dx, dy, dz = (unit_vectors(lon, lat + 90) if step is None else step) @ self.frame.axes
        from_axis = max(np.hypot(x, y), 1e-300)
        return np.array([(x * dy - y * dx) / from_axis / from_axis, dz / from_axis])

    def by_name(self, numbers: list[float]) -> dict[str, Any]:
        """For ra, dec and all the values. What was given as a Quantity comes back as one."""
        pairs = zip(("ra", "dec", *self.names), numbers, strict=True)
        return {
            name: float(number) * (self._as_quantities.get(name) or 1) for name, number in pairs
        }

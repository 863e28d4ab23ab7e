"""A flattened potential as a table that compiled code can read, sampled where orbits go."""

import math
import threading
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..jit import Array, aligned
from ..lazy import lazy
from ..progress import Progress
from ..vector.lanes import WIDTH
from . import accuracy, lookup
from .component import INNER_SHELLS, PARTS, WHOLE_EDGES, Component, divided, slopes_at
from .lookup import LAYERS, LOG_R_MIN, SHELLS, SHELLS_PER_UNIT

__all__ = ["Gradient", "MeridionalTable"]

_SHELLS_PER_BAND = 4
_BANDS = SHELLS // _SHELLS_PER_BAND
# Far out, a force that the table misses by more than this is taken to have lost its digits.
_TRUSTED = 1e-5


class Gradient(NamedTuple):
    """Phi, (dPhi/dR) / R and (dPhi/dz) / z."""

    potential: Array
    radial: Array
    vertical: Array


class MeridionalTable:
    """Phi(R, z) of a sum of components, each with an amplitude. The zero point is arbitrary.

    A band of shells is filled when an orbit first enters it. Its values depend neither on the
    order of the bands nor on which other sums its components have served.

    Attributes
    ----------
    cells : array
        What kernels read, as `lookup` describes it.
    has_sheet : bool
        Whether the vertical force jumps at z = 0 in any band that has been filled. It depends
        on where orbits have been, so it may only save work; `jumps_within` does not.
    """

    def __init__(self, components: list[tuple[float, Component]]) -> None:
        self._components = components
        rough = sorted(set().union(*(component.rough_shells for _, component in components)))
        parts = np.ones(SHELLS, int)
        parts[rough] = PARTS
        self._starts = np.append(0, np.cumsum(parts))
        self._edges = np.unique(np.concatenate([WHOLE_EDGES, *map(divided, rough)]))
        self.cells = aligned(self._starts[-1] + bool(rough), LAYERS, WIDTH, WIDTH)
        self.cells[:] = np.nan
        if rough:
            self.cells[-1].flat[: 2 * SHELLS] = np.transpose([self._starts[:-1], parts]).ravel()
        self.has_sheet = False
        self._sampled, self._turn = np.zeros(_BANDS, bool), threading.Lock()
        self._errors: dict[int, Array] = {}

        self._inner = self._sum("midplane", self._edges[: self._starts[INNER_SHELLS] + 1])
        # Phi starts from zero where the force is weakest, so that a core keeps its digits.
        steps = np.nan_to_num(self._inner.sum(axis=1))
        anchor = np.argmin(np.where(steps == 0, np.inf, np.abs(steps)))
        self._inner[anchor + 1 :, 0] = np.cumsum(steps[anchor:-1])
        self._inner[:anchor, 0] = -np.cumsum(steps[:anchor][::-1])[::-1]

    def _sum(self, name: str, edges: Array) -> Array:
        """The sum over the components of one of their methods."""
        return reduce(add, [a * getattr(one, name)(edges) for a, one in self._components])

    # Filling it

    def sampled(self) -> Any:
        """Which bands are there now. A kernel's caller notes that first, for `extend`."""
        return self._sampled.copy()

    def extend(self, r2: Array, before: Any) -> Any:
        """Fill the bands where a kernel met NaN. Returns for which points to try again."""
        log_r = 0.5 * np.log(np.maximum(r2, lookup.LEAST_R2))
        place = (log_r - LOG_R_MIN) * (SHELLS_PER_UNIT / _SHELLS_PER_BAND)
        band = np.floor(place + 1e-9)
        band = np.where(band < _BANDS, band, -1).astype(int)
        # Rounding may put a point on a band's edge into its neighbour.
        band = np.where((np.abs(place - band) < 2e-9) & (band > 0) & before[band], band - 1, band)
        again = (band >= 0) & ~before[band]
        for index in np.unique(band[again]):
            self._fill(index)
        return again

    def _shells_of(self, first_band: int, last_band: int) -> tuple[slice, Array]:
        """The shells of a run of bands, and their edges."""
        start = self._starts[first_band * _SHELLS_PER_BAND]
        stop = self._starts[(last_band + 1) * _SHELLS_PER_BAND]
        return slice(start, stop), self._edges[start : stop + 1]

    def _fill(self, band: int) -> None:
        with self._turn, Progress("Sampling the potential"), np.errstate(all="ignore"):
            if self._sampled[band]:
                return
            shells, edges = self._shells_of(band, band)
            cells = np.zeros(self.cells[shells].shape)
            for amplitude, component in self._components:
                if not component.is_spherical:
                    heights = component.heights(edges)
                    cells += amplitude * heights.cells
                    self.has_sheet |= heights.has_sheet
            cells[:, :, 0] += self._midplane(shells)[:, None]
            self.cells[shells] = cells
            self._sampled[band] = True

    def _midplane(self, shells: slice) -> Array:
        """The powers of u in Phi."""
        return (self._inner if shells.stop <= len(self._inner) else self._whole)[shells]

    @lazy
    def _whole(self) -> Array:
        outer = self._sum("midplane", WHOLE_EDGES[INNER_SHELLS:])
        outer[:, 0] = np.cumsum(np.append(self._inner[-1].sum(), outer[:-1].sum(axis=1)))
        return np.concatenate([self._inner, outer])

    # Reading it

    def field(self, R: Array, z: Any = 0.0) -> Gradient:
        """At points of any shape."""
        R, z = np.broadcast_arrays(R, z)
        out = np.empty((3, R.size + -R.size % WIDTH))
        flat = [np.array(coordinate, float).ravel() for coordinate in (R, z)]
        while True:
            before = self.sampled()
            lookup.find_fields(self.cells, *flat, out)
            lost = np.flatnonzero(np.isnan(out[0, : R.size]))
            if not (
                len(lost) and self.extend(flat[0][lost] ** 2 + flat[1][lost] ** 2, before).any()
            ):
                return Gradient(*out[:, : R.size].reshape(3, *R.shape))

    def energy(self, states: Array) -> Array:
        """Of states (R, vR, vT, z, vz, ...)."""
        R, vR, vT, z, vz = states.T[:5]
        return self.field(R, z).potential + (vR * vR + vT * vT + vz * vz) / 2

    def escapes(self, energy: Array) -> Any:
        """Whether each energy is above Phi everywhere in the midplane, infinity included."""
        high = energy >= np.nanmax(self._inner[:, 0])
        return high & (energy >= self._escape_energy) if high.any() else high

    @lazy
    def _escape_energy(self) -> float:
        # Where the force has lost its digits, as some of galpy's do far out, a power law goes on.
        true = self._sum("true_speed2", self._edges)
        miss = np.abs(slopes_at(accuracy.CHECKED_U, self._whole, self._edges) - true)
        last = max(np.flatnonzero((miss <= _TRUSTED * np.abs(true)).all(axis=1)), default=1)
        before, step = self._whole[last - 1 : last + 1, 1:].sum(axis=1)
        ratio = step / before
        rest = step / (1 - ratio) if ratio < 0.999 else math.inf if step > 0 else 0.0
        return max(self._whole[last, 0] + rest, np.nanmax(self._whole[: last + 1, 0]))

    def circular_orbits(self, energy: Array) -> tuple[Array, Array]:
        """Roughly the radius and the period of the circular orbit with each energy."""
        shells = self._whole if (energy > np.nanmax(self._inner[:, 0])).any() else self._inner
        edges = self._edges[: len(shells) + 1]
        speed2 = shells[:, 1] / np.diff(edges)
        known = speed2 > 0
        levels = np.maximum.accumulate((shells[:, 0] + speed2 / 2)[known])
        radius, speed = (
            np.exp(np.interp(energy, levels, values))
            for values in (edges[:-1][known], 0.5 * np.log(speed2[known]))
        )
        return radius, 2 * np.pi * radius / speed

    def jumps_within(self, radius: Array) -> Any:
        """Whether the force may jump, at a sheet or a divided shell, inside each radius."""
        first = min(one.innermost_sheet if a else np.inf for a, one in self._components)
        divided_shells = np.flatnonzero(np.diff(self._starts) > 1)
        return radius >= np.exp(WHOLE_EDGES[divided_shells]).min(initial=first)

    @property
    def central_speed2(self) -> float:
        """r dPhi/dr at the table's inner end, which says how much of Phi it misses."""
        return self._inner[0, 1] / (self._edges[1] - self._edges[0])

    # Checking it

    def error(self, inner: Array, outer: Array, height: Array) -> Array:
        """The table's share in the error of orbits between two radii and up to a height."""
        error, known = np.zeros(len(inner)), np.isfinite(inner + outer)
        if known.any():
            log_r = np.log(np.maximum([inner[known], outer[known]], math.exp(LOG_R_MIN)))
            between_bands = WHOLE_EDGES[_SHELLS_PER_BAND:-1:_SHELLS_PER_BAND]
            first, last = np.searchsorted(between_bands, [log_r.min(), log_r.max()])
            bands = range(first, last + 1)
            shells, edges = self._shells_of(first, last)
            errors = np.concatenate([self._checked(band) for band in bands], axis=1)
            speed2 = self._midplane(shells)[:, 1:].sum(axis=1) / np.diff(edges)
            error[known] = accuracy.orbit_errors(edges, errors, speed2, log_r, height[known])
        return error

    def _checked(self, band: int) -> Array:
        if band not in self._errors:
            _, edges = self._shells_of(band, band)
            found = np.array(self.field(*accuracy.checked_places(edges))[1:])
            self._errors[band] = accuracy.shell_errors(found, self._sum("true_gradients", edges))
        return self._errors[band]

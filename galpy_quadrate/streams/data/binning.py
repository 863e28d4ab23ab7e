"""Cuts a cloud of points and condenses it into a track."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...tables import FIELDS, Reader
from ...tables.fields import ROUNDING, VELOCITIES
from .frames import Array
from .quantities import Series, check_names, has_length, number
from .rows import Rows

_COSINE = re.compile(r"cos\((.+)\)")
_MEDIAN_INEFFICIENCY = np.sqrt(np.pi / 2)
# Degrees. A drawn track has no width of its own, and no stream is known to be thinner.
_LEAST_LAT_ERROR = 0.01
# km/s: the Galaxy's escape speed and the Sun's own together stay below this.
_FASTEST_STREAM = 900.0


def weight_columns(weights: Any) -> list[str]:
    """The headings that `weights` refers to."""
    return [_COSINE.sub(r"\1", factor) for factor in _factors(weights)]


def read_weights(reader: Reader, weights: Any) -> Array:
    """A weight for each row; NaN, with a report, where it is missing or negative."""
    if factors := _factors(weights):
        columns = zip(factors, map(reader.numbers, weight_columns(weights)), strict=True)
        product = np.prod(
            [np.cos(np.radians(v)) if _COSINE.fullmatch(name) else v for name, v in columns], axis=0
        )
        reader.report.used.append(f"weights: {' x '.join(factors)}")
    elif weights is None or np.size(weights) == 0:
        return np.ones(len(reader))
    else:
        product = np.ma.filled(np.ma.array(weights, dtype=float), np.nan).view(np.ndarray)
        if product.shape != (len(reader),):
            raise reader.error(f"there are {product.size} weights for {len(reader)} rows")
    usable = np.isfinite(product) & (product >= 0)
    reader.reject_others(~usable, "the weight is missing or negative")
    return np.where(usable, product, np.nan)


def _factors(weights: Any) -> list[str]:
    if isinstance(weights, str):
        return [weights]
    named = isinstance(weights, list | tuple) and all(isinstance(name, str) for name in weights)
    return list(weights) if named else []


def without_wild_curves(rows: Rows, reader: Reader) -> Rows:
    """A polynomial drawn through codes for "missing" is wrong even where it looks plausible."""
    values = dict(rows.values)
    for name in values.keys() & set(VELOCITIES):
        fastest = np.nan_to_num(np.abs(values[name])).max()
        if fastest > _FASTEST_STREAM and _is_drawn(values[name]) and not reader.trusts(name):
            del values[name]
            reader.report.problems.append(
                f"column {reader.heading(name)!r} is a drawn curve that reaches {fastest:.0f} "
                f"km/s, as no stream does, so {name} is left out; if it is real, give "
                f"--trust {name} (in Python, trust=), or keep a part with --cut"
            )
    return replace(rows, values=values)


def limits_of(cuts: Mapping[str, Any], rows: Rows) -> dict[str, tuple[float, float]]:
    check_names(cuts, ["lon", *rows.values], "a cut", "the data")
    limits = {}
    for name, cut in cuts.items():
        if not has_length(cut, 2):
            raise ValueError(f"the cut in {name} must be a pair (low, high), not {cut!r}")
        what = f"a limit of the cut in {name}"
        low, high = (number(end, FIELDS[name].unit, what, finite=name == "lon") for end in cut)
        if not low < high:
            across = "; write a cut across zero as (-20, 30)" * (name == "lon")
            raise ValueError(f"the cut in {name} must rise, but is ({low:g}, {high:g}){across}")
        limits[name] = low, high
    return limits


def cut(rows: Rows, limits: Mapping[str, tuple[float, float]], notes: list[str]) -> Rows:
    if "lon" in limits:
        low, high = limits["lon"]
        winds = high - low > 360 or np.nanmax(rows.lon) - np.nanmin(rows.lon) > 360
        rows = rows if winds else rows.unwrapped(low)
    placed = np.isfinite(rows.lon)
    kept = placed.copy()
    for name, (low, high) in limits.items():
        values = rows.lon if name == "lon" else rows.values[name]
        kept &= ~((values < low) | (values >= high))
    if limits:
        notes.append(f"the cuts keep {kept.sum()} of {placed.sum()} points")
    return rows.only(kept)


@dataclass(frozen=True)
class Bins:
    width: float
    min_points: int
    uncertainty: str

    def __post_init__(self) -> None:
        if not self.width > 0:
            raise ValueError(f"the width of a bin must be positive, not {self.width:g}")
        if not self.min_points >= 2:
            raise ValueError(f"a spread needs min_points of 2 or more, not {self.min_points}")
        if self.uncertainty not in ("spread", "median"):
            raise ValueError(f"uncertainty must be 'spread' or 'median', not {self.uncertainty!r}")

    def condense(
        self, rows: Rows, weights: Array, start: float, notes: list[str]
    ) -> dict[str, Series]:
        """Weighted medians in bins of longitude that begin at `start`."""
        meaning = "the points' spread" if self.uncertainty == "spread" else "those of the medians"
        notes.append(f"medians in bins of {self.width:g} degrees; the errors are {meaning}")
        if _is_drawn(rows.lat[np.isfinite(rows.lon)]):
            notes.append(
                "the points follow a drawn curve, so their spread in a bin is only its slope (and "
                "is raised to the median bin's where that is more): "
                "take chi^2 and the errors of a fit as rough"
            )
        series = {}
        for name, values in rows.values.items():
            members = np.flatnonzero(np.isfinite(values) & (weights > 0))
            members = members[np.argsort(rows.lon[members], kind="stable")]
            bins = np.floor((rows.lon[members] - start) / self.width)
            points, edges, left_out, floored = [], [], 0, 0
            for group in np.split(members, np.flatnonzero(np.diff(bins)) + 1):
                full = len(group) >= self.min_points
                error = self._error(values[group], weights[group]) if full else 0.0
                if full and name == "lat" and error < _LEAST_LAT_ERROR:
                    error, floored = _LEAST_LAT_ERROR, floored + 1
                if error > 0:
                    columns = (rows.lon[group], rows.lat[group], values[group])
                    points.append([*(_quantile(c, weights[group], 0.5) for c in columns), error])
                    edges.append(np.floor((rows.lon[group[0]] - start) / self.width) + np.arange(2))
                else:
                    left_out += len(group)
            if left_out:
                notes.append(
                    f"{left_out} values of {name} are left out, in bins with fewer than "
                    f"{self.min_points} points or no spread"
                )
            if floored:
                notes.append(f"{floored} errors of lat are raised to {_LEAST_LAT_ERROR:g} degrees")
            if points:
                lon, lat, value, errors = np.array(points).T
                if _is_drawn(values):  # else a bin where the curve turns would outweigh the rest
                    errors = np.maximum(errors, np.median(errors))
                spans = np.clip(start + self.width * np.array(edges), *rows.lon[members[[0, -1]]])
                series[name] = Series(lon, lat, value, errors, spans)
        return series

    def _error(self, values: Array, weights: Array) -> float:
        spread = (_quantile(values, weights, 0.84) - _quantile(values, weights, 0.16)) / 2
        if spread <= ROUNDING * max(1, abs(values[0])):
            return 0.0
        if self.uncertainty == "spread":
            return spread
        independent = weights.sum() ** 2 / (weights**2).sum()
        return _MEDIAN_INEFFICIENCY * spread / np.sqrt(independent)


def _is_drawn(values: Array) -> bool:
    """Whether most points lie midway between their neighbours, as few measured ones do."""
    values = values[np.isfinite(values)]
    steps, bends = np.abs(np.diff(values))[1:], np.abs(np.diff(values, 2))
    return len(values) > 20 and bool(np.mean(bends < 0.1 * steps + 1e-9) > 0.75)


def _quantile(values: Array, weights: Array, fraction: float) -> float:
    if np.isnan(values).any():
        return np.nan
    order = np.argsort(values, kind="stable")
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(fraction * weights.sum(), below, values[order]))

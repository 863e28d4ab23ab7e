"""Draws orbits from a catalogue's errors."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._galpy.observer import Observer
from ..tables import Report
from .measurements import Measurements
from .reading import as_catalog

MAX_SAMPLES = 10**6
_NAMES_LISTED = 8


def sample_orbits(
    catalog: Any,
    samples: int = 0,
    seed: Any = 0,
    *,
    ro: Any = None,
    vo: Any = None,
    zo: Any = None,
    solarmotion: Any = None,
) -> Any:
    """A galpy Orbit of shape (objects, samples), drawn from the catalogue's errors.

    With `samples=0` it has the shape (objects,) and holds the measured values themselves.
    `catalog` is what `read_catalog` returns or takes, and the keywords are `Orbit`'s.

    Each quantity is drawn in the form in which it was measured, from half a Gaussian on either
    side, with the catalogue's correlations. One without an error stays fixed, with a
    `TableWarning`. A draw with no positive distance, like a row with a blank, is NaN.
    """
    check_sampling(samples, seed)
    catalog, report = as_catalog(catalog)
    measured, observer = Measurements.of(catalog), Observer.given(ro, vo, zo, solarmotion)
    if not samples:
        orbits = measured.orbits(measured.values[:, None], observer)
        orbits.reshape((len(catalog),))
        return orbits
    Report(report.source, problems=missing_errors(measured, catalog["name"])).warn()
    return measured.orbits(measured.draw(samples, np.random.default_rng(seed)), observer)


def check_sampling(samples: Any, seed: Any) -> None:
    if not (isinstance(samples, Integral) and 0 <= int(samples) <= MAX_SAMPLES):
        raise ValueError(f"samples must be a whole number from 0 to {MAX_SAMPLES}, not {samples}")
    if isinstance(seed, Integral) and int(seed) < 0:
        raise ValueError(f"the seed must be 0 or more, not {seed}")


def missing_errors(measured: Measurements, names: Sequence[str]) -> list[str]:
    """Says which objects lack errors. Those that lack a value have been reported already."""
    complete = np.isfinite(measured.values).all(axis=1, keepdims=True)
    unknown = np.isnan(measured.lower + measured.upper) & complete
    none = unknown.all(axis=1)
    reasons = {"no errors are given, so there is nothing to sample": none}
    for field, lacks in zip(measured.fields, unknown.T, strict=True):
        reasons[f"the error of {field} is missing, so its value is held fixed"] = lacks & ~none
    return [f"{listed(names, rows)}: {reason}" for reason, rows in reasons.items() if rows.any()]


def listed(names: Sequence[str], mask: Any) -> str:
    rows = np.flatnonzero(mask)
    more = f" and {len(rows) - _NAMES_LISTED} more" * (len(rows) > _NAMES_LISTED)
    return ", ".join(str(names[row]) for row in rows[:_NAMES_LISTED]) + more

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
    """Orbits drawn from a catalogue's errors.

    Each quantity is drawn in the form in which it was measured, from half a Gaussian on either
    side, with the catalogue's correlations. One without an error stays fixed, with a
    ``TableWarning``. A draw with no positive distance, like a row with a blank, is NaN.

    Parameters
    ----------
    catalog : table, path, name or list of names
        What `read_catalog` returns or takes.
    samples : int, optional
        How many draws for each object; with 0, the measured values themselves.
    seed : int or numpy.random.Generator, optional
        Of the draws. `orbit_table` makes the same draws from the same seed.
    ro, vo, zo : float or Quantity, optional
        The Sun's distance from the Galaxy's axis (kpc), the circular speed there (km/s) and its
        height (kpc), as for galpy's ``Orbit``.
    solarmotion : str, three floats or Quantity, optional
        The Sun's own motion (-U, V, W) in km/s, or its name in galpy.

    Returns
    -------
    galpy.orbit.Orbit
        Of shape (objects, samples), or (objects,) without samples, with physical output on.

    Examples
    --------
    >>> from galpy_quadrate import sample_orbits
    >>> sample_orbits(["Draco", "Fornax"], 500).shape
    (2, 500)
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

"""Draws orbits from a catalogue's errors, and sums up what the draws give."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._galpy.observer import Observer, Viewpoint
from ..core.jit import Array
from ..tables import Report
from .measurements import Measurements, Seeds
from .reading import as_catalog

MAX_SAMPLES = 10**6
PERCENTILES = (16, 50, 84)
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
    sun_distance: Any = None,
    sun_velocity: Any = None,
    per_object: bool = False,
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
    sun_distance : float or Quantity, optional
        The Sun's distance from the axis (kpc), where that is not `ro`, the unit of length. galpy's
        own ``ra()`` and the like still look from `ro`.
    sun_velocity : three floats or Quantity, optional
        The Sun's whole velocity (U, V, W) in km/s, in place of `vo` plus `solarmotion`.
    per_object : bool, optional
        Whether each object has a stream of random numbers of its own, so that its draws do not
        depend on the other rows. Those are the draws of `orbit_table`'s `last_peri` and the like.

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
    measured = Measurements.of(catalog)
    viewpoint = viewpoint_of(ro, vo, zo, solarmotion, sun_distance, sun_velocity)
    if not samples:
        orbits = measured.orbits(measured.values[:, None], viewpoint)
        orbits.reshape((len(catalog),))
        return orbits
    Report(report.source, problems=missing_errors(measured, catalog["name"])).warn()
    drawn = measured.draw(samples, Seeds(seed, in_turn=not per_object), per_object)
    return measured.orbits(drawn, viewpoint)


def viewpoint_of(
    ro: Any, vo: Any, zo: Any, solarmotion: Any, sun_distance: Any, sun_velocity: Any
) -> Viewpoint:
    if solarmotion is not None and sun_velocity is not None:
        raise ValueError("solarmotion and sun_velocity both set the Sun's motion; give only one")
    return Viewpoint.of(Observer.given(ro, vo, zo, solarmotion), sun_distance, sun_velocity)


def percentiles(name: str, drawn: Array) -> dict[str, Array]:
    """Of each row without its NaNs. Each is one of the draws, since some may be infinite."""
    ranked, count = np.sort(drawn, axis=1), (~np.isnan(drawn)).sum(axis=1)
    places = {
        part: np.maximum(np.ceil(count * part / 100).astype(int) - 1, 0) for part in PERCENTILES
    }
    return {f"{name}_p{part}": ranked[np.arange(len(ranked)), at] for part, at in places.items()}


@np.errstate(invalid="ignore")
def share(holds: Any, usable: Any) -> Array:
    """The fraction of each row's usable draws of which something holds."""
    return (usable & holds).sum(axis=1) / usable.sum(axis=1)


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

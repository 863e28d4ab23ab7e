"""What can be measured along a stream, and the checking of numbers given for it by name."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
from astropy import units as u

from ...core.jit import Array
from ...tables.fields import DISTANCES, VELOCITIES

# Proper motions, east then north, by the frame that they are in; None is the data's own.
MOTIONS = {None: ("pmlon", "pmlat"), "icrs": ("pmra", "pmdec"), "galactic": ("pml", "pmb")}
QUANTITIES = ("lat", *DISTANCES, *(name for pair in MOTIONS.values() for name in pair), *VELOCITIES)


@dataclass(frozen=True)
class Series:
    """In degrees and the quantity's standard unit. An error of 0 means that none is known."""

    lon: Array
    lat: Array  # where the value's convention applies; NaN for the model's own latitude
    value: Array
    error: Array
    bins: Array | None = None  # (n, 2): if each value is a median, the longitudes that it spans


def number(value: Any, unit: u.UnitBase | None, what: str, finite: bool = True) -> float:
    """`value` in `unit`, which a plain number is taken to be in."""
    try:
        converted = float(u.Quantity(value, u.one if unit is None else unit).value)
    except (TypeError, ValueError) as error:
        in_unit = " without a unit" if unit is None else f", plain or in a unit like {unit}"
        raise ValueError(f"{what} must be one number{in_unit}, not {value!r}") from error
    if np.isnan(converted) or (finite and np.isinf(converted)):
        raise ValueError(f"{what} must be a finite number, not {value!r}")
    return converted


def has_length(value: Any, length: int) -> bool:
    return not isinstance(value, str) and np.iterable(value) and len(list(value)) == length


def check_names(names: Iterable[str], allowed: Collection[str], argument: str, owner: str) -> None:
    for name in names:
        if name not in allowed:
            near = get_close_matches(str(name), list(allowed), n=1)
            hint = f"did you mean {near[0]}?" if near else f"use {', '.join(allowed)}"
            raise ValueError(f"there is no {name!r} in {owner} to give {argument} for; {hint}")

"""Turns the text of options into values."""

import argparse
import math
import re
from collections.abc import Iterable
from typing import Any

from astropy import units as u

from .._galpy.observer import Observer
from ..tables.fields import parse_unit

_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:inf|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?))\s*(.*)", re.I)


def amount(text: str, option: str) -> Any:
    """A number, or a Quantity if a unit follows it."""
    match = _NUMBER_AND_UNIT.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
    if match and not match[2]:
        return float(match[1])
    if match and match[2][0].isalpha() and (unit := parse_unit(match[2])) is not None:
        return float(match[1]) * unit
    raise ValueError(f"{option} needs a number, with or without a unit, not {text!r}")


def in_unit(text: str, unit: Any, option: str) -> float:
    """A finite number in `unit`."""
    try:
        value = float(u.Quantity(amount(text, option), unit).value)
    except u.UnitsError as error:
        wanted = f"a unit like {unit}" if str(unit) else "no unit"
        raise ValueError(f"{option} needs {wanted}, not {text!r}") from error
    if not math.isfinite(value):
        raise ValueError(f"{option} needs a finite number, not {text!r}")
    return value


def several(text: str, units: list[Any], option: str) -> list[float]:
    parts = text.split(",") if "," in text else text.split()
    if len(parts) != len(units):
        raise ValueError(f"{option} needs {len(units)} numbers between commas, not {text!r}")
    return [in_unit(part, unit, option) for part, unit in zip(parts, units, strict=True)]


def unique(pairs: Iterable[tuple[str, str]], option: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, text in pairs:
        if found.setdefault(name, text) != text:
            raise ValueError(f"{option} gives {name} twice; keep one")
    return found


def amounts(pairs: Iterable[tuple[str, str]], option: str) -> dict[str, Any]:
    return {name: amount(text, f"{option} {name}") for name, text in unique(pairs, option).items()}


def table_options(options: argparse.Namespace) -> dict[str, Any]:
    columns, units = unique(options.column, "--column"), unique(options.unit, "--unit")
    given = {"table_name": options.table, "trust": options.trust, "equinox": options.equinox}
    return {"columns": columns, "units": units, **given}


def sun_keywords(options: argparse.Namespace, sun: Observer) -> dict[str, Any]:
    """For `orbit_table` and `sample_orbits`. Not every command can place the Sun apart from ro."""
    keywords = dict(vars(sun))
    if (distance := getattr(options, "sun_distance", None)) is not None:
        keywords["sun_distance"] = in_unit(distance, "kpc", "--sun-distance")
    if (velocity := getattr(options, "sun_velocity", None)) is not None:
        if options.solarmotion is not None:
            raise ValueError("--solarmotion and --sun-velocity both set the Sun's motion; give one")
        keywords["sun_velocity"] = several(velocity, ["km/s"] * 3, "--sun-velocity")
        del keywords["solarmotion"]
    return keywords


def observer(options: argparse.Namespace) -> Observer:
    ro, vo, zo = (
        None if text is None else in_unit(text, unit, option)
        for text, unit, option in [
            (options.ro, "kpc", "--ro"),
            (options.vo, "km/s", "--vo"),
            (options.zo, "kpc", "--zo"),
        ]
    )
    motion = options.solarmotion
    if motion is not None and not motion.isalpha():
        motion = several(motion, ["km/s"] * 3, "--solarmotion")
    return Observer.given(ro, vo, zo, motion)

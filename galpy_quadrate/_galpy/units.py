"""galpy's natural units, and its rules for when output is physical."""

import inspect
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypedDict, TypeVar

import numpy as np
from astropy import units as u
from galpy.util import conversion, galpyWarning

from ..core.jit import Array

__all__ = ["Output", "Scales", "documents_units"]

Function = TypeVar("Function", bound=Callable[..., Any])

_KMS = u.km / u.s
_UNITS = {
    "position": u.kpc,
    "velocity": _KMS,
    "time": u.Gyr,
    "frequency": u.Gyr**-1,
    "action": u.kpc * _KMS,
    "energy": _KMS**2,
    "angle": u.rad,
    "dimensionless": u.one,
    "ratio": u.one,  # which galpy's finders, unlike its Orbits, give as a Quantity
}
_GYR = conversion.time_in_Gyr(1.0, 1.0)
# The powers of ro and vo in each kind of value, and a constant factor.
_SCALING = {
    "position": (1, 0, 1.0),
    "velocity": (0, 1, 1.0),
    "time": (1, -1, _GYR),
    "frequency": (-1, 1, 1 / _GYR),
    "action": (1, 1, 1.0),
    "energy": (0, 2, 1.0),
    "angle": (0, 0, 1.0),
    "dimensionless": (0, 0, 1.0),
    "ratio": (0, 0, 1.0),
}


class Output(TypedDict, total=False):
    """galpy's keywords for the units of a result."""

    ro: Any
    vo: Any
    use_physical: bool
    quantity: bool
    kmskpc: bool


_KEYWORDS = """
Other Parameters
----------------
**{name}
    galpy's keywords: `ro` and `vo` replace the distance and velocity scales, `use_physical=False`
    gives natural units, and `quantity=True` gives a Quantity.
"""


def documents_units(function: Function) -> Function:
    """Add galpy's keywords to the numpydoc docstring of a function that ends with them."""
    if function.__doc__:  # None under python -OO
        text = inspect.cleandoc(function.__doc__) + "\n"
        later = re.search(r"\n(Raises|Warns|See Also|Notes|Examples)\n-", text)
        cut = later.start() if later else len(text)
        name = inspect.getfullargspec(function).varkw or "units"
        function.__doc__ = text[:cut] + _KEYWORDS.format(name=name) + text[cut:]
    function.__annotations__.pop("units", None)  # a private type, which help() would show
    return function


@dataclass(frozen=True)
class Scales:
    """ro in kpc and vo in km/s, as numbers or as arrays of the orbits' shape."""

    ro: Any
    vo: Any
    ro_set: bool
    vo_set: bool

    @classmethod
    def of(cls, thing: Any) -> "Scales":
        """Those of a galpy orbit, potential or action finder."""
        ro, vo = thing._ro, thing._vo
        if isinstance(ro, np.ndarray) or isinstance(vo, np.ndarray):
            ro, vo = (np.reshape(s, thing.shape).copy() if np.ndim(s) else s for s in (ro, vo))
        return cls(ro, vo, thing._roSet, thing._voSet)

    def impose(self, thing: Any) -> None:
        thing._ro, thing._vo = (np.ravel(s) if np.ndim(s) else s for s in (self.ro, self.vo))
        thing._roSet, thing._voSet = self.ro_set, self.vo_set

    def __getitem__(self, key: Any) -> "Scales":
        ro, vo = (scale[key] if np.ndim(scale) else scale for scale in (self.ro, self.vo))
        return replace(self, ro=ro, vo=vo)

    def agreeing_with(self, other: "Scales", mine: str, theirs: str) -> "Scales":
        """These, with the other's values where these have none. A clash is an error."""
        result = self
        if not (other.ro_set or other.vo_set):
            return result
        for name, unit in (("ro", "kpc"), ("vo", "km/s")):
            if not getattr(other, f"{name}_set"):
                continue
            here, there = getattr(self, name), getattr(other, name)
            if not getattr(self, f"{name}_set"):
                result = replace(result, **{name: there})
            elif np.any(abs(here - there) > 1e-8 * there):
                raise ValueError(
                    f"The {mine} has {name} = {here} {unit} but the {theirs} has {name} = {there} "
                    f"{unit}, so their natural units differ. Make both with the same ro and vo."
                )
        return result

    def switched_on(self, ro: bool = True, vo: bool = True) -> "Scales":
        return replace(self, ro_set=self.ro_set or ro, vo_set=self.vo_set or vo)

    def overridden(self, ro: Any = None, vo: Any = None) -> "Scales":
        result = self
        if ro is not None:
            result = replace(result, ro=_scale(ro, u.kpc, "ro"), ro_set=True)
        if vo is not None:
            result = replace(result, vo=_scale(vo, _KMS, "vo"), vo_set=True)
        return result

    def factor(self, kind: str) -> Any:
        """One natural unit in the physical unit of its kind."""
        ro_power, vo_power, constant = _SCALING[kind]
        return (
            constant
            * (self.ro ** float(ro_power) if ro_power else 1.0)
            * (self.vo ** float(vo_power) if vo_power else 1.0)
        )

    def split(self, value: Any, kind: str, name: str) -> tuple[Array, Any]:
        """An argument as floats, and what to divide them by for natural units."""
        if isinstance(value, list | tuple) and any(isinstance(v, u.Quantity) for v in value):
            value = u.Quantity(value)
        if np.ma.isMaskedArray(value) or hasattr(value, "unmasked"):
            unit = getattr(value, "unit", None)
            value = np.where(
                value.mask, np.nan, np.asarray(getattr(value, "unmasked", value), float)
            )
            value = value if unit is None else value << unit
        if getattr(value, "unit", None) is None:
            numbers = np.asarray(value)
            if numbers.dtype.kind not in "fiu":
                raise TypeError(f"{name} must be a number, an array or a Quantity, not {value!r}.")
            return numbers.astype(float, copy=False), 1.0
        try:
            per_unit = u.Unit(value.unit).to(_UNITS[kind])
        except u.UnitsError:
            raise u.UnitConversionError(
                f"{name} has the unit '{value.unit}', which is not a unit of {kind}. Give it in "
                f"{_UNITS[kind] or 'no unit'}, or as plain numbers in natural units."
            ) from None
        return np.asarray(value.value, float), self.factor(kind) / per_unit

    def natural(self, value: Any, kind: str, name: str) -> Array:
        numbers, divisor = self.split(value, kind, name)
        return numbers / divisor

    def express(self, values: Array, kind: str, options: Output) -> Any:
        """Convert a result, in place, as galpy would. Its leading axes are the orbits'."""
        if options.keys() - Output.__annotations__.keys():
            unknown = ", ".join(sorted(options.keys() - Output.__annotations__.keys()))
            raise TypeError(f"Unknown keyword {unknown}: use ro, vo, use_physical or quantity.")
        scales = self.overridden(options.get("ro"), options.get("vo"))
        if kind == "dimensionless":
            return values[()]
        needs_ro, needs_vo = conversion._roNecessary.get(kind), conversion._voNecessary.get(kind)
        possible = (scales.ro_set or not needs_ro) and (scales.vo_set or not needs_vo)
        if options.get("use_physical") and not possible:
            message = "The result is in natural units because ro or vo is not set; pass ro and vo."
            warnings.warn(message, galpyWarning, stacklevel=3)
        if not (possible and options.get("use_physical", True)):
            return values[()]
        as_quantity = options.get("quantity", conversion._APY_UNITS)
        factor = scales.factor(kind)
        if kind == "frequency" and options.get("kmskpc") and not as_quantity:
            factor = factor * _GYR
        if np.ndim(factor):
            factor = np.reshape(factor, np.shape(factor) + (1,) * (values.ndim - np.ndim(factor)))
        values *= factor
        return values << _UNITS[kind] if as_quantity else values[()]


def _scale(value: Any, unit: Any, name: str) -> Any:
    try:
        value = value.to_value(unit) if isinstance(value, u.Quantity) else value
    except u.UnitsError:
        raise u.UnitConversionError(f"{name} must be in {unit}, not '{value.unit}'.") from None
    if not np.all(np.asarray(value) > 0):
        raise ValueError(f"{name} must be a positive number of {unit}, not {value}.")
    return value

"""The potential of a stream's model, as a function of its parameters."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from galpy.potential import Force, planarForce

from .quantities import number


class Family:
    """Calls `pot(vc=220.0)`, or `pot({"vc": 220.0})` if its one argument is not a parameter."""

    def __init__(self, pot: Any, params: Mapping[str, Any]) -> None:
        self._units = units = {name: getattr(value, "unit", None) for name, value in params.items()}
        self.start = [number(params[name], units[name], f"the parameter {name}") for name in units]
        self._is_fixed = isinstance(pot, Force | planarForce | list | tuple) or not callable(pot)
        if self._is_fixed and units:
            raise TypeError(
                f"params names {', '.join(units)}, but pot is already a potential; give a function "
                f"that returns one, such as lambda {', '.join(units)}: ..."
            )
        # A copy, so that changing the potential later cannot change a model half way.
        self._pot = copy.deepcopy(pot) if self._is_fixed else pot
        self._takes_dict = not self._is_fixed and _takes_dict(pot, list(units))

    def __call__(self, values: Any) -> Any:
        if self._is_fixed:
            return self._pot
        params = {
            name: np.float64(value) if unit is None else value * unit
            for (name, unit), value in zip(self._units.items(), values, strict=True)
        }
        return self._pot(params) if self._takes_dict else self._pot(**params)


def _takes_dict(function: Any, names: list[str]) -> bool:
    signature = inspect.signature(function)
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        if names and len(signature.parameters) == 1 and not signature.parameters.keys() & names:
            return True
        raise TypeError(
            f"pot{signature} cannot be called with params ({', '.join(names) or 'none'}): {error}; "
            "give params a starting value for each of its arguments"
        ) from error
    return False

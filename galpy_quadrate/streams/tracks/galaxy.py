"""The Galaxy in which a stream moves: its potential, its orbits and the Sun."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from galpy.potential import Force, planarForce
from galpy.util import coords
from galpy.util.conversion import time_in_Gyr

from ..._galpy.description import examine, glance_at
from ..._galpy.observer import Observer
from ...core.jit import Array
from ...motion.base import Method
from ...motion.select import select_method
from ..data.frames import StreamFrame
from ..data.quantities import number
from .sky import from_galactic


class PotentialFamily:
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
        pairs = zip(self._units.items(), np.asarray(values), strict=True)
        params = {name: value * (unit or 1) for (name, unit), value in pairs}
        return self._pot(params) if self._takes_dict else self._pot(**params)


class Galaxy:
    """`sun` is laid out as in `sky`, and `gyr` is the natural unit of time."""

    def __init__(self, potential: PotentialFamily, observer: Observer, frame: StreamFrame) -> None:
        self.potential, self.observer = potential, observer
        select_method(examine(potential(potential.start)))  # in full, once
        ro, vo, rotation = observer.ro, observer.vo, from_galactic(frame).T
        axes = coords.galcenrect_to_vxvyvz(*np.eye(3), vsun=np.zeros(3), Xsun=ro, Zsun=observer.zo)
        state = observer.state() @ rotation / [[ro], [vo]]
        self.sun = np.array([*state, [ro, vo, 0.0], *(axes @ rotation)])
        self.gyr = time_in_Gyr(vo, ro)
        self._last: tuple[bytes, Method] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None}

    def orbits(self, params: Array) -> Method:
        """Most steps of a fit change the orbit only, so the last potential is kept."""
        last, key = self._last, params.tobytes()
        if last is None or last[0] != key:
            last = self._last = key, select_method(glance_at(self.potential(params)))
        return last[1]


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

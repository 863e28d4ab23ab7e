"""The Galaxy in which a stream moves: its potential, its orbits and the Sun."""

import copy
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from galpy.potential import Force, planarForce
from galpy.util import coords
from galpy.util.conversion import time_in_Gyr

from ..._galpy.observer import Observer
from ..._galpy.potentials import as_potential, terms
from ..._galpy.subclassing import amplitude
from ...core.jit import Array
from ...core.lazy import lazy
from ...motion.flow import Flow, Precision
from ...motion.select import Family, is_central, select_flow
from ..data.quantities import number
from .parameters import Parameters
from .sky import AXES, MOTION, from_galactic
from .tide import circular_speed2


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
        self.pot = copy.deepcopy(pot) if self._is_fixed else pot
        self._takes_dict = not self._is_fixed and _takes_dict(pot, list(units))

    def __call__(self, values: Any) -> Any:
        if self._is_fixed:
            return self.pot
        pairs = zip(self._units.items(), np.asarray(values), strict=True)
        params = {name: value * (unit or 1) for (name, unit), value in pairs}
        return self.pot(params) if self._takes_dict else self.pot(**params)


class Galaxy:
    """`gyr` is the natural unit of time, and `observer` the Sun as it was given."""

    def __init__(
        self,
        potential: PotentialFamily,
        observer: Observer,
        parameters: Parameters,
        sun: str,
        method: str,
    ) -> None:
        if sun not in ("fixed", "circular"):
            raise ValueError(f"sun must be 'fixed' or 'circular', not {sun!r}")
        self.potential, self.observer, self.method = potential, observer, method
        self._sun_is_fixed = sun == "fixed"
        ro, vo, rotation = observer.ro, observer.vo, from_galactic(parameters.frame).T
        axes = coords.galcenrect_to_vxvyvz(*np.eye(3), vsun=np.zeros(3), Xsun=ro, Zsun=observer.zo)
        state = observer.state() @ rotation / [[ro], [vo]]
        self._sun = np.array([*state, [ro, vo, 0.0], *(axes @ rotation)])
        self.gyr = time_in_Gyr(vo, ro)
        self._last: tuple[bytes, Flow, Array] | None = None
        self._flattened = not all(map(is_central, _nearby(potential, parameters)))
        self._lasting = not parameters.widths[parameters.of_potential].any()
        self._start = parameters.start[parameters.of_potential]
        self._keeps_positive = False
        self.has_satellites = bool(self.at(self._start)[0].bodies)
        # A satellite's pull can be traded against a negative halo, which galpy does not refuse.
        self._keeps_positive = self.has_satellites and _is_positive(potential(self._start))

    @lazy
    def _family(self) -> Family:
        return Family.around(self.potential(self._start), not self._flattened, self._lasting)

    @property
    def note(self) -> str:
        """Why orbits in the first force are left to galpy's integrator; empty if they are not."""
        return select_flow(self.potential(self._start), method=self.method).note

    def at(self, params: Array) -> tuple[Flow, Array]:
        """The flow of one orbit for these parameters, and the Sun, laid out as in `sky`."""
        last, key = self._last, params.tobytes()
        if last is None or last[0] != key:  # most steps of a fit leave the potential as it is
            pot, sun = self._force(params), self._sun
            flow = select_flow(pot, Precision.DIFFERENCES, self.method, family=self._family)
            if not self._sun_is_fixed:
                sun = sun.copy()
                sun[MOTION] += _excess_speed(flow) * sun[AXES + 1]
            last = self._last = key, flow, sun
        return last[1:]

    def _force(self, params: Array) -> Any:
        pot = self.potential(params)
        if self._keeps_positive and not _is_positive(pot):
            raise ValueError("a part of the potential has a negative mass")
        return pot

    def takes(self, params: Array) -> bool:
        """Whether the potential can be made with these parameters."""
        try:
            with np.errstate(all="ignore"):
                self._force(params)
        except (ValueError, ArithmeticError):
            return False
        return True

    def observer_at(self, params: Array) -> Observer:
        if self._sun_is_fixed:
            return self.observer
        u, v, w = self.observer.solarmotion
        excess = _excess_speed(self.at(params)[0]) * self.observer.vo
        return replace(self.observer, solarmotion=(u, v + excess, w))


def _is_positive(pot: Any) -> bool:
    return all(factor * amplitude(term) >= 0 for factor, term in terms(as_potential(pot)))


def _nearby(potential: PotentialFamily, parameters: Parameters) -> Iterator[Any]:
    """At the start and a step along each free parameter, which may flatten it or worse."""
    start, own = parameters.start, parameters.of_potential
    yield potential(start[own])
    for index in np.intersect1d(parameters.free, np.r_[own]):
        with suppress(ValueError, ArithmeticError):
            yield potential(parameters.moved(start, index, 0.01 * parameters.scale[index])[own])


def _excess_speed(flow: Flow) -> float:
    """The circular speed at ro, less vo."""
    speed2 = circular_speed2(flow.force, np.ones(1), np.zeros(1))[0]
    if not speed2 >= 0:
        raise ValueError("the potential has no circular orbit at ro for the Sun; use sun='fixed'")
    return float(np.sqrt(speed2)) - 1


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

"""One potential, and the quickest exact way to follow orbits in it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import ChandrasekharDynamicalFrictionForce, MovingObjectPotential

from ..._galpy.description import Description, examine, glance_at
from ..._galpy.evaluation import Part, quietly
from ..._galpy.integrator import Integrator
from ..._galpy.orbits import unpack
from ..._galpy.symmetry import is_static
from ...core.jit import Array
from ...core.lazy import lazy
from ...motion.base import Method
from ...motion.converged import ConvergedMethod
from ...motion.select import select_method, select_stepper

METHODS = ("converged", "integrate")

# The integrator's tolerances. One orbit is differenced by a fit, and costs little at any.
_FOR_ONE_ORBIT, _FOR_PARTICLES = 1e-13, 1e-11
# Those of a step on the table. After 3 Gyr a particle is within some 1e-5 of r; at four times this
# tolerance one halo star in twenty is off by 4e-3 after ten periods in McMillan17.
_STEP_OF_ONE_ORBIT, _STEP_OF_PARTICLES = 3e-11, 5e-5


def is_flattened(pot: Any, method: str) -> bool:
    """Whether it has no central orbits, by a full examination. Refuses what needs "integrate"."""
    if method not in METHODS:
        raise ValueError(f"method must be 'converged' or 'integrate', not {method!r}")
    if (given := Description(pot)).dim != 3:
        raise ValueError(f"{given.name} is a planar potential; a stream needs three dimensions")
    if method == "integrate":
        return False
    try:
        described = examine(pot)
        if _is_central(described):
            return False
        described.require_axisymmetric()
    except ValueError as error:
        cause = str(error).partition(". ")[0]
        raise ValueError(
            f'{cause}. Pass method="integrate", which follows a stream in any force.'
        ) from None
    return True


def _is_central(described: Description) -> bool:
    """A sphere, with or without a separable polar term."""
    return (described.separated or [described])[0].is_spherical


class Gravity:
    """In natural units. States are rows of (R, vR, vT, z, vz, phi), and t = 0 is now.

    A sphere among `flattened` potentials is treated as they are, so that nothing jumps at q = 1.
    Any potential is followed rightly, since what has no quicker way goes to galpy's integrator.
    One that is `lasting` serves many calls, and so repays a slow start. One that is a multiple of
    the sphere that it is `like` has that one's orbits, at another speed.
    """

    def __init__(
        self, pot: Any, method: str, flattened: bool, lasting: bool, like: Method | None = None
    ) -> None:
        self._pot, self._method, self._flattened, self._lasting = pot, method, flattened, lasting
        self._speed = 1.0
        if like is not None and 1e-6 < (factor := like.potential.multiple_in(pot) or 0.0) < 1e6:
            self._central, self._speed = like, math.sqrt(factor)

    @lazy
    def description(self) -> Description:
        """Of any force, unexamined."""
        return Description(self._pot)

    def orbit(self, state: Array) -> Callable[[Array], Array]:
        """The states of one orbit, as a function of times in any order."""
        if self._central is not None:
            states_of = self._analytic(self._central, state[None])
            return lambda times: states_of(times[None])[0]

        if not self._integrates_one_orbit_sooner() and self._stepper is not None:
            stepped = self._stepper.motion(state[None]).stepped_states
            return lambda times: stepped(times[None], _STEP_OF_ONE_ORBIT)[0]

        def states_at(times: Array) -> Array:
            order, legs = np.argsort(times), np.zeros((2, len(times) + 1))
            legs[0, 1:], legs[1, :0:-1] = np.maximum(times[order], 0), np.minimum(times[order], 0)
            ahead, behind = self._integrator(np.array([state, state]), legs, _FOR_ONE_ORBIT)
            states = np.empty((len(times), 6))
            states[order] = np.where(legs[0, 1:, None] > 0, ahead[1:], behind[:0:-1])
            return states

        return states_at

    def particles_now(self, states: Array, ages: Array) -> Array:
        """Where massless particles are that had these states so long ago."""
        if self._central is not None:
            return self._analytic(self._central, states)(ages[:, None])[:, 0]
        if self._stepper is not None:
            motion = self._stepper.motion(states)
            return motion.stepped_states(ages[:, None], _STEP_OF_PARTICLES)[:, 0]
        return self._without_friction(states, np.c_[-ages, 0 * ages], _FOR_PARTICLES)[:, 1]

    def circular_speed2(self, r: Array, times: Array) -> Array:
        """R dPhi/dR at z = phi = 0, of the Galaxy itself: without friction or satellites."""
        force = np.zeros(len(r))
        with quietly():
            for part, static in self._galaxy:
                if static:
                    force += part.evaluate("R", r)
                else:
                    force += [part.evaluate("R", r[[i]], t=t)[0] for i, t in enumerate(times)]
            return -r * force

    def _analytic(self, method: Method, states: Array) -> Callable[[Array], Array]:
        def solved(states: Array) -> Callable[[Array], Array]:
            return method.path(states) if len(states) == 1 else method.motion(states).states_at

        if (speed := self._speed) == 1:
            return solved(states)
        scale = np.array([1.0, speed, speed, 1.0, speed, 1.0])
        states_at = solved(states / scale)
        return lambda times: states_at(times * speed) * scale

    @lazy
    def _central(self) -> Method | None:
        if self._method == "converged" and not self._flattened:
            with suppress(ValueError):
                described = glance_at(self._pot)
                if described.is_spherical and not described.separated:
                    return ConvergedMethod(described)  # chosen here, it is freed at once
                if _is_central(described):
                    return select_method(described)
        return None

    @lazy
    def _stepper(self) -> Any:
        if self._method == "converged":
            with suppress(ValueError):
                return select_stepper(self._pot)
        return None

    def _integrates_one_orbit_sooner(self) -> bool:
        """galpy's C code is through with one orbit before a new potential could be tabulated."""
        quick = all(part.is_quick for part in self.description.parts)
        return self._integrator.in_c and (quick or not self._lasting)

    @lazy
    def _integrator(self) -> Integrator:
        return Integrator(self.description.parts)

    @lazy
    def _without_friction(self) -> Integrator:
        friction = ChandrasekharDynamicalFrictionForce
        return Integrator([p for p in self.description.parts if not isinstance(p.pot, friction)])

    @lazy
    def _galaxy(self) -> list[tuple[Part, bool]]:
        """Its parts, and whether each is static."""
        return [
            (part, self._method == "converged" or is_static(part))
            for part in self.description.parts
            if not (part.pot.isDissipative or isinstance(part.pot, MovingObjectPotential))
        ]


def one_point(orbit: Any, pot: Any, name: str, ro: Any = None, vo: Any = None) -> Any:
    """The state of an Orbit, and all else about it, with the potential's scales if it has none."""
    if not isinstance(orbit, Orbit):
        raise TypeError(f"{name} must be a galpy Orbit, not {type(orbit).__name__}")
    if orbit.size != 1 or orbit.phasedim() != 6:
        raise ValueError(
            f"{name} must be one point with all six coordinates, not {orbit.size} "
            f"with {orbit.phasedim()}"
        )
    if not np.isfinite(orbit.vxvv).all():
        raise ValueError(f"{name} has a coordinate that is not a number; guess it")
    states, metadata = unpack(orbit)
    metadata = replace(metadata[(0,) * len(metadata.shape)], names=None)
    scales = metadata.scales.overridden(ro, vo).agreeing_with(metadata.scales, "spray", name)
    scales = scales.agreeing_with(Description(pot).scales, name, "potential")
    return np.array(states[0], float), metadata.with_scales(scales)

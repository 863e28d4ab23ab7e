"""The derivatives of actions, frequencies and angles with respect to the state.

They are central differences over a state's neighbours, all solved in the same way. The map to
actions and angles is canonical, so their Poisson brackets are known exactly. How far the
differences miss those is a measure of their error, which decides whether a slower scheme is tried.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..core.blocks import run_blocks
from ..core.jit import Array
from ..numerics.differences import finite_differences
from .base import Method, centred, wrapped

__all__ = [
    "LocalMap",
    "Scheme",
    "Solver",
    "by_schemes",
    "coordinate_scales",
    "linearize",
    "schemes_of",
    "symmetric",
]

# From (n, 6) states with R >= 0 and phi = 0 to nine rows: actions, frequencies and angles.
Solver = Callable[[Array], Sequence[Array]]

# Derivatives that are worse than this mean nothing: the orbit is at the edge of a resonance.
_WORST_ERROR = 0.1
# The Poisson brackets of three coordinates and their three momenta.
_BRACKETS = np.kron([[0.0, 1.0], [-1.0, 0.0]], np.eye(3))
_ROUNDING = 1e-13  # in an exact method's actions and angles
_STATES_AT_ONCE = 64


class Scheme(NamedTuple):
    """A way to find actions, frequencies and angles that is smooth in the state.

    `step` is relative to the radius and the speed, and the result stands if its error is within
    `goal`. With a `span`, it is interpolated between two states that far away, on either side of
    any resonance. A `guide` is a rough solver that is blind to resonances. Only what it misses is
    then interpolated, which allows a far wider span.
    """

    solve: Solver
    step: float
    order: int
    goal: float
    span: float = 0.0
    guide: Solver | None = None


@runtime_checkable
class Piecewise(Protocol):
    """A method whose own results jump where it changes its way of solving an orbit."""

    def schemes(self, for_stream: bool) -> list[Scheme]: ...


class LocalMap(NamedTuple):
    """The map from phase space to actions, frequencies and angles, near each of n states."""

    states: Array  # (n, 6)
    values: Array  # (n, 9): the actions, frequencies and angles
    jacobian: Array  # (n, 6, 6): d(actions, angles) / d(R, vR, vT, z, vz, phi)
    hessian: Array  # (n, 3, 3): d(frequencies) / d(actions), not symmetrised
    error: Array  # (n,): relative, of the derivatives

    @classmethod
    def unknown(cls, count: int) -> "LocalMap":
        shapes = (6,), (9,), (6, 6), (3, 3), ()
        return cls._make(np.full((count, *shape), np.nan) for shape in shapes)

    def take(self, rows: Any) -> "LocalMap":
        return LocalMap(*(field[rows] for field in self))

    def put(self, rows: Any, other: "LocalMap") -> None:
        for field, values in zip(self, other, strict=True):
            field[rows] = values

    def at(self, states: Array) -> Array:
        """The values at states close to these, to first order."""
        change = (self.jacobian @ (states - self.states)[..., None])[..., 0]
        shift = (self.hessian @ change[:, :3, None])[..., 0]
        return self.values + np.hstack([change[:, :3], shift, change[:, 3:]])


def linearize(method: Method, states: Array) -> LocalMap:
    """The local map at (n, 6) states; NaN where there is none."""
    out, schemes = LocalMap.unknown(len(states)), schemes_of(method, for_stream=False)

    def task(rows: slice, _: slice) -> None:
        block = np.ascontiguousarray(states[rows])
        usable = np.flatnonzero(_has_torus(method, block))
        out.take(rows).put(usable, by_schemes(schemes, block[usable])[0])

    run_blocks(len(states), 1, task, _STATES_AT_ONCE)
    return out


def by_schemes(schemes: Sequence[Scheme], states: Array) -> tuple[LocalMap, Any]:
    """Try each in turn until one meets its goal. Returns the best, and which scheme gave it."""
    best, chosen = LocalMap.unknown(len(states)), np.zeros(len(states), int)
    todo = np.arange(len(states))
    for index, scheme in enumerate(schemes):
        if not len(todo):
            break
        with np.errstate(all="ignore"):
            found = _differenced(scheme, states[todo])
        better = found.error < np.fmin(best.error[todo], _WORST_ERROR)
        best.put(todo[better], found.take(better))
        chosen[todo[better]] = index
        todo = todo[~(best.error[todo] <= scheme.goal)]
    return best, chosen


def schemes_of(method: Method, for_stream: bool) -> list[Scheme]:
    """In the order of trial. A stream spreads over many tori, so its schemes bridge resonances."""
    if isinstance(method, Piecewise):
        return method.schemes(for_stream)

    def solve(states: Array) -> Sequence[Array]:
        return method.motion(states).actions_frequencies_angles()

    # The shorter steps suit an orbit that is nearly radial or nearly unbound.
    return [Scheme(solve, step, 4, 1e-8) for step in (3e-4, 3e-5, 3e-6, 3e-7, 3e-8)]


def _has_torus(method: Method, states: Array) -> Any:
    motion = method.motion(states)
    jr, _, jz = motion.actions()
    return (jr > 0) & (jz > 0) & motion.regular()


def coordinate_scales(states: Array) -> Array:
    """The size of each coordinate."""
    r, speed = np.hypot(states[:, 0], states[:, 3]), np.linalg.norm(states[:, [1, 2, 4]], axis=1)
    return np.stack([r, speed, speed, r, speed, np.ones(len(states))], axis=1)


def _regular(solve: Solver, sense: Array, points: Array) -> Array:
    """Canonical variables that are smooth where actions and angles are not, and the frequencies.

    `points` are (..., n, 5) states without phi, around n states whose Lz has the sign `sense`. The
    radial and vertical pairs become Poincare's sqrt(2 J) (sin w, cos w), which pass through J = 0.
    """
    states = np.pad(points.reshape(-1, 5), ((0, 0), (0, 1)))
    beyond_axis = states[:, 0] < 0
    states[beyond_axis, :3] *= -1
    jr, lz, jz, Or, Op, Oz, wr, wp, wz = np.reshape(solve(states), (9, *points.shape[:-1]))
    wp = wp + np.pi * beyond_axis.reshape(wp.shape)
    # jz + |Lz| is smooth across a polar orbit, so neighbours beyond it keep the state's own sense.
    turn = sense - _sense(lz)
    jz, Op, wp = jz - turn * lz, Op + turn * Oz, wp + turn * wz
    radial, vertical = np.sqrt(2 * jr) * np.exp(1j * wr), np.sqrt(2 * jz) * np.exp(1j * wz)
    return np.stack(
        [radial.imag, wp, vertical.imag, radial.real, lz, vertical.real, Or, Op, Oz], axis=-1
    )


def _slopes(scheme: Scheme, states: Array) -> tuple[Array, Array]:
    """The variables of `_regular`, and their derivatives by all the coordinates but phi."""
    points, scales = states[:, :5], coordinate_scales(states)[:, :5]

    def differences(solve: Solver, at: Array, step: float = scheme.step) -> tuple[Array, Array]:
        function = partial(_regular, solve, _sense(states[:, 0] * states[:, 2]))
        return finite_differences(function, at, step * scales, scheme.order, [1])

    if not scheme.span:
        return differences(scheme.solve, points)
    # A resonance is a surface of one Or / Oz, so the shortest way out is along that gradient.
    here = differences(scheme.guide, points) if scheme.guide else None
    values, slopes = here or differences(scheme.solve, points, scheme.span)
    across = (slopes[:, 6] / values[:, 6:7] - slopes[:, 8] / values[:, 8:9]) * scales
    offset = scheme.span * scales * across / np.linalg.norm(across, axis=1, keepdims=True)
    sides = np.array([points - offset, points + offset])
    values, slopes = _midway(*differences(scheme.solve, sides), offset)
    if scheme.guide and here:
        rough = _midway(*differences(scheme.guide, sides), offset)
        values, slopes = values + here[0] - rough[0], slopes + here[1] - rough[1]
    return values, slopes


def _midway(values: Array, slopes: Array, offset: Array) -> tuple[Array, Array]:
    """Between two sides that are 2 `offset` apart, by the cubic with their values and slopes."""
    change = values[1] - values[0]
    change[:, 1] = centred(change[:, 1])
    bend = ((slopes[1] - slopes[0]) @ offset[..., None])[..., 0]
    return values[0] + change / 2 - bend / 4, slopes.mean(axis=0)


def _differenced(scheme: Scheme, states: Array) -> LocalMap:
    scales, (R, _, vT), (values, slopes) = (
        coordinate_scales(states),
        states.T[:3],
        _slopes(scheme, states),
    )
    values[:, 4] = R * vT
    # Turning about the axis changes only the azimuthal angle, and Lz is R vT.
    slopes = np.pad(slopes, ((0, 0), (0, 0), (0, 1)))
    slopes[:, 1, 5], slopes[:, 4] = 1.0, 0.0
    slopes[:, 4, 0], slopes[:, 4, 2] = vT, R

    # In units of the state's own action, every bracket is a pure number of order one.
    action = scales[:, 0] * scales[:, 1]
    units = action[:, None, None] ** np.array([0.5, 0, 0.5, 0.5, 1, 0.5])[:, None]
    brackets = _state_brackets(states)
    rows, error = _made_canonical(slopes[:, :6] / units, action[:, None, None] * brackets)
    rows *= units

    sine, cosine = values[:, [0, 2], None], values[:, [3, 5], None]
    twice = sine**2 + cosine**2
    jacobian = rows[:, [3, 4, 5, 0, 1, 2]]
    jacobian[:, [0, 2]] = sine * rows[:, [0, 2]] + cosine * rows[:, [3, 5]]
    jacobian[:, [3, 5]] = (cosine * rows[:, [0, 2]] - sine * rows[:, [3, 5]]) / twice
    # An angle is lost once its oscillation is as small as the noise in the values.
    noise = np.maximum(error * scheme.step, _ROUNDING)
    error = error + noise * np.sqrt(action / twice.min(axis=(1, 2)))

    # The bracket of an angle with any function is that function's derivative by the action.
    hessian = -slopes[:, 6:] @ brackets @ jacobian[:, 3:].swapaxes(1, 2)
    (jr, jz), (wr, wz) = twice[..., 0].T / 2, np.arctan2(sine, cosine)[..., 0].T
    angles = wrapped(np.array([wr, values[:, 1] + states[:, 5], wz]))
    values = np.transpose([jr, values[:, 4], jz, *values[:, 6:].T, *angles])
    return LocalMap(states, values, jacobian, hessian, error)


def _state_brackets(states: Array) -> Array:
    """The Poisson brackets among (R, vR, vT, z, vz, phi), as (n, 6, 6)."""
    R, _, vT = states.T[:3]
    upper = np.zeros((len(states), 6, 6))
    upper[:, 0, 1] = upper[:, 3, 4] = 1.0
    upper[:, 1, 2], upper[:, 2, 5] = vT / R, -1 / R
    return upper - upper.swapaxes(1, 2)


def _made_canonical(rows: Array, brackets: Array) -> tuple[Array, Array]:
    """Gradients with the small change that makes their brackets exact, and the worst before it.

    This removes the part of the error that would change volumes in phase space. Each pass squares
    what is left.
    """
    misses = []
    for _ in range(4):
        misses.append(rows @ brackets @ rows.swapaxes(1, 2) - _BRACKETS)
        rows = rows + misses[-1] @ _BRACKETS @ rows / 2
    return rows, np.abs(misses[0]).max(axis=(1, 2))


def symmetric(matrices: Array) -> Array:
    """The symmetric part of each."""
    return (matrices + matrices.swapaxes(-1, -2)) / 2


def _sense(lz: Array) -> Array:
    return np.where(lz < 0, -1.0, 1.0)

"""The few massive bodies of a field, followed together from today into the past and the future.

With g_j(d) the acceleration at offset d from body j, and the frame on the host's centre,

    X_i'' = a_host(X_i) + sum over j != i of g_j(X_i - X_j) - sum over j of g_j(-X_j) + friction.

Friction depends on the velocity, which a Nystrom method cannot take, so these bodies have a stepper
of their own: DOP853 (Hairer, Norsett & Wanner 1993), with SciPy's coefficients. Its dense output is
of degree 7, so each step is one panel of a `Path`.
"""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

from ..jit import Array, helper, kernel
from ..vector.lanes import count, lane, spread, where
from .lookup import field_at
from .moving import Moving, Sphere, SphereProfile, pull_per_distance
from .paths import NODES, Path, component_at
from .table import MeridionalTable

__all__ = ["Bodies", "Body"]

# Of a step's fifth-order estimate. DOP853's own blend of estimates is blind to the small jumps
# between the cells of the table, and would leave the paths rough in the masses.
_TOLERANCE = 1e-10
# The force jumps at a razor-thin disc, so the shortest step is allowed a greater error.
_FIRST_STEP, _LEAST_STEP, _ROUGH_TOLERANCE = 0.02, 1e-7, 1e-6
_STEPS_AT_ONCE, _MOST_STEPS = 256, 100_000
# Of R. A step towards the plane ends short of it, until it is about this near.
_THINNEST_DISC = 1e-3
# As in galpy, there is no friction within this radius.
_LEAST_FRICTION_RADIUS = 1e-4
# The share by which R^2 and z^2 are changed to find the density from the forces.
_NUDGE = 4e-6

# Twelve stages make a step, the next is at its end, and three more serve the dense output.
_END, _STAGES = DOP853.n_stages, DOP853.n_stages + 4
_WEIGHTS = np.zeros((_STAGES + 1, _STAGES))
_WEIGHTS[:_END, :_END], _WEIGHTS[_END, :_END] = DOP853.A, DOP853.B
_WEIGHTS[_END + 1 : _STAGES] = DOP853.A_EXTRA
_WEIGHTS[_STAGES, : _END + 1] = DOP853.E5

# What the stepper keeps between calls: the time, the next step (zero if none is short enough), and
# where it found no force.
_TIME, _STEP, _LOST_AT = range(3)


def _dense_weights() -> Array:
    """The weight of each stage, times the step, in the state at each node of a panel."""
    whole, unit = _WEIGHTS[_END], np.eye(_STAGES)
    terms = [whole, unit[0] - whole, 2 * whole - unit[0] - unit[_END], *DOP853.D]
    share, total = (NODES[:, None] + 1) / 2, np.zeros((len(NODES), _STAGES))
    for n in reversed(range(len(terms))):
        total = (total + terms[n]) * (1 - share if n % 2 else share)
    return total


_TO_NODES = _dense_weights()


class Body(NamedTuple):
    """`state` is Cartesian, today. With no `friction_mass`, which is G M, it feels no friction."""

    state: Array
    profile: SphereProfile
    friction_mass: float = 0.0
    half_mass_radius: float = 0.0


class Bodies:
    """Their paths, which grow as times are asked for and do not depend on the order of asking.

    `dispersion` is the host's radial velocity dispersion against ln r, if any body feels friction.
    """

    def __init__(
        self, table: MeridionalTable, bodies: Sequence[Body], dispersion: Path | None
    ) -> None:
        self._table, self._profiles = table, [body.profile for body in bodies]
        nowhere = Path(np.arange(2.0), np.zeros((1, 3, len(NODES))))
        dispersion = dispersion or nowhere
        self._forces = (
            Moving(Sphere(nowhere, profile) for profile in self._profiles).data,
            np.array([(body.friction_mass, body.half_mass_radius) for body in bodies], float),
            dispersion.packed,
            dispersion.span,
        )
        today = np.concatenate([body.state for body in bodies], dtype=float)
        self._past, self._future = _Leg(today, -1.0), _Leg(today, 1.0)
        self._turn = threading.Lock()
        self._last: tuple[tuple[int, int], Moving] | None = None

    def moving(self, earliest: float, latest: float, most: int = _MOST_STEPS) -> Moving:
        """The bodies over today and these times, or as far as `most` steps each way take them."""
        with self._turn:
            past, future = self._past, self._future
            back, on = self._steps_to(past, -earliest, most), self._steps_to(future, latest, most)
            if self._last is None or self._last[0] != (back, on):
                if back + on == 0:
                    raise ValueError(
                        "The satellites cannot be followed at all: two points are at one place, or "
                        "the host has no force where one of them is today. Check their positions."
                    )
                knots = np.concatenate([past.times[back:0:-1], future.times[: on + 1]])
                places = np.concatenate([past.places[:back][::-1, ::-1], future.places[:on]])
                spheres = [
                    Sphere(Path.through(knots, places[:, :, n]), profile, pulls_frame=True)
                    for n, profile in enumerate(self._profiles)
                ]
                self._last = (back, on), Moving(spheres)
            return self._last[1]

    def _steps_to(self, leg: "_Leg", duration: float, most: int) -> int:
        duration = max(duration, _LEAST_STEP)
        while abs(leg.times[-1]) < duration and len(leg.places) < most and not leg.is_stuck:
            leg.advance(self._table, self._forces, duration)
        return min(int(np.searchsorted(abs(leg.times), duration)), len(leg.places), most)


class _Leg:
    """The steps in one direction of time."""

    def __init__(self, today: Array, direction: float) -> None:
        self.state, self._clock = today.copy(), np.array([0.0, direction * _FIRST_STEP, 0.0])
        self.times = np.zeros(1)
        self.places = np.empty((0, len(NODES), len(today) // 6, 3))  # at each step's nodes
        self.is_stuck = False

    def advance(self, table: MeridionalTable, forces: tuple[object, ...], duration: float) -> None:
        room, size = max(_STEPS_AT_ONCE, len(self.places) // 2), len(self.state)
        times, rates = np.empty(room), np.empty((room, _STAGES + 1, size))
        # Copies, so that an interruption cannot leave the state ahead of the path.
        state, clock, sampled = self.state.copy(), self._clock.copy(), table.sampled()
        taken = _advance((table.cells, *forces), _WEIGHTS, duration, clock, state, times, rates)
        times = np.append(self.times, times[:taken])
        rates = rates[:taken].reshape(taken, _STAGES + 1, size // 6, 6)[..., :3]
        gains = np.einsum("ns,ksbc->knbc", _TO_NODES, rates[:, :-1])
        steps = np.diff(times[len(self.places) :])[:, None, None, None]
        places = np.concatenate([self.places, rates[:, -1:] + steps * gains])
        lost = clock[_LOST_AT] != 0 and not table.extend(clock[_LOST_AT:], sampled)[0]
        self.state, self._clock, self.times, self.places = state, clock, times, places
        self.is_stuck = lost or clock[_STEP] == 0


@helper
def _host_at(cells: Array, big_r2: float, z2: float) -> tuple[float, float, float]:
    """(dPhi/dR) / R, (dPhi/dz) / z and 4 pi G rho, which is the Laplacian of Phi."""
    index = count()
    nudge = where((index == 1.0) | (index == 3.0), _NUDGE, -_NUDGE)
    across = where((index == 1.0) | (index == 2.0), nudge, 0.0)
    along = where((index == 3.0) | (index == 4.0), nudge, 0.0)
    _, radial, vertical = field_at(cells, big_r2 * (1.0 + across), z2 * (1.0 + along))
    outward, upward = lane(radial, 0), lane(vertical, 0)
    slopes = (lane(radial, 1) - lane(radial, 2)) + (lane(vertical, 3) - lane(vertical, 4))
    return outward, upward, 2 * outward + upward + slopes / _NUDGE


@helper
def _drag(mass: float, radius: float, r: float, speed: float, dispersion: float) -> float:
    """Chandrasekhar's deceleration over 4 pi G rho v, with galpy's Coulomb logarithm.

    That is Binney & Tremaine (2008), equation 8.7, with the logarithm of Petts et al. (2016).
    """
    x = speed / (math.sqrt(2.0) * dispersion)
    if x < 1e-2:  # the two terms below would cancel
        slower = 4 / (3 * math.sqrt(math.pi)) * x * x * x * (1 - 0.6 * x * x)
    else:
        slower = math.erf(x) - 2 / math.sqrt(math.pi) * x * math.exp(-x * x)
    ratio = r / max(radius, mass / (speed * speed))
    return mass * slower * 0.5 * math.log1p(ratio * ratio) / (speed * speed * speed)


@helper
def _find_rates(forces: tuple[Array, ...], y: Array, out: Array) -> float:
    """Fill `out` with dy/dt. Returns zero, or the r^2 of a body where the table has no force."""
    cells, spheres, friction, dispersions, limits = forces
    bodies = len(friction)
    for i in range(bodies):
        at = 6 * i
        big_r2, z2 = y[at] * y[at] + y[at + 1] * y[at + 1], y[at + 2] * y[at + 2]
        outward, upward, density = _host_at(cells, big_r2, z2)
        if math.isnan(density):
            # The band that is missing may be one that only a nudged point is in.
            inward = math.isnan(_host_at(cells, big_r2 * (1 - _NUDGE), z2 * (1 - _NUDGE))[0])
            side = 0.0 if math.isnan(outward) else -_NUDGE if inward else _NUDGE
            return (big_r2 + z2) * (1 + side) + 1e-300
        r, drag = math.sqrt(big_r2 + z2), 0.0
        speed = math.sqrt(y[at + 3] * y[at + 3] + y[at + 4] * y[at + 4] + y[at + 5] * y[at + 5])
        if friction[i, 0] > 0 and r > _LEAST_FRICTION_RADIUS and speed > 0:
            log_r = spread(min(max(math.log(r), limits[0]), limits[1]))
            dispersion = max(lane(component_at(dispersions, 0, 0, log_r)[0], 0), 1e-10)
            drag = density * _drag(friction[i, 0], friction[i, 1], r, speed, dispersion)
        for c in range(3):
            out[at + c] = y[at + 3 + c]
            out[at + 3 + c] = -(upward if c == 2 else outward) * y[at + c] - drag * y[at + 3 + c]
    for j in range(bodies):
        x0, x1, x2 = y[6 * j], y[6 * j + 1], y[6 * j + 2]
        fall = lane(pull_per_distance(spheres, j, spread(x0 * x0 + x1 * x1 + x2 * x2)), 0)
        for i in range(bodies):
            d0, d1, d2 = y[6 * i] - x0, y[6 * i + 1] - x1, y[6 * i + 2] - x2
            pull = 0.0
            if i != j:
                pull = lane(pull_per_distance(spheres, j, spread(d0 * d0 + d1 * d1 + d2 * d2)), 0)
            out[6 * i + 3] -= pull * d0 + fall * x0
            out[6 * i + 4] -= pull * d1 + fall * x1
            out[6 * i + 5] -= pull * d2 + fall * x2
    return 0.0


@helper
def _weighted(weights: Array, row: int, rates: Array, stages: int, column: int) -> float:
    total = 0.0
    for stage in range(stages):
        total += weights[row, stage] * rates[stage, column]
    return total


@helper
def _time_to_disc(y: Array, direction: float) -> float:
    """A limit on the step, which far out could cross a thin disc with no stage inside it."""
    least = math.inf
    for at in range(0, len(y), 6):
        if y[at + 2] * y[at + 5] * direction < 0:
            height = 0.7 * abs(y[at + 2]) + _THINNEST_DISC * (abs(y[at]) + abs(y[at + 1]))
            least = min(least, height / abs(y[at + 5]))
    return max(least, _LEAST_STEP)


@kernel
def _advance(
    forces: tuple[Array, ...],
    weights: Array,
    duration: float,
    clock: Array,
    y: Array,
    times: Array,
    records: Array,
) -> int:
    """Step until `duration` is passed, the records are full, or it cannot go on.

    A step's record is the rates at its stages and then the state at its start. No step is cut short
    to end at a given time, so the steps are the same however the calls divide them.
    """
    taken, size = 0, len(y)
    clock[_LOST_AT] = 0.0
    while taken < len(times) and abs(clock[_TIME]) < duration and clock[_STEP] != 0:
        rates, trial, step = records[taken], records[taken, _STAGES], clock[_STEP]
        for stage in range(_STAGES):
            for c in range(size):
                trial[c] = y[c] + step * _weighted(weights, stage, rates, stage, c)
            clock[_LOST_AT] = _find_rates(forces, trial, rates[stage])
            if clock[_LOST_AT] != 0:
                return taken
        error = 0.0
        for at in range(0, size, 3):
            miss = length = 0.0
            for c in range(at, at + 3):
                miss += _weighted(weights, _STAGES, rates, _STAGES, c) ** 2
                length += y[c] ** 2 + (step * rates[0, c]) ** 2
            error = max(error, abs(step) * math.sqrt(miss / (length + 1e-300)) / _TOLERANCE)
        factor = min(max(0.9 * (error + 1e-30) ** (-1 / 6), 0.2), 5.0)
        clock[_STEP] = math.copysign(max(abs(step) * factor, _LEAST_STEP), step)
        shortest = abs(step) <= _LEAST_STEP
        if shortest and not error * _TOLERANCE <= _ROUGH_TOLERANCE:
            clock[_STEP] = 0.0
        elif shortest or error <= 1:
            for c in range(size):
                trial[c] = y[c]
                y[c] += step * _weighted(weights, _END, rates, _END, c)
            clock[_TIME] += step
            times[taken] = clock[_TIME]
            taken += 1
            clock[_STEP] = math.copysign(min(abs(clock[_STEP]), _time_to_disc(y, step)), step)
    return taken

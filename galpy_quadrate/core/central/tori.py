"""The orbit that has given actions."""

import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..jit import Array, kernel
from ..vector.elementary import clipped, exp
from ..vector.lanes import WIDTH, count, gather, larger, padded, smaller, spread, sqrt, store, where
from . import layout as at
from .block import CentralOrbits
from .layout import DEGREE, Table
from .lookup import rows_of
from .profile import Profile
from .tiles import Tiles

__all__ = ["find_tori"]

_TOLERANCE = 1e-13
_MOST_STEPS = 60
_tiles: WeakKeyDictionary[Profile, Tiles] = WeakKeyDictionary()


def find_tori(profile: Profile, action: Array, momentum: Array) -> tuple[Array, Array]:
    """A radius on each torus and the radial speed there; NaN where there is no such torus."""
    radius, speed = _find_within(profile, action, momentum)
    if not profile.is_whole:
        beyond = np.isnan(speed + radius) & (action >= 0) & (action + momentum < np.inf)
        if beyond.any():
            radius[beyond], speed[beyond] = find_tori(
                profile.wider, action[beyond], momentum[beyond]
            )
    return radius, speed


def _find_within(profile: Profile, action: Array, momentum: Array) -> tuple[Array, Array]:
    # The circular orbit with L + J_r for its angular momentum lies within the torus' range, unless
    # the density is negative. The guiding radius always does.
    radius, speed2, bend = _start(profile, action, momentum, momentum + action)
    settled = action == 0
    if profile.is_smooth:
        tiles = _tiles.get(profile) or _tiles.setdefault(profile, Tiles())
        scaled, converged = tiles.read(
            radius, action / momentum, lambda r, ratio: _scaled_speed(profile, r, ratio)
        )
        speed2 = np.where(scaled > 0, scaled * (momentum + action) * action / radius**2, speed2)
        settled |= converged
    speed2[action == 0] = 0.0
    if len(todo := np.flatnonzero(~settled)):
        speed2[todo] = _solve(profile, *(a[todo] for a in (action, momentum, radius, speed2, bend)))
    # Where there are several guiding radii, the first that was found may be the wrong one.
    for edges in (profile.known_edges, *profile.stable_ranges):
        again = np.flatnonzero(np.isnan(speed2 + radius) & (action >= 0) & (momentum >= 0))
        if not len(again):
            break
        jr, L = action[again], momentum[again]
        radius[again], guess, bend = _start(profile, jr, L, np.where(L > 0, L, 1e-6 * jr), edges)
        speed2[again] = np.where(jr > 0, _solve(profile, jr, L, radius[again], guess, bend), 0.0)
    return radius, np.sqrt(speed2)


def _start(
    profile: Profile, action: Array, momentum: Array, circular: Array, edges: Any = None
) -> Array:
    guess = np.empty((3, padded(len(action))))
    _guess(profile.table, *(edges or profile.known_edges), action, momentum, circular, guess)
    return guess[:, : len(action)]


def _scaled_speed(profile: Profile, radius: Array, ratio: Array) -> Array:
    """(r v_r)^2 / (J_r (L + J_r)) for the torus with that J_r / L and that circular radius."""
    circular = radius * np.sqrt(profile.mean_force(np.log(radius), np.zeros(len(radius))))
    momentum = circular / (1 + ratio)
    action = ratio * momentum
    r, guess, bend = _start(profile, action, momentum, circular)
    return _solve(profile, action, momentum, r, guess, bend) * r**2 / (action * circular)


def _solve(
    profile: Profile, action: Array, momentum: Array, radius: Array, w: Array, bend: Array
) -> Any:
    """Iterate on w = v_r^2 at one radius. Each trial gives J_r, and dw/dJ_r = 4 pi / T_r."""
    result, todo = np.full(len(w), np.nan), np.flatnonzero((action > 0) & (w >= 0))
    radius, w, bend, action, momentum = (a[todo] for a in (radius, w, bend, action, momentum))
    low, high = np.zeros(len(todo)), np.full(len(todo), np.inf)
    last_w = last_miss = last_slope = np.full(len(todo), np.nan)
    for step in range(_MOST_STEPS):
        if not len(todo):
            break
        cycle = CentralOrbits(profile.table, radius, np.sqrt(w), momentum / radius).cycle()
        miss, slope = action - cycle.action, 4 * np.pi / cycle.period
        gap = action + momentum
        if step == 0:
            trial = w + miss * slope * (1 + bend * miss)
        else:
            # The cubic through this trial and the last, with both their slopes.
            gap, scale = miss - last_miss, gap
            chord = (last_w - w) / gap
            square = (3 * chord - 2 * slope - last_slope) / gap
            cube = (slope + last_slope - 2 * chord) / gap**2
            curved = np.abs(miss) < np.abs(gap)
            trial = w + miss * (slope + np.where(curved, miss * (square + miss * cube), 0.0))
            gap = np.where(curved, np.minimum(np.abs(gap), scale), scale)
        if profile.is_smooth:
            done = (miss * gap) ** 2 < _TOLERANCE * (action + momentum) ** 4
        else:
            # Near a kink or a barrier the error of a step cannot be foreseen, so it is measured.
            allowed = np.where(high - low < 1e-12 * w, 1e-5, 1e-9) * action
            done = np.abs(miss) < allowed + 1e-14 * np.sqrt(action * momentum)
        result[todo[done]] = np.maximum(trial[done], 0.0)
        if done.all():
            break
        low, high = np.where(miss > 0, w, low), np.where(miss > 0, high, w)
        safe = np.where(high < np.inf, 0.5 * (low + high), 2 * w)
        trial = np.where((trial > low) & (trial < high), trial, safe)
        state = (todo, radius, action, momentum, low, high, w, miss, slope, trial)
        if done.any():
            left = np.flatnonzero(~done)
            state = tuple(a[left] for a in state)  # type: ignore[assignment]
        todo, radius, action, momentum, low, high, last_w, last_miss, last_slope, w = state
    return result


@kernel
def _guess(
    table: Table, first: int, last: int, action: Array, momentum: Array, circular: Array, out: Array
) -> None:
    """The radius of a circular orbit; there, v_r^2 and its curvature in J_r by the local slope."""
    panels, edges = table.panels, table.edges
    size, width = edges.shape[1], out.shape[1]
    for i in range(0, len(action), WIDTH):
        orbit = smaller(count() + i, len(action) - 1.0)
        j_r, big_l, lam = gather(action, orbit), gather(momentum, orbit), gather(circular, orbit)
        j, stride = spread(first), 2.0 ** math.floor(math.log2(max(last - first, 1)))
        while stride >= 1:
            trial = smaller(j + stride, last - 1.0)
            g = gather(edges, trial + at.EDGE_G * size)
            j = where(g <= lam * lam * gather(edges, trial + at.EDGE_INVERSE_R2 * size), trial, j)
            stride /= 2
        rows = rows_of(panels, j)
        limit = at.OVERLAP * (rows.centre - gather(edges, j + at.EDGE_X * size))
        s = change = g = bend = spread(0.0)
        for _ in range(5):
            g = bend = spread(0.0)
            for n in range(DEGREE, 0, -1):
                bend = bend * s + g
                g = g * s + n * rows.coefficients[n - 1]
            needed = lam * exp(-(rows.centre + s))
            change = (needed * needed - g) / (bend + 2.0 * needed * needed)
            s = clipped(s + change, -limit, limit)
        radius = where(abs(change) < 1e-9, exp(rows.centre) * exp(s), math.nan)
        # The energy is close to that of the circular orbit with L + sqrt(k) J_r.
        k = clipped(2.0 + bend / g, 0.05, 4.0)
        gain = (big_l - lam) + sqrt(k) * j_r
        curvature = (k - 4.0) / (2.0 * k * lam)
        speed2 = (lam - big_l) * (lam + big_l) + 2.0 * lam * gain / (1.0 - curvature * gain)
        store(out, i, radius)
        store(out, width + i, larger(speed2, 1e-3 * lam * j_r) / (radius * radius))
        store(out, 2 * width + i, curvature * sqrt(k))

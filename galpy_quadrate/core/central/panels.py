"""Samples a radial force into polynomial panels in ln r, finer where it is not smooth."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..chebyshev import lobatto_nodes, lobatto_transform
from ..jit import Array, kernel
from ..vector.lanes import WIDTH, larger, largest, load, spread, store
from .layout import CELLS_PER_UNIT, DEGREE, OVERLAP, PANEL_WIDTH

__all__ = ["Force", "Samples", "Span", "sample_panels"]

# A Force gives r dPhi/dr on a flat array of r, and NaN where the potential does not exist.
Force = Callable[[Array], Array]
# A Span is a range of x. Samples are the centres of its panels, and a row of g for each.
Span = tuple[float, float]
Samples = tuple[Array, Array]

# A row of the result holds the Chebyshev coefficients of g, and then these.
SAMPLES = 16
MIDDLE, HALF_WIDTH, TAIL, SCALE, FINEST, UNRESOLVED = range(SAMPLES, SAMPLES + 6)
_COLUMNS = SAMPLES + 6

# A resolved panel has a tail below this, which is 20 times the most that rounding leaves in galpy's
# NFW halo between ln r = -6 and 7. Plummer's, Hernquist's and the isochrone leave less.
_RESOLVED = 3e-14
# Splitting this often closes in on a kink to 2e-12 in x, a few hundred roundings of the largest x.
_SPLIT, _MOST_LEVELS = 4, 18
# An adaptive quadrature has jumps within jumps, and closing in on them all would take hours.
_ROUGH_LEVELS = 2
# A ripple, as from the knots of a spline, looks like noise until the panels are as narrow as it is.
# It is told from noise by a panel this much narrower, and is followed down to this amplitude.
_NARROWER, _LEAST_RIPPLE = 1e-4, 1e-6
_MOST_PANELS = 40_000  # That is 7 MB of table.
# These values of |x| are a matter of judgement. A galaxy lies between 1 and 60 kpc, and nothing of
# one is expected within 0.05 pc or beyond 1 Gpc.
_ORDINARY, _FAR = 2.0, 12.0
_NODES = lobatto_nodes(SAMPLES)
_TRANSFORM = lobatto_transform(SAMPLES)

# A ripple of wavenumber q and amplitude A puts 2 A (q h / 2)^12 / 12! into the twelfth coefficient
# of a panel of half-width h. Ripples below this amplitude move no result by 1e-10.
_HARMLESS_RIPPLE = 5e-9
_RIPPLE_FACTOR = math.factorial(12) / (2 * _HARMLESS_RIPPLE)


def sample_panels(
    force: Force,
    domain: tuple[float, float],
    overlap: float,
    span: Span,
    known: Samples | None,
    noise: float = 0.0,
) -> tuple[Array, Samples]:
    """The panels of a span in order, each sampled out to `overlap` times its half-width.

    Also returned are the samples of the unsplit panels, which a wider span takes as `known`.
    `noise` is the relative error of a force that is known to be rough.
    """
    centres, radii = _unsplit(span, overlap)
    if known is None:
        values = force(radii.flatten()).reshape(radii.shape)
    else:
        values, new = np.empty(radii.shape), ~np.isin(centres, known[0])
        values[~new], values[new] = known[1], force(radii[new].ravel()).reshape(-1, SAMPLES)
    panels = _fit(values, centres, PANEL_WIDTH / 2, overlap)
    if not panels[:, TAIL].max() <= _RESOLVED:
        continued, trusted = values.copy(), 1e-7 if overlap == OVERLAP else 1e-8
        if _continue_ends(continued, centres, panels[:, TAIL], overlap, trusted):
            panels = _fit(continued, centres, PANEL_WIDTH / 2, overlap)
        panels = _refine(force, np.log(domain), panels, overlap, noise)
    return panels, (centres, values)


def _radii(centres: Array, half_width: float, overlap: float) -> Array:
    # The product keeps each sample's place to one rounding, however large |x| is.
    return np.exp(centres)[:, None] * np.exp(half_width * overlap * _NODES)


@cache
def _unsplit(span: Span, overlap: float) -> tuple[Array, Array]:
    """The centres and the radii of the panels that sampling starts from."""
    centres = np.arange(span[0] + PANEL_WIDTH / 2, span[1], PANEL_WIDTH)
    return centres, _radii(centres, PANEL_WIDTH / 2, overlap)


def _fit(values: Array, centres: Array, half_width: float, overlap: float) -> Array:
    panels = np.empty((len(centres), _COLUMNS))
    panels[:, MIDDLE], panels[:, HALF_WIDTH] = centres, half_width
    _transform(values, _TRANSFORM, half_width * overlap, panels)
    return panels


@kernel
def _transform(values: Array, matrix: Array, span: float, panels: Array) -> None:
    for j in range(len(values)):
        middle = values[j, WIDTH]
        low, high = spread(0.0), spread(0.0)
        for i in range(SAMPLES):
            low += (values[j, i] - middle) * load(matrix, i * SAMPLES)
            high += (values[j, i] - middle) * load(matrix, i * SAMPLES + WIDTH)
        store(panels, j * _COLUMNS, low)
        store(panels, j * _COLUMNS + WIDTH, high)
        panels[j, 0] += middle
        sizes = larger(abs(load(values, j * SAMPLES)), abs(load(values, j * SAMPLES + WIDTH)))
        scale = largest(larger(spread(1e-280), sizes))
        tail = abs(panels[j, DEGREE]) + abs(panels[j, DEGREE + 1]) + abs(panels[j, DEGREE + 2])
        panels[j, TAIL] = tail / scale
        panels[j, UNRESOLVED] = 0.0
        # The scale tells a panel with no samples from one that lacks only some.
        panels[j, SCALE] = scale
        twelfth = max(abs(panels[j, 12]) / scale, 2e-16)
        panels[j, FINEST] = 2 / span * (twelfth * _RIPPLE_FACTOR) ** (1 / 12)


def _runs(flags: Any, length: int) -> Any:
    """Where a run of that many true flags starts."""
    return np.flatnonzero(sliding_window_view(flags, length).all(axis=1))


def _continue_ends(
    values: Array, centres: Array, tails: Array, overlap: float, trusted: float
) -> bool:
    """Replace by power laws the ends at which the force overflows or has lost every digit."""
    offsets = PANEL_WIDTH / 2 * overlap * _NODES
    good = _runs(tails < trusted, 5)
    lost = _runs((tails > 1e-3) & (centres < -_ORDINARY), 6)
    missing = np.isnan(tails)
    # A force that ends at an ordinary radius is a potential with an edge, and stays so.
    lost = np.union1d(lost, np.flatnonzero(missing & (centres < -_FAR)))
    overflown = np.flatnonzero(missing & (centres > _FAR))
    ends = []
    # A very steep force is unresolved everywhere, yet precise: ordinary radii are never replaced.
    above = good[(good > lost[-1]) & (centres[good] < _ORDINARY)] if len(lost) else good[:0]
    if above.size and not missing[lost[-1] + 1]:
        ends.append((above[0], above[0] + 4, slice(above[0])))
    if len(overflown) and (below := good[good < overflown[0]]).size:
        last = below[-1] + 4
        if not missing[overflown[0] - 1] and centres[last] > _ORDINARY:
            ends.append((last, last - 4, slice(last + 1, None)))
    for end, inside, replaced in ends:
        here, there = values[end, WIDTH], values[inside, WIDTH]
        slope = math.log(here / there) / (centres[end] - centres[inside]) if here * there > 0 else 0
        if abs(slope - round(slope)) < 1e-3:
            slope = round(slope)
        distance = (centres[replaced] - centres[end] - offsets[WIDTH])[:, None]
        growth = np.exp(np.clip(slope * distance, -600, 600))
        values[replaced] = here * growth * np.exp(slope * offsets)
    return bool(ends)


def _is_smooth_closer_in(force: Force, panels: Array, overlap: float) -> Any:
    """Whether the roughness of each panel, all of one width, is gone from a much narrower one."""
    half_width = panels[0, HALF_WIDTH] * _NARROWER
    centres = panels[:, MIDDLE] + 0.3 * panels[:, HALF_WIDTH]
    radii = _radii(centres, half_width, overlap)
    closer = _fit(force(radii.ravel()).reshape(radii.shape), centres, half_width, overlap)
    return closer[:, TAIL] < _NARROWER * panels[:, TAIL]


def _refine(force: Force, ends: Array, panels: Array, overlap: float, noise: float) -> Array:
    """Split unresolved panels for as long as that helps: it does at a kink, not in noise."""
    failing = panels[:, TAIL] > _RESOLVED
    in_long_run = np.convolve(failing, np.ones(7), "same") > 4
    hopeless = failing & in_long_run & (np.abs(panels[:, MIDDLE]) > _FAR)
    panels[hopeless, UNRESOLVED] = 1.0
    finished, room, half_width = [], _MOST_PANELS, PANEL_WIDTH / 2
    levels, may_ripple = (_ROUGH_LEVELS, False) if noise else (_MOST_LEVELS, True)
    for _ in range(levels):
        panels[(panels[:, TAIL] > _RESOLVED) & (panels[:, TAIL] < noise), UNRESOLVED] = 1.0
        # A narrow domain can lie between all the samples of a panel.
        holds_end = (np.abs(panels[:, MIDDLE, None] - ends) <= half_width).any(axis=1)
        split = ~(panels[:, TAIL] <= _RESOLVED) & ((panels[:, SCALE] > 1e-280) | holds_end)
        split &= panels[:, UNRESOLVED] == 0
        room -= _SPLIT * int(split.sum())
        if room < 0 or not split.any():
            break
        parents = panels[split]
        half_width /= _SPLIT
        centres = (parents[:, MIDDLE, None] + half_width * np.arange(1 - _SPLIT, _SPLIT, 2)).ravel()
        radii = _radii(centres, half_width, overlap)
        children = _fit(force(radii.ravel()).reshape(radii.shape), centres, half_width, overlap)
        families = children.reshape(len(parents), _SPLIT, _COLUMNS)
        best = np.fmin.reduce(families[..., TAIL], axis=1)
        # Beside a kink one child at least is smooth, while in noise all stay about as rough.
        helped = ~(best > np.maximum(parents[:, TAIL] / 30, _RESOLVED / 10))
        rough = ~helped & (parents[:, TAIL] > _LEAST_RIPPLE) & (np.abs(parents[:, MIDDLE]) < _FAR)
        if may_ripple and rough.any():
            helped[rough] = _is_smooth_closer_in(force, parents[rough], overlap)
            noise = _LEAST_RIPPLE if helped[rough].any() else noise
        # A parent that was all but resolved has the sharper view of how smooth the force is.
        nearly = parents[:, TAIL] < 1e-9
        families[nearly, :, FINEST] = parents[nearly, FINEST, None]
        parents[:, UNRESOLVED] = 1.0
        finished += [panels[~split], parents[~helped]]
        panels = families[helped].reshape(-1, _COLUMNS)
    panels = np.concatenate([*finished, panels])
    panels[panels[:, HALF_WIDTH] < 0.5 / CELLS_PER_UNIT, FINEST] = np.inf
    return panels[np.argsort(panels[:, MIDDLE])]

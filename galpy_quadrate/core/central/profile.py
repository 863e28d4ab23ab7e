"""A spherical potential as a table that compiled code can read."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..chebyshev import to_powers
from ..jit import Array, aligned, helper, kernel
from ..lazy import lazy
from ..vector.elementary import add_to_parts
from ..vector.lanes import WIDTH, load, spread, store
from . import layout as at
from .circular import find_depths, find_mean_forces
from .layout import CENTRAL_RADIUS, DEGREE, PAD, ROW, Table
from .lookup import derivatives
from .panels import (
    FINEST,
    HALF_WIDTH,
    MIDDLE,
    TAIL,
    UNRESOLVED,
    Force,
    Samples,
    Span,
    sample_panels,
)

__all__ = ["CENTRAL_RADIUS", "LOG_RADII", "Profile"]

# The edges of the whole range's panels, before any is split.
LOG_RADII = np.arange(at.X_MIN, at.X_MAX + at.PANEL_WIDTH, at.PANEL_WIDTH)

_CELLS = round((at.X_MAX - at.X_MIN) * at.CELLS_PER_UNIT)
# `panels` finds this for a force with no features, and a noisy panel is taken to be like that.
_SMOOTH_WAVENUMBER = 14.0
_MOST_WELLS = 8  # Noise makes any number of narrow ones.
# With ro = 8 kpc the first span is from 20 pc to 9 Mpc. The second adds the centre.
_SPANS = ((-6.0, 7.0), (at.X_MIN, 9.0), (at.X_MIN, at.X_MAX))

# Row n is the integral of T_n, laid out as a panel's coefficients.
_INTEGRATED = np.zeros((DEGREE, ROW))
_INTEGRATED[:, at.CENTRE_G :] = to_powers(DEGREE).T / np.arange(1, DEGREE + 1)


class Profile:
    """The force over a `span` of ln r, sampled once and never changed.

    Phi is the integral of the force, kept to twice double precision at each panel, so that its
    differences are as good deep in a core as anywhere. Its zero point is arbitrary.

    A `sparing` profile, for a force that may be slow, starts from the radii of a galaxy. Only the
    orbits that leave its span are solved in the `wider` one, which is not sampled until then.
    `spans` sets another sequence of ever wider ranges. `noise` is the relative error of a force
    that is known to be rough.
    """

    def __init__(
        self,
        force: Force,
        domain: tuple[float, float],
        sparing: bool = False,
        overlap: float = at.OVERLAP,
        narrower: "Profile | None" = None,
        noise: float = 0.0,
        spans: tuple[Span, ...] = (),
    ) -> None:
        self.force, self._domain, self._overlap, self._noise = force, domain, overlap, noise
        self._spans = spans or (_SPANS if sparing else _SPANS[-1:])
        self.span, self.is_whole = self._spans[0], len(self._spans) == 1
        known = None if narrower is None else narrower._samples
        with np.errstate(all="ignore"):
            fits, samples = sample_panels(force, domain, overlap, self.span, known, noise)
            self.table = _tabulate(fits, overlap)
        self._samples: Samples | None = None if self.is_whole else samples

    @lazy
    def wider(self) -> "Profile":
        same = self.force, self._domain, False, self._overlap
        return Profile(*same, narrower=self, noise=self._noise, spans=self._spans[1:])

    @property
    def whole(self) -> "Profile":
        return self if self.is_whole else self.wider.whole

    def holds(self, r: Array) -> Any:
        """Whether these radii are well inside the span, at each end that is not the last."""
        inner, outer = self.span
        return (r >= (math.exp(inner + 0.5) if inner > at.X_MIN else 0)) & (
            r < math.exp(outer - 0.5)
        )

    def between(
        self, read: Callable[["Profile", Array, Array], Array], inner: Array, outer: Array
    ) -> Array:
        """`read(profile, inner, outer)`, for each pair of radii from the first to hold both."""
        values = read(self, inner, outer)
        if not self.is_whole:
            beyond = ~(self.holds(inner) & self.holds(outer) | np.isnan(inner + outer))
            if beyond.any():
                values[beyond] = self.wider.between(read, inner[beyond], outer[beyond])
        return values

    def depth(self, x: Array) -> Array:
        """Phi(infinity) - Phi at ln r = x."""
        find_depths(self.whole.table, x, depth := np.empty(len(x)))
        return depth

    def mean_force(self, x: Array, width: Array) -> Array:
        """The mean of g from x to x + width, within the span."""
        find_mean_forces(self.table, x, width, mean := np.empty(len(x)))
        return mean

    @property
    def has_finite_depth(self) -> bool:
        return math.isfinite(self.whole.table.facts[at.INFINITY_HIGH])

    @property
    def has_single_well(self) -> bool:
        """Whether the effective potential has one well in the span for each angular momentum."""
        return bool(self.table.facts[at.SINGLE_WELL])

    @property
    def inner_slope(self) -> float:
        """d ln g / d ln r towards the centre, or 0 if the force does not attract there."""
        table = (self if self.span[0] == at.X_MIN else self.wider).table
        return table.facts[at.INNER_SLOPE] if table.panels[PAD, at.CENTRE_G] > 0 else 0.0

    @property
    def outer_slope(self) -> float:
        return self.whole.table.facts[at.OUTER_SLOPE]

    @lazy
    def is_noisy(self) -> bool:
        return bool(np.nanmax(self.table.edges[at.NOISE], initial=0) > 1e-12)

    @lazy
    def variants(self) -> list["Profile"]:
        """The same force from other samples, which measure this table's error.

        Where the force is noisy, the mean of several is closer to the truth than any one table.
        """
        stretches = (1.04, 1.02, 1.06, 1.08) if self.is_noisy else (1.04,)
        same = self.force, self._domain, not self.is_whole
        return [Profile(*same, at.OVERLAP * s, noise=self._noise) for s in stretches]

    @lazy
    def is_smooth(self) -> bool:
        """Whether there is one well for each angular momentum, and no kink."""
        return self.has_single_well and not np.isinf(self.table.edges[at.WAVENUMBER]).any()

    @lazy
    def known_edges(self) -> tuple[int, int]:
        """The first and the last edge at which the potential exists."""
        known = np.flatnonzero(np.isfinite(self.table.edges[at.EDGE_G]))
        return (int(known[0]), int(known[-1])) if len(known) > 1 else (PAD, PAD + 1)

    @lazy
    def stable_ranges(self) -> list[tuple[int, int]]:
        """If there are several wells, pairs of edges between which circular orbits are stable."""
        if self.has_single_well:
            return []
        x, g = self.table.edges[[at.EDGE_X, at.EDGE_G]]
        with np.errstate(all="ignore"):
            rises = np.diff(g * np.exp(2 * x)) > 0
        ranges = np.flatnonzero(np.diff(rises, prepend=False, append=False)).reshape(-1, 2)
        widest = np.argsort(x[ranges[:, 0]] - x[ranges[:, 1]])[:_MOST_WELLS]
        return [(int(first), int(last)) for first, last in ranges[widest]]

    @lazy
    def power(self) -> float:
        """d ln g / d ln r if the force is known to be one power law, otherwise NaN."""
        if not self.is_whole:
            return math.nan
        x, g = self.table.edges[[at.EDGE_X, at.EDGE_G], PAD:-PAD]
        with np.errstate(all="ignore"):
            logs = np.log(g / g[0])
            slope = logs[-1] / (x[-1] - x[0])
            straight = np.abs(logs - slope * (x - x[0])).max() < 1e-12
        short = round(slope, 10) if straight else math.nan
        return float(slope if abs(slope - short) > 1e-15 else short)


def _tabulate(fits: Array, overlap: float) -> Table:
    size = len(fits) + 2 * PAD + 1
    cells = np.full(_CELLS, PAD + len(fits) - 1.0)
    table = Table(aligned(size, ROW), np.empty((at.EDGE_FIELDS, size)), cells, np.empty(at.FACTS))
    _assemble(fits, overlap, _INTEGRATED, table)
    return table


@helper
def _add(high: float, low: float, step: float) -> tuple[float, float]:
    """Add to a sum that is held in two doubles, keeping the second below a rounding."""
    rough, low = add_to_parts(high, low, step)
    high = rough + low
    return high, low - (high - rough)


@helper
def _slope(edges: Array, end: int, inside: int) -> float:
    ratio = edges[at.EDGE_G, end] / edges[at.EDGE_G, inside]
    return math.log(ratio) / (edges[at.EDGE_X, end] - edges[at.EDGE_X, inside])


@kernel
def _assemble(fits: Array, overlap: float, integrated: Array, table: Table) -> None:
    panels, edges, cells, facts = table
    end = PAD + len(fits)
    for j in range(len(panels)):
        store(panels, j * ROW, spread(math.nan))
        store(panels, j * ROW + WIDTH, spread(math.nan))
        for field in range(len(edges)):
            edges[field, j] = math.nan

    anchor, weakest, single_well, cell = PAD, math.inf, True, 0
    for j in range(PAD, end):
        i = j - PAD
        centre, half = fits[i, MIDDLE], fits[i, HALF_WIDTH]
        noisy = fits[i, UNRESOLVED] > 0
        terms = DEGREE
        # Coefficients that are only noise would spoil the derivatives.
        while noisy and terms > 3 and abs(fits[i, terms - 1]) < fits[i, TAIL] * abs(fits[i, 0]):
            terms -= 1
        low, high = spread(0.0), spread(0.0)
        for n in range(terms - 1, -1, -1):
            low += fits[i, n] * load(integrated, n * ROW)
            high += fits[i, n] * load(integrated, n * ROW + WIDTH)
        store(panels, j * ROW, low)
        store(panels, j * ROW + WIDTH, high)
        scale, inverse_span = 1.0, 1 / (half * overlap)
        for n in range(at.CENTRE_G, ROW):
            panels[j, n] *= scale
            scale *= inverse_span
        panels[j, at.CENTRE] = centre

        # For now the edges hold Phi relative to the centre on either side.
        edges[at.EDGE_HIGH, j], edges[at.EDGE_G, j], _ = derivatives(panels, j, -half)
        edges[at.EDGE_LOW, j], edges[at.EDGE_G, j + 1], _ = derivatives(panels, j, half)
        edges[at.EDGE_X, j], edges[at.EDGE_X, j + 1] = centre - half, centre + half
        edges[at.NOISE, j] = fits[i, TAIL] * half / (at.PANEL_WIDTH / 2) if noisy else 0.0
        smooth = noisy and fits[i, FINEST] < math.inf
        edges[at.WAVENUMBER, j] = _SMOOTH_WAVENUMBER if smooth else fits[i, FINEST]
        g = panels[j, at.CENTRE_G]
        if abs(g) < weakest:
            anchor, weakest = j, abs(g)
        # Where r^2 g only grows, each angular momentum has one well.
        bend = 2 * panels[j, at.CENTRE_G + 1] + 2 * g
        inner, outer = edges[at.EDGE_G, j], edges[at.EDGE_G, j + 1]
        single_well &= g >= 0 and bend >= 0 and outer * (1 + 4 * half) >= inner * (1 - 1e-12)
        while cell < len(cells) and at.X_MIN + cell / at.CELLS_PER_UNIT < centre + half:
            cells[cell] = j
            cell += 1

    # Phi starts from zero where the force is weakest, since its steps are smallest there.
    high_sum, low_sum = 0.0, 0.0
    for j in range(anchor - 1, PAD - 1, -1):
        below, above = edges[at.EDGE_HIGH, j], edges[at.EDGE_LOW, j]
        if math.isfinite(below + above):
            panels[j, at.PHI_HIGH], panels[j, at.PHI_LOW] = _add(high_sum, low_sum, -above)
            high_sum, low_sum = _add(panels[j, at.PHI_HIGH], panels[j, at.PHI_LOW], below)
        edges[at.EDGE_HIGH, j], edges[at.EDGE_LOW, j] = high_sum, low_sum
    high_sum, low_sum = 0.0, 0.0
    for j in range(anchor, end + 1):
        below, above = edges[at.EDGE_HIGH, j], edges[at.EDGE_LOW, j]
        edges[at.EDGE_HIGH, j], edges[at.EDGE_LOW, j] = high_sum, low_sum
        if math.isfinite(below + above):
            panels[j, at.PHI_HIGH], panels[j, at.PHI_LOW] = _add(high_sum, low_sum, -below)
            high_sum, low_sum = _add(panels[j, at.PHI_HIGH], panels[j, at.PHI_LOW], above)
    for j in range(PAD, end + 1):
        edges[at.EDGE_INVERSE_R2, j] = math.exp(-2 * edges[at.EDGE_X, j])

    facts[at.SINGLE_WELL] = single_well
    facts[at.INNER_SLOPE] = _slope(edges, PAD, PAD + 8)
    facts[at.OUTER_SLOPE] = slope = _slope(edges, end, end - 8)
    g = edges[at.EDGE_G, end]
    if slope < -1e-9 or abs(g) < 1e-250:
        high_sum, low_sum = _add(high_sum, low_sum, -g / slope if slope < -1e-9 else 0.0)
    else:
        high_sum, low_sum = g * math.inf, 0.0
    facts[at.INFINITY_HIGH], facts[at.INFINITY_LOW] = high_sum, low_sum
    j = end
    while j > PAD + 1 and abs(edges[at.EDGE_G, j]) < 1e-18 * abs(high_sum) < math.inf:
        j -= 1
    facts[at.MARGINAL_EDGE] = j

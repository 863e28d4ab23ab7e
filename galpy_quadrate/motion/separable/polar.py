"""The motion over the sphere in a separable potential, against psi = sqrt(I) tau.

psi is the azimuth of the central orbit with h^2 = I that has the same radial motion. Quadrating S
in mu makes psi and phi each a linear term plus a sine series in the anomaly zeta.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct

from ...core.jit import Array
from ...numerics.roots import solve
from ...numerics.special import split_turns
from ...paper.arguments import formula
from ...potentials.polar_term import PolarTerm
from .well import Well, find_well

__all__ = ["PolarMotion"]

Rows = NDArray[np.intp]

_TOLERANCE = 1e-13
_NODE_COUNTS = (16, 32, 64, 128, 256, 1024, 4096)
_SAMPLES_AT_ONCE = 2**16
_POLAR = 1e-20  # stands in for Lz = 0, relative to its largest value at the start


class _Series(NamedTuple):
    """Sine coefficients (order, orbit) of the orbits that needed the same number of nodes."""

    rows: Rows
    psi: Array
    phi: Array


class PolarMotion:
    """One oscillation in theta for each orbit, from its start.

    Attributes
    ----------
    action : J_theta.
    rate, precession : the mean gains of the vertical angle and of phi, per unit of psi.
    angle : the vertical angle at the start, counted from the middle of the range on the way up.
    phi_lead : how far phi is ahead of its uniform advance at the start.
    has_frequency : False for an orbit at rest on a crest or in a crease of B.
    error : the relative size of what the series leave out.
    """

    @formula
    def __init__(
        self, term: PolarTerm, integral: Array, Lz: Array, mu: Array, sine: Array, speed: Array
    ) -> None:
        self._term, self._sense = term, np.where(Lz < 0, -1.0, 1.0)
        Lz = self._sense * np.maximum(abs(Lz), _POLAR * sine * np.sqrt(integral))
        self.well, down, up = find_well(term, integral, Lz, mu, sine, speed)
        flat = self.well.width == 0
        crease = abs(term(mu + 1e-15, 1) - term(mu - 1e-15, 1)) > 1e-6 * term.size
        stable = self.well.remainder(term, np.zeros(mu.shape), np.ones(mu.shape)) > 0
        self.has_frequency = ~flat | (stable & ~crease)
        self._expand()

        half_sine = np.where(flat, np.sqrt(0.5), np.sqrt(down / self.well.width))
        half_cosine = np.where(flat, np.sqrt(0.5), np.sqrt(up / self.well.width))
        half_sine = np.where(~flat & (speed < 0), -half_sine, half_sine)
        middle = np.full(mu.shape, np.sqrt(0.5))
        psi, phi = self._advance(np.c_[half_sine, middle], np.c_[half_cosine, middle])
        self._psi, self._phi = psi[:, :1], phi[:, :1]
        self.angle = self.rate * (psi[:, 0] - psi[:, 1])
        self.phi_lead = phi[:, 0] - phi[:, 1] - self.precession * (psi[:, 0] - psi[:, 1])

    @formula
    def after(self, psi: Array) -> tuple[Array, Array, Array, Array]:
        """cos(theta), sin(theta), -p_theta and the gain in phi, after gains (orbit, nt) in psi."""
        turns, angle = split_turns(self.rate[:, None] * (self._psi + psi))
        zeta = np.full(angle.shape, np.nan)
        for rows, terms, _ in self._series:

            def excess(x: Array, target: Array, i: Rows, terms: Array = terms) -> Array:
                return x + _sines(terms, i, x) - target

            index = np.arange(rows.size)[:, None]
            zeta[rows] = solve(excess, -np.pi, np.pi, angle[rows], index)
        half_sine, half_cosine = np.sin(zeta / 2), np.cos(zeta / 2)
        well = Well(*(field[:, None] for field in self.well))
        mu, south, north = well.place(half_sine, half_cosine)
        sine = np.sqrt(south * north)
        root = np.sqrt(self._remainder(well, half_sine, half_cosine))
        lap = 2 * np.pi * (self.precession / self.rate)[:, None]
        phi = self._advance(half_sine, half_cosine)[1] - self._phi + turns * lap
        return mu, sine, well.width * half_sine * half_cosine * root / sine, phi

    def _remainder(self, well: Well, sine: Array, cosine: Array) -> Array:
        """Q, or any positive number for an orbit that does not oscillate."""
        Q = well.remainder(self._term, sine, cosine)
        return np.where((well.width == 0) & (Q <= 0), well.integral, Q)

    def _advance(self, sine: Array, cosine: Array) -> tuple[Array, Array]:
        """psi and phi from the southern turning point, at (orbit, n) values of zeta/2."""
        well = Well(*(field[:, None] for field in self.well))
        zeta = 2 * np.arctan2(sine, cosine)
        # The passages of the two poles, in closed form
        north = np.arctan2(np.sqrt(well.north) * sine, np.sqrt(well.north + well.width) * cosine)
        south = np.arctan2(np.sqrt(well.south + well.width) * sine, np.sqrt(well.south) * cosine)
        phi = self._sense[:, None] * (north + south - zeta)
        phi += (self.precession / self.rate)[:, None] * zeta
        angle = zeta.copy()
        for rows, psi_terms, phi_terms in self._series:
            index = np.arange(rows.size)[:, None]
            angle[rows] += _sines(psi_terms, index, zeta[rows])
            phi[rows] += _sines(phi_terms, index, zeta[rows])
        return angle / self.rate[:, None], phi

    def _expand(self) -> None:
        size = self.well.low.size
        self.action, self.rate, self.precession, self.error = np.full((4, size), np.nan)
        self._series: list[_Series] = []
        pending = np.flatnonzero(np.isfinite(self.well).all(0))
        for nodes in _NODE_COUNTS:
            block = _SAMPLES_AT_ONCE // nodes
            left = [self._fit(pending[i : i + block], nodes) for i in range(0, pending.size, block)]
            pending = np.concatenate([pending[:0], *left])

    def _fit(self, rows: Rows, nodes: int) -> Rows:
        """Expand these orbits, and return those that need more nodes."""
        well, sense = Well(*(field[rows] for field in self.well)), self._sense[rows]
        half = (np.arange(nodes)[:, None] + 0.5) * np.pi / (2 * nodes)
        sine, cosine = np.sin(half), np.cos(half)
        root, Lz = np.sqrt(self._remainder(well, sine, cosine)), abs(well.Lz)

        # 1/(1 - mu^2) peaks at each pole. What multiplies a peak there is known from S = -Lz^2, so
        # the peaks can be taken out and integrated exactly, however polar the orbit.
        swing, action = np.zeros(root.shape), np.zeros(rows.size)
        distances = well.place(sine, cosine)[1:]
        for gap, distance in zip((well.south, well.north), distances, strict=True):
            product = np.sqrt(gap * (gap + well.width))
            swing += (Lz / root - product) / (2 * distance)
            rest = (root - Lz / product) * (sine * cosine) ** 2 / (2 * distance)
            action += np.cumsum(rest, axis=0)[-1] / nodes  # `sum` rounds one orbit differently
            action += Lz / product / (8 * (gap + well.width / 2 + product))

        psi, phi = dct([np.sqrt(well.integral) / root, sense * swing], axis=1) / nodes
        rate = 2 / psi[0]
        psi *= rate
        error = np.maximum(abs(psi), abs(phi))[-nodes // 4 :].max(0)
        unfinished = (error > _TOLERANCE) & (nodes < _NODE_COUNTS[-1])
        done, orders = ~unfinished, np.arange(1, nodes)[:, None]
        self.action[rows], self.rate[rows] = action * well.width**2, rate
        self.precession[rows], self.error[rows] = (sense + phi[0] / 2) * rate, error
        if done.any():
            self._series.append(_Series(rows[done], psi[1:, done] / orders, phi[1:, done] / orders))
        return rows[unfinished]


def _sines(terms: Array, index: Rows, x: Array) -> Array:
    """The sum over n of terms[n - 1, index] sin(n x), by Clenshaw's rule."""
    twice, last, before = 2 * np.cos(x), np.zeros(()), np.zeros(())
    for row in terms[::-1]:
        last, before = row[index] + twice * last - before, last
    return last * np.sin(x)

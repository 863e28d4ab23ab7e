"""The time along a bound orbit, as a Kepler equation in the anomaly chi.

    r^k = r_p^k cos^2(chi/2) + r_a^k sin^2(chi/2)

chi is the eccentric anomaly when k = 1, and the chi of eq. 43 in the logarithmic potential.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import hyp2f1, roots_legendre

from ..core import Array
from ..numerics.differences import derivative
from ..numerics.roots import solve
from ..numerics.special import split_turns, x_minus_sin
from .arguments import gamma_of, k_of
from .conversions import pericentre_excess, s1_partner
from .epicycle import epicycle
from .precession import log_q
from .remainder import remainder_at
from .shape import Shape

TINY_SPREAD = 1e-30  # stands in for 0 where a formula is 0/0 on a circular orbit
_STALL = 0.99  # the most of dt/dchi that the drift term may cancel
_NODES, _WEIGHTS = roots_legendre(14)


def anomaly(spread: Array, eta: Array) -> Array:
    """chi at phase eta: tan(chi/2) = sqrt((1 - e)/(1 + e)) tan(eta/2), unwrapped."""
    turns, rest = split_turns(eta)
    # cos(pi/2) is not 0 in floats, which would matter where e is within rounding of 1.
    cosine = np.where(abs(rest) >= np.pi, 0.0, np.cos(rest / 2))
    return 2 * np.pi * turns + 2 * np.arctan2(np.exp(-spread) * np.sin(rest / 2), cosine)


def phase_of_anomaly(spread: Array, chi: Array) -> Array:
    return anomaly(-spread, chi)


def action_integral(spread: Array, chi: Array) -> Array:
    """The bracket of eq. 28: (chi + e sin chi)/sqrt(1 - e^2) - eta."""
    spread, (turns, chi) = np.broadcast_arrays(spread, chi)[0], split_turns(chi)
    e, eta = np.asarray(np.tanh(spread)), np.asarray(phase_of_anomaly(spread, chi))
    result = np.array(np.cosh(spread) * (chi + e * np.sin(chi)) - eta)
    # The terms cancel where e or eta is small, and there the integral they came from is easy.
    small = (e < 0.04) | (abs(eta) < 0.3)
    angles, e = eta[small] * (1 + _NODES[:, None]) / 2, e[small]
    integrand = (e * np.sin(angles) / (1 + e * np.cos(angles))) ** 2
    result[small] = eta[small] / 2 * (_WEIGHTS @ integrand)
    return result + np.where(turns == 0, 0.0, 4 * np.pi * turns * np.sinh(spread / 2) ** 2)


class TimeEquation(NamedTuple):
    """t = near (chi + sin chi) + far (chi - sin chi) + drift times the bracket of eq. 28.

    This is eq. 30, taken at fixed r and h: the three terms come from the pericentre, the apocentre
    and q changing with the energy.
    """

    spread: Array
    near: Array
    far: Array
    drift: Array

    def period(self) -> Array:
        cycle = self.near + self.far + self.drift * 2 * np.sinh(self.spread / 2) ** 2
        return np.where(np.isinf(self.spread), np.inf, 2 * np.pi * cycle)

    def time(self, chi: Array) -> Array:
        kepler = self.near * (chi + np.sin(chi)) + self.far * x_minus_sin(chi)
        return kepler + self.drift * action_integral(self.spread, chi)

    def anomaly(self, t: Array) -> Array:
        turns, rest = split_turns(t, self.period())
        chi = solve(
            lambda x, t, *clock: TimeEquation(*clock).time(x) - t, 0.0, np.pi, abs(rest), *self
        )
        return 2 * np.pi * turns + np.copysign(chi, rest)


def apsis_rates(shape: Shape, at_pericentre: Array, at_apocentre: Array) -> tuple[Array, Array]:
    """d ln u_p/d(energy) and -d ln u_a/d(energy) at h = 1, given Q at the two apsides."""
    spread = np.maximum(shape.spread, TINY_SPREAD)
    e, power = np.tanh(spread), 1 - 2 / shape.k
    scale = shape.ell**2 * (1 + e) ** power / e
    return scale / at_pericentre, scale * np.exp(-2 * power * spread) / at_apocentre


def time_equation_from_rates(
    shape: Shape, pericentre: Array, apocentre: Array, q_rate: Array
) -> TimeEquation:
    """eq. 30 at h = 1, from the `apsis_rates` and d ln q/d(energy)."""
    scale = shape.q / shape.k
    reach = scale * np.sinh(np.maximum(shape.spread, TINY_SPREAD)) / 2
    return _forward_only(
        TimeEquation(shape.spread, reach * pericentre, reach * apocentre, scale * q_rate)
    )


def _forward_only(clock: TimeEquation) -> TimeEquation:
    """Stop eq. 30 from running backwards, as it does on very eccentric orbits when alpha > 1.

    There q falls with the energy, and the drift term can outweigh the others part of the way round.
    Just enough of it is moved to the apocentre's term, which leaves the period as it is.
    """
    spread, near, far, drift = clock
    cycle = 2 * np.sinh(spread / 2) ** 2  # what the bracket of eq. 28 gains per radian
    a, b = np.sqrt(near * (1 + np.tanh(spread))), np.sqrt(2 / (1 + np.exp(2 * spread)))
    # dt/dchi > 0 everywhere as long as -drift cycle < share (a + b sqrt(far))^2.
    share = _STALL / (2 + 2 / np.cosh(spread))
    stalls = -drift * cycle > share * (a + b * np.sqrt(far)) ** 2
    lead, middle, rest = 1 - share * b**2, share * a * b, share * a**2 + far + drift * cycle
    root = (middle + np.sqrt(middle**2 + lead * rest)) / lead
    limited = -share * (a + b * root) ** 2 / cycle
    return TimeEquation(
        spread, near, np.where(stalls, root**2, far), np.where(stalls, limited, drift)
    )


def time_equation_of(alpha: Array, spread: Array, shape: Shape, method: str) -> TimeEquation:
    """That of a power-law orbit with a true ell of 1, and h = 1."""
    spread = np.maximum(spread, TINY_SPREAD)
    pericentre, apocentre = _true_rates(alpha, spread)
    spread_rate = (pericentre + apocentre) / 2
    slope = derivative(lambda x: log_q(alpha, spread + x, method), 0.01 / (1 + gamma_of(alpha)))
    if method == "epicyclic":
        shape = shape._replace(spread=epicycle(alpha, spread).spread)
        pericentre, apocentre = _epicyclic_rates(alpha, spread, pericentre, apocentre)
    clock = time_equation_from_rates(shape, pericentre, apocentre, slope * spread_rate)
    # For the logarithm the paper integrates dr/(dr/dt) instead, so chi is uniform in time (eq. 41).
    uniform = shape.ell**2 * np.cosh(shape.spread) / (4 * shape.q)
    logarithmic = TimeEquation(shape.spread, uniform, uniform, np.zeros_like(uniform))
    return TimeEquation(*np.where(alpha == 0, logarithmic, clock))


def _true_rates(alpha: Array, spread: Array) -> tuple[Array, Array]:
    one = np.ones_like(spread)
    ends = (1 + remainder_at(gamma_of(alpha), spread, cosine) for cosine in (1.0, -1.0))
    return apsis_rates(Shape(k_of(alpha), one, spread, one, one, one, one, one), *ends)


def _epicyclic_rates(
    alpha: Array, spread: Array, pericentre: Array, apocentre: Array
) -> tuple[Array, Array]:
    """The rates of the epicycle's own apsides, from the true ones."""
    partner = s1_partner(alpha)
    near, far = _true_rates(partner, spread)
    # The partner's d(energy)/d(energy level) is alpha |energy|, here at ell = h = 1 (eqs. 17, 18).
    log_ratio = 2 * spread / k_of(partner)
    depth = np.expm1(-2 * spread) / np.expm1(-2 * log_ratio) * np.exp(-partner * log_ratio)
    depth *= (1 + np.tanh(spread)) ** (2 / k_of(partner)) / pericentre_excess(partner, spread)
    # S1 keeps ratios of u, so a positive power's apsides are displaced as its partner's are.
    orbit, scale = epicycle(alpha, spread), (pericentre + apocentre) / (near + far)
    return (
        (pericentre - scale * near) + scale * orbit.pericentre_rate / depth,
        (apocentre - scale * far) + scale * orbit.apocentre_rate / depth,
    )


def escape_time(k: Array, tangent: Array) -> Array:
    """The exact time to tan(eta/2) = `tangent` on the orbit with e = ell = h = 1."""
    power = 2 / k - 1
    return 2**-power / k * tangent * hyp2f1(0.5, -power, 1.5, -(tangent**2))


def escape_tangent(k: Array, t: Array) -> Array:
    """The inverse of `escape_time`."""
    power = 2 / k - 1
    scaled = abs(t) * k * 2**power  # the integral of (1 + x^2)^power up to the tangent
    high = np.minimum(scaled, ((2 * power + 1) * scaled) ** (1 / (2 * power + 1)))
    finite = np.isfinite(t)
    root = solve(lambda x, k, t: escape_time(k, x) - t, 0.0, np.where(finite, high, 0), k, abs(t))
    return np.where(finite, np.copysign(root, t), t)

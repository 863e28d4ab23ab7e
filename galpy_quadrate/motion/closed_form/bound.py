"""Bound orbits by the paper's formulas. Per-orbit values are columns, (n, 1)."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ...core.jit import Array
from ...core.lazy import lazy
from ...numerics.differences import derivative
from ...numerics.special import decay, split_turns
from ...paper.action_time import action_of
from ...paper.arguments import k_of
from ...paper.precession import NODES, fourier_terms, log_q_from_samples
from ...paper.remainder import log_depths
from ...paper.shape import Shape, shape_of
from ...paper.time_equation import (
    TimeEquation,
    anomaly,
    apsis_rates,
    phase_of_anomaly,
    time_equation_from_rates,
    time_equation_of,
)
from ..central.base import Cycle, PolarPoints
from .true_motion import PowerLaw, TrueMotion

__all__ = ["BoundPaths", "PowerLawPaths", "SampledPaths"]

_WIDEST = 200.0  # the ln(r_a/r_p) that stands in for a radial orbit's
_COMPARED = (np.arange(12) + 0.5) * np.pi / 12


class BoundPaths(ABC):
    """A Shape and a TimeEquation, scaled to each orbit. A point on the orbit is its anomaly chi."""

    shape: Shape

    def __init__(self, true: TrueMotion, k: Array, method: str) -> None:
        self.true, self._k, self._method = true, k[:, None], method
        peri, apo = (radius[:, None] for radius in true.apsides())
        log_ratio = 2 * true.half_range()[:, None]
        self._plunges = np.isinf(log_ratio)
        log_ratio = np.where(self._plunges, np.minimum(np.log(apo / peri), _WIDEST), log_ratio)
        self._peri = np.where(self._plunges, apo * np.exp(-log_ratio), peri)
        self._spread = self._k * log_ratio / 2
        self._ell = self._peri * (1 + np.tanh(self._spread)) ** (1 / self._k)
        self._h = true.L[:, None]

    @abstractmethod
    def _unit_clock(self) -> TimeEquation:
        """The clock at ell = h = 1."""

    @lazy
    def _clock(self) -> TimeEquation:
        spread, *terms = self._unit_clock()
        return TimeEquation(spread, *(term * (self._ell / self._h) * self._ell for term in terms))

    def solved(self) -> Any:
        return np.isfinite(self.shape.q * self.shape.a1)[:, 0]

    def apsides(self) -> tuple[Array, Array]:
        if self._method != "epicyclic":
            return self.true.apsides()
        peri, apo = self._radius(np.array([0.0, np.pi])).T
        peri, apo = np.where(self.solved(), (np.where(self.true.L == 0, 0.0, peri), apo), np.nan)
        return peri, apo

    def half_range(self) -> Array:
        return np.where(self.true.L == 0, np.inf, (self.shape.spread / self._k)[:, 0])

    def m(self) -> Array:
        return (self._k * self.shape.q)[:, 0]

    def cycle(self) -> Cycle:
        period = self._clock.period()
        action = np.where(np.isnan(period), np.nan, self._h * action_of(self.shape))
        return Cycle(action[:, 0], period[:, 0], 2 * np.pi / self.m())

    def start(self) -> tuple[Array, Array]:
        """The state keeps its true anomaly, and so its radius wherever the apsides are true."""
        past, before, sign = (values[:, None] for values in self.true.start_depths())
        past = np.where(self._plunges, 2 * self._spread / self._k - before, past)
        place = self._place(sign * self._anomaly(past, before))
        return place.time[:, 0], place.azimuth[:, 0]

    def at_time(self, time: Array) -> PolarPoints:
        return self._place(self._clock.anomaly(time))

    def at_phase(self, phase: Array) -> PolarPoints:
        # Near pericentre chi is far smaller than eta, and would be lost beside whole turns.
        turns, rest = split_turns(phase)
        place = self._place(anomaly(self.shape.spread, rest))
        time = place.time + turns * self._clock.period()
        return place._replace(time=time, azimuth=self.shape.azimuth(phase))

    def at_azimuth(self, azimuth: Array) -> PolarPoints:
        return self.at_phase(self.shape.phase(azimuth))

    def phase_at(self, time: Array) -> Array:
        return phase_of_anomaly(self.shape.spread, self._clock.anomaly(time))

    def time_out_to(self, r: Array) -> Array:
        peri, apo = (radius[:, None] for radius in self.apsides())
        peri = np.where(peri == 0, self._radius(np.zeros(1)), peri)
        return self._clock.time(self._anomaly(np.log(np.maximum(r / peri, 1)), np.log(apo / r)))

    def compared(self) -> tuple[PolarPoints, PolarPoints]:
        """Points along the way out, and their counterparts on the true orbit."""
        span, half = 2 * self._spread / self._k, _COMPARED / 2
        chi = self._anomaly(span * np.sin(half) ** 2, span * np.cos(half) ** 2)
        theta = _COMPARED + np.zeros(span.shape)
        return self._place(np.where(span == 0, theta, chi)), self.true.at_anomaly(theta)

    def _anomaly(self, past: Array, before: Array) -> Array:
        """chi where ln(r/r_p) = `past` and ln(r_a/r) = `before`."""
        sine2 = -np.expm1(-self._k * past) * np.exp(-self._k * before)
        return 2 * np.arctan2(np.sqrt(sine2), np.sqrt(-np.expm1(-self._k * before)))

    def _radius(self, chi: Array) -> Array:
        shape = self.shape
        power = (1 + np.expm1(2 * shape.spread) * np.sin(chi / 2) ** 2) / (
            1 + np.tanh(shape.spread)
        )
        return self._ell * shape.ell * power ** (1 / self._k)

    def _place(self, chi: Array) -> PolarPoints:
        shape, r = self.shape, self._radius(chi)
        eta = phase_of_anomaly(shape.spread, chi)
        speed = self._h / r * shape.q * np.sinh(shape.spread) * np.sin(chi)  # eq. 25
        return PolarPoints(self._clock.time(chi), shape.azimuth(eta), r, speed / shape.stretch(eta))


class PowerLawPaths(BoundPaths):
    def __init__(self, true: TrueMotion, law: PowerLaw, method: str) -> None:
        alpha = np.full(len(true.states), law.alpha)
        super().__init__(true, k_of(alpha), method)
        self._alpha = alpha[:, None]
        shape = shape_of(self._alpha, self._spread, method)
        # As h -> 0 the logarithm's formulas have no limit: eq. 42 tends to 0, eq. 44 to infinity.
        # Nor has the epicycle, whose apocentre goes to 0 or infinity unless it is exact.
        has_limit = law.alpha in (1, -2) if method == "epicyclic" else law.alpha != 0
        self.shape = shape._replace(q=np.where(self._h == 0, 1.0 if has_limit else np.nan, shape.q))
        # eq. 17, taken from the apocentre so that a steep positive power does not overflow
        width, apo = 2 * self._spread / self._k, true.apsides()[1][:, None]
        speed2 = law.attraction * apo**-law.alpha * decay(-law.alpha, width) / decay(2.0, width)
        self._h = np.where(self._plunges, np.sqrt(speed2) * self._peri, self._h)

    def _unit_clock(self) -> TimeEquation:
        return time_equation_of(self._alpha, self._spread, self.shape, self._method)


class SampledPaths(BoundPaths):
    """In any potential: the point averages of its own S(u), with u proportional to r^-k."""

    def __init__(self, true: TrueMotion, method: str) -> None:
        super().__init__(true, true.k(), method)
        samples = self._sample(true, NODES)
        q, terms = np.exp(log_q_from_samples(samples, method)), np.zeros((4, *self._k.shape))
        if method == "perturbed":
            terms = fourier_terms(samples)
        shape = Shape(self._k, q, self._spread, np.ones_like(q), *terms)
        # Four terms may be too few to keep the azimuth advancing.
        forwards = shape.stretch(np.linspace(0, np.pi, 33)).min(axis=1, keepdims=True) > 0
        self.shape = shape._replace(q=np.where(forwards & ~self._plunges, q, np.nan))

    def _sample(self, orbits: TrueMotion, cosines: tuple[float, ...]) -> Array:
        k = self._k[:, 0]
        depths = log_depths(k * orbits.half_range(), np.array(cosines)[:, None])
        return orbits.remainder(k, *depths)[..., None]

    def _unit_clock(self) -> TimeEquation:
        pericentre, apocentre = apsis_rates(self.shape, *(1 + self._sample(self.true, (1, -1))))
        unit = (self._h / self._ell) ** 2  # of energy

        # Neighbours in energy at the same h: the same point, passed faster or slower.
        half = np.maximum(self._spread, 1e-30)
        past = np.log1p(np.expm1(2 * half) / 2) / (2 * half)  # at chi = pi/2, as a fraction
        place = self.true.at_anomaly(2 * np.arcsin(np.sqrt(past)))

        def log_q(gain: Array) -> Array:
            speed = np.sqrt(place.radial_speed**2 + 2 * gain * unit)
            states = np.hstack([place.radius, speed, self._h / place.radius, *[0 * speed] * 3])
            samples = self._sample(self.true.with_states(states), NODES)
            return log_q_from_samples(samples, self._method)

        step = 0.01 * np.minimum(half, 1) / (pericentre + apocentre)
        q_rate = np.where(self._spread < 1e-9, 0.0, derivative(log_q, step))
        clock = time_equation_from_rates(self.shape, pericentre, apocentre, q_rate)
        return clock._replace(near=np.where(clock.period() > 0, clock.near, np.nan))

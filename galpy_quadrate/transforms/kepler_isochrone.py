"""The closed forms that tie a Kepler orbit to its isochrone image, in natural units.

With the universal anomaly chi, for which dt = r dchi, the same formulas hold for ellipses,
parabolas, hyperbolas and straight lines. The image has r~^2 = s (s + 2b), where s = stretch * r.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.roots import solve, solve_increasing
from .energy_equation import RadialState


@dataclass(frozen=True)
class Conjugacy:
    """A Kepler potential and an energy in it, and the isochrone that they map to."""

    GM: float
    E: float
    stretch: float  # sqrt(E / E~)
    isochrone_GM: float
    b: float

    def isochrone_radius(self, r: Any) -> Any:
        return np.sqrt(self.stretch * r * (self.stretch * r + 2 * self.b))

    def kepler_radius(self, radius: Any) -> Any:
        with np.errstate(divide="ignore"):
            core = self.b / np.float64(radius)
        return radius / (np.hypot(1.0, core) + core) / self.stretch


class Conic:
    """One orbit of the pair, given by its Kepler state. Times and angles count from that state."""

    def __init__(self, pair: Conjugacy, state: RadialState) -> None:
        self._beta = beta = -2 * pair.E
        GM, h, root = pair.GM, math.sqrt(state.h2), math.sqrt(abs(beta))
        along, across = state.h2 / state.r - GM, h * state.vr  # GM e (cos, sin) of the true anomaly
        self._GMe = math.hypot(along, across)
        self._true_anomaly = math.atan2(across, along)
        self._asymptote = math.inf if beta > 0 else math.atan2(h * root, -GM)
        rate = state.r * state.vr
        if beta > 0:
            self._chi = math.atan2(root * rate, GM - beta * state.r) / root
        else:
            self._chi = math.asinh(root * rate / self._GMe) / root if beta else rate / GM
        # Each time since pericentre is linear * chi + cubic * chi^3 c3(beta chi^2).
        rperi, stretch = state.h2 / (GM + self._GMe), pair.stretch
        self._kepler = rperi, self._GMe
        self._isochrone = stretch * (stretch * rperi + pair.b), stretch**2 * self._GMe
        # phi~ = phi/2 + weight * arctan(squeeze * tan(phi/2))
        total = math.sqrt(state.h2 + 4 * pair.isochrone_GM * pair.b)
        self._weight = h / total
        self._squeeze = h * total / (state.h2 + 2 * pair.b * (GM + self._GMe) / stretch)

    def isochrone_time(self, t: Any) -> Any:
        return self._convert(t, self._kepler, self._isochrone)

    def kepler_time(self, t: Any) -> Any:
        return self._convert(t, self._isochrone, self._kepler)

    def isochrone_azimuth(self, phi: Any) -> Any:
        self._check_reached(phi, self._asymptote, self._true_anomaly)
        return self._angle(self._true_anomaly + phi) - self._angle(self._true_anomaly)

    def kepler_azimuth(self, phi: Any) -> Any:
        start = self._angle(self._true_anomaly)
        if math.isfinite(self._asymptote):
            self._check_reached(phi, self._angle(self._asymptote), start)
        guess = 2 * (start + phi) / (1 + self._weight)
        anomaly = solve(lambda x, y: self._angle(x) - y, guess - np.pi, guess + np.pi, start + phi)
        return anomaly - self._true_anomaly

    def _angle(self, anomaly: Any) -> Any:
        """The isochrone's azimuth from pericentre."""
        turns = np.round(anomaly / (2 * np.pi))
        half = anomaly / 2 - np.pi * turns
        squeezed = np.arctan2(self._squeeze * np.sin(half), np.cos(half))
        return anomaly / 2 + self._weight * (squeezed + np.pi * turns)

    @staticmethod
    def _check_reached(phi: Any, asymptote: float, start: float) -> None:
        if np.any(abs(start + phi) > asymptote):
            raise ValueError(
                "this unbound orbit never sweeps so far; keep the azimuth between "
                f"{-asymptote - start:.9g} and {asymptote - start:.9g}"
            )

    def _convert(self, t: Any, given: tuple[float, float], wanted: tuple[float, float]) -> Any:
        chi = self._anomaly(t + self._time(self._chi, given)[0], given)
        return self._time(chi, wanted)[0] - self._time(self._chi, wanted)[0]

    def _time(self, chi: Any, clock: tuple[float, float]) -> tuple[Any, Any]:
        """The time since pericentre, and its derivative."""
        linear, cubic = clock
        c2, c3 = _stumpff(self._beta * chi * chi)
        return linear * chi + cubic * chi**3 * c3, linear + cubic * chi * chi * c2

    def _anomaly(self, t: Any, clock: tuple[float, float]) -> Any:
        """Kepler's equation, solved from above, where it is convex."""
        (linear, cubic), root, laps = clock, math.sqrt(abs(self._beta)), 0.0
        if self._beta > 0:
            period = self._time(2 * np.pi / root, clock)[0]
            turns = np.round(t / period)
            t, laps = t - turns * period, turns * 2 * np.pi / root
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.abs(t)
            high = np.fmin(size / linear, np.cbrt(np.pi**2 * size / cubic))
        if self._beta > 0:
            high = np.minimum(high, np.pi / root)
        elif self._beta < 0:
            high = np.minimum(high, np.arcsinh(size * root**3 / cubic + root * high) / root)

        def residual(chi: Any) -> tuple[Any, Any]:
            time, slope = self._time(chi, clock)
            return time - size, slope

        return laps + np.sign(t) * solve_increasing(residual, high, 0.0, high, 1e-9 * high)


def _stumpff(z: Any) -> tuple[Any, Any]:
    """(1 - cos x)/x^2 and (x - sin x)/x^3 for x^2 = z of either sign."""
    x = np.sqrt(np.maximum(abs(z), 1.0))
    hyperbolic = np.where(z < 0, x, 0.0)
    c2 = 2 * np.where(z < 0, np.sinh(hyperbolic / 2), np.sin(x / 2)) ** 2 / x**2
    c3 = np.where(z < 0, np.sinh(hyperbolic) - x, x - np.sin(x)) / x**3
    small = np.clip(-z, -1.0, 1.0)
    series = (
        np.polyval([1 / math.factorial(n) for n in range(k + 18, 1, -2)], small) for k in (2, 3)
    )
    return np.where(abs(z) < 1, next(series), c2), np.where(abs(z) < 1, next(series), c3)

"""Compares a track with the data."""

import copy
import math
from collections.abc import Callable, Mapping
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np

from ...core.jit import Array
from ...core.progress import Progress
from ..data import StreamData
from ..tracks import Track
from ..tracks.sky import Observables


def _soft_l1(z: Array) -> Array:
    return z * np.sqrt(2 / (1 + np.sqrt(1 + (z / 1.287) ** 2)))


def _cauchy(z: Array) -> Array:
    return np.copysign(2.385 * np.sqrt(np.log1p((z / 2.385) ** 2)), z)


# Each turns a residual in sigmas into one whose square is -2 ln(its probability) + constant. The
# widths are the usual ones, which lose 5% of efficiency on Gaussian data.
LOSSES: dict[str, Callable[[Array], Array]] = {
    "linear": np.positive,
    "soft_l1": _soft_l1,
    "cauchy": _cauchy,
}


class Likelihood:
    """The data as flat arrays, one quantity after another; `slices` says where each is."""

    refusals = 0  # how often values within the bounds have given no track

    def __init__(
        self, data: StreamData, track: Track, loss: str, arguments: Mapping[str, Any]
    ) -> None:
        if loss not in LOSSES:
            raise ValueError(f"loss must be one of {', '.join(LOSSES)}, not {loss!r}")
        self.data, self.track, self.parameters, self.loss = data, track, track.parameters, loss
        self.arguments, series = arguments, data.series  # those of the model, for its pickle
        self.progress = Progress("Fitting", unit="models")
        self.observables = Observables.of(series, data, track.galaxy.observer)
        self.lon, self.observed, self.errors = np.hstack(
            [[one.lon, one.value, one.error] for one in series.values()]
        )
        ends = pairwise(accumulate((len(one.lon) for one in series.values()), initial=0))
        self.slices = {name: slice(*span) for name, span in zip(series, ends, strict=True)}
        # The data that each scatter applies to, by its index among the values.
        scatters = list(enumerate(self.parameters.names))[self.parameters.of_scatter]
        self.scattered = {i: self.slices[name.removeprefix("scatter_")] for i, name in scatters}
        for name, span in self.slices.items():
            if not self.sigmas(self.parameters.start)[span].all():
                raise ValueError(
                    f"the data give {name} no errors; state one with --data-error {name}=VALUE, "
                    f"fit one with --scatter {name}=VALUE, bin a cloud of points with --bin, or "
                    f"ignore its column with --column {name}= (in Python: errors=, scatter=, "
                    "StreamData.from_points or columns=)"
                )
        self._fixed_log_scale = self._log_scale(self.parameters.start)

    def of(self, track: Track) -> Self:
        """The same for another model of the same values."""
        other = copy.copy(self)
        other.track, other.parameters = track, track.parameters
        return other

    def near(self, values: Array) -> Self:
        """One with the same slopes at these values, which may be quicker to take them from."""
        track = self.track.near(values, self.observables)
        return self if track is self.track else self.of(track)

    @property
    def dof(self) -> int:
        return len(self.observed) + self.parameters.constraints - len(self.parameters.free)

    def misfit(self, residuals: Array) -> float:
        """chi^2 for each degree of freedom, and at least 1. Noise in slopes counts by as much."""
        return max(1.0, float(residuals @ residuals) / max(self.dof, 1))

    def sigmas(self, values: Array) -> Array:
        sigmas = self.errors.copy() if self.scattered else self.errors
        for index, span in self.scattered.items():
            sigmas[span] = np.hypot(sigmas[span], values[index])
        return sigmas

    def compare(self, values: Array) -> tuple[Array, Array]:
        """Each datum less the model, and the penalty if the track falls short of it."""
        self.progress.advance()
        model, shortfalls, _ = self.track.predict(values, self.observables)
        return self.observed - model, shortfalls

    def residuals(self, values: Array) -> Array:
        """The terms whose squares a fit minimises: data, shortfalls, constraints.

        They are NaN where the values are out of bounds or give no potential or no orbit.
        """
        with np.errstate(all="ignore"):
            return self._residuals(values)

    def _residuals(self, values: Array) -> Array:
        pulls = self.parameters.pulls(values)
        if self.parameters.allows(values):
            try:
                misses, shortfalls = self.compare(values)
            except (ValueError, ArithmeticError):  # a potential's refusal of its parameters
                self.refusals += 1
            else:
                scaled = LOSSES[self.loss](misses / self.sigmas(values))
                return np.concatenate([scaled, shortfalls, pulls])
        return np.full(2 * len(self.observed) + len(pulls), np.nan)

    @np.errstate(all="ignore")
    def cost(self, values: Array) -> float:
        """-2 ln(probability), or infinity."""
        residuals = self._residuals(values)
        scale = self._log_scale(values) if self.scattered else self._fixed_log_scale
        cost = float(residuals @ residuals) + scale
        return cost if math.isfinite(cost) else math.inf

    @np.errstate(all="ignore")
    def _log_scale(self, values: Array) -> float:
        return float(np.log(2 * np.pi * self.sigmas(values) ** 2).sum())

    def scatter_cost(self, index: int, values: Array) -> Callable[[float], float]:
        """The part of the cost that depends on one scatter, as a function of it."""
        span, parameters = self.scattered[index], self.parameters
        misses, errors = self.compare(values)[0][span], self.errors[span]

        def cost(scatter: float) -> float:
            sigmas = np.hypot(errors, scatter)
            scaled = LOSSES[self.loss](misses / sigmas)
            pull = (scatter - parameters.start[index]) / parameters.widths[index]
            return float(scaled @ scaled + 2 * np.log(sigmas).sum() + pull**2)

        return cost

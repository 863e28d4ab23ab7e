"""Says in plain words what is wrong with a fit."""

import numpy as np
from scipy import stats

from ..tracks.parameters import DISTANCE, POINT
from .descent import Minimum
from .likelihood import Likelihood
from .limits import limits
from .uncertainty import Uncertainty

_UNLIKELY = 1e-3
_OUTLIER = 4.0  # sigma
_PULLED = 3.0  # sigma
# An error below this share of its value is too short for a spray to show any bend in chi^2.
_SHORT = 0.1
# A parameter that ends at this many times its starting value has run away.
_RAN_AWAY = 30.0
# Sampling noise of this share of an error makes up half of its square.
_NOISY = 0.7


class Diagnosis:
    def __init__(self, likelihood: Likelihood, minimum: Minimum, uncertainty: Uncertainty) -> None:
        self._likelihood, self._uncertainty = likelihood, uncertainty
        self._parameters = parameters = likelihood.parameters
        self._values = values = minimum.values
        misses, shortfalls = likelihood.compare(values)
        self._sigmas_off = misses / np.hypot(likelihood.sigmas(values), uncertainty.model_noise)
        self._pulls = parameters.pulls(values)
        self.chi2 = float(np.sum(self._sigmas_off**2) + np.sum(self._pulls**2))
        self.dof = likelihood.dof

        self.warnings: list[str] = []
        self.unconstrained: list[int] = []
        at_bounds = self._check_bounds()
        self._check_errors(at_bounds)
        self.converged = minimum.converged and not shortfalls.any()
        gain_left = uncertainty.gain_left(without=at_bounds + self.unconstrained)
        # Among ripples, to be within an error of the floor in each direction is to have arrived.
        allowed = float(len(uncertainty.indices) * likelihood.track.rippled)
        if likelihood.track.chaotic:
            allowed *= likelihood.misfit(likelihood.residuals(values))
        self.converged &= gain_left < max(allowed, 0.01)
        if shortfalls.any():
            track, missed = likelihood.track, likelihood.lon[shortfalls > 0]
            low, high = f"{missed.min():.4g}", f"{missed.max():.4g}"
            where = f"at {low}" if low == high else f"between {low} and {high}"
            self.warnings[:0] = [
                f"The fit did not converge: the {track.name} never reaches the longitudes of "
                f"{len(missed)} of the {len(misses)} data, {where} degrees. {track.remedy}"
            ]
        elif not self.converged and not minimum.descended:
            self.warnings[:0] = [
                f"These values are not at a minimum: a step could lower chi^2 by {gain_left:.3g}. "
                "Allow some steps to find it."
            ]
        elif not self.converged and minimum.converged and likelihood.track.rippled:
            self.warnings[:0] = [
                "The fit did not converge: it came to rest in a dip that the spray's sampling "
                "noise made. Use more particles, or wider bins."
            ]
        elif not self.converged:
            self.warnings[:0] = [
                "The fit did not converge, so neither its values nor its errors can be trusted. "
                "Start from a better guess, fix or constrain a parameter, or allow more steps."
            ]
        self._check_noise()
        self._check_chi2()

    def _check_bounds(self) -> list[int]:
        parameters, values, at_bounds = self._parameters, self._values, []
        lower, upper = limits(self._likelihood.track, values)
        for index in self._uncertainty.indices:
            for bound in (lower[index], upper[index]):
                near = 1e-3 * min(parameters.scale[index], self._uncertainty.errors[index])
                if abs(values[index] - bound) < near:
                    at_bounds.append(index)
                    self.warnings.append(
                        f"{parameters.names[index]} ran to its bound of {bound:g}, "
                        "so its value is a limit and not a measurement."
                    )
        return at_bounds

    def _check_errors(self, at_bounds: list[int]) -> None:
        parameters, errors = self._parameters, self._uncertainty.errors
        # An error as large as this leaves even the kind of orbit open.
        vague = np.where(
            parameters.start == 0, np.inf, np.maximum(parameters.scale, abs(self._values))
        )
        vague[: len(POINT)] = 2 * parameters.scale[: len(POINT)]
        vague[DISTANCE] = self._values[DISTANCE]
        for index in self._uncertainty.indices:
            if parameters.held[index]:
                continue
            if errors[index] >= vague[index]:
                self.unconstrained.append(index)
            elif index >= len(POINT) and index not in at_bounds:
                self._check_parabola(index)
        if self.unconstrained:
            names = [parameters.names[index] for index in self.unconstrained]
            which = "it" if len(names) == 1 else "one of them"
            self.warnings.append(
                f"The fit is degenerate: the data leave {_listed(names)} unconstrained. "
                f"Fix or constrain {which}, or add another kind of measurement."
            )

    def _check_parabola(self, index: int) -> None:
        """Two errors either way should raise chi^2 by 4."""
        # A spray's noise ripples chi^2 by as much, which over a short way hides any true bend.
        rippled = self._likelihood.track.rippled
        if rippled and self._uncertainty.errors[index] < _SHORT * abs(self._values[index]):
            return
        rises = np.array([self._uncertainty.rise(index, sigmas) for sigmas in (-2, 2)])
        if (rises < 1).any() and not rippled:
            self.unconstrained.append(index)
        elif ((rises < 2) | (rises > 8)).any():
            self.warnings.append(
                f"The error of {self._parameters.names[index]} is only rough, because chi^2 is "
                "far from a parabola in it. Sample log_probability for a proper interval."
            )

    def _check_noise(self) -> None:
        noise, errors = self._uncertainty.noise_errors, self._uncertainty.errors
        if names := [self._parameters.names[i] for i in np.flatnonzero(noise > _NOISY * errors)]:
            self.warnings.append(
                f"The spray's own sampling noise is most of the error of {_listed(names)}. More "
                "particles would lessen it. log_probability leaves it out."
            )

    def _check_chi2(self) -> None:
        chi2, dof, off = self.chi2, self.dof, np.abs(self._sigmas_off)
        name = self._likelihood.track.name
        if self._likelihood.loss != "linear" and (outliers := off > _OUTLIER).any():
            chi2, dof = chi2 - np.sum(off[outliers] ** 2), dof - int(outliers.sum())
            self.warnings.append(
                f"{outliers.sum()} of the {len(off)} data lie over {_OUTLIER:g} sigma from the "
                f"{name} and count for little. Without them chi^2 is {chi2:.1f}."
            )
        verdict = f"chi^2 is {chi2:.1f} for {dof} degrees of freedom"
        if dof <= 0:
            self.warnings.append("There are too few data to tell whether the model fits.")
        elif stats.chi2.sf(chi2, dof) < _UNLIKELY:
            self.warnings.append(
                f"The fit is poor: {verdict}. Either one {name} in this potential cannot describe "
                "the stream, or the data's errors are too small (an intrinsic scatter allows for "
                "that). The parameters' errors do not include this."
            )
            self._explain_poor_fit()
        elif stats.chi2.cdf(chi2, dof) < _UNLIKELY:
            self.warnings.append(
                f"The fit is too good: {verdict}. The data's errors are probably too large, "
                "and so are the parameters'."
            )
        for name, pull in zip(self._parameters.pull_names, self._pulls, strict=True):
            if abs(pull) > _PULLED:
                self.warnings.append(
                    f"The fit pulls {name} {abs(pull):.1f} sigma away from its constraint."
                )

    def _explain_poor_fit(self) -> None:
        parameters, track, values = self._parameters, self._likelihood.track, self._values
        for index in parameters.moving_in_potential:
            start = parameters.start[index]
            if start and not 0 <= values[index] / start < _RAN_AWAY:
                self.warnings.append(
                    f"{parameters.names[index]} ran from {start:.3g} to {values[index]:.3g}, which "
                    "may only make up for a wrong model. Bound or constrain it."
                )
        if not track.rippled and track.galaxy.has_satellites:
            self.warnings.append(
                "A passing satellite turns a stream's stars away from its track, which no single "
                "orbit can describe. Fit a spray."
            )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

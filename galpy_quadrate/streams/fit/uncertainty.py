"""The errors of a fit, from the curvature at its minimum."""

import numpy as np

from ...core.jit import Array
from ...numerics.roots import solve
from .descent import least_squares_from
from .likelihood import Likelihood
from .noisy_descent import mean_slopes
from .slopes import Strides, jacobian

# A singular value below this may be only the noise of the differences.
_SINGULAR = 1e-6
_INVOLVED = 1e-3
# This floor on the curvature lets the scatters widen an error at most tenfold.
_FLATTEST = 0.01


class Uncertainty:
    """`errors` and `covariance` cover all the values: 0 if fixed, infinite if undetermined.

    They are in the steps of `Parameters.moved`; `of_values` gives those of the values themselves.
    `noise_errors` is the part of them that is due to the `model_noise` of each datum.
    """

    strides: Strides | None = None  # for the slopes of a rippled model

    def __init__(self, likelihood: Likelihood, values: Array) -> None:
        parameters = likelihood.parameters
        self._likelihood, self._values = likelihood, values
        self.indices = parameters.moving
        track = likelihood.track
        twins = [likelihood.of(twin) for twin in track.redrawn()]
        noise = np.zeros((len(likelihood.observed), 0))
        if twins:
            misses = np.array([twin.compare(values)[0] for twin in twins])
            noise = (misses - misses.mean(axis=0)).T / np.sqrt(len(twins) - 1)
        self.model_noise = np.linalg.norm(noise, axis=1)
        if track.chaotic and len(self.indices):
            self.strides, self._slopes = mean_slopes(likelihood, values)
        else:
            self._slopes = jacobian(likelihood.residuals, values, self.indices, track)
            if twins and len(self.indices):
                self._pass_over_ripples(twins)

        # Columns of length 1 make the rank independent of the parameters' units.
        lengths = np.linalg.norm(self._slopes, axis=0)
        idle = lengths * parameters.scale[self.indices] < _SINGULAR
        self._units = np.where(idle, parameters.scale[self.indices], 1 / np.where(idle, 1, lengths))
        padded = np.vstack([self._slopes * self._units * ~idle, np.zeros((len(idle),) * 2)])
        _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
        known = strengths > _SINGULAR
        self._unknown = directions[~known].T

        self.errors = np.zeros(len(values))
        for index in set(likelihood.scattered) & set(parameters.free):
            self.errors[index] = self._scatter_error(index)
        root = self._with_scatters(self._units[:, None] * directions[known].T / strengths[known])
        # The model's sampling noise moves the minimum as the data's would.
        pushes = self._slopes[: len(noise)].T @ (noise / likelihood.sigmas(values)[:, None])
        shifts = root @ root[self.indices].T @ pushes
        self.noise_errors, root = np.linalg.norm(shifts, axis=1), np.hstack([root, shifts])
        self._root = root[self.indices] / self._units[:, None]
        self.of_values = self._mapped(root, parameters.slopes_of_moved(values))
        self.errors, self.covariance = self._mapped(root, np.eye(len(values)))

    def _pass_over_ripples(self, twins: list[Likelihood]) -> None:
        """Each draw strides along the axes that those before it found, and the later are kept."""
        place = self._likelihood.parameters, self._values, self.indices
        local, found = self._slopes, []
        for twin in twins:
            self.strides = Strides(*place, self._slopes)
            found.append(self.strides.slopes(twin.residuals, local))
            self._slopes = self.strides.gentler(np.mean(found[len(found) // 3 :], axis=0), local)

    def _mapped(self, root: Array, slopes: Array) -> tuple[Array, Array]:
        root = slopes @ root
        errors = np.where(np.isinf(self.errors), np.inf, np.linalg.norm(root, axis=1))
        errors[self.indices] = self.propagate(slopes[np.ix_(self.indices, self.indices)])
        covariance = root @ root.T
        covariance[np.isinf(errors)] = covariance[:, np.isinf(errors)] = np.nan
        np.fill_diagonal(covariance, errors**2)
        return errors, covariance

    def propagate(self, gradients: Array) -> Array:
        """The errors of functions, one a row, from their gradients in the values at `indices`."""
        scaled = gradients * self._units
        adrift = np.linalg.norm(scaled @ self._unknown, axis=1)
        errors = np.linalg.norm(scaled @ self._root, axis=1)
        return np.where(adrift > _INVOLVED * np.linalg.norm(scaled, axis=1), np.inf, errors)

    def gain_left(self, without: list[int]) -> float:
        """By how much one more step, in all the values but these, promises to lower chi^2."""
        slopes = (self._slopes * self._units)[:, ~np.isin(self.indices, without)]
        residuals = self._likelihood.residuals(self._values)
        return float(np.sum((slopes @ np.linalg.lstsq(slopes, residuals, _SINGULAR)[0]) ** 2))

    def rise(self, index: int, sigmas: float) -> float:
        """The rise of chi^2 when one value is held this many errors off and the rest refitted.

        It is sigmas^2 if the errors are to be believed, and NaN if no orbit lies there.
        """
        likelihood, parameters = self._likelihood, self._likelihood.parameters
        steps = sigmas * np.nan_to_num(self.covariance[index]) / self.errors[index]
        steps *= np.sqrt(1 - (self.noise_errors[index] / self.errors[index]) ** 2)
        moved = parameters.moved(self._values, slice(None), steps)
        if not np.isfinite(likelihood.cost(moved)):
            moved = np.where(np.arange(len(moved)) == index, moved, self._values)
        if likelihood.track.chaotic:
            return self._rise_over_noise(moved, steps)
        others = self.indices[self.indices != index]
        moved, _ = least_squares_from(likelihood, moved, others, 30, 1e-4)
        rise = likelihood.cost(moved) - likelihood.cost(self._values)
        return rise if np.isfinite(rise) else np.nan

    def _rise_over_noise(self, moved: Array, steps: Array) -> float:
        """Noise would swamp a refit. This takes the model's mean change along the expected one."""
        twins = map(self._likelihood.of, self._likelihood.track.redrawn())
        change = np.mean([t.residuals(moved) - t.residuals(self._values) for t in twins], axis=0)
        expected = self._slopes @ steps[self.indices]
        return float((change @ expected) ** 2 / (expected @ expected))

    def _with_scatters(self, orbit_root: Array) -> Array:
        """A square root of the covariance of all the values, from that at fixed scatters.

        Where the model misses the data systematically, a larger scatter frees the orbit to move
        away from them, which calls for a larger scatter still. That widens both errors.
        """
        scatters = np.flatnonzero((self.errors > 0) & (self.errors < np.inf))
        rank = orbit_root.shape[1]
        root = np.zeros((len(self._values), rank + len(scatters)))
        root[self.indices, :rank] = orbit_root
        curvature = np.eye(root.shape[1])  # in units of the errors so far
        for column, index in enumerate(scatters.tolist(), start=rank):
            root[index, column] = self.errors[index]
            change = self._gradient(index, 1.01) - self._gradient(index, 0.99)
            slope = change / max(0.02 * self._values[index], np.finfo(float).tiny)
            curvature[column, :rank] = np.nan_to_num(slope @ orbit_root * self.errors[index])
        strengths, directions = np.linalg.eigh(curvature, UPLO="L")
        return root @ directions / np.sqrt(np.maximum(strengths, _FLATTEST))

    def _gradient(self, scatter: int, factor: float) -> Array:
        """Of half the cost in the orbit's values, with one scatter multiplied by `factor`."""
        likelihood, values = self._likelihood, self._values.copy()
        values[scatter] *= factor
        if likelihood.track.chaotic:  # Its local slopes are noise, so the known ones are rescaled.
            slopes, sigmas = self._slopes.copy(), likelihood.sigmas(values)
            slopes[: len(sigmas)] *= (likelihood.sigmas(self._values) / sigmas)[:, None]
        else:
            slopes = jacobian(likelihood.residuals, values, self.indices, likelihood.track)
        return likelihood.residuals(values) @ slopes

    def _scatter_error(self, index: int) -> float:
        """Half the range in which the cost rises by less than 1; all of it, if that includes 0."""
        cost, best = self._likelihood.scatter_cost(index, self._values), self._values[index]
        level = cost(best) + 1

        def edge(factor: float) -> float:
            for trial in best * factor ** np.arange(1, 20):
                if cost(trial) > level:
                    excess = np.vectorize(lambda ratio, at: cost(at * factor**ratio) - level)
                    return float(trial * factor ** solve(excess, -1.0, 0.0, trial))
            return 0.0 if factor < 1 else np.inf

        low, high = edge(0.1), edge(10.0)
        return (high - low) / 2 if low > 0 else high - best

"""Finds the best fit from a rough guess, by trying other starts when the first ends badly."""

from collections.abc import Iterator
from itertools import islice, product
from typing import Any

import numpy as np
from scipy import stats

from ..data.frames import Array, unit_vectors
from ..tracks.parameters import DISTANCE, LAT, PMDEC, PMRA
from ..tracks.sky import KMS_PER_KPC_MASYR, MOTION
from .descent import Minimum, descend, least_squares_from, refine
from .likelihood import Likelihood

_DISTANCE_FACTORS = (1.0, 0.5, 2.0)
_SPEEDS = (80.0, 160.0, 250.0, 380.0)  # km/s across the line of sight, in the Galaxy's frame
_STARTS_EACH_WAY = 3
_SAME_COST = 1e-2
# For a chaotic model: the potentials that are tried, and the descents from the best of them.
_SURVEYED, _DESCENTS = 16, 3
# Two minima are the same if they are within this share of each parameter's scale.
_SAME_VALLEY = 0.1


def search(likelihood: Likelihood, max_steps: int) -> Minimum:
    if likelihood.track.chaotic:
        found = _search_over_noise(likelihood, max_steps)
        return _with_signs_as_given(likelihood, refine(likelihood, found, max_steps))
    starts = _starts(likelihood, max_steps)
    best = descend(likelihood, next(starts), max_steps)
    if not _is_good(likelihood, best):
        for values in starts:
            if likelihood.track.rippled and best.converged and likelihood.cost(values) > best.cost:
                continue  # strides have already brought it near its valley's floor
            trial = descend(likelihood, values, max_steps)
            margin = -_SAME_COST if trial.converged and not best.converged else _SAME_COST
            if trial.cost < best.cost - margin:
                best = trial
                if _is_good(likelihood, best):
                    break
    return _with_signs_as_given(likelihood, best)


def search_from(likelihood: Likelihood, values: Array, max_steps: int) -> Minimum:
    """One descent from these values, and none if there are no steps."""
    if not np.isfinite(cost := likelihood.cost(values)):
        raise ValueError(
            "start is out of bounds, or gives no potential or no orbit; give a vector whose "
            "log_probability is finite"
        )
    if not max_steps:
        return Minimum(values, cost, converged=True, descended=False)
    if likelihood.track.chaotic:
        return refine(likelihood, descend(likelihood, values, max_steps), max_steps)
    if likelihood.track.rippled:
        values = _strode(likelihood, values, max_steps)
    return descend(likelihood, values, max_steps)


def _search_over_noise(likelihood: Likelihood, max_steps: int) -> Minimum:
    """Descends from one start after another, until one ends well or the best is found twice."""
    parameters, rough = likelihood.parameters, likelihood.track.rough
    assert rough is not None
    if rough.chaotic:  # It is the same spray with fewer particles.
        return _search_over_noise(likelihood.of(rough), max_steps)
    found = search(likelihood.of(rough), max_steps).values
    first, second = sorted([parameters.start, found], key=likelihood.cost)
    best = descend(likelihood, first, max_steps)
    if _is_good(likelihood, best):
        return best
    starts = [second, *_in_other_potentials(likelihood.of(rough), found, max_steps)]
    for values in islice(sorted(starts, key=likelihood.cost), _DESCENTS):
        trial = descend(likelihood, values, max_steps)
        apart = (abs(trial.values - best.values) / parameters.scale)[parameters.moving]
        best = min(best, trial, key=lambda minimum: minimum.cost)
        if (apart < _SAME_VALLEY).all() or _is_good(likelihood, best):
            break
    return best


def _in_other_potentials(rough: Likelihood, found: Array, max_steps: int) -> Iterator[Array]:
    """The guess and the best orbit, with the parameters that it held at half to twice theirs."""
    parameters, own = rough.parameters, rough.parameters.of_potential
    held = np.setdiff1d(np.intersect1d(parameters.free, np.r_[own]), parameters.moving)
    if not len(held):
        return
    start, slack = parameters.start[held], 2 * parameters.widths[held]
    for draw in stats.qmc.Sobol(len(held), rng=0).random(_SURVEYED):
        pair = np.array([parameters.start, found])
        pair[:, held] = np.clip(start * 2 ** (2 * draw - 1), start - slack, start + slack)
        guess, values = np.clip(pair, parameters.lower, parameters.upper)
        yield guess
        yield least_squares_from(rough, values, parameters.moving, min(max_steps, 20), 1e-3)[0]


def _starts(likelihood: Likelihood, max_steps: int) -> Iterator[Array]:
    """The likeliest first. A slow model leaves the wide search to its rough one."""
    start, rough = likelihood.parameters.start, likelihood.track.rough
    if rough is None:
        yield start
        yield from (_grown(likelihood, values, max_steps) for values in _other_starts(likelihood))
    else:
        found = search(likelihood.of(rough), max_steps).values
        for values in sorted([start, found], key=likelihood.cost):
            yield _strode(likelihood, values, max_steps)


def _strode(likelihood: Likelihood, start: Array, max_steps: int) -> Array:
    """Goes down the valley in strides, lest a ripple on its side be taken for its floor."""
    indices, steps = likelihood.parameters.moving, min(max_steps, 20)
    return least_squares_from(likelihood, start, indices, steps, 1e-3, striding=True)[0]


def _is_good(likelihood: Likelihood, minimum: Minimum) -> bool:
    """Whether no other minimum could do much better. A fitted scatter would hide a bad one."""
    parameters = likelihood.parameters
    values, scatters = minimum.values.copy(), parameters.of_scatter
    values[scatters] = np.minimum(values[scatters], parameters.start[scatters])
    chi2 = np.sum(likelihood.residuals(values) ** 2)
    ran_away = (np.abs(values - parameters.start) > 3 * parameters.scale).any()
    plausible = stats.chi2.sf(chi2, max(likelihood.dof, 1)) > 0.01
    return minimum.converged and not ran_away and bool(plausible)


def _grown(likelihood: Likelihood, start: Array, max_steps: int) -> Array:
    """Fits the data nearest the point first, where a wrong orbit has not yet gone far astray."""
    parameters, values = likelihood.parameters, start
    indices = parameters.moving
    apart = np.abs(likelihood.lon - parameters.lon)
    for distance in np.quantile(apart, [1 / 3, 2 / 3, 1]):
        near = np.concatenate([apart <= distance] * 2 + [np.ones(len(parameters.pull_names), bool)])

        def tethered(likelihood: Likelihood, values: Array, near: Any = near) -> Array:
            residuals = likelihood.residuals(values)[near]
            # A few data leave much undecided, which must not be free to run away.
            return np.concatenate([residuals, (3 * (values - start) / parameters.scale)[indices]])

        values, _ = least_squares_from(
            likelihood, values, indices, min(max_steps, 20), 1e-3, terms=tethered
        )
    return values


def _other_starts(likelihood: Likelihood) -> Iterator[Array]:
    """The guess again, then the likeliest of those that move along the track, either way."""
    parameters = likelihood.parameters
    yield parameters.start
    if parameters.held[[DISTANCE, PMRA, PMDEC]].all():
        return
    ranked = []
    for way in (1, -1):
        starts = [
            _along_the_track(likelihood, factor, way * speed)
            for factor, speed in product(_DISTANCE_FACTORS, _SPEEDS)
        ]
        starts = list(np.unique(starts, axis=0))
        misfits = [np.log1p(likelihood.residuals(values) ** 2).sum() for values in starts]
        ranked.append([starts[index] for index in np.argsort(misfits)[:_STARTS_EACH_WAY]])
    for pair in zip(*ranked, strict=False):
        yield from pair


def _along_the_track(likelihood: Likelihood, distance_factor: float, speed: float) -> Array:
    parameters, galaxy = likelihood.parameters, likelihood.track.galaxy
    values, lon, axes = parameters.start.copy(), parameters.lon, parameters.frame.axes
    _, sun = galaxy.at(values[parameters.of_potential])
    lat, slope = _track_at_the_point(likelihood)
    if not parameters.held[LAT]:
        values[LAT] = lat
    if not parameters.held[DISTANCE]:
        values[DISTANCE] *= distance_factor
    along = np.cos(np.radians(values[LAT])) * unit_vectors(lon + 90, 0)
    heading = along + slope * unit_vectors(lon, values[LAT] + 90)
    velocity = speed * heading / np.linalg.norm(heading) - sun[MOTION] * galaxy.observer.vo
    ra, dec = parameters.ra_dec(values)
    east_and_north = unit_vectors([ra + 90, ra], [0, dec + 90])
    values[[PMRA, PMDEC]] = east_and_north @ (velocity @ axes)
    values[[PMRA, PMDEC]] /= KMS_PER_KPC_MASYR * values[DISTANCE]
    values = np.where(parameters.held, parameters.start, values)
    return np.clip(values, parameters.lower, parameters.upper)


def _track_at_the_point(likelihood: Likelihood) -> tuple[float, float]:
    """The latitude and its slope, from a line through the nearest third of the positions."""
    span = likelihood.slices.get("lat", slice(0))
    apart, lat = likelihood.lon[span] - likelihood.parameters.lon, likelihood.observed[span]
    near = np.argsort(np.abs(apart))[: max(4, len(apart) // 3)]
    if len(near) < 2 or np.ptp(apart[near]) <= np.abs(apart[near]).min() / 2:
        return likelihood.parameters.start[LAT], 0.0
    line = stats.linregress(apart[near], lat[near])
    return float(np.clip(line.intercept, -89, 89)), line.slope


def _with_signs_as_given(likelihood: Likelihood, minimum: Minimum) -> Minimum:
    """Undoes a change of sign that changes nothing, as that of vc in vc^2 ln r."""
    parameters, values = likelihood.parameters, minimum.values
    for index in range(len(values))[parameters.of_potential]:
        mirrored = np.where(np.arange(len(values)) == index, -values, values)
        flipped = values[index] * parameters.start[index] < 0
        if flipped and likelihood.cost(mirrored) <= minimum.cost + 1e-9:
            values = mirrored
    return Minimum(values, likelihood.cost(values), minimum.converged)

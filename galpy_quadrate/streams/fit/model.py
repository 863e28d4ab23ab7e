"""A stream as a track to be fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from galpy.orbit import Orbit
from numpy.typing import ArrayLike

from ..._galpy.observer import Observer, sky_angles, sky_axes
from ...orbit import QuadratedOrbit
from ..data import StreamData
from ..data.frames import Array, nearest_turn
from ..data.quantities import check_names
from ..tracks.galaxy import Galaxy, PotentialFamily
from ..tracks.orbit_track import OrbitTrack
from ..tracks.parameters import Parameters
from ..tracks.sky import KMS_PER_KPC_MASYR
from .likelihood import Likelihood
from .result import StreamFit
from .search import search


class StreamModel:
    """The orbit through one point of a stream, compared with each datum at its longitude.

    Parameters
    ----------
    data : StreamData
    orbit : galpy Orbit
        A first guess for one point on the stream. Its `ro`, `vo`, `zo` and `solarmotion` place the
        Sun, which stays as it is while the potential varies.
    pot : Potential or function
        A spherical potential, or a function that takes `params` by name and returns one.
    params : dict, optional
        The starting values of the function's arguments, as numbers or Quantities.
    errors : dict, optional
        Gaussian constraints about the starting values of `ra`, `dec`, `distance`, `pmra`,
        `pmdec`, `vlos` (deg, kpc, mas/yr, km/s, or Quantities), any of `params`, and any
        `scatter_<quantity>`. 0 fixes a value. The rest are free, except that the point keeps its
        longitude: it moves only in `lat`, and fixing `ra` or `dec` pins it.
    scatter : dict, optional
        By quantity of the data, the starting value of an intrinsic scatter that is added to its
        errors in quadrature. It is fitted, as the parameter `scatter_<quantity>`.
    loss : {"linear", "soft_l1", "cauchy"}
        Plain least squares, or one that gives outliers less weight or almost none.
    bounds : dict, optional
        The range (low, high) of a parameter, outside which the probability is zero.

    Attributes
    ----------
    names : tuple of str
        The free parameters, in the order of a vector.
    start : array
        Their starting values.
    lon : float
        The longitude of the point, in degrees.
    """

    def __init__(
        self,
        data: StreamData,
        orbit: Any,
        pot: Any,
        params: Mapping[str, Any] | None = None,
        errors: Mapping[str, Any] | None = None,
        *,
        scatter: Mapping[str, Any] | None = None,
        loss: str = "linear",
        bounds: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(data, StreamData):
            raise TypeError(f"data must be a StreamData, not {type(data).__name__}; make one of it")
        params, scatter = dict(params or {}), dict(scatter or {})
        check_names(scatter, data.quantities, "a scatter", "the data")
        family = PotentialFamily(pot, params)
        orbit = _with_scales(orbit, family(family.start))
        observer = Observer.of(orbit)
        icrs = _coordinates(orbit, observer)
        self.data = data
        self.lon = nearest_turn(float(data.frame.from_icrs(*icrs[:2])[0]), data.lon_range)
        parameters = Parameters(
            data.frame, self.lon, icrs, params, scatter, errors or {}, bounds or {}
        )
        galaxy = Galaxy(family, observer, data.frame)
        self._likelihood = Likelihood(data, OrbitTrack(parameters, galaxy), loss)
        self.names = tuple(parameters.names[index] for index in parameters.free)
        self._check_family(orbit)

    @property
    def start(self) -> Array:
        parameters = self._likelihood.parameters
        return parameters.start[parameters.free]

    def log_probability(self, vector: ArrayLike) -> float:
        """The log of the likelihood times the constraints, at a vector in the order of `names`.

        It is -inf out of bounds, and where the values give no potential or no orbit. It pickles
        if the function `pot` does, which a lambda does not.
        """
        return -self._likelihood.cost(self._likelihood.parameters.values(vector)) / 2

    def fit(self, max_steps: int = 100) -> StreamFit:
        """The most probable orbit, by least squares. Read its `warnings`, or print it.

        If the descent from the guess, of at most `max_steps`, ends in a poor fit, others start
        from points that move along the track in either direction.
        """
        if not max_steps >= 1:
            raise ValueError(f"the number of steps must be at least 1, not {max_steps}")
        best = search(self._likelihood, max_steps)
        if not np.isfinite(best.cost):
            raise ValueError(
                "no orbit could be followed from the starting point, which may fall into the "
                "centre; check its distance and velocities, and the potential's parameters"
            )
        return StreamFit(self._likelihood, best)

    def _check_family(self, orbit: Any) -> None:
        """A free flattening is refused here, where the likelihood would only give -inf."""
        parameters, family = self._likelihood.parameters, self._likelihood.track.galaxy.potential
        for index in np.intersect1d(parameters.free, np.r_[parameters.of_potential]):
            values = parameters.start.copy()
            values[index] += 0.01 * parameters.scale[index]
            try:
                pot = family(values[parameters.of_potential])
            except (ValueError, ArithmeticError):
                continue
            QuadratedOrbit(orbit, pot)


def _coordinates(orbit: Any, observer: Observer) -> Array:
    """From vectors, since galpy's own proper motions are wrong at a pole."""
    accessors = (orbit.helioX, orbit.helioY, orbit.helioZ, orbit.U, orbit.V, orbit.W)
    state = np.hstack([get(ro=observer.ro, vo=observer.vo, quantity=False) for get in accessors])
    ra_dec, distance = sky_angles(state[:3], "icrs"), np.linalg.norm(state[:3])
    vlos, *speeds = sky_axes(*ra_dec, "icrs") @ state[3:]
    return np.array([*ra_dec, distance, *np.divide(speeds, KMS_PER_KPC_MASYR * distance), vlos])


def _with_scales(orbit: Any, pot: Any) -> Any:
    """The guess, with the potential's `ro` and `vo` if it has none. A wrong potential raises."""
    if not isinstance(orbit, Orbit):
        raise TypeError(f"orbit must be a galpy Orbit, not {type(orbit).__name__}")
    if orbit.size != 1 or orbit.phasedim() != 6:
        raise ValueError(
            f"orbit must be one point with all six coordinates, not {orbit.size} "
            f"with {orbit.phasedim()}"
        )
    if not np.isfinite(orbit.vxvv).all():
        raise ValueError("the starting point has a coordinate that is not a number; guess it")
    return QuadratedOrbit(orbit, pot)(0.0)

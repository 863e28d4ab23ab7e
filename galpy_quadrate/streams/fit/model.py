"""A stream as a track to be fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._galpy.observer import Observer, sky_angles, sky_axes
from ...core.progress import Progress
from ..data import StreamData
from ..data.frames import Array, nearest_turn
from ..data.quantities import check_names
from ..tracks import Track
from ..tracks.arguments import one_point
from ..tracks.galaxy import Galaxy, PotentialFamily
from ..tracks.orbit_track import OrbitTrack
from ..tracks.parameters import Parameters
from ..tracks.sky import KMS_PER_KPC_MASYR
from ..tracks.spray_track import SprayTrack, spray_settings
from .likelihood import Likelihood
from .result import StreamFit
from .search import search


class StreamModel:
    """A stream as one orbit or as a spray of particles, compared with each datum at its longitude.

    Parameters
    ----------
    data : StreamData
        What was measured along the stream.
    orbit : galpy.orbit.Orbit
        A first guess for one point on the stream; with `spray`, for the progenitor. Its `ro`,
        `vo`, `zo` and `solarmotion` place the Sun.
    pot : galpy potential or callable
        A potential, or a function that takes `params` by name and returns one. It is spherical or
        flattened, and static, unless `method` is "integrate".
    params : dict, optional
        The starting values of the function's arguments, as numbers or Quantities.
    errors : dict, optional
        Gaussian constraints about the starting values of `ra`, `dec`, `distance`, `pmra`,
        `pmdec`, `vlos` (deg, kpc, mas/yr, km/s, or Quantities), any of `params`, and any
        ``scatter_<quantity>``. 0 fixes a value. The rest are free, except that the point keeps its
        longitude: it moves only in `lat`, and fixing `ra` or `dec` pins it. A spray's
        `progenitor_mass` and `lon` are fixed unless they are named here; inf frees them.
    scatter : dict, optional
        By quantity of the data, the starting value of an intrinsic scatter that is added to its
        errors in quadrature. It is fitted, as the parameter ``scatter_<quantity>``.
    loss : {"linear", "soft_l1", "cauchy"}
        Plain least squares, or one that gives outliers less weight or almost none.
    bounds : dict, optional
        The range (low, high) of a parameter, outside which the probability is zero.
    spray : dict, optional
        Fit the track of a spray in place of the orbit. It holds `progenitor_mass` and optionally
        `tdisrupt`, `tail` and `prescription`, as for `QuadratedSpray` but with plain numbers in
        Msun and Gyr; the number of `particles` (8192) and their `seed` (0); and `bin_width`, the
        degrees that each datum averages over, if the data do not know their bins.
    sun : {"fixed", "circular"}
        The Sun moves with `vo`, or with the potential's circular speed at `ro`, plus `solarmotion`.
    method : {"converged", "integrate"}
        "integrate" runs the same model on galpy's integrator, in any force that galpy has.

    Attributes
    ----------
    names : tuple of str
        The free parameters, in the order of a vector.
    lon : float
        The longitude of the point, in degrees.

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> from galpy.potential import LogarithmicHaloPotential
    >>> from galpy_quadrate import StreamData, StreamModel
    >>> table = {"phi1": [-50, -40, -30, -20, -10], "phi2": [-0.6, -0.1, 0.1, 0.0, -0.4]}
    >>> table["vlos"] = [80, 5, -70, -140, -200]
    >>> data = StreamData(table, "gd1", errors={"lat": 0.1, "vlos": 5})
    >>> point = Orbit([157.5, 43.7, 7.9, -6.4, -11.0, -73.0], radec=True)
    >>> def halo(vc):
    ...     return LogarithmicHaloPotential(amp=(vc / 220) ** 2, q=0.9)
    >>> known = {"distance": 0.2, "pmra": 0.1, "pmdec": 0.1}
    >>> fit = StreamModel(data, point, halo, {"vc": 220.0}, known).fit()
    >>> print(f"{fit.params['vc']:.0f} +- {fit.errors['vc']:.0f} km/s")
    188 +- 19 km/s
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
        spray: Mapping[str, Any] | None = None,
        sun: str = "fixed",
        method: str = "converged",
    ) -> None:
        if not isinstance(data, StreamData):
            raise TypeError(f"data must be a StreamData, not {type(data).__name__}; make one of it")
        params, scatter, errors = dict(params or {}), dict(scatter or {}), errors or {}
        check_names(scatter, data.quantities, "a scatter", "the data")
        settings = {} if spray is None else spray_settings(spray)
        family = PotentialFamily(pot, params)
        state, metadata = one_point(orbit, family(family.start), "orbit")
        orbit = metadata.orbit(state)
        observer = Observer.of(orbit)
        icrs, mass = _coordinates(orbit, observer), settings.get("progenitor_mass")
        self.data = data
        self.lon = nearest_turn(float(data.frame.from_icrs(*icrs[:2])[0]), data.lon_range)
        parameters = Parameters(
            data.frame, self.lon, icrs, params, scatter, errors, bounds or {}, mass
        )
        galaxy = Galaxy(family, observer, parameters, sun, method)
        track: Track = OrbitTrack(parameters, galaxy)
        if settings:
            track = SprayTrack(parameters, galaxy, data, settings)
        self._likelihood = Likelihood(data, track, loss)
        self.names = tuple(parameters.names[index] for index in parameters.free)

    @property
    def start(self) -> Array:
        """The starting values of the free parameters, in the order of `names`."""
        parameters = self._likelihood.parameters
        return parameters.start[parameters.free]

    def log_probability(self, vector: Any) -> float:
        """The log of the likelihood times the constraints, a smooth function for any sampler.

        It pickles if the function `pot` does, which a lambda does not.

        Parameters
        ----------
        vector : array_like
            The free parameters in the order of `names`, in the units of `start`.

        Returns
        -------
        float
            It is -inf out of bounds, and where the values give no potential or no orbit.
        """
        return -self._likelihood.cost(self._likelihood.parameters.values(vector)) / 2

    def fit(self, max_steps: int = 100) -> StreamFit:
        """Find the most probable parameters, by least squares.

        If the descent from the guess ends in a poor fit, others start from points that move along
        the track in either direction. A spray starts from the guess or from the best orbit.

        Parameters
        ----------
        max_steps : int
            The most steps in one descent.

        Returns
        -------
        StreamFit
            Print it, or read its `warnings`.
        """
        if not max_steps >= 1:
            raise ValueError(f"the number of steps must be at least 1, not {max_steps}")
        likelihood = self._likelihood.of(self._likelihood.track)
        with Progress("Fitting the stream", unit="models") as likelihood.progress:
            best = search(likelihood, max_steps)
            if not np.isfinite(best.cost):
                raise ValueError(
                    "no orbit could be followed from the starting point, which may fall into the "
                    "centre; check its distance and velocities, and the potential's parameters"
                )
            return StreamFit(likelihood, best)


def _coordinates(orbit: Any, observer: Observer) -> Array:
    """From vectors, since galpy's own proper motions are wrong at a pole."""
    accessors = (orbit.helioX, orbit.helioY, orbit.helioZ, orbit.U, orbit.V, orbit.W)
    state = np.hstack([get(ro=observer.ro, vo=observer.vo, quantity=False) for get in accessors])
    ra_dec, distance = sky_angles(state[:3], "icrs"), np.linalg.norm(state[:3])
    vlos, *speeds = sky_axes(*ra_dec, "icrs") @ state[3:]
    return np.array([*ra_dec, distance, *np.divide(speeds, KMS_PER_KPC_MASYR * distance), vlos])

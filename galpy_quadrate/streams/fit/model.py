"""A stream as a track to be fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.jit import Array
from ...core.progress import Progress
from ..data import StreamData
from .assembly import assemble
from .former import arguments_in
from .result import StreamFit
from .search import search, search_from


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
        Any galpy force, or a function that takes `params` by name and returns one, as
        ``lambda mass: with_lmc(host, mass)`` does. It refuses a value by raising ValueError.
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
        `tdisrupt`, `tail`, `prescription`, `progpot`, `center`, `centerpot`, `rtpot` and
        `stripping_pdf`, as for `QuadratedSpray` but with plain numbers in Msun and Gyr; the number
        of `particles` (8192) and their `seed` (0); and `bin_width`, the degrees that each datum
        averages over, if the data do not know their bins.
    sun : {"fixed", "circular"}
        The Sun moves with `vo`, or with the potential's circular speed at `ro`, plus `solarmotion`.
    method : {"converged", "integrate"}
        "integrate" runs the same model on galpy's integrator.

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
        given = {"data": data, "orbit": orbit, "pot": pot, "params": params, "errors": errors}
        given |= {"scatter": scatter, "loss": loss, "bounds": bounds, "spray": spray}
        self._take(given | {"sun": sun, "method": method})

    def _take(self, arguments: Mapping[str, Any]) -> None:
        self._likelihood = assemble(arguments)
        parameters = self._likelihood.parameters
        self.data, self.lon = self._likelihood.data, parameters.lon
        self.names = tuple(parameters.names[index] for index in parameters.free)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        return {"arguments": state.pop("_likelihood").arguments, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._take(arguments_in(state))
        vars(self).update(state)

    @property
    def start(self) -> Array:
        """The starting values of the free parameters, in the order of `names`."""
        parameters = self._likelihood.parameters
        return parameters.start[parameters.free]

    def log_probability(self, vector: Any) -> float:
        """The log of the likelihood times the constraints, a smooth function for any sampler.

        It pickles if the model's functions do, which a lambda does not.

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

    def fit(self, max_steps: int = 100, *, start: Any = None) -> StreamFit:
        """Find the most probable parameters, by least squares.

        If the descent from the guess ends in a poor fit, others start from points that move along
        the track in either direction. A spray starts from the guess or from the best orbit,
        and among satellites it also tries the potential's parameters at half to twice their guess.

        Parameters
        ----------
        max_steps : int
            The most steps in one descent. With `start` it may be 0, to report on that vector.
        start : array_like, optional
            A vector, as for `log_probability`, from which to make one descent and no other, such
            as a sampler's best. The constraints stay about the model's own starting values.

        Returns
        -------
        StreamFit
            Print it, or read its `warnings`.
        """
        if not max_steps >= (least := 1 if start is None else 0):
            raise ValueError(f"the number of steps must be at least {least}, not {max_steps}")
        likelihood = self._likelihood.of(self._likelihood.track)
        with Progress("Fitting the stream", unit="models") as likelihood.progress:
            if start is None:
                best = search(likelihood, max_steps)
            else:
                best = search_from(likelihood, likelihood.parameters.values(start), max_steps)
            if not np.isfinite(best.cost):
                raise ValueError(
                    "no orbit could be followed from the starting point, which may fall into the "
                    "centre; check its distance and velocities, and the potential's parameters"
                )
            return StreamFit(likelihood, best)

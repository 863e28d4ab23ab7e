"""A fitted stream."""

import copy
import math
import textwrap
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable

from ..._galpy.observer import Observer
from ...core.lazy import lazy
from ...tables import FIELDS
from ..data.frames import Array, angles, nearest_turn, wrapped
from ..data.quantities import QUANTITIES, Series
from ..tracks.parameters import COORDINATES, Parameters
from ..tracks.sky import Observables, observe
from .assembly import assemble
from .descent import Minimum
from .diagnosis import Diagnosis
from .former import arguments_in
from .likelihood import Likelihood
from .slopes import jacobian
from .uncertainty import Uncertainty

_ALWAYS_TRACED = ("lat", "distance", "pmlon", "pmlat", "pmra", "pmdec", "vlos", "vlsr", "vgsr")
_VELOCITIES = {"vlos": "heliocentric", "vlsr": "relative to the kinematic LSR"}


class StreamFit:
    """What `StreamModel.fit` found. Printing it gives a summary.

    Parameters
    ----------
    likelihood, minimum : object
        What `StreamModel.fit` passes in. A fit is not made by hand.

    Attributes
    ----------
    orbit : galpy.orbit.Orbit
        The fitted point or progenitor. With ``sun="circular"`` its `solarmotion` holds the
        difference between the fitted circular speed and `vo`.
    pot : galpy potential
        The fitted potential.
    params, errors : dict
        Every parameter and its one-sigma error, which is 0 if it was fixed and inf if the data
        say nothing of it. They are numbers in deg, kpc, mas/yr and km/s; the potential's, and a
        progenitor's mass, are as they were given. A spray's errors include its sampling noise.
    names : tuple of str
        The free parameters, in the model's order.
    vector, covariance : numpy.ndarray
        Their values and their covariance.
    chi2 : float
        The sum of squares of the data and the constraints.
    dof : int
        Its degrees of freedom.
    converged : bool
        Whether a minimum was found at which the model reaches all the data.
    unconstrained : tuple of str
        The parameters that the data leave open.
    warnings : list of str
        Whatever is wrong with the fit, in plain words.
    data : StreamData
        What was fitted.

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> from galpy.potential import MWPotential2014
    >>> from galpy_quadrate import StreamData, StreamModel
    >>> table = {"phi1": [-50, -40, -30, -20, -10], "phi2": [-0.6, -0.1, 0.1, 0.0, -0.4]}
    >>> table["vlos"] = [80, 5, -70, -140, -200]
    >>> data = StreamData(table, "gd1", errors={"lat": 0.1, "vlos": 5})
    >>> point = Orbit([157.5, 43.7, 7.9, -6.4, -11.0, -73.0], radec=True)
    >>> fit = StreamModel(data, point, MWPotential2014, errors={"pmdec": 0.1}).fit()
    >>> row = fit.track(-45)[0]
    >>> print(f"{row['distance']:.1f} +- {row['distance_err']:.1f}")
    7.9 kpc +- 0.1 kpc
    """

    def __init__(self, likelihood: Likelihood, minimum: Minimum) -> None:
        self.data, self._likelihood, self._values = likelihood.data, likelihood, minimum.values
        parameters, galaxy, values = likelihood.parameters, likelihood.track.galaxy, minimum.values
        uncertainty = self._uncertainty
        self.names = tuple(parameters.names[index] for index in parameters.free)
        self.vector = values[parameters.free]
        errors, covariance = uncertainty.of_values
        self.covariance = covariance[np.ix_(parameters.free, parameters.free)]

        on_sky = uncertainty.propagate(parameters.sky_slopes(values)[:, uncertainty.indices])
        self.params = parameters.by_name([*parameters.ra_dec(values), *values])
        self.errors = parameters.by_name([*on_sky, *errors])
        self.orbit = self._observer.orbit([self.params[name] for name in COORDINATES])
        self.pot = copy.deepcopy(galaxy.potential(values[parameters.of_potential]))

        diagnosis = Diagnosis(likelihood, minimum, uncertainty)
        self.chi2, self.dof = diagnosis.chi2, diagnosis.dof
        self.converged, self.warnings = diagnosis.converged, diagnosis.warnings
        self.unconstrained = tuple(parameters.names[index] for index in diagnosis.unconstrained)

    @lazy
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self._likelihood, self._values)

    @lazy
    def _observer(self) -> Observer:
        likelihood = self._likelihood
        return likelihood.track.galaxy.observer_at(self._values[likelihood.parameters.of_potential])

    def __getstate__(self) -> dict[str, Any]:
        return {"arguments": self._likelihood.arguments, **_results_in(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._likelihood = assemble(arguments_in(state))
        vars(self).update(_results_in(state))

    def track(self, lon: Any = None) -> QTable:
        """The fitted track, with its one-sigma band.

        Parameters
        ----------
        lon : array_like or Quantity, optional
            Longitudes in degrees; by default 101 that span the data and the point.

        Returns
        -------
        astropy.table.QTable
            `lon`, `ra`, `dec`, and latitude, distance, proper motions and velocities in deg, kpc,
            mas/yr and km/s. Each of those has its band ``<name>_err``, which leaves out the
            stream's width. `time` is when the point is, or was, at that longitude, in Gyr. A row
            is NaN where the model does not reach.
        """
        track = self._likelihood.track
        lon, along = self._longitudes(lon)
        names, wanted = self._all_quantities(along)

        def traced(values: Array) -> Array:
            if np.isinf(self._likelihood.cost(values)):
                return np.full(len(wanted.rows), np.nan)
            return track.predict(values, wanted).values

        model, shortfalls, times = track.predict(self._values, wanted)
        gradients = jacobian(traced, self._values, self._uncertainty.indices, track)
        if self._uncertainty.strides is not None:
            gradients = self._uncertainty.strides.slopes(traced, gradients)
        bands = self._uncertainty.propagate(gradients)
        blank = np.where((shortfalls[: len(lon)] > 0) | np.isnan(lon), np.nan, 0.0)
        model, bands = (array.reshape(len(names), len(lon)) + blank for array in (model, bands))

        table = QTable({"lon": lon * u.deg}, meta={"comments": str(self).splitlines()})
        for name, value, band in zip(names, model, bands, strict=True):
            table[name], table[f"{name}_err"] = value * FIELDS[name].unit, band * FIELDS[name].unit
        table["ra"], table["dec"] = self.data.frame.to_icrs(lon, model[0]) * u.deg
        table["time"] = (times[: len(lon)] + blank) * u.Gyr
        return table

    def residuals(self, quantity: str) -> QTable:
        """The data of one quantity beside the model.

        Parameters
        ----------
        quantity : str
            One of ``data.quantities``.

        Returns
        -------
        astropy.table.QTable
            ``data[quantity]`` with the `model`, the `residual`, and the `sigma` that it counts
            against in `chi2`: its error, any intrinsic scatter and a spray's sampling noise.
        """
        table, likelihood = self.data[quantity], self._likelihood
        span, unit = likelihood.slices[quantity], FIELDS[quantity].unit
        misses, shortfalls = (array[span] for array in likelihood.compare(self._values))
        residual = np.where(shortfalls > 0, np.nan, misses) * unit
        table["model"], table["residual"] = table["value"] - residual, residual
        sigmas = np.hypot(likelihood.sigmas(self._values), self._uncertainty.model_noise)
        table["sigma"] = sigmas[span] * unit
        return table

    def particles(self) -> QTable:
        """The particles of the fitted spray.

        Returns
        -------
        astropy.table.QTable
            `lon` and the quantities of `track`, in the same units. An orbit's has no rows.
        """
        track, middle = self._likelihood.track, np.mean(self.data.lon_range)
        points = track.particles(self._values)
        _, sun = track.galaxy.at(self._values[track.parameters.of_potential])
        lon = wrapped(angles(points[:, :3])[0], middle - 180)
        names, wanted = self._all_quantities(lon)
        values = np.empty((len(names), len(lon)))
        observe(points, np.tile(np.arange(len(lon)), len(names)), wanted.rows, sun, values.ravel())
        columns = {name: row * FIELDS[name].unit for name, row in zip(names, values, strict=True)}
        return QTable({"lon": lon * u.deg, **columns})

    def plot(self, quantities: Any = None) -> Any:
        """Draw the data, the model and the residuals against longitude.

        A spray's particles lie behind its track.

        Parameters
        ----------
        quantities : str or list of str, optional
            By default what was measured, and the distance and proper motions that were not.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, with a panel for each quantity.
        """
        from ...plotting.streams import plot_fit

        return plot_fit(self, quantities)

    def _all_quantities(self, lon: Array) -> tuple[list[str], Observables]:
        names = [name for name in QUANTITIES if name in (*_ALWAYS_TRACED, *self.data.quantities)]
        blank = np.full(len(lon), np.nan)
        wanted = dict.fromkeys(names, Series(lon, blank, blank, blank))
        return names, Observables.of(wanted, self.data, self._likelihood.track.galaxy.observer)

    def _longitudes(self, lon: Any) -> tuple[Array, Array]:
        """The longitudes as they were asked for, and as they run along the stream."""
        point = self._likelihood.parameters.lon_at(self._values)
        low, high = min(self.data.lon_range[0], point), max(self.data.lon_range[1], point)
        if lon is None:
            lon = np.linspace(low, high, 101)
        try:
            lon = np.ravel(u.Quantity(lon, u.deg).value)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"longitudes must be angles, or numbers in degrees: {error}"
            ) from error
        along = np.where(np.isfinite(lon), lon, point)
        if high - low < 360:
            along = np.array([nearest_turn(one, (low, high)) for one in along])
        return np.where(np.isfinite(lon), lon, np.nan), along

    def __str__(self) -> str:
        likelihood, track = self._likelihood, self._likelihood.track
        moved = (
            "" if self._observer is track.galaxy.observer else ", with the fitted circular speed"
        )
        integrated = ", by galpy's integrator" * (track.galaxy.method == "integrate")
        constraints = likelihood.parameters.constraints
        lines = [
            *f"Data: {self.data!r}".splitlines(),
            f"Sun: {self._observer}{moved}",
            *self._velocity_lines(track.galaxy.observer),
            f"Model: {track}{integrated}",
            *(f"Note: {note}" for note in [track.note] if note),
            f"Fit, for the point at longitude {likelihood.parameters.lon_at(self._values):.5g}:",
            *self._parameter_lines(likelihood.parameters),
            f"chi^2 = {self.chi2:.1f} for {self.dof} degrees of freedom ({len(self.data)} data, "
            f"{constraints} constraints, {len(self.names)} free parameters)",
            *([] if likelihood.loss == "linear" else [f"The loss is {likelihood.loss}."]),
            *(["The fit converged."] if self.converged else []),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)

    __repr__ = __str__

    def _velocity_lines(self, observer: Observer) -> list[str]:
        """What the data's velocities were taken to be relative to."""
        data = self.data
        sun = observer.state()[1] if data.gsr_sun is None else data.gsr_sun
        modelled = data.gsr_sun is None and observer is self._observer
        whose = "the model's Sun" if modelled else "the Sun as given"
        speeds = ", ".join(f"{v:.2f}" for v in sun)
        meanings = _VELOCITIES | {"vgsr": f"relative to the Galaxy, for {whose}: ({speeds}) km/s"}
        return [f"Velocities: {v} is {meanings[v]}" for v in data.quantities if v in meanings]

    def _parameter_lines(self, parameters: Parameters) -> list[str]:
        names, start, widths = parameters.names, parameters.start, parameters.widths
        held = parameters.constrained
        remarks = {names[i]: f"constrained to {start[i]:g} +- {widths[i]:g}" for i in held}
        remarks |= dict.fromkeys(self.unconstrained, "unconstrained")
        rows = []
        for name in self.params:
            value, error = (u.Quantity(x[name]).value for x in (self.params, self.errors))
            remark = "fixed" if error == 0 else remarks.get(name, "")
            rows.append([name, *_rounded(value, error), str(parameters.units[name] or ""), remark])
        a, b, c, d, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
        return [
            f"  {name:<{a}}  {value:>{b}} {error:<{c}}  {unit:<{d}}  {remark}".rstrip()
            for name, value, error, unit, remark in rows
        ]


def _results_in(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a fit that are not worked out again when it is unpickled."""
    return {name: state[name] for name in state if name == "_values" or not name.startswith("_")}


def _rounded(value: float, error: float) -> tuple[str, str]:
    """Both to the third digit of the error."""
    if not 0 < error < math.inf:
        return f"{value:.6g}", "+- inf" if error else ""
    decimals = 2 - math.floor(math.log10(error))
    if not -2 <= decimals <= 8:
        digits = math.floor(math.log10(max(abs(value), error))) + decimals + 1
        return f"{round(value, decimals) + 0.0:.{min(digits, 12)}g}", f"+- {error:.3g}"
    return f"{value:.{max(decimals, 0)}f}", f"+- {error:.{max(decimals, 0)}f}"

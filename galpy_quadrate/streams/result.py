"""A fitted stream."""

import copy
import textwrap
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable

from ..tables import FIELDS
from .crossings import SHORTFALL, TIME
from .data import StreamData
from .descent import Minimum, jacobian
from .diagnosis import Diagnosis
from .frames import Array
from .likelihood import Likelihood
from .longitudes import nearest_turn
from .parameters import LAT, SEEN
from .probes import Probes
from .quantities import QUANTITIES
from .summary import parameter_lines, velocity_lines
from .uncertainty import Uncertainty

__all__ = ["StreamFit"]

_ALWAYS_TRACED = ("lat", "distance", "pmlon", "pmlat", "pmra", "pmdec", "vlos", "vlsr", "vgsr")


class StreamFit:
    """What `StreamModel.fit` found. Printing it gives a summary.

    Attributes
    ----------
    orbit, pot : galpy Orbit and Potential
        The fitted point and potential.
    params, errors : dict
        Every parameter and its one-sigma error, which is 0 if it was fixed and inf if the data
        say nothing of it. They are numbers in deg, kpc, mas/yr and km/s; the potential's are as
        they were given.
    names, vector, covariance
        The free parameters, their values and their covariance, in the model's order.
    chi2, dof
        The sum of squares of the data and the constraints, and its degrees of freedom.
    converged : bool
    unconstrained : tuple of str
    warnings : list of str
        Whatever is wrong with the fit, in plain words.
    """

    def __init__(self, data: StreamData, likelihood: Likelihood, minimum: Minimum) -> None:
        self.data, self._likelihood, self._values = data, likelihood, minimum.values
        parameters, tracer, values = likelihood.parameters, likelihood.tracer, minimum.values
        self._uncertainty = uncertainty = Uncertainty(likelihood, values)
        self.names = tuple(parameters.names[index] for index in parameters.free)
        self.vector = values[parameters.free]
        errors, covariance = uncertainty.of_values
        self.covariance = covariance[np.ix_(parameters.free, parameters.free)]

        slopes = np.abs(parameters.sky_slope(values[LAT]))
        on_sky = [slope * errors[LAT] if slope > 1e-8 else 0.0 for slope in slopes]
        names = ("ra", "dec", *parameters.names)
        self.params, self.errors = (
            {n: parameters.with_unit(n, float(x)) for n, x in zip(names, numbers, strict=True)}
            for numbers in (
                [*parameters.ra_dec(values[LAT]), *values],
                [*on_sky, *errors],
            )
        )
        self.orbit = tracer.observer.orbit([self.params[name] for name in SEEN])
        self.pot = copy.deepcopy(tracer.family(values[parameters.of_potential]))

        diagnosis = Diagnosis(likelihood, minimum, uncertainty)
        self.chi2, self.dof = diagnosis.chi2, diagnosis.dof
        self.converged, self.warnings = diagnosis.converged, diagnosis.warnings
        self.unconstrained = tuple(parameters.names[index] for index in diagnosis.unconstrained)

    def track(self, lon: Any = None) -> QTable:
        """The orbit at these longitudes, by default 101 that span the data and the point.

        Each quantity comes with its one-sigma band, `<name>_err`, which is that of the orbit and
        leaves out any intrinsic scatter. `time` is when the point is, or was, at that longitude.
        A row is NaN where the orbit does not reach.
        """
        tracer, parameters = self._likelihood.tracer, self._likelihood.parameters
        lon, along = self._longitudes(lon)
        names = [name for name in QUANTITIES if name in (*_ALWAYS_TRACED, *self.data.quantities)]
        positions = dict.fromkeys(names, (along, np.full(len(along), np.nan)))
        probes = Probes.at(positions, self.data.frame, tracer.observer, self.data.gsr_sun)

        def traced(values: Array) -> Array:
            usable = np.isfinite(self._likelihood.cost(values))
            return tracer.trace(values, probes)[0] if usable else np.full(len(probes.rows), np.nan)

        model, found = tracer.trace(self._values, probes)
        gradients = jacobian(traced, self._values, self._uncertainty.indices, parameters)
        bands = self._uncertainty.propagate(gradients)
        found = found[probes.places[: len(lon)]]
        blank = np.where((found[:, SHORTFALL] > 0) | np.isnan(lon), np.nan, 0.0)
        model, bands = (array.reshape(len(names), len(lon)) + blank for array in (model, bands))

        table = QTable({"lon": lon * u.deg}, meta={"comments": str(self).splitlines()})
        for name, value, band in zip(names, model, bands, strict=True):
            table[name], table[f"{name}_err"] = value * FIELDS[name].unit, band * FIELDS[name].unit
        table["ra"], table["dec"] = self.data.frame.to_icrs(lon, model[0]) * u.deg
        table["time"] = (found[:, TIME] * tracer.gyr + blank) * u.Gyr
        return table

    def residuals(self, quantity: str) -> QTable:
        """`data[quantity]` with the `model`, the `residual`, and the `sigma` that it was given."""
        table, likelihood = self.data[quantity], self._likelihood
        span, unit = likelihood.slices[quantity], FIELDS[quantity].unit
        misses, shortfalls = (array[span] for array in likelihood.compare(self._values))
        residual = np.where(shortfalls > 0, np.nan, misses) * unit
        table["model"], table["residual"] = table["value"] - residual, residual
        table["sigma"] = likelihood.sigmas(self._values)[span] * unit
        return table

    def plot(self, quantities: Any = None) -> Any:
        """A matplotlib figure of data, model and residuals against longitude.

        By default it shows what was measured, and the distance and proper motions that were not.
        """
        from ..plotting.streams import plot_fit

        return plot_fit(self, quantities)

    def _longitudes(self, lon: Any) -> tuple[Array, Array]:
        """The longitudes as they were asked for, and as they run along the stream."""
        point = self._likelihood.parameters.lon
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
        likelihood = self._likelihood
        constraints = likelihood.parameters.constraints
        lines = [
            *f"Data: {self.data!r}".splitlines(),
            f"Sun: {likelihood.tracer.observer}",
            *velocity_lines(self.data, likelihood.tracer.observer),
            f"Fit, for the point at longitude {likelihood.parameters.lon:.5g}:",
            *parameter_lines(self.params, self.errors, likelihood.parameters, self.unconstrained),
            f"chi^2 = {self.chi2:.1f} for {self.dof} degrees of freedom ({len(self.data)} data, "
            f"{constraints} constraints, {len(self.names)} free parameters)",
            *([] if likelihood.loss == "linear" else [f"The loss is {likelihood.loss}."]),
            *(["The fit converged."] if self.converged else []),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)

    __repr__ = __str__

"""Models of a stream's track: each turns parameters into what would be observed along it."""

from typing import NamedTuple, Protocol

from ...core.jit import Array
from .galaxy import Galaxy
from .parameters import Parameters
from .sky import Observables


class Prediction(NamedTuple):
    """An entry for each observable. All three vary smoothly with the parameters."""

    values: Array
    shortfalls: Array  # 0 where the track reaches the longitude, and otherwise a penalty in sigmas
    times: Array  # Gyr until the orbit of the model's point is at that longitude


class Track(Protocol):
    """All that the fit knows of a model."""

    parameters: Parameters
    galaxy: Galaxy

    def predict(self, values: Array, observables: Observables) -> Prediction:
        """Raises ValueError or ArithmeticError if the values give no track."""

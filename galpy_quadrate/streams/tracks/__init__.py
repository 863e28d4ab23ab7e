"""Models of a stream's track: each turns parameters into what would be observed along it."""

from collections.abc import Iterable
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
    """All that the fit knows of a model. `str` describes it."""

    parameters: Parameters
    galaxy: Galaxy
    name: str
    # The step of a difference is this share of a parameter's scale.
    step: float
    # Random draws ripple a spray, on scales below the parameters' errors.
    rippled: bool
    # A spray whose particles pass moving bodies is noisy on every scale.
    chaotic: bool
    # A descent may rest when its relative gain in chi^2 falls below this.
    tolerance: float

    @property
    def remedy(self) -> str:
        """What to try if it falls short of the data."""

    @property
    def note(self) -> str:
        """Sentences for the user on how its orbits are followed; usually there are none."""

    @property
    def rough(self) -> "Track | None":
        """A quicker model, whose best fit is a good start for this one's."""

    def predict(self, values: Array, observables: Observables) -> Prediction:
        """Raises ValueError or ArithmeticError if the values give no track."""

    def near(self, values: Array, observables: Observables) -> "Track":
        """A model that agrees with this to first order about the values, and may be quicker."""

    def particles(self, values: Array) -> Array:
        """The points, as in `sky`, that the track is an average of; it may have none."""

    def redrawn(self) -> Iterable["Track"]:
        """The same model with other random draws, if it has any."""

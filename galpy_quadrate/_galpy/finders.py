"""The private side of galpy's action finders."""

import warnings
from typing import Any

from galpy.util import galpyWarningVerbose

from .potentials import as_potential, components
from .snapshots import Snapshot, snapshot
from .sums import amplitude_of_sum, in_three_dimensions, scaled
from .units import Scales

with warnings.catch_warnings():
    # galpy notes here that its optional torus code is missing.
    warnings.simplefilter("ignore", galpyWarningVerbose)
    from galpy.actionAngle import actionAngle, actionAngleInverse

__all__ = [
    "ForwardHooks",
    "InverseHooks",
    "actionAngle",
    "actionAngleInverse",
    "adopt",
    "potential_of",
]


def adopt(finder: Any, pot: Any) -> None:
    """Give a finder its potential, and that potential's scales where it has none."""
    # The very object: galpy's distribution functions compare it with their own.
    finder._pot = as_potential(pot)
    frozen = potential_of(finder)
    frozen.require_central(planar=True)
    scales = Scales.of(finder).agreeing_with(frozen.scales, "action finder", "potential")
    scales.switched_on(frozen.scales.ro_set, frozen.scales.vo_set).impose(finder)


def potential_of(finder: Any) -> Snapshot:
    """As it is now. Like galpy's finder, this one takes `pot.toPlanar()` to mean `pot`."""
    pot = finder._pot
    if pot.dim == 2:
        parts = [in_three_dimensions(part) for part in components(pot)]
        pot = scaled(as_potential(parts), amplitude_of_sum(pot))
    return snapshot(pot)


# galpy's metaclass would replace the public methods of a class that defined these hooks itself,
# with versions that copy each result and take a velocity where a length belongs.
class ForwardHooks:
    def _evaluate(self: Any, *args: Any, **kwargs: Any) -> Any:
        return self(*args, **kwargs | {"use_physical": False})

    def _actionsFreqs(self: Any, *args: Any, **kwargs: Any) -> Any:
        return self.actionsFreqs(*args, **kwargs | {"use_physical": False})

    def _actionsFreqsAngles(self: Any, *args: Any, **kwargs: Any) -> Any:
        return self.actionsFreqsAngles(*args, **kwargs | {"use_physical": False})

    def _EccZmaxRperiRap(self: Any, *args: Any, **kwargs: Any) -> Any:
        return self.EccZmaxRperiRap(*args, **kwargs | {"use_physical": False})


class InverseHooks:
    def _evaluate(self: Any, *args: Any, **kwargs: Any) -> Any:
        return self(*args, **kwargs | {"use_physical": False})

    def _xvFreqs(self: Any, *args: Any, **kwargs: Any) -> Any:
        return self.xvFreqs(*args, **kwargs | {"use_physical": False})

    def _Freqs(self: Any, *args: Any, **kwargs: Any) -> Any:
        return self.Freqs(*args, **kwargs | {"use_physical": False})

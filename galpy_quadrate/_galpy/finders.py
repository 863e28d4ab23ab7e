"""The private side of galpy's action finders."""

import warnings
from typing import Any

from galpy.util import galpyWarningVerbose

from .description import Description, examine
from .potentials import as_potential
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
    described = potential_of(finder)
    described.require_central(planar=True)
    scales = Scales.of(finder).agreeing_with(described.scales, "action finder", "potential")
    scales.switched_on(described.scales.ro_set, described.scales.vo_set).impose(finder)


def potential_of(finder: Any) -> Description:
    """As it is now. Like galpy's finder, this one takes `pot.toPlanar()` to mean `pot`."""
    return examine(finder._pot).in_space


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

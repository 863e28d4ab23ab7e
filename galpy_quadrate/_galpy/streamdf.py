"""What galpy's streamdf and streamgapdf expect of an action finder, beyond its interface.

They were written for actionAngleIsochroneApprox. They read its results as natural units whatever
its scales, difference them over steps of 1e-8, and use the orbit that it leaves in the progenitor.
"""

import sys
from typing import Any

import numpy as np

from ..core.jit import Array
from .orbits import as_integrated, unpack

__all__ = ["DIFFERENCE_STEP", "called_by_streamdf", "leave_integrated", "progenitor_times"]

DIFFERENCE_STEP = 1e-8  # calcaAJac's, in each coordinate
_MODULES = ("galpy.df.streamdf", "galpy.df.streamgapdf")
_FRAMES = 8  # our own, and those of a subclass or a decorator around the finder
# The defaults of actionAngleIsochroneApprox. streamdf takes the spread of its actions from the
# extremes of this stretch of orbit, so another length would give another stream.
_DURATION, _SAMPLES = 100.0, 10_000


def called_by_streamdf() -> bool:
    """Only its first call has a keyword to tell it by, so this looks at who is calling.

    A mode that the first call switched on would change what the finder told its owner afterwards.
    """
    frame: Any = sys._getframe(1)
    for _ in range(_FRAMES):
        if frame is None:
            break
        # Anyone may call calcaAJac, and the finder's units then apply as usual.
        if frame.f_globals.get("__name__") in _MODULES and frame.f_code.co_name != "calcaAJac":
            return True
        frame = frame.f_back
    return False


def progenitor_times(period: float) -> Array:
    """Those of galpy, unless they would hold under two radial periods or too many to resolve."""
    return np.linspace(0.0, np.clip(_DURATION, 2 * period, 200 * period), _SAMPLES)


def leave_integrated(orbit: Any, track: Array, times: Array, pot: Any) -> None:
    """Give an Orbit this (1, nt, 6) track, as if it had been integrated."""
    vars(orbit).update(vars(as_integrated(unpack(orbit)[1], track, times, pot, False)))

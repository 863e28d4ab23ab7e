"""Frequencies and angles as coordinates, which is how galpy's streamdf uses them (Bovy 2014)."""

import threading

import numpy as np

from .._galpy.streamdf import DIFFERENCE_STEP
from ..core.jit import Array
from .base import Method
from .derivatives import LocalMap, linearize, symmetric

__all__ = ["for_stream", "stream_values"]

# The rate at which a sphere's orbits are made to precess, against their vertical frequency. Less
# would be lost in the rounding of streamdf's differences.
_PRECESSION = 2e-6

_last = threading.local()


def stream_values(method: Method, state: Array) -> Array:
    """The nine values at one state, such that narrow differences of them are their derivatives.

    streamdf asks about a state and then about its six neighbours, which are read from the state's
    local map. Solved on their own, they would differ from it mostly by noise.
    """
    known, local = getattr(_last, "solved", None) or (None, LocalMap.unknown(1))
    if known is not method or not np.abs(state - local.states).max() <= 2 * DIFFERENCE_STEP:
        local = for_stream(method, linearize(method, state[None], for_stream=True))
        _last.solved = method, local
    return local.at(state[None])[0]


def for_stream(method: Method, local: LocalMap) -> LocalMap:
    """The map, if it can carry a stream, with a sphere taken as the limit of slight flattening.

    In a sphere the frequencies do not tell an orbit's inclination, so they are no coordinates. The
    stream has a limit all the same, which a very slow precession of the planes gives.
    """
    if not np.isfinite(local.error).all():
        raise ValueError(
            "streamdf needs actions and angles along the whole stream, and part of this one has "
            "none: its orbit is unbound, trapped in a resonance, chaotic, or exactly planar or "
            "circular. Move the progenitor a little, or model the stream with QuadratedSpray."
        )
    values, hessian = local.values.copy(), symmetric(local.hessian)
    if method.potential.is_spherical:
        # The nodes regress as the cosine of the inclination, as they do about an oblate body.
        lz, jz, Oz = values[:, [1, 2, 5], None].swapaxes(0, 1)
        momentum = np.abs(lz) + jz
        cosine, momentum_slope = lz / momentum, np.sign(lz) * [0, 1, 0] + [0, 0, 1]
        cosine_slope = ([0, 1, 0] - cosine * momentum_slope) / momentum
        values[:, 4:5] -= _PRECESSION * Oz * cosine
        hessian[:, 1] -= _PRECESSION * (Oz * cosine_slope + hessian[:, 2] * cosine)
    return local._replace(values=values, hessian=hessian)

"""Frequencies and angles as coordinates, which is how galpy's streamdf uses them (Bovy 2014)."""

import threading

import numpy as np

from .._galpy.streamdf import DIFFERENCE_STEP
from ..core.jit import Array
from .base import Method
from .derivatives import LocalMap, Scheme, by_schemes, schemes_of, symmetric

__all__ = ["begin_stream", "for_stream", "stream_schemes", "stream_values"]

# The rate at which a sphere's orbits are made to precess, against their vertical frequency. Less
# would be lost in the rounding of streamdf's differences.
_PRECESSION = 2e-6


class _Memory(threading.local):
    """What is kept between the calls with which streamdf sets up one stream."""

    method: Method | None = None
    first_scheme = 0
    last_map = LocalMap.unknown(1)


_memory = _Memory()


def begin_stream(method: Method, progenitor: Array) -> None:
    """Choose the scheme that suits the progenitor for the whole stream.

    A track is set by small differences from the progenitor, in which one scheme's errors cancel.
    """
    local, chosen = by_schemes(schemes_of(method, for_stream=True), progenitor[None])
    _memory.last_map = for_stream(method, local)
    _memory.method, _memory.first_scheme = method, chosen[0]


def stream_schemes(method: Method) -> list[Scheme]:
    """With the progenitor's first."""
    schemes = schemes_of(method, for_stream=True)
    same = _memory.method is not None and _memory.method.potential is method.potential
    first = _memory.first_scheme if same else 0
    return [schemes[first], *schemes[:first], *schemes[first + 1 :]]


def stream_values(method: Method, state: Array) -> Array:
    """The nine values at one state, such that narrow differences of them are their derivatives.

    streamdf asks about a state and then about its six neighbours, which are read from the state's
    local map. Solved on their own, they would differ from it mostly by noise.
    """
    if _memory.method is not method:
        begin_stream(method, state)
    elif not np.abs(state - _memory.last_map.states).max() <= 2 * DIFFERENCE_STEP:
        _memory.last_map = for_stream(method, by_schemes(stream_schemes(method), state[None])[0])
    return _memory.last_map.at(state[None])[0]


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

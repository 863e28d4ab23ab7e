"""galpy's forces for spheres on our paths, and for the fall of the Galaxy towards them.

They subclass the two classes that galpy's C code knows, and give it the attributes that it reads.
Nothing is sampled for it until it asks.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from galpy import potential as gp
from galpy.potential.Potential import _check_c

from ..core.field.paths import Path
from ..core.jit import Array
from ..core.lazy import lazy
from .orbits import as_integrated
from .satellite_system import SatelliteSystem
from .subclassing import describe

__all__ = ["MovingSphere", "Reflex", "Satellite"]

# galpy's C code joins samples of a path by cubics. It gets enough to be within this share of r.
_SPLINE_TOLERANCE, _MOST_SAMPLES_PER_PANEL = 5e-9, 64
_LEAST_RANGE = 1e-6


class _Centre:
    """The part of an integrated Orbit that MovingObjectPotential reads, in natural units."""

    def __init__(self, owner: "MovingSphere") -> None:
        self._owner = owner
        self._sampled: tuple[Any, Array, Array] | None = None
        self._last: tuple[float, Array] = (math.nan, np.empty(3))

    def dim(self) -> int:
        return 3

    @property
    def t(self) -> Array:
        """The times at which the path is sampled for galpy's C code."""
        path = self._owner._whole_path()
        if self._sampled is None or self._sampled[0] is not path:
            times = _sample_times(path)
            self._sampled = path, times, path(times)
        return self._sampled[1]

    def _place(self, t: Any) -> Array:
        # galpy asks for one coordinate at a time, and for each several times.
        sampled, last = self._sampled, self._last
        if sampled is not None and t is sampled[1]:
            return sampled[2].T
        if np.ndim(t):
            return np.moveaxis(self._owner._path_over(t)(t), -1, 0)
        if t != last[0]:
            last = self._last = float(t), self._owner._path_over(t)(t)
        return last[1]

    def _velocity(self, t: Any) -> Array:
        return np.moveaxis(self._owner._path_over(t)(t, 1), -1, 0)

    def x(self, t: Any, **_: Any) -> Array:
        return self._place(t)[0]

    def y(self, t: Any, **_: Any) -> Array:
        return self._place(t)[1]

    def z(self, t: Any, **_: Any) -> Array:
        return self._place(t)[2]

    def R(self, t: Any, **_: Any) -> Array:
        return np.hypot(*self._place(t)[:2])

    def phi(self, t: Any, **_: Any) -> Array:
        return np.arctan2(*self._place(t)[1::-1])

    def vx(self, t: Any, **_: Any) -> Array:
        return self._velocity(t)[0]

    def vy(self, t: Any, **_: Any) -> Array:
        return self._velocity(t)[1]

    def vz(self, t: Any, **_: Any) -> Array:
        return self._velocity(t)[2]


def _sample_times(path: Path) -> Array:
    """Several to a panel, and crowded at both ends, where a natural spline is otherwise poor."""
    sizes = np.linalg.norm(path.coefficients, axis=1) + 1e-100
    # A cubic spline misses by h^4 / 384 of the fourth derivative, and a panel's variable spans 2.
    excess = (24 * sizes[:, 4] + 120 * sizes[:, 5]) / (384 * _SPLINE_TOLERANCE * sizes.sum(axis=1))
    counts = np.clip(np.ceil(2 * excess**0.25), 2, _MOST_SAMPLES_PER_PANEL)
    ends = np.append(0.0, np.cumsum(counts))
    crowded = 0.5 ** np.arange(1, 8)
    index = np.sort(np.append(np.arange(ends[-1] + 1), [crowded, ends[-1] - crowded]))
    times = np.interp(index, ends, path.knots)
    # GSL ends the process if two times are equal once galpy has scaled them.
    return times[np.diff(times, prepend=-np.inf) > 1e-13 * (times[-1] - times[0])]


class MovingSphere(gp.MovingObjectPotential):
    """galpy's MovingObjectPotential, on a `Path` in place of an Orbit."""

    def __init__(self, pot: Any, path: Path) -> None:
        self._hold(pot)
        self.path = path

    def _hold(self, pot: Any) -> None:
        gp.Potential.__init__(self, amp=1.0)
        self._pot, self.isNonAxi, self.hasC = pot, True, _check_c(pot)
        self.hasC_planar = False  # galpy's planar C code would put the sphere in the plane
        self.hasC_dxdv, self.hasC_dxdv3d = _check_c(pot, dxdv=True), _check_c(pot, dxdv3d=True)

    @lazy
    def _orb(self) -> _Centre:
        return _Centre(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_orb"}

    def _whole_path(self) -> Path:
        return self.path

    def _path_over(self, times: Any) -> Path:
        return self.path


class Satellite(MovingSphere):
    """The pull of one satellite of `with_satellites`: a galpy MovingObjectPotential."""

    def __init__(self, system: SatelliteSystem, index: int) -> None:
        self._hold(system.members[index].pot)
        self._system, self._index = system, index
        system.scales.impose(self)

    def __repr__(self) -> str:
        return describe(self, name=self.name, amp=self._amp, pot=type(self._pot).__name__)

    @property
    def name(self) -> str:
        """That of its Orbit, or else its place in the list, as in "satellite 2"."""
        return self._system.members[self._index].name

    @property
    def potential(self) -> Any:
        """Its own galpy potential, about its centre."""
        return self._pot * self._amp

    def orbit(self, t: Any = None) -> Any:
        """Its orbit, friction and reflex included.

        Parameters
        ----------
        t : array_like or Quantity, optional
            Times in the past or the future, of which 0 is today.

        Returns
        -------
        Orbit
            As if it had been integrated over `t`. With no `t`, only its state today.
        """
        member = self._system.members[self._index]
        if t is None:
            return member.setting.orbit(member.state.copy())
        times = np.atleast_1d(self._system.scales.natural(t, "time", "t"))
        if times.ndim != 1 or not times.size or not np.isfinite(times).all():
            raise ValueError("t must be one finite time or a flat array of them.")
        x, y, z, vx, vy, vz = self._path_over(times).states(times).T
        R = np.hypot(x, y)
        track = np.stack([R, (x * vx + y * vy) / R, (x * vy - y * vx) / R, z, vz, np.arctan2(y, x)])
        host = self._system.host.rebuilt()
        return as_integrated(member.setting, track.T[None].copy(), times, host, hasattr(t, "unit"))

    def _whole_path(self) -> Path:
        return self._system.for_c().spheres[self._index].path

    def _path_over(self, times: Any) -> Path:
        return self._system.covering(times).spheres[self._index].path


class Reflex(gp.NonInertialFrameForce):
    """The fall of the Galaxy's centre towards the satellites: a galpy NonInertialFrameForce.

    galpy samples this force over the times of each integration before it starts its C code. That
    extends the satellites' paths, or raises if they end, so this term stands before them in a sum.
    """

    # galpy would keep its samples here, and then not show `_component` its times.
    _cinterp_table_cache = property(lambda self: None, lambda self, samples: None)

    def __init__(self, system: SatelliteSystem) -> None:
        self._system = system
        self._last: tuple[Any, Array] = (None, np.empty(3))
        super().__init__(a0=[partial(self._component, axis) for axis in range(3)])
        system.scales.impose(self)

    def __reduce__(self) -> tuple[Any, ...]:
        kept = ("_amp", "_ro", "_vo", "_roSet", "_voSet")
        return type(self), (self._system,), {name: vars(self)[name] for name in kept}

    def __repr__(self) -> str:
        towards = " and ".join(member.name for member in self._system.members)
        return describe(self, towards=towards, amp=self._amp)

    def acceleration(self, t: Any) -> Array:
        """That of the Galaxy's centre, without `amp`, with x, y and z along the first axis."""
        last = self._last
        if last[0] is None or not np.array_equal(last[0], t):
            total: Any = sum(
                sphere.profile.pull(place := sphere.path(t)) * place
                for sphere in self._system.covering(t).spheres
            )
            last = self._last = np.array(t), np.moveaxis(total, -1, 0)
        return last[1].copy()

    def _force(self, R: Any, z: Any, phi: Any, t: Any, v: Any) -> Array:
        """Unlike galpy's own, this needs no velocity, and takes arrays."""
        return np.array([-a + np.zeros(np.shape(R + z)) for a in self.acceleration(t)])

    def _component(self, axis: int, t: Any) -> Array:
        if np.shape(t) == (self._cinterp_n,) and 0 <= t[-1] - t[0] < _LEAST_RANGE:
            # This is galpy's grid for a spline. GSL would end the process if its times were equal.
            t[:] = t[0] + np.linspace(0.0, _LEAST_RANGE, len(t))
        return self.acceleration(t)[axis]

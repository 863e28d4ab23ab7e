"""Action finders with galpy's interface, on the kernels of QuadratedOrbit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from galpy.orbit import Orbit

from ._galpy.finders import (
    ForwardHooks,
    InverseHooks,
    actionAngle,
    actionAngleInverse,
    adopt,
    potential_of,
)
from ._galpy.orbits import COLUMNS, unpack
from ._galpy.units import Scales, documents_units
from .core.jit import Array
from .motion.base import Method
from .motion.batch import Broadcast, Quantities, find_on_tori, find_per_orbit
from .motion.select import TOLERANCE, checked_tolerance, select_method

__all__ = ["actionAngleQuadrate", "actionAngleQuadrateInverse"]

_STATE = {
    "R": "position",
    "vR": "velocity",
    "vT": "velocity",
    "z": "position",
    "vz": "velocity",
    "phi": "angle",
}
_ACTIONS = {"jr": "action", "jphi": "action", "jz": "action"}
_ANGLES = {"angler": "angle", "anglephi": "angle", "anglez": "angle"}
_FREQUENCIES = ("frequency",) * 3
_UNIT_KEYWORDS = {"ro", "vo", "use_physical", "quantity"}
# The choices that galpy's spherical and Staeckel finders ask for. They change nothing here.
_IGNORED_KEYWORDS = {"c", "fixed_quad", "n", "epsabs", "epsrel", "limit", "tol", "rtol", "maxiter"}
_IGNORED_KEYWORDS |= {"delta", "order", "u0", "useu0"}


class actionAngleQuadrate(ForwardHooks, actionAngle):
    """Actions, frequencies and angles, in place of galpy's spherical and Staeckel finders.

    An unbound orbit has NaN for J_r, the frequencies and the angles. As in galpy, the finder
    follows later changes to its potential.

    Parameters
    ----------
    pot : galpy potential
        Static, axisymmetric and symmetric about z = 0, or a SeparablePotential. For orbits in the
        midplane, axisymmetry with no vertical force there is enough.
    ro, vo : float or Quantity, optional
        The distance and velocity scales; by default the potential's.
    c : bool, optional
        Accepted, as by galpy's finders, and ignored.
    tolerance : float, optional
        As for QuadratedOrbit. ``inf`` is the quickest and is smooth, which suits the integrals of
        a distribution function.
    delta, order, useu0 : optional
        Accepted, as by actionAngleStaeckel, and ignored: each orbit finds its own focal length.

    Examples
    --------
    >>> from galpy.potential import IsochronePotential
    >>> from galpy_quadrate import actionAngleQuadrate
    >>> aA = actionAngleQuadrate(pot=IsochronePotential(normalize=1.0, b=1.2))
    >>> aA(1.0, 0.2, -0.9, 0.3, 0.2)
    (array([0.022066]), array([-0.9]), array([0.05]))
    """

    _tolerance = TOLERANCE  # for a finder that was pickled before it had one

    def __init__(
        self,
        pot: Any = None,
        ro: Any = None,
        vo: Any = None,
        c: Any = None,
        *,
        tolerance: float = TOLERANCE,
        delta: Any = None,
        order: Any = None,
        useu0: Any = None,
    ) -> None:
        actionAngle.__init__(self, ro=ro, vo=vo)
        adopt(self, pot)
        self._tolerance = checked_tolerance(tolerance)

    @documents_units
    def __call__(self, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """The actions.

        Parameters
        ----------
        *args
            ``R, vR, vT, z, vz[, phi]`` as numbers, arrays that broadcast or Quantities; or an
            Orbit; or an integrated Orbit and a time.

        Returns
        -------
        jr, lz, jz : ndarray
            The actions. In kpc km/s, or natural units.
        """
        return self._find(args, kwargs, ("action",) * 3, lambda m: m.actions())

    @documents_units
    def actionsFreqs(self, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """The actions and frequencies.

        Parameters
        ----------
        *args
            ``R, vR, vT, z, vz[, phi]`` as numbers, arrays that broadcast or Quantities; or an
            Orbit; or an integrated Orbit and a time.

        Returns
        -------
        jr, lz, jz : ndarray
            The actions. In kpc km/s, or natural units.
        Or, Op, Oz : ndarray
            The frequencies. In radians per Gyr, or natural units.
        """
        kinds = ("action",) * 3 + _FREQUENCIES
        return self._find(args, kwargs, kinds, lambda m: m.actions() + m.frequencies())

    @documents_units
    def actionsFreqsAngles(self, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """The actions, frequencies and angles.

        Parameters
        ----------
        *args
            ``R, vR, vT, z, vz, phi`` as numbers, arrays that broadcast or Quantities; or an Orbit;
            or an integrated Orbit and a time.

        Returns
        -------
        jr, lz, jz : ndarray
            The actions. In kpc km/s, or natural units.
        Or, Op, Oz : ndarray
            The frequencies. In radians per Gyr, or natural units.
        wr, wp, wz : ndarray
            The angles. In radians, from 0 to 2 pi.
        """
        if len(args) == 5 or (args and isinstance(args[0], Orbit) and args[0].phasedim() % 2):
            raise ValueError("The angles need phi. Give (R, vR, vT, z, vz, phi).")
        kinds = ("action",) * 3 + _FREQUENCIES + ("angle",) * 3
        return self._find(args, kwargs, kinds, lambda m: m.actions_frequencies_angles())

    @documents_units
    def EccZmaxRperiRap(self, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """The eccentricity and the extremes.

        Parameters
        ----------
        *args
            ``R, vR, vT, z, vz[, phi]`` as numbers, arrays that broadcast or Quantities; or an
            Orbit; or an integrated Orbit and a time.

        Returns
        -------
        e : ndarray
            galpy's eccentricity, (rap - rperi) / (rap + rperi).
        zmax, rperi, rap : ndarray
            In kpc, or natural units. A closed orbit may never get as high as `zmax`.
        """
        kinds = ("ratio",) + ("position",) * 3
        return self._find(
            args,
            kwargs,
            kinds,
            lambda m: (np.tanh(m.radial.half_range()), m.zmax(), *m.radial.apsides()),
        )

    @documents_units
    def error(self, *args: Any, **kwargs: Any) -> Array:
        """An estimate of each orbit's largest relative error, as QuadratedOrbit's.

        Parameters
        ----------
        *args
            ``R, vR, vT, z, vz[, phi]`` as numbers, arrays that broadcast or Quantities; or an
            Orbit; or an integrated Orbit and a time.

        Returns
        -------
        ndarray
            Pure numbers.
        """
        return self._find(args, kwargs, ("dimensionless",), lambda m: [m.error()])[0]

    def _find(
        self,
        args: Sequence[Any],
        options: dict[str, Any],
        kinds: Sequence[str],
        quantities: Quantities,
    ) -> tuple[Any, ...]:
        scales = _scales(self, options)
        if args and isinstance(args[0], Orbit) and len(args) < 3:
            states, metadata = unpack(args[0] if len(args) == 1 else args[0](args[1]))
            Scales.of(self).agreeing_with(metadata.scales, "action finder", "orbit")
            given = dict(zip(COLUMNS[states.shape[1]], states.T, strict=True))
            size, zero = len(states), np.zeros(1)
            inputs = Broadcast([(given.get(i, zero), 1.0) for i in range(6)], (size,))
            shape, planar = metadata.shape or (1,), states.shape[1] < 5
        elif len(args) in (5, 6):
            inputs = _parse((*args, 0.0)[:6], _STATE, scales)
            shape, planar = inputs.shape, False
        else:
            raise TypeError("Give (R, vR, vT, z, vz[, phi]), an Orbit, or an Orbit and a time.")

        out = find_per_orbit(
            _method(self, planar),
            inputs,
            len(kinds),
            quantities,
            "angle" not in kinds,
        )
        return _express([row.reshape(shape) for row in out], kinds, scales, options)


class actionAngleQuadrateInverse(InverseHooks, actionAngleInverse):
    """Phase space from actions and angles, the inverse of actionAngleQuadrate.

    Actions and angles broadcast: one torus with many angles, or a torus for each point. Actions
    that no bound orbit has give NaN. Within a resonance of a flattened potential, the nearest orbit
    stands in, for which the forward finder's `error` is large.

    Parameters
    ----------
    pot : galpy potential
        Static, axisymmetric and symmetric about z = 0. For tori with jz = 0, axisymmetry with no
        vertical force in the midplane is enough; a SeparablePotential has only those.
    ro, vo : float or Quantity, optional
        The distance and velocity scales; by default the potential's.
    tolerance : float, optional
        That of the finder that this inverts.

    Examples
    --------
    >>> from galpy.potential import IsochronePotential
    >>> from galpy_quadrate import actionAngleQuadrateInverse
    >>> inverse = actionAngleQuadrateInverse(pot=IsochronePotential(normalize=1.0, b=1.2))
    >>> inverse.Freqs(0.022066, -0.9, 0.05)
    (1.77578, -0.99855, 0.99855)
    """

    _tolerance = TOLERANCE  # for a finder that was pickled before it had one

    def __init__(
        self, pot: Any = None, ro: Any = None, vo: Any = None, *, tolerance: float = TOLERANCE
    ) -> None:
        actionAngleInverse.__init__(self, ro=ro, vo=vo)
        adopt(self, pot)
        self._tolerance = checked_tolerance(tolerance)

    @documents_units
    def __call__(
        self, jr: Any, jphi: Any, jz: Any, angler: Any, anglephi: Any, anglez: Any, **kwargs: Any
    ) -> tuple[Any, ...]:
        """The positions and velocities.

        Parameters
        ----------
        jr, jphi, jz : float, array or Quantity
            The actions; `jphi` is Lz, with its sign. Plain numbers are natural units.
        angler, anglephi, anglez : float, array or Quantity
            The angles, in radians.

        Returns
        -------
        R, vR, vT, z, vz, phi : ndarray
            In kpc, km/s and radians, or natural units.
        """
        return self._map((jr, jphi, jz), (angler, anglephi, anglez), False, kwargs)

    @documents_units
    def xvFreqs(
        self, jr: Any, jphi: Any, jz: Any, angler: Any, anglephi: Any, anglez: Any, **kwargs: Any
    ) -> tuple[Any, ...]:
        """The positions and velocities, and the frequencies.

        Parameters
        ----------
        jr, jphi, jz : float, array or Quantity
            The actions; `jphi` is Lz, with its sign. Plain numbers are natural units.
        angler, anglephi, anglez : float, array or Quantity
            The angles, in radians.

        Returns
        -------
        R, vR, vT, z, vz, phi : ndarray
            In kpc, km/s and radians, or natural units.
        Or, Op, Oz : ndarray
            The frequencies. In radians per Gyr, or natural units.
        """
        return self._map((jr, jphi, jz), (angler, anglephi, anglez), True, kwargs)

    @documents_units
    def Freqs(self, jr: Any, jphi: Any, jz: Any, **kwargs: Any) -> tuple[Any, ...]:
        """The frequencies.

        Parameters
        ----------
        jr, jphi, jz : float, array or Quantity
            The actions; `jphi` is Lz, with its sign. Plain numbers are natural units.

        Returns
        -------
        Or, Op, Oz : ndarray
            The frequencies. In radians per Gyr, or natural units.
        """
        return self._map((jr, jphi, jz), (0.0, 0.0, 0.0), True, kwargs)[6:]

    def _map(
        self, actions: Sequence[Any], angles: Sequence[Any], with_freqs: bool, options: Any
    ) -> tuple[Any, ...]:
        scales = _scales(self, options)
        tori = _parse(actions, _ACTIONS, scales)
        points = _parse((*actions, *angles), _ACTIONS | _ANGLES, scales)
        if tori.size == 1 and min(tori.block(0, slice(1))[0], tori.block(2, slice(1))[0]) < 0:
            raise ValueError("jr and jz cannot be negative. The sense of rotation goes in jphi.")
        out = find_on_tori(_method(self), tori, points, with_freqs)
        if not any(np.ndim(action) for action in actions):
            out[6:] = [frequency.reshape(()) for frequency in out[6:]]
        return _express(out, (*_STATE.values(), *_FREQUENCIES)[: len(out)], scales, options)


def _method(finder: Any, planar: bool = False) -> Method:
    potential = potential_of(finder)
    return select_method(potential, planar=planar, tolerance=finder._tolerance, or_midplane=True)


def _parse(values: Sequence[Any], kinds: dict[str, str], scales: Scales) -> Broadcast:
    columns = [scales.split(v, kinds[name], name) for v, name in zip(values, kinds, strict=True)]
    try:
        shape = np.broadcast(*(numbers for numbers, _ in columns)).shape
    except ValueError:
        shapes = ", ".join(f"{n} {c[0].shape}" for n, c in zip(kinds, columns, strict=True))
        raise ValueError(f"The shapes {shapes} differ. Give one value per orbit.") from None
    return Broadcast(columns, shape or (1,))


def _scales(finder: Any, options: dict[str, Any]) -> Scales:
    if unknown := options.keys() - _UNIT_KEYWORDS - _IGNORED_KEYWORDS:
        raise TypeError(f"Unknown keyword {min(unknown)}: use ro, vo, use_physical or quantity.")
    return Scales.of(finder).overridden(options.get("ro"), options.get("vo"))


def _express(
    results: list[Array], kinds: Sequence[str], scales: Scales, options: dict[str, Any]
) -> tuple[Any, ...]:
    """galpy's finders convert all their results or none."""
    physical = scales.ro_set and scales.vo_set and options.get("use_physical", True)
    if not physical:
        return tuple(values[()] for values in results)
    chosen: Any = {"quantity": options["quantity"]} if "quantity" in options else {}
    return tuple(scales.express(v, kind, chosen) for v, kind in zip(results, kinds, strict=True))

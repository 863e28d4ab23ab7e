"""Action finders with galpy's interface, on the kernels of QuadratedOrbit."""

from collections.abc import Iterable, Sequence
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
from ._galpy.streamdf import called_by_streamdf, leave_integrated, progenitor_times
from ._galpy.units import Scales, documents_units
from .core.blocks import allocate, run_blocks
from .core.jit import Array
from .motion.base import Method
from .motion.batch import Broadcast, Quantities, find_on_tori, find_per_orbit
from .motion.derivatives import linearize, symmetric
from .motion.select import TOLERANCE, checked_tolerance, select_flow, select_method
from .motion.stream_map import begin_stream, stream_values
from .motion.torus_derivatives import derivatives_on_tori, hessians_of_tori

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
# The choices that galpy's finders ask for. They change nothing here.
_IGNORED_KEYWORDS = {"c", "fixed_quad", "n", "epsabs", "epsrel", "limit", "tol", "rtol", "maxiter"}
_IGNORED_KEYWORDS |= {"delta", "order", "u0", "useu0", "maxn", "dJ"}
# The kinds of the rows and columns of the Jacobians.
_ACTIONS_ANGLES = (*_ACTIONS.values(), *_ANGLES.values())
# actionAngleTorus's flags: the fit met its goal, missed it, or failed.
_MET, _MISSED, _FAILED = 0, -3, -4
_ROUGH = 0.01  # the relative error of derivatives that have missed the goal
_JACOBIANS_AT_ONCE = 512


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
        if called_by_streamdf():
            return self._for_streamdf(args)[:6]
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
        _require_phi(args)
        backwards = kwargs.pop("_firstFlip", None)
        if backwards is not None or called_by_streamdf():
            return self._for_streamdf(args, backwards)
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

    @documents_units
    def jacobian(self, *args: Any, with_error: bool = False, **kwargs: Any) -> Any:
        """The derivatives of the actions and angles with respect to the state.

        The whole matrix is NaN for an orbit that has none: one that is unbound, trapped in a
        resonance or at its very edge, chaotic, or has J_r = 0 or J_z = 0.

        Parameters
        ----------
        *args
            ``R, vR, vT, z, vz, phi`` as numbers, arrays that broadcast or Quantities; or an Orbit;
            or an integrated Orbit and a time.
        with_error : bool, optional
            Whether to return an estimate of the error too.

        Returns
        -------
        jacobian : ndarray
            Of shape (..., 6, 6), with rows jr, lz, jz, wr, wp, wz and columns R, vR, vT, z, vz,
            phi. In that order its determinant is -R. In kpc, km/s and radians, or natural units;
            never a Quantity, since the entries' units differ.
        error : ndarray
            Only if `with_error`: each matrix's error, relative to its largest entries.

        Examples
        --------
        >>> import numpy as np
        >>> from galpy.potential import MWPotential2014
        >>> from galpy_quadrate import actionAngleQuadrate
        >>> aA = actionAngleQuadrate(pot=MWPotential2014)
        >>> np.linalg.det(aA.jacobian(1.2, 0.1, 0.9, 0.05, 0.1, 0.0)[0])
        -1.2000
        """
        _require_phi(args)
        scales = _scales(self, kwargs)
        inputs, shape, planar = self._states(args, scales)
        method, out, errors = (
            _method(self, planar),
            allocate(inputs.size, 6, 6),
            allocate(inputs.size),
        )

        def task(rows: slice, _: slice) -> None:
            local = linearize(method, _rows(inputs, rows))
            out[rows], errors[rows] = local.jacobian, local.error

        run_blocks(inputs.size, 1, task, _JACOBIANS_AT_ONCE)
        out *= _matrix_units(_ACTIONS_ANGLES, _STATE.values(), scales, kwargs)
        matrices = out.reshape(*shape, 6, 6)
        return (matrices, errors.reshape(shape)) if with_error else matrices

    def _for_streamdf(self, args: Sequence[Any], backwards: bool | None = None) -> tuple[Any, ...]:
        """The nine values in natural units. With a sense of time, the Orbit is integrated too."""
        state = _rows(self._states(args, Scales.of(self))[0], slice(None))
        method = _method(self)
        if backwards is not None:
            begin_stream(method, state[0])
        values = np.transpose([stream_values(method, one) for one in state])
        if backwards is not None and isinstance(args[0], Orbit) and not hasattr(args[0], "orbit"):
            times, flow = progenitor_times(2 * np.pi / values[3].min()), select_flow(self._pot)
            with np.errstate(all="ignore"):
                track = flow.follow(state, np.tile(-times if backwards else times, (len(state), 1)))
            leave_integrated(args[0], track.states, times, self._pot)
        return tuple(values)

    def _states(
        self, args: Sequence[Any], scales: Scales
    ) -> tuple[Broadcast, tuple[int, ...], bool]:
        """The six coordinates, the shape of a result, and whether the orbits are planar."""
        if args and isinstance(args[0], Orbit) and len(args) < 3:
            states, metadata = unpack(args[0] if len(args) == 1 else args[0](args[1]))
            Scales.of(self).agreeing_with(metadata.scales, "action finder", "orbit")
            given = dict(zip(COLUMNS[states.shape[1]], states.T, strict=True))
            size, zero = len(states), np.zeros(1)
            inputs = Broadcast([(given.get(i, zero), 1.0) for i in range(6)], (size,))
            return inputs, metadata.shape or (1,), states.shape[1] < 5
        if len(args) in (5, 6):
            inputs = _parse((*args, 0.0)[:6], _STATE, scales)
            return inputs, inputs.shape, False
        raise TypeError("Give (R, vR, vT, z, vz[, phi]), an Orbit, or an Orbit and a time.")

    def _find(
        self,
        args: Sequence[Any],
        options: dict[str, Any],
        kinds: Sequence[str],
        quantities: Quantities,
    ) -> tuple[Any, ...]:
        scales = _scales(self, options)
        inputs, shape, planar = self._states(args, scales)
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
    torus_layout : bool, optional
        Whether a call, `xvFreqs` and `Freqs` return what actionAngleTorus's do: the states as one
        array of shape (..., 6), and a flag after the frequencies. By default they follow galpy's
        other inverse finders, with an array for each coordinate and no flag.
    tol, dJ : optional
        Accepted, as by actionAngleTorus, and ignored.

    Examples
    --------
    >>> from galpy.potential import IsochronePotential
    >>> from galpy_quadrate import actionAngleQuadrateInverse
    >>> inverse = actionAngleQuadrateInverse(pot=IsochronePotential(normalize=1.0, b=1.2))
    >>> inverse.Freqs(0.022066, -0.9, 0.05)
    (1.77578, -0.99855, 0.99855)
    """

    _tolerance, _torus_layout = TOLERANCE, False  # for a finder that was pickled before it had them

    def __init__(
        self,
        pot: Any = None,
        ro: Any = None,
        vo: Any = None,
        *,
        tolerance: float = TOLERANCE,
        torus_layout: bool = False,
        tol: Any = None,
        dJ: Any = None,
    ) -> None:
        actionAngleInverse.__init__(self, ro=ro, vo=vo)
        adopt(self, pot)
        self._tolerance, self._torus_layout = checked_tolerance(tolerance), torus_layout

    @documents_units
    def __call__(
        self, jr: Any, jphi: Any, jz: Any, angler: Any, anglephi: Any, anglez: Any, **kwargs: Any
    ) -> Any:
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
        out = self._map((jr, jphi, jz), (angler, anglephi, anglez), False, kwargs)
        return _stacked(out) if self._torus_layout else out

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
        out = self._map((jr, jphi, jz), (angler, anglephi, anglez), True, kwargs)
        return (_stacked(out[:6]), *out[6:], _flag(out[6])) if self._torus_layout else out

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
        out = self._map((jr, jphi, jz), (0.0, 0.0, 0.0), True, kwargs)[6:]
        return (*out, _flag(out[0])) if self._torus_layout else out

    @documents_units
    def hessianFreqs(
        self, jr: Any, jphi: Any, jz: Any, *, nosym: bool = False, **kwargs: Any
    ) -> tuple[Any, ...]:
        """The derivatives of the frequencies with respect to the actions, and the frequencies.

        Parameters
        ----------
        jr, jphi, jz : float, array or Quantity
            The actions; `jphi` is Lz, with its sign. Plain numbers are natural units.
        nosym : bool, optional
            Whether to leave the Hessian as it was measured, so that its asymmetry shows its error.

        Returns
        -------
        hessian : ndarray
            d(Or, Op, Oz) / d(jr, jphi, jz), of shape (..., 3, 3). In radians per Gyr per kpc km/s,
            or natural units; never a Quantity.
        Or, Op, Oz : ndarray
            The frequencies. In radians per Gyr, or natural units.
        flag : int or ndarray
            As actionAngleTorus's, for each torus: 0 if all is well, -3 if the derivatives may err
            by over 1%, and -4 if there are none, in which case they are NaN.
        """
        return self._derivatives((jr, jphi, jz), None, nosym, kwargs)[2:]

    @documents_units
    def xvJacobianFreqs(
        self,
        jr: Any,
        jphi: Any,
        jz: Any,
        angler: Any,
        anglephi: Any,
        anglez: Any,
        *,
        nosym: bool = False,
        **kwargs: Any,
    ) -> tuple[Any, ...]:
        """The states and their derivatives, and all that `hessianFreqs` gives.

        Parameters
        ----------
        jr, jphi, jz : float, array or Quantity
            The actions; `jphi` is Lz, with its sign. Plain numbers are natural units.
        angler, anglephi, anglez : float, array or Quantity
            The angles, in radians.
        nosym : bool, optional
            Whether to leave the Hessian as it was measured, so that its asymmetry shows its error.

        Returns
        -------
        states : ndarray
            R, vR, vT, z, vz and phi, of shape (..., 6). In kpc, km/s and radians, or natural
            units; never a Quantity.
        jacobian : ndarray
            d(states) / d(jr, jphi, jz, angler, anglephi, anglez), of shape (..., 6, 6), likewise.
        hessian : ndarray
            d(Or, Op, Oz) / d(jr, jphi, jz), of shape (..., 3, 3). In radians per Gyr per kpc km/s,
            or natural units; never a Quantity.
        Or, Op, Oz : ndarray
            The frequencies. In radians per Gyr, or natural units.
        flag : int or ndarray
            As actionAngleTorus's, for each torus: 0 if all is well, -3 if the derivatives may err
            by over 1%, and -4 if there are none, in which case they are NaN.
        """
        return self._derivatives((jr, jphi, jz), (angler, anglephi, anglez), nosym, kwargs)

    def _map(
        self, actions: Sequence[Any], angles: Sequence[Any], with_freqs: bool, options: Any
    ) -> tuple[Any, ...]:
        scales = _scales(self, options)
        out = find_on_tori(_method(self), *_tori_and_points(actions, angles, scales), with_freqs)
        if not any(np.ndim(action) for action in actions):
            out[6:] = [frequency.reshape(()) for frequency in out[6:]]
        return _express(out, (*_STATE.values(), *_FREQUENCIES)[: len(out)], scales, options)

    def _derivatives(
        self, actions: Sequence[Any], angles: Sequence[Any] | None, nosym: bool, options: Any
    ) -> tuple[Any, ...]:
        """What `xvJacobianFreqs` returns. With no angles, only that of the torus is of use."""
        if in_stream := called_by_streamdf():
            options = options | {"use_physical": False}
        scales, methods = _scales(self, options), (_method(self), _method(self, tolerance=np.inf))
        tori, points = _tori_and_points(actions, angles or (0.0, 0.0, 0.0), scales)
        given = _rows(tori, slice(None), 3).reshape(*tori.shape, 3)
        with np.errstate(all="ignore"):
            if angles is None:
                found = hessians_of_tori(*methods, given, in_stream)
            else:
                where = _rows(points, slice(None))[:, 3:].reshape(*points.shape, 3)
                found = derivatives_on_tori(*methods, given, where, in_stream)

        shape = tori.shape if any(np.ndim(action) for action in actions) else ()
        hessian = (found.hessian if nosym else symmetric(found.hessian)).reshape(*shape, 3, 3)
        frequencies = [found.frequencies[..., i].reshape(shape) for i in range(3)]
        return (
            found.states * _matrix_units(_STATE.values(), ["ratio"], scales, options)[:, 0],
            found.jacobian * _matrix_units(_STATE.values(), _ACTIONS_ANGLES, scales, options),
            hessian * _matrix_units(_FREQUENCIES, _ACTIONS.values(), scales, options),
            *_express(frequencies, _FREQUENCIES, scales, options),
            _flag(error := found.error.reshape(shape), error > _ROUGH),
        )


def _method(finder: Any, planar: bool = False, tolerance: float | None = None) -> Method:
    potential, tolerance = potential_of(finder), tolerance or finder._tolerance
    return select_method(potential, planar=planar, tolerance=tolerance, or_midplane=True)


def _require_phi(args: Sequence[Any]) -> None:
    if len(args) == 5 or (args and isinstance(args[0], Orbit) and args[0].phasedim() % 2):
        raise ValueError("The angles need phi. Give (R, vR, vT, z, vz, phi).")


def _rows(inputs: Broadcast, rows: slice, columns: int = 6) -> Array:
    """The columns as one array, in natural units."""
    count = len(range(inputs.size)[rows])
    return np.stack([np.broadcast_to(inputs.block(i, rows), count) for i in range(columns)], axis=1)


def _tori_and_points(
    actions: Sequence[Any], angles: Sequence[Any], scales: Scales
) -> tuple[Broadcast, Broadcast]:
    tori = _parse(actions, _ACTIONS, scales)
    points = _parse((*actions, *angles), _ACTIONS | _ANGLES, scales)
    if tori.size == 1 and min(tori.block(0, slice(1))[0], tori.block(2, slice(1))[0]) < 0:
        raise ValueError("jr and jz cannot be negative. The sense of rotation goes in jphi.")
    return tori, points


def _flag(values: Any, rough: Any = False) -> Any:
    return np.where(np.isnan(values), _FAILED, np.where(rough, _MISSED, _MET))[()]


def _stacked(columns: Sequence[Any]) -> Array:
    return np.stack([np.asarray(column) for column in columns], axis=-1)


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


def _is_physical(scales: Scales, options: dict[str, Any]) -> bool:
    return scales.ro_set and scales.vo_set and options.get("use_physical", True)


def _matrix_units(
    rows: Iterable[str], columns: Iterable[str], scales: Scales, options: dict[str, Any]
) -> Array:
    """What takes derivatives of these kinds of value from natural units to those of the output."""
    above, below = ([scales.factor(kind) for kind in kinds] for kinds in (rows, columns))
    return np.divide.outer(above, below) ** float(_is_physical(scales, options))


def _express(
    results: list[Array], kinds: Sequence[str], scales: Scales, options: dict[str, Any]
) -> tuple[Any, ...]:
    """galpy's finders convert all their results or none."""
    if not _is_physical(scales, options):
        return tuple(values[()] for values in results)
    chosen: Any = {"quantity": options["quantity"]} if "quantity" in options else {}
    return tuple(scales.express(v, kind, chosen) for v, kind in zip(results, kinds, strict=True))

"""QuadratedOrbit: a galpy Orbit as a formula."""

import copy
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Self, Unpack

import numpy as np

from .._galpy.description import Description, examine
from .._galpy.orbits import COLUMNS, OrbitMetadata, as_integrated, unpack
from .._galpy.potentials import as_potential
from .._galpy.units import Output, documents_units
from ..core.jit import Array
from ..core.lazy import lazy
from ..motion.base import Motion
from ..motion.batch import Batch, Orbits, Trajectories
from ..motion.central.base import central_of
from ..motion.closed_form import explain_unsolved
from ..motion.flow import Precision
from ..motion.select import (
    TOLERANCE,
    checked_tolerance,
    select_flow,
    select_method,
    why_no_integrals,
)
from ..motion.separable import third_integral
from ..potentials.image import Transformable

__all__ = ["QuadratedOrbit"]

_PICKLE_FORMAT = 1


class QuadratedOrbit(Transformable):
    r"""Orbits with their shapes, actions and angles, and their states at any time.

    Each orbit is written as

    .. math:: (\ell / r)^k = 1 + e \cos\eta,

    and each quantity is computed when it is asked for. In a sphere that is by formula. In a
    flattened potential it is by formula too, unless an orbit must be integrated to meet
    `tolerance`. In a force that changes in time or has no axis of symmetry, orbits are always
    integrated: they have a `state` at any time, but no integrals of motion, and whatever needs
    those raises a ValueError.

    Units follow galpy: plain numbers going in are natural units, and results are in kpc, km/s and
    Gyr if the orbit has `ro` and `vo`. Results have the orbit's shape. An orbit with no solution
    gives NaN, and so does whatever needs the period of an unbound one.

    Parameters
    ----------
    orbit : galpy.orbit.Orbit
        Of any shape, with 3 to 6 phase-space dimensions. Its state is the one at t = 0.
    pot : galpy potential
        Any force; it is copied. For more than `state`, it must be static, axisymmetric and
        symmetric about z = 0, or a SeparablePotential.
    method : str, optional
        "converged", or one of the paper's closed forms: "epicyclic", "moment", "moment-4/3",
        "4-point", "8-point" or "perturbed". These take unbound orbits by the best form of Appendix
        B; "one-piece", "two-piece" and "repaired" choose that form, and are otherwise "8-point".
    tolerance : float, optional
        The estimated relative error beyond which an orbit in a flattened potential is stepped and
        measured. ``inf`` keeps to the formula, which is the quickest, and smooth in the state. It
        changes nothing in a sphere.

    Raises
    ------
    ValueError
        If one of the paper's methods is asked for in a potential that is not a static sphere.

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> from galpy.potential import KeplerPotential
    >>> from galpy_quadrate import QuadratedOrbit
    >>> q = QuadratedOrbit(Orbit([1.0, 0.0, 1.2, 0.0, 0.0, 0.0]), KeplerPotential())
    >>> q.e(), q.rap(), q.Tr()
    (0.440000, 2.571429, 14.99332)

    The Sun, in the flattened Milky Way:

    >>> from galpy.potential import MWPotential2014
    >>> sun = QuadratedOrbit(Orbit(), MWPotential2014)
    >>> sun.rperi(), sun.rap(), sun.zmax()
    (7.919, 9.166, 0.1100)
    """

    def __init__(
        self, orbit: Any, pot: Any, method: str = "converged", *, tolerance: float = TOLERANCE
    ) -> None:
        states, metadata = unpack(orbit)
        described, cause = _described(pot, method, states.shape[1], tolerance)
        scales = metadata.scales.agreeing_with(described.scales, "orbit", "potential")
        metadata = metadata.with_scales(scales)
        self._prepare(states, None, metadata, described, method, tolerance, cause)._explained()

    def _prepare(
        self,
        states: Array,
        apocentres: Array | None,
        metadata: OrbitMetadata,
        pot: Description,
        method: str,
        tolerance: float = TOLERANCE,
        cause: str = "",
    ) -> Self:
        """`cause` says why the orbits have no integrals of motion, if they have none."""
        planar = states.shape[1] < 5
        if cause:
            self._orbits: Orbits = Trajectories(select_flow(pot, planar=planar), states)
        else:
            chosen = select_method(pot, method, planar=planar, tolerance=tolerance)
            self._orbits = Batch(chosen, states, apocentres)
        self._metadata, self._cause = metadata, cause
        self._potential, self._method, self._tolerance = pot, method, tolerance
        return self

    @property
    def _batch(self) -> Batch:
        """The way to everything that needs integrals of motion."""
        if not isinstance(self._orbits, Batch):
            raise ValueError(
                f"{self._cause}. These orbits have no actions, fixed extremes or periods. For "
                "their paths use state(t) or to_orbit(ts), and for their last apsides, "
                "orbit_table. For actions, give the static, axisymmetric part of the potential, or "
                "sphericalize(pot)."
            )
        return self._orbits

    def _explained(self) -> Self:
        """Say so now if the method has no formula for orbits that "converged" would solve."""
        if self._method != "converged":
            explain_unsolved(self._method, self._batch)
        return self

    @classmethod
    def from_apsides(
        cls,
        rperi: Any,
        rap: Any,
        pot: Any,
        method: str = "converged",
        *,
        ro: Any = None,
        vo: Any = None,
    ) -> Self:
        """The prograde orbits with these turning points, at pericentre on the x axis.

        Parameters
        ----------
        rperi, rap : float, array or Quantity
            The least and greatest radii; `rap` may be inf. Plain numbers are natural units.
        pot : galpy potential
            Static and axisymmetric. Unless it is spherical the orbits are planar, of phasedim 4.
        method : str, optional
            As for the class.
        ro, vo : float or Quantity, optional
            The distance and velocity scales; by default the potential's.

        Returns
        -------
        QuadratedOrbit
            With the shape to which the arguments broadcast. An orbit that the potential does not
            have is NaN.

        Examples
        --------
        >>> from galpy.potential import KeplerPotential
        >>> from galpy_quadrate import QuadratedOrbit
        >>> QuadratedOrbit.from_apsides(1.0, [1.0, 3.0], KeplerPotential()).e()
        array([0. , 0.5])
        """
        given = {"rperi": (rperi, "position"), "rap": (rap, "position")}
        return cls._from_shape("from_apsides", given, pot, method, ro, vo)

    @classmethod
    def from_elements(
        cls,
        ell: Any,
        e: Any,
        pot: Any,
        method: str = "converged",
        *,
        ro: Any = None,
        vo: Any = None,
    ) -> Self:
        """The prograde orbits with this ell and e, at pericentre on the x axis.

        Parameters
        ----------
        ell : float, array or Quantity
            The generalised semi-latus rectum. Plain numbers are natural units.
        e : float or array
            The paper's eccentricity; 1 or more is unbound.
        pot : galpy potential
            Static and axisymmetric. Unless it is spherical the orbits are planar, of phasedim 4.
        method : str, optional
            As for the class.
        ro, vo : float or Quantity, optional
            The distance and velocity scales; by default the potential's.

        Returns
        -------
        QuadratedOrbit
            With the shape to which the arguments broadcast. An orbit that the potential does not
            have is NaN.
        """
        given = {"ell": (ell, "position"), "e": (e, "dimensionless")}
        return cls._from_shape("from_elements", given, pot, method, ro, vo)

    @classmethod
    def from_impact(
        cls,
        b: Any,
        rperi: Any,
        pot: Any,
        method: str = "converged",
        *,
        ro: Any = None,
        vo: Any = None,
    ) -> Self:
        """The unbound orbits with this impact parameter, at pericentre on the x axis.

        Parameters
        ----------
        b, rperi : float, array or Quantity
            The impact parameter and the pericentre. Plain numbers are natural units.
        pot : galpy potential
            Static and axisymmetric. Unless it is spherical the orbits are planar, of phasedim 4.
        method : str, optional
            As for the class.
        ro, vo : float or Quantity, optional
            The distance and velocity scales; by default the potential's.

        Returns
        -------
        QuadratedOrbit
            With the shape to which the arguments broadcast. An orbit that the potential does not
            have is NaN.
        """
        given = {"b": (b, "position"), "rperi": (rperi, "position")}
        return cls._from_shape("from_impact", given, pot, method, ro, vo)

    @classmethod
    def _from_shape(
        cls, solver: str, given: dict[str, tuple[Any, str]], pot: Any, method: str, ro: Any, vo: Any
    ) -> Self:
        from ..motion.central import from_shape

        described = examine(pot)
        described.require_central(planar=True)
        scales = described.scales.overridden(ro, vo).agreeing_with(
            described.scales, "orbit", "potential"
        )
        if any(getattr(v, "unit", None) and kind == "position" for v, kind in given.values()):
            scales = scales.switched_on()
        values = [scales.natural(value, kind, name) for name, (value, kind) in given.items()]
        try:
            first, second = np.broadcast_arrays(*values)
        except ValueError:
            shapes = " and ".join(f"{n} {v.shape}" for n, v in zip(given, values, strict=True))
            raise ValueError(f"The shapes of {shapes} differ. Give one value per orbit.") from None
        with np.errstate(all="ignore"):
            solve = getattr(from_shape, solver)
            states, apocentres = solve(described.profile, first.flatten(), second.flatten())
        states = states[:, COLUMNS[6 if described.is_spherical else 4]]
        metadata = OrbitMetadata(first.shape, scales)
        return (
            cls.__new__(cls)._prepare(states, apocentres, metadata, described, method)._explained()
        )

    # What it was made from

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the Orbit; () for a single one."""
        return self._metadata.shape

    @property
    def size(self) -> int:
        """The number of orbits."""
        return self._orbits.size

    @property
    def method(self) -> str:
        """The name of the method."""
        return self._method

    @property
    def note(self) -> str:
        """Why the orbits are left to galpy's slower integrator; empty if they are not."""
        return self._orbits.flow.note if isinstance(self._orbits, Trajectories) else ""

    @property
    def orbit(self) -> Any:
        """A new galpy Orbit of the states at t = 0."""
        return self._metadata.orbit(np.array(self._orbits.states, float))

    @lazy
    def pot(self) -> Any:
        """A copy of the potential as it was when this object was made."""
        return copy.deepcopy(self._potential.pot)

    def __len__(self) -> int:
        return self.shape[0] if self.shape else 1

    def __getitem__(self, key: Any) -> Self:
        batch, metadata = self._orbits, self._metadata[key]
        key = key if isinstance(key, tuple) else (key,)
        states = batch.states.reshape(*self.shape, batch.phasedim)[(*key, slice(None))]
        apocentres = batch.apocentres
        if apocentres is not None:
            apocentres = np.ravel(apocentres.reshape(self.shape)[key])
        states = states.reshape(-1, batch.phasedim)
        return self.__new__(type(self))._prepare(
            states,
            apocentres,
            metadata,
            self._potential,
            self._method,
            self._tolerance,
            self._cause,
        )

    def __iter__(self) -> Iterator[Self]:
        return (self[i] for i in range(len(self))) if self.shape else iter([self])

    def __repr__(self) -> str:
        count = f"shape {self.shape}" if self.shape else "one orbit"
        how = "integrated" if self._cause else f"method {self._method!r}"
        note = f". Note: {self.note}" if self.note else ""
        return f"<QuadratedOrbit: {count} in {self._potential.name}, {how}{note}>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": _PICKLE_FORMAT,
            "orbit": self.orbit,
            "apocentres": self._orbits.apocentres,
            "pot": self._potential.pot,
            "method": self._method,
            "tolerance": self._tolerance,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _PICKLE_FORMAT:
            raise ValueError("This pickle is from a later galpy_quadrate. Upgrade to open it.")
        states, metadata = unpack(state["orbit"])
        method, tolerance = state["method"], state.get("tolerance", TOLERANCE)
        pot, cause = _described(state["pot"], method, states.shape[1], tolerance)
        self._prepare(states, state["apocentres"], metadata, pot, method, tolerance, cause)

    # One number for each orbit

    def _each(self, quantity: Callable[[Motion], Any], kind: str, options: Output) -> Any:
        values = self._batch.per_orbit(1, lambda motion: (quantity(motion),), light=kind != "angle")
        return self._metadata.scales.express(values.reshape(self.shape), kind, options)

    @documents_units
    def e(self, k: float | None = None, **units: Unpack[Output]) -> Any:
        """The paper's eccentricity.

        .. math:: e = (r_a^k - r_p^k) / (r_a^k + r_p^k)

        An unbound orbit has no apocentre to weigh by k, and its e >= 1 is the same for any.

        Parameters
        ----------
        k : float, optional
            An exponent in place of the orbit's own: ``e(k=1)`` is galpy's eccentricity.

        Returns
        -------
        float or ndarray
            A pure number.
        """
        if k is not None and not (np.ndim(k) == 0 and 0 < k < np.inf):
            raise ValueError(f"k must be one positive number, not {k!r}.")
        return self._each(lambda m: m.radial.e(k), "dimensionless", units)

    @documents_units
    def ell(self, **units: Unpack[Output]) -> Any:
        r"""The generalised semi-latus rectum, which is the radius at eta = pi/2.

        .. math:: \ell = r_p (1 + e)^{1/k}

        Returns
        -------
        float or ndarray
            In kpc, or natural units.
        """
        return self._each(lambda m: m.radial.ell(), "position", units)

    @documents_units
    def m(self, **units: Unpack[Output]) -> Any:
        """The number of radial oscillations for each turn in azimuth.

        eta gains 2 pi while the azimuth in the orbit's plane gains 2 pi / m. In a flattened
        potential it is Or / abs(Op).

        Returns
        -------
        float or ndarray
            A pure number.
        """
        return self._each(lambda m: m.radial.m(), "dimensionless", units)

    @documents_units
    def k(self, **units: Unpack[Output]) -> Any:
        r"""The exponent of the shape.

        It is :math:`\min(2, \kappa^2 / \Omega^2)` on the circular orbit of the same energy, in the
        midplane.

        Returns
        -------
        float or ndarray
            A pure number.
        """
        return self._each(lambda m: m.radial.k(), "dimensionless", units)

    @documents_units
    def rperi(self, **units: Unpack[Output]) -> Any:
        """The pericentre: the least r that the orbit ever reaches.

        Returns
        -------
        float or ndarray
            In kpc, or natural units.
        """
        return self._each(lambda m: m.radial.apsides()[0], "position", units)

    @documents_units
    def rap(self, **units: Unpack[Output]) -> Any:
        """The apocentre: the greatest r that the orbit ever reaches, or inf if it is unbound.

        Returns
        -------
        float or ndarray
            In kpc, or natural units.
        """
        return self._each(lambda m: m.radial.apsides()[1], "position", units)

    @documents_units
    def zmax(self, **units: Unpack[Output]) -> Any:
        """The greatest height that the precessing orbit can reach.

        In a sphere it is rap times the sine of the inclination, as galpy's analytic one is. A
        closed orbit, as in the Kepler and harmonic potentials, does not precess, and may never get
        that high.

        Returns
        -------
        float or ndarray
            In kpc, or natural units.
        """
        return self._each(lambda m: m.zmax(), "position", units)

    @documents_units
    def E(self, **units: Unpack[Output]) -> Any:
        """The energy, with the potential's own zero point.

        Its sign does not decide `bound`.

        Returns
        -------
        float or ndarray
            In (km/s)^2, or natural units.
        """
        return self._each(lambda m: m.energy(self._potential.potential), "energy", units)

    @documents_units
    def L(self, **units: Unpack[Output]) -> Any:
        """The angular momentum at t = 0, as in galpy.

        Returns
        -------
        float or ndarray
            The vector, ``shape + (3,)``, in six dimensions; its length in five; Lz in a plane. In
            kpc km/s, or natural units.
        """
        momenta, phasedim = self._orbits.momenta().T.reshape(*self.shape, 4), self._orbits.phasedim
        chosen = slice(3) if phasedim == 6 else 3 if phasedim == 5 else 2
        return self._metadata.scales.express(momenta[..., chosen], "action", units)

    @documents_units
    def jr(self, **units: Unpack[Output]) -> Any:
        r"""The radial action.

        .. math:: J_r = \frac{1}{2\pi} \oint v_r \, dr

        Returns
        -------
        float or ndarray
            In kpc km/s, or natural units.
        """
        return self._each(lambda m: m.actions()[0], "action", units)

    @documents_units
    def jp(self, **units: Unpack[Output]) -> Any:
        """The azimuthal action, Lz.

        Returns
        -------
        float or ndarray
            In kpc km/s, or natural units.
        """
        return self._each(lambda m: m.Lz, "action", units)

    @documents_units
    def jz(self, **units: Unpack[Output]) -> Any:
        r"""The vertical action.

        It is :math:`L - |L_z|` in a sphere, and :math:`J_\theta` in a SeparablePotential. In a
        flattened potential it follows galpy's actionAngleStaeckel.

        Returns
        -------
        float or ndarray
            In kpc km/s, or natural units.
        """
        return self._each(lambda m: m.vertical_action(), "action", units)

    @documents_units
    def third_integral(self, **units: Unpack[Output]) -> Any:
        r"""The third integral.

        It is :math:`L^2 + 2 B(\theta)` in a SeparablePotential, and :math:`L^2` in a sphere. No
        other flattened potential has one in closed form: use `jz`.

        Returns
        -------
        float or ndarray
            In (kpc km/s)^2, or natural units.
        """
        _, term = self._batch.method.potential.in_space.separated or (None, None)
        one_action = self._metadata.scales.express(np.ones(self.shape), "action", units)
        return self._each(lambda m: third_integral(m, term), "action", units) * one_action

    @documents_units
    def Or(self, **units: Unpack[Output]) -> Any:
        """The radial frequency.

        Returns
        -------
        float or ndarray
            In radians per Gyr, or natural units.
        """
        return self._each(lambda m: m.frequencies()[0], "frequency", units)

    @documents_units
    def Op(self, **units: Unpack[Output]) -> Any:
        """The azimuthal frequency, with the sign of Lz.

        Returns
        -------
        float or ndarray
            In radians per Gyr, or natural units.
        """
        return self._each(lambda m: m.frequencies()[1], "frequency", units)

    @documents_units
    def Oz(self, **units: Unpack[Output]) -> Any:
        """The vertical frequency.

        Returns
        -------
        float or ndarray
            In radians per Gyr, or natural units.
        """
        return self._each(lambda m: m.frequencies()[2], "frequency", units)

    @documents_units
    def wr(self, **units: Unpack[Output]) -> Any:
        """The radial angle, zero at pericentre.

        Returns
        -------
        float or ndarray
            In radians, from 0 to 2 pi.
        """
        return self._each(lambda m: m.angles()[0], "angle", units)

    @documents_units
    def wp(self, **units: Unpack[Output]) -> Any:
        """The azimuthal angle; an orbit without phi starts at phi = 0.

        Returns
        -------
        float or ndarray
            In radians, from 0 to 2 pi.
        """
        return self._each(lambda m: m.angles()[1], "angle", units)

    @documents_units
    def wz(self, **units: Unpack[Output]) -> Any:
        """The vertical angle, counted from the ascending node.

        Returns
        -------
        float or ndarray
            In radians, from 0 to 2 pi.
        """
        return self._each(lambda m: m.angles()[2], "angle", units)

    @documents_units
    def Tr(self, **units: Unpack[Output]) -> Any:
        """The radial period.

        Returns
        -------
        float or ndarray
            In Gyr, or natural units.
        """
        return self._each(lambda m: m.radial.period(), "time", units)

    @documents_units
    def Tp(self, **units: Unpack[Output]) -> Any:
        """The azimuthal period, 2 pi / Op.

        Returns
        -------
        float or ndarray
            In Gyr, or natural units.
        """
        return self._each(lambda m: 2 * np.pi / m.frequencies()[1], "time", units)

    @documents_units
    def Tz(self, **units: Unpack[Output]) -> Any:
        """The vertical period, 2 pi / Oz.

        Returns
        -------
        float or ndarray
            In Gyr, or natural units.
        """
        return self._each(lambda m: 2 * np.pi / m.frequencies()[2], "time", units)

    @documents_units
    def deflection(self, **units: Unpack[Output]) -> Any:
        """How far an unbound orbit is bent towards the centre.

        In a flattened potential only a planar orbit has one.

        Returns
        -------
        float or ndarray
            In radians; NaN for a bound orbit.
        """
        return self._each(lambda m: m.deflection(), "angle", units)

    def bound(self) -> Any:
        """Whether each orbit has an apocentre.

        Returns
        -------
        bool or ndarray
            False also for an orbit with no solution.
        """
        return self._each(lambda m: m.radial.bound(), "dimensionless", {}) > 0

    def regular(self) -> Any:
        """Whether each orbit has three actions, as all do in a sphere.

        Returns
        -------
        bool or ndarray
            False for an orbit that was found to be trapped at a resonance or chaotic, and for one
            with no solution.
        """
        return self._each(lambda m: m.regular(), "dimensionless", {}) > 0

    def error(self) -> Any:
        """An estimate of each orbit's largest relative error.

        In a sphere it covers rperi, rap, Tr, m and J_r + L; for the paper's methods also J_r
        itself, the deflection and the path. In a flattened potential it covers the actions,
        frequencies and extremes, and is 1 for an orbit that is not `regular`.

        Returns
        -------
        float or ndarray
            A pure number.
        """
        return self._each(lambda m: m.error(), "dimensionless", {})

    # Along each orbit

    def _points(self, values: Any, kind: str, name: str) -> tuple[Array, tuple[int, ...]]:
        """An argument as (size or 1, nt) in natural units, and the axis it adds to a result."""
        numbers, divisor = self._metadata.scales.split(values, kind, name)
        axis = numbers.shape[-1:]
        if numbers.ndim <= 1 and isinstance(divisor, float):
            return numbers.reshape(1, -1) / divisor, axis
        try:
            numbers = np.broadcast_to(numbers, self.shape + (axis or (1,)))
        except ValueError:
            raise ValueError(
                f"{name} has shape {numbers.shape}. Give a scalar, an array (nt,), or a row for "
                f"each orbit, {self.shape} + (nt,)."
            ) from None
        numbers = numbers / np.asarray(divisor)[..., None]
        return numbers.reshape(self.size, numbers.shape[-1]), axis

    def _along(
        self,
        quantity: Callable[[Motion, Array], Array],
        argument: tuple[Any, str, str],
        trailing: tuple[int, ...] = (),
    ) -> Array:
        points, axis = self._points(*argument)
        return self._batch.per_point(quantity, points, trailing).reshape(
            self.shape + axis + trailing
        )

    @documents_units
    def phase(self, t: Any = 0.0, **units: Unpack[Output]) -> Any:
        """The phase eta, which is not wrapped.

        It passes even multiples of pi at the minima of r, and odd ones at the maxima.

        Parameters
        ----------
        t : float, array or Quantity, optional
            Times from the given state: a scalar, ``(nt,)`` or ``shape + (nt,)``. Plain numbers are
            natural units.

        Returns
        -------
        float or ndarray
            In radians. ``phase(0)`` lies in (-pi, pi].
        """
        phase = self._along(lambda m, t: m.radial.phase(t), (t, "time", "t"))
        return self._metadata.scales.express(phase, "angle", units)

    @documents_units
    def time_to_phase(self, eta: Any, **units: Unpack[Output]) -> Any:
        """The inverse of `phase`: 0 gives the nearest pericentre, 2 pi the one after it.

        Parameters
        ----------
        eta : float, array or Quantity
            Phases in radians, with the shapes that times may have.

        Returns
        -------
        float or ndarray
            The time from the given state. In Gyr, or natural units.
        """
        time = self._along(lambda m, eta: m.radial.time_to_phase(eta), (eta, "angle", "eta"))
        return self._metadata.scales.express(time, "time", units)

    @documents_units
    def time_from_pericenter(self, eta: Any, **units: Unpack[Output]) -> Any:
        """The paper's t(eta), over any number of turns.

        Parameters
        ----------
        eta : float, array or Quantity
            Phases in radians, with the shapes that times may have.

        Returns
        -------
        float or ndarray
            The time from the nearest pericentre. In Gyr, or natural units.
        """
        time = self._along(lambda m, eta: m.radial.time_from_pericentre(eta), (eta, "angle", "eta"))
        return self._metadata.scales.express(time, "time", units)

    @documents_units
    def time_to_radius(self, r: Any, **units: Unpack[Output]) -> Any:
        """The first time t >= 0 at a radius.

        Parameters
        ----------
        r : float, array or Quantity
            Radii, with the shapes that times may have. Plain numbers are natural units.

        Returns
        -------
        float or ndarray
            In Gyr, or natural units. NaN if the orbit never gets there.
        """
        time = self._along(lambda m, r: m.radial.time_to_radius(r), (r, "position", "r"))
        return self._metadata.scales.express(time, "time", units)

    @documents_units
    def radius(self, phi: Any, **units: Unpack[Output]) -> Any:
        """The radius at an azimuth in the orbit's plane.

        In a flattened potential only a planar orbit has a plane.

        Parameters
        ----------
        phi : float, array or Quantity
            Radians from pericentre along the motion, with the shapes that times may have.

        Returns
        -------
        float or ndarray
            In kpc, or natural units.
        """
        radius = self._along(
            lambda m, phi: central_of(m).at_azimuth(phi).radius, (phi, "angle", "phi")
        )
        return self._metadata.scales.express(radius, "position", units)

    def eccentricity_vector(self, t: Any = 0.0) -> Array:
        """The rotating vector of length e that lies eta behind the star.

        In a flattened potential only a planar orbit has one.

        Parameters
        ----------
        t : float, array or Quantity, optional
            Times from the given state: a scalar, ``(nt,)`` or ``shape + (nt,)``. Plain numbers are
            natural units.

        Returns
        -------
        ndarray
            Pure numbers, with (x, y, z) on the last axis.
        """
        return self._along(lambda m, t: m.eccentricity_vector(t), (t, "time", "t"), (3,))

    def state(self, t: Any) -> Array:
        """The position and velocity at any time.

        Parameters
        ----------
        t : float, array or Quantity
            Times from the given state: a scalar, ``(nt,)`` or ``shape + (nt,)``. Plain numbers are
            natural units.

        Returns
        -------
        ndarray
            ``shape + (nt, phasedim)``, with no nt for a scalar time, in galpy's order (R, vR, vT,
            z, vz, phi) and always in natural units.

        Examples
        --------
        >>> from galpy.potential import KeplerPotential
        >>> from galpy_quadrate import QuadratedOrbit
        >>> q = QuadratedOrbit.from_apsides(1.0, 3.0, KeplerPotential())
        >>> q.state(1000.5 * q.Tr())[0]
        3.000000
        """
        times, axis = self._points(t, "time", "t")
        return self._orbits.states_at(times).reshape(*self.shape, *axis, self._orbits.phasedim)

    def jacobian(self, t: Any) -> Array:
        """The derivatives of the state at any time with respect to the given state.

        This is what galpy's ``integrate_dxdv`` gives for six deviations of unit size. It is that of
        the true orbit, whatever the `method` and the `tolerance` are.

        Parameters
        ----------
        t : float, array or Quantity
            Times from the given state: a scalar, ``(nt,)`` or ``shape + (nt,)``. Plain numbers are
            natural units.

        Returns
        -------
        ndarray
            ``shape + (nt, phasedim, phasedim)``, with no nt for a scalar time. Rows are the
            coordinates at `t` and columns those given, both in galpy's order (R, vR, vT, z, vz,
            phi) and always in natural units. On the axis, R = 0, there may be none: that is NaN.

        Examples
        --------
        >>> from galpy.orbit import Orbit
        >>> from galpy.potential import KeplerPotential
        >>> from galpy_quadrate import QuadratedOrbit
        >>> q = QuadratedOrbit(Orbit([1.0, 0.0, 1.0, 0.0, 0.0, 0.0]), KeplerPotential())
        >>> q.jacobian(q.Tr())[5, 2]  # a faster star falls behind, by 6 pi in each turn
        -18.8496
        """
        times, axis = self._points(t, "time", "t")
        size = self._orbits.phasedim
        flow = select_flow(self._potential, Precision.DIFFERENCES, planar=size < 5)
        return self._orbits.jacobians_at(flow, times).reshape(*self.shape, *axis, size, size)

    def __call__(self, t: Any = 0.0) -> Any:
        """The states at any time, as a galpy Orbit.

        Parameters
        ----------
        t : float, array or Quantity, optional
            Times from the given state: a scalar, ``(nt,)`` or ``shape + (nt,)``. Plain numbers are
            natural units.

        Returns
        -------
        galpy.orbit.Orbit
            With the source's scales and solar motion, and a further axis if `t` has one.
        """
        states = self.state(t)
        has_axis = states.ndim > len(self.shape) + 1
        metadata = self._metadata.with_time_axis(states.shape[-2]) if has_axis else self._metadata
        return metadata.orbit(states)

    def to_orbit(self, ts: Any) -> Any:
        """A galpy Orbit that acts as if it had been integrated.

        Parameters
        ----------
        ts : array or Quantity
            Times from the given state, ``(nt,)`` or ``shape + (nt,)``. galpy interpolates between
            them, so they are sorted unless they already rise or fall.

        Returns
        -------
        galpy.orbit.Orbit
            As after `integrate`, its initial state is that at the first time.
        """
        times, axis = self._points(ts, "time", "ts")
        if not axis or not axis[0] or not np.isfinite(times).all():
            raise ValueError("ts must be an array of finite times. For one time, use q(t).")
        steps = np.diff(times)
        if not ((steps > 0).all(axis=1) | (steps < 0).all(axis=1)).all():
            times = np.unique(times)[None] if len(times) == 1 else np.sort(times)
        track = self.state(times[0] if len(times) == 1 else times.reshape(*self.shape, -1))
        track = track.reshape(self.size, times.shape[1], -1)
        times = times[0] if len(times) == 1 else times
        pot = self._potential.rebuilt()
        return as_integrated(self._metadata, track, times, pot, hasattr(ts, "unit"))

    @documents_units
    def to_table(self, **units: Unpack[Output]) -> Any:
        """The shape, extremes, actions, frequencies and angles of every orbit.

        Returns
        -------
        astropy.table.QTable
            A row for each orbit. It has units if the orbit has `ro` and `vo`. In a flattened
            potential it also has `error` and `regular`.
        """
        from .summary import summarise

        return summarise(self._batch, self._metadata, self._method, units)

    def plot(self, *, turns: float = 5, ax: Any = None, **kwargs: Any) -> Any:
        """Draw each rosette in its own plane; or in a flattened potential, z against R.

        Parameters
        ----------
        turns : float, optional
            How many radial periods to draw.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        **kwargs
            galpy's keywords for units; all others go to Matplotlib's ``plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, in kpc if the orbit has `ro`.
        """
        from .drawing import plot_orbits

        return plot_orbits(self._batch, self._metadata, turns, ax, kwargs)


def _described(pot: Any, method: str, phasedim: int, tolerance: float) -> tuple[Description, str]:
    """A private description of the force, and why it gives no integrals of motion, if so."""
    with suppress(ValueError):  # a force that changes cannot be examined
        pot = examine(pot)
    if method != "converged" or not (cause := why_no_integrals(pot, planar=phasedim < 5)):
        return examine(pot), ""
    checked_tolerance(tolerance)
    examined = isinstance(pot, Description)
    described = pot if examined else Description(copy.deepcopy(as_potential(pot)))
    if phasedim % 2 and described.pot.isNonAxi:
        raise ValueError(f"{cause}. The force depends on phi, so give the orbit its phi too.")
    return described, cause

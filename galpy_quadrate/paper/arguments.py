"""The arguments that the formulas share, and their ranges.

Inside this package an orbit's shape is its `spread`, artanh(e) = ln(u_p/u_a)/2, which keeps its
digits both where e is tiny and where e rounds to 1.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array

METHODS = ("epicyclic", "moment", "moment-4/3", "4-point", "8-point", "perturbed")

# What `formula` writes for {parameters} in a docstring: each argument's type and meaning.
_GLOSSARY = {
    "alpha": ("array_like", r"The power in :math:`\Phi = -A r^{-\alpha}`, below 2; 0 is A ln r."),
    "A": ("array_like, optional", "The amplitude; by default 1, or -1 where alpha < 0."),
    "e": ("array_like or Eccentricity", "The paper's eccentricity, from 0 to 1."),
    "ell": ("array_like", "The radius at which the phase eta is pi/2."),
    "eta": ("array_like", "The phase in radians: 0 at pericentre, pi at apocentre, not wrapped."),
    "phi": ("array_like", "The azimuth from pericentre, in radians."),
    "t": ("array_like", r"The time from pericentre, in units of :math:`\ell^2/h`."),
    "r": ("array_like", "The radius."),
    "rperi": ("array_like", "The radius of pericentre."),
    "rap": ("array_like", "The radius of apocentre."),
    "b": ("array_like", "The impact parameter, which exceeds rperi."),
    "energy": ("array_like", "The energy per unit mass."),
    "h": ("array_like", "The angular momentum per unit mass."),
    "u": ("array_like", ":math:`h^2/(A r^k)`."),
    "E": ("array_like", "The dimensionless energy, as from `unbound_E`."),
    "g": ("array_like", "Minus the dimensionless energy, from 0 to its circular value."),
    "position": ("array_like", "Cartesian, along the last axis."),
    "velocity": ("array_like", "Cartesian, along the last axis."),
    "method": ("str, optional", "How q = m/k is estimated: one of ``METHODS``; see `m`."),
    "form": ("str, optional", "Which unbound orbit is used; see `deflection`."),
    "repaired": ("bool, optional", "Match the values of S in place of its slopes."),
}
P = ParamSpec("P")
T = TypeVar("T")


def formula(function: Callable[P, T]) -> Callable[P, T]:
    """Return scalars for scalars, and keep NumPy quiet about the branches that `where` drops."""
    doc = inspect.cleandoc(function.__doc__ or "")
    if "{parameters}" in doc:
        names = [name for name in inspect.signature(function).parameters if name != "cls"]
        entries = "".join("\n{} : {}\n    {}".format(name, *_GLOSSARY[name]) for name in names)
        function.__doc__ = doc.replace("{parameters}", f"Parameters\n----------{entries}")

    def unwrap(value: Any) -> Any:
        return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            result: Any = function(*args, **kwargs)
        if isinstance(result, tuple):
            return cast(T, getattr(result, "_make", tuple)(map(unwrap, result)))
        return unwrap(result)

    return wrapper


@dataclass(frozen=True, eq=False)
class Eccentricity:
    """An eccentricity held as artanh(e), to pass for ``e`` where a float would round to 1.

    Parameters
    ----------
    artanh : array_like
        artanh(e), which is (k/2) ln(r_a/r_p).

    Examples
    --------
    >>> from galpy_quadrate import paper
    >>> e = paper.Eccentricity.from_apsides(0.05, 1.0, 1e20)
    >>> float(e), paper.m(0.05, e), paper.m(0.05, 1.0)
    (1.0, 1.944325, 1.95)
    """

    artanh: ArrayLike

    @classmethod
    @formula
    def from_apsides(cls, alpha: ArrayLike, rperi: ArrayLike, rap: ArrayLike) -> Eccentricity:
        """The eccentricity of the orbit between two radii (eq. 2).

        {parameters}

        Returns
        -------
        Eccentricity
            With all its digits, however far apart the radii are.
        """
        rperi, rap = as_positive("rperi", rperi), as_floats("rap", rap)
        require(rap < rperi, rap, "rap must be at least rperi")
        return cls(k_of(as_alpha(alpha)) / 2 * np.log1p((rap - rperi) / rperi))

    def __float__(self) -> float:
        return float(np.tanh(self.artanh))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(np.tanh(self.artanh), dtype=dtype)


def k_of(alpha: Array) -> Array:
    """The power in (ell/r)^k: 2 - alpha, and 2 for the logarithm and for positive powers."""
    return np.minimum(2 - alpha, 2.0)


def gamma_of(alpha: Array) -> Array:
    """alpha/k = 1 - sigma. A positive power shares it, and so q(e), with its S1 partner."""
    return abs(alpha) / k_of(alpha)


def require(wrong: Any, values: Any, rule: str) -> None:
    """Raise where `wrong`, quoting the first offending value. NaN is never wrong: it propagates."""
    if np.any(wrong):
        wrong, values = np.broadcast_arrays(wrong, values)
        raise ValueError(f"{rule}; got {float(values[wrong][0])!r}")


def as_floats(name: str, values: Any) -> Array:
    """Plain floats, NaN where masked. Any unit but radians or none is refused, not dropped."""
    if isinstance(values, list | tuple) and any(hasattr(value, "unit") for value in values):
        return np.array([as_floats(name, value) for value in values])
    unit, factor = getattr(values, "unit", None), 1.0
    if unit is not None:
        plain = "rad" if name in ("phi", "eta") and unit.is_equivalent("rad") else ""
        if not unit.is_equivalent(plain):
            raise TypeError(
                f"{name} is in {unit}, but the paper's formulas take plain numbers; "
                "strip the units, or use QuadratedOrbit"
            )
        factor = unit.to(plain)
    numbers = np.asarray(values)
    if values is None or numbers.dtype.kind not in "fiubO":
        raise TypeError(f"{name} must be a real number or an array of them, not {values!r}")
    numbers, mask = numbers.astype(float, copy=False), np.ma.getmask(values)
    if unit is None and mask is np.ma.nomask:
        return numbers
    return np.where(mask, np.nan, factor * numbers)


def as_positive(name: str, values: ArrayLike) -> Array:
    array = as_floats(name, values)
    require((array <= 0) | np.isinf(array), array, f"{name} must be positive and finite")
    return array


def as_alpha(alpha: ArrayLike) -> Array:
    array = as_floats("alpha", alpha)
    require(
        (array >= 2) | np.isinf(array),
        array,
        "alpha, in Phi = -A r^-alpha, must be finite and below 2 for orbits to be stable "
        "(galpy's PowerSphericalPotential takes alpha + 2)",
    )
    return array


def as_shape(alpha: ArrayLike, e: ArrayLike) -> tuple[Array, Array]:
    """Checked (alpha, spread), broadcast together."""
    if isinstance(e, Eccentricity):
        spread = as_floats("e", e.artanh)
        require(spread < 0, spread, "artanh(e) must not be negative")
    else:
        e = as_floats("e", e)
        require(
            (e < 0) | (e > 1),
            e,
            "e must lie between 0 and 1 (for unbound orbits see paper.deflection and "
            "QuadratedOrbit.from_impact)",
        )
        spread = np.arctanh(e)
    alpha, spread = np.broadcast_arrays(as_alpha(alpha), spread)
    return alpha, np.where(np.isnan(alpha), np.nan, spread)


def as_amplitude(alpha: Array, A: ArrayLike | None) -> Array:
    """A in Phi = -A r^-alpha, or in Phi = A ln r; by default the attractive one of size 1."""
    sign = np.where(alpha < 0, -1.0, 1.0)
    if A is None:
        return sign
    A = as_floats("A", A)
    require(
        (A * sign <= 0) | np.isinf(A),
        A,
        "A must be finite and attractive: positive for alpha >= 0, negative for alpha < 0",
    )
    return A


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def report_unsolved(unsolved: Any, solved: Any, reason: str) -> None:
    """Say why some orbits have no answer: by an error if none has, else by a warning."""
    if not np.any(unsolved):
        return
    if not np.any(solved):
        raise ValueError(reason)
    warnings.warn(
        f"NaN for {np.count_nonzero(unsolved)} of {np.size(unsolved)} orbits: {reason}",
        RuntimeWarning,
        stacklevel=2,
    )

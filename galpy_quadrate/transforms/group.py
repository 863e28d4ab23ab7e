"""The elements of the group and their algebra."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any

import numpy as np
from astropy import units
from numpy.typing import ArrayLike

from ..core import Array

# The relative error forgiven in a column sum, a determinant or a comparison.
_ROUNDING = 1e-12

# For each switch, the terms of the source that become those of the image.
_ORDERS = {
    "I": (0, 1, 2),
    "S1": (1, 0, 2),
    "S2": (0, 2, 1),
    "S1S2": (2, 0, 1),
    "S2S1": (1, 2, 0),
    "S1S2S1": (2, 1, 0),
}


class Transformation:
    r"""A map that carries an orbit in one spherical potential to an orbit in another (Section 3).

    The radial motion is a sum of potential, energy and centrifugal terms,

    .. math:: \frac{\dot{r}^2}{2} = \psi + \varepsilon - \frac{L^2}{2 r^2}, \qquad \psi = -\Phi.

    The image's three terms are, up to one common factor, ``matrix`` times the source's. ``B @ A``
    applies ``A`` first. Matrices that agree to 1e-12 are equal. ``S1`` swaps the first two terms
    and ``S2`` the last two; ``SWITCHES`` holds all six permutations.

    Parameters
    ----------
    matrix : array_like
        An invertible 3x3 matrix, each of whose columns sums to 1.

    Examples
    --------
    >>> from galpy_quadrate import S1, S2, Transformation
    >>> S1 @ S2
    S1S2
    >>> Transformation([[0, 1, 0], [1, 0, 0], [0, 0, 1]]) == S1
    True
    """

    __array_ufunc__ = None  # `array @ transformation` is a mistake, not an array of objects

    def __init__(self, matrix: ArrayLike) -> None:
        # Rational arithmetic keeps a zero exactly zero in products and inverses. That matters: at
        # some radius any one of the terms is 1e16 times the others.
        self._exact = np.vectorize(Fraction, otypes=[object])(_checked(matrix))

    @classmethod
    def revolving(cls, n: float) -> Transformation:
        r"""Newton's revolving orbit: the same r(t), with the azimuth advancing n times as fast.

        .. math:: \tilde{\Phi} = \Phi + \frac{(1 - n^2) L^2}{2 r^2}

        Parameters
        ----------
        n : float
            The ratio of the angular speeds, which is positive.

        Returns
        -------
        Transformation
            The element that does so.
        """
        if np.ndim(n) or not 0 < n < np.inf:
            raise ValueError(f"n, the ratio of the angular speeds, must be positive, not {n!r}")
        square = Fraction(float(n)) ** 2
        return cls._from_exact([[1, 0, 1 - square], [0, 1, 0], [0, 0, square]])

    @classmethod
    def shift(cls, c: Any, E: Any) -> Transformation:
        """Move the zero of the potential: the orbit is unchanged, and both Phi and E fall by c.

        Parameters
        ----------
        c : float or Quantity
            The value of Phi that becomes zero.
        E : float or Quantity
            The orbit's energy, in the same units. Neither it nor ``E - c`` may be 0.

        Returns
        -------
        Transformation
            The element that does so, for orbits of that energy.
        """
        c, E = units.Quantity(c, dtype=float), units.Quantity(E, dtype=float)
        if not c.unit.is_equivalent(E.unit):
            raise units.UnitConversionError("give c and E both as energies or both as numbers")
        if c.size != 1 or E.size != 1 or not (np.isfinite(c) and np.isfinite(E)):
            raise ValueError(f"c and E must each be one finite number, not {c} and {E}")
        c, E = Fraction(c.to(E.unit).value.item()), Fraction(E.value.item())
        if E == 0 or c == E:
            raise ValueError(
                "a shift to or from zero energy is singular; give zero_point= to apply() instead"
            )
        return cls._from_exact([[1, c / E, 0], [0, 1 - c / E, 0], [0, 0, 1]])

    @property
    def matrix(self) -> Array:
        """A copy of the matrix, which acts on (psi, eps, -h^2/(2 r^2))."""
        return self._exact.astype(float)

    @property
    def name(self) -> str | None:
        """The key in ``SWITCHES``, or None for any other element."""
        matrix = self.matrix
        return next((n for n, o in _ORDERS.items() if (matrix == np.eye(3)[list(o)]).all()), None)

    def inverse(self) -> Transformation:
        """The element that undoes this one.

        Returns
        -------
        Transformation
            With the inverse matrix, in exact arithmetic.
        """
        cofactors = np.cross(self._exact[[1, 2, 0]], self._exact[[2, 0, 1]])
        return self._from_exact(cofactors.T / (self._exact[0] @ cofactors[0]))

    def exponent(self, alpha: Any) -> Any:
        """The power law that one of the six switches makes of another.

        The six images coincide in pairs for alpha = 1, -2 and 4.

        Parameters
        ----------
        alpha : float, Fraction or array_like
            The source's power, in Phi = -A r^-alpha.

        Returns
        -------
        float, Fraction or ndarray
            The image's, in the same convention.

        Raises
        ------
        ValueError
            If this is no switch, or is singular: two are at alpha = 0, and two at alpha = 2.

        Examples
        --------
        Kepler's potential becomes the harmonic one:

        >>> from galpy_quadrate import S1
        >>> S1.exponent(1)
        -2.0
        """
        if self.name is None:
            raise ValueError(
                "only the six SWITCHES turn one power law into another; "
                "use TransformedPotential for the image under this matrix"
            )
        alpha = np.asarray(alpha) if np.ndim(alpha) else alpha
        if not np.isfinite(np.asarray(alpha, dtype=float)).all():
            raise ValueError(f"alpha must be finite, not {alpha!r}")
        potential, energy, centrifugal = ((-alpha, 0 * alpha, -2)[i] for i in _ORDERS[self.name])
        if np.any(energy == centrifugal):
            singular = 2 if self.name in ("S1", "S2S1") else 0
            raise ValueError(
                f"{self.name} is singular at alpha = {singular}, where it sends every radius to "
                "the same one; use another switch"
            )
        return 2 * (energy - potential) / (energy - centrifugal)

    def apply(
        self, q: Any, *, E: Any = None, L: Any = None, zero_point: Any = 0.0, region: str = "orbit"
    ) -> Any:
        """Map one orbit, and its potential with it.

        Parameters
        ----------
        q : QuadratedOrbit or Image
            The source. Its exact orbit is mapped, whatever its ``method``.
        E, L : float or Quantity, optional
            The image's energy and the modulus of its angular momentum. They only set its scales:
            the sign of E is not free. By default the product of the turning points is kept, and
            that of the factors on the radial speed there is 1.
        zero_point : float or Quantity, optional
            The value of the source's Phi that counts as zero. The image depends on it.
        region : {"orbit", "inside", "outside"}, optional
            Map the orbit, or the radii that it cannot reach inside its pericentre or outside its
            apocentre. Those become real motion in the negative of the image potential.

        Returns
        -------
        Image
            The new potential and orbit, and the maps of radius, time and azimuth.

        Raises
        ------
        ValueError
            If the orbit has no image in any one potential; the message names the cause.

        Examples
        --------
        An ellipse about a focus becomes one about the centre, in half the azimuth:

        >>> from galpy.potential import KeplerPotential
        >>> from galpy_quadrate import S1, QuadratedOrbit
        >>> image = S1.apply(QuadratedOrbit.from_apsides(1.0, 4.0, KeplerPotential()))
        >>> image.pot.exponent, image.radius([1.0, 4.0]), image.azimuth(3.0)
        (-2.0, array([1.41421356, 2.82842712]), 1.500000)
        """
        # The orbit makes its own image, which takes galpy potentials that this layer does not know.
        if not hasattr(q, "_image_under"):
            raise TypeError(
                f"apply needs an orbit with its potential, not {type(q).__name__} alone; "
                "give it QuadratedOrbit(orbit, pot)"
            )
        return q._image_under(self, E=E, L=L, zero_point=zero_point, region=region)

    def __matmul__(self, first: object) -> Transformation:
        if not isinstance(first, Transformation):
            return NotImplemented
        return self._from_exact(self._exact @ first._exact)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Transformation):
            return NotImplemented
        mine, theirs = self.matrix, other.matrix
        scale = np.maximum(abs(mine), abs(theirs)).max(axis=0)
        return bool((abs(mine - theirs) <= _ROUNDING * scale).all())

    def __hash__(self) -> int:
        return 0  # equality has a tolerance, so no digit of the matrix is safe to hash

    def __repr__(self) -> str:
        return self.name or f"Transformation({self.matrix.tolist()})"

    @classmethod
    def _from_exact(cls, matrix: Any) -> Transformation:
        element = cls.__new__(cls)
        element._exact = np.vectorize(Fraction, otypes=[object])(np.array(matrix, dtype=object))
        return element


def _checked(matrix: ArrayLike) -> Array:
    try:
        values = np.asarray(matrix)
        values = values.astype(float, casting="unsafe" if values.dtype == object else "same_kind")
    except (TypeError, ValueError) as error:
        raise ValueError(f"the matrix must be 3x3 real numbers, not {matrix!r}") from error
    if values.shape != (3, 3):
        raise ValueError(f"the matrix must be 3x3, not of shape {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"the matrix must be finite, not {values.tolist()}")
    sums = values.sum(axis=0)
    if (abs(sums - 1) > _ROUNDING * abs(values).sum(axis=0)).any():
        hint = " (its rows do: transpose it)" if np.allclose(values.sum(axis=1), 1) else ""
        raise ValueError(
            f"each column of the matrix must sum to 1{hint}, so that the three terms keep their "
            f"total; the sums are {sums.tolist()}"
        )
    products = [s * values[range(3), _ORDERS[n]].prod() for n, s in _PARITIES.items()]
    if abs(sum(products)) <= _ROUNDING * sum(map(abs, products)):
        raise ValueError(
            f"the matrix {values.tolist()} is singular, so the map could not be undone; "
            "make its rows independent"
        )
    return values


_PARITIES = {name: (-1) ** name.count("S") for name in _ORDERS}

SWITCHES: Mapping[str, Transformation] = MappingProxyType(
    {name: Transformation(np.eye(3)[list(order)]) for name, order in _ORDERS.items()}
)
S1 = SWITCHES["S1"]
S2 = SWITCHES["S2"]

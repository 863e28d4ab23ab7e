"""Unbound orbits in Phi = -A r^-alpha, for 0 < alpha < 2 (Appendix B)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ..numerics.roots import solve
from .arguments import as_amplitude, as_floats, as_positive, formula, report_unsolved, require
from .unbound_pieces import UnboundPieces, log_energy, pieces_of
from .vectors import as_vectors


@formula
def unbound_energy_and_h(
    alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, A: ArrayLike = 1.0
) -> tuple[Array, Array]:
    r"""The exact energy and angular momentum of an unbound orbit, for 0 < alpha < 2 (Appendix B).

    .. math:: \varepsilon = \frac{A r_p^{-\alpha}}{b^2/r_p^2 - 1}, \qquad h = b \sqrt{2\varepsilon}

    {parameters}

    Returns
    -------
    energy, h : float or ndarray
        Per unit mass, in the units of ``A`` and the radii.
    """
    alpha, B = _checked(alpha, b, rperi)
    energy = as_amplitude(alpha, A) * as_floats("rperi", rperi) ** -alpha / B
    return energy, as_floats("b", b) * np.sqrt(2 * energy)


@formula
def unbound_E(alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike) -> Array:
    r"""The dimensionless energy of an unbound orbit, which depends on b/r_p alone (eq. 6).

    .. math:: E = \frac{\varepsilon}{A} \left( \frac{h^2}{A} \right)^{\alpha/k}

    {parameters}

    Returns
    -------
    float or ndarray
        Positive and dimensionless.
    """
    alpha, B = _checked(alpha, b, rperi)
    return np.exp(log_energy(alpha, np.log(B)))


@formula
def impact_ratio(alpha: ArrayLike, E: ArrayLike) -> Array:
    """The impact parameter at a dimensionless energy: the inverse of `unbound_E`.

    {parameters}

    Returns
    -------
    float or ndarray
        b, in units of r_p.
    """
    return np.sqrt(1 + np.exp(_log_B(_as_alpha(alpha), np.log(as_positive("E", E)))))


@formula
def impact_from_state(
    alpha: ArrayLike, position: ArrayLike, velocity: ArrayLike, A: ArrayLike = 1.0
) -> tuple[Array, Array]:
    """The elements of the unbound orbit through a position and velocity, for 0 < alpha < 2.

    {parameters}

    Returns
    -------
    b, rperi : float or ndarray
        The impact parameter and the pericentre, in the units of ``position``.

    Raises
    ------
    ValueError
        If the orbit is bound or exactly radial. If others are not, it is NaN, with a warning.
    """
    alpha = _as_alpha(alpha)
    A = as_amplitude(alpha, A)
    x, v = as_vectors("position", position), as_vectors("velocity", velocity)
    h = np.linalg.norm(np.cross(x, v), axis=-1)
    energy = np.sum(v * v, axis=-1) / 2 - A * np.linalg.norm(x, axis=-1) ** -alpha
    unsolved = (energy <= 0) | (h == 0)
    report_unsolved(
        unsolved,
        ~unsolved,
        "the orbit must be unbound and not exactly radial (see paper.orbit_from_state for bound "
        "orbits, and QuadratedOrbit for both)",
    )
    b = np.where(unsolved, np.nan, h / np.sqrt(2 * energy))
    log_E = np.log(energy / A) + alpha / (2 - alpha) * np.log(h * h / A)
    return b, b * np.exp(-np.logaddexp(0.0, _log_B(alpha, log_E)) / 2)


@formula
def one_piece_coefficients(
    alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike
) -> tuple[Array, Array, Array]:
    r"""The precessing hyperbola that stands in for an unbound orbit (after eq. B3).

    .. math:: \ell/r = 1 + e_* \cos m_* \phi, \qquad e_* = 1 + \frac{2}{G}, \qquad
        m_*^2 = \frac{1 + G}{b^2/r_p^2}, \qquad G = (2^k - 1) \left( \frac{b^2}{r_p^2} - 1 \right)

    {parameters}

    Returns
    -------
    ell, e, m : float or ndarray
        ``ell`` is in the units of the radii.
    """
    alpha, B = _checked(alpha, b, rperi)
    pieces = pieces_of(alpha, B, "one-piece")
    e = 1 + 2 / (np.expm1(pieces.k * np.log(2)) * B)
    return as_floats("rperi", rperi) * (1 + e), e, np.sqrt(pieces.C2 / pieces.J)


@formula
def two_piece_coefficients(
    alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, repaired: bool = False
) -> tuple[Array, Array, Array, Array]:
    r"""The two quadratics of an unbound orbit with E < 1 (eqs. B4 to B6).

    .. math:: S = (c_0 + c_1 u)(u_p - u), \qquad \Sigma = 2 + C_1 U - C_2 U^2

    The first holds where the potential is deeper than the energy, and the second beyond, in terms
    of :math:`U = (-\Phi/\varepsilon)^{1/\alpha}`.

    {parameters}

    Returns
    -------
    c0, c1, C1, C2 : float or ndarray
        Dimensionless.

    Raises
    ------
    ValueError
        If there is no solution. If other orbits have one, it is NaN, with a warning.
    """
    pieces = _solved(alpha, b, rperi, "repaired" if repaired else "two-piece")
    u_p = pieces.J * np.exp(pieces.k * pieces.junction)
    return pieces.c0 * u_p, pieces.c1, pieces.V - 2 + pieces.C2, pieces.C2


@formula
def deflection(alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, form: str = "best") -> Array:
    """The angle through which an unbound orbit's velocity turns, for 0 < alpha < 2 (Appendix B).

    All four forms are exact for Kepler:

    "one-piece"
        The paper's form for E > 1, which is defined at every energy.
    "two-piece"
        Its form for E < 1, which often has no solution.
    "repaired"
        The same two pieces, matched to values of S rather than slopes. It is not in the paper.
    "best"
        The repair where it is the more accurate, and one piece elsewhere.

    {parameters}

    Returns
    -------
    float or ndarray
        In radians.

    Raises
    ------
    ValueError
        If the form has no solution. If it has for other orbits, it is NaN, with a warning.

    Examples
    --------
    Rutherford scattering through a right angle:

    >>> import numpy as np
    >>> from galpy_quadrate import paper
    >>> np.degrees(paper.deflection(1.0, 1 + np.sqrt(2), 1.0))
    90.000000
    """
    return 2 * _solved(alpha, b, rperi, form).azimuth(np.asarray(np.inf)) - np.pi


@formula
def unbound_azimuth(
    alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, r: ArrayLike, form: str = "best"
) -> Array:
    """The azimuth at which an unbound orbit passes a radius, on the way out (eq. B1).

    {parameters}

    Returns
    -------
    float or ndarray
        From pericentre, in radians.
    """
    pieces = _solved(alpha, b, rperi, form)
    r, rperi = as_floats("r", r), as_floats("rperi", rperi)
    require(r < rperi, r, "r must be at least rperi")
    return pieces.azimuth(np.log1p((r - rperi) / rperi))


@formula
def unbound_radius(
    alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, phi: ArrayLike, form: str = "best"
) -> Array:
    """The radius of an unbound orbit at an azimuth, on either leg: `unbound_azimuth` inverted.

    {parameters}

    Returns
    -------
    float or ndarray
        In the units of ``rperi``; NaN past the asymptotes.
    """
    rho = _solved(alpha, b, rperi, form).log_radius(abs(as_floats("phi", phi)))
    return as_floats("rperi", rperi) * np.exp(rho)


def _no_solution(form: str) -> str:
    return (
        f"the {form} form has no solution for this orbit (it needs a dimensionless energy below 1, "
        'and quadratics that stay positive); use QuadratedOrbit with method="converged", or the '
        "one-piece form"
    )


def _as_alpha(alpha: ArrayLike) -> Array:
    alpha = as_floats("alpha", alpha)
    require(
        (alpha <= 0) | (alpha >= 2),
        alpha,
        "alpha must lie strictly between 0 and 2 for Appendix B (for other potentials use "
        'QuadratedOrbit with method="converged")',
    )
    return alpha


def _checked(alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike) -> tuple[Array, Array]:
    """(alpha, B), where B = (b/r_p)^2 - 1."""
    alpha, b, rperi = _as_alpha(alpha), as_positive("b", b), as_positive("rperi", rperi)
    require(b <= rperi, b, "b must be greater than rperi, since the potential attracts")
    return alpha, (b - rperi) / rperi * (b / rperi + 1)


def _solved(alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, form: str) -> UnboundPieces:
    alpha, B = _checked(alpha, b, rperi)
    pieces = pieces_of(alpha, B, form)
    solved = ~np.isnan(pieces.C2)
    report_unsolved(~solved & ~np.isnan(alpha + B), solved, _no_solution(form))
    return pieces


def _log_B(alpha: Array, log_E: Array) -> Array:
    # ln E falls with ln B at a slope between -1 and -2/k.
    reach = abs(log_energy(alpha, np.zeros(())) - log_E) + 1
    return solve(lambda x, a, y: y - log_energy(a, x), -reach, reach, alpha, log_E)

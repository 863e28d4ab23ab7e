"""Unbound orbits in Phi = -A r^-alpha, for 0 < alpha < 2 (Appendix B).

An orbit is given by its impact parameter b and pericentre. `form` is one of

- "one-piece": the paper's form for E > 1, which is defined at every energy;
- "two-piece": its form for E < 1, which often has no solution;
- "repaired": the same two pieces, matched to values of S rather than slopes (not in the paper);
- "best": the repair where it is the more accurate, and one piece elsewhere.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core.jit import Array
from ..numerics.roots import solve
from .arguments import as_amplitude, as_floats, as_positive, formula, report_unsolved, require
from .unbound_pieces import UnboundPieces, log_energy, pieces_of
from .vectors import as_vectors


@formula
def unbound_energy_and_h(
    alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, A: ArrayLike = 1.0
) -> tuple[Array, Array]:
    """The energy, A r_p^-alpha/(b^2/r_p^2 - 1), and h = b sqrt(2 energy)."""
    alpha, B = _checked(alpha, b, rperi)
    energy = as_amplitude(alpha, A) * as_floats("rperi", rperi) ** -alpha / B
    return energy, as_floats("b", b) * np.sqrt(2 * energy)


@formula
def unbound_E(alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike) -> Array:
    """The dimensionless energy (eq6), which depends on b/r_p alone."""
    alpha, B = _checked(alpha, b, rperi)
    return np.exp(log_energy(alpha, np.log(B)))


@formula
def impact_ratio(alpha: ArrayLike, E: ArrayLike) -> Array:
    """b/r_p at dimensionless energy E: the inverse of `unbound_E`."""
    return np.sqrt(1 + np.exp(_log_B(_as_alpha(alpha), np.log(as_positive("E", E)))))


@formula
def impact_from_state(
    alpha: ArrayLike, position: ArrayLike, velocity: ArrayLike, A: ArrayLike = 1.0
) -> tuple[Array, Array]:
    """(b, r_p) of the unbound orbit through a Cartesian position and velocity."""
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
    """(ell, e*, m*) of the orbit ell/r = 1 + e* cos(m* phi) (after eqB2)."""
    alpha, B = _checked(alpha, b, rperi)
    pieces = pieces_of(alpha, B, "one-piece")
    e = 1 + 2 / (np.expm1(pieces.k * np.log(2)) * B)
    return as_floats("rperi", rperi) * (1 + e), e, np.sqrt(pieces.C2 / pieces.J)


@formula
def two_piece_coefficients(
    alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, repaired: bool = False
) -> tuple[Array, Array, Array, Array]:
    """(c0, c1, C1, C2) in S = (c0 + c1 u)(u_p - u) and Sigma = 2 + C1 U - C2 U^2 (eqB3 to eqB5)."""
    pieces = _solved(alpha, b, rperi, "repaired" if repaired else "two-piece")
    u_p = pieces.J * np.exp(pieces.k * pieces.junction)
    return pieces.c0 * u_p, pieces.c1, pieces.V - 2 + pieces.C2, pieces.C2


@formula
def deflection(alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, form: str = "best") -> Array:
    """The angle through which the velocity turns, in radians."""
    return 2 * _solved(alpha, b, rperi, form).azimuth(np.asarray(np.inf)) - np.pi


@formula
def unbound_azimuth(
    alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, r: ArrayLike, form: str = "best"
) -> Array:
    """The azimuth from pericentre at radius r, on the way out."""
    pieces = _solved(alpha, b, rperi, form)
    r, rperi = as_floats("r", r), as_floats("rperi", rperi)
    require(r < rperi, r, "r must be at least rperi")
    return pieces.azimuth(np.log1p((r - rperi) / rperi))


@formula
def unbound_radius(
    alpha: ArrayLike, b: ArrayLike, rperi: ArrayLike, phi: ArrayLike, form: str = "best"
) -> Array:
    """r at azimuth phi from pericentre, on either leg; NaN past the asymptotes."""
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

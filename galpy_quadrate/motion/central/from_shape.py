"""States at pericentre for orbits that are given by their shape. Flat arrays, natural units.

Each function returns (n, 6) states and the apocentres to go with them. An orbit that the potential
does not have is NaN; if that is all of them, the reason is raised.
"""

from typing import Any

import numpy as np
from scipy.optimize import elementwise

from ...core.central.profile import CENTRAL_RADIUS, LOG_RADII, Profile
from ...core.jit import Array
from .motion import ConvergedMotion, shape_exponent

__all__ = ["from_apsides", "from_elements", "from_impact"]

Start = tuple[Array, Array]

_FARTHEST = np.exp(LOG_RADII[-1] - 0.5)


def from_apsides(profile: Profile, rperi: Array, rap: Array) -> Start:
    _refuse((rperi < 0) | (rap <= 0) | np.isinf(rperi), "Radii must be positive and rperi finite.")
    _refuse(rperi > rap, "rperi is greater than rap. Give the pericentre first.")
    start = _between(profile, rperi, rap)
    return _checked(profile, start, rperi + rap, "those turning points")


def from_elements(profile: Profile, ell: Array, e: Array) -> Start:
    _refuse((ell <= 0) | np.isinf(ell), "ell must be positive and finite.")
    _refuse((e < 0) | np.isinf(e), "e must be finite and not negative; 0 is a circle.")
    bound = np.where(e < 1, e, np.nan)
    states, apocentres = _between(
        profile, *_apsides(ell, bound, _own_exponent(profile, ell, bound))
    )
    if (e >= 1).any():
        _require_escape(profile, "e >= 1")
        k = shape_exponent(2 + profile.outer_slope)
        # A repelled orbit has (ell/r)^k = e cos(eta) - 1.
        signed = np.where(profile.depth(np.log(ell)) < 0, -e, e)
        rperi = ell * np.abs(1 + signed) ** (-1 / k)
        unbound = _at_pericentre(rperi, (1 + signed) * profile.depth(np.log(rperi)))
        states = np.where(e[:, None] >= 1, unbound, states)
    return _checked(
        profile, (states, np.where(e < 1, apocentres, np.inf)), ell + e, "that ell and e"
    )


def from_impact(profile: Profile, b: Array, rperi: Array) -> Start:
    _refuse((b < 0) | (rperi <= 0) | np.isinf(rperi), "b and rperi must be positive.")
    _require_escape(profile, "an impact parameter")
    speed2 = 2 * profile.depth(np.log(rperi)) / ((1 - rperi / b) * (1 + rperi / b))
    start = _at_pericentre(rperi, speed2), np.full(len(b), np.inf)
    wanted = "that b and rperi (an attracted orbit has b > rperi, a repelled one b < rperi)"
    return _checked(profile, start, b + rperi, wanted)


def _refuse(bad: Any, message: str) -> None:
    if bad.any():
        where = f" The first such orbit is number {np.argmax(bad)}." if len(bad) > 1 else ""
        raise ValueError(message + where)


def _require_escape(profile: Profile, what: str) -> None:
    if not profile.has_finite_depth:
        raise ValueError(
            f"The potential has no finite value at infinity, so no orbit in it has {what}. "
            "Use from_apsides, or a potential of finite depth."
        )


def _at_pericentre(r: Array, speed2: Array) -> Array:
    states = np.zeros((len(r), 6))
    states[:, 0], states[:, 2] = r, np.sqrt(speed2)
    return states


def _pericentre_speed2(profile: Profile, rperi: Array, rap: Array) -> Array:
    width = np.log1p((rap - rperi) / rperi)
    mean = profile.mean_force(np.log(rperi), width)
    return mean * np.where(width == 0, 1.0, 2 * width / -np.expm1(-2 * width))


def _between(profile: Profile, rperi: Array, rap: Array) -> Start:
    inner = np.maximum(rperi, CENTRAL_RADIUS)
    speed2 = profile.between(_pericentre_speed2, inner, rap)
    if np.isinf(rap).any():
        speed2 = np.where(np.isinf(rap), 2 * profile.depth(np.log(inner)), speed2)
    states = _at_pericentre(rperi, speed2)
    # From the very centre, the motion is outwards.
    states[rperi == 0, 1:3] = states[rperi == 0, 2:0:-1]
    return states, rap.copy()


def _apsides(ell: Array, e: Array, k: Array) -> tuple[Array, Array]:
    return ell * (1 + e) ** (-1 / k), ell * (1 - e) ** (-1 / k)


def _own_exponent(profile: Profile, ell: Array, e: Array) -> Array:
    """The k with which (ell, e) gives an orbit that has that k."""
    if not np.isnan(profile.power):
        return shape_exponent(2 + profile.power) + 0 * e

    def miss(k: Array, ell: Array, e: Array) -> Array:
        return ConvergedMotion(profile, *_between(profile, *_apsides(ell, e, k))).k() - k

    # With no negative density, k is at least Kepler's 1.
    k = np.full(len(e), 2.0)
    for least in (0.99, 0.5, 0.1):
        open_ = ~(np.abs(miss(k, ell, e)) < 1e-9) & np.isfinite(ell + e)
        if open_.any():
            k[open_] = elementwise.find_root(miss, (least, 2.0), args=(ell[open_], e[open_])).x
    return k


def _checked(profile: Profile, start: Start, inputs: Array, wanted: str) -> Start:
    """Blank the orbits that turn somewhere else first."""
    states, apocentres = start
    exists, rperi = np.isfinite(states).all(axis=1), states[:, 0]
    exists &= np.isinf(apocentres) | (apocentres < _FARTHEST)
    one_well = profile.between(
        lambda p, r, _: np.full(len(r), p.has_single_well), rperi, apocentres
    )
    if not one_well.all():
        # Inwards from the apocentre: the other way, a very eccentric orbit is lost to rounding.
        bound, tests = np.isfinite(apocentres), states.copy()
        tests[bound] = _at_pericentre(apocentres, (rperi * states[:, 2] / apocentres) ** 2)[bound]
        peri, apo = ConvergedMotion(profile, tests).apsides()
        turns = (np.abs(peri - rperi) <= 1e-6 * rperi) & (np.isinf(apo) == ~bound)
        exists &= one_well | turns
    if not exists.any() and not np.isnan(inputs).all():
        if (np.isfinite(apocentres) & (apocentres > _FARTHEST)).any():
            raise ValueError(
                f"The orbit with {wanted} has its apocentre beyond {_FARTHEST:.0e} natural units, "
                "where no potential is sampled. Give a smaller one, or e >= 1 for an unbound orbit."
            )
        raise ValueError(f"This potential has no orbit with {wanted}. Check the values and units.")
    states[~exists] = np.nan
    return states, np.where(exists, apocentres, np.nan)

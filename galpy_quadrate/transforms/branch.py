"""The range of source radii around an orbit that maps one to one onto radii of the image."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._galpy.potentials import quietly
from .extent import Extent
from .mixing import Mixing

__all__ = ["Branch", "find_branch"]

_CAUSES = (
    "the image's energy term changes sign {where}, where the image would reach the centre",
    "the image's centrifugal term changes sign {where}, where the image would be at infinity",
    "the map of radii has a fold {where}, where the image's potential becomes two-valued",
)
_REMEDY = "choose another zero_point or transformation"
# An open orbit is followed this far in ln r at least. Further out galpy's own digits run out, and
# what looks like a change of sign only ends the branch.
_TRUSTED = 23.0


@dataclass(frozen=True)
class Branch:
    radii: NDArray[np.float64]  # increasing, from one end to the other
    causes: tuple[str | None, str | None]  # what ends it, unless the source or the arithmetic does


def find_branch(mixing: Mixing, extent: Extent) -> Branch:
    """The branch that holds the orbit. Raises if none holds all of it."""
    r = extent.r
    with quietly():
        signs = _signs(mixing, np.array([r]))
        _check_regular(mixing, r, signs[:, 0])
        (inside, inner_cause), (outside, outer_cause) = (
            _follow(mixing, extent, signs, side) for side in (-1, 1)
        )
    return Branch(np.unique([*inside, r, *outside]), (inner_cause, outer_cause))


def _signs(mixing: Mixing, r: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of the three quantities in `_CAUSES`: 0 if lost in rounding, NaN if out of range."""
    mixed = mixing(r)
    fold = np.where(abs(mixed.N[0]) > 1e-14 * mixed.fold_scale, mixed.N[0], 0.0)
    in_range = np.max(np.abs([*mixed.w, *mixed.N]), axis=0) < 1e250
    values = np.array([mixed.w[1], mixed.w[2], fold])
    return np.where(in_range, np.sign(values) * (abs(values) > 1e-250), np.nan)


def _check_regular(mixing: Mixing, r: float, signs: NDArray[np.float64]) -> None:
    name = mixing.transformation.name or "this transformation"
    if np.isnan(signs).any():
        raise ValueError(f"the potential is not finite at r = {r:.6g}; start the orbit elsewhere")
    if signs.all():
        return
    if mixing.terms.eps == 0 and not signs[:2].all():
        raise ValueError(f"{name} is singular for an orbit of zero energy; {_REMEDY}")
    if signs[:2].all() and not _signs(mixing, r * np.array([1 - 1e-3, 1 + 1e-3]))[2].any():
        raise ValueError(
            f"{name} is singular in this potential: it sends every radius near r = {r:.6g} to the "
            f"same one; {_REMEDY}"
        )
    raise ValueError(_inside_the_orbit(int(np.argmin(abs(signs))), r))


def _follow(
    mixing: Mixing, extent: Extent, signs: NDArray[np.float64], side: int
) -> tuple[list[float], str | None]:
    """The radii of the branch on one side of the orbit's present radius, and what ends them."""
    turning = extent.outer if side > 0 else extent.inner
    offsets = mixing.terms.offsets(extent.r, side)
    if np.isfinite(turning):
        offsets = side * np.unique(abs(np.append(offsets, np.linspace(0, turning, 65))))
    radii, good, fault = extent.r * np.exp(offsets), [extent.r], None
    # Each later round divides the gap after the last good radius, so the samples crowd to the end.
    for _ in range(12):
        found = _signs(mixing, radii)
        bad = np.flatnonzero((found != signs).any(axis=0))
        if not bad.size:
            break
        good.extend(radii[: bad[0]])
        if fault is None:
            # A sample can fall on the zero itself; then the next one shows the other sign.
            flipped = (found[:, bad[0] : bad[0] + 2] == -signs).T.ravel()
            fault = int(np.argmax(flipped)) % 3 if flipped.any() else -1
        radii = np.linspace(good[-1], radii[bad[0]], 13)[1:]
    if fault is None:
        return list(radii), None
    end = float(good[-1])
    reach = abs(np.log(end / extent.r))
    # An orbit that runs off the edge of its potential may well have that edge sent to infinity.
    needed = (
        abs(turning) + 1e-12 if np.isfinite(turning) else min(_TRUSTED, abs(offsets[-1]) - 1e-6)
    )
    if reach < needed and fault >= 0:
        raise ValueError(_inside_the_orbit(fault, end))
    if reach < needed and np.isfinite(turning):
        raise ValueError(f"the map is singular at r = {end:.6g}, on the orbit; {_REMEDY}")
    return good, _CAUSES[fault].format(where=f"at r = {end:.6g}") if fault >= 0 else None


def _inside_the_orbit(fault: int, r: float) -> str:
    cause = _CAUSES[fault].format(where=f"at r = {r:.6g}, inside the orbit")
    return f"this orbit has no image in any one potential: {cause}; {_REMEDY}"

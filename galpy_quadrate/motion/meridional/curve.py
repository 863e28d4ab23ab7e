"""The invariant curves that are fitted to orbits' passages, and the points along them."""

import numpy as np

from ...core import Array
from ...core.meridional.curve_fit import CurveWorkspace, FittedCurve, fit_curves
from ...core.meridional.layout import read_rows
from ...core.meridional.passages import RADIUS, V_R, V_Z
from ...core.vector.lanes import WIDTH
from ...core.vector.records import allocate_records
from ...numerics.roots import solve_increasing

__all__ = ["Curve"]


class Curve:
    """Of (orbits, count, PASSAGE_FIELDS) passages, half of them before t = 0.

    `penalties` has an entry for each harmonic. Indexing gives the fields of `FittedCurve`.
    """

    def __init__(self, passages: Array, penalties: Array) -> None:
        self.passages, self._harmonics = passages, len(penalties)
        self._fitted = allocate_records(FittedCurve, -(-len(passages) // WIDTH))
        fit_curves(passages, penalties, self._fitted, allocate_records(CurveWorkspace))

    def __getitem__(self, name: str) -> Array:
        """With the orbits along the last axis."""
        return read_rows(FittedCurve, self._fitted, name, len(self.passages))

    def passage_at(self, phase: Array) -> tuple[Array, ...]:
        """At (orbits, points) phases: R, vR, |vz|, and the passages' leads in time and azimuth."""
        orders = np.arange(1, self._harmonics + 1)
        names = "areas", "upward", "angle_lead", "time_lead", "azimuth_lead"
        series = {name: self[name][: self._harmonics].T for name in names}
        phase, lead = _wrapped(phase), series["angle_lead"]

        def waves(angle: Array) -> Array:
            turn = np.exp(1j * angle)[..., None]
            return np.cumprod(np.broadcast_to(turn, (*angle.shape, len(orders))), axis=-1)

        def residual(angle: Array) -> tuple[Array, Array]:
            ahead, rate = np.moveaxis(waves(angle) @ np.dstack([lead, orders * lead]), -1, 0)
            return angle - ahead.imag - phase, 1 - rate.real

        angle = solve_increasing(residual, phase, -np.pi, np.pi, 1e-5)
        area, upward, _, time, azimuth = np.moveaxis(
            waves(angle) @ np.dstack(list(series.values())), -1, 0
        )
        jr, mean, middle, aspect, core = (
            self[name][:, None] for name in ("jr", "mean_upward", "middle", "aspect", "core")
        )
        rho = np.sqrt(2 * (jr + area.real))
        padded = np.exp((middle - aspect * rho * np.cos(angle)) / 2)
        root = np.abs(padded - core)
        vR = rho * np.sin(angle) / (aspect * root * padded)
        return root * root, vR, np.exp(mean + upward.real) / padded**2, time.imag, azimuth.imag

    def _polar_angles(self) -> Array:
        """Of the passages themselves, from the inner end."""
        root, middle = np.sqrt(self.passages[..., RADIUS]), self["middle"][:, None]
        padded, aspect = root + self["core"][:, None], self["aspect"][:, None]
        across = self.passages[..., V_R] * root * padded * aspect
        return np.nan_to_num(np.arctan2(across, (middle - 2 * np.log(padded)) / aspect))

    def nearest_passage(self, angle: Array) -> Array:
        """R, vR and |vz| of passages that were really made, or of their mirror images."""
        angle, met = _wrapped(np.nan_to_num(angle)), np.abs(self._polar_angles())
        found = np.empty((3, *angle.shape))
        for row, passages in enumerate(self.passages):
            order = np.argsort(met[row])
            place = np.interp(np.abs(angle[row]), met[row, order], np.arange(len(order)))
            found[:, row] = np.abs(
                passages[order[np.rint(place).astype(int)]].T[[RADIUS, V_R, V_Z]]
            )
        found[1] = np.copysign(found[1], angle)
        return found


def _wrapped(angle: Array) -> Array:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))

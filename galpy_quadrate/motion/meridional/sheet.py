"""Orbits that skim a razor-thin disc, where the vertical force jumps from +K to -K.

Such a star bounces about the sheet ever faster the lower it stays, so that neither the formula,
which takes a low orbit to be harmonic, nor stepping can follow it. But its vertical action is then
an adiabatic invariant. With v the speed at which it crosses the sheet,

    J_z = 2 v^3 / (3 pi K),    zmax = v^2 / (2 K),    Oz = pi K / (2 v).

The radial motion is that of an orbit in the midplane. The vertical energy v^2 / 2 changes with R,
and its pull is allowed for by a small change in the angular momentum.
"""

from typing import Any

import numpy as np

from ...core import Array
from ...core.central.profile import Profile
from ...core.field.table import MeridionalTable
from ...core.lazy import lazy
from ...core.meridional.formula import SHELL_SHARE
from ..central.motion import ConvergedMotion

__all__ = ["SkimmingOrbits", "is_on_sheet"]

# K is read at this |z| / R, which is above the height at which the table rounds off a sheet.
_BESIDE_SHEET = 1e-8
# The approximation is kept if Oz / Or is above the first, and its error is below the second.
# Stepping does better on slower oscillations, and on faster ones it covers too few radial periods.
_FAST, _USABLE = 20.0, 0.1
_HIGHEST = 0.01  # No orbit that rises above this |z| / R is tried.
_MOST_EXTRA = 2e-3  # This is the most that vT^2 is changed by, as a share of itself.
_SAMPLES = 64  # These are spread evenly over one radial period.


def _pull(table: MeridionalTable, R: Array, z: Any = 0.0) -> Array:
    """The vertical force towards the plane, which at z = 0 is K."""
    z = np.maximum(z, _BESIDE_SHEET * R)
    return table.field(R, z).vertical * z


def is_on_sheet(table: MeridionalTable, states: Array) -> Any:
    """Which stars stay close to a sheet, as judged from where they are now."""
    if not table.has_sheet:
        return np.zeros(len(states), bool)
    R, _, _, z, vz, _ = states.T
    pull = _pull(table, R)
    jumps = (pull > 0) & (pull > 0.5 * _pull(table, R, 10 * _BESIDE_SHEET * R))
    return jumps & (np.abs(z) + vz * vz / (2 * pull) < _HIGHEST * R)


class SkimmingOrbits:
    """Bound states with R > 0 and phi = 0 that leave the plane. Each name is as in Measured."""

    def __init__(self, profile: Profile, table: MeridionalTable, states: Array) -> None:
        self._table, self._states = table, states
        R, _, vT, z, vz, _ = states.T
        inside, pull, outside = _pull(table, R * np.exp([[-1e-4], [0.0], [1e-4]]))
        speed = np.sqrt(vz * vz + 2 * pull * np.abs(z))
        self._jz = 2 * speed**3 / (3 * np.pi * pull)
        side = np.where(z == 0, np.sign(vz), np.sign(z))
        self._phase = np.pi * ((1 - side * vz / speed) / 2 + (side < 0))
        # The vertical energy goes as K^(2/3), and its slope adds this to vT^2.
        extra = -(speed * speed / 3) * np.log(outside / inside) / 2e-4
        # On a nearly radial orbit that would move the pericentre, and the pull matters little.
        self._extra = np.where(np.abs(extra) < _MOST_EXTRA * vT * vT, extra, 0.0)
        level = states * [1, 1, 1, 0, 0, 0]
        level[:, 2] = np.copysign(np.sqrt(vT * vT + self._extra), vT)
        self.radial = ConvergedMotion(profile, level)
        self._spin = np.where(vT == 0, 1.0, vT / level[:, 2])

    def _bounce(self, R: Array) -> tuple[Array, Array]:
        """v and K, at a row of radii for each orbit."""
        pull = _pull(self._table, np.maximum(R, 1e-6 * self._states[:, :1]))
        return np.cbrt(1.5 * np.pi * pull * self._jz[:, None]), pull

    @lazy
    def _cycle(self) -> Array:
        """The states in the midplane through one radial period from now."""
        times = self.radial.period()[:, None] * (np.arange(_SAMPLES) / _SAMPLES)
        return self.radial.states_at(times)

    @lazy
    def _harmonics(self) -> Any:
        """The Fourier coefficients in time of the vertical frequency."""
        speed, pull = self._bounce(self._cycle[..., 0])
        return np.fft.rfft(np.pi * pull / (2 * speed))[:, :-1] / _SAMPLES

    def _lead(self, t: Array) -> Array:
        """How far the vertical phase is ahead of the vertical angle, which grows evenly."""
        Or, lead = self.radial.frequencies()[0][:, None], np.zeros(t.shape)
        for n in range(1, self._harmonics.shape[1]):
            lead += (self._harmonics[:, [n]] * np.exp(1j * n * Or * t)).imag * 2 / (n * Or)
        return lead

    @lazy
    def _elements(self) -> dict[str, Array]:
        jr, (Or, Op, _) = self.radial.actions()[0], self.radial.frequencies()
        (wr, wp, _), (rperi, rap) = self.radial.angles(), self.radial.apsides()
        speed, pull = self._bounce(np.column_stack([rperi, rap, self._cycle[..., 0]]))
        return {
            "jr": jr,
            "jz": self._jz,
            "Or": Or,
            "Op": Op * self._spin,
            "Oz": self._harmonics[:, 0].real,
            "wr": wr,
            "wp": ((wp + np.pi) % (2 * np.pi) - np.pi) * self._spin,
            "wz": self._phase - self._lead(np.zeros((len(jr), 1)))[:, 0],
            "rperi": rperi,
            "rap": rap,
            "zmax": np.max(speed * speed / (2 * pull), axis=1),
            "error": self._error(jr, Or),
        }

    def _error(self, jr: Array, Or: Array) -> Array:
        """The sum of what the approximation neglects, each at its worst along the orbit."""
        R, vR = np.moveaxis(self._cycle[..., :2], -1, 0)
        speed, pull = self._bounce(R)
        energy, rate = speed * speed / 2, np.pi * pull / (2 * speed)
        slope = np.abs(np.log(_pull(self._table, 1.001 * R) / pull)) / (0.001 * R)
        radial_energy = Or * (jr + SHELL_SHARE * self._jz)
        barrier = (self._extra * self._states[:, 0] ** 2)[:, None] / (2 * R * R)
        terms = (
            # K changes during one bounce, and with height.
            np.max(
                slope * np.abs(vR) / rate + np.abs(_pull(self._table, R, energy / pull) / pull - 1),
                1,
            ),
            # The change in the angular momentum matches the vertical energy only at the star.
            np.ptp(energy - barrier, axis=1) / radial_energy + 4 * np.abs(self._spin - 1),
            # Each bounce shakes the radial speed.
            np.max(slope * energy / rate, axis=1) / np.sqrt(radial_energy),
            np.abs(self._harmonics[:, -1] / self._harmonics[:, 0]),
        )
        return np.sum(terms, axis=0)

    def holds(self) -> Any:
        """For which orbits this is the best method that there is."""
        Or, Oz, error = self.get("Or", "Oz", "error")
        return (Oz > _FAST * Or) & (error < _USABLE)

    def get(self, *names: str) -> Array:
        return np.array([self._elements[name] for name in names])

    def states_at(self, t: Array) -> Array:
        states = self.radial.states_at(t)
        Op, Oz, wz = self.get("Op", "Oz", "wz")[..., None]
        spin = self._spin[:, None]
        # The azimuth is unwrapped before it is slowed, since whole turns are slowed too.
        mean = Op / spin * t
        states[..., 5] = spin * (mean + (states[..., 5] - mean + np.pi) % (2 * np.pi) - np.pi)
        states[..., 2] *= spin
        bounces, share = np.divmod((wz + Oz * t + self._lead(t)) / np.pi, 1.0)
        (speed, pull), side = self._bounce(states[..., 0]), 1 - 2 * (bounces % 2)
        states[..., 3] = side * (2 * speed * speed / pull) * share * (1 - share)
        states[..., 4] = side * speed * (1 - 2 * share)
        return states

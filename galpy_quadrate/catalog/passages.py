"""The columns that any force has: the last pericentre and apocentre, and the closest approaches.

They are events along each orbit, which is followed back from today.
"""

from collections.abc import Sequence
from enum import IntFlag
from typing import Any

import numpy as np
from astropy import units as u

from .._galpy.units import Scales
from ..core.integrate.coordinates import cylindrical
from ..core.jit import Array
from ..motion.apsides import search_apsides, separation
from ..motion.flow import Apsides, Flow, Outcome
from ..tables import Report
from ..tables.fields import key
from .sampling import listed, percentiles, share

__all__ = ["Flag", "Passages"]

_LOOKBACK = 10.0  # Gyr, in a force with no integrals of motion
# Gyr. A static Galaxy has a last pericentre however long ago it was, but a search needs an end.
_STATIC_LOOKBACK = 1000.0
# Within these kpc and km/s, a row is at a satellite's very centre; or, if it has that satellite's
# name, is another measurement of it.
_COINCIDENT, _NAMESAKE = (1e-3, 0.1), (5.0, 100.0)
_FULL_NAMES = {"largemagellaniccloud": "lmc", "smallmagellaniccloud": "smc"}


class Flag(IntFlag):
    """What is unusual about a row. Its `flag` is the sum of those that apply."""

    NO_PERICENTRE = 1
    NO_APOCENTRE = 2
    NOT_FOLLOWED = 4
    SATELLITE = 8
    NAMESAKE = 16


class Passages:
    """Finds those columns for blocks of objects. `lookback` is in Gyr, and None for the default."""

    def __init__(self, flow: Flow, scales: Scales, lookback: Any, is_static: bool) -> None:
        self._flow, self._scales, self._gyr = flow, scales, scales.factor("time")
        self.is_limited = lookback is not None or not is_static
        if lookback is not None:
            self.lookback = _checked(lookback)
        elif is_static:
            self.lookback = _STATIC_LOOKBACK
        else:  # a span with no past at all is left for the flow to refuse
            covered = -flow.span[0] * self._gyr
            self.lookback = min(_LOOKBACK, covered) if covered > 0 else _LOOKBACK
        self._end = -self.lookback / self._gyr
        if flow.bodies:
            flow.require_span(self._end, 0.0)
        self.satellites = _labels([body.name for body in flow.bodies])
        self.distances = ["last_peri", "last_apo", *(f"closest_{x}" for x in self.satellites)]
        self.units = {
            mark + name: unit
            for name in self.distances
            for mark, unit in (("", u.kpc), ("t_", u.Gyr))
        }
        self._outcomes: list[Array] = []  # of the measured values, block by block

    @np.errstate(all="ignore")
    def columns(self, orbits: Any, names: Sequence[str]) -> tuple[dict[str, Any], Any]:
        """From an Orbit of shape (objects, 1 + samples), with the measured values first.

        Also says which of those orbits were followed, or need not be.
        """
        states = np.array(orbits.vxvv).reshape(*orbits.shape, 6)
        itself, namesakes = self._satellites_among(states[:, 0], names)
        states[itself >= 0] = np.nan
        events, outcomes = self._events(states.reshape(-1, 6))
        events, outcomes = events.reshape(-1, 2, *orbits.shape), outcomes.reshape(orbits.shape)
        for row in np.flatnonzero(itself >= 0):
            events[:2, :, row, 0], outcomes[row, 0] = self._of_body(itself[row]), Outcome.FINISHED
        self._outcomes.append(outcomes[:, 0].copy())

        followed, found = outcomes == Outcome.FINISHED, dict[str, Array]()
        for name, (times, distances) in zip(self.distances, events, strict=True):
            found |= {name: distances * self._scales.ro, f"t_{name}": times * self._gyr}
        columns = {name: values[:, 0].copy() for name, values in found.items()}
        columns["flag"] = (
            Flag.NO_PERICENTRE.value * (followed[:, 0] & np.isnan(columns["last_peri"]))
            + Flag.NO_APOCENTRE.value * (followed[:, 0] & np.isnan(columns["last_apo"]))
            + Flag.NOT_FOLLOWED.value * ~followed[:, 0]
            + Flag.SATELLITE.value * (itself >= 0)
            + Flag.NAMESAKE.value * namesakes
        )
        if (usable := followed[:, 1:]).shape[1]:
            for name in ("peri", "apo"):
                columns[f"{name}_fraction"] = share(
                    np.isfinite(found[f"last_{name}"][:, 1:]), usable
                )
            for name, values in found.items():
                drawn = values[:, 1:]
                if name.startswith("t_last"):  # one that was not met is earlier than all that were
                    drawn = np.where(np.isnan(drawn), -np.inf, drawn)
                columns |= percentiles(name, np.where(usable, drawn, np.nan))
        return columns, followed | (itself >= 0)[:, None]

    def explain(self, flags: Any, names: Sequence[str], placed: Any, report: Report) -> None:
        """Adds the flags' meanings to a report. Rows that were not `placed` are in it already."""
        report.notes += [self._flow.note] * bool(self._flow.note)
        if (rows := flags & Flag.SATELLITE.value > 0).any():
            report.notes.append(
                f"{listed(names, rows)}: a satellite of the force itself, so its apsides are those "
                "of its own orbit there, with no errors or closest approaches"
            )
        if (rows := flags & Flag.NAMESAKE.value > 0).any():
            report.notes.append(
                f"{listed(names, rows)}: measured a little away from the force's satellite of that "
                "name, so followed as a star inside it; for the satellite's own orbit, ask for it "
                "by name (in Python, make the force with this row's orbit)"
            )
        for flag, what in ((Flag.NO_PERICENTRE, "pericentre"), (Flag.NO_APOCENTRE, "apocentre")):
            if self.is_limited and (rows := flags & flag.value > 0).any():
                report.notes.append(
                    f"{listed(names, rows)}: no {what} in the last {self.lookback:.4g} Gyr; look "
                    "further back with --lookback (in Python, lookback=)"
                )
        outcomes = np.where(placed, np.concatenate(self._outcomes), Outcome.FINISHED)
        for outcome in np.unique(outcomes[outcomes != Outcome.FINISHED]):
            report.problems.append(
                f"{listed(names, outcomes == outcome)}: followed only part of the way, since the "
                f"orbit {Outcome(outcome).message}"
            )

    def _events(self, states: Array) -> tuple[Array, Array]:
        """The time and the distance of each kind of event, as (kinds, 2, n); and the outcomes."""
        apsides = self._flow.apsides(states, self._end, most=2)
        events, outcomes = [apsides.first(True), apsides.first(False)], apsides.outcomes
        outcomes = np.where(outcomes == Outcome.ESCAPED, Outcome.FINISHED, outcomes)
        for index in range(len(self.satellites)):
            times, distances, ended = self._flow.closest_approach(states, self._end, about=index)
            events.append((times, distances))
            outcomes = np.where(outcomes == Outcome.FINISHED, ended, outcomes)
        return np.array(events), outcomes

    def _satellites_among(self, states: Array, names: Sequence[str]) -> tuple[Any, Any]:
        """The satellite that each row is, or -1; and which rows only come close to being one.

        No particle can be followed from a satellite's very centre, where its force may jump.
        """
        itself, namesakes = np.full(len(states), -1), np.zeros(len(states), bool)
        for index, (body, label) in enumerate(zip(self._flow.bodies, self.satellites, strict=True)):
            offsets = separation(states, np.zeros(1), body.states).reshape(-1, 2, 3)
            apart = np.linalg.norm(offsets, axis=2) * (self._scales.ro, self._scales.vo)
            itself[(apart < _COINCIDENT).all(axis=1)] = index
            for row in np.flatnonzero((apart < _NAMESAKE).all(axis=1)).tolist():
                namesakes[row] |= _labels([names[row]]) == [label]
        return itself, namesakes & (itself < 0)

    def _of_body(self, index: int) -> Array:
        """The times and the distances of a satellite's own last pericentre and apocentre."""
        body = self._flow.bodies[index]

        def at(times: Array) -> Array:
            return cylindrical(*np.split(body.states(times), 2, axis=-1))

        def follow(states: Array, times: Array, start: Array) -> tuple[Array, Array]:
            return at(times), np.full(len(states), Outcome.FINISHED)

        apsides = Apsides(*search_apsides(follow, at(np.zeros(1)), 0.0, self._end, None, 2))
        return np.array([apsides.first(True), apsides.first(False)])[..., 0]


def _labels(names: list[str]) -> list[str]:
    """What the satellites are called in headings: "lmc", or by their places, "satellite2"."""
    keys = [_FULL_NAMES.get(key(name), key(name)) for name in names]
    return [
        name if name and name.isascii() and keys.count(name) == 1 else f"satellite{place}"
        for place, name in enumerate(keys, start=1)
    ]


def _checked(lookback: Any) -> float:
    try:
        gyr = float(u.Quantity(lookback, u.Gyr).value)
    except (TypeError, ValueError):
        gyr = np.nan
    if not 0 < gyr < np.inf:
        raise ValueError(f"lookback must be a positive time, such as 5 (in Gyr), not {lookback}")
    return gyr

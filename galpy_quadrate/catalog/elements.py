"""The columns that only a static and symmetric potential has: shape, actions, period and energy."""

from typing import Any

import numpy as np
from astropy import units as u

from .._galpy.units import Scales
from ..orbit import QuadratedOrbit
from .sampling import percentiles, share

__all__ = ["UNITS", "element_columns"]

_ACTION = u.kpc * u.km / u.s
_FIRST = {
    **{"e": None, "ell": u.kpc, "m": None, "k": None, "ecc": None, "rperi": u.kpc, "rap": u.kpc},
    **{"jr": _ACTION, "jp": _ACTION, "jz": _ACTION},
    **{"Tr": u.Gyr, "t_last_peri": u.Gyr, "t_next_peri": u.Gyr},
}
# These stand after the others' percentiles, for the sake of programs that count columns.
_LATER = {"zmax": u.kpc, "energy": (u.km / u.s) ** 2}
UNITS = _FIRST | _LATER
_KINDS = {u.kpc: "position", _ACTION: "action", u.Gyr: "time", _LATER["energy"]: "energy"}
# What an unbound orbit lacks still has a rank among the samples: beyond every bound one's.
_UNBOUND_LIMITS = {"jr": np.inf, "Tr": np.inf, "t_last_peri": -np.inf, "t_next_peri": np.inf}


def element_columns(orbits: Any, pot: Any, tolerance: float) -> tuple[dict[str, Any], Any]:
    """From an Orbit of shape (objects, 1 + samples), with the measured values first.

    Also says which of those orbits have elements.
    """
    elements = _elements(QuadratedOrbit(orbits, pot, tolerance=tolerance), Scales.of(orbits))
    solved = ~np.isnan(elements["rperi"])
    usable, bound = solved[:, 1:], elements["bound"][:, 1:]
    samples, columns = usable.shape[1], dict[str, Any]()
    for numbers, others in ((_FIRST, ["bound"]), (_LATER, ["error", "regular"])):
        present = [name for name in (*numbers, *others) if name in elements]
        columns |= {name: elements[name][:, 0].copy() for name in present}
        if samples and (flag := others[-1]) in elements:
            columns[f"{flag}_fraction"] = share(elements[flag][:, 1:], usable)
        for name in numbers if samples else ():
            drawn = elements[name][:, 1:]
            drawn = np.where(np.isnan(drawn) & ~bound, _UNBOUND_LIMITS.get(name, np.nan), drawn)
            columns |= percentiles(name, np.where(usable, drawn, np.nan))
    return columns, solved


def _elements(q: Any, scales: Scales) -> dict[str, Any]:
    natural = {"use_physical": False}
    # A large batch is solved afresh for each question, so as many as possible are asked at once.
    table = q.to_table(**natural)
    found = {name: np.asarray(table[name]).reshape(q.shape) for name in table.colnames}
    if "regular" in found:  # its pericentres are not evenly spaced
        times = q.time_to_phase(2 * np.pi * np.arange(-1, 2), **natural)
        before, nearest, after = np.moveaxis(times, -1, 0)
    else:
        nearest = q.time_to_phase(0.0, **natural)
        before, after = nearest - found["Tr"], nearest + found["Tr"]
    found["t_last_peri"] = np.where(nearest <= 0, nearest, before)
    found["t_next_peri"] = np.where(nearest > 0, nearest, after)
    with np.errstate(invalid="ignore"):
        ecc = (found["rap"] - found["rperi"]) / (found["rap"] + found["rperi"])
    found |= {"ecc": np.where(found["bound"], ecc, found["e"]), "energy": q.E(**natural)}
    factors = {name: scales.factor(_KINDS[unit]) for name, unit in UNITS.items() if unit}
    return found | {name: found[name] * factor for name, factor in factors.items()}

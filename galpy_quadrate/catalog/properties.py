"""The table of orbital elements for a catalogue."""

from dataclasses import asdict
from functools import cache, partial
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable
from galpy.potential import MWPotential2014
from galpy.util.conversion import get_physical, time_in_Gyr

from .._galpy.observer import Observer
from .._galpy.potentials import as_potential, terms
from ..core.progress import Progress
from ..motion.select import TOLERANCE, checked_tolerance
from ..orbit import QuadratedOrbit
from ..potentials.sphericalized import SphericalizedPotential, sphericalize
from ..tables import Report
from .measurements import Array, Measurements
from .reading import as_catalog
from .sampling import check_sampling, listed, missing_errors

DEFAULT_POTENTIAL = "MWPotential2014, sphericalised (its monopole)"
PERCENTILES = (16, 50, 84)

_ACTION = u.kpc * u.km / u.s
UNITS = {
    **{"e": None, "ell": u.kpc, "m": None, "k": None, "ecc": None, "rperi": u.kpc, "rap": u.kpc},
    **{"jr": _ACTION, "jp": _ACTION, "jz": _ACTION},
    **{"Tr": u.Gyr, "t_last_peri": u.Gyr, "t_next_peri": u.Gyr},
}
# These stand last, so that the others keep their places for programs that count columns.
MORE_UNITS = {"zmax": u.kpc, "energy": (u.km / u.s) ** 2}
SAMPLED = UNITS | MORE_UNITS
# What an unbound orbit lacks still has a rank among the samples: beyond every bound one's.
_UNBOUND_LIMITS = {"jr": np.inf, "Tr": np.inf, "t_last_peri": -np.inf, "t_next_peri": np.inf}
_ORBITS_AT_ONCE = 100_000
_UNFAIR_WITHIN = 3.0  # kpc; measured by docs/scripts/sphericalize_accuracy.py


@cache
def default_potential() -> Any:
    return sphericalize(MWPotential2014)


def orbit_table(
    catalog: Any,
    pot: Any = None,
    samples: int = 0,
    seed: Any = 0,
    *,
    tolerance: float = TOLERANCE,
    ro: Any = None,
    vo: Any = None,
    zo: Any = None,
    solarmotion: Any = None,
    progress: bool = True,
) -> QTable:
    """One row of orbital elements for each object, in physical units.

    Parameters
    ----------
    catalog : table, path, name or list of names
        What `read_catalog` returns or takes.
    pot : galpy potential, optional
        Static, and spherical or axisymmetric; by default ``sphericalize(MWPotential2014)``.
    samples : int, optional
        With draws from the errors, each element gains the columns ``<name>_p16``, ``_p50`` and
        ``_p84``, and the table a `bound_fraction` and, where flattened, a `regular_fraction`.
    seed : int or numpy.random.Generator, optional
        Of the draws, which are those of `sample_orbits`.
    tolerance : float, optional
        In a flattened potential, an orbit whose estimated relative error is larger is stepped and
        measured, as by `QuadratedOrbit`.
    ro, vo, zo : float or Quantity, optional
        The Sun's distance from the Galaxy's axis (kpc), the circular speed there (km/s) and its
        height (kpc), as for galpy's ``Orbit``. `ro` and `vo` default to the potential's.
    solarmotion : str, three floats or Quantity, optional
        The Sun's own motion (-U, V, W) in km/s, or its name in galpy.
    progress : bool, optional
        Whether a long run shows its progress on a terminal.

    Returns
    -------
    astropy.table.QTable
        `name`; the shape (`e`, `ell`, `m`, `k`) and galpy's eccentricity `ecc`; `rperi` and `rap`
        in kpc; the actions `jr`, `jp` and `jz` in kpc km/s; the radial period `Tr` and the times
        from now `t_last_peri` and `t_next_peri` in Gyr; `bound`; `zmax` in kpc and the `energy` in
        (km/s)^2; and in a flattened potential `error` and `regular`. A row that cannot be used is
        NaN, and ``meta["report"]`` says why.

    Examples
    --------
    >>> from galpy_quadrate import orbit_table
    >>> print(orbit_table(["Sculptor", "Fornax"])["rperi"])
    [59.06 132.0] kpc
    """
    check_sampling(samples, seed)
    tolerance = checked_tolerance(tolerance)
    catalog, report = as_catalog(catalog)
    description = DEFAULT_POTENTIAL if pot is None else " ".join(repr(pot).split())
    pot = default_potential() if pot is None else pot
    observer = _observer(pot, ro, vo, zo, solarmotion)
    measured, rng = Measurements.of(catalog), np.random.default_rng(seed)

    solve = partial(QuadratedOrbit, pot=pot, tolerance=tolerance)
    blocks, step = [], max(_ORBITS_AT_ONCE // (samples + 1), 1)
    with Progress("Orbits", len(catalog) * (samples + 1), "orbits", progress) as stage:
        for start in range(0, len(catalog), step):
            blocks.append(_block(measured[start : start + step], solve, observer, samples, rng))
            stage.advance(len(blocks[-1]["e"]) * (samples + 1))
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    names, thinned, problems = catalog["name"], columns.pop("thinned"), []
    if (lost := columns.pop("placed") & np.isnan(columns["rperi"])).any():
        problems.append(f"{listed(names, lost)}: no orbit; it may fall into the centre")
    averaged = any(isinstance(p, SphericalizedPotential) for _, p in terms(as_potential(pot)))
    if averaged and (inner := columns["rperi"] < _UNFAIR_WITHIN).any():
        problems.append(
            f"{inner.sum()} of {len(names)} pericentres ({listed(names, inner)}) lie within "
            f"{_UNFAIR_WITHIN:g} kpc, where a sphericalised Galaxy is off by tens of per cent; use "
            "--flattened (in Python, the potential itself, such as pot=MWPotential2014)"
        )
    if samples:
        problems += missing_errors(measured, names)
        if thinned.any():
            report.notes.append(
                f"{listed(names, thinned)}: samples with no positive distance or no orbit are "
                "left out of the percentiles"
            )
    if (
        "regular" in columns
        and (irregular := ~columns["regular"] & ~np.isnan(columns["rperi"])).any()
    ):
        report.notes.append(
            f"{irregular.sum()} of {len(names)} orbits are resonant or chaotic (not regular): "
            "they have no true actions, and their extremes are those met in stepping them"
        )
    Report(report.source, problems=problems).warn()
    report.problems += problems

    meta: dict[str, Any] = {"potential": description, "sun": str(observer)}
    if samples:
        meta["samples"] = f"{samples}, with seed {seed}"
    if "regular" in columns:
        meta["tolerance"] = tolerance
    table = QTable({"name": names}, meta=meta | {"report": asdict(report)})
    for name, column in columns.items():
        unit = SAMPLED.get(name, SAMPLED.get(name.rpartition("_p")[0]))
        table[name] = column if unit is None else column << unit
    return table


def _observer(pot: Any, ro: Any, vo: Any, zo: Any, solarmotion: Any) -> Observer:
    if isinstance(pot, str):
        raise TypeError(f"pot must be a galpy potential, not the name {pot!r}")
    scales = get_physical(pot, include_set=True)
    ro = scales["ro"] if ro is None and scales["roSet"] else ro
    vo = scales["vo"] if vo is None and scales["voSet"] else vo
    return Observer.given(ro, vo, zo, solarmotion)


def _block(
    measured: Measurements, solve: Any, observer: Observer, samples: int, rng: np.random.Generator
) -> dict[str, Any]:
    values = measured.values[:, None]
    has_errors = np.isfinite(measured.lower + measured.upper).any(axis=1)
    if samples:
        values = np.concatenate([values, measured.draw(samples, rng)], axis=1)
        values[~has_errors, 1:] = np.nan  # the same orbit again would only cost time
    orbits = measured.orbits(values, observer)
    placed = np.isfinite(orbits.R(use_physical=False)[:, 0])
    sampled = (has_errors & placed)[:, None]
    elements = _elements(solve(orbits), observer)
    usable, bound = sampled & ~np.isnan(elements["rperi"][:, 1:]), elements["bound"][:, 1:]

    columns = {"placed": placed, "thinned": (sampled & ~usable).any(axis=1)}
    for numbers, others in ((UNITS, ["bound"]), (MORE_UNITS, ["error", "regular"])):
        present = [name for name in (*numbers, *others) if name in elements]
        columns |= {name: elements[name][:, 0].copy() for name in present}
        if samples and (flag := others[-1]) in elements:
            with np.errstate(invalid="ignore"):
                share = (usable & elements[flag][:, 1:]).sum(axis=1) / usable.sum(axis=1)
            columns[f"{flag}_fraction"] = share
        for name in numbers if samples else ():
            drawn = elements[name][:, 1:]
            drawn = np.where(np.isnan(drawn) & ~bound, _UNBOUND_LIMITS.get(name, np.nan), drawn)
            ranked = np.sort(np.where(usable, drawn, np.nan), axis=1)
            columns |= {f"{name}_p{part}": _percentile(ranked, part) for part in PERCENTILES}
    return columns


def _elements(q: Any, observer: Observer) -> dict[str, Any]:
    natural = {"use_physical": False}
    ro, vo, gyr = observer.ro, observer.vo, time_in_Gyr(observer.vo, observer.ro)
    scales = {u.kpc: ro, _ACTION: ro * vo, u.Gyr: gyr, (u.km / u.s) ** 2: vo**2}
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
    return found | {name: found[name] * scales.get(unit, 1.0) for name, unit in SAMPLED.items()}


def _percentile(ranked: Array, percent: float) -> Array:
    """Of each sorted row without its NaNs: one of the samples, since some may be infinite."""
    count = (~np.isnan(ranked)).sum(axis=1)
    place = np.maximum(np.ceil(count * percent / 100).astype(int) - 1, 0)
    return ranked[np.arange(len(ranked)), place]

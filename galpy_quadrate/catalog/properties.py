"""The table of orbital elements for a catalogue."""

from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable
from galpy.potential import MWPotential2014
from galpy.util.conversion import get_physical, time_in_Gyr

from .._galpy.observer import Observer
from .._galpy.potentials import as_potential, terms
from ..core.progress import Progress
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
    ro: Any = None,
    vo: Any = None,
    zo: Any = None,
    solarmotion: Any = None,
    progress: bool = True,
) -> QTable:
    """One row of orbital elements for each object, in physical units.

    Parameters
    ----------
    catalog
        What `read_catalog` returns or takes: a table, a path, or names.
    pot : Potential, optional
        A spherical potential; by default `sphericalize(MWPotential2014)`.
    samples, seed : int
        With samples, those of `sample_orbits` give each column three more, `<column>_p16`, `_p50`
        and `_p84`, and the table a `bound_fraction`.
    ro, vo, zo, solarmotion
        The Sun, as for `Orbit`. `ro` and `vo` default to the potential's.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    QTable
        `name`, the shape (`e`, `ell`, `m`, `k`), galpy's eccentricity `ecc`, `rperi`, `rap`, the
        actions `jr`, `jp` and `jz`, the radial period `Tr`, the times from now `t_last_peri` and
        `t_next_peri`, and `bound`. A row that cannot be used is NaN, and `meta["report"]` says why.
    """
    check_sampling(samples, seed)
    catalog, report = as_catalog(catalog)
    description = DEFAULT_POTENTIAL if pot is None else " ".join(repr(pot).split())
    pot = default_potential() if pot is None else pot
    observer = _observer(pot, ro, vo, zo, solarmotion)
    measured, rng = Measurements.of(catalog), np.random.default_rng(seed)

    blocks, step = [], max(_ORBITS_AT_ONCE // (samples + 1), 1)
    with Progress("Orbits", len(catalog) * (samples + 1), "orbits", progress) as stage:
        for start in range(0, len(catalog), step):
            blocks.append(_block(measured[start : start + step], pot, observer, samples, rng))
            stage.advance(len(blocks[-1]["e"]) * (samples + 1))
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    names, problems = catalog["name"], []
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
        if (thinned := columns.pop("thinned")).any():
            report.notes.append(
                f"{listed(names, thinned)}: samples with no positive distance or no orbit are "
                "left out of the percentiles"
            )
    Report(report.source, problems=problems).warn()
    report.problems += problems

    meta: dict[str, Any] = {"potential": description, "sun": str(observer)}
    if samples:
        meta["samples"] = f"{samples}, with seed {seed}"
    table = QTable({"name": names}, meta=meta | {"report": asdict(report)})
    for name, column in columns.items():
        unit = UNITS.get(name, UNITS.get(name.rpartition("_p")[0]))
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
    measured: Measurements, pot: Any, observer: Observer, samples: int, rng: np.random.Generator
) -> dict[str, Any]:
    values = measured.values[:, None]
    if samples:
        values = np.concatenate([values, measured.draw(samples, rng)], axis=1)
    orbits = measured.orbits(values, observer)
    elements = _elements(QuadratedOrbit(orbits, pot), observer)
    columns = {name: column[:, 0].copy() for name, column in elements.items()}
    columns["placed"] = np.isfinite(orbits.R(use_physical=False)[:, 0])
    if not samples:
        return columns

    has_errors = np.isfinite(measured.lower + measured.upper).any(axis=1)
    sampled = (has_errors & columns["placed"])[:, None]
    usable, bound = sampled & ~np.isnan(elements["rperi"][:, 1:]), elements["bound"][:, 1:]
    with np.errstate(invalid="ignore"):
        columns["bound_fraction"] = (usable & bound).sum(axis=1) / usable.sum(axis=1)
    columns["thinned"] = (sampled & ~usable).any(axis=1)
    for name in UNITS:
        drawn = elements[name][:, 1:]
        drawn = np.where(np.isnan(drawn) & ~bound, _UNBOUND_LIMITS.get(name, np.nan), drawn)
        ranked = np.sort(np.where(usable, drawn, np.nan), axis=1)
        columns |= {f"{name}_p{percent}": _percentile(ranked, percent) for percent in PERCENTILES}
    return columns


def _elements(q: Any, observer: Observer) -> dict[str, Any]:
    natural = {"use_physical": False}
    gyr = time_in_Gyr(observer.vo, observer.ro)
    scales = {u.kpc: observer.ro, _ACTION: observer.ro * observer.vo, u.Gyr: gyr}
    # A large batch is solved afresh for each question, so as many as possible are asked at once.
    table, elements = q.to_table(**natural), {"ecc": q.e(k=1)}
    for name in UNITS.keys() & table.colnames:
        elements[name] = np.asarray(table[name]).reshape(q.shape) * scales.get(UNITS[name], 1.0)
    nearest, period = q.time_to_phase(0.0, **natural) * gyr, elements["Tr"]
    elements["t_last_peri"] = np.where(nearest <= 0, nearest, nearest - period)
    elements["t_next_peri"] = np.where(nearest > 0, nearest, nearest + period)
    bound = np.asarray(table["bound"]).reshape(q.shape)
    return {name: elements[name] for name in UNITS} | {"bound": bound}


def _percentile(ranked: Array, percent: float) -> Array:
    """Of each sorted row without its NaNs: one of the samples, since some may be infinite."""
    count = (~np.isnan(ranked)).sum(axis=1)
    place = np.maximum(np.ceil(count * percent / 100).astype(int) - 1, 0)
    return ranked[np.arange(len(ranked)), place]

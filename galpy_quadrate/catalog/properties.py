"""The table of orbits for a catalogue."""

import re
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
from astropy.table import QTable
from galpy.potential import MWPotential2014
from galpy.util.conversion import get_physical

from .._galpy.observer import Viewpoint
from .._galpy.potentials import as_potential, terms
from .._galpy.units import Scales
from ..core.jit import Array
from ..core.progress import Progress
from ..motion.select import TOLERANCE, checked_tolerance, select_flow, why_no_integrals
from ..potentials.sphericalized import SphericalizedPotential, sphericalize
from ..tables import Report
from ..tables.fields import to_distance
from .elements import UNITS, element_columns
from .measurements import Measurements, Seeds
from .passages import Passages
from .reading import as_catalog
from .sampling import check_sampling, listed, missing_errors, viewpoint_of

DEFAULT_POTENTIAL = "MWPotential2014, sphericalised (its monopole)"

_ORBITS_AT_ONCE = 100_000
_FOLLOWED_AT_ONCE = 4000  # with no integrals, orbits take longer and progress is shown sooner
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
    lookback: Any = None,
    per_object: bool = False,
    ro: Any = None,
    vo: Any = None,
    zo: Any = None,
    solarmotion: Any = None,
    sun_distance: Any = None,
    sun_velocity: Any = None,
    progress: bool = True,
) -> QTable:
    """Each object's orbital elements and its last pericentre and apocentre, in physical units.

    Parameters
    ----------
    catalog : table, path, name or list of names
        What `read_catalog` returns or takes.
    pot : galpy potential, optional
        Any force, such as ``with_lmc(MWPotential2014)``; by default
        ``sphericalize(MWPotential2014)``. Only a static one that is spherical or axisymmetric has
        elements.
    samples : int, optional
        With draws from the errors, each quantity gains the columns ``<name>_p16``, ``_p50`` and
        ``_p84``, and the table the fractions of the draws that are bound, are regular, and have a
        last pericentre and apocentre.
    seed : int or numpy.random.Generator, optional
        Of the draws, which are those of `sample_orbits`.
    tolerance : float, optional
        In a flattened potential, an orbit whose estimated relative error is larger is stepped and
        measured, as by `QuadratedOrbit`.
    lookback : float or Quantity, optional
        How far back to look for apsides and closest approaches, in Gyr. By default 10, or as much
        as the force covers; where there are elements, 1000.
    per_object : bool, optional
        Whether the elements' draws too are each object's own, whatever the other rows. Those of
        the last apsides and the closest approaches always are.
    ro, vo, zo : float or Quantity, optional
        The Sun's distance from the Galaxy's axis (kpc), the circular speed there (km/s) and its
        height (kpc), as for galpy's ``Orbit``. `ro` and `vo` default to the potential's.
    solarmotion : str, three floats or Quantity, optional
        The Sun's own motion (-U, V, W) in km/s, or its name in galpy.
    sun_distance : float or Quantity, optional
        The Sun's distance from the axis (kpc), where that is not `ro`, the unit of length.
    sun_velocity : three floats or Quantity, optional
        The Sun's whole velocity (U, V, W) in km/s, in place of `vo` plus `solarmotion`.
    progress : bool, optional
        Whether a long run shows its progress on a terminal.

    Returns
    -------
    astropy.table.QTable
        `name`, and the elements: the shape (`e`, `ell`, `m`, `k`) and galpy's eccentricity `ecc`;
        `rperi` and `rap` in kpc; the actions `jr`, `jp` and `jz` in kpc km/s; the radial period
        `Tr` and the times from now `t_last_peri` and `t_next_peri` in Gyr; `bound`; `zmax` in kpc
        and the `energy` in (km/s)^2; and in a flattened potential `error` and `regular`.

        Then, in any force, the most recent apsides `last_peri` and `last_apo`, the least distance
        from each satellite, such as `closest_lmc`, and their times `t_last_peri`, `t_last_apo` and
        `t_closest_lmc`. `flag` is 0, or the sum of 1 (no pericentre), 2 (no apocentre), 4 (not
        followed to the end), 8 (the row is a satellite of the force) and 16 (it has the name of
        one, but other values). What a row lacks is NaN, and ``meta["report"]`` says why.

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
    pot = _checked_potential(default_potential() if pot is None else pot)
    viewpoint = viewpoint_of(*_scales(pot, ro, vo), zo, solarmotion, sun_distance, sun_velocity)
    scales = _agreeing(viewpoint, pot)
    no_integrals = why_no_integrals(pot)
    passages = Passages(select_flow(pot), scales, lookback, is_static=not no_integrals)
    in_turn = not (per_object or no_integrals)
    measured, seeds, names = Measurements.of(catalog), Seeds(seed, in_turn), catalog["name"]

    def block(rows: slice) -> dict[str, Any]:
        part = measured[rows]
        orbits = _orbits(part, viewpoint, samples, seeds, per_object=True)
        columns, usable = passages.columns(orbits, names[rows])
        placed = np.isfinite(orbits.vxvv[:: samples + 1, 0])
        if not no_integrals:
            if samples and in_turn:
                orbits = _orbits(part, viewpoint, samples, seeds, per_object=False)
            elements, usable = element_columns(orbits, pot, tolerance)
            columns = elements | {name: x for name, x in columns.items() if name not in elements}
        thinned = placed & part.has_errors & ~usable[:, 1:].all(axis=1)
        return columns | {"placed": placed, "thinned": thinned}

    blocks = []
    step = max((_FOLLOWED_AT_ONCE if no_integrals else _ORBITS_AT_ONCE) // (samples + 1), 1)
    with Progress("Orbits", len(catalog) * (samples + 1), "orbits", progress) as stage:
        for start in range(0, len(catalog), step):
            blocks.append(block(slice(start, start + step)))
            stage.advance(len(blocks[-1]["flag"]) * (samples + 1))
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    found, placed = Report(report.source), columns.pop("placed")
    if no_integrals:
        cause = "the satellites move" if passages.satellites else no_integrals
        found.notes.append(f"{cause}; there are no actions, periods or other elements")
    elif (lost := placed & np.isnan(columns["rperi"])).any():
        found.problems.append(f"{listed(names, lost)}: no orbit; it may fall into the centre")
        placed &= ~lost
    passages.explain(columns["flag"], names, placed, found)
    found.problems += _unfair_average(pot, columns.get("rperi", columns["last_peri"]), names)
    if samples:
        found.problems += missing_errors(measured, names)
    found.notes += _notes(columns, columns.pop("thinned"), names)
    found.warn()
    report.notes += found.notes
    report.problems += found.problems

    meta: dict[str, Any] = {"potential": description, "sun": str(viewpoint)}
    if samples:
        meta["samples"] = f"{samples}, with seed {seed}"
    if "regular" in columns:
        meta["tolerance"] = tolerance
    if passages.is_limited:
        meta["lookback"] = f"{passages.lookback:.6g} Gyr"
    table, units = (
        QTable({"name": names}, meta=meta | {"report": asdict(report)}),
        UNITS | passages.units,
    )
    for name, column in columns.items():
        unit = units.get(re.sub(r"_p\d\d$", "", name))
        table[name] = column if unit is None else column << unit
    return table


def _checked_potential(pot: Any) -> Any:
    if isinstance(pot, str):
        raise TypeError(f"pot must be a galpy potential, not the name {pot!r}")
    return as_potential(pot)


def _scales(pot: Any, ro: Any, vo: Any) -> tuple[Any, Any]:
    """Those that were given, or else the potential's own."""
    own = get_physical(pot, include_set=True)
    return (
        own["ro"] if ro is None and own["roSet"] else ro,
        own["vo"] if vo is None and own["voSet"] else vo,
    )


def _agreeing(viewpoint: Viewpoint, pot: Any) -> Scales:
    scales = Scales(viewpoint.ro, viewpoint.sun.vo, True, True)
    try:
        return scales.agreeing_with(Scales.of(pot), "catalogue", "potential")
    except ValueError as clash:
        raise ValueError(
            f"{clash} To place the Sun and leave the potential as it is, give sun_distance= in "
            "place of ro, and its whole velocity as sun_velocity=(U, V, W) in place of vo."
        ) from None


def _orbits(
    measured: Measurements, viewpoint: Viewpoint, samples: int, seeds: Seeds, per_object: bool
) -> Any:
    """An Orbit of shape (objects, 1 + samples): the measured values, and then the draws."""
    values = measured.values[:, None]
    if samples:
        values = np.concatenate([values, measured.draw(samples, seeds, per_object)], axis=1)
        values[~measured.has_errors, 1:] = np.nan  # the same orbit again would only cost time
        # Draws about a parallax that is not positive would stand for nothing.
        values[np.isnan(to_distance(measured.fields[0], values[:, 0, 0]))] = np.nan
    return measured.orbits(values, viewpoint)


def _unfair_average(pot: Any, pericentres: Array, names: Any) -> list[str]:
    averaged = any(isinstance(term, SphericalizedPotential) for _, term in terms(pot))
    if not (averaged and (inner := pericentres < _UNFAIR_WITHIN).any()):
        return []
    return [
        f"{inner.sum()} of {len(names)} pericentres ({listed(names, inner)}) lie within "
        f"{_UNFAIR_WITHIN:g} kpc, where a sphericalised Galaxy is off by tens of per cent; use "
        "--flattened (in Python, the potential itself, such as pot=MWPotential2014)"
    ]


def _notes(columns: dict[str, Any], thinned: Any, names: Any) -> list[str]:
    notes = []
    if thinned.any():
        notes.append(
            f"{listed(names, thinned)}: samples with no positive distance or no orbit are left "
            "out of the percentiles"
        )
    if "regular" in columns and (
        count := np.sum(~columns["regular"] & ~np.isnan(columns["rperi"]))
    ):
        notes.append(
            f"{count} of {len(names)} orbits are resonant or chaotic (not regular): they have no "
            "true actions, so theirs are means, and their extremes are those met in stepping them"
        )
    return notes

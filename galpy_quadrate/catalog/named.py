"""The clusters and satellites that galpy bundles, looked up without the network."""

from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache
from typing import Any

import numpy as np
from astropy.table import Table

from .._galpy.observer import named_objects
from ..tables.fields import key

_VALUES = ("ra", "dec", "distance", "pmra", "pmdec", "vlos")
_ROMAN = {"1": "i", "2": "ii", "3": "iii", "4": "iv", "5": "v"}
_COMMON_NAMES = {
    "Large Magellanic Cloud": "LMC",
    "Small Magellanic Cloud": "SMC",
    "Sagittarius": "Sgr",
    "Omega Centauri": "NGC5139",
    "47 Tucanae": "NGC104",
}


@cache
def _bundle() -> tuple[dict[str, Any], dict[str, tuple[str, list[str]]]]:
    """galpy's entries, and by `key` each name's spelling and the entries that it stands for."""
    entries = named_objects()
    synonyms, collections = entries.pop("_synonyms"), entries.pop("_collections")
    groups = {name.removesuffix("-missingvlos"): [name] for name in entries}
    groups |= {name: [meant] for name, meant in (synonyms | _COMMON_NAMES).items()} | collections
    return entries, {key(name): (name, members) for name, members in groups.items()}


def is_bundled(name: str) -> bool:
    return key(name) in _bundle()[1]


def bundled_table(names: Iterable[str]) -> Table:
    """One row for each name, or for each member of a collection."""
    entries, groups = _bundle()
    rows = []
    for name in names:
        if not is_bundled(name):
            raise ValueError(f"{name!r} is not an object that galpy bundles; {_suggestion(name)}")
        spelling, members = groups[key(name)]
        for member in members:
            entry = entries[member]
            if "ro" in entry:  # it brings scales of its own
                raise ValueError(f"{name} is in the Solar System; name a cluster or a satellite")
            rows.append(
                {"name": spelling if len(members) == 1 else member.removesuffix("-missingvlos")}
                | {field: float(entry[field]) for field in _VALUES}
                | {f"{field}_err": entry.get(f"{field}_e", np.nan) for field in _VALUES[2:]}
                | {"pmra_pmdec_corr": entry.get("pmcorr", 0.0), "reference": entry["source"]}
            )
    if not rows:
        raise ValueError("the list of names is empty; name an object, such as 'LMC'")
    return Table(rows)


def _suggestion(name: str) -> str:
    entries, groups = _bundle()
    known = [found for found, (_, members) in groups.items() if "ro" not in entries[members[0]]]
    typed = key(name)
    roman = typed[:-1] + _ROMAN.get(typed[-1:], typed[-1:])
    near = [roman] if roman in known else get_close_matches(typed, known, n=3, cutoff=0.65)
    if near:
        return f"did you mean {' or '.join(groups[found][0] for found in near)}?"
    return "try LMC, Pal5, 'MW satellite galaxies' or 'MW globular clusters'"

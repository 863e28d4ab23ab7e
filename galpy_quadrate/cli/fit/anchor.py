"""The point that `fit --start` gives, and how firmly it is held."""

import re
from typing import Any

import numpy as np

from ...catalog.named import bundled_table, is_bundled
from ...streams.tracks.parameters import COORDINATES
from ...tables import FIELDS
from .. import values

# For the few objects that galpy bundles without errors. Left free, they would wander off to where
# the stream no longer passes through them.
_LMC_ERRORS = {"distance": 0.55, "pmra": 0.02, "pmdec": 0.047, "vlos": 3.4}
_LMC_SOURCES = "Pietrzynski et al. 2019, Kallivayalil et al. 2013, van der Marel et al. 2002"
_ASSUMED_ERRORS = {"pmra": 0.05, "pmdec": 0.05, "vlos": 5.0}
_ASSUMED_DISTANCE_ERROR = 0.05  # relative


def starting_point(
    text: str, errors: dict[str, Any]
) -> tuple[list[float], dict[str, Any], list[str]]:
    """The point's coordinates, the user's `errors` with an object's own added, and any notes."""
    if not is_bundled(text) and re.match(r"[-+.\d]+(deg)?[,\s]", text.strip() + ","):
        icrs = values.several(text, [FIELDS[name].unit for name in COORDINATES], "--start")
        if abs(icrs[1]) > 90 or icrs[2] <= 0:
            raise ValueError(
                f"--start is {','.join(COORDINATES)}, with dec within 90 degrees and distance > 0"
            )
        return icrs, errors, []

    table = bundled_table([text])
    icrs = [table[name][0] for name in COORDINATES]
    if len(table) > 1 or np.isnan(icrs).any():
        raise ValueError(f"--start needs one object with a velocity, which {text} is not")
    assumed = _ASSUMED_ERRORS | {"distance": _ASSUMED_DISTANCE_ERROR * icrs[2]}
    known = {name: error for name in COORDINATES[2:] if (error := table[f"{name}_err"][0]) > 0}
    pinned = {} if errors.keys() & {"ra", "dec", "lat"} else {"lat": 0.0}
    notes = [f"Start: {table['name'][0]}, as galpy bundles it ({table['reference'][0]})"]
    if unknown := [name for name in COORDINATES[2:] if name not in known | errors]:
        origin = "are assumed"
        if table["name"][0] == "LMC":
            assumed, origin = _LMC_ERRORS, f"are from\n  {_LMC_SOURCES}"
        notes.append(
            f"  galpy has no errors for its {', '.join(unknown)}: those below {origin}"
            "\n  (state your own with --error)"
        )
    return icrs, pinned | assumed | known | errors, notes

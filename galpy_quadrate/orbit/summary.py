"""A table of what is known about each orbit."""

from typing import Any

import numpy as np
from astropy.table import QTable

from .._galpy.orbits import OrbitMetadata
from .._galpy.units import Output
from ..core.jit import Array
from ..motion.base import Motion
from ..motion.batch import Batch

__all__ = ["summarise"]

_COLUMNS = {
    "e": ("dimensionless", "eccentricity in (ell/r)^k = 1 + e cos(eta)"),
    "ell": ("position", "generalised semi-latus rectum"),
    "m": ("dimensionless", "radial oscillations per turn in azimuth"),
    "k": ("dimensionless", "exponent of the shape"),
    "rperi": ("position", "pericentre"),
    "rap": ("position", "apocentre"),
    "zmax": ("position", "greatest height"),
    "jr": ("action", "radial action"),
    "jp": ("action", "azimuthal action, Lz"),
    "jz": ("action", "vertical action"),
    "Or": ("frequency", "radial frequency"),
    "Op": ("frequency", "azimuthal frequency"),
    "Oz": ("frequency", "vertical frequency"),
    "wr": ("angle", "radial angle"),
    "wp": ("angle", "azimuthal angle"),
    "wz": ("angle", "vertical angle"),
    "Tr": ("time", "radial period"),
    "bound": ("dimensionless", "whether the orbit has an apocentre"),
}
_ACCURACY = {
    "error": ("dimensionless", "estimate of the largest relative error"),
    "regular": ("dimensionless", "false if the orbit was found to be resonant or chaotic"),
}


def _row(m: Motion, approximate: bool) -> tuple[Array, ...]:
    r, angles = m.radial, m.angles()  # the angles first, as their solution may serve the rest
    shape = (r.e(), r.ell(), r.m(), r.k(), *r.apsides(), m.zmax())
    accuracy = (m.error(), m.regular()) if approximate else ()
    return (*shape, *m.actions(), *m.frequencies(), *angles, r.period(), r.bound(), *accuracy)


def summarise(batch: Batch, metadata: OrbitMetadata, method: str, units: Output) -> Any:
    table = QTable(meta={"method": method})
    if metadata.names is not None:
        table["name"] = np.ravel(metadata.names)
    options: Output = {"quantity": True, **units}
    approximate = batch.method.approximate
    columns = _COLUMNS | _ACCURACY if approximate else _COLUMNS
    values = batch.per_orbit(len(columns), lambda m: _row(m, approximate))
    for (name, (kind, description)), column in zip(columns.items(), values, strict=True):
        column = np.ravel(metadata.scales.express(column.reshape(metadata.shape), kind, options))
        table.add_column(
            column > 0 if name in ("bound", "regular") else column, name=name, copy=False
        )
        table[name].info.description = description
    return table

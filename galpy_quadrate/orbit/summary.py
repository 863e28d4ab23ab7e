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


def _row(m: Motion) -> tuple[Array, ...]:
    r = m.radial
    shape = (r.e(), r.ell(), r.m(), r.k(), *r.apsides(), m.zmax())
    return (*shape, *m.actions(), *m.frequencies(), *m.angles(), r.period(), r.bound())


def summarise(batch: Batch, metadata: OrbitMetadata, method: str, units: Output) -> Any:
    table = QTable(meta={"method": method})
    if metadata.names is not None:
        table["name"] = np.ravel(metadata.names)
    options: Output = {"quantity": True, **units}
    values = batch.per_orbit(len(_COLUMNS), _row)
    for (name, (kind, description)), column in zip(_COLUMNS.items(), values, strict=True):
        column = np.ravel(metadata.scales.express(column.reshape(metadata.shape), kind, options))
        table.add_column(column > 0 if name == "bound" else column, name=name, copy=False)
        table[name].info.description = description
    return table

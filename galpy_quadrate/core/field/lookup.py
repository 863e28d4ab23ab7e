"""The grid on which Phi(R, z) is tabulated, and reading it from compiled code.

Cells are even in ln r, and in the height t = ln((mu + THIN) / (BEYOND_POLE - mu)), mu = |z| / r,
which crowds them at the plane and a little at the pole. Each holds a polynomial of degree 7 in
both; its variables run from 0 to 1. A cell that has not been sampled is NaN.
"""

import math

from ..jit import Array, helper, inlined, kernel
from ..vector.elementary import log_parts
from ..vector.lanes import (
    WIDTH,
    Lanes,
    count,
    floor,
    gather,
    larger,
    smaller,
    sqrt,
    store,
    sum_rows,
    where,
)

# ln r. With ro = 8 kpc that is from 0.001 pc to 70 Gpc.
LOG_R_MIN, LOG_R_MAX = -16.0, 16.0
# These make the forces of galpy's Milky Way models good to 1e-6 at nine points in ten. THIN
# is the opening angle of the thinnest of their discs, 45 pc at 10 kpc.
SHELLS_PER_UNIT, LAYERS, THIN, BEYOND_POLE = 4, 14, 0.004, 1.5
SHELLS = round((LOG_R_MAX - LOG_R_MIN) * SHELLS_PER_UNIT)
LAYERS_PER_UNIT = LAYERS / math.log((1 + 1 / THIN) / (1 - 1 / BEYOND_POLE))

# Within this radius the force is harmonic, and below this mu so is the vertical force.
LEAST_R2, _LEAST_MU = math.exp(2 * LOG_R_MIN), 1e-9
_MOST_R2 = math.exp(2 * LOG_R_MAX)


@inlined
def locate(r2: Lanes, mu: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The offset of the cell, and its radial and vertical variables; NaN beyond the grid."""
    whole, rest = log_parts(r2)
    whole, rest = (0.5 * whole - LOG_R_MIN) * SHELLS_PER_UNIT, rest * (0.5 * SHELLS_PER_UNIT)
    inside = r2 < _MOST_R2
    shell = where(inside, larger(floor(whole + rest), 0.0), 0.0)
    high, low = log_parts((1.0 + mu * (1 / THIN)) / (1.0 - mu * (1 / BEYOND_POLE)))
    height = (high + low) * LAYERS_PER_UNIT
    layer = where(height < LAYERS - 1.0, floor(abs(height)), LAYERS - 1.0)
    offset = (smaller(shell, SHELLS - 1.0) * LAYERS + layer) * (WIDTH * WIDTH)
    return offset, where(inside, (whole - shell) + rest, math.nan), height - layer


@inlined
def potential_in(cells: Array, offset: Lanes, u: Lanes, t: Lanes) -> Lanes:
    c, u2 = sum_rows(cells, offset, t), u * u
    upper = (c[4] + u * c[5]) + u2 * (c[6] + u * c[7])
    return c[0] + (u * c[1] + u2 * ((c[2] + u * c[3]) + u2 * upper))


@helper
def field_at(cells: Array, big_r2: Lanes, z2: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Phi, (dPhi/dR) / R and (dPhi/dz) / z, from the squares of R and z."""
    r2 = larger(big_r2 + z2, LEAST_R2)
    inverse = 1.0 / r2
    mu = larger(sqrt(z2 * inverse), _LEAST_MU)
    offset, u, t = locate(r2, mu)
    stretch = (LAYERS_PER_UNIT * (THIN + BEYOND_POLE)) / ((mu + THIN) * (BEYOND_POLE - mu) * mu)
    c, u2 = sum_rows(cells, offset, t), u * u
    upper = (c[4] + u * c[5]) + u2 * (c[6] + u * c[7])
    value = c[0] + (u * c[1] + u2 * ((c[2] + u * c[3]) + u2 * upper))
    upper = (5.0 * c[5] + u * (6.0 * c[6])) + u2 * (7.0 * c[7])
    outward = (c[1] + u * (2.0 * c[2])) + u2 * ((3.0 * c[3] + u * (4.0 * c[4])) + u2 * upper)
    upper = (c[12] + u * c[13]) + u2 * (c[14] + u * c[15])
    upward = (c[8] + u * c[9]) + u2 * ((c[10] + u * c[11]) + u2 * upper)
    upward *= stretch * inverse
    radial = outward * (SHELLS_PER_UNIT * inverse) - (mu * mu) * upward
    return value, radial, radial + upward


@kernel
def find_fields(cells: Array, big_r: Array, z: Array, out: Array) -> None:
    """Rows of `out`, whose width is a multiple of eight: what `field_at` returns."""
    for i in range(0, len(z), WIDTH):
        point = smaller(count() + i, len(z) - 1.0)
        across, height = gather(big_r, point), gather(z, point)
        field = field_at(cells, across * across, height * height)
        for n in range(3):
            store(out, n * out.shape[1] + i, field[n])

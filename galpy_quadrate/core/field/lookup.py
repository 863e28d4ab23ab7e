"""The grid on which Phi(R, z) is tabulated, and reading it from compiled code.

The grid is spherical. Its shells are even in ln r. Its layers are even in
ln((mu + THIN) / (BEYOND_POLE - mu)), with mu = |z| / r, which crowds them at the plane and a
little at the pole. A cell holds a polynomial of degree 7 in a radial variable u and a vertical
variable t, each of which runs from 0 to 1. A cell that has not been sampled is NaN.

`cells` has the shape (shells, LAYERS, powers of t, powers of u). If the force has a kink or a
singularity, the shell that holds it is divided into thinner ones. `cells` is then longer than
SHELLS, and its last entry is an index: for each whole shell, where its parts start and how many
they are.
"""

import math
from typing import Any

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
    spread,
    sqrt,
    store,
    sum_rows,
    where,
)

# With ro = 8 kpc, these limits of ln r are 0.001 pc and 70 Gpc.
LOG_R_MIN, LOG_R_MAX = -16.0, 16.0
# These make the forces of galpy's Milky Way models good to 1e-6 at nine points in ten. THIN
# is the opening angle of the thinnest of their discs, 45 pc at 10 kpc.
SHELLS_PER_UNIT, LAYERS, THIN, BEYOND_POLE = 4, 14, 0.004, 1.5
SHELLS = round((LOG_R_MAX - LOG_R_MIN) * SHELLS_PER_UNIT)
LAYERS_PER_UNIT = LAYERS / math.log((1 + 1 / THIN) / (1 - 1 / BEYOND_POLE))

# Within this radius the force is taken to be harmonic, and below this mu so is the vertical force.
LEAST_R2, LEAST_MU = math.exp(2 * LOG_R_MIN), 1e-9
_MOST_R2 = math.exp(2 * LOG_R_MAX)
_SHELL_SIZE = LAYERS * WIDTH * WIDTH
PLACE_FIELDS = 6


@inlined
def locate(r2: Lanes, mu: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The cell's offset as if no shell were divided, then u and t. Beyond the grid u is NaN."""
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
def allow_for_division(cells: Array, offset: Lanes, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The true offset and u, and the slope of that u with ln r."""
    if len(cells) == SHELLS:
        return offset, u, spread(SHELLS_PER_UNIT)
    shell = floor((offset + 0.5) * (1 / _SHELL_SIZE))
    entry = 2.0 * shell + (len(cells) - 1) * _SHELL_SIZE
    start, parts = gather(cells, entry), gather(cells, entry + 1.0)
    part = where(u > 0.0, smaller(floor(u * parts), parts - 1.0), 0.0)
    return offset + (start + part - shell) * _SHELL_SIZE, u * parts - part, parts * SHELLS_PER_UNIT


@inlined
def potential_in(cells: Array, offset: Lanes, u: Lanes, t: Lanes) -> Lanes:
    """Phi at a place that `locate` has given."""
    offset, u, _ = allow_for_division(cells, offset, u)
    c, u2 = sum_rows(cells, offset, t), u * u
    upper = (c[4] + u * c[5]) + u2 * (c[6] + u * c[7])
    return c[0] + (u * c[1] + u2 * ((c[2] + u * c[3]) + u2 * upper))


@helper
def field_at(cells: Array, big_r2: Lanes, z2: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Phi, (dPhi/dR) / R and (dPhi/dz) / z, from the squares of R and z."""
    return field_in(cells, place_of(cells, big_r2, z2))


@inlined
def place_of(cells: Array, big_r2: Lanes, z2: Lanes) -> tuple[Lanes, ...]:
    """The first half of `field_at`: the PLACE_FIELDS numbers that `field_in` needs."""
    r2 = larger(big_r2 + z2, LEAST_R2)
    inverse = 1.0 / r2
    mu = larger(sqrt(z2 * inverse), LEAST_MU)
    offset, u, t = locate(r2, mu)
    offset, u, u_per_log_r = allow_for_division(cells, offset, u)
    stretch = (LAYERS_PER_UNIT * (THIN + BEYOND_POLE)) / ((mu + THIN) * (BEYOND_POLE - mu) * mu)
    return offset, u, t, u_per_log_r * inverse, stretch * inverse, mu * mu


@inlined
def field_in(cells: Array, place: Any) -> tuple[Lanes, Lanes, Lanes]:
    """The second half, which reads the cell."""
    u = place[1]
    c, u2 = sum_rows(cells, place[0], place[2]), u * u
    upper = (c[4] + u * c[5]) + u2 * (c[6] + u * c[7])
    value = c[0] + (u * c[1] + u2 * ((c[2] + u * c[3]) + u2 * upper))
    upper = (5.0 * c[5] + u * (6.0 * c[6])) + u2 * (7.0 * c[7])
    outward = (c[1] + u * (2.0 * c[2])) + u2 * ((3.0 * c[3] + u * (4.0 * c[4])) + u2 * upper)
    upper = (c[12] + u * c[13]) + u2 * (c[14] + u * c[15])
    upward = (c[8] + u * c[9]) + u2 * ((c[10] + u * c[11]) + u2 * upper)
    upward *= place[4]
    radial = outward * place[3] - place[5] * upward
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

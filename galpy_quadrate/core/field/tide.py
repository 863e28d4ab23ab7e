"""The gradient of a field's acceleration, which the variational equations need."""

from ..jit import Array, helper, inlined
from ..vector.lanes import WIDTH, Lanes, columns, larger, spread, sqrt, with_sign
from .acceleration import FieldArrays
from .lookup import (
    BEYOND_POLE,
    LAYERS_PER_UNIT,
    LEAST_R2,
    THIN,
    allow_for_division,
    locate,
)
from .moving import moving_tide

__all__ = ["tide"]


@helper
def tide(field: FieldArrays, t: Lanes, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, ...]:
    """d a_i / d x_j, as its xx, yy, zz, xy, xz and yz."""
    return _with_moving(field.moving, t, x, y, z, _table_tide(field.cells, x, y, z))


@inlined
def _with_moving(
    moving: Array | None, t: Lanes, x: Lanes, y: Lanes, z: Lanes, host: tuple[Lanes, ...]
) -> tuple[Lanes, ...]:
    if moving is None:
        return host
    xx, yy, zz, xy, xz, yz = moving_tide(moving, t, x, y, z)
    return host[0] + xx, host[1] + yy, host[2] + zz, host[3] + xy, host[4] + xz, host[5] + yz


@inlined
def _table_tide(cells: Array, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, ...]:
    """Minus the Hessian of Phi(s, mu), for s = ln r. Their gradients are n / r and m / r."""
    r2 = larger(x * x + y * y + z * z, LEAST_R2)
    inverse = 1.0 / sqrt(r2)
    nx, ny, nz = x * inverse, y * inverse, z * inverse
    mu = abs(nz)
    mx, my, mz = -mu * nx, -mu * ny, with_sign(1.0, z) - mu * nz
    by_s, by_mu, by_ss, by_s_mu, by_mu_mu = _derivatives(cells, r2, mu)
    # The Hessian is (a I + b n n + c (n m + m n) + d m m) / r^2, which is a I + p n + q m.
    scale = -1.0 / r2
    a, b = scale * (by_s - mu * by_mu), scale * (by_ss - 2.0 * by_s + mu * by_mu)
    c, d = scale * (by_s_mu - by_mu), scale * by_mu_mu
    px, py, pz = b * nx + c * mx, b * ny + c * my, b * nz + c * mz
    qx, qy, qz = c * nx + d * mx, c * ny + d * my, c * nz + d * mz
    xx, yy, zz = a + px * nx + qx * mx, a + py * ny + qy * my, a + pz * nz + qz * mz
    return xx, yy, zz, px * ny + qx * my, px * nz + qx * mz, py * nz + qy * mz


@inlined
def _derivatives(cells: Array, r2: Lanes, mu: Lanes) -> tuple[Lanes, ...]:
    """Those of Phi with s, with mu, twice with s, with both, and twice with mu."""
    offset, u, t = locate(r2, mu)
    offset, u, du = allow_for_division(cells, offset, u)
    value = by_u = by_t = by_uu = by_ut = by_tt = spread(0.0)
    for power in range(WIDTH - 1, -1, -1):
        c = columns(cells, offset, power * WIDTH)
        row = slope = bend = spread(0.0)
        for n in range(WIDTH - 1, -1, -1):
            row, slope, bend = row * u + c[n], slope * u + row, bend * u + 2.0 * slope
        value, by_t, by_tt = value * t + row, by_t * t + value, by_tt * t + 2.0 * by_t
        by_u, by_ut, by_uu = by_u * t + slope, by_ut * t + by_u, by_uu * t + bend
    low, high = 1.0 / (mu + THIN), 1.0 / (BEYOND_POLE - mu)
    dt, d2t = LAYERS_PER_UNIT * (low + high), LAYERS_PER_UNIT * (high * high - low * low)
    return by_u * du, by_t * dt, by_uu * du * du, by_ut * du * dt, by_tt * dt * dt + by_t * d2t

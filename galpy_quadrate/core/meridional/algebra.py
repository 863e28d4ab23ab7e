"""Small matrices and polynomials whose entries are Lanes."""

from ..jit import Array, helper, inlined
from ..vector.lanes import Lanes, spread
from ..vector.records import Rows


@helper
def horner(terms: Rows, size: int, x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A polynomial and its first two derivatives."""
    value, slope, bend = terms[size - 1], spread(0.0), spread(0.0)
    for n in range(size - 2, -1, -1):
        value, slope, bend = value * x + terms[n], slope * x + value, bend * x + slope
    return value, slope, 2.0 * bend


@inlined
def value_of(terms: Rows, size: int, x: Lanes) -> Lanes:
    """A polynomial with an even number of terms."""
    even, odd, square = terms[size - 2], terms[size - 1], x * x
    for n in range(size - 4, -1, -2):
        even, odd = even * square + terms[n], odd * square + terms[n + 1]
    return even + x * odd


@helper
def contract(out: Rows, a: Rows, b: Rows, inner: int, height: int, width: int) -> None:
    """out[i, j] = the sum of a[n, i] b[n, j]. The height and width are even."""
    for i in range(0, height, 2):
        for j in range(0, width, 2):
            s00 = s01 = s10 = s11 = spread(0.0)
            for n in range(inner):
                a0, a1 = a[n * height + i], a[n * height + i + 1]
                b0, b1 = b[n * width + j], b[n * width + j + 1]
                s00, s01, s10, s11 = s00 + a0 * b0, s01 + a0 * b1, s10 + a1 * b0, s11 + a1 * b1
            out[i * width + j], out[i * width + j + 1] = s00, s01
            out[(i + 1) * width + j], out[(i + 1) * width + j + 1] = s10, s11


@inlined
def transform(out: Rows, stride: int, matrix: Array, values: Rows, size: int) -> None:
    """out[i * stride] = the sum of matrix[i, n] values[n], for a matrix with the parity of i."""
    for i in range(0, size, 2):
        even = odd = spread(0.0)
        for n in range(size // 2):
            near, far = values[n], values[size - 1 - n]
            even, odd = even + matrix[i, n] * (near + far), odd + matrix[i + 1, n] * (near - far)
        out[i * stride], out[(i + 1) * stride] = even, odd

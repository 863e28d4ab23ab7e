"""The operations of `lanes` in plain NumPy: what each one means, and what the tests hold it to.

With GALPY_QUADRATE_PLAIN=1 in the environment nothing is compiled and the kernels run on these,
slowly, but open to `print` and `breakpoint`, and with every offset checked.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

WIDTH = 8


class Vector(np.ndarray):
    """Eight doubles that behave as a value: `a += b` makes a new one, as it does for a float."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return self + other

    def __isub__(self, other: Any) -> Any:  # type: ignore[misc]
        return self - other

    def __imul__(self, other: Any) -> Any:  # type: ignore[misc]
        return self * other


def spread(number: Any) -> Vector:
    return np.full(WIDTH, number, float).view(Vector)


def count() -> Vector:
    return spread(np.arange(WIDTH))


def sqrt(a: Any) -> Vector:
    return spread(np.sqrt(a))


def floor(a: Any) -> Vector:
    return spread(np.floor(a))


def nearest(a: Any) -> Vector:
    return spread(np.rint(a))


def with_sign(size: Any, sign: Any) -> Vector:
    return spread(np.copysign(size, sign))


def larger(a: Any, b: Any) -> Vector:
    return where(b > a, b, a)


def smaller(a: Any, b: Any) -> Vector:
    return where(b < a, b, a)


def where(mask: Any, a: Any, b: Any) -> Vector:
    return spread(np.where(mask, a, b))


def first(mask: Any) -> int:
    return int(np.argmax(np.append(mask, True)))


def first_from_top(mask: Any) -> int:
    return first(mask[::-1])


def largest(a: Any) -> float:
    for step in (4, 2, 1):  # in the compiled order, which decides what a NaN does
        a = larger(a, a[np.arange(WIDTH) ^ step])
    return a[0]


def lane(a: Any, index: int) -> float:
    return a[index]


def _checked(data: Any, offsets: Any) -> Any:
    offsets = np.asarray(spread(offsets))
    if not (data.flags.c_contiguous and (offsets >= 0).all() and (offsets < data.size).all()):
        raise IndexError(f"{offsets} are not all within a contiguous array of shape {data.shape}")
    return offsets.astype(int)


def gather(data: Any, offsets: Any) -> Vector:
    return spread(data.flat[_checked(data, offsets)])


def scatter(data: Any, offsets: Any, a: Any) -> None:
    data.flat[_checked(data, offsets)] = spread(a)


def load(data: Any, offset: int) -> Vector:
    return gather(data, count() + offset)


def store(data: Any, offset: int, a: Any) -> None:
    scatter(data, count() + offset, a)


def columns(data: Any, offsets: Any, skip: int) -> tuple[Vector, ...]:
    return tuple(gather(data, offsets + skip + n) for n in range(WIDTH))


def sum_rows(data: Any, offsets: Any, x: Any) -> tuple[Vector, ...]:
    block = np.array([columns(data, offsets, n * WIDTH) for n in range(WIDTH)])
    series = (block, np.polynomial.polynomial.polyder(block))
    return tuple(
        spread(row) for c in series for row in np.polynomial.polynomial.polyval(x, c, False)
    )


def power_of_two(exponent: Any) -> Vector:
    return spread(np.exp2(exponent))


def exponent_of(a: Any) -> Vector:
    return spread(np.frexp(a)[1] - 1)


def scale_to_one(a: Any) -> Vector:
    return power_of_two(-exponent_of(a))


def polynomial(coefficients: list[float]) -> Callable[[Any], Vector]:
    return lambda x: spread(np.polyval(coefficients[::-1], x))


class Record:
    """What `records.viewer` gives, on one element of a structured array."""

    def __init__(self, fields: Any) -> None:
        vars(self)["_fields"] = fields

    def __getattr__(self, name: str) -> Any:
        field = self._fields[name]
        return (
            Record(field) if field.dtype.names else Rows(field) if field.ndim > 1 else spread(field)
        )

    def __setattr__(self, name: str, value: Any) -> None:
        self._fields[name] = value


class Rows:
    def __init__(self, rows: Any) -> None:
        self._rows = rows

    def __getitem__(self, index: Any) -> Any:
        return Rows(self._rows[index]) if isinstance(index, slice) else spread(self._rows[index])

    def __setitem__(self, index: int, value: Any) -> None:
        self._rows[index] = value

"""Eight doubles as one value in compiled code.

Numba cannot vectorise loops that look up tables or iterate to convergence, so the kernels say what
runs side by side. LLVM maps the type onto whatever vector registers the processor has. Arithmetic
and comparisons work as on floats, and mix with them. Offsets count doubles from the start of a
C-contiguous array, and nothing checks them. Each operation has a twin in `plain`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..jit import PLAIN
from . import plain
from .plain import WIDTH

Lanes = Any
Mask = Any

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(_I64, WIDTH)
_INDICES = ir.VectorType(_I32, WIDTH)


def padded(size: int) -> int:
    """The least whole number of vectors that holds `size` values."""
    return size + -size % WIDTH


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType("Lanes"), _MaskType("Mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _INTEGERS))


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_I32, len(order)), order))


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each number repeated across the lanes."""
    result = []
    for value, kind in zip(values, signature.args, strict=True):
        if isinstance(kind, types.Number):
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, _I32(0))
            value = _shuffle(builder, first, first, [0] * WIDTH)
        elif isinstance(kind, types.Array):
            value = context.make_array(kind)(context, builder, value).data
        result.append(value)
    return result


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values)


def _bits(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, _INTEGERS(None))


def _define(
    operations: tuple[Any, ...], operand: Any, result: Any, emit: Callable[..., Any]
) -> None:
    def typer(a: Any, b: Any) -> Any:
        fits = all(kind == operand or isinstance(kind, types.Number) for kind in (a, b))
        return result if fits and operand in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature, values))

    own = type(operand)
    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for pair in ((own, own), (own, types.Number), (types.Number, own)):
            lower_builtin(operation, *pair)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    # Fusing a product into a sum is the only liberty taken: NaN and the order of sums are kept.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.sext(builder.fcmp_ordered(symbol, a, b), _INTEGERS)


_define((operator.add, operator.iadd), _lanes, _lanes, _arithmetic("fadd"))
_define((operator.sub, operator.isub), _lanes, _lanes, _arithmetic("fsub"))
_define((operator.mul, operator.imul), _lanes, _lanes, _arithmetic("fmul"))
_define((operator.truediv,), _lanes, _lanes, _arithmetic("fdiv"))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define((getattr(operator, _name),), _lanes, _mask, _comparison(_symbol))
_define((operator.and_,), _mask, _mask, lambda builder, a, b: builder.and_(a, b))
_define((operator.or_,), _mask, _mask, lambda builder, a, b: builder.or_(a, b))


def _define_unary(operation: Any, operand: Any, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda context: lambda a: operand if a == operand else None)
    lower_builtin(operation, type(operand))(lambda _, builder, __, values: emit(builder, *values))


_define_unary(operator.neg, _lanes, lambda builder, a: builder.fneg(a))
_define_unary(abs, _lanes, lambda builder, a: _call(builder, "fabs", a))
_define_unary(operator.invert, _mask, lambda builder, a: builder.not_(a))


def _primitive(result: Any, integers: tuple[int, ...] = ()) -> Callable[..., Any]:
    """Make a compiled function of `emit(builder, *arguments)`.

    Arrays arrive as pointers, and numbers as vectors unless their position is in `integers`.
    """

    def define(emit: Callable[..., Any]) -> Any:
        if PLAIN:
            return getattr(plain, emit.__name__)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = _vectors(context, builder, signature, values)
            for i in integers:
                arguments[i] = context.cast(builder, values[i], signature.args[i], types.int64)
            value = emit(builder, *arguments)
            if isinstance(result, types.UniTuple):
                return context.make_tuple(builder, result, value)
            return context.get_dummy_value() if result == types.none else value

        typers: list[Callable[..., Any]] = [
            lambda context: (result(), lower),
            lambda context, a: (result(a), lower),
            lambda context, a, b: (result(a, b), lower),
            lambda context, a, b, c: (result(a, b, c), lower),
        ]
        typer = typers[emit.__code__.co_argcount - 1]
        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return define


def _address(builder: Any, data: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _offsets(builder: Any, offsets: Any) -> list[Any]:
    whole = builder.fptosi(offsets, _INDICES)
    return [builder.sext(builder.extract_element(whole, _I32(i)), _I64) for i in range(WIDTH)]


def _reduce(builder: Any, a: Any, combine: Callable[..., Any]) -> Any:
    for step in (4, 2, 1):
        a = combine(a, _shuffle(builder, a, a, [i ^ step for i in range(WIDTH)]))
    return builder.extract_element(a, _I32(0))


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


@_primitive(_lanes)
def spread(builder: Any, number: Any) -> Any:
    return number


@_primitive(_lanes)
def count(builder: Any) -> Any:
    """0, 1, ... 7."""
    return _VECTOR([float(i) for i in range(WIDTH)])


@_primitive(_lanes)
def sqrt(builder: Any, a: Any) -> Any:
    return _call(builder, "sqrt", a)


@_primitive(_lanes)
def floor(builder: Any, a: Any) -> Any:
    return _call(builder, "floor", a)


@_primitive(_lanes)
def nearest(builder: Any, a: Any) -> Any:
    return _call(builder, "rint", a)


@_primitive(_lanes)
def with_sign(builder: Any, size: Any, sign: Any) -> Any:
    return _call(builder, "copysign", size, sign)


@_primitive(_lanes)
def larger(builder: Any, a: Any, b: Any) -> Any:
    """The greater of the two; `a` if either is NaN."""
    return _greater(builder, a, b)


@_primitive(_lanes)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """The lesser of the two; `a` if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


@_primitive(_lanes)
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    return builder.select(_bits(builder, mask), a, b)


@_primitive(types.int64)
def first(builder: Any, mask: Any) -> Any:
    """The lowest lane that is set, or WIDTH."""
    bits = builder.bitcast(_bits(builder, mask), ir.IntType(WIDTH))
    return builder.zext(builder.cttz(bits, cgutils.false_bit), _I64)


@_primitive(types.int64)
def first_from_top(builder: Any, mask: Any) -> Any:
    """How many lanes lie above the highest that is set, or WIDTH."""
    bits = builder.bitcast(_bits(builder, mask), ir.IntType(WIDTH))
    return builder.zext(builder.ctlz(bits, cgutils.false_bit), _I64)


@_primitive(types.float64)
def largest(builder: Any, a: Any) -> Any:
    return _reduce(builder, a, lambda x, y: _greater(builder, x, y))


@_primitive(types.float64, integers=(1,))
def lane(builder: Any, a: Any, index: Any) -> Any:
    return builder.extract_element(a, index)


@_primitive(_lanes, integers=(1,))
def load(builder: Any, data: Any, offset: Any) -> Any:
    return builder.load(_address(builder, data, offset), align=8)


@_primitive(types.none, integers=(1,))
def store(builder: Any, data: Any, offset: Any, a: Any) -> None:
    builder.store(a, _address(builder, data, offset), align=8)


@_primitive(_lanes)
def gather(builder: Any, data: Any, offsets: Any) -> Any:
    result = _VECTOR(ir.Undefined)
    for i, offset in enumerate(_offsets(builder, offsets)):
        result = builder.insert_element(result, builder.load(builder.gep(data, [offset])), _I32(i))
    return result


@_primitive(types.none)
def scatter(builder: Any, data: Any, offsets: Any, a: Any) -> None:
    for i, offset in enumerate(_offsets(builder, offsets)):
        builder.store(builder.extract_element(a, _I32(i)), builder.gep(data, [offset]))


@_primitive(types.UniTuple(_lanes, WIDTH), integers=(2,))
def columns(builder: Any, data: Any, offsets: Any, skip: Any) -> Any:
    """Eight consecutive doubles from each lane's offset + skip: faster than eight gathers."""
    start = builder.gep(data, [skip])
    rows = [builder.load(_address(builder, start, o), align=8) for o in _offsets(builder, offsets)]
    return _transposed(builder, rows)


@_primitive(types.UniTuple(_lanes, 2 * WIDTH))
def sum_rows(builder: Any, data: Any, offsets: Any, x: Any) -> Any:
    """Of the 8 x 8 block at each lane's offset: the sum of row n times x^n, then its slope in x."""
    add, multiply = _arithmetic("fadd"), _arithmetic("fmul")
    sums, slopes = [], []
    for i, offset in enumerate(_offsets(builder, offsets)):
        own, start = _shuffle(builder, x, x, [i] * WIDTH), builder.gep(data, [offset])
        total = slope = None
        for n in reversed(range(WIDTH)):
            row = builder.load(_address(builder, start, _I64(n * WIDTH)), align=8)
            slope = total if slope is None else add(builder, multiply(builder, slope, own), total)
            total = row if total is None else add(builder, multiply(builder, total, own), row)
        sums.append(total)
        slopes.append(slope)
    return _transposed(builder, sums) + _transposed(builder, slopes)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    for step in (1, 2, 4):
        low = [i if not i & step else WIDTH + (i ^ step) for i in range(WIDTH)]
        high = [i ^ step if not i & step else WIDTH + i for i in range(WIDTH)]
        rows = [
            _shuffle(builder, rows[i & ~step], rows[i | step], high if i & step else low)
            for i in range(WIDTH)
        ]
    return rows


@_primitive(_lanes)
def power_of_two(builder: Any, exponent: Any) -> Any:
    """2 to a whole power between -1022 and 1023."""
    biased = builder.fadd(exponent, _VECTOR([2.0**52 + 1023] * WIDTH))
    shifted = builder.shl(builder.bitcast(biased, _INTEGERS), _INTEGERS([52] * WIDTH))
    return builder.bitcast(shifted, _VECTOR)


@_primitive(_lanes)
def exponent_of(builder: Any, a: Any) -> Any:
    """floor(log2(a)) of a positive number."""
    biased = builder.lshr(builder.bitcast(a, _INTEGERS), _INTEGERS([52] * WIDTH))
    as_float = builder.sitofp(builder.trunc(biased, _INDICES), _VECTOR)
    return builder.fsub(as_float, _VECTOR([1023.0] * WIDTH))


@_primitive(_lanes)
def scale_to_one(builder: Any, a: Any) -> Any:
    """The power of two that takes a positive number to between 1 and 2."""
    exponent = builder.and_(builder.bitcast(a, _INTEGERS), _INTEGERS([-(2**52)] * WIDTH))
    return builder.bitcast(builder.sub(_INTEGERS([2046 * 2**52] * WIDTH), exponent), _VECTOR)


def polynomial(coefficients: list[float]) -> Any:
    """A compiled polynomial with fixed coefficients, lowest power first."""

    def emit(builder: Any, x: Any) -> Any:
        # Estrin's scheme: its chain of dependent operations is far shorter than Horner's.
        terms = [_VECTOR([float(c)] * WIDTH) for c in coefficients]
        add, multiply = _arithmetic("fadd"), _arithmetic("fmul")
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [add(builder, a, multiply(builder, b, x)) for a, b in pairs] + odd_one
            x = multiply(builder, x, x)
        return terms[0]

    return plain.polynomial(coefficients) if PLAIN else _primitive(_lanes)(emit)

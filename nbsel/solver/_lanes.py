"""Eight doubles as one value, and comparisons as bits, for kernels.

The triangular solves run over rows too short for the compiler's own loop vectoriser. LLVM maps
these operations to whatever registers the processor has. Nothing here checks bounds.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

LANES = 8
STRIP = 8  # the side of the blocks that `mirror` copies
RUN = 32  # entries that `beyond` looks at
intrinsic: Any = extending.intrinsic  # callers omit the first argument, which typing cannot say
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="nbsel.Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def address(
    context: Any, builder: Any, kind: Any, array: Any, start: Any, vector: Any = _VECTOR
) -> Any:
    """A pointer to a `vector` at `array.flat[start]`."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """`array.flat[start : start + 8]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, signature.args[0], *args[:2]), align=8)

    return _Lanes()(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """`array.flat[start : start + 8] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address(context, builder, signature.args[0], *args[:2]), align=8)

    return types.void(array, types.intp, value), emit


def spread(builder: Any, scalar: Any, count: int = LANES) -> Any:
    """A vector of `count` copies."""
    vector = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    for lane in range(count):
        vector = builder.insert_element(vector, scalar, cgutils.int32_t(lane))
    return vector


@intrinsic
def times(typing: Any, scalar: Any, value: Any) -> Any:
    """`scalar * value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(spread(builder, args[0]), args[1])

    return value(types.float64, value), emit


@intrinsic
def minus(typing: Any, total: Any, factor: Any, value: Any) -> Any:
    """`total - factor * value`. The factor is one number, or eight."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = args[1] if factor == value else spread(builder, args[1])
        product = builder.fmul(factors, args[2], flags=["contract"])
        return builder.fsub(args[0], product, flags=["contract"])

    return total(total, value if factor == value else types.float64, value), emit


@intrinsic
def copies(typing: Any, scalar: Any) -> Any:
    """Eight times `scalar`."""
    return _Lanes()(types.float64), lambda context, builder, _, args: spread(builder, args[0])


@intrinsic
def dot(typing: Any, one: Any, other: Any) -> Any:
    """`one @ other`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, count = builder.fmul(*args, flags=["contract"]), LANES
        while count := count // 2:
            kind = ir.VectorType(ir.IntType(32), count)
            halves = (ir.Constant(kind, list(range(i, i + count))) for i in (0, count))
            low, high = (builder.shuffle_vector(value, value, half) for half in halves)
            value = builder.fadd(low, high, flags=["contract"])
        return builder.extract_element(value, cgutils.int32_t(0))

    return types.float64(one, other), emit


def _sizes(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    """The absolute values of a run of numbers in single precision."""
    words, singles = (ir.VectorType(each, RUN) for each in (ir.IntType(32), ir.FloatType()))
    bits = builder.load(address(context, builder, kind, array, start, words), align=4)
    return builder.bitcast(builder.and_(bits, ir.Constant(words, [2**31 - 1] * RUN)), singles)


@intrinsic
def reaches(typing: Any, values: Any, start: Any, limit: Any) -> Any:
    """Whether `abs(values[start + i]) >= limit` for any i < 32, all in single precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = _sizes(context, builder, signature.args[0], *args[:2])
        over = builder.fcmp_ordered(">=", size, spread(builder, args[2], RUN))
        bits = builder.bitcast(over, ir.IntType(RUN))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(values, types.intp, types.float32), emit


@intrinsic
def beyond(typing: Any, values: Any, limits: Any, start: Any, factor: Any, offset: Any) -> Any:
    """Bit i says that `abs(values[start + i]) > factor * limits[start + i] + offset`, for i < 32.

    `values` is in single precision, and `limits` in double.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        doubles = ir.VectorType(ir.DoubleType(), RUN)
        size = _sizes(context, builder, signature.args[0], args[0], args[2])
        limit = builder.load(
            address(context, builder, signature.args[1], args[1], args[2], doubles), align=8
        )
        limit = builder.fmul(limit, spread(builder, args[3], RUN), flags=["contract"])
        limit = builder.fadd(limit, spread(builder, args[4], RUN), flags=["contract"])
        over = builder.fcmp_ordered(">", builder.fpext(size, doubles), limit)
        return builder.zext(builder.bitcast(over, ir.IntType(RUN)), ir.IntType(64))

    return types.int64(values, limits, types.intp, types.float64, types.float64), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), emit


@intrinsic
def mirror(typing: Any, matrix: Any, top: Any, left: Any) -> Any:
    """Copy the 8 x 8 block at (top, left) of a square matrix, transposed, to (left, top)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind, (array, top, left) = signature.args[0], args
        vector = ir.VectorType(context.get_data_type(kind.dtype), STRIP)
        size = builder.extract_value(context.make_array(kind)(context, builder, array).shape, 1)

        def at(row: Any, i: int, column: Any) -> Any:
            start = builder.add(builder.mul(builder.add(row, row.type(i)), size), column)
            return address(context, builder, kind, array, start, vector)

        rows = [builder.load(at(top, i, left), align=1) for i in range(STRIP)]
        orders = [[half + i // 2 + i % 2 * STRIP for i in range(STRIP)] for half in (0, STRIP // 2)]
        masks = [ir.Constant(ir.VectorType(ir.IntType(32), STRIP), order) for order in orders]
        for _ in range(3):  # three perfect shuffles transpose eight rows
            rows = [builder.shuffle_vector(*rows[i::4], mask) for i in range(4) for mask in masks]
        for i, row in enumerate(rows):
            builder.store(row, at(left, i, top), align=1)

    return types.void(matrix, types.intp, types.intp), emit

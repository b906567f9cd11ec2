"""A vector of 16 floats as a value in kernels, so that they can solve 16 problems side by side.

Numba's own vectoriser takes one plain loop at a time, and keeps nothing in registers between
loops. LLVM splits these vectors to fit any processor. They have + − * /, and comparisons that
give masks for `where`; a number stands for 16 copies of itself. No index is checked.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
TAG_MASK = 2**14 - 1

_FAST = ("afn", "arcp", "contract", "nsz")


def aligned_zeros(count: int, dtype: Any) -> np.ndarray:
    """A flat array that starts on a cache line."""
    raw = np.zeros(count + LANES, dtype)
    skip = -raw.ctypes.data % 64 // raw.itemsize
    return raw[skip : skip + count]


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def _widened(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    """`value` if it is a vector, and otherwise 16 copies of it."""
    if isinstance(kind, Lanes):
        return value
    vector = context.get_value_type(lanes)(None)
    number = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(vector, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector, ir.VectorType(ir.IntType(32), LANES)(None))


def _call(builder: Any, name: str, vector: Any) -> Any:
    suffix = f"v{LANES}{vector.type.element.intrinsic_name}"
    kind = ir.FunctionType(vector.type, [vector.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, [vector], fastmath=_FAST)


def _common(a: Any, b: Any) -> Lanes | None:
    """The vector type of two operands, of which one may be a number."""
    vectors = {kind for kind in (a, b) if isinstance(kind, Lanes)}
    fitting = all(isinstance(kind, Lanes | types.Number) for kind in (a, b))
    return vectors.pop() if fitting and len(vectors) == 1 else None


def _define(operation: Any, emit: Callable[..., Any], *, mask: bool = False) -> None:
    @type_callable(operation)
    def typed(context: Any) -> Any:
        return lambda a, b: _common(a, b) and (Lanes(types.boolean) if mask else _common(a, b))

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, pairs = _common(*signature.args), zip(values, signature.args, strict=True)
        assert lanes is not None
        return emit(builder, *(_widened(context, builder, *pair, lanes) for pair in pairs))

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *kinds)(lowered)


for _name, _method in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _operation in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operation, lambda builder, a, b, m=_method: getattr(builder, m)(a, b, flags=_FAST))
for _operation, _sign in ((operator.lt, "<"), (operator.gt, ">"), (operator.eq, "==")):
    _define(_operation, lambda builder, a, b, s=_sign: builder.fcmp_ordered(s, a, b), mask=True)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.gep(data, [context.cast(builder, values[1], index, types.intp)])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 16 values of a contiguous array from a flat index on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = context.get_value_type(signature.return_type).as_pointer()
        address = builder.bitcast(_address(context, builder, signature, values), pointer)
        return builder.load(address, align=1)

    return Lanes(array.dtype)(array, index), emit


@intrinsic
def repeat(_: Any, array: Any, index: Any) -> Any:
    """16 copies of the value at a flat index."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = builder.load(_address(context, builder, signature, values))
        return _widened(context, builder, number, array.dtype, signature.return_type)

    return Lanes(array.dtype)(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from a flat index on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()), align=1)

    return types.void(array, index, Lanes(array.dtype)), emit


@intrinsic
def transpose(_: Any, array: Any, index: Any) -> Any:
    """Transpose the 16 vectors from a flat index on, in place."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = context.get_value_type(Lanes(array.dtype)).as_pointer()
        first = builder.bitcast(_address(context, builder, signature, values), pointer)
        addresses = [builder.gep(first, [ir.IntType(32)(n)]) for n in range(LANES)]
        rows = [builder.load(address, align=4) for address in addresses]
        # Riffling the two halves of 256 cards four times transposes them.
        riffle = [n // 2 + n % 2 * LANES for n in range(2 * LANES)]
        halves = [ir.VectorType(ir.IntType(32), LANES)(riffle[n : n + LANES]) for n in (0, LANES)]
        for _ in range(4):
            pairs = zip(rows[: LANES // 2], rows[LANES // 2 :], strict=True)
            rows = [builder.shuffle_vector(*pair, half) for pair in pairs for half in halves]
        for row, address in zip(rows, addresses, strict=True):
            builder.store(row, address, align=4)

    return types.void(array, index), emit


@intrinsic
def zeros(_: Any, array: Any) -> Any:
    """A vector of zeros, of the array's type."""
    lanes = Lanes(array.dtype)
    return lanes(array), lambda context, *_: context.get_value_type(lanes)(None)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes of the mask, and `b` in the others."""
    lanes: Any = _common(a, b)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], (a, b), strict=True)
        return builder.select(values[0], *(_widened(context, builder, *p, lanes) for p in pairs))

    return lanes(mask, a, b), emit


@intrinsic
def least(_: Any, a: Any, b: Any) -> Any:
    """The smaller of two vectors, in each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), *values)

    return a(a, a), emit


@intrinsic
def most(_: Any, a: Any, b: Any) -> Any:
    """The larger of two vectors, in each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return a(a, a), emit


@intrinsic
def tagged(_: Any, vector: Any, tag: Any) -> Any:
    """Finite float64 values, with a whole number of `TAG_MASK` or less in their last bits."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = Lanes(types.int64)
        bits = builder.bitcast(values[0], context.get_value_type(integers))
        bits = builder.and_(bits, bits.type(~TAG_MASK))
        bits = builder.or_(bits, _widened(context, builder, values[1], tag, integers))
        return builder.bitcast(bits, values[0].type)

    return vector(vector, tag), emit


@intrinsic
def any_of(_: Any, mask: Any) -> Any:
    """Whether a mask holds in any lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), emit


@intrinsic
def bits_of(_: Any, mask: Any) -> Any:
    """A mask as a whole number, with a bit for each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def count_of(_: Any, mask: Any) -> Any:
    """In how many lanes a mask holds."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return types.int64(mask), emit


@intrinsic
def converted(_: Any, vector: Any, array: Any) -> Any:
    """The same values in an array's type. Bytes are rounded down, and must be in range."""
    return Lanes(array.dtype)(vector, array), _convert


@intrinsic
def wide(_: Any, vector: Any) -> Any:
    """The same values in float64."""
    return Lanes(types.float64)(vector), _convert


def _convert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    old, new = signature.args[0].dtype, signature.return_type.dtype
    cast = builder.fpext if new == types.float64 else builder.fptrunc
    if types.uint8 in (old, new):
        cast = builder.uitofp if old == types.uint8 else builder.fptoui
    return cast(values[0], context.get_value_type(signature.return_type))


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = (builder.extract_element(values[0], ir.IntType(32)(n)) for n in range(LANES))
        return reduce(builder.fadd, lanes)

    return vector.dtype(vector), emit


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    """The square roots."""
    return vector(vector), lambda _, builder, __, values: _call(builder, "sqrt", values[0])


@intrinsic
def magnitude(_: Any, vector: Any) -> Any:
    """The absolute values."""
    return vector(vector), lambda _, builder, __, values: _call(builder, "fabs", values[0])


@intrinsic
def log(_: Any, vector: Any) -> Any:
    """The natural logarithms of positive float32 values."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, integers = values[0].type, ir.VectorType(ir.IntType(32), LANES)
        # x = 2^k·m with m between √½ and √2, and ln m = 2·artanh((m − 1)/(m + 1)).
        bits = builder.bitcast(values[0], integers)
        k = builder.ashr(builder.sub(bits, integers(0x3F3504F3)), integers(23))
        m = builder.bitcast(builder.sub(bits, builder.shl(k, integers(23))), floats)
        z = builder.fdiv(builder.fsub(m, floats(1.0)), builder.fadd(m, floats(1.0)))
        square, series = builder.fmul(z, z), floats(2 / 9)
        for n in (7, 5, 3, 1):
            series = builder.fadd(
                builder.fmul(series, square, flags=_FAST), floats(2 / n), flags=_FAST
            )
        whole = builder.fmul(builder.sitofp(k, floats), floats(np.log(2).item()))
        return builder.fadd(builder.fmul(series, z, flags=_FAST), whole, flags=_FAST)

    return vector(vector), emit


@intrinsic
def exp_of_negative(_: Any, vector: Any) -> Any:
    """exp(−x) for x > −80 to the type's precision, and 0 where x is over 80 or NaN."""
    bits = vector.dtype.bitwidth
    degree, fraction, bias = (6, 23, 127) if bits == 32 else (12, 52, 1023)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x,), floats, integers = values, values[0].type, ir.VectorType(ir.IntType(bits), LANES)
        # exp(−x) = 2^k·exp(r), with k whole and |r| ≤ ½·ln 2, where Taylor's series is short.
        k = _call(builder, "rint", builder.fmul(x, floats(-1 / np.log(2).item())))
        r = builder.fsub(builder.fmul(k, floats(-np.log(2).item()), flags=_FAST), x, flags=_FAST)
        series = floats(1.0)
        for n in range(degree, 0, -1):
            term = builder.fmul(builder.fmul(r, floats(1 / n)), series, flags=_FAST)
            series = builder.fadd(term, floats(1.0), flags=_FAST)
        exponent = builder.add(builder.fptosi(k, integers), integers(bias))
        power = builder.bitcast(builder.shl(exponent, integers(fraction)), floats)
        small = builder.fcmp_ordered("<", x, floats(80.0))
        return builder.select(small, builder.fmul(series, power), floats(None))

    return vector(vector), emit

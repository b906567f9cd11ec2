"""Vectors made of four runs of four pixels, from which a patch of any shape is put together."""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from napari_tv.kernels.lanes import LANES, Lanes

RUN = 4  # pixels that follow each other along a row

_INDEX = ir.IntType(32)
_RUN = ir.VectorType(ir.FloatType(), RUN)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> Iterator[Any]:
    image, runs = (
        context.make_array(signature.args[n])(context, builder, values[n]).data for n in (0, 2)
    )
    for n in range(LANES // RUN):
        offset = builder.load(builder.gep(runs, [builder.add(values[3], values[3].type(n))]))
        address = builder.gep(image, [builder.add(values[1], offset)])
        yield builder.bitcast(address, _RUN.as_pointer())


def _picked(builder: Any, first: Any, second: Any, lanes: range) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(list(lanes)))


@intrinsic
def load_runs(_: Any, image: Any, corner: Any, runs: Any, first: Any) -> Any:
    """The runs of a float32 image that start at corner + runs[first], and the three after it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = (
            builder.load(at, align=4) for at in _addresses(context, builder, signature, values)
        )
        halves = (_picked(builder, *pair, range(2 * RUN)) for pair in ((a, b), (c, d)))
        return _picked(builder, next(halves), next(halves), range(LANES))

    return Lanes(types.float32)(image, types.int64, runs, types.int64), emit


@intrinsic
def add_runs(_: Any, image: Any, corner: Any, runs: Any, first: Any, vector: Any) -> Any:
    """Add a vector to the pixels that `load_runs` would read."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for n, address in enumerate(list(_addresses(context, builder, signature, values))):
            part = _picked(builder, values[4], values[4], range(n * RUN, (n + 1) * RUN))
            builder.store(builder.fadd(builder.load(address, align=4), part), address, align=4)

    return types.void(image, types.int64, runs, types.int64, vector), emit

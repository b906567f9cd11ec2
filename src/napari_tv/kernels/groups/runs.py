"""Moving pixels about in short runs: to put a patch of any shape together, and to transpose."""

from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from napari_tv.kernels.lanes import LANES, Lanes

RUN = 4  # pixels that follow each other along a row

_INDEX = ir.IntType(32)
_ROW = ir.VectorType(ir.FloatType(), 8)


def _addresses(context: Any, builder: Any, signature: Any, values: Any, run: int) -> list[Any]:
    image, runs = (
        context.make_array(signature.args[n])(context, builder, values[n]).data for n in (0, 2)
    )
    found = []
    for n in range(0, LANES // RUN, run // RUN):
        offset = builder.load(builder.gep(runs, [builder.add(values[3], values[3].type(n))]))
        address = builder.gep(image, [builder.add(values[1], offset)])
        found.append(builder.bitcast(address, ir.VectorType(ir.FloatType(), run).as_pointer()))
    return found


def _picked(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(list(lanes)))


def _loader(run: int) -> Any:
    @intrinsic
    def load(_: Any, image: Any, corner: Any, runs: Any, first: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            addresses = _addresses(context, builder, signature, values, run)
            parts = [builder.load(address, align=4) for address in addresses]
            while len(parts) > 1:
                pairs = zip(parts[::2], parts[1::2], strict=True)
                parts = [_picked(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
            return parts[0]

        return Lanes(types.float32)(image, types.int64, runs, types.int64), emit

    return load


def _adder(run: int) -> Any:
    @intrinsic
    def add(_: Any, image: Any, corner: Any, runs: Any, first: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            for n, address in enumerate(_addresses(context, builder, signature, values, run)):
                part = _picked(builder, values[4], values[4], range(n * run, (n + 1) * run))
                builder.store(builder.fadd(builder.load(address, align=4), part), address, align=4)

        return types.void(image, types.int64, runs, types.int64, vector), emit

    return add


# A loader gives the runs of a float32 image that start at corner + runs[first], and the three after
# it. An adder adds a vector to those. Where a row is two runs long, pairs are quicker.
load_runs, add_runs = _loader(RUN), _adder(RUN)
load_pairs, add_pairs = _loader(2 * RUN), _adder(2 * RUN)


@intrinsic
def turn_square(_: Any, source: Any, at: Any, step: Any, out: Any, to: Any, out_step: Any) -> Any:
    """Copy 8 × 8 float32 values, transposed. Each side has its first index, and its rows' step."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def rows_at(n: int) -> Iterator[Any]:
            data = context.make_array(signature.args[n])(context, builder, values[n]).data
            for row in range(8):
                index = builder.add(values[n + 1], builder.mul(values[n + 2], values[1].type(row)))
                yield builder.bitcast(builder.gep(data, [index]), _ROW.as_pointer())

        rows = [builder.load(address, align=4) for address in rows_at(0)]
        # Each round swaps one bit of the row's number with that bit of the column's.
        for bit in (4, 2, 1):
            lower = [n + 8 - bit if n & bit else n for n in range(8)]
            masks = lower, [n + bit for n in lower]
            rows = [
                _picked(builder, rows[n & ~bit], rows[n | bit], masks[bool(n & bit)])
                for n in range(8)
            ]
        for row, address in zip(rows, rows_at(3), strict=True):
            builder.store(row, address, align=4)

    return types.void(source, types.int64, types.int64, out, types.int64, types.int64), emit

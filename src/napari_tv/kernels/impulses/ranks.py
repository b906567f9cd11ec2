"""The robust patch distance, (3) of Delon, Desolneux, Sutour and Viano, by a sorting network.

A network has no branches, so it sorts the differences of eight pairs of patches at once.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, uintp
from numba.extending import intrinsic

from napari_tv.kernels.jit import kernel

_WIDTH = 8  # more lanes would only spill more registers


@cache
def network(count: int) -> np.ndarray:
    """The pairs of places to put in order, one after another: Batcher's odd–even merge sort.

    Depth first, so that most pairs are still in registers.
    """
    pairs: list[tuple[int, int]] = []

    def merge(places: range) -> None:
        if len(places) > 2:
            merge(places[::2])
            merge(places[1::2])
            pairs.extend(zip(places[1::2], places[2::2], strict=False))
        else:
            pairs.append((places[0], places[1]))

    def sort(places: range) -> None:
        if len(places) > 1:
            sort(places[: len(places) // 2])
            sort(places[len(places) // 2 :])
            merge(places)

    # The places that fill up a power of two would hold the greatest values, and never move.
    sort(range(1 << (count - 1).bit_length()))
    return np.array([pair for pair in pairs if pair[1] < count], np.int64).reshape(-1, 2)


@intrinsic
def _put_ranked_sum(
    _: Any, out: Any, at: Any, squares: Any, corner: Any, pitch: Any, shares: Any
) -> Any:
    """Σ shares[k]·(the k-th least of a patch of `squares`), for eight patches side by side."""
    side = round(shares.count**0.5)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        floats, integers = (ir.VectorType(k, _WIDTH) for k in (ir.FloatType(), ir.IntType(32)))
        whole = ir.IntType(64)

        def address(argument: int, index: Any, kind: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, values[argument])
            return builder.bitcast(builder.gep(array.data, [index]), kind.as_pointer())

        # Floats that are not negative are in the order of their bits, and integers compare faster.
        items = []
        for row, column in np.ndindex(side, side):
            first = builder.add(values[3], builder.mul(values[4], whole(row)))
            items.append(
                builder.load(address(2, builder.add(first, whole(column)), integers), align=4)
            )
        for i, j in network(len(items)).tolist():
            ordered, a, b = builder.icmp_signed("<", items[i], items[j]), items[i], items[j]
            items[i], items[j] = builder.select(ordered, a, b), builder.select(ordered, b, a)
        total = floats(None)
        for rank, item in enumerate(items):
            share = builder.extract_value(values[5], rank)
            share = builder.insert_element(floats(None), share, ir.IntType(32)(0))
            share = builder.shuffle_vector(share, share, integers(None))
            term = builder.fmul(share, builder.bitcast(item, floats), flags=("contract",))
            total = builder.fadd(total, term, flags=("contract",))
        builder.store(total, address(0, values[1], floats), align=4)

    return types.void(out, types.int64, squares, types.int64, types.int64, shares), emit


@kernel
def distances(
    guide: np.ndarray,
    pitch: int,
    first: int,
    rows: int,
    width: int,
    offsets: np.ndarray,
    shares: tuple[float, ...],
    out: np.ndarray,
) -> None:
    """out[o, i] = d² of the patches at i and i + offsets[o], on rows from the cell `first` on.

    `guide` is flat, float32 and finite. `width` is a multiple of eight.
    """
    half = round(len(shares) ** 0.5) // 2
    start = first - half * pitch - half
    squares = np.empty((rows + 2 * half - 1) * pitch + width + 2 * half, np.float32)
    for o in range(len(offsets)):
        for i in range(uintp(len(squares))):
            difference = guide[uintp(start) + i] - guide[uintp(start + offsets[o]) + i]
            squares[i] = difference * difference
        for row in range(rows):
            for cell in range(row * pitch, row * pitch + width, _WIDTH):
                _put_ranked_sum(out, o * out.shape[1] + first + cell, squares, cell, pitch, shares)

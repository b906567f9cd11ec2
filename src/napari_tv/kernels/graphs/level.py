"""Whether a change to TV on a graph takes one pixel past a level, by a minimum cut.

The pixels above a level t are the source side of a minimum cut in which each has the excess v − t,
where v is what the flow leaves of f. The unchanged solution's flow is a maximum one at every level.
So only what the change has displaced is left to route, and mostly not far.

Edge e has the ends 2e, at its tail, and 2e + 1. A `sign` of −1 turns all upside down.
"""

from typing import NamedTuple

import numpy as np

from napari_tv.kernels.jit import inner, kernel

Array = np.ndarray

_BELOW, _STUCK = range(2)  # the pixels that a flow may pass: those below the level, or those stuck


class Network(NamedTuple):
    """A flow on a graph, and what it leaves."""

    first: Array  # each pixel's first end, or −1
    following: Array  # each end's next at the same pixel, or −1
    beyond: Array  # the pixel at the other end
    room: Array  # how much more can leave through each end
    v: Array


class Scratch(NamedTuple):
    """What a cut keeps for each pixel. All start as zeros."""

    touched: Array  # a list of those that differ from the unchanged network
    is_touched: Array
    queue: Array
    depth: Array  # in the last search that found it, counted on from the search before
    stuck: Array  # the number of the last cut in which it was
    counts: Array  # of the touched pixels, the depths and the cuts


class Edits(NamedTuple):
    """Edges with a new capacity c and flow p. An `edge` of −1 is a new one."""

    edge: Array
    tail: Array
    head: Array
    c: Array
    p: Array


@inner
def _touch(scratch: Scratch, pixel: int) -> None:
    if not scratch.is_touched[pixel]:
        scratch.is_touched[pixel] = True
        scratch.touched[scratch.counts[0]] = pixel
        scratch.counts[0] += 1


@inner
def _restore(base: Network, net: Network, scratch: Scratch) -> None:
    for pixel in scratch.touched[: scratch.counts[0]]:
        scratch.is_touched[pixel] = False
        net.v[pixel], net.first[pixel] = base.v[pixel], base.first[pixel]
        end = base.first[pixel]
        while end >= 0:
            net.room[end] = base.room[end]
            end = base.following[end]
    scratch.counts[0] = 0


@inner
def _edit(base: Network, net: Network, scratch: Scratch, edits: Edits) -> None:
    spare = len(base.room)
    for k in range(len(edits.edge)):
        end, tail, head = 2 * edits.edge[k], edits.tail[k], edits.head[k]
        if end < 0:
            end, spare = spare, spare + 2
            net.room[end] = net.room[end + 1] = 0
            net.beyond[end], net.beyond[end + 1] = head, tail
            net.following[end], net.following[end + 1] = net.first[tail], net.first[head]
            net.first[tail], net.first[head] = end, end + 1
        more = edits.p[k] - (net.room[end + 1] - net.room[end]) / 2
        net.room[end], net.room[end + 1] = edits.c[k] - edits.p[k], edits.c[k] + edits.p[k]
        net.v[tail] -= more
        net.v[head] += more
        _touch(scratch, tail)
        _touch(scratch, head)


@inner
def _is_open(u0: Array, scratch: Scratch, pixel: int, level: float, sign: int, side: int) -> bool:
    if side == _STUCK:
        return bool(scratch.stuck[pixel] == scratch.counts[2])
    return bool((u0[pixel] <= level) == (sign > 0))


@inner
def _draw(net: Network, scratch: Scratch, pixel: int, level: float, sign: int) -> None:
    """Fill a pixel up to the level from those a step nearer to an excess, which then lack it."""
    lack, end, inwards = sign * (level - net.v[pixel]), net.first[pixel], int(sign > 0)
    while end >= 0 and lack > 0:
        other = net.beyond[end]
        if scratch.depth[other] == scratch.depth[pixel] - 1 and net.room[end ^ inwards] > 0:
            flow = min(lack, net.room[end ^ inwards])
            net.room[end ^ inwards] -= flow
            net.room[end ^ inwards ^ 1] += flow
            net.v[other] -= sign * flow
            lack -= flow
            net.v[pixel] = level - sign * lack
            _touch(scratch, pixel)
            _touch(scratch, other)
        end = net.following[end]


@inner
def _drain(
    u0: Array, net: Network, scratch: Scratch, level: float, sign: int, side: int, tiny: float
) -> int:
    """Route the excess on one side. Queue the pixels that the rest can reach, and count them."""
    queue, depth, outwards, enough = scratch.queue, scratch.depth, int(sign < 0), 0
    while True:
        start, count, excess = scratch.counts[1] + 2, 0, 0.0
        for pixel in scratch.touched[: scratch.counts[0]]:
            over = sign * (net.v[pixel] - level)
            if over > tiny and _is_open(u0, scratch, pixel, level, sign, side):
                queue[count], depth[pixel] = pixel, start
                count, excess = count + 1, excess + over
        # Some excess may have no way out, and must not draw every search over all that is open.
        sources, place, lack, enough = count, 0, 0.0, 2 * max(enough, count)
        while place < count and lack < excess and (count < enough or lack == 0):
            pixel = queue[place]
            end = net.first[pixel]
            while end >= 0:
                other, room = net.beyond[end], net.room[end ^ outwards]
                is_new = room > 0 and depth[other] < start
                if is_new and _is_open(u0, scratch, other, level, sign, side):
                    queue[count], depth[other] = other, depth[pixel] + 1
                    count += 1
                    under = sign * (level - net.v[other])
                    if under > tiny:
                        lack += min(under, room)
                end = net.following[end]
            place += 1
        scratch.counts[1] = depth[queue[count - 1]] if count else start
        if lack == 0:
            return count
        enough = min(enough, count)
        for place in range(count - 1, sources - 1, -1):
            _draw(net, scratch, queue[place], level, sign)


@kernel
def passes(
    base: Network,
    net: Network,
    scratch: Scratch,
    edits: Edits,
    change: tuple[int, float],
    pixel: int,
    move: float,
    tiny: float,
) -> bool:
    """Whether the `edits` and the `change` of a pixel take `pixel` further than `move`.

    `base` is the unchanged solution, and `net` a copy with room for the new edges. An excess
    under `tiny` counts as none.
    """
    u0, level, sign = base.v, base.v[pixel] + move, 1 if move > 0 else -1
    _restore(base, net, scratch)
    _edit(base, net, scratch, edits)
    net.v[change[0]] += change[1]
    _touch(scratch, change[0])
    scratch.counts[2] += 1
    # Every edge that led down through the level is full. So each side is settled alone, and then
    # only an excess that is stuck below can still meet a lack that is stuck above.
    for way, side in ((sign, _BELOW), (-sign, _BELOW), (sign, _STUCK)):
        stuck = scratch.queue[: _drain(u0, net, scratch, level, way, side, tiny)]
        holds_pixel = False
        for other in stuck:
            scratch.stuck[other] = scratch.counts[2]
            holds_pixel |= other == pixel
        if way == sign and not holds_pixel:
            return False
    return True

"""Minimum cuts by pushing and relabelling, in calls that can each stop and be taken up again.

A `network` is (first, others, sisters, room). Pixel i's arcs are first[i] to first[i + 1], and each
has the pixel at its other end, its opposite arc, and room for so much more flow. A pixel's excess
is what the source still offers it or, if negative, what the sink still takes.
"""

from typing import Any

import numpy as np

from napari_tv.kernels.jit import kernel

Array = np.ndarray

OUT, UNSEEN = -2, -1  # labels: not in the search; not yet reached. All others are distances


@kernel
def count_arcs(tails: Array, heads: Array, degrees: Array) -> None:
    """Add these edges to their ends' degrees."""
    for e in range(len(tails)):
        degrees[tails[e]] += 1
        degrees[heads[e]] += 1


@kernel
def add_arcs(edges: Any, weight: float, largest: float, free: Array, network: Any) -> None:
    """Put each edge (tail, head, g, flow) in its ends' next `free` arcs."""
    (tails, heads, g, flow), (_, others, sisters, room) = edges, network
    for e in range(len(tails)):
        x, y, capacity = tails[e], heads[e], min(weight * g[e], largest)
        a, b = free[x], free[y]
        free[x], free[y] = a + 1, b + 1
        others[a], sisters[a], room[a] = y, b, capacity - flow[e]
        others[b], sisters[b], room[b] = x, a, capacity + flow[e]


@kernel
def search(
    network: Any, backward: bool, labels: Array, queue: Array, done: int, end: int, most: int
) -> tuple[int, int]:
    """Go on with a breadth-first search along arcs with room, for at `most` so many pixels."""
    first, others, sisters, room = network
    stop = done + most
    while done < min(end, stop):
        x = queue[done]
        done += 1
        for a in range(first[x], first[x + 1]):
            y = others[a]
            if labels[y] == UNSEEN and room[sisters[a] if backward else a] > 0:
                labels[y], queue[end] = labels[x] + 1, y
                end += 1
    return done, end


@kernel
def discharge(
    network: Any, excess: Array, labels: Array, ring: Array, done: int, end: int, most: int
) -> tuple[int, int]:
    """Push excess downhill from at `most` so many pixels of the queue in `ring`."""
    first, others, sisters, room = network
    stop = done + most
    while done < min(end, stop):
        x = ring[done % len(ring)]
        done += 1
        lowest = len(ring)
        for a in range(first[x], first[x + 1]):
            y = others[a]
            if labels[y] == OUT or room[a] <= 0:
                continue
            if labels[y] >= labels[x]:
                lowest = min(lowest, labels[y])
                continue
            amount, waiting = min(excess[x], room[a]), excess[y] > 0
            room[a] -= amount
            room[sisters[a]] += amount
            excess[x] -= amount
            excess[y] += amount
            if excess[y] > 0 and not waiting:
                ring[end % len(ring)] = y
                end += 1
            if excess[x] <= 0:
                break
        if excess[x] > 0:
            labels[x] = lowest + 1
            if lowest < len(ring):
                ring[end % len(ring)] = x
                end += 1
    return done, end


@kernel
def sever(network: Any, above: Array, start: int, stop: int) -> None:
    """Close these pixels' arcs across a cut. Its flow then stays as it is."""
    first, others, _, room = network
    for x in range(start, stop):
        for a in range(first[x], first[x + 1]):
            room[a] = room[a] if above[x] == above[others[a]] else 0.0

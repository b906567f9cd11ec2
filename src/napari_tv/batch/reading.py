"""Reading tiles that lie side by side at one go.

A tile's margins reach into all the chunks round it, and each is decompressed whole. Alone, a tile
of a volume would read a dozen times its own pixels.
"""

import math
import threading
from typing import Any

from napari_tv.cutting import Tile
from napari_tv.running.tasks import Excerpt
from napari_tv.running.tiling import Tiling

_MOST_BYTES = 60 * 2**20  # of a row of tiles, in the file's own type. Two may be held at once


class SharedRead:
    """A row of tiles with their margins. The first to ask reads it, and the last lets it go."""

    def __init__(self, image: Any, needs: list[list[range]]) -> None:
        self._image, self._needs, self._waiting = image, needs, 1
        self._lock = threading.Lock()
        self._excerpt: Excerpt | None = None

    def joins(self, needs: list[list[range]]) -> bool:
        """Take in the next tile too, if it follows along the last axis and there is room."""
        own, new = self._needs[-1], needs[-1]
        if needs[:-1] != self._needs[:-1] or len(own) > 1 or len(new) > 1:
            return False
        joined = [*needs[:-1], [range(own[0].start, new[0].stop)]]
        size = math.prod(sum(map(len, runs)) for runs in joined) * self._image.dtype.itemsize
        if not own[0].start <= new[0].start < own[0].stop <= new[0].stop or size > _MOST_BYTES:
            return False
        self._needs, self._waiting = joined, self._waiting + 1
        return True

    def taken(self) -> Any:
        """What to solve one of its tiles from."""
        with self._lock:
            excerpt, self._waiting = self._excerpt, self._waiting - 1
            if excerpt is None and self._waiting:
                excerpt = Excerpt.of(self._image, self._needs)
            self._excerpt = excerpt if self._waiting else None
        return excerpt or self._image


def shared_reads(tiling: Tiling, image: Any, tiles: dict[int, Tile]) -> dict[int, SharedRead]:
    """Each tile's. An image that is not in chunks gains nothing, so there each has its own."""
    reads, last = {}, None
    for key, tile in tiles.items():
        needs = tiling.needs(tile)
        if not (last and getattr(image, "chunks", None) and last.joins(needs)):
            last = SharedRead(image, needs)
        reads[key] = last
    return reads

"""Running an image's tiles on threads, or on a cluster, into an array."""

import math
import operator
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_tv.batch.reading import shared_reads
from napari_tv.batch.remote import Remote
from napari_tv.cutting import Tile
from napari_tv.formats.image_file import cast
from napari_tv.kernels.pool import thread_count
from napari_tv.models.memory import available, require_memory
from napari_tv.running.tasks import Excerpt, solve_tile
from napari_tv.running.tiling import TOO_WIDE, Tiling


@dataclass(frozen=True)
class TilePool:
    """Solves tiles. This process reads and writes, unless a `client`'s workers can."""

    client: Any = None
    shared_files: bool = False  # whether the workers see the input and the output at the same paths

    @property
    def threads(self) -> int:
        """How many tasks can run at once."""
        return max(1, sum(self.client.nthreads().values())) if self.client else thread_count()

    def solving(
        self, tiling: Tiling, image: Any, out: Any, tiles: dict[int, Tile], remote: Remote | None
    ) -> Generator[tuple[int, bool], None, None]:
        """Solve these tiles, and yield each one's key and whether it converged.

        `remote` says where a worker finds `image` and `out`.
        """
        if not tiles:
            return
        sides = tuple(part.stop - part.start for part in next(iter(tiles.values())))
        needed = 16 * math.prod(sides) if self.client else tiling.memory(sides)
        require_memory(needed, TOO_WIDE)
        room = max(1, available() // (2 * needed))
        writing = threading.Lock()  # two tiles can share a chunk

        remote = remote if self.client and self.shared_files else None
        units = {key: remote.units(tile) if remote else [] for key, tile in tiles.items()}
        locks = {unit: threading.Lock() for each in units.values() for unit in each}
        reads = {} if self.client else shared_reads(tiling, image, tiles)

        def submit(task: Callable[[], Any]) -> Any:
            return self.client.submit(operator.call, task, pure=False).result()

        def work(key: int) -> bool:
            tile = tiles[key]
            if remote:
                with ExitStack() as held:
                    for unit in units[key]:
                        held.enter_context(locks[unit])
                    return submit(partial(remote.solve, tiling, tile))
            if self.client:
                excerpt = Excerpt.of(image, tiling.needs(tile))
                task = partial(_cast_tile, tiling, excerpt, tile, out.dtype)
                values, converged = submit(task)
            else:
                values, converged = _cast_tile(tiling, reads[key].taken(), tile, out.dtype)
            with writing:
                out[tile] = values
            return converged

        workers = min(self.threads * (2 if self.client else 1), room, len(tiles))
        pool = ThreadPoolExecutor(workers, "napari-tv-tile")
        try:
            keys = {pool.submit(work, key): key for key in tiles}
            for future in as_completed(keys):
                yield keys[future], future.result()
        finally:
            pool.shutdown(cancel_futures=True)


def _cast_tile(tiling: Tiling, image: Any, tile: Tile, dtype: np.dtype) -> tuple[np.ndarray, bool]:
    result = solve_tile(tiling, image, tile)
    return cast(result.image, dtype), result.converged

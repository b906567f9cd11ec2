"""A tile that a cluster's worker reads and writes by itself."""

import itertools
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import zarr

from napari_tv.batch.clipping import ClipTally
from napari_tv.batch.conversion import Conversion
from napari_tv.batch.flags import Flags
from napari_tv.cutting import Tile
from napari_tv.formats.image_file import cast
from napari_tv.formats.ome_zarr.store import DurableStore
from napari_tv.running.tasks import solve_tile
from napari_tv.running.tiling import Tiling


@dataclass(frozen=True)
class Remote:
    """Where one series of a file and its result lie. It holds no pixel."""

    sources: list[Path]
    target: Path
    flags: Flags
    number: int  # of the series
    array: Path  # that takes the result
    unit: tuple[int, ...]  # the sides of what that stores in one file
    tally: ClipTally | None = None

    @classmethod
    def of(
        cls,
        sources: list[Path],
        target: Path,
        flags: Flags,
        number: int,
        out: Any,
        tally: ClipTally | None = None,
    ) -> Self | None:
        """None if the result is so small that it is gathered in memory."""
        if not isinstance(out, zarr.Array):
            return None
        array = Path(getattr(out.store, "root", ""), out.path).absolute()
        paths = [source.absolute() for source in sources]
        return cls(paths, target.absolute(), flags, number, array, out.shards or out.chunks, tally)

    def units(self, tile: Tile) -> list[tuple[int, ...]]:
        """Those that a tile writes to, in order. No two workers may write to one at once."""
        spans = zip(tile, self.unit, strict=True)
        return list(
            itertools.product(*(range(it.start // n, (it.stop - 1) // n + 1) for it, n in spans))
        )

    def solve(self, tiling: Tiling, tile: Tile) -> bool:
        """Solve a tile into its place, and say whether it converged."""
        for path in (*self.sources, self.array):
            if not path.exists():
                raise ValueError(f"a worker cannot see {path}: leave out --shared-files")
        with ExitStack() as stack:
            found = Conversion.of(self.sources, self.target, self.flags, stack)
            result = solve_tile(tiling, found.series[self.number].data, tile)
            out = zarr.open_array(DurableStore(self.array), mode="r+")
            if self.tally:
                self.tally.note(tile, result.image, out.dtype)
            found.keeping_gaps(self.number, out)[tile] = cast(result.image, out.dtype)
        return result.converged

"""What the filters that compare patches share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.kernels.patches import offsets
from napari_tv.kernels.pool import in_bursts
from napari_tv.models.parameters import Choice, Count, Length
from napari_tv.models.patches.filters import Filter

PATCH = Count(
    label="Patch",
    help="How many pixels across the patches are that are compared.",
    limits=(1, 51),
    odd=True,
)
SEARCH = Count(
    label="Search",
    help="How many pixels across the window is in which similar patches are sought.",
    limits=(1, 101),
    odd=True,
    paired=True,
)
WIDTH = Length(
    label="Width",
    help="The standard deviation of the Gaussian that weights a patch, in pixels. With inf, all "
    "its pixels count alike. Left automatic, it grows with the patch.",
    least=0.25,
    automatic=True,
)


def patch_taps(patch: int, width: float | None, widths: int) -> np.ndarray:
    """The Gaussian along each side of a patch. Without a `width`, the patch spans `widths`."""
    if width is None:
        return offsets.gaussian_taps(patch, widths)
    return np.exp(-np.square((np.arange(patch) - patch // 2) / width) / 2)


@dataclass(frozen=True, kw_only=True)
class PatchFilter(Filter):
    """A filter that averages over the similar patches in a search window."""

    patch: int
    search: int
    color: str = Choice(
        label="Colour",
        help="Compare patches in all channels together (joint), or in each alone. Auto takes "
        "three channels to be colour, and joins only those.",
        options=("auto", "joint", "independent"),
        of_channels=True,
    ).field("auto")

    def joins(self, channels: int) -> bool:
        return channels == 3 if self.color == "auto" else channels > 1 and self.color == "joint"

    def _over_blocks(
        self, kernel: Any, stack: np.ndarray, taps: np.ndarray, limit: float, *arrays: np.ndarray
    ) -> Iterator[float]:
        """Have a kernel of `offsets` fill the last of these `arrays`, block by block."""
        blocks = offsets.blocks((len(stack), *arrays[-1].shape[-2:]))
        rows, columns = blocks[0, 3:] + self.patch + self.search
        cost = int(rows * columns * self.search**2 * (self.patch + 4 * stack.shape[1]) // 4)

        def work(part: slice) -> None:
            kernel(stack, blocks[part], taps, self.search, limit, *arrays)

        return in_bursts(work, len(blocks), cost)

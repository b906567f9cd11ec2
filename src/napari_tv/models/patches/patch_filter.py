"""What the filters that compare patches share."""

from dataclasses import dataclass

import numpy as np

from napari_tv.models.parameters import Choice, Count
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

    def block_cost(self, blocks: np.ndarray, channels: int) -> int:
        """About how many operations one of these blocks takes."""
        rows, columns = blocks[0, 3:] + self.patch + self.search
        return int(rows * columns * self.search**2 * (self.patch + 4 * channels) // 4)

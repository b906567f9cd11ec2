"""How a stack is divided along its long axis, and where patches take over."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_tv.cutting import Division

SHORTEST = 8  # planes that make a long axis
SIDE, MARGIN = 128, 8  # of a block, in pixels

# Each doubling of a block's length gains a calcium film 0.9 dB, and doubles a tile's memory.
_LONGEST, _LONGEST_OF_VOLUMES, _FADE, _PATCH_DEPTH = 400, 128, 32, 6
_SLICES, _SLICE_MARGIN = 4, 2  # of a block, in a film of volumes
_LEAST_SIDE = 64  # pixels that the last block takes in, however few are its own
_WORTHWHILE = 0.25, 0.35  # weights between which patches fade in. At the first they gain 0.3 dB


@dataclass(frozen=True)
class LongAxis:
    """What the automatic mode has found of a channel's long axis."""

    # The error, over the noise's variance, at which patches get half the weight; 0 if they get all.
    handover: float = 0.0

    def __post_init__(self) -> None:
        if self.handover < 0:
            raise ValueError("long_axis must have a handover of 0 or more")

    def patch_weights(self, errors: np.ndarray) -> np.ndarray:
        """For these estimated errors. They are 0 wherever patches would not be worth their time."""
        weights, (low, high) = errors / (errors + np.float32(self.handover)), _WORTHWHILE
        return weights * np.clip((weights - low) / (high - low), 0, 1)


def long_axis_of(shape: Sequence[int], plane: Sequence[int]) -> int | None:
    """The longest axis across the plane, if that is long enough."""
    across = [axis for axis in range(len(shape)) if axis not in plane and shape[axis] >= SHORTEST]
    return max(across, key=shape.__getitem__) if across and len(plane) == 2 else None


def blocks_for(shape: Sequence[int], plane: Sequence[int], long: int) -> tuple[Division, ...]:
    """Along each axis."""
    has_volumes = math.prod(shape) > math.prod(shape[axis] for axis in (*plane, long))
    count = math.ceil(shape[long] / (_LONGEST_OF_VOLUMES if has_volumes else _LONGEST))
    blocks = [Division(length, _SLICES, _SLICE_MARGIN) for length in shape]
    blocks[long] = Division(shape[long], math.ceil(shape[long] / count), _PATCH_DEPTH, fade=_FADE)
    for axis in plane:
        side = SIDE if shape[axis] > SIDE + 2 * MARGIN else shape[axis]
        blocks[axis] = Division(shape[axis], side, MARGIN, least=_LEAST_SIDE)
    return tuple(blocks)

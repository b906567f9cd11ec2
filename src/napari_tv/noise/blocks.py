"""An image as overlapping blocks of 8 × 8 pixels, each with its brightness and its cosine spectrum.

Noise is the same in all blocks of one brightness, and the picture is not. So noise is measured in
the calm blocks: those with the least energy at frequencies other than the ones that are measured.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter

SIDE, _STRIDE = 8, 4

_PLACES = np.arange(SIDE)
COSINES = np.cos(np.pi * np.outer(_PLACES, _PLACES + 0.5) / SIDE) * np.sqrt(2 / SIDE)
COSINES[0] /= np.sqrt(2)
_TRANSFORM = np.kron(COSINES, COSINES).T.astype(np.float32)
# Of each entry of a spectrum: its half-waves down and across a block, and their length together.
DOWN, ACROSS = np.divmod(np.arange(SIDE**2), SIDE)
FREQUENCY = np.hypot(DOWN, ACROSS)


@dataclass(frozen=True)
class Blocks:
    """The blocks that miss no pixel, and lie away from flat areas such as padding."""

    brightness: np.ndarray  # from 0 at `low` to 1 at `low + span`, in ascending order
    energy: np.ndarray  # (block, frequency), in units of span²
    clipped: np.ndarray  # the share of a block's pixels that were cut off at either end
    low: float
    span: float

    @classmethod
    def of(cls, stacks: list[np.ndarray]) -> Self | None:
        """The blocks of these stacks of planes, if they have any."""
        stacks = [stack for stack in stacks if min(stack.shape[1:]) >= SIDE]
        low = float(np.fmin.reduce([np.fmin.reduce(s, None) for s in stacks], initial=np.inf))
        high = float(np.fmax.reduce([np.fmax.reduce(s, None) for s in stacks], initial=-np.inf))
        if not high > low:
            return None
        scaled = ((np.subtract(s, low, dtype=float) / (high - low)).astype("f") for s in stacks)
        spectra, clipped = map(np.concatenate, zip(*map(_spectra, scaled), strict=True))
        # Rounded, so that blocks of equal brightness keep their order in any units.
        order = np.argsort(np.rint(spectra[:, 0] * 2**16 + 0.137), kind="stable")
        spectra = spectra[order]
        return cls(spectra[:, 0] / SIDE, np.square(spectra), clipped[order], low, high - low)

    def __len__(self) -> int:
        return len(self.brightness)


def _spectra(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    windows = sliding_window_view(stack, (SIDE, SIDE), (1, 2))[:, ::_STRIDE, ::_STRIDE]
    pixels = windows.reshape(*windows.shape[:3], -1)
    flat = (pixels == pixels[..., :1]).all(axis=-1)
    near = 2 * SIDE // _STRIDE + 1
    pixels = pixels[~maximum_filter(flat, (1, near, near))]
    spectra = pixels @ _TRANSFORM
    # Where one step up from the least value is about the noise, that value is a count of 0.
    step = np.min(stack, where=stack > 0, initial=1)
    counted = np.square(spectra[:, SIDE**2 // 2 :]).mean(axis=1) < (3 * step) ** 2
    clipped = (
        np.count_nonzero(pixels == 1, 1) + ~counted * np.count_nonzero(pixels == 0, 1)
    ) / SIDE**2
    whole = ~np.isnan(spectra[:, 0])
    return spectra[whole], clipped[whole]

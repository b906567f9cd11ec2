"""A clean reference that was recorded with another gain or offset than the image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_tv.solving.arrays import read
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.residual import pooled

_SAMPLE, _BINS = 2**18, 16
_FEWEST = 1024  # pixels, below which chance could pass for a difference
_MATTERS = 0.25  # of the noise: such a difference costs the noisy image's own PSNR 0.26 dB


@dataclass(frozen=True)
class Exposure:
    """image ≈ gain × reference + offset."""

    gain: float = 1.0
    offset: float = 0.0

    def undone(self, image: Any) -> Any:
        """`image` in the reference's units."""
        return image if self == Exposure() else (read(image[...]) - self.offset) / self.gain

    def applied(self, reference: Any) -> Any:
        """`reference` in the image's units."""
        return reference if self == Exposure() else self.gain * read(reference[...]) + self.offset


def exposure_of(image: Any, reference: Any, layout: Layout) -> Exposure:
    """The least-squares fit, if the two differ enough for it to matter.

    Impulses and clipping move the means, and few photons move the medians, so both must differ.
    """
    index = layout.index(slice(layout.channels), {})
    noisy, clean = (read(each[index]).ravel() for each in (image, reference))
    noisy, clean = (each[:: each.size // _SAMPLE | 1].astype(float) for each in (noisy, clean))
    present = ~np.isnan(noisy + clean)
    noisy, clean = noisy[present], clean[present]
    if clean.size < _FEWEST or not np.ptp(clean):
        return Exposure()
    gain = np.cov(noisy, clean)[0, 1] / clean.var(ddof=1)
    fitted = gain * clean + (offset := noisy.mean() - gain * clean.mean())
    bins = np.array_split((noisy - clean)[np.argsort(clean)], _BINS)
    differences = pooled(fitted - clean), pooled(np.array([np.median(each) for each in bins]))
    if gain <= 0 or min(differences) <= _MATTERS * pooled(noisy - fitted):
        return Exposure()
    return Exposure(float(gain), float(offset))

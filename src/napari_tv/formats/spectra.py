"""A lambda scan, which Zeiss's formats store as channels."""

import dataclasses
import itertools
from collections.abc import Sequence

from napari_tv.formats.arrange import shared_channel
from napari_tv.formats.image_file import Series

_GAP = 1.0  # nanometres, which a file may have rounded its wavelengths to


def with_bands(series: Series, ranges: Sequence[Sequence[float]]) -> Series:
    """With E for C, if each channel's range of wavelengths, in nm, begins where the last ends.

    So dyes that were unmixed from the scan, or a scan with transmitted light, stay channels.
    """
    if not 1 < len(ranges) == series.length("C") or "E" in series.axes:
        return series
    adjoin = (abs(after[0] - before[1]) <= _GAP for before, after in itertools.pairwise(ranges))
    if not all(adjoin) or not all(low < high for low, high in ranges):
        return series
    axes = series.axes.replace("C", "E")
    return dataclasses.replace(series, axes=axes, channels=(shared_channel(series),))

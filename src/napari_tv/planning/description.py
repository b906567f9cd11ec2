"""What an image is, whether it came as an array, from a file or from a layer."""

from dataclasses import dataclass, field
from typing import Any, Self

from napari_tv.formats import labelled
from napari_tv.formats.image_file import Series
from napari_tv.models.microscope.lens import Lens
from napari_tv.solving.arrays import checked_image
from napari_tv.solving.axes.dims import checked_dims, letters_of
from napari_tv.solving.axes.layout import Layout, looks_like_colour
from napari_tv.solving.statistics import ChannelStatistics


@dataclass(frozen=True, eq=False)
class Description:
    """Making one reads no pixel."""

    image: Any  # which may be lazy. NaN, infinite and masked pixels hold no data
    dims: str = ""  # a letter for each axis, if any is known
    channel_axis: int | None = None
    alpha: bool = False  # whether the last along that axis is opacity
    sizes: dict[int, float] = field(default_factory=dict)  # of a pixel, along the axes known
    in_microns: bool = False  # if not, only their ratios are known
    is_calibrated: bool = True  # False if they are equal only for want of any other
    optics: tuple[Lens, ...] = ()  # of each channel, or of all
    fellows: Any = None  # images like it along a first axis, which share its automatic values
    is_restored: bool = False  # whether it carries a recipe of ours
    keeps_channels: bool = False  # whether the user has said that they are no bands
    _statistics: dict[Layout, list[ChannelStatistics]] = field(default_factory=dict)

    @classmethod
    def of_array(cls, image: Any, dims: str | None = None) -> Self:
        """Its pixels are taken to be cubes, unless it came from `tv.read`."""
        if labelled.is_ours(image):
            return cls.of_series(labelled.series_of(image), dims)
        is_given = dims is not None
        if dims is None and hasattr(image, "dims"):
            dims = letters_of(image.dims)
        shape = tuple((image := checked_image(image)).shape)
        letters = "" if dims is None else checked_dims(dims, len(shape))
        axis = len(shape) - 1 if not letters and looks_like_colour(shape) else _channels(letters)
        alpha = axis is not None and shape[axis] == 4 and letters[axis : axis + 1] != "C"
        sizes = dict.fromkeys(range(len(shape)), 1.0)
        return cls(image, letters, axis, alpha, sizes, keeps_channels=is_given)

    @classmethod
    def of_series(cls, series: Series, dims: str | None = None, fellows: Any = None) -> Self:
        """An image of a file. Any `dims` take the place of its own letters."""
        image = checked_image(series.data)
        letters = series.axes if dims is None else checked_dims(dims, len(image.shape))
        axis = _channels(letters)
        alpha = series.alpha and axis is not None and series.axes[axis] == "S" == letters[axis]
        sizes = {a: series.sizes[it] for a, it in enumerate(letters) if it in series.sizes}
        optics = tuple(channel.lens for channel in series.each_channel())
        scale = sizes, bool(series.unit), True
        known = series.is_restored, dims is not None
        return cls(image, letters, axis, alpha, *scale, optics, fellows, *known)

    def statistics(self, layout: Layout) -> list[ChannelStatistics]:
        """Those of each channel under a layout, which are measured once for all its plans."""
        image = self.image if self.fellows is None else self.fellows
        return self._statistics.setdefault(layout, ChannelStatistics.each(image, layout))

    def lenses(self, count: int) -> tuple[Lens, ...]:
        """One for each of so many channels."""
        return (*(self.optics or (Lens(),)) * count,)[:count]


def _channels(letters: str) -> int | None:
    return next((letters.index(letter) for letter in "SC" if letter in letters), None)

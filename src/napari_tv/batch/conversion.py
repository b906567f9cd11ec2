"""Where a file's series come from, and where their results go."""

import dataclasses
import math
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import zarr

from napari_tv.batch.flags import Flags
from napari_tv.batch.output import Output
from napari_tv.formats import arrange, detect, sequence
from napari_tv.formats.detect import TIFF, ZARR, Format
from napari_tv.formats.image_file import IN_MEMORY, ImageFile, Series, Writer, cast
from napari_tv.formats.lazy import mapped, stacked, viewed
from napari_tv.formats.ome_zarr import pyramid
from napari_tv.formats.ome_zarr import reader as zarr_reader
from napari_tv.formats.ome_zarr import writer as zarr_writer
from napari_tv.formats.ome_zarr.store import DurableStore
from napari_tv.formats.tiff import writer as tiff_writer
from napari_tv.formats.writers import PICTURES, writer_for
from napari_tv.notes.kinds import Fact, Note, TypeTooNarrow
from napari_tv.running.tiling import Tiling
from napari_tv.solving.arrays import checked_image

_WIDE = ("int32", "uint32", "int64", "uint64")  # which a result in float32 would round


@dataclass
class Conversion:
    """The output has the input's format, unless its name asks for another."""

    source: Path
    stored: list[Series]  # as the file has them
    notes: list[Note]
    dtype: str | None
    writer: Writer | None  # None for OME-Zarr, whose tiles are written in place
    images: list[zarr_reader.Image] = field(default_factory=list)  # if both are OME-Zarr
    holds_floats: bool = True
    is_calibrated: bool = False
    _pyramids: dict[int, list[tuple[Any, np.ndarray]]] = field(default_factory=dict)

    @classmethod
    def of(cls, sources: list[Path], target: Path, flags: Flags, stack: ExitStack) -> Self:
        """Open the input, and refuse an output that could not hold it."""
        source, file = sources[0], sequence.read(sources, stack)
        kind, named = detect.by_content(source), detect.by_name(target)
        is_kept = kind is ZARR or file.write is not None
        if is_kept and (named is None or source.suffix.lower() == target.suffix.lower()):
            named = kind
        wanted = named or TIFF
        found = cls(source, list(file.series), file.notes, flags.dtype, file.write)
        if not file.series:
            raise ValueError("it holds no image")
        for each in file.series:
            checked_image(each.data, "it")
        is_ome = wanted is TIFF and tiff_writer.says_ome(target)
        if flags.demosaics:
            found.stored, is_kept = list(map(_in_colour, found.stored)), False
        if wanted is not kind or not is_kept or (is_ome and not tiff_writer.says_ome(source)):
            found._convert(wanted, file, flags)
        elif kind is ZARR:
            found.images = zarr_reader.images_in(source)
        found.is_calibrated = file.is_calibrated
        if file.is_calibrated and (found.writer is not file.write or flags.dtype):
            found.notes.append(Fact.CALIBRATION_LOST)
        first = found.stored[0]
        blank = np.broadcast_to(np.zeros((), found.dtype_of(0)), first.data.shape)
        if wanted in PICTURES:
            found.holds_floats = False
            PICTURES[wanted](dataclasses.replace(first, data=blank))
        return found

    def _convert(self, wanted: Format, file: ImageFile, flags: Flags) -> None:
        if not file.is_portable:
            raise ValueError("its colours would change in another format: keep the name's ending")
        writer = writer_for(wanted, self.stored)
        self.writer = None if wanted is ZARR else writer
        self.notes = [note for note in self.notes if note is not Fact.JPEG_LOSES]
        for number, series in enumerate(self.stored):
            # Any recipes that it holds are those of an earlier result.
            channels = tuple(dataclasses.replace(each, recipe=None) for each in series.channels)
            series = dataclasses.replace(series, channels=channels, levels=())
            if len(flags.axes or "") == len(series.axes):
                series = dataclasses.replace(series, axes=flags.axes or "")
            if flags.spacing:
                sizes = dict(zip("XYZ", reversed(flags.spacing), strict=False))
                unit = "micrometer" if flags.is_in_microns else ""
                series = dataclasses.replace(series, sizes=sizes, unit=unit, origin={})
            series = arrange.upright(series, file.orientation)
            if wanted is ZARR:
                zarr_writer.check(series := series if flags.axes else zarr_writer.arranged(series))
            self.stored[number] = series

    @property
    def series(self) -> list[Series]:
        """As they are to be solved."""
        return [
            dataclasses.replace(each, data=mapped(each.data, np.float64))
            if each.data.dtype.name in _WIDE
            else each
            for each in map(arrange.with_gaps, self.stored)
        ]

    def widen(self, why: Fact) -> Note:
        """Write float32, if the format can hold it and no type was asked for. Say what happens."""
        can = self.dtype is None and self.holds_floats and not self.is_calibrated
        self.dtype = "float32" if can else self.dtype
        return TypeTooNarrow(why, self.holds_floats, can)

    def dtype_of(self, number: int) -> np.dtype:
        """The type of a series' result."""
        return np.dtype(self.dtype or np.dtype(self.stored[number].data.dtype).name)

    def sides(self, number: int, tiling: Tiling) -> tuple[int, ...]:
        """The sides of a series' tiles."""
        data, most = self.stored[number].data, tiling.sides()
        shards = getattr(data, "shards", None)
        fits = shards and np.less_equal(np.minimum(shards, data.shape), most).all()
        return tiling.sides(shards if fits else getattr(data, "chunks", None))

    def array(self, number: int, output: Output, sides: tuple[int, ...]) -> Any:
        """What holds a series' result, which comes in tiles of these sides."""
        series, dtype = self.stored[number], self.dtype_of(number)
        shape = tuple(series.data.shape)
        if self.images:
            if not self._pyramids:
                zarr_writer.begin_like(self.source, self.images, output.draft, self.dtype)
            self._pyramids[number] = [
                (zarr_writer.array_like(output.draft / name, level, dtype, sides), scale)
                for name, level, scale in self.images[number].levels
            ]
        elif self.writer is None:
            self._pyramids[number] = zarr_writer.begin(output.draft, series, dtype, sides)
        elif sum(math.prod(each.data.shape) for each in self.stored) * dtype.itemsize <= IN_MEMORY:
            return np.empty(shape, dtype)
        else:
            # A chunk lies within a plane, for the file is then written a plane at a time.
            chunks = [
                side if axis in "YXS" else 1 for axis, side in zip(series.axes, sides, strict=True)
            ]
            store = DurableStore(output.folder / f"series-{number}")
            return zarr.open_array(store, mode="a", shape=shape, dtype=dtype, chunks=tuple(chunks))
        return self._pyramids[number][0][0]

    def keeping_gaps(self, number: int, array: Any) -> Any:
        """What to write a series' result to, so that its `array` gets it."""
        series = self.stored[number]
        if series.no_data is None or np.isnan(series.no_data):
            return array
        is_whole = array.dtype.kind != "f"
        if is_whole and cast(np.array([series.no_data]), array.dtype) != series.no_data:
            raise ValueError(f"{array.dtype} cannot hold its value for no data, {series.no_data:g}")
        return _KeepingGaps(array, series)

    def write(self, path: Path, results: list[Any]) -> None:
        """Complete the output from each series' `array`."""
        for levels in self._pyramids.values():
            list(pyramid.filling(levels))
        if not self.writer and not self.images:
            zarr_writer.fit_windows(path, self.stored[0])
        if self.writer:
            pairs = zip(self.stored, results, strict=True)
            self.writer(path, [dataclasses.replace(it, data=data, levels=()) for it, data in pairs])


def _in_colour(series: Series) -> Series:
    """A mosaic with the axes of its result. Each colour holds the pixel's one value."""
    if "S" in series.axes or series.length("C") > 1 or not {"Y", "X"} <= set(series.axes):
        raise ValueError(f"its axes are {series.axes}, but a mosaic has one value a pixel")
    data = viewed(stacked([series.data] * 3), [*range(1, len(series.axes) + 1), 0])
    return dataclasses.replace(series, data=data, axes=f"{series.axes}S", channels=(), no_data=None)


class _KeepingGaps:
    """Just those pixels get the value for no data that had it in the series."""

    def __init__(self, array: Any, series: Series) -> None:
        self._array, self._series, self.dtype = array, series, array.dtype

    def __setitem__(self, index: Any, values: np.ndarray) -> None:
        before, gap = np.asarray(self._series.data[index]), self._series.no_data
        self._array[index] = np.where((before == gap) | (values == gap), before, values)

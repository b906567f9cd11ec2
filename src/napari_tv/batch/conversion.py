"""Where a file's series come from, and where their results go."""

import dataclasses
import math
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import zarr

from napari_tv.batch.cautions import WARNING
from napari_tv.batch.output import Output
from napari_tv.batch.settings import Settings
from napari_tv.formats import detect, jpeg, npy, ome_zarr, png, pyramid
from napari_tv.formats.detect import JPEG, NPY, PNG, TIFF, ZARR
from napari_tv.formats.image_file import IN_MEMORY, ImageFile, Series, Writer
from napari_tv.formats.tiff import writer as tiff_writer
from napari_tv.solving.arrays import checked_image
from napari_tv.solving.tiling import Tiling

_WRITERS: dict[str, Writer] = {
    TIFF: tiff_writer.write,
    PNG: png.write,
    JPEG: jpeg.write,
    NPY: npy.write,
}
# For each of EXIF's orientations: whether to swap rows and columns, and then their directions.
_TURNS = {
    2: (0, 1, -1),
    3: (0, -1, -1),
    4: (0, -1, 1),
    5: (1, 1, 1),
    6: (1, 1, -1),
    7: (1, -1, -1),
    8: (1, -1, 1),
}


@dataclass
class Conversion:
    """The output has the input's format, unless its name asks for another."""

    source: Path
    series: list[Series]
    notes: list[str]
    dtype: str | None
    writer: Writer | None  # None for OME-Zarr, whose tiles are written in place
    images: list[ome_zarr.Image]  # of the input, if both are OME-Zarr
    holds_floats: bool = True
    _pyramids: dict[int, list[tuple[Any, np.ndarray]]] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Path, target: Path, settings: Settings, stack: ExitStack) -> Self:
        """Open the input, and refuse an output that could not hold it."""
        kind, dtype = detect.by_content(source), settings.dtype
        same = source.suffix.lower() == target.suffix.lower()
        wanted = kind if same else detect.by_name(target) or kind
        if kind == ZARR:
            images = ome_zarr.images_in(source)
            series = [image.series for image in images]
            found = cls(source, series, [], dtype, None, images * (wanted == ZARR))
            file = None
        else:
            file = stack.enter_context(detect.opened(source))
            found = cls(source, file.series, file.notes, dtype, file.write, [])
        for each in found.series:
            checked_image(each.data, "it")
        if wanted != kind or (wanted == TIFF and _says_ome(target) and not _says_ome(source)):
            found._convert(wanted, file, settings)
        types = {each.data.dtype.name for each in found.series}
        if len(types) == 1 and (name := types.pop()) in ("int32", "uint32", "int64", "uint64"):
            found.dtype = dtype or name
            found.series = [
                dataclasses.replace(it, data=_InFloat64(it.data)) for it in found.series
            ]
        first = found.series[0]
        blank = np.broadcast_to(np.zeros((), found.dtype_of(0)), first.data.shape)
        if wanted in (PNG, JPEG):
            found.holds_floats = False
            (png if wanted == PNG else jpeg).check(dataclasses.replace(first, data=blank))
        return found

    def _convert(self, wanted: str, file: ImageFile | None, settings: Settings) -> None:
        if file and not file.is_portable:
            raise ValueError("its colours would change in another format: keep the name's ending")
        if len(self.series) > 1 and wanted != TIFF:
            raise ValueError(f"it has {len(self.series)} series: give the output a .tif name")
        if len(self.series[0].axes) < 2 and wanted != NPY:
            raise ValueError("it has only one axis: give the output a .npy name")
        self.writer = _WRITERS.get(wanted)
        self.notes = [note for note in self.notes if "JPEG" not in note]
        for number, series in enumerate(self.series):
            if len(settings.axes or "") == len(series.axes):
                series = dataclasses.replace(series, axes=settings.axes or "")
            if settings.spacing:
                sizes = dict(zip("XYZ", reversed(settings.spacing), strict=False))
                series = dataclasses.replace(series, sizes=sizes, unit="")
            series = _upright(series, file.orientation if file else 1)
            self.series[number] = (
                series if wanted != ZARR or settings.axes else ome_zarr.ordered(series)
            )
            if wanted == ZARR:
                ome_zarr.check(self.series[number])

    def keep_fractions(self, *, asked: bool) -> str:
        """Write float32 if the format can hold it and no type was `asked` for. Say what happens."""
        if asked or not self.holds_floats:
            cure = "Give --dtype float32" if self.holds_floats else "Give the output a .tif name"
            return f"{WARNING}the signal is so faint that rounding will lose some of it. {cure}."
        self.dtype = "float32"
        return "The signal is so faint that rounding would lose it, so the output is float32."

    def dtype_of(self, number: int) -> np.dtype:
        """The type of a series' result."""
        return np.dtype(self.dtype or np.dtype(self.series[number].data.dtype).name)

    def sides(self, number: int, tiling: Tiling) -> tuple[int, ...]:
        """The sides of a series' tiles."""
        data = self.series[number].data
        return tiling.sides_for(getattr(data, "shards", None) or getattr(data, "chunks", None))

    def array(self, number: int, output: Output, sides: tuple[int, ...]) -> Any:
        """What to write a series' result to, in tiles of these sides."""
        series, dtype = self.series[number], self.dtype_of(number)
        shape = tuple(series.data.shape)
        if self.images:
            if not self._pyramids:
                ome_zarr.begin_like(self.source, self.images, output.draft)
            self._pyramids[number] = [
                (ome_zarr.array_like(output.draft / name, level, dtype, sides), scale)
                for name, level, scale in self.images[number].levels
            ]
        elif self.writer is None:
            self._pyramids[number] = ome_zarr.begin(output.draft, series, dtype, sides)
        elif sum(math.prod(each.data.shape) for each in self.series) * dtype.itemsize <= IN_MEMORY:
            return np.empty(shape, dtype)
        else:
            # A chunk lies within a plane, for the file is then written a plane at a time.
            chunks = [
                side if axis in "YXS" else 1 for axis, side in zip(series.axes, sides, strict=True)
            ]
            path = output.folder / f"series-{number}"
            return zarr.open_array(path, mode="a", shape=shape, dtype=dtype, chunks=tuple(chunks))
        return self._pyramids[number][0][0]

    def write(self, path: Path, results: list[Any]) -> None:
        """Complete the output from each series' `array`."""
        for levels in self._pyramids.values():
            list(pyramid.filling(levels))
        if self.writer:
            pairs = zip(self.series, results, strict=True)
            self.writer(path, [dataclasses.replace(each, data=data) for each, data in pairs])


class _InFloat64:
    """Wide integers, which a result in float32 would round."""

    def __init__(self, data: Any) -> None:
        self._data, self.shape, self.dtype = data, data.shape, np.dtype(np.float64)
        self.chunks = getattr(data, "chunks", None)

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.asarray(self._data[index], np.float64)


def _says_ome(path: Path) -> bool:
    return path.stem.lower().endswith(".ome")


def _upright(series: Series, orientation: int) -> Series:
    """As it is to be seen, for a format that is not told its orientation."""
    if orientation not in _TURNS:
        return series
    swapped, *steps = _TURNS[orientation]
    data, plane = np.asarray(series.data[...]), [series.axes.index(axis) for axis in "YX"]
    data = data.swapaxes(*plane) if swapped else data
    flipped = tuple(axis for axis, step in zip(plane, steps, strict=True) if step < 0)
    sizes = {
        "YX"[axis == "Y"] if swapped and axis != "Z" else axis: size
        for axis, size in series.sizes.items()
    }
    return dataclasses.replace(series, data=np.flip(data, flipped), sizes=sizes)

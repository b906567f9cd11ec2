"""Files that are one stack between them: an OME set, or a series with numbers in their names."""

import dataclasses
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from napari_tv.formats import detect
from napari_tv.formats.arrange import squeezed
from napari_tv.formats.image_file import ImageFile, Series
from napari_tv.formats.lazy import by_planes, loaded, mapped
from napari_tv.formats.tiff import reader
from napari_tv.formats.vendors import dicom_order
from napari_tv.notes.kinds import Fact, Note, NumbersMissing

# The axis that a number counts along, by the word before it.
_WORDS = {
    "T": "t|tp|time|frame",
    "Z": "z|slice|plane",
    "C": "c|ch|chan|channel|w",
    "P": "p|pos|xy|s",
}
_AT_END = "(?i)(?<![a-z])({})[_-]?$"
_LOOKED_AT = 3  # files


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """With 2 before 10."""
    return sorted(paths, key=lambda it: (it.parent, _words(it)[0], _numbers(it), it.name))


def numbered_alike(paths: Iterable[Path]) -> list[list[Path]]:
    """The files of one folder whose names differ only in their numbers, each group in order."""
    groups = defaultdict(list)
    for path in in_natural_order(paths):
        ending = path.name[len(detect.stem_of(path)) :]
        groups[path if path.is_dir() else (path.parent, *_words(path), ending)].append(path)
    return list(groups.values())


def grouped(paths: Iterable[Path]) -> list[list[Path]]:
    """The same, but an OME set is one group however its files are named."""
    left, sets = dict.fromkeys(in_natural_order(paths)), []
    for group in numbered_alike(left):
        for first in (path for path in group if path in left):
            if not (found := [each for each in _set_of(first) if each in left]):
                break
            sets.append(in_natural_order(found))
            for path in found:
                del left[path]
    return [*sets, *numbered_alike(left)]


def are_like_planes(paths: Sequence[Path]) -> bool:
    """Whether the first few of these files that open each hold a plane of one shape."""
    shapes = set()
    for path in paths[:_LOOKED_AT]:
        with suppress(Exception), detect.opened(path) as file:  # a reader can raise anything
            if len(file.series) != 1 or not set(squeezed(file.series[0]).axes) <= set("YXS"):
                return False
            shapes.add(file.series[0].data.shape)
    return len(shapes) == 1


def is_a_set(paths: Sequence[Path]) -> bool:
    """Whether these are all the files of an OME set."""
    return set(_set_of(paths[0])) == set(paths)


def name_of(paths: Sequence[Path]) -> str:
    """What their names have in common."""
    names = [re.split("([0-9]+)", detect.stem_of(path)) for path in paths]
    shared = "".join(parts[0] for parts in zip(*names, strict=False) if len(set(parts)) == 1)
    return shared.strip("_-. ") or paths[0].resolve().parent.name or "stack"


def read(
    paths: Sequence[Path], stack: ExitStack, failed: Callable[[Path, Exception], None] | None = None
) -> ImageFile:
    """The files as one, in the order given. If told who `failed`, a bad one's planes stay blank."""
    file = _as_one(paths, stack, failed)
    has_recipe = paths[0].with_name(f"{paths[0].name}.recipe.json").exists()
    series = [
        dataclasses.replace(it, is_restored=has_recipe or any(own.recipe for own in it.channels))
        for it in file.series
    ]
    return dataclasses.replace(file, series=series)


def _as_one(
    paths: Sequence[Path], stack: ExitStack, failed: Callable[[Path, Exception], None] | None
) -> ImageFile:
    if len(paths) == 1:
        return stack.enter_context(detect.opened(paths[0]))
    if is_a_set(paths):
        return reader.read_set(paths[0], stack)
    file = stack.enter_context(detect.opened(paths[0]))
    first = _only_series(file)
    shape, axes = _grid(paths, first)
    notes = _of_numbers(paths, axes)
    if detect.by_content(paths[0]) is detect.DICOM:
        headers = dicom_order.headers_of(paths)
        if dicom_order.differ_in_scale(headers):  # the first file's type may not hold the rest
            first = dataclasses.replace(first, data=mapped(first.data, np.float32))
        if order := dicom_order.of_files(headers):
            paths = [paths[n] for n in order.numbers.flat]
            shape, axes = _volumes(order, first)
            notes = [] if order.is_even else [Fact.SLICES_UNEVEN]
            if "Z" in axes:
                first = dataclasses.replace(first, sizes=first.sizes | {"Z": 1e3 * order.step})
        notes += file.notes

    def part(*place: int) -> np.ndarray:
        path = paths[int(np.ravel_multi_index(place, shape))]
        try:
            return _like(first, path)
        except Exception as error:  # a reader can raise anything
            if failed is None:
                raise ValueError(f"{path.name} cannot be part of the stack: {error}") from error
            failed(path, error)
            return np.zeros(first.data.shape, first.data.dtype)

    data = by_planes((*shape, *first.data.shape), first.data.dtype, len(first.axes), part)
    channels = () if "C" in axes else first.channels
    series = dataclasses.replace(
        first, data=loaded(data), axes=axes + first.axes, channels=channels, levels=(), name=""
    )
    return ImageFile([series], None, notes, file.orientation, file.is_portable)


def _set_of(path: Path) -> list[Path]:
    with suppress(Exception):  # a damaged file is reported when it is read
        return reader.set_of(path) if detect.by_content(path) is detect.TIFF else []
    return []


def _words(path: Path) -> list[str]:
    return re.split("[0-9]+", detect.stem_of(path))


def _numbers(path: Path) -> list[int]:
    return [int(number) for number in re.findall("[0-9]+", detect.stem_of(path))]


def _only_series(file: ImageFile) -> Series:
    if len(file.series) > 1:
        raise ValueError(f"it has {len(file.series)} series")
    return file.series[0]


def _like(first: Series, path: Path) -> np.ndarray:
    with detect.opened(path) as file:
        data = _only_series(file).data
        if data.shape != first.data.shape or not np.can_cast(data.dtype, first.data.dtype):
            own, other = (
                f"{' × '.join(map(str, it.shape))} of {it.dtype}" for it in (data, first.data)
            )
            raise ValueError(f"it is {own}, and the first file is {other}")
        return np.array(data[...])


def _volumes(order: dicom_order.SliceOrder, first: Series) -> tuple[tuple[int, ...], str]:
    """The axes that DICOM files lie along: one for their volumes, and one for their places."""
    shape, axes = [], ""
    for letter, length in zip("TZ", order.numbers.shape, strict=True):
        if length > 1:
            shape.append(length)
            axes += letter if order.is_whole and letter not in first.axes else "Q"
    return tuple(shape), axes


def _of_numbers(paths: Sequence[Path], axes: str) -> list[Note]:
    """Whether files seem to be missing. Channels and positions are often numbered with gaps."""
    columns = (sorted(set(column)) for column in zip(*map(_numbers, paths), strict=False))
    varying = [column for column in columns if len(column) > 1]
    if len(varying) != len(axes):
        return [Fact.NUMBERS_FILL_NO_GRID] if len(varying) > 1 else []
    found = (_gaps(it) for axis, it in zip(axes, varying, strict=True) if axis not in "CP")
    return [NumbersMissing(gaps) for gaps in found if gaps]


def _gaps(numbers: list[int]) -> tuple[tuple[int, int], ...]:
    """The first and the last of each run that is missing. They may count in steps, as of ten."""
    pairs = list(itertools.pairwise(numbers))
    steps = [after - before for before, after in pairs]
    step = math.gcd(*steps)
    if step not in steps and sum(steps) // step > 2 * len(numbers):
        return ()  # they are no count, but clock times or the like
    return tuple((before + step, after - step) for before, after in pairs if after - before > step)


def _grid(paths: Sequence[Path], first: Series) -> tuple[tuple[int, ...], str]:
    """An axis for each number that varies among the names, if they fill a grid; or else one."""
    # A scanner's slices say how thick they are.
    unknown = "Z" if "Z" not in first.axes and detect.by_content(paths[0]) is detect.DICOM else "Q"
    words, numbers = _words(paths[0]), list(map(_numbers, paths))
    if any(_words(path) != words for path in paths) or numbers != sorted(numbers):
        return (len(paths),), unknown
    shape, axes = [], ""
    for word, column in zip(words, zip(*numbers, strict=True), strict=False):
        if (count := len(set(column))) > 1:
            named = (a for a, names in _WORDS.items() if re.search(_AT_END.format(names), word))
            letter = next(named, unknown)
            shape.append(count)
            axes += "Q" if letter in axes + first.axes else letter
    return (tuple(shape), axes) if math.prod(shape) == len(paths) else ((len(paths),), unknown)

"""A file's series that are alike, such as stage positions, seen as one stack."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_tv.batch.settings import Settings, settled
from napari_tv.formats.image_file import Series
from napari_tv.tuning.automatic import Choice


class _Stack:
    """Takes a tuple of integers and slices as an index."""

    def __init__(self, arrays: list[Any]) -> None:
        self._arrays, self.dtype = arrays, np.dtype(arrays[0].dtype)
        self.shape = (len(arrays), *arrays[0].shape)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        if isinstance(index[0], slice):
            return np.stack([array[index[1:]] for array in self._arrays[index[0]]])
        return np.asarray(self._arrays[index[0]][index[1:]])


def grouped(
    series: list[Series], settings: Settings
) -> Iterator[tuple[list[int], Choice, list[str]]]:
    """The numbers of each group's series, the choice for the first, and what to say of it.

    Automatic values are found once for a group, so that its series stay comparable.
    """
    groups: dict[str, list[int]] = {}
    for number, each in enumerate(series):
        key = repr((each.data.shape, each.data.dtype, dataclasses.replace(each, data=None)))
        groups.setdefault(key, []).append(number)
    for numbers in groups.values():
        first = series[numbers[0]]
        if len(numbers) == 1:
            yield numbers, *settled(first, settings)
            continue
        yield (
            numbers,
            *settled(first, settings, _Stack([series[number].data for number in numbers])),
        )

"""The passes at one scale: a TV pilot, a threshold in its groups, and rounds of ridge regression.

The threshold is the first step of Dabov, Foi, Katkovnik and Egiazarian's BM3D. The rounds follow
Herbreteau and Kervrann's NL-Ridge and LIChI: each is given the last result with a share of the
noise put back, and groups the patches anew. The constants are those of least error on the Kodak
images, on films made from them, and on synthetic cells.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from napari_tv.cutting import even_runs
from napari_tv.kernels.pool import spread, thread_count
from napari_tv.kernels.variation.weighted import weighted_rof
from napari_tv.models.noise_profile import speck_area
from napari_tv.models.wiener.groups import Grouping, Groups, Sides
from napari_tv.steps import rescaled

SMALLEST_SIDE = 16  # of a plane that has enough patches for a group

_PILOT_WEIGHT, _PILOT_ITERATIONS = 0.4, 20  # the first in units of σ
_BAND = 400  # rows of a large plane, whose pilot is one thread's task
_THRESHOLD = 2.7  # σ
_ROUNDS = ((0.7, 0.9), (0.55, 1.1), (0.4, 1.5))  # the share of the noise, and the factor on λ

# Patches and steps for the threshold and each round, by how many axes cross the plane.
_PLANE = (((8, 8), (4, 4)), ((8, 8), (6, 6)), ((4, 8), (4, 5)), ((8, 4), (5, 4)))
# With smaller groups in the last two rounds too, this takes a third less time, and loses 0.04 dB.
_QUICK_PLANE = (((8, 8), (5, 5)), ((8, 8), (7, 7)), ((4, 8), (4, 7)), ((8, 4), (7, 4)))
_SMALLER_PLANE = (((8, 8), (4, 4)), ((8, 8), (6, 6)), ((8, 8), (6, 6)), ((8, 8), (6, 6)))
_STACK = (
    ((4, 4, 4), (3, 3, 3)),
    ((4, 8, 8), (3, 6, 6)),
    ((2, 8, 8), (2, 6, 6)),
    ((4, 4, 8), (3, 3, 6)),
)
_THICK_SLICES = (
    ((2, 4, 8), (1, 3, 6)),
    ((2, 8, 8), (2, 6, 6)),
    ((2, 8, 8), (2, 6, 6)),
    ((2, 8, 8), (1, 6, 6)),
)
_FILM_OF_VOLUMES = (
    ((2, 2, 4, 4), (2, 2, 3, 3)),
    ((4, 2, 4, 8), (3, 2, 3, 6)),
    ((2, 2, 8, 8), (2, 2, 6, 6)),
    ((4, 2, 4, 4), (3, 2, 3, 3)),
)
_THICK = 2.5  # pixels from one slice to the next, beyond which a patch is two slices deep


@dataclass(frozen=True)
class Scale:
    """An image at one size. Its axes are (component, time, depth, row, column).

    Groups are found in the first component, and serve all.
    """

    noisy: np.ndarray
    variance: np.ndarray  # of white noise at each pixel
    power: np.ndarray  # of the noise over that, at each of the 8 × 8 cosines
    origin: Sides  # in the whole image
    slice_step: float  # in pixels
    pulse: float  # the square of what one photon adds to a pixel
    wanted: np.ndarray | None = None  # which rows need be restored, if not all

    @property
    def typical_power(self) -> float:
        """The power at the frequencies that hold most of the noise."""
        return speck_area(self.power) * float(self.power.mean())


def tv_pilot(
    scale: Scale, weight: float = _PILOT_WEIGHT, iterations: int = _PILOT_ITERATIONS
) -> np.ndarray:
    """ROF on each plane, with so much weight for each σ of the noise at a pixel."""
    shape = (-1, *scale.noisy.shape[-2:])
    weights = np.sqrt(scale.variance * np.float32(weight**2 * scale.power[:4, :4].mean()))
    planes, weights = np.ascontiguousarray(scale.noisy).reshape(shape), weights.reshape(shape)
    out, rows = np.empty_like(planes), planes.shape[1]

    def of_planes(part: slice) -> None:
        weighted_rof(planes[part], weights[part], iterations, out[part])

    def of_rows(part: slice) -> None:
        """An iteration reaches one row further, so this margin makes a band exact."""
        first = max(part.start - iterations - 1, 0)
        wide = np.s_[:, first : part.stop + iterations + 1]
        weighted_rof(planes[wide], weights[wide], iterations, band := np.empty_like(planes[wide]))
        out[:, part] = band[:, part.start - first : part.stop - first]

    if len(planes) == 1 and rows > _BAND:
        spread(of_rows, even_runs(0, rows, math.ceil(rows / _BAND)))
    else:
        spread(of_planes, even_runs(0, len(planes), thread_count()))
    return out.reshape(scale.noisy.shape)


def restoring(
    scale: Scale, pilot: np.ndarray, finest: bool, quick: bool = False
) -> Generator[float, None, np.ndarray]:
    """The image after all passes. It yields the fraction done."""
    shape = scale.noisy.shape[1:]
    margins = [(0, 0)] * 3 + [(0, max(0, SMALLEST_SIDE - length)) for length in shape[2:]]
    noisy, variance, estimate = (
        np.pad(each, margins, "symmetric") if np.any(margins) else each
        for each in (scale.noisy, scale.variance, pilot)
    )
    groupings = _groupings(shape, scale.slice_step, finest, quick)
    for number, grouping in enumerate(groupings):
        groups = Groups(noisy.shape[1:], scale.origin, grouping, scale.wanted)
        yield (done := number / len(groupings))
        yield from rescaled(groups.matching(estimate[0]), done, 0)
        results = []
        for data, own, last in zip(noisy, variance, estimate, strict=True):
            if number:
                share, factor = _ROUNDS[number - 1]
                factor *= share**2 * scale.typical_power
                mixed = data - last
                mixed *= share
                mixed += last
                steps = groups.regressing(mixed, last, own, factor)
            else:
                power = scale.power[:: 8 // grouping.patch[2], :: 8 // grouping.patch[3]]
                steps = groups.thresholding(data, own, _THRESHOLD**2 * power)
            yield done
            results.append((yield from rescaled(steps, done, 0)))
        found = np.stack(results) if len(results) > 1 else results[0][None]
        if scale.wanted is not None:
            np.copyto(found, estimate, where=np.isnan(found))
        estimate = found
    return estimate[..., : shape[2], : shape[3]]


def _groupings(
    shape: Sides, slice_step: float, finest: bool, quick: bool = False
) -> list[Grouping]:
    """Only the finest scale searches far, so that a tile's margin need not be wide."""
    table: tuple[tuple[Sides, Sides], ...]
    if shape[0] > 1:
        table, search, counts = _FILM_OF_VOLUMES, (7, 3, 5, 16), (16, 48, 48, 48)
    elif shape[1] > 1:
        table = _THICK_SLICES if slice_step > _THICK else _STACK
        search, counts = (1, 11, 9, 16), (16, 64, 64, 64)
    elif finest and quick:
        table, search, counts = _QUICK_PLANE, (1, 1, 31, 32), (16, 48, 32, 32)
    elif finest:
        table, search, counts = _PLANE, (1, 1, 31, 32), (16, 48, 48, 48)
    else:
        table, search, counts = _SMALLER_PLANE, (1, 1, 15, 16), (16, 48, 48, 48)
    groupings = []
    for (patch, step), count in zip(table, counts, strict=True):
        patch, step = (
            tuple(map(min, (1, 1, *sides)[-4:], (*shape[:2], 8, 8))) for sides in (patch, step)
        )
        groupings.append(Grouping(patch, step, search, count))
    return groupings

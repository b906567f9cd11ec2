"""A problem as TV-Wiener works on it: mended, in units of σ, and with the noise at each pixel."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Self

import numpy as np

from napari_tv.models.defects import filled, markers_in, mended, padding_in
from napari_tv.models.noise_profile import NoiseProfile, speck_area
from napari_tv.models.planes import BRIGHTNESS_WIDTH, blurred, box, filtered, mean_near
from napari_tv.models.solver import Problem
from napari_tv.models.variation.colour import Colour
from napari_tv.models.wiener import candidates
from napari_tv.models.wiener.passes import Scale
from napari_tv.models.wiener.plane_levels import plane_levels

_GRID = 2 ** (candidates.LEVELS - 1)  # pixels that make one of the coarsest scale
_DOUBT = 0.3  # of the variance of strongly correlated noise
_LEAST_VARIANCE = 1e-4  # in units of σ²
_SECOND_DIFFERENCE = np.array([1, -2, 1]) / np.sqrt(6)


class Working:
    """Its arrays have the axes (channel, time, depth, row, column), and no plane without data."""

    def __init__(self, problem: Problem, profiles: Sequence[NoiseProfile]) -> None:
        ndim, shape = len(problem.shape), problem.shape
        plane = list(problem.plane or range(ndim)[-2:])
        others = sorted(set(range(ndim)) - set(plane), key=lambda axis: shape[axis] > 1)
        self._order, self._problem = [0, *(1 + axis for axis in others + plane)], problem
        steps = [problem.spacing[axis] for axis in others[-1:]] or [1.0]
        origin = [(problem.origin or (0,) * ndim)[axis] for axis in others + plane]
        origin = [0] * (4 - ndim) + origin

        image = self.arranged(problem.image)
        self.unit = float(np.sqrt(np.mean([each.sigma**2 for each in profiles]))) or 1.0
        self._centres = [_middle(channel) for channel in image]
        self.profiles = [
            _in_units(*each, self.unit) for each in zip(profiles, self._centres, strict=True)
        ]
        data = np.stack(list(map(self._mended, image, profiles, self._centres, self.profiles)))
        self._kept = np.ix_(
            *(~np.isnan(data).all(axis=rest) for rest in ((0, 2, 3, 4), (0, 1, 3, 4)))
        )
        data = data[:, *self._kept]
        self.present, self.data = ~np.isnan(data), data
        if not data.size:
            return
        self.data = filled(data)
        self.variance = np.stack(list(map(_variance, self.data, self.present, self.profiles)))
        self.colour = Colour.of("luma_chroma", len(profiles), 1.0)
        # A window is widened to start where a pixel of the coarsest scale does.
        self._before = [start % _GRID for start in origin[2:]]
        self._origin = (*origin[:2], *np.subtract(origin[2:], self._before).tolist())
        self._slice_step = steps[0] / min(problem.spacing[axis] for axis in plane)

    def scales(self, data: np.ndarray) -> list[Scale]:
        """The pyramid of `data`, which is like its own, in luminance and chrominance if colour."""
        basis, variance = self.colour.basis, self.variance
        if basis is not None:
            variance = np.einsum("ij,j...->i...", np.square(basis, dtype=np.float32), variance)
        powers = [
            np.mean([profile.power(8, 8, level) for profile in self.profiles], axis=0)
            for level in range(candidates.LEVELS)
        ]
        noisy, variance = self.widened(data), self._padded(variance)
        pulse = min(max(profile.gain, 0) for profile in self.profiles) ** 2
        finest = Scale(noisy, variance, powers[0], self._origin, self._slice_step, pulse)
        return candidates.pyramid(finest, powers)

    def raw(self) -> np.ndarray:
        """`data` before it was mended."""
        return self.taken(self._problem.image)

    def taken(self, image: np.ndarray) -> np.ndarray:
        """An image like the problem's, as `data` would hold it."""
        values = self.cut(image) - np.reshape(self._centres, (-1, 1, 1, 1, 1))
        return np.where(self.present, (values / self.unit).clip(-1e9, 1e9), self.data).astype("f4")

    def of_mean(self, picture: np.ndarray, variance: np.ndarray, count: float) -> Self:
        """The same for a mean of so many planes of this variance. Its `unit` is in this one's."""
        mean, root = copy.copy(self), count**0.5
        mean.unit, mean.data = 1 / root, picture[None, None, None] * np.float32(root)
        mean.variance = variance[None, None, None]
        mean.present = self.present.any(axis=(1, 2), keepdims=True)
        mean.profiles = [dataclasses.replace(it, gain=it.gain / root) for it in self.profiles]
        return mean

    def widened(self, data: np.ndarray) -> np.ndarray:
        """`data` as the finest scale holds it."""
        return self._padded(self.colour.turned(data))

    def narrowed(self, estimate: np.ndarray) -> np.ndarray:
        """The reverse of `widened`."""
        return self.colour.turned(estimate[..., self._before[0] :, self._before[1] :], back=True)

    def arranged(self, image: np.ndarray) -> np.ndarray:
        """A view of an array in the problem's shape, with these axes."""
        turned = (image if image.ndim == len(self._order) else image[None]).transpose(self._order)
        return turned[:, *(None,) * (5 - turned.ndim)]

    def cut(self, image: np.ndarray) -> np.ndarray:
        """An array in the problem's shape, laid out like `data`."""
        return self.arranged(image)[:, *self._kept]

    def put(self, values: np.ndarray, out: np.ndarray) -> None:
        """The reverse of `cut`."""
        self.arranged(out)[:, *self._kept] = values

    def write(self, estimate: np.ndarray, out: np.ndarray) -> None:
        """Put an estimate of `data` in `out`. Pixels that hold no data stay as they were."""
        unit, target = np.float64(self.unit), self.arranged(out)
        if estimate.size == out.size and self.present.all():
            for place in np.ndindex(estimate.shape[:-2]):
                target[place] = estimate[place] * unit + self._centres[place[0]]
            return
        out[...] = self._problem.image
        values = estimate * unit + np.reshape(self._centres, (-1, 1, 1, 1, 1))
        self.put(np.where(self.present, values, self.cut(out)), out)

    def _mended(
        self, values: np.ndarray, given: NoiseProfile, centre: float, profile: NoiseProfile
    ) -> np.ndarray:
        data = np.empty(values.shape, np.float32)
        for place in np.ndindex(values.shape[:-2]):  # a plane stays in the processor's cache
            data[place] = (np.subtract(values[place], centre, dtype=float) / self.unit).clip(
                -1e9, 1e9
            )
        data[padding_in(values, given.padding, given.padding_area)] = np.nan
        data[markers_in(values, given.ends)] = np.nan
        if data.size > data[0, 0].size:
            data[np.ptp(data, axis=(2, 3)) == 0] = np.nan  # blank frames
        return mended(data, profile).astype(np.float32, copy=False)

    def _padded(self, values: np.ndarray) -> np.ndarray:
        margins = [(0, 0)] * 3 + [(before, 0) for before in self._before]
        return np.pad(values, margins, "symmetric") if any(self._before) else values


def _middle(channel: np.ndarray) -> float:
    sample = channel[..., ::7, ::7].ravel()
    sample = np.sort(
        sample[~np.isnan(sample)] if not np.isnan(sample).all() else channel[~np.isnan(channel)]
    )
    return float(sample[len(sample) // 2]) if sample.size else 0.0


def _in_units(profile: NoiseProfile, centre: float, unit: float) -> NoiseProfile:
    # Recipes before version 4 hold correlated noise too low, and were made with this allowance.
    more = 1 if profile.is_guarded else 1 + _DOUBT * (1 - 1 / speck_area(profile.power(8, 8)))
    return dataclasses.replace(
        profile,
        sigma=more**0.5 * profile.sigma / unit,
        gain=more * profile.gain / unit,
        offset=(profile.offset - centre) / unit,
        floor=more * profile.floor / unit / unit,
        row_stripes=profile.row_stripes / unit,
        column_stripes=profile.column_stripes / unit,
        padding_area=0,
    )


def _variance(data: np.ndarray, present: np.ndarray, profile: NoiseProfile) -> np.ndarray:
    """The noise's variance at each pixel, from the brightness round it."""
    variance = blurred(data, BRIGHTNESS_WIDTH) if profile.gain else np.empty_like(data)
    for place in np.ndindex(data.shape[:-2]):
        variance[place] = np.maximum(profile.variance(variance[place]), _LEAST_VARIANCE)
    if profile.by_plane:
        variance *= plane_levels(data, variance, present, profile)[..., None, None]
    elif profile.uneven:
        # The finest detail is nearly all noise.
        taps, response = _SECOND_DIFFERENCE, np.sin(np.pi * np.arange(8) / 16) ** 4
        finest = np.average(profile.power(8, 8), weights=np.outer(response, response))
        seen = mean_near(np.square(filtered(data, taps, taps)), present, box(19))
        ratio = seen / np.maximum(finest * mean_near(variance, present, box(19)), _LEAST_VARIANCE)
        variance *= mean_near(ratio, present, box(11)).clip(1e-3, 1e3)
    return np.maximum(variance, _LEAST_VARIANCE)

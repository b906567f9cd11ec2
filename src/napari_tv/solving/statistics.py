"""A channel's intensity range and noise level, from a sample whose size is bounded."""

import copy
import dataclasses
import itertools
import math
from typing import Any, Self

import numpy as np

from napari_tv.models.intensities import Intensities, despeckled, usual_ends
from napari_tv.models.rule_of_thumb import Scene
from napari_tv.models.statistics import Impulses
from napari_tv.noise.anscombe import Anscombe
from napari_tv.noise.fit import NoiseFit, fit_noise
from napari_tv.noise.impulse_density import impulses_in
from napari_tv.noise.impulse_test import ImpulseNoise, impulse_noise_in
from napari_tv.noise.parameters import Noise
from napari_tv.noise.roughness import roughness_of
from napari_tv.once import once
from napari_tv.solving.arrays import read
from napari_tv.solving.axes.boxes import spread_boxes
from napari_tv.solving.axes.layout import Layout

_SAMPLE = 2**18  # pixels read, at most
_BLOCKS = 16  # that a larger image's sample comes in
_RANGE_SAMPLE = 2**14  # pixels that the range is taken from


class ChannelStatistics:
    """One channel of a whole stack. Nothing is read until a figure is asked for."""

    def __init__(self, image: Any, layout: Layout, channel: int) -> None:
        self._image, self._layout, self._channel = image, layout, channel
        self._given: Any = None

    @classmethod
    def each(cls, image: Any, layout: Layout) -> list[Any]:
        """The statistics of each channel that is denoised."""
        return [cls(image, layout, channel) for channel in range(layout.channels)]

    def given(self, noise: Noise | None) -> Self:
        """The same, with what the user knows of this channel's noise in place of the estimate."""
        if noise is None:
            return self
        known = copy.copy(self)
        known._given = noise
        vars(known).pop("noise", None)
        return known

    @once
    def range(self) -> float:
        """The span of the intensities, without those far beyond all but a thousandth of them."""
        return float(np.ptp(self._usual)) if self._usual.size else 0.0

    @once
    def magnitude(self) -> float:
        """The largest absolute intensity within `range`."""
        return float(np.abs(self._usual).max(initial=0))

    @once
    def noise(self) -> NoiseFit:
        """Its noise, taken to hold no impulses."""
        fit, given = fit_noise(self._blocks), self._given
        if given is None:
            return fit
        sigma = given.sigma
        if sigma is None and given.gain:
            values = np.concatenate(
                [block[~np.isnan(block)] for block in self._blocks], dtype=float
            )
            sigma = math.sqrt(
                max(given.gain * (values.sum() / (values.size or 1) - given.offset), 0)
            )
        sigma = fit.sigma if sigma is None else sigma
        return dataclasses.replace(fit, sigma=sigma, gain=given.gain, offset=given.offset)

    @property
    def sigma(self) -> float:
        """The standard deviation of the noise, as an RMS over the channel."""
        return self.noise.sigma

    @property
    def transform(self) -> Anscombe:
        """What makes its noise even. If all of that was given, no pixel is read."""
        noise = self._given if self._given and self._given.sigma is not None else self.noise
        return Anscombe(noise.sigma, noise.gain, noise.offset)

    @property
    def scene(self) -> Scene | None:
        """How its picture stands to that noise, if it is large enough to tell."""
        return self.noise.scene

    @once
    def roughness(self) -> float:
        """`sigma`, if the noise is white. A blurred picture cannot be mistaken for that."""
        return roughness_of(self._blocks)

    @once
    def span(self) -> float:
        """The span of the intensities, without isolated pixels."""
        low, high = usual_ends(self._despeckled)
        return high - low or self.range

    @once
    def peak_to_peak(self) -> float:
        """The span of all that is larger than a pixel."""
        return float(np.ptp(self._despeckled.astype(float))) if self._despeckled.size else 0.0

    @once
    def impulses(self) -> Impulses:
        """Its impulse noise."""
        return impulses_in(self._blocks, self.span)

    @once
    def intensities(self) -> Intensities | None:
        """Units for the impulse models, unless it is flat."""
        values = np.concatenate([block[~np.isnan(block)] for block in self._blocks])
        varies = values.size and values.min() < values.max()
        return Intensities.of(values, self._despeckled) if varies else None

    @once
    def impulse_noise(self) -> ImpulseNoise | None:
        """Its impulse noise, if no other noise explains it."""
        return impulse_noise_in(self._blocks, self.impulses, self.span)

    @property
    def noise_without_impulses(self) -> NoiseFit:
        """The noise of its intact pixels."""
        return self.impulse_noise.rest if self.impulse_noise else self.noise

    @once
    def _despeckled(self) -> np.ndarray:
        values = np.concatenate([despeckled(block, (1, 2)).ravel() for block in self._blocks])
        return values[~np.isnan(values)]

    @once
    def _usual(self) -> np.ndarray:
        """The lowest and highest values that are no outliers; nothing if all are missing."""
        samples = []
        for block in self._blocks:
            step = math.ceil((block.size * len(self._blocks) / _RANGE_SAMPLE) ** (1 / block.ndim))
            # An odd step meets every phase of a mosaic or of interlaced lines.
            samples.append(block[(slice(None, None, step | 1),) * block.ndim].ravel())
        values = np.concatenate(samples)
        values = values[~np.isnan(values)]
        if values.size > 20:
            skip = math.ceil(values.size / 1000)
            values.partition((skip, -1 - skip))
            values = np.concatenate([values[: skip + 1], values[-1 - skip :]], dtype=np.float64)
            low, high = values[skip : skip + 2]
            if high > low:
                leeway = (high - low) / 4
                values = values[(values >= low - leeway) & (values <= high + leeway)]
        return np.array([values.min(), values.max()], np.float64) if values.size else values

    @once
    def _blocks(self) -> list[np.ndarray]:
        return self._read_blocks()

    def _read_blocks(self) -> list[np.ndarray]:
        """Blocks spread evenly over the channel. Their last axes are those of a sampled plane."""
        layout = self._layout
        plane = list(layout.plane)
        axes = sorted((*layout.axes, *layout.looped))
        lengths = {axis: layout.shape[axis] for axis in axes}
        whole = math.prod(lengths.values()) <= _SAMPLE
        sides, room = {}, _SAMPLE if whole else _SAMPLE // _BLOCKS
        for group in (plane, [axis for axis in axes if axis not in plane]):
            shortest_first = sorted(group, key=lengths.__getitem__)
            for left, axis in zip(itertools.count(len(group), -1), shortest_first):
                fair = lengths[axis] if whole else max(1, round(room ** (1 / left)))
                sides[axis] = min(lengths[axis], fair)
                room = max(1, room // sides[axis])

        blocks = []
        for box in spread_boxes(lengths, sides, 1 if whole else _BLOCKS):
            block = read(layout.piece(self._image, self._channel, box))
            places = [axes.index(axis) for axis in sorted(plane)]
            block = np.moveaxis(block, places, range(-len(plane), 0))
            blocks.append(block.reshape(-1, *(1,) * (2 - len(plane)), *block.shape[-len(plane) :]))
        return blocks


class MosaicStatistics(ChannelStatistics):
    """One colour of a mosaic, from the lattices that its samples lie on."""

    def _read_blocks(self) -> list[np.ndarray]:
        phases = itertools.product(super()._read_blocks(), (0, 1), (0, 1))
        lattices = [block[..., row::2, column::2] for block, row, column in phases]
        return [lattice for lattice in lattices if not np.isnan(lattice).all()] or lattices[:1]

"""A channel's intensity range and noise level, from a sample whose size is bounded."""

import copy
import dataclasses
import itertools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, Self, cast

import numpy as np

from napari_tv.kernels.pool import spread
from napari_tv.models.defects import markers_in, padding_in
from napari_tv.models.intensities import Intensities, despeckled, usual_ends
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.rule_of_thumb import Content
from napari_tv.models.statistics import Impulses
from napari_tv.noise.anscombe import Anscombe
from napari_tv.noise.fit import NoiseFit, fit_noise
from napari_tv.noise.impulse_density import impulses_in
from napari_tv.noise.measuring import Measured, Planes, measuring
from napari_tv.noise.padding import Flats, ends_of, flats_in
from napari_tv.noise.parameters import Noise
from napari_tv.noise.roughness import roughness_of
from napari_tv.once import once
from napari_tv.solving.arrays import read
from napari_tv.solving.axes.boxes import spread_boxes
from napari_tv.solving.axes.layout import Layout

_SAMPLE = 2**18  # pixels read, at most
_BLOCKS = 16  # that a larger image's sample comes in
_FULL = tuple(2.0**bits - 1 for bits in (8, 10, 12, 14, 16))
_RANGE_SAMPLE = 2**14  # pixels that the range is taken from


class ChannelStatistics:
    """One channel of a whole stack. Nothing is read until a figure is asked for."""

    def __init__(self, image: Any, layout: Layout, channel: int) -> None:
        self._image, self._layout, self._channel = image, layout, channel
        self._given: Any = None
        self._mend: tuple[str, ...] | None = None
        self._measured: Measured | None = None

    @classmethod
    def each(cls, image: Any, layout: Layout) -> list[Any]:
        """The statistics of each channel that is denoised."""
        return [cls(image, layout, channel) for channel in range(layout.channels)]

    def given(self, noise: Noise | None) -> Self:
        """The same, with what the user knows of this channel's noise in place of the estimate."""
        return self if noise is None else self._changed(_given=noise)

    def mending(self, mend: tuple[str, ...] | None) -> Self:
        """The same, with these defects to be mended whatever the evidence."""
        return self if mend == self._mend else self._changed(_mend=mend, _measured=None)

    def measuring(self) -> Iterator[None]:
        """Find `measured` in short steps, between which a job can stop."""
        if self._measured is None:
            stacks = self._data
            yield None
            is_whole = all(map(operator.is_, stacks, self._blocks))
            jobs: list[Callable[[], Any]] = [
                lambda: self.impulses if is_whole else impulses_in(stacks, self.span),
                lambda: self._fit,
            ]
            suspected, fit = spread(operator.call, jobs)
            planes = Planes(stacks, self._repeats(), self._flats.baseline)
            yield None
            steps = measuring(planes, fit.profile, suspected.density, self.span, self._mend)
            self._measured = yield from steps

    @property
    def measured(self) -> Measured:
        """What is to be removed from it."""
        list(self.measuring())
        return cast(Measured, self._measured)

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
        return dataclasses.replace(self._fit, profile=self._as_given(self._fit.profile))

    @once
    def profile(self) -> NoiseProfile:
        """All that is known of its noise: that of the intact pixels, and their defects."""
        flats = self._flats
        more: dict[str, Any] = {"ends": self._ends, "is_guarded": True}
        if flats.padding_area:
            more |= {"padding": flats.padding, "padding_area": flats.padding_area}
        given, doubted = self._given and self._given.sigma, self._doubted
        if given and doubted and given**2 > doubted.sigma * self.measured.profile.sigma:
            more["spectrum"] = doubted.spectrum  # for the σ that was given is nearer to that
        return self._as_given(dataclasses.replace(self.measured.profile, **more))

    @property
    def doubts(self) -> tuple[str, ...]:
        """What it may have but keeps, as that could be picture: defects, or "correlated_noise"."""
        is_doubted = self._doubted and not (self._given and self._given.sigma)
        return (*self.measured.doubts, *(["correlated_noise"] if is_doubted else []))

    @property
    def has_slight_noise(self) -> bool:
        """Whether there is next to nothing to remove."""
        low, high = usual_ends(self.values)
        return self.profile.sigma <= (high - low) / 500 and not self.profile.defects

    @property
    def values(self) -> np.ndarray:
        """Those of its sample that hold data."""
        return np.concatenate([block[~np.isnan(block)] for block in self._data], dtype=float)

    @property
    def saturation(self) -> float:
        """The value at which its pixels are full, if some are; or else 0."""
        values = np.concatenate([block.ravel() for block in self._blocks])
        top = float(np.fmax.reduce(values, initial=0))
        is_heaped = np.count_nonzero(values == top) > np.count_nonzero(values == top - 1) + 1
        return top if top in _FULL and is_heaped else 0.0

    @property
    def sigma(self) -> float:
        """The standard deviation of the noise, as an RMS over the channel."""
        return self.noise.sigma

    @property
    def transform(self) -> Anscombe:
        """What makes its noise even. If all of that was given, no pixel is read."""
        noise = self._given if self._given and self._given.sigma is not None else self.noise.profile
        return Anscombe(noise.sigma, noise.gain, noise.offset)

    @property
    def content(self) -> Content | None:
        """How its picture stands to that noise, if it is large enough to tell."""
        return self.noise.content

    @once
    def roughness(self) -> float:
        """`sigma`, if the noise is white. A blurred picture cannot be mistaken for that."""
        return roughness_of(self._data)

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

    def _changed(self, **changes: Any) -> Self:
        known = copy.copy(self)
        vars(known).update(changes)
        for name in ("noise", "profile"):
            vars(known).pop(name, None)
        return known

    def _as_given(self, profile: NoiseProfile) -> NoiseProfile:
        """`profile`, with what the user knows in place of the estimates."""
        if (given := self._given) is None:
            return profile
        sigma = given.sigma
        if sigma is None and given.gain:
            mean = self.values.sum() / (self.values.size or 1)
            sigma = math.sqrt(max(given.gain * (mean - given.offset), 0))
        sigma = profile.sigma if sigma is None else sigma
        floor = min(profile.floor if profile.gain else math.inf, sigma**2) * bool(given.gain)
        return dataclasses.replace(
            profile,
            sigma=sigma,
            gain=given.gain,
            offset=given.offset,
            floor=floor,
            uneven=False,
            by_plane=False,
        )

    @once
    def _fit(self) -> NoiseFit:
        return fit_noise(self._data, self._flats.baseline)

    @property
    def _doubted(self) -> NoiseProfile | None:
        """Correlated noise that could be picture, if that is far more than what is removed."""
        doubted, profile = self._fit.doubted, self.measured.profile
        is_more = doubted and doubted.sigma > 2 * profile.sigma and not profile.defects
        return doubted if is_more else None

    def _repeats(self) -> list[np.ndarray]:
        """Stacks in which one plane follows another, if the image is smoothed across its planes."""
        layout = self._layout
        across = [a for a in layout.axes if a not in layout.plane and layout.shape[a] > 1]
        if not across:
            return []
        if len(self._data[0]) > 1:
            return self._data
        return [self._with_gaps(it) for it in self._read_blocks(across[-1]) if len(it) > 1]

    @once
    def _ends(self) -> tuple[float, ...]:
        return ends_of(self._blocks)

    @once
    def _flats(self) -> Flats:
        return flats_in(self._blocks)

    @once
    def _data(self) -> list[np.ndarray]:
        return list(map(self._with_gaps, self._blocks))

    def _with_gaps(self, block: np.ndarray) -> np.ndarray:
        """With NaN for padding, markers, saturation and blank frames."""
        flats = self._flats
        empty = padding_in(block, flats.padding, flats.padding_area) | markers_in(block, self._ends)
        if len(block) > 1 and min(block.shape[1:]) > 1:
            empty[np.ptp(block, axis=(1, 2)) == 0] = True
        return np.where(empty, np.nan, block) if empty.any() else block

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

    def _read_blocks(self, paired: int | None = None) -> list[np.ndarray]:
        """Blocks spread evenly over the channel. Their last axes are those of a sampled plane.

        Along a `paired` axis they are three planes deep.
        """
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

        sides |= {} if paired is None else {paired: min(3, lengths[paired])}
        places = [axes.index(axis) for axis in sorted(plane)]

        def block_in(box: dict[int, slice]) -> np.ndarray:
            block = read(layout.piece(self._image, self._channel, box))
            block = np.moveaxis(block, places, range(-len(plane), 0))
            return block.reshape(-1, *(1,) * (2 - len(plane)), *block.shape[-len(plane) :])

        blocks = list(map(block_in, spread_boxes(lengths, sides, 1 if whole else _BLOCKS)))
        varied = blocks if whole else list(filter(_varies, blocks))
        if whole or 2 * len(varied) > _BLOCKS:
            return varied
        # Where most of a stack is blank, more of it has to be looked at.
        more = list(filter(_varies, map(block_in, spread_boxes(lengths, sides, 8 * _BLOCKS))))
        return more[:: max(1, len(more) // _BLOCKS)][:_BLOCKS] or varied or blocks


def _varies(block: np.ndarray) -> bool:
    return bool(np.fmax.reduce(block, None) > np.fmin.reduce(block, None))


class MosaicStatistics(ChannelStatistics):
    """One colour of a mosaic, from the lattices that its samples lie on."""

    def _read_blocks(self, paired: int | None = None) -> list[np.ndarray]:
        phases = itertools.product(super()._read_blocks(paired), (0, 1), (0, 1))
        lattices = [block[..., row::2, column::2] for block, row, column in phases]
        return [lattice for lattice in lattices if not np.isnan(lattice).all()] or lattices[:1]

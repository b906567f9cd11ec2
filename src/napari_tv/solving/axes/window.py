"""A box cut out of one piece of an image, to be solved in place of the whole."""

import itertools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.models.solver import in_each_channel
from napari_tv.solving.arrays import exact_dtype, read
from napari_tv.solving.axes.layout import Layout


@dataclass(frozen=True)
class Window:
    """A range of pixels along each smoothed axis. With periodic borders it may run over the end."""

    layout: Layout
    spans: tuple[range, ...]
    border: str

    @classmethod
    def around(
        cls,
        layout: Layout,
        core: tuple[range, ...],
        margins: tuple[int, ...],
        border: str,
        alignment: int = 1,
    ) -> Self:
        """The window that holds `core` and `margins`, as far as the image goes."""
        spans = []
        for span, margin, length in zip(core, margins, layout.piece_shape, strict=True):
            start, stop = (span.start - margin) // alignment * alignment, span.stop + margin
            if border != "periodic":
                spans.append(range(max(start, 0), min(stop, length)))
            else:
                spans.append(range(start, stop) if stop - start < length else range(length))
        return cls(layout, tuple(spans), border)

    @property
    def cuts(self) -> list[tuple[bool, bool]]:
        """For each axis, whether the image goes on before the window, and after it."""
        pairs = zip(self.spans, self.layout.piece_shape, strict=True)
        if self.border == "periodic":
            return [(len(span) < length, len(span) < length) for span, length in pairs]
        return [(span.start > 0, span.stop < length) for span, length in pairs]

    def read(self, image: Any, channel: int | slice, position: dict[int, int]) -> np.ndarray:
        """The values to solve, for one channel at a `position` along the looped axes.

        A cut is no border of the image. Where the model would treat it as one, a line of missing
        pixels is laid along it. `locate` allows for that.
        """
        shape = [len(span) + sum(pad) for span, pad in zip(self.spans, self._pads, strict=True)]
        if isinstance(channel, slice):
            shape.insert(0, self.layout.channels)
        values = np.empty(shape, exact_dtype(image))
        if any(map(any, self._pads)):
            values[...] = np.nan
        for runs in itertools.product(*map(_runs, self.spans, self.layout.piece_shape)):
            inside = map(_wrapped, runs, self.layout.piece_shape)
            box = {a: slice(r.start, r.stop) for a, r in zip(self.layout.axes, inside, strict=True)}
            part = self.layout.piece(image, channel, position | box)
            values[in_each_channel(self.locate(runs))] = read(part)
        return values

    def runs(self) -> list[list[range]]:
        """Along each axis, the runs of the image's pixels that it holds."""
        pairs = zip(self.spans, self.layout.piece_shape, strict=True)
        return [[_wrapped(run, length) for run in _runs(span, length)] for span, length in pairs]

    def locate(self, box: tuple[range, ...]) -> tuple[slice, ...]:
        """Where a `box` of the image lies in what `read` returns."""
        return tuple(
            slice(part[0] - span.start + before, part[-1] + 1 - span.start + before, part.step)
            for part, span, (before, _) in zip(box, self.spans, self._pads, strict=True)
        )

    @property
    def _pads(self) -> list[tuple[bool, bool]]:
        return [(False, False)] * len(self.spans) if self.border == "neumann" else self.cuts


def _runs(span: range, length: int) -> list[range]:
    """`span`, split where it crosses an end of the image."""
    ends = [span.start, *(end for end in (0, length) if span.start < end < span.stop), span.stop]
    return [range(start, stop) for start, stop in itertools.pairwise(ends)]


def _wrapped(run: range, length: int) -> range:
    return range(run.start % length, run.start % length + len(run))

"""`check`: whether a denoiser, ours or any other, has removed only noise."""

import dataclasses
import itertools
import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

from napari_tv.analysis.evidence.excess import Excess, finding_excess
from napari_tv.cutting import even_runs
from napari_tv.models import TVWiener
from napari_tv.models.memory import require_memory
from napari_tv.planning.arguments import plan_for
from napari_tv.solving.arrays import checked_image, read
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.loop import Callback, creeping, finish
from napari_tv.solving.solution import Solution

_AT_ONCE = 2**22  # pixels
_APART = 9  # pixels, within which marks count as one place
_MOST_PLACES = 1000
_OPTIONS = ("dims", "axes", "channel_axis", "spacing")

_Place = tuple[float, tuple[int, ...]]  # its height, and its pixel


@dataclass(frozen=True, kw_only=True, eq=False)
class Check:
    """Whether only noise was removed from an image.

    Attributes
    ----------
    passed : bool
        Whether all that was removed can be noise. An object that is too faint to see in the raw
        image can be lost all the same: `recovery` says how faint.
    verdict : str
        That, in one short sentence.
    findings : str
        The same, with the reasons.
    map : numpy.ndarray
        In the image's shape, and true where more than noise was removed.
    places : tuple
        The index of the worst pixel in each such place, with the worst place first.
    """

    passed: bool
    verdict: str
    findings: str
    map: np.ndarray = field(repr=False)
    places: tuple[tuple[int, ...], ...] = field(repr=False)


def check(raw: Any, restored: Any, *, progress: Callback | None = None, **options: Any) -> Check:
    """Whether `restored` differs from `raw` only by noise, and where it does not.

    Parameters
    ----------
    raw : array-like
    restored : array-like or Result
        Any denoiser's result, in the shape and the units of `raw`.
    progress, **options
        As for `solve`. The options are `dims`, `axes`, `channel_axis` and `spacing`.

    Examples
    --------
    >>> import napari_tv as tv, numpy as np
    >>> raw = np.random.default_rng(0).normal(100, 5, (64, 64))
    >>> tv.check(raw, np.full((64, 64), 100)).passed
    True
    >>> raw[30:34, 40:44] += 20
    >>> tv.check(raw, np.full((64, 64), 100)).verdict
    'Picture was removed in 1 place.'
    """
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise TypeError(f"There is no option called {unknown[0]!r}: give {', '.join(_OPTIONS)}.")
    pixels = checked_image(raw, "raw")
    result = checked_image(
        restored.image if isinstance(restored, Solution) else restored, "restored"
    )
    if tuple(result.shape) != tuple(pixels.shape):
        raise ValueError(f"restored must have the shape of raw, {pixels.shape}, not {result.shape}")
    if isinstance(restored, Solution) and restored._observation:
        raise ValueError(
            "restored is a reconstruction, which is meant to differ by more than noise"
        )
    layout = plan_for(raw, TVWiener(), **options).layout
    return finish(creeping(checking(pixels, result, layout)), progress)


def checking(raw: Any, restored: Any, layout: Layout) -> Generator[None, None, Check]:
    """`check`, yielding after each burst of work. The images are read a few planes at a time."""
    require_memory(math.prod(layout.shape))
    marks, places, found = np.zeros(layout.shape, bool), list[_Place](), list[Excess]()
    plane = [axis for axis in layout.spatial if axis in _plane_of(layout)]
    for channel, along, box in _parts(layout, plane):
        index = layout.index(channel, box)
        kept = [axis for axis, part in enumerate(index) if isinstance(part, slice)]
        order = np.argsort([axis in plane for axis in kept], kind="stable")
        views = [
            it.transpose(order) for it in (read(raw[index]), read(restored[index]), marks[index])
        ]
        before, after, own = (it[(None,) * (3 - it.ndim)] for it in views)
        excess = yield from finding_excess(before, after, planes_follow=along in layout.axes)
        own[...] = excess.heights > 0
        for height, place in _places_in(excess.heights):
            pixel = [part if isinstance(part, int) else part.start or 0 for part in index]
            for axis, at in zip(np.array(kept)[order], place[-len(kept) :], strict=True):
                pixel[axis] += at
            places.append((height, tuple(pixel)))
        found.append(dataclasses.replace(excess, heights=np.empty(0)))
        yield None
    return _judged(marks, sorted(places, reverse=True), found)


def _plane_of(layout: Layout) -> tuple[int, ...]:
    return layout.plane if len(layout.axes) > 1 else layout.axes


def _parts(layout: Layout, plane: list[int]) -> list[tuple[int, int | None, dict[int, Any]]]:
    """Each channel's runs of planes: the channel, the axis that they run along, and their box."""
    others = [axis for axis in layout.spatial if axis not in plane]
    if not others:
        return [(channel, None, {}) for channel in range(layout.channels)]
    along = max(others, key=lambda axis: (axis in layout.axes, layout.shape[axis]))
    others.remove(along)
    length, area = layout.shape[along], math.prod(layout.shape[axis] for axis in plane)
    count = min(length, math.ceil(length * area / _AT_ONCE)) if along in layout.axes else length
    each = itertools.product(
        range(layout.channels),
        even_runs(0, length, count),
        *(range(layout.shape[axis]) for axis in others),
    )
    return [
        (channel, along, {along: run} | dict(zip(others, position, strict=True)))
        for channel, run, *position in each
    ]


def _places_in(heights: np.ndarray) -> list[_Place]:
    if not heights.any():
        return []
    labels = ndimage.label(ndimage.maximum_filter(heights > 0, (1, _APART, _APART)))[0]
    pixels = np.argwhere(heights > 0)
    pixels = pixels[np.argsort(-heights[*pixels.T], kind="stable")]
    worst = pixels[np.unique(labels[*pixels.T], return_index=True)[1]]
    return [(float(heights[*pixel]), tuple(pixel.tolist())) for pixel in worst]


def _judged(marks: np.ndarray, places: list[_Place], found: list[Excess]) -> Check:
    """What holds of the whole counts if it does in a third of the parts."""

    def is_common(flags: list[Any]) -> bool:
        return 3 * sum(map(bool, flags)) >= len(flags)

    verdicts, remarks = [], []
    if places:
        count = f"{len(places):,} {'place' if len(places) == 1 else 'places'}"
        verdicts.append(f"Picture was removed in {count}.")
        remarks.append(
            f"The worst is at {places[0][1]}, and {_percent(marks)} of the image is marked."
        )
    if any(it.is_widespread for it in found):
        verdicts.append("More was removed than can be noise.")
    if is_common([it.stays for it in found]):
        verdicts.append("What was removed stays from plane to plane, as picture does.")
    if shift := max((it.shift for it in found), key=abs):
        verdicts.append(
            f"The result is {'darker' if shift > 0 else 'brighter'} by {abs(shift):.2g}."
        )
    if lone := sum(it.lone_pixels for it in found):
        pixels = "1 lone pixel was" if lone == 1 else f"{lone:,} lone pixels were"
        remarks.append(f"{pixels} also removed, and taken for hot pixels or bright photons.")
    passed, verdicts = not verdicts, verdicts or ["Only noise was removed."]
    return Check(
        passed=passed,
        verdict=verdicts[0],
        findings=" ".join([*verdicts, *remarks]),
        map=marks,
        places=tuple(pixel for _, pixel in places[:_MOST_PLACES]),
    )


def _percent(marks: np.ndarray) -> str:
    return f"{float(f'{100 * marks.mean():.2g}'):g}%"

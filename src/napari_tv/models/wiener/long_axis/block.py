"""One block of a film: what stays, what changes, and the rare events that both have missed."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.planes import CORNER, filtered
from napari_tv.models.solver import Problem
from napari_tv.models.wiener import candidates
from napari_tv.models.wiener.long_axis.events import putting_back
from napari_tv.models.wiener.long_axis.lasting import Lasting
from napari_tv.models.wiener.long_axis.tiles import QUICK_STEP, STEP, Tiles
from napari_tv.models.wiener.plane_levels import finest_power
from napari_tv.models.wiener.solver import finishing
from napari_tv.models.wiener.working import Working
from napari_tv.steps import reported, rescaled

_OF_THE_MEAN = (
    0.5  # about the share of its noise that the cleaned picture keeps, or loses in detail
)
_OF_EVENTS = 0.5  # the same, where they were put back
_CHANCE, _SLIGHT = 2.5, 1e-3  # standard deviations; and a share of the range
_OF_THE_WHOLE = 0.5  # a block's error, over that of a quick preview from a part of it
_SPAN = 17  # frames over which the error is pooled


@dataclass(frozen=True)
class Estimate:
    """Both have the problem's axes."""

    image: np.ndarray
    errors: np.ndarray  # over the noise's variance, in squares of `STEP` pixels


def estimating(
    problem: Problem, profile: NoiseProfile, is_quick: bool
) -> Generator[float, None, Estimate]:
    """For a problem with one long axis across its plane. It yields the fraction done."""
    squares = [
        -(-n // STEP) if axis in problem.plane else n for axis, n in enumerate(problem.shape)
    ]
    found = Estimate(np.empty(problem.shape, problem.dtype), np.zeros(squares, np.float32))
    working = Working(problem, [profile])
    yield 0.1
    if not working.data.size:
        found.image[...] = problem.image
        return found
    data, variance, noise = working.data[0, 0], working.variance[0, 0], working.profiles[0]
    present = working.present[0, 0]

    # The noise is made even by a picture times a trace, which is linear and so keeps the light.
    in_space = variance.mean(axis=0)
    in_time = np.tensordot(variance, 1 / in_space) / in_space.size
    _fill_from_other_frames(data, present, in_space, in_time)
    image, errors = yield from _by_low_rank(working, in_space, in_time, is_quick)

    removed, ends = data - image, (data.min(), data.max())
    removed *= present
    if noise.gain and not (noise.uneven or noise.by_plane):
        for own, out in zip(image, variance, strict=True):  # as an event adds noise of its own
            out[...] = np.clip(noise.variance(own), out / 4, None)
    events = yield from reported(putting_back(image, removed, variance, noise), lambda _: 0.9)
    for own, lost, there, factor in zip(image, removed.sum((1, 2)), present, in_time, strict=True):
        # A frame gets back the light that it has lost, unless that is both slight and by chance.
        total = np.sum(in_space, where=there)
        leeway = min(_CHANCE * np.sqrt(factor * total), _SLIGHT * np.ptp(ends) * there.sum())
        own += in_space * ((lost - np.clip(lost, -leeway, leeway)) / total)
    del removed
    yield 0.95
    working.write(image.clip(*ends, image)[None, None], found.image)
    errors += _OF_THE_MEAN / len(data) + _OF_EVENTS * _shares(events)
    if is_quick:  # so that patches take over about where they will in the whole block
        errors *= _OF_THE_WHOLE
    working.put(uniform_filter1d(errors, _SPAN, axis=0)[None, None], found.errors)
    return found


def _by_low_rank(
    working: Working, in_space: np.ndarray, in_time: np.ndarray, is_quick: bool
) -> Generator[float, None, tuple[np.ndarray, np.ndarray]]:
    """What lasts plus what changes, and the errors of the latter."""
    data, spreads, pattern = working.data[0, 0], np.sqrt(in_time), np.sqrt(in_space)
    lasting = Lasting.of(data, in_space, in_time)
    mean = working.of_mean(lasting.picture, in_space, lasting.count)
    picture = yield from rescaled(_cleaning(mean), 0.1, 0.2)

    changes = np.empty_like(data)
    for frame, spread in enumerate(spreads):
        changes[frame] = (data[frame] - lasting.at(frame, lasting.picture)) / (spread * pattern)
    ratios = np.tensordot(1 / in_time, working.variance[0, 0], 1) / (len(data) * in_space)
    common = lasting.trace / spreads / np.float32(lasting.count**0.5)
    tiles = Tiles(changes, ratios, working.profiles[0], common, QUICK_STEP if is_quick else STEP)
    yield from rescaled(tiles.factoring(), 0.3, 0.3)
    tiles.write(image := np.empty_like(data))
    if not is_quick:
        yield from rescaled(tiles.refitting(image), 0.6, 0.2)
        tiles.write(image)
    yield 0.8
    for frame, spread in enumerate(spreads):
        image[frame] = image[frame] * (spread * pattern) + lasting.at(frame, picture)
    return image, tiles.errors()


def _fill_from_other_frames(
    data: np.ndarray, present: np.ndarray, in_space: np.ndarray, in_time: np.ndarray
) -> None:
    """They tell a missing pixel far better than its neighbours do, and it then spoils no mean."""
    if present.all() or not (gaps := ~present & present.any(axis=0)).any():
        return
    frames, *pixels = np.nonzero(gaps)
    data[gaps] = (np.sum(data, axis=0, where=present) / present.sum(axis=0).clip(1))[*pixels]
    lasting = Lasting.of(data, in_space, in_time)
    data[gaps] = lasting.at(frames, lasting.picture[*pixels])


def _cleaning(mean: Working) -> Generator[float, None, np.ndarray]:
    """The picture that lasts, by TV-Wiener's passes."""
    scales = mean.scales(mean.data)
    found = yield from candidates.estimating(mean.widened(mean.data), scales, ["full"])
    image = yield from finishing(found["full"], mean, 1.0)
    # What it has lost at the finest scale beyond the noise is a grain that lasts, and goes back.
    removed, noise = mean.data - image, mean.variance.mean() * finest_power(mean.profiles[0])
    lost = np.mean(np.square(filtered(removed, CORNER, CORNER)))
    share = 1 - noise / max(lost, noise)
    return (image + np.float32(share) * removed)[0, 0, 0] * np.float32(mean.unit)


def _shares(marked: np.ndarray) -> np.ndarray:
    """The share of the pixels that are marked, in each square of `STEP`."""
    frames = np.flatnonzero(marked.any(axis=(1, 2)))
    down, across = (np.arange(0, length, STEP) for length in marked.shape[1:])
    shares = np.zeros((len(marked), len(down), len(across)), np.float32)
    counts = np.add.reduceat(np.add.reduceat(marked[frames], down, 1, np.float32), across, 2)
    shares[frames] = counts / STEP**2
    return shares

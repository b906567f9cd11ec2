"""`recovery`: how much of a faint spot survives, by planting some in the image itself."""

import dataclasses
import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_tv.models.checks import checked_integer, checked_number
from napari_tv.models.function import is_function, model_for
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.planning import planner
from napari_tv.recipes.recipe import following
from napari_tv.running.run import run
from napari_tv.solving.arrays import read
from napari_tv.solving.loop import Callback, creeping, finish
from napari_tv.solving.plan import Plan
from napari_tv.steps import reported, rescaled

SNRS = np.geomspace(0.5, 20, 9)  # a spot's height over the noise of one pixel

_PLANE, _STACK, _FEWEST_PLANES = 320, 96, 12  # pixels a side that are planted in; and planes
_FILM = 200  # frames, where the whole long axis is used
_SPOTS, _MOST_ROUNDS = 20, 3  # of each height; and the solves that may be spent on planting them
_APART, _APART_IN_TIME = 9, 11  # widths; and frames beyond their own


@dataclass(frozen=True, kw_only=True, eq=False)
class Recovery:
    """The share of a spot's height that a result keeps, against the spot's brightness.

    Attributes
    ----------
    amplitudes : numpy.ndarray
        The heights of the spots above the image, in its own units, rising.
    snr : numpy.ndarray
        The same, over the noise of one raw pixel.
    kept : numpy.ndarray
        The share of each height that the result keeps, as a mean over the spots.
    half : float or None
        The height above which at least half is kept. None if even the brightest keep less.
    findings : str
        That, in a sentence.
    """

    amplitudes: np.ndarray
    snr: np.ndarray
    kept: np.ndarray
    half: float | None = field(init=False)
    findings: str = field(init=False)

    def __post_init__(self) -> None:
        short = np.flatnonzero(self.kept < 0.5)
        if not short.size:
            half = float(self.amplitudes[0])
            words = f"Over half is kept even at {_counts(half)} above background."
        elif short[-1] == len(self.kept) - 1:
            half, top = None, _counts(self.amplitudes[-1])
            words = f"Under half is kept even at {top} above background."
        else:
            pair = slice(short[-1], short[-1] + 2)
            half = math.exp(np.interp(0.5, self.kept[pair], np.log(self.amplitudes[pair])))
            words = f"Half is kept at {_counts(half)} above background."
        object.__setattr__(self, "half", half)
        object.__setattr__(self, "findings", words)


def recovery(
    image: Any,
    model: Any = None,
    *,
    width: float = 1.5,
    frames: int = 1,
    progress: Callback | None = None,
    **options: Any,
) -> Recovery:
    """How much of a spot's height survives denoising, at heights from faint to bright.

    Gaussian spots are planted, with their own shot noise, in the middle of the image's first
    channel. That part is denoised with and without them, with the same settings.

    Parameters
    ----------
    image, progress, **options
        As for `solve`, but for `start`.
    model : model, Recipe or function, optional
        Left out, it is the automatic mode. A function takes an image, and returns it denoised.
    width : float
        The spots' standard deviation, in pixels.
    frames : int
        How many frames or slices of a stack each spot lasts.

    Examples
    --------
    >>> import napari_tv as tv, numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> raw = np.random.default_rng(0).normal(100, 5, (128, 128))
    >>> float(tv.recovery(raw, lambda image: gaussian_filter(image, 1.5)).kept[0].round(2))
    0.5
    """
    width, frames = checked_number("width", width), checked_integer("frames", frames)
    model = model_for(model) if is_function(model) else model
    description, asked = following(model, image, options)
    plan = finish(planner.plan(description, dataclasses.replace(asked, guesses_channels=True)))
    steps = recovering(plan, width, frames)
    return finish(creeping(reported(steps, lambda _: None)), progress)


def recovering(plan: Plan, width: float, frames: int) -> Generator[float, None, Recovery]:
    """`recovery` under a plan. It yields the fraction done."""
    if plan.observation:
        raise ValueError("spots can be planted only for a denoiser, not for a reconstruction")
    along = _along(plan, width, frames)
    part = _middle(plan, width, frames, along)
    layout = dataclasses.replace(plan.layout, shape=part.shape)
    profile = plan.original_statistics[0].profile
    if not profile.sigma:
        raise ValueError("no noise was found in the image, so no spot is too faint to survive")
    fixed = plan.with_model(plan.full_model).changed(states=())

    def restoring(values: np.ndarray) -> Generator[float, None, np.ndarray]:
        result = yield from reported(run(fixed.on(values, layout)), lambda at: at.fraction)
        return result.image

    def first_channel(values: np.ndarray) -> np.ndarray:
        """A view with the axes (plane, row, column)."""
        others = {axis: n // 2 for axis, n in enumerate(part.shape) if axis != along}
        others = {axis: at for axis, at in others.items() if axis not in layout.plane}
        kept = [axis for axis in layout.spatial if axis not in others]
        view = layout.piece(values, 0, others)
        view = view.transpose(np.argsort([axis != along for axis in kept], kind="stable"))
        return view[None] if along is None else view

    places, random = _places(first_channel(part), width, frames), np.random.default_rng(0)
    amplitudes = SNRS * _noise_at(first_channel(part), places, profile)
    rounds = min(math.ceil(_SPOTS * len(SNRS) / len(places)), _MOST_ROUNDS)
    rounds = max(rounds, math.ceil(2 * len(SNRS) / len(places)))
    share, sums, counts = 1 / (rounds + 1), np.zeros(len(SNRS)), np.zeros(len(SNRS))
    base = first_channel((yield from rescaled(restoring(part), 0, share)))
    spots = _spots(amplitudes, rounds * len(places), width, frames, profile, random)
    for number in range(rounds):
        planted, own = part.copy(), list(zip(places, spots[number::rounds], strict=False))
        for (first, row, column), (_, light) in own:
            reach = light.shape[1] // 2
            rows, columns = (slice(at - reach, at + reach + 1) for at in (row, column))
            first_channel(planted)[first : first + frames, rows, columns] += light
        result = yield from rescaled(restoring(planted), (number + 1) * share, share)
        rise = first_channel(result) - base
        for (first, row, column), (kind, _) in own:
            sums[kind] += rise[first : first + frames, row, column].mean()
            counts[kind] += 1
    return Recovery(amplitudes=amplitudes, snr=SNRS.copy(), kept=sums / (counts * amplitudes))


def _along(plan: Plan, width: float, frames: int) -> int | None:
    """The axis that spots last along, once it is sure that they fit."""
    layout = plan.layout
    across = [
        axis for axis in layout.spatial if axis not in layout.plane and layout.shape[axis] > 1
    ]
    along = max(across, key=lambda axis: (axis in layout.axes, layout.shape[axis]), default=None)
    most = 1 if along is None else layout.shape[along]
    if not 1 <= frames <= most:
        raise ValueError(f"frames must be from 1 to {most} for this image, not {frames}")
    if len(layout.plane) < 2 or min(layout.shape[axis] for axis in layout.plane) < _step(width):
        raise ValueError(f"spots of width {width:g} need planes of {_step(width)} pixels a side")
    return along


def _step(width: float) -> int:
    return math.ceil(_APART * max(width, 1.5))


def _middle(plan: Plan, width: float, frames: int, along: int | None) -> np.ndarray:
    """The part of the image that is planted in, with all its channels."""
    layout = plan.layout
    is_stack = along in layout.axes
    sides = {axis: 3 if axis in layout.axes else 1 for axis in layout.spatial}
    sides |= dict.fromkeys(layout.plane, max(_STACK if is_stack else _PLANE, 4 * _step(width)))
    if along is not None:
        least = _FILM if plan.blocks(plan.channels[0]) else _FEWEST_PLANES
        sides[along] = max(least, 3 * frames) if is_stack else frames
    firsts = {axis: max(layout.shape[axis] - side, 0) // 2 for axis, side in sides.items()}
    box = {axis: slice(firsts[axis], firsts[axis] + side) for axis, side in sides.items()}
    return read(plan.original[layout.index(slice(None), box)]).astype(plan.dtype)


def _places(planes: np.ndarray, width: float, frames: int) -> np.ndarray:
    """Each spot's first plane, row and column. A place has only one, or a film would learn it."""
    step, random = _step(width), np.random.default_rng(0)
    rows, columns = (
        n % step // 2 + step // 2 + step * np.arange(n // step) for n in planes.shape[1:]
    )
    grid = np.stack(np.meshgrid(rows, columns, indexing="ij"), -1).reshape(-1, 2)
    free = len(planes) - frames
    starts = random.integers(free // 4, free - free // 4 + 1, len(grid))
    places = np.column_stack([starts, grid])
    places = places[[not np.isnan(planes[t : t + frames, y, x]).any() for t, y, x in places]]
    if not len(places):
        raise ValueError("the middle of the image has no data to plant spots in")
    return places


def _noise_at(planes: np.ndarray, places: np.ndarray, profile: NoiseProfile) -> float:
    """That of the typical place."""
    near = [
        np.nanmean(planes[t, max(y - 3, 0) : y + 4, max(x - 3, 0) : x + 4]) for t, y, x in places
    ]
    return math.sqrt(np.median(profile.variance(np.array(near)))) or profile.sigma


def _spots(
    amplitudes: np.ndarray,
    most: int,
    width: float,
    frames: int,
    profile: NoiseProfile,
    random: np.random.Generator,
) -> list[tuple[int, np.ndarray]]:
    """In a random order, each with the number of its height.

    They come in pairs whose shot noise is opposite, so that it adds no error to the mean.
    """
    reach = (_step(width) - 1) // 2
    line = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / width))
    spots = []
    for kind in np.arange(most // 2) % len(amplitudes):
        light = np.tile(amplitudes[kind] * np.outer(line, line), (frames, 1, 1))
        noise = random.normal(0, np.sqrt(max(profile.gain, 0) * light))
        spots += [(int(kind), light + noise), (int(kind), light - noise)]
    return [spots[number] for number in random.permutation(len(spots))]


def _counts(amplitude: float) -> str:
    return f"{float(f'{amplitude:.2g}'):g} counts"

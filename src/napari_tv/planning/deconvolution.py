"""What a deconvolution takes from the data: the PSF's ground, the camera, and how far to go."""

import dataclasses
import itertools
import math
from collections.abc import Generator, Sequence
from typing import Any, cast

import numpy as np
from scipy import ndimage

from napari_tv.models import ROF
from napari_tv.models.checks import checked_switch
from napari_tv.models.microscope.camera import Camera
from napari_tv.models.microscope.observation import Microscope
from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.noise.parameters import Noise, per_channel
from napari_tv.notes.kinds import Fact, HeldAbove, MostlyBelow, NoiseFound, Note
from napari_tv.planning import psf
from napari_tv.planning.blur import Blur, checked_rounds
from napari_tv.planning.description import Description
from napari_tv.planning.options import Options
from napari_tv.planning.reconstruction import with_psf
from napari_tv.solving import light
from napari_tv.solving.arrays import read
from napari_tv.solving.axes.boxes import spread_boxes
from napari_tv.solving.axes.layout import Layout
from napari_tv.solving.inverse import Inverse
from napari_tv.solving.loop import iterate
from napari_tv.solving.plan import Plan
from napari_tv.solving.statistics import ChannelStatistics

_SAMPLE = {1: 2**18, 2: 300_000, 3: 2**20}  # pixels, by the number of axes
# A piece of up to so many times that is its own sample, as its result then needs no second solve.
_OWN_SAMPLE = 2.5
_PLACES = 8  # among which a larger one's sample is chosen


def plan(draft: Plan, description: Description, options: Options) -> Generator[None, None, Plan]:
    """`draft`, to undo the options' blur. With no model among them, that is chosen too."""
    layout, model, noise, blur = draft.layout, draft.model, options.noise, cast(Blur, options.blur)
    if blur.nonnegative is not None:
        checked_switch("nonnegative", blur.nonnegative)
    backgrounds, notes = _backgrounds(blur.background, layout.channels), list[Note]()
    rounds = _rounds(blur.rounds if model.deconvolves_in_rounds else None, layout.channels)
    given, optics = blur.psfs(layout, sizes_of(layout, description, options), draft.optics, notes)
    draft = draft.changed(optics=optics)
    is_bare = len(given) == 1 and not blur.nonnegative and blur.background is None
    is_bare = is_bare and not any(rounds)
    is_plain = is_bare and not model.deconvolves_in_rounds
    if is_plain and noise in (None, "gaussian") and getattr(model, "weight", 0) is not None:
        # The caller has said what to minimise.
        notes += psf.faults_of(given[0], is_prepared=False)
        return with_psf(draft.with_notes(*notes), given[0])

    psfs = [psf.prepared(each, layout, notes) for each in given]
    yield None
    known = draft.as_told(noise)
    cameras = []
    for number, (each, background) in enumerate(zip(known, backgrounds, strict=True)):
        camera = _camera(each, blur.nonnegative, background, model.deconvolves_in_rounds)
        cameras.append(dataclasses.replace(camera, rounds=rounds[number]))
        notes.append(NoiseFound(number, each.profile, each.has_slight_noise, is_mended=False))
        yield None
    draft = draft.with_notes(*notes, *floor_notes(cameras, known))
    is_even = not any(camera.gain or camera.hot_pixels for camera in cameras)
    # TV-Wiener needs noise to remove, and a blur that leaves the finest detail to it.
    is_sharp = psf.passes_detail(psfs[0]) and not psf.is_narrow(psfs[0])
    suits_tv = is_sharp or all(each.has_slight_noise for each in known)
    if options.model is None and is_bare and is_even and suits_tv:
        return with_psf(draft.with_model(ROF()), psfs[0])
    if is_plain and (is_even or (noise in (None, "auto") and model.joins(layout.channels))):
        return with_psf(draft, psfs[0])

    found = Inverse.of(draft, Microscope.of(psfs, cameras), statistics=known)
    if any(camera.saturation for camera in cameras):
        found = found.with_notes(Fact.SATURATED)
    if all(camera.nonnegative for camera in cameras):
        found = found.with_notes(HeldAbove(tuple(camera.background for camera in cameras)))
    return (yield from _with_rounds(found)) if model.deconvolves_in_rounds else found


def sizes_of(layout: Layout, description: Description, options: Options) -> tuple[float, ...]:
    """The pixel sizes in µm along the smoothed axes; nothing, unless all are known."""
    if options.in_microns:
        return options.pixel_sizes[-len(layout.axes) :]
    shift = len(layout.shape) - len(description.image.shape)  # if it is one of several
    sizes = [description.sizes.get(axis - shift, 0.0) for axis in layout.axes]
    return tuple(sizes) if description.in_microns and all(sizes) else ()


def _backgrounds(background: Any, count: int) -> list[float | None]:
    if background is None:
        return [None] * count
    if isinstance(background, tuple) and len(background) == count and None in background:
        return [_backgrounds(each, 1)[0] for each in background]
    try:
        return [each.offset for each in per_channel(Noise(offset=background), count)]
    except (TypeError, ValueError):
        raise ValueError(
            f"background must be a number, or one for each of {count} channels, not {background!r}"
        ) from None


def _rounds(rounds: Any, count: int) -> list[int]:
    """Each channel's, with 0 where they are yet to be found."""
    found = [each or 0 for each in checked_rounds(rounds)]
    if len(found) not in (1, count):
        raise ValueError(f"rounds must be one number, or one for each of {count} channels")
    return found * (count // len(found))


def floor_notes(cameras: Sequence[Camera], known: list[ChannelStatistics]) -> list[Note]:
    """A warning if holding a channel above its background would plainly brighten it."""
    for camera, each in zip(itertools.cycle(cameras), known, strict=False):
        middle = np.median(each.values) if each.values.size else np.inf
        if camera.nonnegative and middle < camera.background - each.profile.sigma:
            return [MostlyBelow(camera.background)]
    return []


def _camera(
    known: ChannelStatistics, nonnegative: bool | None, background: float | None, has_rounds: bool
) -> Camera:
    profile: NoiseProfile = known.profile
    values, gain = known.values, max(profile.gain, 0.0)
    low, high = (
        np.quantile(ndimage.uniform_filter1d(values, 16), (0.002, 1)) if values.size else (0, 0)
    )
    dark_noise = math.sqrt(gain * max(low - profile.offset, 0)) if gain else profile.sigma
    # Shot noise shows where no light is, even if too much of a background was subtracted.
    is_signed = nonnegative is None and low < -1.5 * dark_noise - 0.002 * (high - low)
    if nonnegative is None:
        nonnegative = background is not None or bool(gain) or not is_signed
    if background is None:
        # No light is where the noise would vanish, and never above the darkest part.
        background = min(profile.offset, low) if gain else low - (high - low)
        background = max(background, 0.0) if nonnegative and not is_signed else background
    if (
        has_rounds and not nonnegative
    ):  # the rounds stay above the background, so that goes far down
        background = min(background, low) - 4 * (high - low)
    sigma = max(profile.sigma, known.range / 1000)
    return Camera(
        sigma=float(sigma),
        gain=float(gain),
        offset=float(profile.offset) if gain else 0.0,
        background=float(background),
        nonnegative=bool(nonnegative),
        hot_pixels=bool(profile.hot_pixels or profile.impulse_density),
        saturation=known.saturation,
    )


def _with_rounds(draft: Inverse) -> Generator[None, None, Inverse]:
    """With each channel's brightening, and unless given the rounds that suit its liveliest part."""
    layout, microscope = draft.layout, cast(Microscope, draft.observation)
    lengths = {axis: layout.shape[axis] for axis in layout.spatial}
    sides = dict.fromkeys(lengths, 1) | dict(zip(layout.axes, layout.piece_shape, strict=True))
    most = _SAMPLE[min(layout.ndim, 3) or 1]
    is_own_sample = sides == lengths and math.prod(sides.values()) <= _OWN_SAMPLE * most
    while math.prod(sides.values()) > most and not is_own_sample:
        widths = dict(zip(layout.axes, microscope.margins(), strict=True))
        longest = max(layout.axes, key=lambda axis: sides[axis] / widths[axis])
        sides[longest] = sides[longest] * 7 // 8
    cameras, states, ratios, gains = [], [], [1.0], []
    for channel in draft.channels:
        boxes = spread_boxes(lengths, sides, 1 if sides == lengths else _PLACES)
        pieces = (read(layout.piece(draft.image, channel.index, box)) for box in boxes)
        values = max(pieces, key=_liveliness).reshape([sides[axis] for axis in layout.axes])
        model = channel.model.edited("strength", 1.0)
        solver = draft.solver(
            dataclasses.replace(channel, model=model), draft.problem(values, channel.tol), None
        )
        for _ in iterate(solver, channel.tol, 10_000):
            yield None
        camera = microscope.of_channel(channel.index).camera
        cameras.append(dataclasses.replace(camera, rounds=camera.rounds or solver.iterations or 1))
        states.append(solver.state())
        solver.write(result := np.empty_like(values))
        ratios.append(_height(result) / (_height(values) or np.inf))
        gains.append(light.gain_of(result, values, camera))
    microscope = dataclasses.replace(microscope, cameras=tuple(cameras))
    own = tuple(states) if sides == lengths else ()
    draft = draft.with_notes(*light.notes_on(gains))
    return draft.changed(observation=microscope, states=own, brightening=max(ratios))


def _height(values: np.ndarray) -> float:
    present = values[~np.isnan(values)]
    return float(np.ptp(np.quantile(present, (0.01, 0.999)))) if present.size else 0.0


def _liveliness(values: np.ndarray) -> float:
    present = values[~np.isnan(values)]
    return float(present.std()) if present.size else -1.0

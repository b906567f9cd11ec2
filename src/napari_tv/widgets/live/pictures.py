"""The preview's job: frames made ready to draw."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from threading import Event

import numpy as np

from napari_tv.models import ROF
from napari_tv.models.model import Model
from napari_tv.preview.frames import Frame
from napari_tv.preview.tiles import Box
from napari_tv.solving.residual import pooled
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.source import Readout, Source
from napari_tv.widgets.viewer.workers import Job

RESULT, SPLIT, REMOVED = VIEWS = ("Result", "Split", "Removed")

_QUICK_WEIGHT = 0.9  # times the noise, which is near the best on most images
_FAINTEST = 0.1  # of the noise's RMS: the least level that what was removed is divided by


@dataclass(frozen=True)
class Order:
    """What a picture is to be of."""

    source: Source
    model: Model
    view: str
    box: Box
    fills: bool  # whether the input is to stand in where there is no result yet
    whole: bool  # whether a picture with such gaps is of no use
    adds_layer: bool  # whether its first picture will have to add one


@dataclass(frozen=True)
class Picture:
    """A frame, made ready to draw."""

    frame: Frame
    readout: Readout | None  # None for a quick first picture, which is not yet the method's
    view: str
    limit: float | None  # of the contrast, if it shows what was removed
    before: np.ndarray | None  # the input's samples, for a split view
    empty: bool  # whether no pixel has a value
    result: np.ndarray  # as it was solved, whatever the view
    drawn: Event = field(default_factory=Event, compare=False)  # for the dock to set

    @property
    def brightening(self) -> float:
        """How many times as wide as its source's its contrast limits have to be."""
        is_float = self.frame.image.dtype.kind == "f"
        return self.readout.plan.brightening if self.readout and is_float else 1.0


def pictures(order: Order) -> Job:
    """Yield a picture now and then, and always at the end."""
    waits = order.adds_layer
    for picture in _solving(order):
        yield picture
        # Adding a layer takes napari twice as long while a job competes for Python's lock.
        while waits and picture and not picture.drawn.wait(0.02):
            yield None
        waits = waits and not picture


def _solving(order: Order) -> Job:
    if order.model.measures_noise and order.view != REMOVED:
        yield from _quickly(order)
    readout = yield from order.source.reading_out(order.model)
    source = dataclasses.replace(order.source, plan=readout.plan)
    frames = source.preview.frames(source.plan, source.without_channels(order.box))
    yield from _made_ready(frames, source, order, readout)


def _quickly(order: Order) -> Job:
    """Plain TV on planes, wherever there is no picture yet. It needs no fit of the noise."""
    source = order.source.as_guessed() if isinstance(order.model, Automatic) else order.source
    box, layout = source.without_channels(order.box), source.plan.layout
    # In a film that plays, it would flicker, and the next frames would never be solved.
    if source.preview.follows(source.plan, box) or not source.preview.has_gaps(source.plan, box):
        return
    axes = tuple(axis for axis in layout.axes if len(box[axis]) > 1)[-2:] or layout.plane
    weights = tuple(_QUICK_WEIGHT * each.roughness for each in source.plan.statistics)
    plan = source.plan.changed(
        model=ROF(weight=weights),
        layout=layout.along(dict.fromkeys(axes, 1.0)),
        tol=max(weights) / 20 or None,
        states=(),
    )
    frames = source.preview.frames(plan, box, gaps_only=True)
    yield from _made_ready(frames, source, order, None)


def _made_ready(
    frames: Iterator[Frame | None], source: Source, order: Order, readout: Readout | None
) -> Job:
    before = None
    for frame in frames:
        has_gaps = bool(frame and not frame.finished and np.isnan(frame.image).any())
        if frame is None or (has_gaps and order.whole):
            yield None
            continue
        box, image, limit = source.with_channels(frame.box), frame.image, None
        if before is None and (order.view != RESULT or (has_gaps and order.fills)):
            before = source.samples(box)
        if before is not None and before.shape != image.shape:  # a mosaic has one value a pixel
            before = np.broadcast_to(before.reshape(*image.shape[:-1], 1), image.shape)
        if before is not None and order.view == REMOVED:
            image, limit = _removed(before, image, source)
        elif before is not None and has_gaps and order.fills:
            image = np.where(np.isnan(image), before, image)
        maps = {name: source.in_layer(values) for name, values in frame.maps.items()}
        yield Picture(
            dataclasses.replace(frame, image=_drawn(image, source, limit), maps=maps, box=box),
            readout,
            order.view,
            limit,
            _drawn(before, source, None) if before is not None and order.view == SPLIT else None,
            bool(np.isnan(frame.image[..., 0] if source.rgb else frame.image).all()),
            frame.image,
        )


def _removed(before: np.ndarray, image: np.ndarray, source: Source) -> tuple[np.ndarray, float]:
    """The difference, evened out by the noise's level at each brightness; and its usual limit."""
    layout, removed = source.plan.layout, before - image
    for channel, known in enumerate(source.plan.original_statistics):
        profile, index = known.profile, layout.index(channel, {})
        if profile.gain and profile.sigma:
            level = np.sqrt(profile.variance(image[index])) / profile.sigma
            removed[index] /= np.maximum(level, _FAINTEST)
    values = (removed[..., :3] if source.rgb else removed).ravel()[:: removed.size // 10_000 | 1]
    values = values[np.isfinite(values)].astype(np.float64)
    return removed, 3 * pooled(values) if values.any() else 1.0


def _drawn(image: np.ndarray, source: Source, limit: float | None) -> np.ndarray:
    """napari draws a NaN colour as black, so alpha must mark what is not solved."""
    if not source.rgb:
        return image
    known, dtype = ~np.isnan(image[..., 0]), source.plan.original.dtype
    opaque = np.iinfo(dtype).max if dtype.kind in "iu" and not limit else 1
    colour = image[..., :3] / (2 * limit) + 0.5 if limit else image[..., :3]
    alpha = image[..., 3] if image.shape[-1] == 4 and not limit else opaque
    image = np.nan_to_num(np.concatenate([colour, (known * alpha)[..., None]], -1, dtype="f4"))
    return image if limit else source.drawable(image)

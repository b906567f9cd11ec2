"""The preview's job: frames made ready to draw, and the words that go with them."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from napari_tv.models import TVWiener
from napari_tv.models.impulses.base import ImpulseModel
from napari_tv.models.impulses.rnlp import RNLp
from napari_tv.models.model import Model
from napari_tv.models.variation.base import Variation
from napari_tv.preview.frames import Frame
from napari_tv.preview.tiles import Box
from napari_tv.widgets.controls.status import duration, exactness, status
from napari_tv.widgets.viewer.source import Resolved, Source
from napari_tv.widgets.viewer.workers import Job


@dataclass(frozen=True)
class Picture:
    """A frame, made ready to draw."""

    frame: Frame
    resolved: Resolved
    limit: float | None  # of the contrast, if it shows what was removed
    empty: bool  # whether no pixel has a value


def pictures(source: Source, model: Model, removed: bool, view: Box) -> Job:
    """Yield a picture of `view` now and then, and always at the end."""
    request, resolved = source.request(model), source.resolve(model)
    for frame in source.preview.frames(
        request, source.channels(model), source.without_channels(view), removed
    ):
        yield frame and _ready(frame, source, resolved)


def describe(picture: Picture) -> str:
    """The status line for a picture."""
    frame, resolved = picture.frame, picture.resolved
    if isinstance(model := resolved.model, RNLp) and model.refine and not np.any(model.density):
        return "No impulses were found, so all pixels are kept. Give a density under Advanced."
    name = resolved.model.strengths()[0]
    if getattr(resolved.asked, name) is None and not np.any(getattr(resolved.model, name)):
        if isinstance(resolved.model, ImpulseModel):
            return "No impulses were found, so Auto changes nothing."
        return "No noise was found, so Auto changes nothing. Drag the slider to smooth."
    if isinstance(model, TVWiener) and not np.any(model.sigma):
        return "No noise was found, so nothing is smoothed. Give a σ under Advanced."
    if picture.empty and frame.finished:
        return "Every pixel in view is missing, so there is nothing to go on."
    parts = [resolved.model.title]
    if isinstance(resolved.model, Variation):
        parts = [f"{frame.iterations:,} iterations"]
    if frame.certified:
        nearness = (
            "approximate at this strength" if frame.approximate else exactness(frame.distance)
        )
        parts = [nearness, f"{frame.iterations:,} iterations"]
    if not frame.finished:
        parts.append(f"{frame.fraction:.0%} of the view…" if frame.fraction else "refining…")
    else:
        parts.append(duration(frame.seconds))
    if frame.finished and not frame.converged:
        parts.append("stopped short of the tolerance")
    if resolved.needless:
        parts.append("no shot noise was found")
    if frame.cropped:
        parts.append("middle only: zoom in to preview all of the view")
    return status(*parts)


def _ready(frame: Frame, source: Source, resolved: Resolved) -> Picture:
    image, limit = frame.image, 1.0
    if frame.removed:
        values = (image[..., :3] if source.rgb else image).ravel()[:: image.size // 10_000 | 1]
        values = values[np.isfinite(values)].astype(np.float64)
        limit = 3 * float(np.sqrt(np.mean(values**2))) if values.any() else 1.0
    if source.rgb:
        # napari draws a NaN colour as black, so alpha must mark what is not solved.
        known = ~np.isnan(image[..., 0])
        dtype = source.template.original.dtype
        opaque = np.iinfo(dtype).max if dtype.kind in "iu" and not frame.removed else 1
        colour = image[..., :3] / (2 * limit) + 0.5 if frame.removed else image[..., :3]
        alpha = image[..., 3] if image.shape[-1] == 4 and not frame.removed else opaque
        image = np.nan_to_num(np.concatenate([colour, (known * alpha)[..., None]], -1, dtype="f4"))
        image = image if frame.removed else source.drawable(image)
    empty = bool(np.isnan(frame.image[..., 0] if source.rgb else frame.image).all())
    maps = {name: source.in_layer(values) for name, values in frame.maps.items()}
    frame = dataclasses.replace(frame, image=image, maps=maps, box=source.with_channels(frame.box))
    return Picture(frame, resolved, limit if frame.removed else None, empty)

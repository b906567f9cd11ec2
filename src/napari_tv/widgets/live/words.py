"""What a dock says of its preview."""

import numpy as np

from napari_tv.models.function import FunctionModel
from napari_tv.models.impulses.rnlp import RNLp
from napari_tv.models.variation.base import Variation
from napari_tv.notes.wording import in_brief
from napari_tv.recipes.summary import caption
from napari_tv.widgets.controls.status import duration, exactness, status
from napari_tv.widgets.live.pictures import REMOVED, Picture
from napari_tv.widgets.viewer.source import Readout

WAITING = "Working on it… The first time, this can take half a minute."
QUICK = "This is a quick first picture. Refining… The first time, this can take half a minute."


def plain_words(pictures: list[Picture]) -> str:
    """For the pictures of all layers in the group. The last is the chosen layer's."""
    known = [picture.readout for picture in pictures if picture.readout]
    if len(known) < len(pictures):
        return QUICK
    frames = [picture.frame for picture in pictures]
    if all(picture.empty and picture.frame.finished for picture in pictures):
        return "Every pixel in view is missing, so there is nothing to go on."
    words = [_found(known) or _setting(known[-1])]
    if not all(frame.finished for frame in frames):
        done = np.mean([frame.fraction for frame in frames])
        words.append(f"Refining, {done:.0%} of the view…" if done else "Refining…")
    remarks = {
        "It stopped short of the tolerance.": any(f.finished and not f.converged for f in frames),
        "It is approximate at this strength.": any(frame.approximate for frame in frames),
        "No shot noise was found.": known[-1].needless,
        "Only the middle is previewed: zoom in.": any(frame.cropped for frame in frames),
        "What was removed should look like even noise.": pictures[-1].view == REMOVED,
    }
    return " ".join([*words, *(remark for remark, holds in remarks.items() if holds)])


def figures(picture: Picture) -> str:
    """How exact a picture is, and what it took."""
    if picture.readout is None:
        return ""
    frame = picture.frame
    counted = frame.certified or isinstance(picture.readout.model, Variation)
    return status(
        exactness(frame.distance) if frame.certified and not frame.approximate else "",
        f"{frame.iterations:,} iterations" if counted else "",
        duration(frame.seconds) if frame.finished else "",
    )


def _found(known: list[Readout]) -> str:
    """What the plans found. A σ that was typed overrules that."""
    if getattr(known[-1].asked, "sigma", None) is not None:
        return ""
    as_measured = all(each.asked == type(each.asked)() for each in known)
    return in_brief((note for each in known for note in each.plan.notes), as_measured=as_measured)


def _setting(readout: Readout) -> str:
    if isinstance(readout.model, FunctionModel):
        return f"Showing {caption(readout.asked)}."
    model, name = readout.model, readout.asked.strengths()[0]
    if isinstance(model, RNLp) and model.refine and not np.any(model.density):
        return "No impulses were found, so all pixels are kept. Give a density under Advanced."
    if getattr(readout.asked, name) is None and not np.any(getattr(model, name)):
        if model.removes_impulses:
            return "No impulses were found, so nothing is changed."
        return "No noise was found, so nothing is smoothed. Drag the slider to smooth."
    if model.profiles and not any(profile.sigma for profile in model.profiles):
        return "No noise was found, so nothing is smoothed. Give a σ under Advanced."
    return f"Showing {caption(readout.asked)}."

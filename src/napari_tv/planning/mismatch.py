"""Telling that a recipe was made for another kind of image."""

import numpy as np

from napari_tv.models.microscope.observation import Microscope
from napari_tv.noise.parameters import Noise
from napari_tv.notes.kinds import NoiseUnlikeRecipe, Note
from napari_tv.planning.deconvolution import floor_notes
from napari_tv.planning.options import Options
from napari_tv.solving.plan import Plan

_FAR_NOISE, _FAR_STRENGTH = 1.5, 5.0  # ratios


def notes_on(draft: Plan, options: Options) -> list[Note]:
    """Warnings, if the image's noise or its background is far from what the recipe suits."""
    seen, known, model = options.observation, draft.statistics, draft.model
    notes = floor_notes(seen.cameras, known) if isinstance(seen, Microscope) else []
    has_no_say = model.removes_impulses or (seen and not model.measures_noise)
    if has_no_say or not all(channel.profile.sigma for channel in known):
        return notes
    found = np.array([channel.profile.sigma for channel in known])
    made, far = _suited(draft, options.noise, found)
    for channel in np.flatnonzero((made > 0) & ((made > far * found) | (found > far * made)))[:1]:
        where = int(channel) if len(known) > 1 else None
        notes.append(NoiseUnlikeRecipe(where, found[channel], made[channel]))
    return notes


def _suited(draft: Plan, noise: object, found: np.ndarray) -> tuple[np.ndarray, float]:
    """The σ that the recipe suits in each channel, or 0; and by what ratio that may be missed."""
    model, made = draft.model, np.zeros(len(found))
    if model.measures_noise:
        for channel, own in enumerate(model.per_channel(len(found))):
            # A brighter image from the same camera has more noise, and a profile allows for that.
            values = draft.statistics[channel].values
            variances = [profile.variance(values).mean() for profile in own.profiles]
            made[channel] = np.sqrt(variances[0]) if variances else getattr(own, "sigma", 0) or 0
        return made, _FAR_NOISE
    if isinstance(noise, Noise) and noise.sigma and not np.any(noise.gain):
        return made + noise.sigma, _FAR_NOISE
    if not model.strengths():
        return made, _FAR_STRENGTH
    # The recipe has only a strength, which is held against the rule of thumb's.
    name = model.strengths()[0]
    usual = np.maximum(getattr(draft.by_rule()[0], name), 1e-300)
    return found * np.array(getattr(model, name) or 0) / usual, _FAR_STRENGTH

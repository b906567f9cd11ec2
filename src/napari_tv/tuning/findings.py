"""One sentence on what the automatic mode found and chose."""

import numpy as np

from napari_tv.models.impulses.base import ImpulseModel
from napari_tv.solving.residual import pooled
from napari_tv.tuning.automatic import Choice, is_noise_free
from napari_tv.tuning.risk import Statistics, has_impulses


def findings(choice: Choice, known: Statistics) -> str:
    """`known` are the statistics of the image before any transform."""
    model = choice.request.model
    method = model.title.removesuffix(" for impulses")
    fits = [channel.noise_without_impulses for channel in known]
    sigma = pooled(np.array([fit.sigma for fit in fits]))
    density = np.mean(
        [channel.impulse_noise.density if channel.impulse_noise else 0 for channel in known]
    )
    if isinstance(model, ImpulseModel) and any(map(has_impulses, known)):
        return f"Found impulses in {_rounded(100 * density)}% of the pixels, and chose {method}."
    if is_noise_free(known):
        return "Found next to no noise, so the image stays nearly as it is."
    traits = []
    if any(fit.gain for fit in fits):
        traits.append(f"{'grows' if sum(f.gain for f in fits) > 0 else 'falls'} with brightness")
    if not all(fit.spectrum.is_white for fit in fits):
        traits.append("is shared by neighbouring pixels")
    noise = f"noise of σ = {_rounded(sigma)}" + f" that {' and '.join(traits)}" * bool(traits)
    evened = ", after making the noise even" * bool(choice.request.stabilised)
    return f"Found {noise}, and chose {method}{evened}."


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):g}"

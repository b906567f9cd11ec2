"""Whether a result can be kept in its input's type of whole numbers."""

from typing import Any

import numpy as np

from napari_tv.formats.image_file import cast
from napari_tv.models.defects import filled
from napari_tv.models.inverse.observations import Convolution
from napari_tv.models.planes import blurred
from napari_tv.notes.kinds import Fact
from napari_tv.planning.sample import Sample
from napari_tv.running.run import run
from napari_tv.solving.loop import finish
from napari_tv.solving.plan import Plan

_PIXELS = 2**16
_GATHERED = 30  # times as bright as it was: about the most that a bead becomes
_LOST_LIGHT, _LOST_CONTRAST = 0.005, 0.2  # shares, that rounding may cost


def why_not(plan: Plan, dtype: np.dtype) -> Fact | None:
    """Why this type would spoil the plan's result, if it would. It is told beforehand."""
    if dtype.kind == "f":
        return None
    if isinstance(plan.observation, Convolution):
        return Fact.TOO_BRIGHT_TO_HOLD if _may_overflow(plan, dtype) else None
    is_plain = not plan.observation and len(plan.layout.plane) == 2
    return Fact.TOO_FAINT_TO_ROUND if is_plain and _is_too_faint(plan, dtype) else None


def loses_contrast(values: np.ndarray, errors: np.ndarray) -> bool:
    """Whether these errors of rounding are large beside the picture."""
    return bool(errors.std() > _LOST_CONTRAST * values.std() + 1e-3)


def _may_overflow(plan: Plan, dtype: np.dtype) -> bool:
    seen: Any = plan.observation
    gathered = 1 / min(float(psf.max()) for psf in getattr(seen, "psfs", [seen.psf]))
    ends = [(it.values.min(initial=np.inf), it.values.max(initial=0)) for it in plan.statistics]
    return any(
        low + (high - low) * min(gathered, _GATHERED) > np.iinfo(dtype).max for low, high in ends
    )


def _is_too_faint(plan: Plan, dtype: np.dtype) -> bool:
    sample = Sample.of(plan, _PIXELS)
    data, layout = sample.cut(plan.original), plan.layout

    def is_lost(image: np.ndarray) -> bool:
        for channel in range(layout.channels):
            values = image[layout.index(channel, {})].astype(float)
            if (values := values[~np.isnan(values)]).size:
                errors = cast(values, dtype) - values.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
                light = np.abs(values - np.nanmin(data[layout.index(channel, {})])).mean()
                # By chance alone, rounding moves the mean of few pixels.
                moves = abs(errors.mean()) > _LOST_LIGHT * light + 1 / np.sqrt(values.size)
                if moves or loses_contrast(values, errors):
                    return True
        return False

    # A blur is quick, and is safe to round only where any result is.
    planes = np.moveaxis(data, layout.plane, (-2, -1))
    if not is_lost(np.moveaxis(blurred(filled(planes), 3.0), (-2, -1), layout.plane)):
        return False
    return is_lost(finish(run(sample.plan(plan, data))).image)

"""A deconvolved image as the microscope would have seen it.

Light also comes from beyond the borders: in a widefield stack, every pixel gets some. The result
does not hold that part of the sample, so it is fitted to the raw image, by conjugate gradients on

    ‖H(result + outside) − raw‖².
"""

from typing import cast

import numpy as np

from napari_tv.models.inverse.blur_fit import BlurOperator
from napari_tv.models.inverse.observations import Convolution
from napari_tv.models.microscope.observation import Microscope
from napari_tv.solving.axes.layout import Layout

# Sound results passed the check after 3 steps in a plane, and after 6 in a widefield stack.
_IN_A_PLANE, _IN_A_VOLUME = 8, 10


def blurred_again(result: np.ndarray, raw: np.ndarray, psf: np.ndarray) -> np.ndarray:
    """Of one plane or volume. It is NaN wherever either image is."""
    missing = np.isnan(result) | np.isnan(raw)
    if missing.all():
        return np.full_like(result, np.nan)
    # The sums below would lose their precision on a high offset, and overflow on a wide range.
    middle, unit = np.median(raw[~missing]), np.ptp(raw[~missing]) or 1
    raw, result = (np.nan_to_num((it - middle) / unit).astype(np.float32) for it in (raw, result))
    operator = BlurOperator(psf, ~missing[None], np.float32)

    def pulled(misfit: np.ndarray) -> np.ndarray:
        """The way down, for all that the result leaves open."""
        way = operator.image(operator.adjoint(misfit), whole=True)
        way[operator.inner] *= missing
        return way

    blurred = operator.forward(operator.spectrum(operator.drawn_out(result[None])))
    direction = descent = pulled(raw - blurred)
    power = np.vdot(descent, descent)
    for _ in range(_IN_A_VOLUME if psf.ndim > 2 else _IN_A_PLANE):
        change = operator.forward(operator.spectrum(direction))
        if not (size := np.vdot(change, change)):
            break
        blurred += power / size * change
        descent, earlier = pulled(raw - blurred), power
        power = np.vdot(descent, descent)
        direction = descent + power / earlier * direction
    return np.where(missing, np.nan, blurred[0] * unit + middle)


def blurred_stack(
    result: np.ndarray, raw: np.ndarray, layout: Layout, blur: Convolution
) -> np.ndarray:
    """The same for a whole image. Saturated pixels are left out, as in a deconvolution."""
    blurred = result.copy()
    for channel in range(layout.channels):
        own = cast(Convolution, blur.of_channel(channel))
        for position in layout.positions():
            index = layout.index(channel, position)
            seen = raw[index]
            if isinstance(own, Microscope):
                seen = np.where(own.camera.is_saturated(seen), np.nan, seen)
            blurred[index] = blurred_again(result[index], seen, own.psf)
    return blurred

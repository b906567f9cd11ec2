"""`estimate_noise`."""

from collections.abc import Sequence
from typing import Any

from napari_tv.models import TVWiener
from napari_tv.noise.parameters import Noise, of_channels
from napari_tv.planning.arguments import plan_for
from napari_tv.solving.statistics import ChannelStatistics


def estimate_noise(
    image: Any,
    *,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    dims: str | None = None,
) -> Noise:
    """The noise in `image`, from the image alone: for each channel, and once for a whole stack.

    It is measured in the calmest parts of a sample, so texture, padding and saturated areas do not
    count, and it allows for noise that neighbouring pixels share. The gain is 0 unless the noise
    clearly changes with brightness. The arguments are those of `solve`.

    Examples
    --------
    >>> import napari_tv as tv, numpy as np
    >>> photons = np.random.default_rng(0).poisson(np.linspace(1, 50, 400), (400, 400))
    >>> noise = tv.estimate_noise(4 * photons + 100)
    >>> round(noise.gain), round(noise.offset, -1), noise.impulse_density
    (4, 100.0, 0.0)
    """
    layout = {"dims": dims, "channel_axis": channel_axis, "axes": axes, "spacing": spacing}
    # As a model that measures the noise sees the image, which is as the automatic mode does.
    return of_channels(list(map(noise_in, plan_for(image, TVWiener(), **layout).statistics)))


def noise_in(known: ChannelStatistics) -> Noise:
    """One channel's noise, as the user is told it."""
    found, profile = known.measured.impulses, known.profile
    return Noise(
        sigma=profile.sigma,
        gain=profile.gain,
        offset=profile.offset,
        impulse_density=found.density if found else 0,
    )

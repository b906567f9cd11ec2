"""`Noise`: what an image's noise is like, as the user is told it or gives it."""

import dataclasses
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from napari_tv.models.checks import require_one_a_channel

Values = float | tuple[float, ...]

TREATMENTS = ("gaussian", "poisson", "auto")


@dataclass(frozen=True, kw_only=True)
class Noise:
    """An image's noise, in its own units. Each value is a number, or a tuple with one a channel.

    At the brightness x, the variance is gain·(x − offset); or sigma² if the gain is 0.

    Attributes
    ----------
    sigma : float or None
        The standard deviation, as an RMS over the image. None has it found from the data.
    gain : float
        What one photon adds to a pixel. It is negative if the noise falls with brightness.
    offset : float
        The brightness at which the variance would be 0. For a camera, that is its dark level less
        (read noise)²/gain.
    impulse_density : float
        The share of the pixels whose values are lost. The other fields describe the rest. It is
        only reported: to give it, set an impulse model's `density`.
    """

    sigma: Values | None = None
    gain: Values = 0.0
    offset: Values = 0.0
    impulse_density: Values = 0.0

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            if name != "sigma" or value is not None:
                object.__setattr__(self, name, _checked(name, value))
        if self.sigma is not None and np.min(self.sigma) < 0:
            raise ValueError(f"sigma must be 0 or more, not {self.sigma}")
        if not 0 <= np.min(self.impulse_density) <= np.max(self.impulse_density) <= 1:
            raise ValueError(f"impulse_density must be from 0 to 1, not {self.impulse_density}")


def per_channel(noise: Noise, count: int) -> list[Any]:
    """One `Noise` a channel, each with single numbers."""
    fields = dataclasses.asdict(noise)
    for name, value in fields.items():
        require_one_a_channel(f"the noise's {name}", value, count)
    return [
        Noise(**{name: v[channel] if isinstance(v, tuple) else v for name, v in fields.items()})
        for channel in range(count)
    ]


def of_channels(channels: list[Noise]) -> Noise:
    """The reverse of `per_channel`."""
    if len(channels) == 1:
        return channels[0]
    names = dataclasses.asdict(channels[0])
    fields: dict[str, Any] = {name: tuple(getattr(c, name) for c in channels) for name in names}
    return Noise(**fields)


def checked_treatment(noise: Any) -> str | Noise | None:
    """The `noise` option, or an error that says what it takes."""
    if (
        noise is None
        or isinstance(noise, Noise)
        or (isinstance(noise, str) and noise in TREATMENTS)
    ):
        return noise
    error = ValueError if isinstance(noise, str) else TypeError
    words = ", ".join(map(repr, TREATMENTS))
    raise error(f"noise must be {words} or a tv.Noise such as tv.Noise(sigma=5), not {noise!r}")


def _checked(name: str, value: Any) -> Values:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    several = isinstance(value, list | tuple) and bool(value)
    for number in value if several else [value]:
        if isinstance(number, bool) or not isinstance(number, Real):
            raise TypeError(f"{name} must be a number, or one a channel, not {value!r}")
        if not math.isfinite(number):
            raise ValueError(f"{name} must be finite, not {number}")
    return tuple(map(float, value)) if several else float(value)

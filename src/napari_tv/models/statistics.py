"""What a model may ask about an image, to choose its automatic values."""

from dataclasses import dataclass
from typing import Protocol

from napari_tv.models.noise_profile import NoiseProfile
from napari_tv.models.rule_of_thumb import Content


@dataclass(frozen=True)
class Impulses:
    """What is known about an image's impulse noise, and about the signal beneath it."""

    density: float  # the share of the pixels that are damaged
    hot: bool  # whether some impulses lie far outside the signal's intensities


class Statistics(Protocol):
    """What is known about one channel of an image, in its own units."""

    @property
    def range(self) -> float:
        """The span of its intensities, hot pixels aside."""

    @property
    def sigma(self) -> float:
        """The standard deviation of its noise."""

    @property
    def content(self) -> Content | None:
        """How its picture stands to that noise, if it is large enough to tell."""

    @property
    def profile(self) -> NoiseProfile:
        """All that is known of its noise."""

    @property
    def span(self) -> float:
        """The span of its intensities, impulses aside."""

    @property
    def impulses(self) -> Impulses:
        """Its impulse noise."""

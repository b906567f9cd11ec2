"""The rule of thumb for a strength that is None, among the models for Gaussian noise."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Content:
    """How a picture stands to its noise. All but the last are natural logarithms."""

    detail: float  # its amplitude at periods of 5 to 10 pixels, over the noise's
    texture: float  # the same, at 2.5 to 5 pixels
    busyness: float  # how far it is from having any calm part, which inflates the estimate of σ
    coarseness: float  # of the noise: 0 if it is white
    unevenness: float  # the level of the noise where most of it is, over σ: 1 if it is even


@dataclass(frozen=True)
class Rule:
    """A strength in units of σ, fitted to those of best PSNR with the model's other defaults.

    The fit was to the Kodak images, scikit-image's, and synthetic cells, at σ from 7 to 40.
    """

    typical: float  # for an image too small to have a `Content`
    factor: float
    detail: tuple[float, float]  # linear and quadratic
    texture: float
    busyness: float
    coarseness: float

    def in_sigmas(self, content: Content | None) -> float:
        """The strength for this content, over σ."""
        if content is None:
            return self.typical
        detail = min(content.detail, 1.3)  # the fit goes no further
        texture, busyness = min(content.texture, 1.0), min(content.busyness, 2.0)
        power = self.detail[0] * detail + self.detail[1] * detail**2
        power += self.texture * texture + self.busyness * busyness
        power += self.coarseness * content.coarseness
        return self.factor * content.unevenness * math.exp(power)

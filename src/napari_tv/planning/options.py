"""What was asked for an image, whether by arguments, by flags or by a dock's controls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from napari_tv.models import Model
from napari_tv.models.checks import checked_integer, checked_number
from napari_tv.models.inverse.observations import Observation
from napari_tv.models.microscope.lens import Lens
from napari_tv.models.noise_profile import checked_defects
from napari_tv.noise.parameters import Noise, checked_treatment
from napari_tv.planning.blur import Blur
from napari_tv.solving.axes.layout import Layout


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """All that is left out is decided from the image."""

    model: Model | None = None  # None for the automatic mode
    strength: float = 1.0  # over that which the automatic mode finds
    noise: str | Noise | None = None
    mend: tuple[str, ...] | None = None  # the defects to mend, if the evidence is not to decide
    tol: float | None = None
    max_iter: int | None = None

    axes: int | Sequence[int] | None = None  # to smooth along
    planes: bool = False  # whether each plane is taken alone
    channel_axis: int | None = None
    spacing: Sequence[float] | None = None  # along `axes`, or along every axis
    pixel_sizes: tuple[float, ...] = ()  # in place of that: as [Z,] Y, X, whichever are smoothed
    in_microns: bool = False  # whether those are true sizes, and not only ratios

    blur: Blur | None = None  # to undo, with all else about it still to be measured
    observation: Observation | None = None  # to undo as it stands
    optics: tuple[Lens, ...] = ()  # that its PSFs were computed from, if they were
    mask: Any = None  # true in the holes, beside an observation of those
    made_on: Layout | None = None  # if it follows a recipe: that of the image which it came from

    # The front ends were released with different defaults for these, and each sets its own.
    # Where a recipe's axes fall if they cannot be matched by name: counted from the last
    # (Python), on the plane and on depth (files), or nowhere (under the command's --axes).
    recipe_axes: Literal["position", "space", "unused"] = "position"
    checks_recipe: bool = False  # whether to point out an image that its recipe does not suit
    # Whether the pixels tell what an unlabelled axis is, for a model that takes any stack. Always
    # is even beside `axes`. For other models they tell at most which axis holds channels.
    guesses_axes: Literal["never", "usually", "always"] = "usually"
    guesses_channels: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model | None):
            raise TypeError(f"model must be a model such as tv.ROF(weight=14), not {self.model!r}")
        checked_treatment(self.noise)
        if self.mend is not None:
            object.__setattr__(self, "mend", checked_defects(self.mend))
            model = self.model
            if model and not (model.measures_noise and model == model.without_noise()):
                raise ValueError(
                    "mend is for the automatic mode: leave it out beside a recipe, or a model that "
                    "does not measure the noise"
                )
        if self.tol is not None:
            object.__setattr__(self, "tol", checked_number("tol", self.tol))
        if self.max_iter is not None:
            object.__setattr__(self, "max_iter", checked_integer("max_iter", self.max_iter))
            if self.max_iter < 1:
                raise ValueError(f"max_iter must be 1 or more, not {self.max_iter}")

    @property
    def reconstructs(self) -> bool:
        """Whether there is more than noise to undo."""
        return bool(self.blur or self.observation)

    @property
    def most_axes(self) -> int:
        """How many may be smoothed along. Time is never blurred."""
        return min(self.model.most_axes if self.model else 4, 3 if self.reconstructs else 4)

    @property
    def uses_time(self) -> bool:
        """Whether any axis but the channels' may be smoothed along."""
        return not self.reconstructs and (self.model is None or self.model.uses_time)

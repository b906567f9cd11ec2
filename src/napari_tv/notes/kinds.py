"""All that may be said of an image and of its plan. `wording` has the words."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import dataclass_transform

from napari_tv.models.microscope.lens import Lens
from napari_tv.models.noise_profile import NoiseProfile


class Fact(Enum):
    """A note that has no values."""

    # Of a file.
    PALETTE = auto()
    JPEG_LOSES = auto()
    GREY_STRETCHED = auto()
    PART_OF_A_SET = auto()
    FULL_RESOLUTION_ONLY = auto()
    FIRST_PYRAMID_ONLY = auto()
    PAGES_REORDERED = auto()
    FLYBACK_LEFT_OUT = auto()
    NO_WHOLE_VOLUMES = auto()
    NUMBERS_FILL_NO_GRID = auto()
    SLICES_UNEVEN = auto()
    GREY_INVERTED = auto()
    PLANES_RESIZED = auto()
    CALIBRATION_LOST = auto()
    ALREADY_RESTORED = auto()
    # Of the axes.
    ALPHA_KEPT = auto()
    NOT_ALPHA = auto()
    NO_DEPTH_SPACING = auto()
    RECIPE_WANTS_DEPTH = auto()
    RECIPE_IS_FOR_PLANES = auto()
    MODEL_TAKES_PLANES = auto()
    # Of a deconvolution.
    PSF_NOISE_REMOVED = auto()
    PSF_CUT = auto()
    PSF_RESAMPLED = auto()
    PSF_SHARPEST_PLANE = auto()
    PSF_NARROW = auto()
    PSF_SATURATED = auto()
    WIDEFIELD_ASSUMED = auto()
    SATURATED = auto()
    # Of a result.
    STOPPED_SHORT = auto()
    TOO_FAINT_TO_ROUND = auto()
    TOO_BRIGHT_TO_HOLD = auto()


class Role(Enum):
    """What the pixels may show an unlabelled axis to be."""

    CHANNELS = auto()
    MORE_CHANNELS = auto()
    SEPARATE = auto()
    DEPTH_OR_TIME = auto()


class Failure(Enum):
    """What came of a result that removed more than the audit can show to be noise."""

    AS_TOLD = auto()
    HELD_TO_THE_FLOOR = auto()
    LEFT_ALONE = auto()


@dataclass_transform(frozen_default=True)
class Finding:
    """A note that has values. Each kind is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)


Note = Fact | Finding


class ItemsLeftOut(Finding):
    count: int


class PagesLeftOut(Finding):
    count: int


class ValuesClipped(Finding):
    count: int
    total: int
    dtype: str


class DataElsewhere(Finding):
    count: int


class SeveralImages(Finding):
    images: tuple[tuple[str, tuple[int, ...]], ...]  # each one's name and shape


class NumbersMissing(Finding):
    runs: tuple[tuple[int, int], ...]  # the first and the last of each


class PlanesMissing(Finding):
    count: int


class AxisGuessed(Finding):
    axis: int
    length: int
    role: Role


class BandsGuessed(Finding):
    length: int
    dims: str  # the letters that would keep them channels


class UnknownPlanes(Finding):
    count: int
    as_volume: str  # the letters that would make them one; nothing if they are taken so already


class SpacingOfRecipe(Finding):
    own: tuple[float, ...]  # the file's, which is not used


class NoiseFound(Finding):
    channel: int
    profile: NoiseProfile
    is_slight: bool  # whether there is next to nothing to remove
    is_mended: bool = True  # whether its defects are
    failure: Failure | None = None
    reduction: float = 0.0  # by how much it goes down; 0 if that is not known
    doubts: tuple[str, ...] = ()  # the defects, or "correlated_noise", that it may have and keeps


class ImpulsesFound(Finding):
    channel: int
    density: float


class NoiseUnlikeRecipe(Finding):
    channel: int | None  # None if there is only one
    found: float
    expected: float


class PsfComputed(Finding):
    optics: tuple[Lens, ...]
    sizes: tuple[float, ...]


class PsfOffset(Finding):
    offset: float
    is_removed: bool


class PsfOffCentre(Finding):
    shift: tuple[int, ...]


class HeldAbove(Finding):
    backgrounds: tuple[float, ...]


class LightGained(Finding):
    shares: tuple[float, ...]  # of each channel's


class MostlyBelow(Finding):
    background: float


class TypeTooNarrow(Finding):
    why: Fact
    holds_floats: bool  # whether the format could
    is_widened: bool  # whether the output is float32 for that reason


class Solving(Finding):
    dims: str
    shape: tuple[int, ...]
    smoothed: str  # the letters of the axes
    spacing: tuple[float, ...]
    method: str


class Resumed(Finding):
    tiles: int

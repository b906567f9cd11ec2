"""What is asked for a file, by the command or by Folder…."""

import dataclasses
from dataclasses import dataclass

from napari_tv.formats.image_file import Series
from napari_tv.formats.lazy import stacked, viewed
from napari_tv.models import Model
from napari_tv.noise.parameters import Noise
from napari_tv.planning.blur import Blur
from napari_tv.planning.description import Description
from napari_tv.planning.options import Options
from napari_tv.recipes.recipe import Recipe, with_options_of


@dataclass(frozen=True)
class Flags:
    """With neither a model nor a recipe, all is automatic."""

    model: Model | None = None
    recipe: Recipe | None = None
    noise: str | Noise | None = None
    axes: str | None = None  # a letter for each, in place of the file's
    planes: bool = False
    spacing: tuple[float, ...] | None = None
    tol: float | None = None
    max_iter: int | None = None
    dtype: str | None = None
    strength: float = dataclasses.field(default=1.0, repr=False)  # of the automatic mode
    mend: tuple[str, ...] | None = dataclasses.field(default=None, repr=False)
    blur: Blur | None = dataclasses.field(default=None, repr=False)  # if it is to deconvolve

    @property
    def demosaics(self) -> bool:
        """Whether a result has a last axis for colour, which its input lacks."""
        return bool(self.recipe and "pattern" in self.recipe.get("observation", ()))

    @property
    def is_in_microns(self) -> bool:
        """Whether `spacing` gives true sizes. Beside a bead, one whose least is 1 gives ratios."""
        return bool(self.blur and self.spacing and (min(self.spacing) != 1 or not self.blur.beads))

    @property
    def identity(self) -> str:
        """Text that differs if they do. Finished outputs are known by it, so it must not change."""
        fields = [field for field in dataclasses.fields(self) if not field.repr]
        extra = {f.name: value for f in fields if (value := getattr(self, f.name)) != f.default}
        return f"Settings{repr(self).removeprefix('Flags')}{extra or ''}"

    def options(self) -> Options:
        """What they ask of a plan, with the defaults that files were released with."""
        options = Options(
            model=self.model,
            strength=self.strength,
            noise=self.noise or ("auto" if self.blur else None),
            mend=self.mend,
            tol=self.tol,
            max_iter=self.max_iter,
            planes=self.planes or self.demosaics,
            pixel_sizes=self.spacing or (),
            in_microns=self.is_in_microns,
            blur=self.blur,
            recipe_axes="unused" if self.axes else "space",
            checks_recipe=True,
        )
        return with_options_of(self.recipe, options) if self.recipe else options

    def description(self, alike: list[Series]) -> Description:
        """That of the first of these series, which all share their automatic values."""
        series = alike[0]
        if self.demosaics:  # which has the mosaic's value in each of its colours
            raw = viewed(series.data, range(len(series.axes) - 1))
            series = dataclasses.replace(series, data=raw, axes=series.axes[:-1].replace("C", "Q"))
        if self.axes and len(self.axes) != len(series.axes):
            shape = " × ".join(map(str, series.data.shape))
            raise ValueError(
                f"--axes {self.axes} names {len(self.axes)} axes, but its shape is {shape}"
            )
        fellows = stacked([each.data for each in alike]) if len(alike) > 1 else None
        return Description.of_series(series, self.axes, fellows)

    def groups(self, series: list[Series]) -> list[list[int]]:
        """The numbers of the series that are alike, as stage positions are, and stay comparable."""
        groups: dict[str, list[int]] = {}
        for number, each in enumerate(series):
            sizes = {axis: f"{size:.4g}" for axis, size in each.sizes.items()}
            channels = [(it.name, it.lens if self.blur else None) for it in each.channels]
            key = repr((each.data.shape, each.data.dtype, each.axes, sizes, each.alpha, channels))
            groups.setdefault(str(number) if self.demosaics else key, []).append(number)
        return list(groups.values())

"""The Deconvolve dock's settings: each layer's microscope, or its bead."""

import dataclasses
import math
import re
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from qtpy.QtCore import Signal

from napari_tv.formats.image_file import LENS
from napari_tv.formats.units import micrometres_in
from napari_tv.models import ROF, Model
from napari_tv.models.microscope.camera import Camera
from napari_tv.models.microscope.lens import Lens, Modality, usual_immersion
from napari_tv.models.microscope.observation import Microscope
from napari_tv.noise.parameters import Noise
from napari_tv.planning.blur import Bead, Blur
from napari_tv.planning.options import Options
from napari_tv.recipes.recipe import Recipe
from napari_tv.widgets.viewer import axes, geometry
from napari_tv.widgets.viewer.automatic import Automatic
from napari_tv.widgets.viewer.layer_settings import LayerSettings, Needs
from napari_tv.widgets.viewer.roles import Roles
from napari_tv.widgets.viewer.settings import Settings
from napari_tv.widgets.viewer.source import Readout, Source, describe

_LARGEST_BEAD = 2**25  # pixels
# Fields that an edit sets for one channel alone.
_OWN = {"wavelength", "excitation", "background", "rounds"}
_INFRARED = 0.92  # µm: the usual two-photon excitation of green dyes


@dataclass(frozen=True)
class Setup:
    """How a layer was imaged. Lengths are in µm."""

    na: float = 1.4
    wavelength: float = 0.52
    immersion: float = 1.518
    pinhole: float | None = None  # in Airy units; None for a widefield microscope
    excitation: float | None = None  # None takes the emission's, or under two photons the usual one
    photons: float | None = None  # as in `Lens`
    sample: float | None = None  # its refractive index, if that differs
    depth: float = 5.0
    pixel: float = 0.08  # these two only where the layer's scale does not say
    step: float = 0.2
    bead: Bead | None = None  # in place of all the above
    bead_name: str = ""
    centre: bool = False
    # These two are chosen for each image, unless fixed. A layer with channels can have one each.
    background: float | tuple[float, ...] | None = None
    rounds: int | tuple[int, ...] | None = None

    @property
    def lens(self) -> Lens:
        """What its PSF is computed from."""
        laser = self.excitation or (_INFRARED if self.photons == 2 else None)
        numbers = self.na, self.wavelength, self.immersion, self.pinhole
        return Lens(*numbers, excitation=laser, photons=self.photons)


class LayerBlur(LayerSettings):
    """It starts from what the layer's file said."""

    refusal = "This layer cannot be deconvolved"

    def __init__(self, viewer: Any, layer: Any, method: type[Model]) -> None:
        super().__init__(viewer, layer, method)
        said = {} if layer is None else layer.metadata.get(LENS, {})
        said = {name: value for name, value in dict(said).items() if value is not None}
        self.told = set(said)  # the fields that the file or the user has given
        usual: dict[str, Any] = {"immersion": usual_immersion(said.get("na", Setup.na))}
        self.setup = Setup(**usual | said)
        self.cameras: tuple[Camera, ...] | None = None  # its plan's, once a job has told of them
        self.source_changed.connect(self._forget_cameras)
        self.model_changed.connect(self._on_model)

    @property
    def roles(self) -> Roles:
        return self._given_roles()

    def first_model(self, kind: type[Model]) -> Model:
        """Each colour has its own noise and background, so they are never joined."""
        return kind()

    def own_sizes(self) -> tuple[float, ...]:
        """The layer's pixel sizes along the axes that are restored, if its scale gives them."""
        return sizes_in(self.layer, tuple(sorted(self.axes)))

    def learn(self, readout: Readout) -> None:
        found = readout.plan.observation
        self.cameras = found.cameras if isinstance(found, Microscope) else ()
        super().learn(readout)

    def in_use(self, name: str) -> Any:
        """Its "rounds" or "background", fixed or chosen. None if it has none, or none is known."""
        if (fixed := getattr(self.setup, name)) is not None or not self.cameras:
            return fixed
        if not all(it.rounds if name == "rounds" else it.nonnegative for it in self.cameras):
            return None
        values = tuple(getattr(camera, name) for camera in self.cameras)
        return values if len(values) > 1 else values[0]

    def fix(self, name: str) -> None:
        """Keep one of those as it was chosen. That changes no other."""
        cameras = self.cameras
        self.choose_setup(**{name: self.in_use(name)})
        self.cameras = cameras

    def choose_modality(self, modality: Modality) -> None:
        """One laser cannot serve both one photon and two, so its wavelength is then forgotten."""
        setup, photons = self.setup, {"widefield": 1, "two-photon": 2}.get(modality)
        pinhole = (setup.pinhole or 1.0) if modality == "confocal" else None
        if (photons == 2) != (setup.photons == 2):
            self.setup = dataclasses.replace(setup, excitation=None)
            self.told -= {"excitation"}
        self.choose_setup(pinhole=pinhole, photons=photons)

    def choose_setup(self, **changes: Any) -> None:
        """Change these fields. The picture stays until the next takes its place."""
        self._forget_cameras()
        self.setup, self.told = dataclasses.replace(self.setup, **changes), self.told | set(changes)
        old, self._sources, bead = self.source, {}, changes.get("bead")
        unknown = [axis for axis in self.depth_axes() if axes.letters(self)[axis] == axes.UNKNOWN]
        if bead and bead.values.ndim > len(self.axes) and unknown:
            self.choose_depth(unknown[-1])
        elif old is None or "bead" in changes:
            self._set_axes(self._chosen_axes)
        else:
            new = self.source_for(self.model, False)
            self.source = dataclasses.replace(new, preview=old.preview)
            self.retuned.emit()

    def follow(self, recipe: Recipe, channel: int = 0) -> None:
        """Take a recipe's PSF, background, rounds and method. The noise is measured anew."""
        observation, model = recipe.get("observation", {}), recipe.model
        if observation.get("function") != "deconvolve":
            raise ValueError("this recipe is no deconvolution.")
        psf, background, rounds = observation.get("psf"), None, None
        if psf is None:
            own = Microscope.from_record(observation).of_channel(channel)
            psf, background = own.psf, own.camera.background if own.camera.nonnegative else None
            rounds = own.camera.rounds or None
        each = model.per_channel(max(1, model.channel_count()))
        model = each[channel % len(each)]
        if model.deconvolves_in_rounds:
            self.choose_model(Automatic(strength=getattr(model, model.strengths()[0])))
        else:
            self.choose_model(model.edited("color", "independent"))
        bead = Bead(np.array(psf, float))
        self.choose_setup(
            bead=bead, bead_name="The recipe's PSF", background=background, rounds=rounds
        )

    def _forget_cameras(self) -> None:
        self.cameras = None

    def _on_model(self) -> None:
        if self.readout and type(self.readout.asked) is not type(self.model):
            self._forget_cameras()

    def _needs(self, model: Model, shot_noise: bool | Noise) -> Needs:
        """Time is never blurred, and a PSF that is a plane takes each plane alone."""
        bead = self.setup.bead
        found = super()._needs(ROF() if model.uses_time else model, False)
        return (self.plane(), *found[1:]) if bead and bead.values.ndim < 3 else found

    def _new_source(
        self, axes: tuple[int, ...], noise: bool | Noise, roles: Roles, keeps_axes: bool
    ) -> Source:
        # The setup began with all that the file said, and the user may have taken some of it back.
        description = describe(self.layer, axes, roles)
        if not self.setup.bead:
            description = dataclasses.replace(description, optics=())
        setup, axes = self.setup, tuple(sorted(axes))
        letters = "".join(description.dims[axis : axis + 1] for axis in axes)
        if axes[-2:] != tuple(sorted(self.plane())) or "Z" in letters[-2:]:
            raise ValueError("show its rows and columns on the screen, with depth on a slider.")
        if own := sizes_in(self.layer, axes):
            sizes = dict(zip(axes, own, strict=True))
            description = dataclasses.replace(description, sizes=sizes, in_microns=True)
        typed = () if own or setup.bead else (setup.step, setup.pixel, setup.pixel)[-len(axes) :]
        blur = Blur(
            beads=(setup.bead,) if setup.bead else (),
            centre=setup.centre,
            lenses=(setup.lens,),
            widefield=setup.lens.modality == "widefield",
            sample=setup.sample,
            depth=setup.depth,
            background=setup.background,
            rounds=setup.rounds,
        )
        # "auto", so that a weight from the slider keeps the data term that the automatic one had.
        options = Options(
            axes=axes, pixel_sizes=typed, in_microns=bool(typed), blur=blur, noise="auto"
        )
        return Source.of(description, options, bool(self.layer.rgb))


class BlurSettings(Settings):
    """A layer that is named as a bead or a PSF is no image to work on."""

    setup_changed = Signal()

    of_layer: ClassVar[type[LayerSettings]] = LayerBlur
    chosen: LayerBlur
    group: list[LayerBlur]

    def beads(self) -> list[Any]:
        """The layers that could be a measured PSF, from the top down."""
        others = (it for it in self.others() if it.ndim <= 3)
        return [it for it in others if math.prod(it.data.shape) <= _LARGEST_BEAD]

    def choose_setup(self, **changes: Any) -> None:
        """Change fields of the group's setups, or of the chosen layer's if they are a channel's."""
        own = _OWN - {"excitation"} if self.chosen.setup.photons == 2 else _OWN  # one laser for all
        for each in self.group:
            if each is self.chosen or not own & set(changes):
                each.choose_setup(**changes)
        self.setup_changed.emit()

    def choose_modality(self, modality: Modality) -> None:
        """Compute the group's PSFs for this kind of microscope."""
        for each in self.group:
            each.choose_modality(modality)
        self.setup_changed.emit()

    def fix(self, name: str, fixed: bool) -> None:
        """Keep each channel's "rounds" or "background" as it is, or have them chosen again."""
        for each in self.group:
            if fixed:
                each.fix(name)
            else:
                each.choose_setup(**{name: None})
        self.setup_changed.emit()

    def choose_bead(self, layer: Any) -> None:
        """A layer for the chosen channel and those that have none; or None, to compute all PSFs."""
        bead, name = None, "" if layer is None else layer.name
        if layer is not None:
            values = np.array(geometry.full_resolution(layer)[...], float)
            bead = Bead(values, sizes_in(layer, tuple(range(layer.ndim))))
        for each in self.group:
            if each is self.chosen or bead is None or each.setup.bead is None:
                each.choose_setup(bead=bead, bead_name=name, centre=False)
        self.setup_changed.emit()

    def follow(self, recipe: Recipe) -> None:
        for channel, each in enumerate(self.group):
            each.follow(recipe, channel)
        self.setup_changed.emit()

    def _is_input(self, layer: Any) -> bool:
        is_bead = layer is not None and re.search(r"(?i)psf|bead(?!s)", layer.name)
        return super()._is_input(layer) and not is_bead


def sizes_in(layer: Any, along: tuple[int, ...]) -> tuple[float, ...]:
    """A layer's pixel sizes in µm; nothing, unless it has a unit of length along all these axes."""
    sizes = [
        abs(float(layer.scale[axis])) * micrometres_in(str(layer.units[axis])) for axis in along
    ]
    return () if any(map(math.isnan, sizes)) else tuple(sizes)

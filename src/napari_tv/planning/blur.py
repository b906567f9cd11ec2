"""The blur that an image is to be rid of: measured PSFs, or a microscope's numbers."""

import dataclasses
import hashlib
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from napari_tv.formats import arrange, detect
from napari_tv.formats.image_file import Series
from napari_tv.models.checks import checked_integer
from napari_tv.models.inverse import measured_psf
from napari_tv.models.microscope.camera import MOST_ROUNDS
from napari_tv.models.microscope.lens import Lens, usual_immersion
from napari_tv.models.microscope.optics import Optics
from napari_tv.notes.cures import CurableError, Cure
from napari_tv.notes.kinds import Fact, Note, PsfComputed
from napari_tv.planning.psf import each_psf
from napari_tv.solving.axes.layout import Layout


@dataclass(frozen=True, eq=False)
class Bead:
    """The image of a point, on a plane or in a volume."""

    values: np.ndarray
    sizes: tuple[float, ...] = ()  # of its pixels in µm, if they are known

    def __repr__(self) -> str:
        digest = hashlib.sha256(np.ascontiguousarray(self.values).tobytes()).hexdigest()
        return f"Bead({self.values.shape}, {self.sizes}, {digest})"

    @classmethod
    def read(cls, path: Path) -> list[Self]:
        """One for each of a file's channels."""
        with detect.opened(path) as file:
            found = [arrange.squeezed(each) for each in arrange.split(file.series[0], "C")]
            if found[0].axes not in ("YX", "ZYX", "QYX", "TYX"):
                raise ValueError(f"{path} has the axes {found[0].axes}, but a PSF has YX or ZYX")
            return [cls(np.array(it.data[...], float), _sizes_of(it)) for it in found]

    def psf(
        self, ndim: int, sizes: tuple[float, ...], centre: bool, notes: list[Note]
    ) -> np.ndarray:
        """For an image with so many axes and these pixel sizes. What is done goes in `notes`."""
        values = self.values
        if values.ndim > ndim:
            values = values[np.unravel_index(np.nanargmax(values), values.shape)[0]]
            notes.append(Fact.PSF_SHARPEST_PLANE)
        own = self.sizes[-ndim:]
        if len(own) == len(sizes) == values.ndim and not np.allclose(own, sizes, 0.02, 0):
            values = measured_psf.resampled(values, own, sizes)
            notes.append(Fact.PSF_RESAMPLED)
        return measured_psf.centred(values) if centre and np.isfinite(values).all() else values


@dataclass(frozen=True)
class Blur:
    """With no PSF `given` and no `beads`, it is computed. What `lenses` lack is the image's own."""

    beads: tuple[Bead, ...] = ()
    centre: bool = False
    lenses: tuple[Lens, ...] = (Lens(),)  # one for all channels, or one each
    widefield: bool = False  # whatever a file says
    sample: float | None = None
    depth: float = 5.0
    nonnegative: bool | None = None
    background: Any = None
    given: Any = dataclasses.field(default=None, repr=False)  # as `tv.deconvolve` takes it
    rounds: Any = None  # at a strength of 1: one for all channels, or one each

    def __repr__(self) -> str:
        # A folder's results are known by this text, so those with no rounds given must keep theirs.
        names = [field.name for field in dataclasses.fields(self) if field.repr]
        if self.rounds is None:
            names.remove("rounds")
        return f"Blur({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def psfs(
        self, layout: Layout, sizes: tuple[float, ...], known: tuple[Lens, ...], notes: list[Note]
    ) -> tuple[list[np.ndarray], tuple[Lens, ...]]:
        """The one PSF, or each channel's; and the optics, which were `known` of the image."""
        if self.given is not None:
            notes += _saturation_notes(psfs := each_psf(self.given, layout))
            return psfs, known
        letters = "".join(map(layout.letter, layout.axes))
        if letters.replace("Q", "")[-2:] not in ("YX", ""):
            raise ValueError(f"it would be deconvolved along {letters}, but a PSF has YX or ZYX")
        if self.beads:
            notes += _saturation_notes([bead.values for bead in self.beads])
            psfs = [bead.psf(len(letters), sizes, self.centre, notes) for bead in self.beads]
            return each_psf(psfs, layout), known
        if not sizes:
            raise CurableError("the image does not give its pixel sizes", Cure.PIXEL_SIZES)
        if len(self.lenses) not in (1, layout.channels):
            raise ValueError(
                f"there are {len(self.lenses)} wavelengths for {layout.channels} channels"
            )
        known = known or (Lens(),) * layout.channels
        optics = tuple(map(self._complete, known, itertools.cycle(self.lenses)))
        notes.append(PsfComputed(optics, sizes))
        if not all(lens.modality for lens in optics):
            notes.append(Fact.WIDEFIELD_ASSUMED)
        return each_psf([_optics_of(lens).psf(sizes) for lens in optics], layout), optics

    def _complete(self, own: Lens, given: Lens) -> Lens:
        lens = Lens(**own.known | given.known)
        if self.widefield:
            lens = dataclasses.replace(lens, pinhole=None, photons=1)
        problem = "the image does not say how it was taken"
        if lens.na is None:
            raise CurableError(problem, Cure.APERTURE)
        if lens.photons == 2 and lens.excitation is None:
            raise CurableError(problem, Cure.EXCITATION)
        if lens.wavelength is None and (lens.photons != 2 or lens.pinhole is not None):
            raise CurableError(problem, Cure.EMISSION)
        immersion = lens.immersion or usual_immersion(lens.na)
        sample = self.sample or immersion
        return dataclasses.replace(lens, immersion=immersion, sample=sample, depth=self.depth)


def _optics_of(lens: Lens) -> Optics:
    """Two photons without a pinhole need no emission, so any wavelength can stand in for it."""
    fields: dict[str, Any] = {"pinhole": None, "wavelength": lens.excitation}
    return Optics(**fields | lens.known)


def _saturation_notes(psfs: list[np.ndarray]) -> list[Note]:
    return [Fact.PSF_SATURATED] if any(map(measured_psf.is_saturated, psfs)) else []


def checked_rounds(rounds: Any) -> list[int | None]:
    """One number of rounds, or each channel's, as a list. None is left to the data."""
    found = list(rounds) if np.ndim(rounds) else [rounds]
    found = [None if each is None else checked_integer("rounds", each) for each in found]
    if any(each is not None and not 1 <= each <= MOST_ROUNDS for each in found):
        raise ValueError(f"rounds must be from 1 to {MOST_ROUNDS}, not {rounds!r}")
    return found


def _sizes_of(series: Series) -> tuple[float, ...]:
    """A bead's pixel sizes in µm along the last of Z, Y and X, if its file gives them all."""
    letters = "ZYX"[-len(series.axes) :]
    is_known = series.unit and set(letters) <= set(series.sizes)
    return tuple(series.sizes[letter] for letter in letters) if is_known else ()

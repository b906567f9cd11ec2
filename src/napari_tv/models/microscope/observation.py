"""An observation through a microscope: a PSF and a camera for each channel."""

import base64
import binascii
import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_tv.models.checks import checked_integer
from napari_tv.models.defects import hot_pixels_in
from napari_tv.models.inverse.blur_fit import CountsFit
from napari_tv.models.inverse.observations import Convolution
from napari_tv.models.inverse.reconstruction import Fit, Reconstruction, Units
from napari_tv.models.microscope.camera import Camera
from napari_tv.models.microscope.richardson_lucy import RichardsonLucy
from napari_tv.models.parameters import Record
from napari_tv.models.solver import Problem, Solver, Start
from napari_tv.models.statistics import Statistics
from napari_tv.models.unchanged import Unchanged
from napari_tv.models.variation.scheme import Scheme

_STORED = "<f2"  # a PSF's values in a recipe, over its brightest


@dataclass(frozen=True, eq=False, repr=False)
class Microscope(Convolution):
    """Its own `psf` and `camera` are the first channel's."""

    psfs: tuple[np.ndarray, ...]  # one for all channels, or one each
    cameras: tuple[Camera, ...]  # the same

    @classmethod
    def of(cls, psfs: Sequence[np.ndarray], cameras: Sequence[Camera]) -> Self:
        """The PSFs are rounded as a recipe holds them, so that it gives the very same result."""
        rounded = [(psf / psf.max()).astype(_STORED).astype(float) for psf in psfs]
        own = tuple(psf / psf.sum() for psf in rounded)
        return cls(own[0], own, tuple(cameras))

    @classmethod
    def from_record(cls, fields: Mapping[str, Any]) -> Self:
        """The reverse of `record`, or an error that says what is wrong."""
        lists = fields["psfs"], fields["cameras"]
        if not all(isinstance(each, list | tuple) and each for each in lists):
            raise ValueError("psfs and cameras must each be a list, with one for each channel")
        cameras = Record(label="", help="", kind=Camera).checked("cameras", lists[1])
        return cls.of(list(map(_unpacked, lists[0])), cameras)

    @property
    def camera(self) -> Camera:
        """The first channel's."""
        return self.cameras[0]

    def record(self) -> dict[str, Any]:
        cameras = list(map(dataclasses.asdict, self.cameras))
        return {"function": self.verb, "psfs": list(map(_packed, self.psfs)), "cameras": cameras}

    def of_channel(self, index: int | slice) -> Self:
        if len(self.psfs) == len(self.cameras) == 1 or isinstance(index, slice):
            return self
        psf, camera = self.psfs[index % len(self.psfs)], self.cameras[index % len(self.cameras)]
        return type(self)(psf, (psf,), (camera,))

    def noise(self, statistics: Statistics) -> float:
        """Where the data term follows the noise, half the weight does best."""
        return super().noise(statistics) / (2 if self.camera.gain else 1)

    def margins(self) -> list[int]:
        return np.max([Convolution(psf).margins() for psf in self.psfs], axis=0).tolist()

    @property
    def margin(self) -> int:
        return max(self.margins()[-2:])

    def solver(self, model: Any, problem: Problem, start: Start | None) -> Solver:
        missing, camera = np.isnan(problem.image), self.camera
        if missing.all() or math.prod(problem.shape) == 1:
            return Unchanged(problem, certified=False)
        if model.deconvolves_in_rounds:
            # The strength sets how far the blur is undone, and the noise is always removed whole.
            rounds = math.ceil(camera.rounds / max(float(np.mean(model.strength or 0)), 1e-3))
            denoiser = model.edited("strength", 1.0)
            return RichardsonLucy(problem, denoiser, self.psf, camera, rounds or None, start)
        unseen = camera.is_saturated(problem.image)
        if camera.hot_pixels and problem.image.ndim > 1:
            unseen |= hot_pixels_in(problem.image, camera.profile)
        if not (unseen | missing).all():
            problem = dataclasses.replace(problem, image=np.where(unseen, np.nan, problem.image))
        least = camera.background if camera.nonnegative else -math.inf
        weight, scheme = float(np.mean(model.weight or 0)), model.scheme_for(problem)
        return Reconstruction(
            problem, weight, scheme, self.fit, start, exact=False, blank=missing, least=least
        )

    def fit(self, data: np.ndarray, weight: float, scheme: Scheme, scale: Units) -> Fit:
        camera, (centre, unit) = self.camera, scale
        shot = None
        if camera.gain and camera.sigma:
            shot = camera.sigma**2 / camera.gain / unit, (camera.offset - centre) / unit
        floor = (camera.background - centre) / unit if camera.nonnegative else None
        return CountsFit(self.psf, data, weight, scheme, shot, floor)


def _packed(psf: np.ndarray) -> dict[str, Any]:
    values = (psf / psf.max()).astype(_STORED).tobytes()
    return {"shape": list(psf.shape), "float16": base64.b64encode(values).decode()}


def _unpacked(fields: Any) -> np.ndarray:
    try:
        shape = [checked_integer("shape", length) for length in fields["shape"]]
        psf = np.frombuffer(base64.b64decode(fields["float16"], validate=True), _STORED)
        psf = psf.reshape(shape).astype(float)
    except (TypeError, KeyError, ValueError, binascii.Error):
        raise ValueError("each of psfs must have a shape, and as many values in float16") from None
    if len(fields) > 2 or min(shape, default=0) < 1 or not np.isfinite(psf).all() or psf.sum() <= 0:
        raise ValueError(
            "each of psfs must have finite values with a sum above 0, and no other field"
        )
    return psf

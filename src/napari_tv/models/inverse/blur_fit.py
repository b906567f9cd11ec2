"""The operator that blurs: a convolution, seen only where it needs nothing from beyond x.

x is larger than the data by the PSF's reach, so nothing wraps round and nothing is assumed of what
lies outside the picture. A has no closed proximal step, so the data term gets a dual r of its own.
The primal step is preconditioned by σ·L*L + γ·H*H on a periodic grid, which is diagonal after an
FFT, and is at least σ·L*L + γ·A*A, as convergence needs.
"""

from typing import Any

import numpy as np
from scipy import fft

from napari_tv.kernels.pool import thread_count
from napari_tv.models.inverse.reconstruction import RELAXATION, Fit
from napari_tv.models.inverse.sampling_fit import interpolated
from napari_tv.models.memory import require_memory
from napari_tv.models.variation.scheme import Scheme
from napari_tv.models.variation.stencil import Stencil

# The fastest on photographs, in units of their range, for either regulariser.
_SIGMA = 10.0
_GAMMA = 0.1  # times the weight
_ETA = 10.0
_LEAST_WEIGHT = 1e-5  # that γ is chosen for


class BlurOperator:
    """A, between the spectrum of x and data with a first axis for the channels."""

    def __init__(self, psf: np.ndarray, seen: np.ndarray, dtype: type[np.floating]) -> None:
        self._seen = seen
        shape = seen.shape[1:]
        self.extent = tuple(n + k - 1 for n, k in zip(shape, psf.shape, strict=True))
        self.period = tuple(fft.next_fast_len(length, real=True) for length in self.extent)
        # The PSF's centre is at half its length, rounded down.
        firsts = [(k - 1) // 2 for k in psf.shape]
        self.inner: Any = (..., *(slice(a, a + n) for a, n in zip(firsts, shape, strict=True)))
        self._axes = tuple(range(-psf.ndim, 0))
        padded = np.pad(psf, [(0, n - k) for n, k in zip(self.period, psf.shape, strict=True)])
        centred = np.roll(padded, [-(k // 2) for k in psf.shape], self._axes)
        self.transfer = self.spectrum(centred.astype(dtype))
        self._buffer = np.zeros((len(seen), *self.period), dtype)

    def forward(self, spectrum: np.ndarray) -> np.ndarray:
        """Ax, with zeros where nothing was observed."""
        return self.image(self.transfer * spectrum)[self.inner] * self._seen

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        """The spectrum of A*r."""
        np.multiply(values, self._seen, out=self._buffer[self.inner])
        spectrum = self.spectrum(self._buffer)
        spectrum *= self.transfer.conj()
        return spectrum

    def drawn_out(self, data: np.ndarray) -> np.ndarray:
        """`data` over the whole period, with the pixels at its borders repeated."""
        ends = zip(self.inner[1:], self.period, strict=True)
        return np.pad(data, [(0, 0), *((part.start, n - part.stop) for part, n in ends)], "edge")

    def spectrum(self, image: np.ndarray) -> np.ndarray:
        """The transform of an image, with zeros after it to fill the period."""
        return fft.rfftn(image, self.period, self._axes, workers=thread_count())

    def image(self, spectrum: np.ndarray, *, whole: bool = False) -> np.ndarray:
        """The image of a spectrum, over the `extent` of x or the `whole` period."""
        image = fft.irfftn(spectrum, self.period, self._axes, workers=thread_count())
        return image if whole else image[..., *map(slice, self.extent)]


class BlurFit(Fit):
    """Starts from the data, drawn out over the margin."""

    _eta = 0.0  # the step of a dual that bounds x
    _pace = 1.0  # a factor on γ

    def __init__(self, psf: np.ndarray, data: np.ndarray, weight: float, scheme: Scheme) -> None:
        cells = np.prod(np.add(data.shape[1:], psf.shape), dtype=float)
        require_memory(int(cells * data.itemsize * (scheme.numbers + 14 * len(data))))
        dtype, turned = data.dtype.type, scheme.colour.turned(data)
        self._blur = blur = BlurOperator(psf, ~np.isnan(turned), dtype)
        self.stencil = Stencil(scheme, blur.extent, dtype, x=True)
        self.stencil.u[:] = np.nan
        self.cost = self.stencil.p.size + 30 * self.stencil.u.size
        self._y, self._weight = np.nan_to_num(turned), weight
        self._gamma = self._pace * _GAMMA / max(weight, _LEAST_WEIGHT)
        metric = _SIGMA * scheme.response(blur.period) + self._gamma * np.abs(blur.transfer) ** 2
        metric += self._eta
        self._steps = (1 / np.maximum(metric, 1e-6 * _SIGMA)).astype(dtype)
        # The spectra of x and of 2x̃ − x, which the duals ascend from.
        self._x = blur.spectrum(blur.drawn_out(interpolated(turned)[0]))
        self._ahead, self._r = self._x.copy(), np.zeros_like(self._y)

    def run(self, count: int) -> None:
        blur, stencil, view = self._blur, self.stencil, self.stencil.grid.view
        shrink = RELAXATION / (1 + self._gamma * self._weight)
        for _ in range(count):
            view(stencil.u)[...] = blur.image(self._ahead)
            stencil.ascend(_SIGMA, RELAXATION)
            misfit = blur.forward(self._ahead)
            misfit -= self._y
            misfit *= shrink * self._gamma
            self._r *= 1 - RELAXATION + shrink
            self._r += misfit
            self._descend(view(stencil.x))

    def _descend(self, pull: np.ndarray) -> None:
        """The primal step, given the `pull` on x of every dual but r."""
        move = self._blur.spectrum(pull)
        move -= self._blur.adjoint(self._r)
        move *= self._steps
        self._ahead = self._x + 2 * move
        self._x += RELAXATION * move

    def estimate(self) -> np.ndarray:
        return self._blur.image(self._x)[self._blur.inner]

    def variables(self) -> list[np.ndarray]:
        return [self._x, self._ahead, self._r, self.stencil.p]


class CountsFit(BlurFit):
    """For shot noise, and for x at or above a `floor`. Either can be left out.

    With v = Ax − offset, the data term is Σ (σ²/gain)·(v − (y − offset)·log v). That is Poisson's
    likelihood, scaled to equal ½‖Ax − y‖² where the noise has its usual level σ. Read noise is in
    the offset, as in the generalised Anscombe transform.
    """

    def __init__(
        self,
        psf: np.ndarray,
        data: np.ndarray,
        weight: float,
        scheme: Scheme,
        shot: tuple[float, float] | None,  # σ²/gain, and the offset
        floor: float | None,
    ) -> None:
        self._shot, self._floor, self._eta = shot, floor, 0.0 if floor is None else _ETA
        self._pace = 5.0 if shot else 1.0  # under shot noise the dark parts are stiff
        super().__init__(psf, data, weight, scheme)
        self._seen = ~np.isnan(data)
        self._q = np.zeros((len(data), *self._blur.extent), data.dtype)

    def run(self, count: int) -> None:
        blur, stencil, view = self._blur, self.stencil, self.stencil.grid.view
        for _ in range(count):
            view(stencil.u)[...] = ahead = blur.image(self._ahead)
            stencil.ascend(_SIGMA, RELAXATION)
            if self._floor is not None:
                self._q += RELAXATION * np.minimum(self._eta * (ahead - self._floor), -self._q)
            fitted = blur.forward(self._ahead)
            nearest = self._nearest(fitted + self._r / self._gamma)
            self._r += RELAXATION * self._gamma * (fitted - nearest) * self._seen
            self._descend(view(stencil.x) - self._q)

    def estimate(self) -> np.ndarray:
        """Under shot noise a regulariser also takes away light, which one factor gives back."""
        x, floor = super().estimate(), self._floor
        if self._shot is not None:
            dark = self._shot[1] if floor is None else floor
            made, given = (
                np.sum(it - dark, where=self._seen, dtype=float)
                for it in (self._blur.forward(self._x), self._y)
            )
            x = dark + (x - dark) * float(given / made) if min(made, given) > 0 else x
        return x if floor is None else np.maximum(x, floor)

    def variables(self) -> list[np.ndarray]:
        return [*super().variables(), self._q]

    def _nearest(self, values: np.ndarray) -> np.ndarray:
        """The proximal step of the data term, over the weight and γ."""
        pull = 1 / (self._gamma * max(self._weight, 1e-12))
        if self._shot is None:
            return (values + pull * self._y) / (1 + pull)
        pull, offset = pull * self._shot[0], self._shot[1]
        rest, product = values - offset - pull, pull * np.maximum(self._y - offset, 0)
        larger = (np.abs(rest) + np.sqrt(rest**2 + 4 * product)) / 2  # the root that is exact
        return offset + np.where(rest > 0, larger, product / np.maximum(larger, 1e-30))

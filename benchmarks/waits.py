"""Where users wait: a camera's full frame, a film that moves, and deconvolving a stack."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import data, restoration

import napari_tv as tv
from benchmarks.measuring import Row, duration, in_y, noisy, photograph, timed
from napari_tv import samples
from napari_tv.calcium_film import simulate

_SPACING = (0.2, 0.08, 0.08)  # µm


def rows() -> Iterator[Row]:
    """Each beside its budget."""
    tv.deconvolve(*blurred_stack(8, 48))  # so that the kernels are loaded
    frame = photograph(1536, 1536)
    yield in_y("Automatic, a plane of 1536²", timed(partial(tv.denoise, frame), 8), 6)
    for frames in (16, 100):
        seconds = timed(partial(tv.denoise, moving_film(frames, 512), dims="TYX"), 0) / frames
        yield in_y(f"Automatic, each of {frames} frames of 512² that move", seconds, 2)
    counts, psf = blurred_stack(32, 256)
    ours = timed(partial(tv.deconvolve, counts, psf), 8)
    peer = timed(partial(restoration.richardson_lucy, counts, psf, 30, clip=False), 6)
    measured = f"{ours / peer:.2f}×: {duration(ours)}; the peer {duration(peer)}"
    work = "Deconvolving 32 × 256², over 30 rounds of scikit-image's Richardson–Lucy"
    yield Row(work, measured, "1.5×", ours <= 1.5 * peer)


def growth_rows() -> Iterator[Row]:
    """Time and memory at ten times the pixels."""
    denoise = partial(tv.denoise, dims="TYX")
    for name, film in (("a film that moves", moving_film), ("a calcium film", _calcium)):
        frames = 16 if film is moving_film else 200
        calls = [partial(denoise, film(count, 256)) for count in (frames, 10 * frames)]
        yield _growth(f"Ten times the {frames} frames of {name} of 256²", *calls)
    calls = [partial(tv.deconvolve, *blurred_stack(32, side)) for side in (256, 810)]
    yield _growth("Ten times the pixels of 32 × 256², deconvolved", *calls)


def moving_film(frames: int, side: int) -> np.ndarray:
    """The photograph, which pans by two pixels a frame, with σ = 20."""
    wide = np.pad(data.camera(), ((0, frames + side), (0, 2 * frames + side)), "symmetric")
    return noisy(np.stack([wide[t : t + side, 2 * t : 2 * t + side] for t in range(frames)]))


def blurred_stack(slices: int, side: int) -> tuple[np.ndarray, np.ndarray]:
    """The filaments, mirrored out, as a confocal microscope's photon counts; and its PSF."""
    light = ndimage.gaussian_filter(samples.filaments()[0][0] - 100.0, 0.7).clip(0)
    light = np.pad(light, ((0, slices), (0, side), (0, side)), "symmetric")[:slices, :side, :side]
    psf = tv.psf(na=1.4, wavelength=0.52, spacing=_SPACING, pinhole=1)
    return np.random.default_rng(0).poisson(light).astype(np.float32), psf.astype(np.float32)


def _calcium(frames: int, side: int) -> np.ndarray:
    return simulate(side, frames)[0]


def _growth(work: str, small: Callable[[], object], large: Callable[[], object]) -> Row:
    small()
    (short, little), (long, much) = _cost(small), _cost(large)
    time, memory = long / short, much / little
    return Row(work, f"time {time:.1f}×, memory {memory:.1f}×", "13×", max(time, memory) <= 13)


def _cost(call: Callable[[], object]) -> tuple[float, int]:
    """Its seconds, and the most bytes that it holds."""
    tracemalloc.start()
    seconds, peak = timed(call, 0), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak

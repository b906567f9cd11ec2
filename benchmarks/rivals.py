"""The automatic result beside its rivals, on public images, with nothing tuned or given."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from skimage import io

import napari_tv as tv
from benchmarks.measuring import Row, data_path, noisy, psnr, rms

# BM3D's are from Louchet and Moisan's Table 1. BM4D's are the bm4d package's, version 4.2.5.
_BM3D = {"barbara": 31.78, "lena": 33.05, "boat": 30.88, "house": 33.77, "peppers256": 31.29}
_BM4D = {"video_clean": 33.76, "mri_clean": 29.47}


def rows() -> Iterator[Row]:
    """Each image's PSNR, ours first, and then the mean gain."""
    if not data_path("pairs").exists():
        yield Row("The public images", "not found")
        return
    parts = (("BM3D", _photographs(), 0.05), ("BM4D", _stacks(), 0), ("the best", _frames(), 0.4))
    for rival, scores, least in parts:
        gains = []
        for name, ours, theirs in scores:
            gains.append(ours - theirs)
            yield Row(name, f"{ours:.2f}; {theirs:.2f}")
        measured = f"{np.mean(gains):+.2f}; at worst {min(gains):+.2f}"
        yield Row(f"Mean gain on {rival}", measured, f"{least:+}", bool(np.mean(gains) >= least))
    yield from _film_rows()


def on_scale_of(truth: np.ndarray, image: np.ndarray) -> np.ndarray:
    """`truth` at the image's gain and offset."""
    centred = truth - truth.mean(dtype=float)
    return image.mean(dtype=float) + centred * np.mean(centred * image) / centred.var()


def _photographs() -> Iterator[tuple[str, float, float]]:
    for name, theirs in _BM3D.items():
        clean = io.imread(data_path(f"classic/{name}.png"))
        yield name, psnr(tv.denoise(noisy(clean)), clean), theirs


def _stacks() -> Iterator[tuple[str, float, float]]:
    for name, theirs in _BM4D.items():
        clean = io.imread(data_path(f"stacks/{name}.tif")).astype(float)
        clean *= 255 / np.quantile(clean, 0.999)
        image = np.random.default_rng(0).normal(clean, 20)  # the draw that the rival was given
        yield name, psnr(tv.denoise(image), clean), theirs


def _frames() -> Iterator[tuple[str, float, float]]:
    """The rival is the better of a Gaussian blur and ROF, each tuned on the truth."""
    for path in sorted(
        p for at in ("microscopy", "pairs") for p in data_path(at).glob("*_noisy.*")
    ):
        frame = np.atleast_3d(io.imread(path)).astype(np.float32)
        average = np.atleast_3d(io.imread(path.with_name(path.name.replace("_noisy", "_truth"))))
        for channel in range(frame.shape[2]):
            image = frame[..., channel]
            truth = on_scale_of(average[..., channel], image)
            rivals = [ndimage.gaussian_filter(image, width) for width in np.geomspace(0.5, 6, 12)]
            rivals.append(tv.denoise(image, tv.tune(image, tv.ROF(), truth)))
            name = path.stem.removesuffix("_noisy") + f", {channel}" * (frame.shape[2] > 1)
            yield name, psnr(tv.denoise(image), truth), max(psnr(each, truth) for each in rivals)


def _film_rows() -> Iterator[Row]:
    film = io.imread(data_path("stacks/scmos_movie.tif"))
    first, rest = film[:10], film[10:20].mean(axis=0)
    results = (tv.denoise(first, dims="TYX"), tv.denoise(first, dims="PYX"), first)
    errors = ", ".join(f"{rms(each, rest):.2f}" for each in results)
    yield Row("A still film's error: together, one by one, raw", errors)

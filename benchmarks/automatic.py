"""The noise estimate, the automatic strengths and the automatic choice."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from skimage import data, io

import napari_tv as tv
from benchmarks.measuring import Row, data_path, in_y, noisy, photograph, psnr, timed
from benchmarks.rivals import on_scale_of
from napari_tv import samples
from napari_tv.models.model import Model

SIGMAS = (10, 20, 40)
GAUSSIAN = (tv.ROF, tv.SLTV, tv.NLMeans, tv.NonlocalROF, tv.LocalTV, tv.TVMeans)


def rows() -> Iterator[Row]:
    """What `tv.denoise(image)` takes."""
    random, camera = np.random.default_rng(0), data.camera()
    images = {
        "the photograph": photograph(),
        "brick wall": noisy(data.brick()),
        "grass": noisy(data.grass()),
        "shot noise": random.poisson(camera / 10).astype(np.uint16),
        "the cell": samples.cell()[0][0][:512, :512],
        "30% impulses": samples.impulses()[0][0],
        "no noise": camera,
    }
    for name, image in images.items():
        work = f"Automatic, {name}: {tv.solve(image).model.title}"
        yield in_y(work, timed(partial(tv.denoise, image), 4), 1.7)
    film = noisy(np.stack([camera[100 + t : 228 + t, 200:328] for t in range(32)]))
    yield in_y("Automatic, 32 × 128 × 128", timed(partial(tv.denoise, film), 6), 8)
    given = partial(tv.denoise, photograph(), tv.TVWiener(sigma=20))
    yield in_y("TV-Wiener, σ given", timed(given, 3), 2)
    yield in_y("`estimate_noise`", timed(partial(tv.estimate_noise, photograph())))
    yield in_y("`tune`, ROF", timed(partial(tv.tune, photograph(), tv.ROF())))


def strength_rows() -> Iterator[Row]:
    """On the classic images: the estimate of σ, and what each automatic strength loses."""
    cleans = [io.imread(path) for path in sorted(data_path("classic").glob("*.png"))]
    if not cleans:
        yield Row("The classic images", "not found")
        return
    cases = [[(clean, noisy(clean, sigma)) for clean in cleans] for sigma in SIGMAS]
    found = [[tv.estimate_noise(image).sigma for _, image in row] for row in cases]
    errors = np.abs(np.divide(found, np.array(SIGMAS)[:, None]) - 1)
    means = ", ".join(f"{error:.1%}" for error in errors.mean(axis=1))
    measured = f"{means}; at worst {errors.max():.0%}"
    yield Row("Error of σ", measured, "10%", bool(errors.mean(axis=1).max() <= 0.1))
    for kind in GAUSSIAN:
        losses = np.array([[_losses(kind, *case) for case in row] for row in cases])
        for way, loss in zip(("`None`", "`tune`"), np.moveaxis(losses, -1, 0), strict=True):
            means = ", ".join(f"{mean:.2f}" for mean in loss.mean(axis=1))
            measured = f"{means}; at worst {loss.max():.2f}; {np.sum(loss > 0.2)} over 0.2"
            met = bool(loss.mean(axis=1).max() <= 0.2)
            yield Row(f"{kind.title}, {way}", measured, "0.2", met)


def _losses(kind: type[Model], clean: np.ndarray, image: np.ndarray) -> np.ndarray:
    """In dB, for the rule of thumb and for tuning without the truth."""
    # Local TV's own tolerance is far finer than a PSNR shows.
    options = {"tol": 1.0} if kind is tv.LocalTV else {}
    models = (kind(), tv.tune(image, kind(), **options), tv.tune(image, kind(), clean, **options))
    scores = np.array([psnr(tv.denoise(image, model, **options), clean) for model in models])
    return scores.max() - scores[:2]


def treatment_rows() -> Iterator[Row]:
    """ROF at its best weight for the truth: plain, stabilised, and with a weighted data term."""
    for path in sorted(data_path("microscopy").glob("*_noisy.tif")):
        image = io.imread(path).astype(np.float32)
        truth = on_scale_of(io.imread(path.with_name(path.name.replace("_noisy", "_truth"))), image)
        scores = []
        for treatment in ("gaussian", "poisson"):
            model = tv.tune(image, tv.ROF(), truth, noise=treatment)
            scores.append(psnr(pilot := tv.denoise(image, model, noise=treatment), truth))
        noise = tv.estimate_noise(image)
        ratios = np.maximum(noise.gain * (pilot - noise.offset) / noise.sigma**2, 0.02)
        tried = [(ratios**power, model.weight * 1.3**n) for power in (0.5, 1) for n in range(-2, 3)]
        scores.append(max(psnr(_weighted_rof(image, *each), truth) for each in tried))
        yield Row(path.stem.removesuffix("_noisy"), ", ".join(f"{score:.2f}" for score in scores))


def _weighted_rof(image: np.ndarray, variances: np.ndarray, weight: float) -> np.ndarray:
    """The minimiser of ½Σ(u − f)²/variances + weight·Σ|∇u|, by Chambolle and Pock's iteration."""
    u, ahead, dual = image, image, np.zeros((2, *image.shape), np.float32)
    for _ in range(400):
        dual += 2 * np.stack([np.diff(ahead, axis=a, append=ahead.take([-1], a)) for a in (0, 1)])
        dual /= np.maximum(1, np.hypot(*dual) / weight)
        moved = u + sum(np.diff(dual[a], axis=a, prepend=np.float32(0)) for a in (0, 1)) / 16
        new = (16 * variances * moved + image) / (16 * variances + 1)
        u, ahead = new, 2 * new - u
    return u

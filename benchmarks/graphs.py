"""The speed and quality of nonlocal ROF, the graph cuts and the scale spaces."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from skimage import data, io

import napari_tv as tv
from benchmarks.measuring import Row, data_path, in_y, noisy, photograph, portrait, psnr, rms, timed

_MODEL = tv.NonlocalROF(weight=9, h=28.3)  # the automatic values for σ = 20
_DRAWS = 3  # of the noise


def rows() -> Iterator[Row]:
    """Each figure beside its budget."""
    image = photograph()
    others = {", portrait": noisy(portrait()), ", grass": noisy(data.grass())}
    for name, each in ({"": image} | others).items():
        first = tv.solve(each, _MODEL)
        yield _row(f"Nonlocal ROF, w = 9, with its graph{name}", each, _MODEL, 1.5)
        for weight in (10,) if name else (10, 14):
            model = dataclasses.replace(_MODEL, weight=weight)
            yield _row(f"Nonlocal ROF, again at w = {weight}{name}", each, model, 0.5, start=first)
        cut, tol = dataclasses.replace(_MODEL, algorithm="graph_cut"), np.ptp(each) / 511
        yield _row(f"Nonlocal ROF by graph cut, 256 levels{name}", each, cut, 15, tol=tol)
    for penalty, weight in (("smooth", 9), ("quadratic", 1.2)):
        model = dataclasses.replace(_MODEL, penalty=penalty, weight=weight)
        yield _row(f"Nonlocal ROF, {penalty}, w = {weight}", image, model, 1.5)
    rof = tv.ROF(weight=14, scheme="anisotropic", algorithm="graph_cut")
    yield _row("ROF by graph cut, 256 levels", image, rof, None, tol=np.ptp(image) / 511)
    for model in (tv.ROF(), tv.NonlocalROF()):
        seconds = timed(lambda m=model: tv.match_residual(image, m, 20), 2)
        yield in_y(f"`match_residual`, {model.title}", seconds)
        for evolve in (tv.flow, tv.bregman, tv.inverse_scale_space):
            seconds = timed(lambda m=model, e=evolve: e(image, m, steps=20), 2)
            yield in_y(f"`{evolve.__name__}`, 20 steps, {model.title}", seconds)


def quality_rows() -> Iterator[Row]:
    """The PSNRs of ROF, nonlocal ROF, its flow and NL-means, each with a residual of σ = 20."""
    for name in ("cameraman256", "house", "barbara", "peppers256"):
        path = data_path(f"classic/{name}.png")
        if not path.exists():
            yield Row(name, f"NAPARI_TV_DATA lacks classic/{name}.png", "", False)
            continue
        clean, scores, misses = io.imread(path), [], []
        for seed in range(_DRAWS):
            image = noisy(clean, 20, seed)
            results = _matched(image)
            scores.append([psnr(result, clean) for result in results])
            misses += [abs(rms(result, image) / 20 - 1) for result in results]
        means = np.mean(scores, axis=0)
        measured = ", ".join(f"{score:.2f}" for score in means)
        measured += f"; residuals within {max(misses):.1%}"
        met = bool(means[1] >= means[0] + 0.4 and max(misses) <= 0.01)
        budget = ("ROF + 0.4; 1%", met) if name in ("cameraman256", "house") else ()
        yield Row(f"PSNR on {name}", measured, *budget)


def _matched(image: np.ndarray) -> list[np.ndarray]:
    models = (tv.ROF(), tv.NonlocalROF(h=20 * 2**0.5), tv.NLMeans())
    rof, nonlocal_rof, means = (tv.denoise(image, tv.match_residual(image, m, 20)) for m in models)
    space = tv.flow(image, dataclasses.replace(models[1], weight=0.25), steps=80, sigma=20)
    return [rof, nonlocal_rof, space.images[space.stop or -1], means]


def _row(
    work: str, image: np.ndarray, model: object, budget: float | None, **options: object
) -> Row:
    result = tv.solve(image, model, **options)
    row = in_y(work, timed(lambda: tv.denoise(image, model, **options), 3), budget)
    measured = f"{row.measured}: {result.iterations} iterations, bound {result.error_bound:.2f}"
    return dataclasses.replace(row, measured=measured)

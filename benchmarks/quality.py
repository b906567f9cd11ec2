"""Table 1 and Figure 4 of Louchet and Moisan, "Total Variation as a Local Filter"."""

import math
from collections.abc import Iterator

import numpy as np
from skimage import data, io

import napari_tv as tv
from benchmarks.measuring import Row, data_path, noisy, psnr, rms

IMAGES = ("barbara", "lena", "boat", "house", "peppers256")
PUBLISHED = {
    "ROF, w = 14": (tv.ROF(weight=14), (26.69, 30.89, 29.21, 31.22, 29.62)),
    "NL-means, h = 18": (tv.NLMeans(h=18), (29.59, 31.50, 29.32, 32.05, 30.12)),
    "TV-means, plain": (tv.TVMeans(sigma=20, aggregate=False), (29.94, 31.80, 29.34, 32.34, 29.73)),
    "TV-means, aggregated": (tv.TVMeans(sigma=20), (30.93, 32.48, 30.00, 33.10, 30.63)),
}
_DRAWS = 3  # of the noise, each of which moves a PSNR by up to 0.1 dB
_WINDOWS = range(3, 20, 2)


def rows() -> Iterator[Row]:
    """The paper's PSNRs beside ours, and how Local TV nears ROF."""
    paths = {name: data_path(f"classic/{name}.png") for name in (*IMAGES, "cameraman256")}
    images = {name: io.imread(path) for name, path in paths.items() if path.exists()}
    for work, (model, published) in PUBLISHED.items():
        if absent := [f"classic/{name}.png" for name in IMAGES if name not in images]:
            yield Row(f"PSNR of {work}", f"NAPARI_TV_DATA lacks {absent[0]}", "", False)
            continue
        scores = [_psnr(images[name], model) for name in IMAGES]
        measured, paper = (", ".join(f"{s:.2f}" for s in row) for row in (scores, published))
        met = bool((np.subtract(published, scores) <= 0.15).all())
        yield Row(f"PSNR of {work}", measured, f"{paper}, less 0.15", met)

    shown = {name: images[name] for name in ("cameraman256", "lena", "barbara") if name in images}
    for name, clean in (shown or {"photograph": data.camera()}).items():
        distances = _distances_from_rof(noisy(clean, 10))
        measured = ", ".join(f"{distance:.2g}" for distance in distances)
        yield Row(f"Local TV from ROF, {name}", measured, "falls", max(np.diff(distances)) < 0)


def _psnr(clean: np.ndarray, model: object) -> float:
    results = (tv.denoise(noisy(clean, 20, seed), model) for seed in range(_DRAWS))
    return float(np.mean([psnr(result, clean) for result in results]))


def _distances_from_rof(image: np.ndarray) -> list[float]:
    """At λ = 20, for each hard window. The border is left out, for only Local TV mirrors it."""
    rof, inner = (
        tv.denoise(image.astype(np.float64), tv.ROF(weight=10), tol=0.002),
        _WINDOWS[-1] // 2,
    )
    models = [tv.LocalTV(weight=10, window=side, width=math.inf) for side in _WINDOWS]
    return [
        rms((tv.denoise(image, model) - rof)[inner:-inner, inner:-inner], 0) for model in models
    ]

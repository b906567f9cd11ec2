"""Long films: the error and the time beside MP-PCA, and the command's memory."""

import io
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stderr
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import napari_tv as tv
from benchmarks.large import measured_command
from benchmarks.measuring import Row, data_path, duration, in_y, rms, timed
from napari_tv.calcium_film import simulate


def rows() -> Iterator[Row]:
    """On the synthetic calcium film, and on a real one."""
    counts, clean = simulate(256, 300, seed=1)
    tv.denoise(counts[:20, :40, :40], dims="TYX")
    seconds = timed(lambda: tv.denoise(counts, dims="TYX"), 10)
    yield in_y("Automatic, a calcium film of 300 × 256²", seconds, 27)
    yield Row("Its gain over the raw counts", _gain(tv.denoise(counts, dims="TYX"), counts, clean))
    for side in (16, 32, 64) if find_spec("patch_denoise") else ():
        began = time.perf_counter()
        result = _mp_pca(counts, side)
        measured = f"{_gain(result, counts, clean)}, in {duration(time.perf_counter() - began)}"
        yield Row(f"patch-denoise's MP-PCA, in tiles of {side}²", measured)
    if (path := data_path("stacks/calcium_movie.tif")).exists():
        yield _transient_row(tifffile.imread(path).astype(np.float32))


def large_rows() -> Iterator[Row]:
    """The command, from one TIFF to another."""
    counts, frames = simulate(256, 1000)[0], 10_000
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.ome.tif"), Path(folder, "out.ome.tif")
        planes, shape = (counts[t % len(counts)] for t in range(frames)), (frames, 256, 256)
        tifffile.imwrite(source, planes, shape=shape, dtype="u2", metadata={"axes": "TYX"})
        command = [Path(sys.executable).with_name("napari-tv"), "denoise", source, "-o", target]
        seconds, peak = measured_command([*command, "-q"])
    measured = f"{peak / 1e9:.2f} GB, in {duration(seconds)}"
    yield Row("The command on 10,000 frames of 256²", measured, "2 GB", peak <= 2e9)


def _gain(result: np.ndarray, counts: np.ndarray, clean: np.ndarray) -> str:
    return f"{20 * np.log10(rms(counts, clean) / rms(result, clean)):.1f} dB"


def _mp_pca(counts: np.ndarray, side: int) -> np.ndarray:
    """Under the Anscombe transform, with its nearly unbiased inverse."""
    from patch_denoise.denoise import mp_pca

    even = np.moveaxis(2 * np.sqrt(counts + np.float32(3 / 8)), 0, -1)[:, :, None]
    with redirect_stderr(io.StringIO()):  # its progress bar cannot be turned off
        found = mp_pca(even, (side, side, 1), (side // 2, side // 2, 0))[0]
    return np.moveaxis(np.square(found[:, :, 0] / 2) - 1 / 8, -1, 0)


def _transient_row(film: np.ndarray) -> Row:
    """The even frames say where and when a cell fires, and the odd ones give its height.

    The highest raw frame would not do, as it is highest partly by its noise.
    """
    result, even = tv.denoise(film, dims="TYX"), film[::2]
    rise = ndimage.gaussian_filter(even - np.median(even, axis=0), (1, 2, 2)).max(axis=0)
    cells, kept = np.argwhere(rise == ndimage.maximum_filter(rise, 11)), []
    for cell in cells[np.argsort(-rise[*cells.T])][:20]:
        disc = np.hypot(*(np.indices(rise.shape) - cell[:, None, None])) < 4.5
        before, after = (each[:, disc].mean(axis=1) for each in (film, result))
        nearby = before[:-2:2] + before[2::2]  # each odd frame's neighbours
        order = 2 * np.argsort(nearby) + 1
        peak, rest = order[-5:], order[: len(order) // 2]
        heights = [each[peak].mean() - each[rest].mean() for each in (after, before)]
        kept.append(heights[0] / heights[1])
    measured = f"median {np.median(kept):.0%}, least {min(kept):.0%}"
    return Row("What 20 real cells keep of their transients", measured, "95%", min(kept) >= 0.95)

"""The command on a volume that is far larger than its memory."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import zarr
from skimage import data

import napari_tv as tv
from benchmarks.measuring import Row, duration, timed

SHAPE, CHUNKS = (512, 2048, 2048), (64, 256, 256)  # 4.3 GB of uint16
PART = np.s_[:128, 896:1152, 896:1152]


def rows() -> Iterator[Row]:
    """ROF from OME-Zarr to OME-Zarr, beside ROF on a part of the volume in memory."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.ome.zarr"), Path(folder, "out.ome.zarr")
        volume = _written(source)
        # Parts differ in how many iterations they take, so several stand for the whole.
        parts = [volume[z : z + 128, y : y + 256, x : x + 256] for z, y, x in _corners()]
        tv.denoise(parts[0][:8], model := tv.ROF(weight=14))
        seconds = sum(timed(partial(tv.denoise, part, model)) for part in parts)
        in_memory = sum(part.size for part in parts) / seconds
        arguments = ["denoise", source, "-o", target, "--model", "rof", "--weight", "14", "-q"]
        seconds, peak = measured_command([Path(sys.executable).with_name("napari-tv"), *arguments])
        speed = volume.size / seconds
        wider = volume[:176, 848:1200, 848:1200]
        whole = tv.denoise(wider, model)[:128, 48:-48, 48:-48]
        error = np.abs(zarr.open_array(target / "0")[PART] - np.rint(whole)).max()
    work = f"The command, ROF on {volume.nbytes / 1e9:.1f} GB of OME-Zarr"
    yield Row(f"{work}: peak memory", f"{peak / 1e9:.2f} GB", "1.5 GB", peak <= 1.5e9)
    measured = (
        f"{speed / in_memory:.2f}: {speed / 1e6:.1f} million voxels a second over "
        f"{duration(seconds)}, against {in_memory / 1e6:.1f}"
    )
    yield Row("Its speed, over that in memory", measured, "0.7", speed >= 0.7 * in_memory)
    yield Row("Its worst voxel round a seam, against no tiles", f"{error:g}", "1", error <= 1)


def _corners() -> list[tuple[int, int, int]]:
    return [(0, 0, 0), (128, 256, 1280), (256, 1536, 512), (384, 768, 1792)]


def _written(path: Path) -> zarr.Array:
    """The photograph, mirrored, and drifting from slice to slice; with noise of σ = 20."""
    group, random = zarr.open_group(path, mode="w"), np.random.default_rng(0)
    volume = group.create_array("0", shape=SHAPE, dtype="u2", chunks=CHUNKS)
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1.0] * 3}]}
    group.attrs["ome"] = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}
    picture = np.pad(data.camera(), [(0, 1536), (0, 2048)], "symmetric") + np.float32(200.5)
    for first in range(0, SHAPE[0], CHUNKS[0]):
        slab = np.empty((CHUNKS[0], *SHAPE[1:]), np.uint16)
        for z, plane in enumerate(slab, first):
            noise = 20 * random.standard_normal(plane.shape, np.float32)
            plane[...] = picture[:, z : z + SHAPE[2]] + noise
        volume[first : first + CHUNKS[0]] = slab
    return volume


def measured_command(command: list[object]) -> tuple[float, int]:
    """The seconds that a command takes, and its greatest resident memory, sampled every 10 ms."""
    began, peak = time.perf_counter(), 0
    with psutil.Popen(list(map(str, command))) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - began, peak

"""Telling whether files are still what they were."""

import hashlib
from pathlib import Path

import numpy as np

from napari_tv.formats.disk import files_of

_WHOLE = 2**28  # bytes, up to which all of an input is read
_PLACES, _BYTES = 1024, 2**14  # that are read of a larger one


def fingerprint(sources: list[Path], settings: str) -> str:
    """A digest of the settings and the content. A large input's is of a sample and its dates."""
    folders = filter(Path.is_dir, (it.with_name(f"{it.name}.files") for it in sources))
    files = [(top, path) for top in (*sources, *folders) for path in files_of(top)]
    found = [path.stat() for _, path in files]
    sizes, digest = [each.st_size for each in found], hashlib.sha256(settings.encode())
    digest.update(repr(([path.relative_to(top).parts for top, path in files], sizes)).encode())
    if sum(sizes) <= _WHOLE:
        for _, path in files:
            digest.update(path.read_bytes())
        return digest.hexdigest()[:32]
    digest.update(repr([each.st_mtime_ns for each in found]).encode())
    ends = np.cumsum(sizes)
    for place in np.linspace(0, ends[-1] - 1, _PLACES).astype(np.int64):
        number = int(np.searchsorted(ends, place, "right"))
        with files[number][1].open("rb") as file:
            file.seek(place - (ends[number] - sizes[number]))
            digest.update(file.read(_BYTES))
    return digest.hexdigest()[:32]


def extent(path: Path) -> tuple[int, int]:
    """How many files an output has, and how many bytes."""
    sizes = [each.stat().st_size for each in files_of(path)]
    return len(sizes), sum(sizes)

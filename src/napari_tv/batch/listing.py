"""Which files the command reads, and what it calls each one's output."""

import os
from collections.abc import Iterator
from pathlib import Path

from napari_tv.formats.detect import by_name, is_zarr


def listed(inputs: list[Path], output: Path, *, as_folder: bool) -> tuple[dict[Path, Path], int]:
    """Each output's input; and how many files in the folders are no images."""
    pairs, others = [], 0
    alone = (
        len(inputs) == 1 and not _is_folder(inputs[0]) and not as_folder and not _is_folder(output)
    )
    if alone and not (by_name(output) or output.suffix == inputs[0].suffix):
        if output.suffix:
            raise ValueError(f"{output.suffix} is no format that can be written: try .tif")
        alone = False
    if not alone and output.exists() and not _is_folder(output):
        raise ValueError(f"{output} must be a folder, for there are several files to write")
    for given in inputs:
        if not _is_folder(given):
            pairs.append((output if alone else output / Path(os.path.abspath(given)).name, given))
            continue
        for path in _within(given, output.resolve()):
            if by_name(path) or path.is_dir():
                pairs.append((output / path.relative_to(given), path))
            else:
                others += not path.name.endswith(".recipe.json")
    sources, found = {source.resolve() for _, source in pairs}, dict[Path, Path]()
    for target, source in pairs:
        place = target.resolve()
        if sources & {place, *place.parents} or (
            place.is_dir() and any(place in s.parents for s in sources)
        ):
            raise ValueError(f"{target} would take the place of an input: give another output")
        if found.setdefault(target, source).resolve() != source.resolve():
            raise ValueError(f"both {found[target]} and {source} would be written to {target}")
    return found, others


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def _within(folder: Path, output: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Its files and Zarr stores, and those of its folders. Hidden ones are left out."""
    above = (*above, folder.resolve())  # which a link can lead back to
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.resolve() == output:
            continue
        if not _is_folder(path):
            yield path
        elif path.resolve() not in above:
            yield from _within(path, output, above)

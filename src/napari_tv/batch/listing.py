"""Which files the command reads, and what it calls each one's output."""

import glob
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from napari_tv.batch.report.names import is_report
from napari_tv.formats import detect, sequence
from napari_tv.formats.disk import identity

_FEWEST = 3  # files of a series that is pointed out


@dataclass(frozen=True)
class Listing:
    """The work to be done."""

    files: dict[Path, list[Path]]  # each output's input, which is several if they are one stack
    others: int  # how many files in the folders are no images
    notes: list[str]
    folder: Path | None  # that takes the outputs, unless the one output was named itself


def listed(inputs: list[Path], output: Path, *, as_folder: bool, stack: bool = False) -> Listing:
    """With `stack`, files that are numbered alike make one output."""
    inputs, places, others = expanded(inputs), dict[Path, Path](), 0
    inputs = [given for given in inputs if not is_report(given)]  # which a pattern may match
    for given in inputs:
        if not is_folder(given):
            places[given] = output
            continue
        for path in within(given, output):
            if detect.is_image(path):
                places[path] = output / path.parent.relative_to(given)
            else:
                others += not (path.name.endswith(".recipe.json") or is_report(path))
    groups = sequence.grouped(places) if stack else [[path] for path in places]
    is_one = len(groups) == 1 and (stack or not any(map(is_folder, inputs)))
    alone = (
        is_one and not as_folder and not is_folder(output) and _names_a_file(output, groups[0][0])
    )
    if not alone and output.exists() and not is_folder(output):
        raise ValueError(f"{output} must be a folder, for there are several files to write")
    names = Counter(places[group[0]] / _name(group) for group in groups)
    pairs = []
    for group in groups:
        target = places[group[0]] / _name(group)
        if names[target] > 1 and _is_foreign(group[0]):  # as a.czi is beside a.nd2
            target = target.with_name(f"{group[0].name}.ome.tif")
        pairs.append((output if alone else target, group))
    notes = [] if stack else list(_series_among(list(places)))
    return Listing(_checked(pairs), others, notes, None if alone else output)


def expanded(inputs: list[Path]) -> list[Path]:
    """With each pattern's files in its place, for Windows' shells leave that to the program."""
    found = (
        [] if path.exists() else sequence.in_natural_order(map(Path, glob.glob(str(path))))
        for path in inputs
    )
    return [path for given, paths in zip(inputs, found, strict=True) for path in paths or [given]]


def is_folder(path: Path) -> bool:
    """Whether it is one of files, and no image itself."""
    return path.is_dir() and not detect.is_zarr(path)


def within(folder: Path, but: Path | None = None, above: tuple[object, ...] = ()) -> Iterator[Path]:
    """Its files and Zarr stores, and those of its folders. Hidden ones are left out."""
    above = above or ((identity(but),) if but else ())
    above = (*above, identity(folder))  # which a link can lead back to
    for path in sequence.in_natural_order(folder.iterdir()):
        if path.name.startswith(".") or path.name.lower().endswith(".oif.files"):
            continue
        if identity(path) not in above:
            yield from within(path, but, above) if is_folder(path) else [path]


def _names_a_file(output: Path, source: Path) -> bool:
    named = detect.by_name(output)
    if named.is_written if named else output.suffix == source.suffix:
        return bool(output.suffix) or not _is_foreign(source)
    if output.suffix:
        raise ValueError(f"{output.suffix} is no format that can be written: try .tif")
    return False


def _is_foreign(path: Path) -> bool:
    named = detect.by_name(path)
    return not named.is_written if named else not path.is_dir() and detect.is_image(path)


def _name(group: list[Path]) -> str:
    path = Path(os.path.abspath(group[0]))
    if len(group) > 1:
        return f"{sequence.name_of(group)}.ome.tif"
    return f"{detect.stem_of(path)}.ome.tif" if _is_foreign(path) else path.name


def _checked(pairs: list[tuple[Path, list[Path]]]) -> dict[Path, list[Path]]:
    """One folder can have two spellings, so files are told apart by what they are."""
    sources = {source.resolve() for _, group in pairs for source in group}
    inputs, found = set(map(identity, sources)), dict[Path, list[Path]]()
    holders = set(map(identity, {folder for source in sources for folder in source.parents}))
    names = dict[object, Path]()  # the first spelling of each output
    for target, group in pairs:
        place = target.resolve()
        if identity(place) in holders or inputs & set(map(identity, (place, *place.parents))):
            raise ValueError(f"{target} would take the place of an input: give another output")
        first = found.setdefault(names.setdefault(identity(target), target), group)
        if identity(first[0]) != identity(group[0]):
            raise ValueError(f"both {first[0]} and {group[0]} would be written to {target}")
    return found


def _series_among(paths: list[Path]) -> Iterator[str]:
    for group in sequence.numbered_alike(paths):
        if len(group) >= _FEWEST and sequence.are_like_planes(group):
            yield (
                f"{group[0]} and {len(group) - 1} more like it hold one plane each, and each is "
                "taken alone. If they are one stack or time-lapse, give --stack."
            )

"""What a report says of one result, and how that is kept for a later run."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

_HIDDEN = ".napari-tv-report"  # the folder of the records, among the results
_VERSION = 1  # of a record's file. One of another version is made again


@dataclass(frozen=True)
class Triptych:
    """Raw, result and removed, over one part of one plane."""

    images: tuple[str, ...]  # JPEG files, in base64
    caption: str
    mark: tuple[float, ...] = ()  # the worst place, as shares of the height and of the width


@dataclass(frozen=True)
class FileRecord:
    """Its size does not depend on the file's."""

    name: str  # the input's, from its folder
    output: str  # the result's, from the folder of results
    job: str = ""  # the mark in the result's recipe
    size: str = ""
    noise: tuple[float, ...] = ()  # σ, in each channel
    method: str = ""
    findings: str = ""
    warnings: tuple[str, ...] = ()
    passed: bool | None = None  # None if there was no check
    verdict: str = ""
    remarks: str = ""  # what the check says beyond its verdict
    share: float = 0.0  # of the pixels, that were checked
    marked: float = 0.0  # the share of those that lost more than noise
    methods: str = ""  # the paragraph for a paper
    is_deconvolved: bool = False
    pictures: tuple[Triptych, ...] = ()

    @classmethod
    def load(cls, path: Path) -> Self | None:
        """None, if the file is missing or holds anything else."""
        try:
            fields = json.loads(path.read_bytes())
            if fields.pop("version") != _VERSION:
                return None
            pictures = tuple(Triptych(**_with_tuples(each)) for each in fields.pop("pictures"))
            return cls(**_with_tuples(fields), pictures=pictures)
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            return None

    def save(self, path: Path) -> None:
        """Write it whole, or not at all."""
        fields = {"version": _VERSION} | dataclasses.asdict(self)
        write_whole(path, [json.dumps(fields)])


def record_path(folder: Path, output: str) -> Path:
    """Where the record of a result in `folder` lies. Its name is short, however long that is."""
    return folder / _HIDDEN / f"{hashlib.sha256(os.fsencode(output)).hexdigest()[:32]}.json"


def record_paths(folder: Path) -> Iterator[Path]:
    """Those of all the records that `folder` holds."""
    return (folder / _HIDDEN).glob("*.json")


def write_whole(path: Path, pieces: Iterable[str]) -> None:
    """What is at `path` is replaced only once all the text is written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}.partial")
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            file.writelines(pieces)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(it) if isinstance(it, list) else it for name, it in fields.items()}

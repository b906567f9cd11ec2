"""What is asked of the file system itself."""

import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini", "._")  # that file browsers leave


def flush(path: Path) -> None:
    """Wait until a file, and its name, are on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):  # not every system opens a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def identity(path: Path) -> object:
    """What all spellings of a file's path have in common."""
    try:
        found = path.stat()
    except OSError:
        return _spelling(path)
    return (found.st_dev, found.st_ino) if found.st_ino else _spelling(path)


def _spelling(path: Path) -> Path:
    """For a file that is yet to be written, or on a drive that gives its files no numbers."""
    if sys.platform != "darwin":
        return path.resolve()  # Windows' paths are equal in any case
    # A Mac's disks heed neither case nor how an accent is encoded, unless formatted to.
    return Path(unicodedata.normalize("NFD", str(path.resolve())).casefold())


def files_of(path: Path) -> Iterator[Path]:
    """The file itself, or all that are in a folder, in a fixed order."""
    if not path.is_dir():
        yield path
    for folder, inner, names in os.walk(path, followlinks=True):
        inner.sort()
        yield from (Path(folder, name) for name in sorted(names) if not name.startswith(_CLUTTER))

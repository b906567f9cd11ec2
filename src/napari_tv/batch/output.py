"""An output that never looks complete before it is, and that a rerun can go on with."""

import itertools
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from napari_tv.batch.causes import cause_of
from napari_tv.batch.fingerprint import extent
from napari_tv.batch.lock import locked
from napari_tv.formats.detect import is_zarr
from napari_tv.formats.disk import files_of, flush
from napari_tv.formats.image_file import Series, Writer
from napari_tv.notes.cures import Cure, OutputExistsError
from napari_tv.recipes.recipe import Recipe

_PAUSES = (0.1, 0.3, 1.0)  # seconds


class Output:
    """All work is in a hidden folder beside `path`. `job` tells this work from any other."""

    def __init__(self, path: Path, job: str, *, overwrite: bool) -> None:
        self.path, self.job, self._overwrite = path, job, overwrite
        self.folder = path.with_name(f".{path.name}.partial")
        self.draft = self.folder / f"draft{path.name[-12:]}"  # some writers go by the ending
        self._log = self.folder / "tiles"
        self.finished: dict[str, bool] = {}  # tiles, and whether each converged

    def is_done(self) -> bool:
        """Whether this very job has made it already. Anything else in its place is an error."""
        if self._overwrite:
            return False
        job, written = _job_in(self._recipe_path(0))
        if self.path.exists() and job == self.job:
            # More than was written is no harm: labels may have been added.
            if any(now < then for now, then in zip(extent(self.path), written, strict=False)):
                problem = f"{self.path} has been cut short or changed since it was written"
                raise OutputExistsError(problem, Cure.OVERWRITE)
            return True
        if os.path.lexists(self.path):
            raise OutputExistsError(f"{self.path} exists, and holds other work", Cure.OVERWRITE)
        if job is None and self._recipe_path(0).exists():
            raise OutputExistsError(f"{self._recipe_path(0)} exists", Cure.OVERWRITE)
        return False

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep every other run away from it. All that follows is to be done within this."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lock = self.path.with_name(f".{self.path.name}.lock")
        with locked(lock, f"another run is writing {self.path}"):
            yield

    def begin(self) -> dict[str, bool]:
        """The tiles that an earlier run of this job finished, and whether each converged."""
        lines = self._log.read_text().split("\n")[:-1] if self._log.exists() else []
        if lines[:1] != [self.job]:
            self.discard()
            self.folder.mkdir(parents=True)
            lines = [self.job]
        self._log.write_text("".join(f"{line}\n" for line in lines))  # without a half-written last
        self.finished = {line[2:]: line[0] == "1" for line in lines[1:]}
        return self.finished

    def note(self, tile: str, converged: bool) -> None:
        """Record that a tile is safely on the disk."""
        with self._log.open("a") as log:
            log.write(f"{converged:d} {tile}\n")
        self.finished[tile] = converged

    def finish(self, recipes: list[Recipe]) -> None:
        """Put the draft in its place, with its recipes beside it.

        A recipe beside an output marks it as this job's, so none may ever lie beside an old one.
        """
        self.is_done()
        for path in files_of(self.draft):
            flush(path)
        mark = ":".join(map(str, (self.job, *extent(self.draft))))
        for number, recipe in enumerate(recipes):
            Recipe(recipe | {"job": mark}).save(self.folder / f"{number}.json")
        old = list(itertools.takewhile(Path.exists, map(self._recipe_path, itertools.count())))
        if os.path.lexists(self.path):
            old.append(self.path)
        moves = [(path, self.folder / f"old-{number}") for number, path in enumerate(old)]
        moves += [(self.folder / f"{n}.json", self._recipe_path(n)) for n in range(len(recipes))]
        # The draft is about to go, and its tiles with it.
        moves += [(self._log, self.folder / "finished"), (self.draft, self.path)]
        with ExitStack() as undo:
            for here, there in moves:
                _move(here, there)
                undo.callback(there.replace, here)
            undo.pop_all()
        with suppress(OSError):  # the output is there, whatever is left beside it
            self.discard()

    def discard(self) -> None:
        """Delete all the work so far."""
        _remove(self.folder)

    def _recipe_path(self, number: int) -> Path:
        return recipe_path(self.path, number)


def recipe_path(output: Path, number: int = 0) -> Path:
    """Where the recipe for one kind of an output's series lies."""
    count = f".{number + 1}" if number else ""
    return output.with_name(f"{output.name}{count}.recipe.json")


def mark_of(output: Path) -> str:
    """Text that differs for any other input or settings; nothing if it is no finished output."""
    job, written = _job_in(recipe_path(output)) if os.path.exists(output) else (None, [])
    return ":".join(map(str, (job, *written))) if job else ""


def save(
    path: Path, write: Writer, series: list[Series], recipes: list[Recipe], *, overwrite: bool
) -> None:
    """Write a new file at one go. What is there is replaced only once that is complete."""
    if path.is_dir() and not is_zarr(path):
        raise ValueError(f"{path.name} is a folder: choose another name")
    output = Output(path, uuid4().hex, overwrite=overwrite)
    output.is_done()
    try:
        with output.held():
            try:
                output.begin()
                write(output.draft, series)
                output.finish(recipes)
            finally:
                output.discard()
    except FileExistsError:
        raise
    except OSError as error:
        raise OSError(f"Could not save {path.name}: {cause_of(error, path)}") from error


def _job_in(path: Path) -> tuple[str | None, list[int]]:
    """The job that a recipe names, and the extent of what that wrote."""
    try:
        job, *written = Recipe.load(path)["job"].split(":")
        return job, list(map(int, written))
    except (OSError, ValueError, KeyError):
        return None, []


def _move(here: Path, there: Path) -> None:
    """A virus scanner or a file browser may hold a new file for a moment."""
    if there.name.startswith("old-"):
        _remove(there)
    for pause in _PAUSES:
        with suppress(PermissionError):
            here.replace(there)
            return
        time.sleep(pause)
    here.replace(there)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)

"""An output that never looks complete before it is, and that a rerun can go on with."""

import itertools
import os
import shutil
from pathlib import Path

from napari_tv.recipes.recipe import Recipe


class Output:
    """All work is in a hidden folder beside `path`. `job` tells this work from any other."""

    def __init__(self, path: Path, job: str, *, overwrite: bool) -> None:
        self.path, self.job, self._overwrite = path, job, overwrite
        self.folder = path.with_name(f".{path.name}.partial")
        self.draft = self.folder / "draft"
        self._log = self.folder / "tiles"

    def is_done(self) -> bool:
        """Whether this very job has made it already. Anything else in its place is an error."""
        if self._overwrite:
            return False
        job = _job_in(self._recipe_path(0))
        if self.path.exists() and job == self.job:
            return True
        if os.path.lexists(self.path):
            raise FileExistsError(f"{self.path} exists, and is not from this job: give --overwrite")
        if job is None and self._recipe_path(0).exists():
            raise FileExistsError(f"{self._recipe_path(0)} exists: give --overwrite")
        return False

    def begin(self) -> dict[str, bool]:
        """The tiles that an earlier run of this job finished, and whether each converged."""
        lines = self._log.read_text().split("\n")[:-1] if self._log.exists() else []
        if lines[:1] != [self.job]:
            self.discard()
            self.folder.mkdir(parents=True)
            lines = [self.job]
        self._log.write_text("".join(f"{line}\n" for line in lines))  # without a half-written last
        return {line[2:]: line[0] == "1" for line in lines[1:]}

    def note(self, tile: str, converged: bool) -> None:
        """Record that a tile is written."""
        with self._log.open("a") as log:
            log.write(f"{converged:d} {tile}\n")

    def finish(self, recipes: list[Recipe]) -> None:
        """Put the draft in its place, with its recipes beside it.

        A recipe beside an output marks it as this job's, so none may ever lie beside an old one.
        """
        self.is_done()
        if self.draft.is_file():
            with self.draft.open("rb+") as file:
                os.fsync(file.fileno())
        for number, recipe in enumerate(recipes):
            Recipe(recipe | {"job": self.job}).save(self.folder / f"{number}.json")
        if os.path.lexists(self.path):
            for old in itertools.takewhile(Path.exists, map(self._recipe_path, itertools.count())):
                old.unlink()
            _remove(self.folder / "old")
            self.path.replace(self.folder / "old")
        for number in range(len(recipes)):
            (self.folder / f"{number}.json").replace(self._recipe_path(number))
        self._log.unlink()  # the draft is about to go, and its tiles with it
        self.draft.replace(self.path)
        self.discard()

    def discard(self) -> None:
        """Delete all the work so far."""
        _remove(self.folder)

    def _recipe_path(self, number: int) -> Path:
        return self.path.with_name(f"{self.path.name}{f'.{number + 1}' * bool(number)}.recipe.json")


def _job_in(path: Path) -> str | None:
    try:
        return Recipe.load(path).get("job")
    except (OSError, ValueError):
        return None


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)

"""A folder's report, gathered as its files are done. Nothing here can fail or lose a result."""

import dataclasses
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from napari_tv.batch.causes import cause_of
from napari_tv.batch.flags import Flags
from napari_tv.batch.output import mark_of, recipe_path
from napari_tv.batch.report.examination import described, examined, with_notes
from napari_tv.batch.report.names import PAGE, TABLE, is_report
from napari_tv.batch.report.page import page_of
from napari_tv.batch.report.record import (
    FileRecord,
    Triptych,
    record_path,
    record_paths,
    write_whole,
)
from napari_tv.batch.report.rows import ReportRow, ranked
from napari_tv.batch.report.table import table_of
from napari_tv.notes.cures import Audience, Cure, OutputExistsError
from napari_tv.notes.kinds import Note
from napari_tv.recipes.recipe import Recipe


@dataclasses.dataclass
class FolderReport:
    """Tell it how each file ends, from any thread, and then `write` it."""

    folder: Path  # of the results
    files: dict[Path, list[Path]]  # each output's input
    flags: Flags
    audience: Audience
    overwrite: bool = False
    problems: list[str] = dataclasses.field(default_factory=list)  # that `write` met
    _rows: dict[Path, ReportRow] = dataclasses.field(default_factory=dict)

    def add(self, target: Path, notes: list[Note] | None) -> None:
        """Check a result that was just made, with these `notes`; or with None, one done before."""
        record = self._kept(target) if notes is None else None
        self._rows[target] = ReportRow(record or self._made(target, notes))

    def add_failure(self, target: Path, cause: str) -> None:
        """Say why there is no new result."""
        self._rows[target] = ReportRow(self._kept(target) or self._blank(target), failure=cause)

    def write(self) -> Path | None:
        """Write the table and the page, and give the page's path unless that went wrong."""
        if not self._rows:
            return None
        try:
            rows = ranked([*map(self._row, self.files), *map(ReportRow, self._earlier())])
            title = self.folder.resolve().name
        except Exception as error:  # a record may have been tampered with
            self.problems.append(f"No report was written: {cause_of(error, self.folder)}")
            return None
        self._write(TABLE, table_of(rows))
        return self._write(PAGE, page_of(rows, title, self._pictures))

    def summary(self) -> str:
        """How many results the check doubts; nothing if there are none."""
        count = sum(row.record.passed is False for row in self._rows.values() if not row.failure)
        if not count:
            return ""
        return f"The check doubts {count} {'result' if count == 1 else 'results'}."

    def _write(self, name: str, pieces: Iterable[str]) -> Path | None:
        path = self.folder / name
        try:
            if path in self.files:
                raise ValueError("a result has that name")
            if os.path.lexists(path) and not (self.overwrite or is_report(path)):
                raise OutputExistsError("another file has that name", Cure.OVERWRITE)
            write_whole(path, pieces)
        except Exception as error:  # the results are there, whatever it is
            self.problems.append(f"{path} was not written: {cause_of(error, path, self.audience)}")
            return None
        return path

    def _row(self, target: Path) -> ReportRow:
        if target in self._rows:
            return self._rows[target]
        record = self._kept(target)
        return ReportRow(record or self._blank(target), is_pending=record is None)

    def _blank(self, target: Path) -> FileRecord:
        output, (first, *more) = target.relative_to(self.folder), self.files[target]
        name = output.with_name(Path(os.path.abspath(first)).name).as_posix()
        return FileRecord(f"{name} and {len(more)} more" if more else name, output.as_posix())

    def _made(self, target: Path, notes: list[Note] | None) -> FileRecord:
        """A new record. Once it is saved, its pictures are not held in memory."""
        record, is_whole = dataclasses.replace(self._blank(target), job=mark_of(target)), True
        path = record_path(self.folder, record.output)
        try:
            record = examined(record, self.files[target], target, self.flags)
        except Exception as error:  # a decoder can raise anything
            verdict = f"It could not be checked: {cause_of(error, target, self.audience)}."
            record, is_whole = dataclasses.replace(record, verdict=verdict), False
            with suppress(Exception):
                record = described(record, Recipe.load(recipe_path(target)), self.flags)
        with suppress(Exception):  # such as a full disk. The next run makes the record again
            if notes is not None:
                record = with_notes(record, notes, self.audience)
            if is_whole:
                record.save(path)
                return dataclasses.replace(record, pictures=())
        return record

    def _kept(self, target: Path) -> FileRecord | None:
        return self._current(record_path(self.folder, self._blank(target).output))

    def _earlier(self) -> list[FileRecord]:
        """The records of results that other runs have put in the folder."""
        own = {record_path(self.folder, self._blank(target).output) for target in self.files}
        records = map(self._current, set(record_paths(self.folder)) - own)
        return sorted(filter(None, records), key=lambda record: record.output)

    def _current(self, path: Path) -> FileRecord | None:
        """The record at `path` without its pictures, if it is of the result that is there now."""
        record = FileRecord.load(path)
        if record and record.job and record.job == mark_of(self.folder / str(record.output)):
            return dataclasses.replace(record, pictures=())
        return None

    def _pictures(self, record: FileRecord) -> tuple[Triptych, ...]:
        if record.pictures or not record.job:
            return record.pictures
        saved = FileRecord.load(record_path(self.folder, record.output))
        return saved.pictures if saved and saved.job == record.job else ()

"""The commands' work: one file after another, with progress, and a bad file never in the way."""

import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import dask
from tqdm import tqdm

from napari_tv.batch.causes import cause_of
from napari_tv.batch.flags import Flags
from napari_tv.batch.job import FileJob, Listener
from napari_tv.batch.listing import Listing
from napari_tv.batch.pool import TilePool
from napari_tv.batch.report.folder import FolderReport
from napari_tv.cli.console import SPELT_OUT
from napari_tv.notes.cures import Audience
from napari_tv.notes.kinds import Note
from napari_tv.notes.wording import lines_for

_FILES_AT_ONCE = 8  # on a cluster, where a small file is a single task


def connected(address: str | None) -> AbstractContextManager[Any]:
    """A client of the cluster at this address; or None."""
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            '--scheduler needs dask.distributed: pip install "dask[distributed]"'
        ) from None
    dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"})  # a tile's pixels
    try:
        return Client(address, timeout=10, set_as_default=False)
    except OSError:
        raise ValueError(f"no scheduler answers at {address}") from None


def run(
    listing: Listing, flags: Flags, pool: TilePool, overwrite: bool, quiet: bool, reports: bool
) -> int:
    """Make each output from its input, and return the exit status."""
    files, others = listing.files, listing.others
    screen = _Screen(len(files), quiet)
    for note in listing.notes:
        screen.write(note)
    report = None
    if reports and listing.folder:
        report = FolderReport(listing.folder, files, flags, Audience.COMMAND, overwrite)

    def one(target: Path) -> str:
        source, *more = group = files[target]
        if more:
            screen.write(f"{source}: It and {len(more)} more files are taken as one stack.")
        said = list[Note]()
        try:
            made = FileJob(
                group, target, flags, screen.listener(source, said), pool, overwrite
            ).run()
        except Exception as error:  # a decoder can raise anything
            cause = cause_of(error, source, Audience.COMMAND)
            screen.write(f"{source}: failed: {cause}", always=True)
            if report:
                report.add_failure(target, cause)
            return "failed"
        finally:
            screen.advance(source, 1)
        screen.write(f"{source}: {'written to' if made else 'already done, as'} {target}")
        if report:
            report.add(target, said if made else None)
        return "written" if made else "already done"

    try:
        if pool.client is None or len(files) == 1:
            ends = list(map(one, files))
        else:
            with ThreadPoolExecutor(_FILES_AT_ONCE) as threads:
                ends = list(threads.map(one, files))
    except KeyboardInterrupt:
        screen.write("Interrupted. Run the same command to go on.", always=True)
        return 130
    finally:
        screen.close()
        if report:
            _write(report, screen)
    counts = [
        f"{ends.count(end)} {end}" for end in ("written", "already done", "failed") if end in ends
    ]
    if others:
        counts.append(f"{others} left out as no image")
    screen.write(f"{', '.join(counts)}.", always="failed" in ends)
    return int("failed" in ends)


def _write(report: FolderReport, screen: "_Screen") -> None:
    try:
        page = report.write()
    except KeyboardInterrupt:
        screen.write("Interrupted. Run the same command to get the report.", always=True)
        sys.exit(130)
    for problem in report.problems:
        screen.write(f"Warning: {problem}", always=True)
    if page:
        screen.write(f"{report.summary()} The report is {page}".strip())


class _Screen:
    """A bar on a terminal. In a log, a line every ten seconds."""

    def __init__(self, count: int, quiet: bool) -> None:
        self._quiet, self._lock = quiet, threading.Lock()
        form = "{percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
        self._bar = tqdm(total=count, disable=quiet or None, bar_format=form, leave=False)
        self._fractions: dict[Path, float] = {}
        self._logged = time.monotonic()

    def listener(self, source: Path, said: list[Note]) -> Listener:
        """One that prints a file's notes, and adds them to `said`."""

        def say(notes: list[Note]) -> None:
            said.extend(notes)
            for text, is_warning, _ in lines_for(notes, Audience.COMMAND):
                words = f"Warning: {text}" if is_warning else text
                self.write(f"{source}: {words}", always=is_warning)

        return Listener(say, lambda fraction: self.advance(source, fraction))

    def write(self, line: str, *, always: bool = False) -> None:
        if always or not self._quiet:
            stream = sys.stderr if always else sys.stdout
            # A name can hold anything, and a console need not take it.
            line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
            encoding = stream.encoding or "utf-8"
            try:
                tqdm.write(line.encode(encoding, SPELT_OUT).decode(encoding), stream)
                stream.flush()
            except OSError:  # whatever read it has gone, which is no reason to stop
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

    def advance(self, source: Path, fraction: float) -> None:
        with self._lock:
            self._bar.update(fraction - self._fractions.get(source, 0))
            self._fractions[source] = fraction
            due = self._bar.disable and fraction < 1 and time.monotonic() > self._logged + 10
            if due or fraction == 1:
                self._logged = time.monotonic()
        if due:
            self.write(f"{source}: {fraction:.0%}")

    def close(self) -> None:
        self._bar.close()

"""What a report's two files are called, and how we know them from a user's own."""

from pathlib import Path

from napari_tv.batch.report.page import OPENING
from napari_tv.batch.report.table import HEADER

PAGE, TABLE = "report.html", "report.csv"
_STARTS = {PAGE: OPENING.encode(), TABLE: HEADER.encode()}


def is_report(path: Path) -> bool:
    """Whether it has the name of one, and begins as ours do."""
    start = _STARTS.get(path.name)
    try:
        if start is None or not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(start)) == start
    except OSError:
        return False

"""Writing a table as a CSV file."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """Numbers keep all their digits, and text stays text in a spreadsheet."""
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows(list(map(_as_text, row)) for row in rows)


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    is_formula = cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if is_formula else cell

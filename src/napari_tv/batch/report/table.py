"""report.csv: a line for each file."""

import re
from collections.abc import Iterator

from napari_tv.batch.report.rows import ReportRow, as_text

# The mark at its start tells Excel that it is UTF-8. By this line we know a table for our own.
HEADER = (
    "\ufefffile,status,why,noise_sigma,verdict,check_details,share_checked,"
    "method,findings,warnings,size,napari_tv_result\r\n"
)
# Where a spreadsheet could see a formula begin. In many countries a semicolon starts a new cell.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")


def table_of(rows: list[ReportRow]) -> Iterator[str]:
    """Its lines."""
    yield HEADER
    for row in rows:
        record = row.record
        cells = (
            *(record.name, row.standing.value, row.why, row.noise, record.verdict),
            f"{record.remarks} {row.extent}".strip(),
            "" if record.passed is None else f"{record.share:.3g}",
            *(record.method, record.findings, " ".join(record.warnings), record.size),
            record.output if record.job else "",
        )
        yield ",".join(map(_cell, cells)) + "\r\n"


def _cell(words: str) -> str:
    text = _FORMULA.sub(r"\1'", as_text(words)).replace('"', '""')
    return f'"{text}"'

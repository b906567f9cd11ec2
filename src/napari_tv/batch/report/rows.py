"""The files of a report in their order, with those that need a look first, each saying why."""

import dataclasses
import math
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from enum import Enum

import numpy as np

from napari_tv.batch.report.record import FileRecord

_FEWEST = 3  # files, among which one can be unlike the rest
# An odd file's σ is this many times the median or as far below, as for a recipe that does not suit.
_FAR = 1.5
_SPREADS = 3 * 1.4826  # and three standard deviations from it, in median absolute deviations


class Standing(Enum):
    """How a file has fared, in the order of the report."""

    DOUBTED = "doubted"
    FAILED = "failed"
    UNUSUAL = "unusual noise"
    UNFINISHED = "not done yet"
    UNCHECKED = "not checked"
    PASSED = "passed"


@dataclass(frozen=True)
class ReportRow:
    """One file."""

    record: FileRecord
    failure: str = ""  # why this run could not make its result, as the end of a sentence
    is_pending: bool = False  # whether the run stopped before it was done
    oddity: str = ""  # how its noise is unlike the rest

    @property
    def standing(self) -> Standing:
        """The first that holds of it."""
        if self.failure:
            return Standing.FAILED
        if self.is_pending:
            return Standing.UNFINISHED
        if self.record.passed is False:
            return Standing.DOUBTED
        if self.oddity:
            return Standing.UNUSUAL
        return Standing.PASSED if self.record.passed else Standing.UNCHECKED

    @property
    def why(self) -> str:
        """Why it needs a look; nothing if it does not."""
        words = []
        if self.failure:
            words.append(f"It failed: {self.failure.rstrip('.')}.")
            if self.record.job:
                words.append("An earlier run's result is still there, and is described here.")
        if self.is_pending:
            words.append("The run stopped before this file was done.")
        if self.record.passed is False:
            words.append(self.record.verdict)
        return " ".join(filter(None, [*words, self.oddity]))

    @property
    def extent(self) -> str:
        """What was checked, if that was not simply the result."""
        record, words = self.record, []
        if record.passed is not None and record.is_deconvolved:
            words.append("The result was blurred again by its PSF for the check.")
        if record.passed is not None and record.share < 1:
            percent = min(float(f"{100 * record.share:.2g}"), 99)
            words.append(f"The file is large, so only a sample of {percent:g}% was checked.")
        return " ".join(words)

    @property
    def noise(self) -> str:
        """Each channel's σ."""
        return " / ".join(map(_number, self.record.noise))


def ranked(rows: list[ReportRow]) -> list[ReportRow]:
    """With each one's noise held against that of the files which have as many channels."""
    rows, fellows = list(rows), defaultdict[tuple[int, int], dict[int, float]](dict)
    for number, row in enumerate(rows):
        for channel, sigma in enumerate(row.record.noise):
            if math.isfinite(sigma):
                fellows[len(row.record.noise), channel][number] = sigma
    for (channels, channel), sigmas in fellows.items():
        where = f" in channel {channel}" if channels > 1 else ""
        usual = float(np.median(list(sigmas.values())))
        for number in _odd_among(sigmas):
            words = (
                f"Its noise{where} is {'higher' if sigmas[number] > usual else 'lower'} than the "
                f"rest: σ = {_number(sigmas[number])}, where {_number(usual)} is usual."
            )
            oddity = f"{rows[number].oddity} {words}".strip()
            rows[number] = dataclasses.replace(rows[number], oddity=oddity)
    return sorted(rows, key=lambda row: (list(Standing).index(row.standing), -row.record.marked))


def as_text(words: str) -> str:
    """With control characters, and the bytes of a name that are no UTF-8, written as escapes."""
    return words if words.isprintable() else "".join(map(_shown, words))


def _shown(letter: str) -> str:
    if letter.isprintable() or unicodedata.category(letter) == "Zs":
        return letter
    if 0xDC80 <= ord(letter) <= 0xDCFF:  # as Python holds such a byte
        return f"\\x{ord(letter) - 0xDC00:02x}"
    return ascii(letter)[1:-1]


def _odd_among(sigmas: dict[int, float]) -> list[int]:
    if len(sigmas) < _FEWEST:
        return []
    logs = np.log(np.maximum(list(sigmas.values()), np.finfo(float).tiny))
    distances = np.abs(logs - np.median(logs))
    limit = max(math.log(_FAR), _SPREADS * float(np.median(distances)))
    return [number for number, distance in zip(sigmas, distances, strict=True) if distance > limit]


def _number(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"

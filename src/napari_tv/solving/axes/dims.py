"""What each axis of an image is, as a letter.

X, Y and Z are space, T is time, E a spectrum's bands, H a lifetime's bins, C channels and S the
samples of a colour. Q is an axis that nothing is known of, and any other letter one of positions or
the like.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

LIKE_TIME = "TEH"  # which are not lengths, and which only a model that uses time smooths along
MOST_CHANNELS = 8  # beyond which planes are more likely to be a series than as many dyes

_NAMES = {
    "X": "x|col|cols|columns?|width",
    "Y": "y|rows?|height",
    "Z": "z|depth|slices?|planes?",
    "T": "t|times?|frames?|timepoints?",
    "E": "e|λ|lambdas?|spectrum|spectra|spectral|wavenumbers?",
    "H": "h|τ|taus?|lifetimes?|bins?|timebins?|microtimes?|decay|tcspc",
    "C": "c|ch|chan|channels?|wavelengths?|bands?",
    "S": "s|rgba?|colou?rs?|samples?",
    "P": "p|positions?|scenes?|wells?|fov",
}


def checked_dims(dims: Any, ndim: int | None = None) -> str:
    """The letters in capitals, or an error that says what they must be."""
    if not isinstance(dims, str):
        raise TypeError(
            f"dims must be text with a letter for each axis, as in 'TCYX', not {dims!r}"
        )
    letters = dims.upper()
    if not re.fullmatch("[A-Z]*X[A-Z]*", letters) or max(map(letters.count, "ZYXCS")) > 1:
        raise ValueError(
            "dims must have a letter for each axis, as in ZYX: X, and Y, Z, C and S at most once"
        )
    if ndim not in (None, len(letters)):
        raise ValueError(f"dims {dims!r} names {len(letters)} axes, but the image has {ndim}")
    return letters


def letter_of(label: Any) -> str:
    """The letter for the name of one axis; Q if that does not tell."""
    name = _name(label)
    return next((letter for letter, names in _NAMES.items() if re.fullmatch(names, name)), "Q")


def letters_of(labels: Sequence[Any]) -> str | None:
    """The letters for the names of an xarray's or a layer's axes; None if none of them tells."""
    found = [letter_of(label) for label in labels]
    letters: list[str] = []
    for label, letter in zip(labels, found, strict=True):
        is_height = _name(label) == "h" and "Y" not in found  # as in (c, h, w)
        letters.append("Q" if is_height or letter in letters else letter)
    if set(letters) <= {"Q"}:
        return None
    for letter in "XY":
        if letter not in letters and "Q" in letters:
            letters[len(letters) - 1 - letters[::-1].index("Q")] = letter
    return "".join(letters) if "X" in letters else None


def longest(axes: Iterable[int], shape: Sequence[int], dims: str, count: int) -> list[int]:
    """So many of these axes, the longest first. Among equals, depth goes first and then time."""

    def rank(axis: int) -> tuple[int, int]:
        return -shape[axis], LIKE_TIME.find(dims[axis]) if dims else 0

    return sorted(axes, key=rank)[:count]


def _name(label: Any) -> str:
    """In small letters, and without a unit."""
    return re.split(r"[\s(\[_]", str(label).strip().lower())[0]

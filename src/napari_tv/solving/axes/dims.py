"""What each axis of an image is, as a letter.

X, Y and Z are space, T is time, C is channels and S the samples of a colour. Q is an axis that
nothing is known of, and any other letter one of positions or the like.
"""

import re
from collections.abc import Iterable
from typing import Any

_NAMES = {
    "X": "x|col|cols|columns?|width",
    "Y": "y|rows?|height",
    "Z": "z|depth|slices?|planes?",
    "T": "t|times?|frames?|timepoints?",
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


def letters_of(labels: Iterable[Any]) -> str | None:
    """The letters for the names of an xarray's or a layer's axes; None if none of them tells."""
    letters: list[str] = []
    for label in labels:
        name = re.split(r"[\s(\[_]", str(label).strip().lower())[0]  # without a unit
        found = [letter for letter, names in _NAMES.items() if re.fullmatch(names, name)]
        letters.append(found[0] if found and found[0] not in letters else "Q")
    if set(letters) <= {"Q"}:
        return None
    for letter in "XY":
        if letter not in letters and "Q" in letters:
            letters[len(letters) - 1 - letters[::-1].index("Q")] = letter
    return "".join(letters) if "X" in letters else None

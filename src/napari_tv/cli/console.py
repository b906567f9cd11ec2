"""Printing to a console that lacks some letters, as Windows' do."""

import codecs
import io
import sys
import unicodedata

SPELT_OUT = "napari-tv"  # an error handler for encoding

_PLAIN = {
    "−": "-",
    "×": "x",
    "…": "...",
    "²": "^2",
    "≤": "<=",
    "≥": ">=",
    "‖": "|",
    "µ": "u",
    "∇": "grad ",
    "√": "sqrt",
    "ℓ": "l",
    "∞": "inf",
    "→": "->",
}


def spell_out() -> None:
    """From now on, print a letter that the console lacks in other words."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELT_OUT)


def _spelt(letter: str) -> str:
    name = unicodedata.name(letter, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower().replace("lamda", "lambda")
    return _PLAIN.get(letter, ascii(letter)[1:-1])


def _handle(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(SPELT_OUT, _handle)

"""`napari-tv [FILE...]`: open napari with the Denoise dock, or run a command on files."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from napari_tv.cli.console import spell_out
from napari_tv.version import __version__

_SAMPLES = (
    *("photograph", "impulses", "cell", "volume", "disc", "square", "colour", "filaments"),
    *("calcium", "blurred", "scratched", "mosaic"),
)
_BINDINGS = ("PySide6", "PyQt6", "PyQt5")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command."""
    arguments = sys.argv[1:] if arguments is None else arguments
    spell_out()
    if arguments and arguments[0] in ("denoise", "deconvolve"):
        return import_module(f"napari_tv.cli.{arguments[0]}").main(arguments[1:])
    parser = argparse.ArgumentParser(
        prog="napari-tv",
        description="Open napari with a live total-variation denoising dock.",
        epilog="For files with no window, see napari-tv denoise --help or deconvolve --help.",
    )
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="images to open")
    parser.add_argument(
        "--sample",
        choices=_SAMPLES,
        metavar="NAME",
        help="open a sample image: %(choices)s. The last three open the Reconstruct dock",
    )
    parser.add_argument("--stack", action="store_true", help="open the files as one stack")
    parser.add_argument("--version", action="version", version=__version__)
    options = parser.parse_args(arguments)
    from napari_tv.batch.listing import expanded  # only now, so that --help answers at once

    files = expanded(options.files)
    for file in files:
        if not file.exists():
            parser.error(f"there is no file {file}")
    if not any(map(find_spec, _BINDINGS)):
        sys.exit('napari-tv: the viewer needs a Qt binding. Run: pip install "napari[pyside6]"')
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, displays)):
        sys.exit("napari-tv: there is no display to open a window on. Run it on a desktop.")

    from napari_tv.widgets.launch import run

    return run(files, options.sample, options.stack)

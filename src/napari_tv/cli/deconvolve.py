"""`napari-tv deconvolve`."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_tv.cli import arguments, flags

_ABOUT = """\
Deconvolve image files. It reads and writes what napari-tv denoise does, in tiles where need be.

examples:
  napari-tv deconvolve cells.czi -o sharp.ome.tif          take the objective from the file
  napari-tv deconvolve a.tif -o b.tif --na 1.4 --wavelength 0.52 --spacing 0.2,0.08,0.08
  napari-tv deconvolve raw/ -o sharp/ --psf bead.tif       use a measured PSF

With no model, each channel's noise is measured, and that decides how far the blur is undone.
An output keeps its input's format and metadata, and gets a NAME.recipe.json beside it. It is
float32 if sharp points could be too bright for the input's type.
Run the same command again to go on after an interruption.
The exit status is 1 if a file failed, and 2 for a wrong argument."""

_OPTICS = (
    *("na", "wavelength", "excitation", "immersion", "sample", "depth"),
    *("pinhole", "photons", "widefield"),
)
_OTHERS = ("psf", "centre_psf", "background", "nonnegative", "rounds")
_PER_CHANNEL: dict[str, Any] = {"type": flags.numbers, "metavar": "X[,X...]"}


def main(words: Sequence[str]) -> None:
    """Run it, and exit with its status."""
    usage = "[--psf FILE | --na X --wavelength X | --recipe FILE]"
    parser = arguments.parser_for("deconvolve", usage, _ABOUT, ["tvwiener", "rof", "sltv"])
    text = "Without --psf it is computed. What is left out is the file's. Lengths are in µm."
    add = parser.add_argument_group("the PSF", text).add_argument
    switch = partial(add, action="store_true", default=None)
    number = partial(add, type=float, metavar="X")
    text = "a bead's image; once, or once a channel"
    add("--psf", type=Path, action="append", metavar="FILE", help=text)
    switch("--centre-psf", help="move the bead to the middle of its image")
    number("--na", help="the objective's numerical aperture")
    add("--wavelength", **_PER_CHANNEL, help="of the emission, such as 0.52")
    add("--excitation", **_PER_CHANNEL, help="the laser's wavelength, such as 0.488")
    number("--immersion", help="its refractive index: 1.518 for oil, 1.333 for water")
    number("--sample", help="the sample's refractive index, if that differs")
    number("--depth", help="how far the sample lies behind the coverslip (5)")
    number("--pinhole", help="in Airy units, for a confocal microscope")
    add("--photons", type=int, choices=(1, 2), help="2 for a two-photon microscope")
    switch("--widefield", help="even if the file says confocal")
    text = "Left out, these are decided from the data."
    add = parser.add_argument_group("light and rounds", text).add_argument
    add("--background", **_PER_CHANNEL, help="what a pixel shows in the dark")
    add("--nonnegative", action=argparse.BooleanOptionalAction, help="hold the result above that")
    text = "of Richardson-Lucy; give them and --background to treat files alike"
    add("--rounds", type=_counts, metavar="N[,N...]", help=text)
    arguments.execute(parser, parser.parse_args(words), _blur)


def _counts(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not whole numbers, such as 20,35") from None


def _paired(emissions: Any, excitations: Any) -> list[tuple[Any, Any]]:
    """Each channel's two wavelengths. Either flag may give one for all."""
    first, second = (it if isinstance(it, tuple) else (it,) for it in (emissions, excitations))
    count = max(len(first), len(second))
    if {len(first), len(second)} - {1, count}:
        raise ValueError(
            f"--wavelength gives {len(first)} channels, and --excitation {len(second)}"
        )
    return [(first[n % len(first)], second[n % len(second)]) for n in range(count)]


def _blur(options: argparse.Namespace) -> dict[str, Any]:
    # Only now, so that --help answers at once.
    from napari_tv.models.microscope.lens import Lens
    from napari_tv.models.microscope.optics import Optics
    from napari_tv.planning.blur import Bead, Blur, checked_rounds
    from napari_tv.recipes.recipe import Recipe

    given = [name for name in (*_OPTICS, *_OTHERS) if getattr(options, name) is not None]
    if options.recipe:
        if Recipe.load(options.recipe).get("observation", {}).get("function") != "deconvolve":
            raise ValueError(f"{options.recipe} is no deconvolution: give it to napari-tv denoise")
        if given:
            raise ValueError(f"--{given[0].replace('_', '-')} cannot be given with --recipe")
        return {}
    if options.psf and given[0] in _OPTICS:
        raise ValueError(f"--{given[0]} is for a computed PSF, and cannot be given with --psf")
    if options.widefield and options.pinhole is not None:
        raise ValueError("a widefield microscope has no --pinhole")
    if options.widefield and options.photons == 2:
        raise ValueError("--widefield cannot be given with --photons 2")
    if options.rounds and options.model not in (None, "tvwiener"):
        raise ValueError(f"--model {options.model} takes no --rounds")
    checked_rounds(options.rounds)
    lights = _paired(options.wavelength, options.excitation)
    depth = 5.0 if options.depth is None else options.depth
    for colour, laser in lights:  # so that a wrong number is told once, and not for each file
        usual = ((options.na, 0.1), (colour, 0.5), (options.immersion, 2.0), (options.sample, 1.4))
        na, wavelength, immersion, sample = (other if it is None else it for it, other in usual)
        Optics(na, wavelength, immersion, sample, options.pinhole, depth, laser)
    lens = Lens(options.na, None, options.immersion, options.pinhole, photons=options.photons)
    blur = Blur(
        beads=tuple(bead for path in options.psf or () for bead in Bead.read(path)),
        centre=bool(options.centre_psf),
        lenses=tuple(replace(lens, wavelength=it, excitation=laser) for it, laser in lights),
        widefield=bool(options.widefield),
        sample=options.sample,
        depth=depth,
        nonnegative=options.nonnegative,
        background=options.background,
        rounds=options.rounds,
    )
    return {"blur": blur}

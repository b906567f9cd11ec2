"""The arguments that `napari-tv denoise` and `napari-tv deconvolve` share."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_tv.cli import flags
from napari_tv.models.checks import checked_number
from napari_tv.models.noise_profile import DEFECTS, checked_defects
from napari_tv.noise.parameters import TREATMENTS, Noise
from napari_tv.solving.axes.dims import checked_dims

_DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")


class _LastOfSeveral(argparse.Action):
    """A user may well give a recipe for each channel, and must be told that this does not work."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: Any = None) -> None:
        if (earlier := getattr(options, self.dest)) is not None:
            print(
                f"Warning: {earlier} is not used, for only the last {flag} is. One recipe holds "
                "all of a file's channels: save it while the dock has them all chosen.",
                file=sys.stderr,
            )
        setattr(options, self.dest, value)


def execute(
    parser: argparse.ArgumentParser,
    options: argparse.Namespace,
    more: Callable[[argparse.Namespace], dict[str, Any]] = lambda _: {},
) -> None:
    """Run a command, and exit with its status. `more` gives those flags that are its own."""
    # Only now, so that --help and a mistyped flag answer at once.
    from napari_tv.batch.flags import Flags
    from napari_tv.batch.listing import listed
    from napari_tv.batch.pool import TilePool
    from napari_tv.cli.batch import connected, run
    from napari_tv.recipes.recipe import Recipe

    try:
        asked = Flags(
            model=flags.model_from(options),
            recipe=options.recipe and Recipe.load(options.recipe),
            noise=_noise(options),
            mend=options.mend,
            axes=options.axes,
            planes=options.planes,
            spacing=options.spacing,
            tol=None if options.tol is None else checked_number("--tol", options.tol),
            max_iter=options.max_iter,
            dtype=options.dtype,
            **more(options),
        )
        asked.options()  # which refuses flags that do not go together
        if options.max_iter is not None and options.max_iter < 1:
            raise ValueError("--max-iter must be 1 or more")
        if options.shared_files and not options.scheduler:
            raise ValueError("--shared-files needs --scheduler")
        as_folder = options.output.endswith(("/", "\\")) and ".zarr" not in options.output[-6:]
        output = Path(options.output)
        listing = listed(options.inputs, output, as_folder=as_folder, stack=options.stack)
        if not listing.files:
            raise ValueError(f"there is no image in {', '.join(map(str, options.inputs))}")
        cluster = connected(options.scheduler)
    except (TypeError, ValueError) as error:
        parser.error(str(error))
    except OSError as error:
        parser.error(f"{error.filename}: {error.strerror}")
    with cluster as client:
        pool = TilePool(client, options.shared_files)
        sys.exit(run(listing, asked, pool, options.overwrite, options.quiet, not options.no_report))


def parser_for(name: str, usage: str, about: str, kinds: list[str]) -> argparse.ArgumentParser:
    """A command's parser, for these `kinds` of model."""
    parser = argparse.ArgumentParser(
        prog=f"napari-tv {name}",
        usage=f"%(prog)s INPUT... -o OUTPUT {usage} [options]",
        description=about,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="a file, or a folder of them")
    add("-o", "--output", required=True, help="a file for one input, and otherwise a folder")
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add(
        "--no-report",
        action="store_true",
        help="do not check a folder's results, and write no report.html and report.csv",
    )
    add(
        "--dtype",
        choices=_DTYPES,
        metavar="TYPE",
        help=f"of the output: {', '.join(_DTYPES)}. Values are rounded and clipped, never rescaled",
    )
    add("--scheduler", metavar="ADDRESS", help="solve on this dask.distributed cluster")
    add(
        "--shared-files",
        action="store_true",
        help="its workers see these paths, and read and write their own tiles",
    )
    add("-q", "--quiet", action="store_true", help="show only failures and warnings")

    method = parser.add_argument_group("method", "With neither, it is chosen for each file.")
    add = method.add_mutually_exclusive_group().add_argument
    add(
        "--model",
        type=flags.kind_named,
        choices=kinds,
        metavar="NAME",
        help=", ".join(kinds),
    )
    add(
        "--recipe",
        action=_LastOfSeveral,
        type=Path,
        metavar="FILE",
        help="one that was saved from a dock, or by this command",
    )
    add = method.add_argument
    add("--noise", choices=TREATMENTS, help="poisson allows for noise that grows with brightness")
    for name in ("sigma", "gain", "offset"):
        add(
            f"--noise-{name}",
            type=flags.numbers,
            metavar="X[,X...]",
            help=f"the noise's {name}, in place of an estimate",
        )
    add(
        "--mend",
        type=_defects,
        metavar="NAME[,NAME...]",
        help=f"{', '.join(DEFECTS)} or none. Left out, only what cannot be picture is mended",
    )
    add("--tol", type=float, metavar="X", help="the RMS distance from the exact result to stop at")
    add("--max-iter", type=int, metavar="N", help="the most iterations")

    add = parser.add_argument_group("axes").add_argument
    add(
        "--axes",
        type=_letters,
        metavar="LETTERS",
        help="what each axis is, such as ZYX or TCYX, in place of what the file says. S is colour, "
        "E a spectrum's bands and H a lifetime's bins",
    )
    add("--stack", action="store_true", help="take files that are numbered alike as one stack")
    add("--planes", action="store_true", help="take each plane of a volume or a time-lapse alone")
    add("--spacing", type=_spacing, metavar="[Z,]Y,X", help="pixel sizes, in place of the file's")
    text = (
        "A strength is in the image's units: one number, or one a channel. Left out, it is found."
    )
    flags.add_model_flags(parser.add_argument_group("a model's flags", text), kinds)
    return parser


def _letters(text: str) -> str:
    try:
        return checked_dims(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            "give a letter for each axis, as in ZYX: X, and Y, Z, C and S at most once"
        ) from None


def _defects(text: str) -> tuple[str, ...]:
    try:
        return checked_defects([] if text == "none" else text.replace("-", "_").split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give any of {','.join(DEFECTS)}, or none") from None


def _spacing(text: str) -> tuple[float, ...]:
    values = flags.numbers(text)
    values = values if isinstance(values, tuple) else (values,)
    if not all(0 < value < float("inf") for value in values):
        raise argparse.ArgumentTypeError("each size must be above 0")
    return values


def _noise(options: argparse.Namespace) -> str | Noise | None:
    given = {name: getattr(options, f"noise_{name}") for name in ("sigma", "gain", "offset")}
    given = {name: value for name, value in given.items() if value is not None}
    if given and options.noise:
        raise ValueError(
            f"--noise has the noise estimated, so leave it out beside --noise-{next(iter(given))}"
        )
    return Noise(**given) if given else options.noise

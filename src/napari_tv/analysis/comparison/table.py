"""A comparison's table: its columns, the mean over repeats, and its text as CSV and as LaTeX."""

import math
import statistics
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from napari_tv.models.function import FunctionModel
from napari_tv.models.model import Model
from napari_tv.noise.parameters import Noise
from napari_tv.recipes.summary import caption, rounded

Figures = Mapping[str, float | None]  # by the key of each one's column

HEADINGS = {
    "seconds": "Time (s)",
    "residual": "Residual",
    "estimated_error": "Estimated error",
    "psnr": "PSNR (dB)",
    "ssim": "SSIM",
    "snr": "SNR (dB)",
}
_DECIMALS = {"psnr": 2, "ssim": 3, "snr": 2}

_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψω", _GREEK_NAMES.split(), strict=True))
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "∞": r"$\infty$",
}


@dataclass(frozen=True)
class TableLine:
    """One method's figures. A figure that it does not have is left out."""

    name: str
    strength: str = ""  # how that was set, in words
    means: dict[str, float] = field(default_factory=dict)
    spread: dict[str, float] = field(default_factory=dict)  # standard deviations over the draws
    draws: int = 1

    @classmethod
    def over(cls, name: str, strength: str, draws: Sequence[Figures]) -> Self:
        """From the figures of each draw of the noise."""
        means, spread = {}, {}
        for key in HEADINGS:
            values = [value for draw in draws if (value := draw.get(key)) is not None]
            if len(values) == len(draws):
                means[key] = statistics.fmean(values)
                if len(values) > 1 and math.isfinite(means[key]):
                    spread[key] = statistics.stdev(values)
        return cls(name, strength, means, spread, len(draws))


def name_of(model: Model, noise: Noise | None) -> str:
    """A row's name. It gives a function's strength even where that is the default."""
    words = caption(model, noise, symbols=True)
    if isinstance(model, FunctionModel) and model.strengths():
        name = model.strengths()[0]
        argument = model.arguments()[name]
        if getattr(model, name) == argument.default:
            return f"{words}, {argument.label.lower()} {argument.default:g}"
    return words


def merit_of(lines: Sequence[TableLine]) -> str:
    """The column by which these are ranked: PSNR if they all have one."""
    return "psnr" if all("psnr" in line.means for line in lines) else "estimated_error"


def best_of(lines: Sequence[TableLine]) -> int | None:
    """The place of the best, among two or more that can be ranked."""
    key = merit_of(lines)
    ranked = {place: line.means[key] for place, line in enumerate(lines) if key in line.means}
    if len(ranked) < 2:
        return None
    return (max if key == "psnr" else min)(ranked, key=ranked.__getitem__)


def digits(line: TableLine, key: str) -> tuple[str, str]:
    """A figure and its spread, to the same decimal place. Each is empty if there is none."""
    if key not in line.means:
        return "", ""
    mean, spread = line.means[key], line.spread.get(key)
    if key in _DECIMALS:
        form = f".{_DECIMALS[key]}f"
    elif 1e-4 <= abs(mean) < 1e5:
        form = f".{max(0, 2 - math.floor(math.log10(abs(rounded(mean)))))}f"
    else:
        return f"{mean:.3g}", "" if spread is None else f"{spread:.1g}"
    return format(mean, form), "" if spread is None else format(spread, form)


def as_cells(lines: Sequence[TableLine]) -> list[list[Any]]:
    """A heading and a row for each line, with all their digits."""
    rows: list[list[Any]] = [["layer", *HEADINGS, "strength", "seeds"]]
    rows[0] += [f"{key}_sd" for key in HEADINGS]
    for line in lines:
        means, spread = map(line.means.get, HEADINGS), map(line.spread.get, HEADINGS)
        rows.append([line.name, *means, line.strength, line.draws, *spread])
    return rows


def as_latex(lines: Sequence[TableLine]) -> str:
    """A `tabular` that needs no package. Columns that are empty are left out."""
    keys = [key for key in HEADINGS if any(key in line.means for line in lines)]
    heading = " & ".join(["Method", "Strength", *(HEADINGS[key] for key in keys)])
    text = [rf"\begin{{tabular}}{{ll{'r' * len(keys)}}}", r"\hline", rf"{heading} \\", r"\hline"]
    for line in lines:
        # Without the braces, a name's leading [ or * would be read as part of the line break.
        cells = [f"{{{escaped(line.name)}}}", escaped(line.strength)]
        cells += [_in_maths(*digits(line, key)) for key in keys]
        text.append(" & ".join(cells) + r" \\")
    text += [r"\hline", r"\end{tabular}"]
    if counts := sorted({line.draws for line in lines} - {1}):
        draws = " or ".join(map(str, counts))
        text.insert(0, f"% Mean and standard deviation over {draws} draws of the noise.")
    return "\n".join(text) + "\n"


def escaped(words: str) -> str:
    """`words` as LaTeX that prints them, and does nothing else."""
    printable = (" " if unicodedata.category(mark)[0] in "CZ" else mark for mark in words)
    return "".join(_LATEX.get(mark, mark) for mark in printable)


def _in_maths(mean: str, spread: str) -> str:
    if not mean:
        return "--"
    numbers = []
    for number in filter(None, (mean, spread)):
        mantissa, _, power = number.replace("inf", r"\infty").partition("e")
        numbers.append(rf"{mantissa} \cdot 10^{{{int(power)}}}" if power else mantissa)
    return "$" + r" \pm ".join(numbers) + "$"

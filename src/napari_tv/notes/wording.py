"""The words for every note."""

from collections.abc import Iterable
from typing import NamedTuple

from napari_tv.models.microscope.lens import Lens
from napari_tv.models.noise_profile import DEFECTS
from napari_tv.notes import kinds
from napari_tv.notes.cures import Audience, Cure
from napari_tv.notes.kinds import Fact, Failure, ImpulsesFound, NoiseFound, Note, Role


class Line(NamedTuple):
    """A sentence or two."""

    text: str
    is_warning: bool = False  # which is shown even to a user who asked for quiet
    cure: Cure | None = None


_SLIGHT = "Found next to no noise that can be told from the picture, so little is changed."
_FACTS = {
    Fact.PALETTE: Line("Its palette is looked up, so the result is RGB."),
    Fact.JPEG_LOSES: Line("JPEG loses detail, even at a high quality. A .tif name avoids that."),
    Fact.GREY_STRETCHED: Line("Its grey levels are stretched to 8 bits."),
    Fact.PART_OF_A_SET: Line("It holds only some planes of its OME set, and is taken alone."),
    Fact.FULL_RESOLUTION_ONLY: Line("Only the full resolution of its pyramid is written."),
    Fact.FIRST_PYRAMID_ONLY: Line("Of several pyramids in one group, only the first is taken."),
    Fact.FLYBACK_LEFT_OUT: Line("The frames taken while the focus flew back are left out.", True),
    Fact.NO_WHOLE_VOLUMES: Line("Its slices make no whole volumes, so they are one axis.", True),
    Fact.PAGES_REORDERED: Line("Its pages are sorted by size, which changes their order."),
    Fact.SLICES_UNEVEN: Line(
        "Its slices are unevenly spaced, or fill no whole volumes. Is one missing?", True
    ),
    Fact.GREY_INVERTED: Line(
        "Its lowest value is white (MONOCHROME1), so its values are inverted to look the same.",
        True,
    ),
    Fact.PLANES_RESIZED: Line(
        "Some of its planes are stored at another size, so their pixels are repeated or averaged.",
        True,
    ),
    Fact.NUMBERS_FILL_NO_GRID: Line(
        "Its files' numbers fill no grid, so they make one axis. Is one missing?", True
    ),
    Fact.CALIBRATION_LOST: Line("ImageJ's calibration of its values may not carry over.", True),
    Fact.ALREADY_RESTORED: Line(
        "This image was already restored by napari-tv. Start from the raw data if you can."
    ),
    Fact.ALPHA_KEPT: Line("Its last channel is alpha, and is kept as it is."),
    Fact.NOT_ALPHA: Line("The fourth channel has noise, so it is taken for a picture, not alpha."),
    Fact.NO_DEPTH_SPACING: Line(
        "The file gives no spacing for Z, so it is taken as X's.", cure=Cure.SPACING
    ),
    Fact.RECIPE_WANTS_DEPTH: Line("It has no Z, so it is taken plane by plane."),
    Fact.RECIPE_IS_FOR_PLANES: Line("The recipe is for planes, so it is taken plane by plane."),
    Fact.MODEL_TAKES_PLANES: Line("This model takes a volume plane by plane."),
    Fact.PSF_NOISE_REMOVED: Line("The noise round the PSF was removed."),
    Fact.PSF_CUT: Line("The PSF was cut to the image's size."),
    Fact.PSF_RESAMPLED: Line("The PSF was resampled to the image's pixel size."),
    Fact.PSF_SHARPEST_PLANE: Line("The image is taken in planes, with the PSF's sharpest plane."),
    Fact.PSF_NARROW: Line(
        "The PSF is about a pixel wide, so the image is sampled too coarsely to gain much.", True
    ),
    Fact.PSF_SATURATED: Line(
        "The bead looks saturated, so the PSF is too wide and the result too sharp. Record it "
        "with less light.",
        True,
    ),
    Fact.WIDEFIELD_ASSUMED: Line(
        "Nothing says what kind of microscope this is, so widefield is assumed.",
        True,
        Cure.MODALITY,
    ),
    Fact.SATURATED: Line("Saturated pixels are not trusted."),
    Fact.STOPPED_SHORT: Line("It stopped short of the tolerance.", True, Cure.ITERATE),
    Fact.TOO_FAINT_TO_ROUND: Line("The signal is so faint that rounding will lose some of it"),
    Fact.TOO_BRIGHT_TO_HOLD: Line("Sharp points may be too bright for its type, and be clipped"),
}
_AS_VOLUME = ('give dims="{}"', "give --axes {}", "give the command --axes {}")  # by audience
_AS_CHANNELS = ('give dims="{}"', "give --axes {}", "choose Channels under Axes…")
_NEIGHBOURS = {"T": "frames", "E": "bands", "H": "bins"}
_ROLES = {
    Role.CHANNELS: "was taken for channels",
    Role.MORE_CHANNELS: "is taken apart",
    Role.SEPARATE: "was taken for separate images",
    Role.DEPTH_OR_TIME: "was taken for depth or time",
}
_TRAITS = {  # by the fields of a profile
    "spectrum": "is shared by neighbouring pixels",
    "uneven": "varies over the image",
    "by_plane": "differs from plane to plane",
}
_FAILURES = {
    Failure.AS_TOLD: "More was removed{} than can be shown to be noise, so picture may be lost.",
    Failure.HELD_TO_THE_FLOOR: "Some of what seemed to be noise{} could be picture, and stays in.",
    Failure.LEFT_ALONE: "The noise{} cannot be told from the picture, so nothing was removed.",
}
_DOUBTS = {
    "hot_pixels": "Some lone pixels{} may be hot pixels, but could be spots, so they stay in.",
    "stripes": "Some lines{} may be stripes, but could be picture, so they stay in.",
    "correlated_noise": "The fine grain{} may be noise, but could be texture, so it stays in.",
}
# By audience.
_MEND = ("give mend={names!r}", "give --mend {listed}", "tick {boxes} under Advanced")
_GIVE_SIGMA = ("give noise=tv.Noise(sigma=...)", "give --noise-sigma", "give its σ under Advanced")
_LITTLE = 1.15  # a reduction of the noise that cannot be seen


def lines_for(notes: Iterable[Note], audience: Audience) -> list[Line]:
    """Each with its cure in its text. What was found in all channels makes one."""
    notes, lines = list(dict.fromkeys(notes)), []
    found = [note for note in notes if isinstance(note, NoiseFound | ImpulsesFound)]
    for note in notes:
        if note not in found[1:]:
            text, is_warning, cure = (
                Line(_of_noise(found, audience)) if note in found else _line(note, audience)
            )
            advice = f" {_sentence(cure.value[audience])}" if cure else ""
            lines.append(Line(text + advice, is_warning))
    return lines


def findings(notes: Iterable[Note]) -> str:
    """For Python, whose warnings are issued apart."""
    return " ".join(it.text for it in lines_for(notes, Audience.PYTHON) if not it.is_warning)


def in_brief(notes: Iterable[Note], *, as_measured: bool) -> str:
    """For a dock, which shows σ elsewhere. How far the noise falls is known only `as_measured`."""
    notes = list(notes)
    noises = [note for note in notes if isinstance(note, NoiseFound)]
    impulses = [note for note in notes if isinstance(note, ImpulsesFound)]
    if not noises:
        return _of_impulses(impulses, "") if impulses else ""
    first = [_FACTS[Fact.ALREADY_RESTORED].text] if Fact.ALREADY_RESTORED in notes else []
    bands = [note for note in notes if isinstance(note, kinds.BandsGuessed)]
    first += [_line(note, Audience.DOCK).text for note in bands[:1]]
    if all(note.is_slight for note in noises) and not impulses:
        return " ".join([*first, _SLIGHT, *_of_doubts(noises, 1, Audience.DOCK)])
    defects = [name for note in noises for name in note.profile.defects]
    names = [_kind(noises), *map(_plainly, defects), *("impulses" for _ in impulses)]
    found = f"Found {_listed(names)}"
    reductions = sorted(note.reduction for note in noises if note.reduction and as_measured)
    if reductions and reductions[-1] < _LITTLE:
        found += ", but little of it can be told from the picture"
    elif reductions:
        least, most = (f"{n:.1f}" if n < 2 else f"{n:.0f}" for n in (reductions[0], reductions[-1]))
        amount = f"about {most}" if least == most else f"{least} to {most}"
        amount = f"by up to {most}" if reductions[0] < _LITTLE else amount
        found += f", and took {'it' if len(set(names)) == 1 else 'the noise'} down {amount}×"
    gains = [max(note.shares) for note in notes if isinstance(note, kinds.LightGained)]
    light = [f"About {max(gains):.0%} more light comes in from beyond the border."] if gains else []
    return " ".join([*first, f"{found}.", *light, *_of_doubts(noises, 1, Audience.DOCK)])


def _line(note: Note, audience: Audience) -> Line:
    match note:
        case Fact.ALREADY_RESTORED:  # among a folder's files, nobody would notice it otherwise
            return _FACTS[note]._replace(is_warning=audience is not Audience.PYTHON)
        case Fact():
            return _FACTS[note]
        case kinds.ItemsLeftOut(count):
            return Line(f"{count} of its items hold no plain image, and are left out.")
        case kinds.PagesLeftOut(count):
            return Line(f"Its last frame or volume is incomplete: {count} pages left out.", True)
        case kinds.ValuesClipped(count, total, dtype):
            text = f"{count:,} of its {total:,} values do not fit {dtype}, and were clipped."
            return Line(text, True, Cure.FLOAT32)
        case kinds.DataElsewhere(count):
            return Line(f"{count} of its images lie in other files, and are left out.", True)
        case kinds.SeveralImages(images):
            listed = ", ".join(
                f"{number} is {name!r} ({' × '.join(map(str, shape))})"
                for number, (name, shape) in enumerate(images[:20])
            )
            how = ("Choose with series=", "Each is taken", "Choose among their layers")[audience]
            return Line(f"It holds {len(images)} images, of which {listed}. {how}.", True)
        case kinds.NumbersMissing(runs):
            spans = [str(low) if low == high else f"{low} to {high}" for low, high in runs]
            listed = ", ".join(spans[:10]) + (" and more" if spans[10:] else "")
            return Line(f"Its files' numbers skip {listed}. The stack closes up the gap.", True)
        case kinds.PlanesMissing(count):
            return Line(f"{count} planes of its set are missing, and stay blank.", True)
        case kinds.AxisGuessed(axis, length, role):
            return Line(f"Axis {axis}, of length {length}, {_ROLES[role]}.")
        case kinds.BandsGuessed(length, dims):
            cure = _AS_CHANNELS[audience].format(dims)
            text = f"Its {length} channels look alike, so they were taken for a spectrum's bands."
            return Line(f"{text} To keep them apart, {cure}.")
        case kinds.UnknownPlanes(count, ""):
            return Line(f"Its {count} planes are taken for depth.")
        case kinds.UnknownPlanes(count, letters):
            text = f"Nothing says what its {count} planes are, so each is taken alone."
            return Line(f"{text} For a volume, {_AS_VOLUME[audience].format(letters)}.")
        case kinds.SpacingOfRecipe(own):
            text = f"The recipe's spacing is used, and not the file's of {_numbers(own, ',')}."
            return Line(text, cure=Cure.SPACING)
        case kinds.NoiseUnlikeRecipe(channel, found, expected):
            where = "" if channel is None else f" in channel {channel}"
            text = f"Its noise{where} is about {found:.2g}, but the recipe suits about"
            return Line(f"{text} {expected:.2g}.", True, Cure.MEASURE)
        case kinds.PsfComputed((first, *_) as optics, sizes):
            return Line(
                f"The PSF is {_listed(list(map(_microscope, optics)))}, for NA {first.na:g}, "
                f"{_of_light(optics)}, an index of "
                f"{first.immersion:g} and pixels of {_numbers(sizes, ' × ', 3)} µm."
            )
        case kinds.PsfOffset(offset, True):
            return Line(f"The PSF lay on an offset of {offset:.3g}, which was removed.")
        case kinds.PsfOffset(offset):
            return Line(f"The PSF seems to lie on an offset of {offset:.3g}: subtract that.", True)
        case kinds.PsfOffCentre(shift):
            text = f"The PSF is ({_numbers(shift)}) pixels off centre, and moves the result as far."
            return Line(text, True, Cure.CENTRE)
        case kinds.HeldAbove(backgrounds):
            return Line(f"No value goes below the background of {_numbers(backgrounds)}.")
        case kinds.LightGained(shares):
            more = _listed([f"{share:.0%}" for share in shares])
            text = f"The result has about {more} more light than the image, which the blur had"
            return Line(f"{text} carried beyond its border. Allow for that if you compare sums.")
        case kinds.MostlyBelow(background):
            text = f"Most of the image lies below the background of {background:.4g}"
            return Line(f"{text}, and is raised to that.", True)
        case kinds.TypeTooNarrow(why, _, True):
            return Line(f"{_FACTS[why].text}, so the output is float32.")
        case kinds.TypeTooNarrow(why, holds_floats):
            return Line(f"{_FACTS[why].text}.", True, Cure.FLOAT32 if holds_floats else Cure.TIFF)
        case kinds.Solving(dims, shape, smoothed, spacing, method):
            way = ("as a signal", "in planes", "as a volume", "in volumes")[len(smoothed) - 1]
            if nouns := [noun for letter, noun in _NEIGHBOURS.items() if letter in smoothed]:
                if len(smoothed) - len(nouns) > 2:
                    nouns.insert(0, "slices")
                way = f"with neighbouring {_listed(nouns)}"
            if max(spacing) > 1.001:
                way += f" with the spacing {_numbers(spacing, ':', 3)}"
            return Line(f"{dims} {' × '.join(map(str, shape))}, {way}: {method}")
        case kinds.Resumed(tiles):
            return Line(f"Going on after the {tiles} tiles of an earlier run.")
    raise TypeError(f"there are no words for {note!r}")


def _microscope(lens: Lens) -> str:
    pinhole = "" if lens.pinhole is None else f" ({lens.pinhole:g} Airy units)"
    return f"{lens.modality or 'widefield'}{pinhole}"


def _of_light(optics: tuple[Lens, ...]) -> str:
    """The wavelengths that shape the PSFs."""
    emitted = [1000 * it.wavelength for it in optics if it.wavelength]
    scanned = [it for it in optics if it.modality in ("confocal", "two-photon")]
    exciting = [1000 * it.excitation for it in scanned if it.excitation]
    terms = [f"{_numbers(emitted)} nm"] if emitted else []
    if exciting:
        terms.append(f"excitation at {_numbers(exciting)} nm")
    return ", ".join(terms)


def _of_noise(found: list[NoiseFound | ImpulsesFound], audience: Audience) -> str:
    noises = [note for note in found if isinstance(note, NoiseFound)]
    impulses = [note for note in found if isinstance(note, ImpulsesFound)]
    if not noises:
        return _of_impulses(impulses, "")
    words = [_of_impulses([note], f" of channel {note.channel}") for note in impulses]
    if all(note.is_slight for note in noises):
        return " ".join([*(words or [_SLIGHT]), *_of_doubts(noises, len(found), audience)])
    levels = _numbers((note.profile.sigma for note in noises), figures=2)
    words.append(f"Found {_kind(noises)} of σ = {levels}.")
    for name, trait in _TRAITS.items():
        if having := [note for note in noises if getattr(note.profile, name)]:
            words.append(f"The noise{_where(having, len(found))} {trait}.")
    defects: dict[str, list[str]] = {}
    for name in DEFECTS:
        if having := [note for note in noises if name in note.profile.defects]:
            defects.setdefault(_where(having, len(found)), []).append(_plainly(name))
    verb = "mended" if noises[0].is_mended else "found"
    words += [f"Also {verb} {_listed(names)}{where}." for where, names in defects.items()]
    if any(note.profile.padding_area for note in noises):
        words.append("Flat parts that hold no data stay as they are.")
    return " ".join([*words, *_of_doubts(noises, len(found), audience)])


def _of_doubts(noises: list[NoiseFound], channels: int, audience: Audience) -> list[str]:
    """What stays in for want of evidence, and how to have it removed."""
    words = []
    for failure, text in _FAILURES.items():
        if having := [note for note in noises if note.failure is failure]:
            words.append(text.format(_where(having, channels)))
    for name, text in _DOUBTS.items():
        if having := [note for note in noises if name in note.doubts]:
            cure = _GIVE_SIGMA[audience]
            if name in DEFECTS:  # the option names all that is to be mended
                names = [it for it in DEFECTS if it == name or it in having[0].profile.defects]
                box = _plainly(name).capitalize()
                cure = _MEND[audience].format(names=names, listed=",".join(names), boxes=box)
            words += [text.format(_where(having, channels)), f"To have that removed, {cure}."]
    return words


def _where(notes: list[NoiseFound], channels: int) -> str:
    """Nothing, if they are of all the channels."""
    if len(notes) >= channels:
        return ""
    numbers = _listed([str(note.channel) for note in notes])
    return f" in channel {numbers}" if len(notes) == 1 else f" in channels {numbers}"


def _of_impulses(found: list[ImpulsesFound], where: str) -> str:
    percent = _numbers([100 * sum(note.density for note in found) / len(found)], figures=2)
    return f"Found impulses in {percent}% of the pixels{where}, and chose RNLp."


def _kind(noises: list[NoiseFound]) -> str:
    return "shot noise" if all(note.profile.gain > 0 for note in noises) else "noise"


def _plainly(name: str) -> str:
    return name.replace("_", " ")


def _listed(names: list[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} and {last}" if others else last


def _numbers(values: Iterable[float], between: str = ", ", figures: int = 4) -> str:
    return between.join(f"{float(f'{value:.{figures}g}'):g}" for value in values)


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."

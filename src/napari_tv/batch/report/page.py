"""report.html: one file, which needs no network and runs no script."""

import html
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime

from napari_tv.batch.report.record import FileRecord, Triptych
from napari_tv.batch.report.rows import ReportRow, Standing, as_text
from napari_tv.formats.image_file import PROGRAM

# By these lines we know a page for our own.
OPENING = '<!DOCTYPE html>\n<html lang="en" data-made-by="napari-tv report">\n'
_MOST_PICTURED = 1000  # files. Each takes about 70 kB, and a browser has to open the page
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff;
  max-width: 1240px; margin: 0 auto; padding: 8px 24px 48px; overflow-wrap: anywhere }
h1 { font-size: 24px; margin-bottom: 0 } h2 { font-size: 19px; margin: 30px 0 8px }
h3 { font-size: 16px; margin: 0 0 6px } p { margin: 6px 0 } body > p { max-width: 58em }
a { color: #0b5cad } summary { cursor: pointer; color: #0b5cad }
table { border-collapse: collapse; width: 100%; margin-top: 12px }
th, td { text-align: left; vertical-align: top; padding: 4px 16px 4px 0;
  border-bottom: 1px solid #e2e5e9 }
th { white-space: nowrap } td:first-child { width: 28% } td:nth-child(3) { min-width: 6em }
article { display: flex; flex-wrap: wrap; gap: 10px 24px; padding: 16px 0;
  border-top: 1px solid #c9ced4; break-inside: avoid }
h2 + .quiet { margin-bottom: 14px } figcaption { margin-top: 3px }
.words { flex: 1 1 300px } .pictures { flex: 0 1 784px }
figure { margin: 0 0 8px } .three { display: grid; grid-template-columns: repeat(3, 1fr); gap: 8px }
.frame { position: relative; overflow: hidden; width: fit-content }
img { display: block; width: 256px; max-width: 100%; max-height: 512px; image-rendering: pixelated }
.ring { position: absolute; width: 40px; height: 40px; margin: -22px; border-radius: 50%;
  border: 2px solid #ffd400; box-shadow: 0 0 0 1px #000 }
figure + figure .ring { width: 96px; height: 96px; margin: -50px }
.quiet, figcaption, .label { color: #57606a; font-size: 13px } .why { font-weight: 600 }
.badge { padding: 1px 9px; border-radius: 10px; white-space: nowrap; font-size: 13px;
  font-weight: 600; background: #e7eaee }
.doubted, .failed { background: #ffdcd7; color: #8a1308 }
.unusual { background: #ffeeb8; color: #664600 } .passed { background: #d7f2dd; color: #10562a }
blockquote { margin: 8px 0; padding: 8px 14px; background: #f4f6f8; max-width: 58em }
"""
_GUIDE = (
    "The third panel of each file is the difference. It should look like grain, which may be "
    "stronger where the image is bright. Outlines or spots in it are part of the specimen that the "
    "result has lost. The check looks for those, and a file is doubted if it finds any: then "
    "compare it with the raw image before you measure it. An object that is too faint to see in "
    "the raw image can be lost even from a file that passed. The noise, σ, is in the image's own "
    "units, with a value for each channel. Pixels, channels, slices and frames are counted "
    "from 0."
)

Pictures = Callable[[FileRecord], tuple[Triptych, ...]]


def page_of(rows: list[ReportRow], title: str, pictures: Pictures) -> Iterator[str]:
    """Its text in pieces. Each file's `pictures` are asked for only when their turn comes."""
    yield OPENING
    yield (
        f'<head><meta charset="utf-8"><meta http-equiv="Content-Security-Policy" '
        f'content="{_POLICY}"><meta name="viewport" content="width=device-width">'
        f"<title>Report on the results in {_text(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>Report on the results in {_text(title)}</h1>\n"
    )
    paragraphs = Counter(row.record.methods for row in rows if row.record.methods)
    yield from _overview(rows, has_methods=bool(paragraphs))
    yield f'<h2>Each file</h2>\n<p class="quiet">{_GUIDE}</p>\n'
    for number, row in enumerate(rows):
        shown = pictures(row.record) if number < _MOST_PICTURED else ()
        if number == _MOST_PICTURED:
            yield f"<p>Only the first {_MOST_PICTURED:,} files have pictures.</p>\n"
        yield (
            f'<article id="file-{number}"><div class="words">'
            f"{_words(row, has_own_methods=len(paragraphs) > 1)}</div>"
            f"{_figures(shown, row.record)}</article>\n"
        )
    if paragraphs:
        yield _methods(rows, paragraphs)
    yield "</body></html>\n"


def _overview(rows: list[ReportRow], *, has_methods: bool) -> Iterator[str]:
    """The counts, and a table of the files that need a look."""
    counts, now = Counter(row.standing for row in rows), datetime.now().astimezone()
    link = ' <a href="#methods">A methods paragraph</a> is at the end.' if has_methods else ""
    yield f'<p class="quiet">Written by {PROGRAM} on {now:%Y-%m-%d at %H:%M}.{link}</p>\n'
    badges = " ".join(_badge(it, f"{counts[it]} {it.value}") for it in Standing if counts[it])
    yield f"<p><b>{len(rows)} {'file' if len(rows) == 1 else 'files'}:</b> {badges}</p>\n"
    if counts[Standing.UNFINISHED]:
        yield "<p>The run was stopped. Start it again to do the rest.</p>\n"
    odd = {n: row for n, row in enumerate(rows) if row.why and not row.is_pending}
    if not odd:
        return
    yield "<h2>Look at these first</h2>\n"
    yield "<table><tr><th>File<th>Status<th>Noise, σ<th>Why</tr>\n"
    for number, row in odd.items():
        yield (
            f'<tr><td><a href="#file-{number}">{_text(row.record.name)}</a>'
            f"<td>{_badge(row.standing)}<td>{row.noise}<td>{_text(row.why)}</tr>\n"
        )
    yield "</table>\n"


def _words(row: ReportRow, *, has_own_methods: bool) -> str:
    record = row.record
    lines = [f"<h3>{_text(record.name)} {_badge(row.standing)}</h3>"]
    if row.why:
        lines.append(f'<p class="why">{_text(row.why)}</p>')
    verdict = "" if record.passed is False else record.verdict  # which is said above
    facts = [
        ("Check", " ".join(filter(None, (verdict, record.remarks, row.extent)))),
        ("Noise", row.noise and f"σ = {row.noise}"),
        ("Findings", record.findings),
        ("Method", record.method),
        *(("Warning", warning) for warning in record.warnings),
    ]
    lines += [f"<p><b>{label}:</b> {_text(words)}</p>" for label, words in facts if words]
    if record.job:
        words = ". ".join(filter(None, (record.size, f"The result is {record.output}")))
        lines.append(f'<p class="quiet">{_text(words)}</p>')
    if has_own_methods and record.methods:
        paragraph = f"<blockquote>{_text(record.methods)}</blockquote>"
        lines.append(f"<details><summary>Its methods paragraph</summary>{paragraph}</details>")
    return "".join(lines)


def _figures(pictures: tuple[Triptych, ...], record: FileRecord) -> str:
    third = "Raw less the result blurred again" if record.is_deconvolved else "Removed"
    figures = []
    for each in pictures:
        ring = ""
        if each.mark:
            ring = (
                f'<div class="ring" style="top:{each.mark[0]:.2%};left:{each.mark[1]:.2%}"></div>'
            )
        cells = "".join(
            f'<div><div class="label">{label}</div><div class="frame">'
            f'<img alt="{label}" src="data:image/jpeg;base64,{_text(image)}">{ring}</div></div>'
            for label, image in zip(("Raw", "Result", third), each.images, strict=False)
        )
        caption = f"<figcaption>{_text(each.caption)}</figcaption>"
        figures.append(f'<figure><div class="three">{cells}</div>{caption}</figure>')
    return f'<div class="pictures">{"".join(figures)}</div>' if figures else ""


def _methods(rows: list[ReportRow], paragraphs: Counter[str]) -> str:
    """The paragraph that most files share, and among equals that of a file which passed."""
    usual = max(
        rows, key=lambda it: (paragraphs[it.record.methods], it.standing is Standing.PASSED)
    ).record
    caveat = ""
    if len(paragraphs) > 1:
        caveat = (
            f"<p>The values differ from file to file. This paragraph is for {_text(usual.name)}, "
            "and each file has its own above. To treat all files alike, use one recipe.</p>"
        )
    return f'<h2 id="methods">Methods</h2>{caveat}<blockquote>{_text(usual.methods)}</blockquote>\n'


def _badge(standing: Standing, words: str = "") -> str:
    return f'<span class="badge {standing.name.lower()}">{words or standing.value}</span>'


def _text(words: str) -> str:
    return html.escape(as_text(words))

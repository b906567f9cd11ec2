"""A folder's report: what it says of each file, and that it never costs a result."""

import base64
import csv
import errno
import io
import os
import re
import shutil
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import napari_tv as tv
from napari_tv.analysis.evidence.blurring import blurred_again
from napari_tv.batch.job import FileJob
from napari_tv.batch.report import examination, folder

RUN = "in -o out --model rof --weight 90"


def noisy(shape=(96, 96), sigma=10, seed=0):
    return np.random.default_rng(seed).normal(500, sigma, shape).astype(np.float32)


def with_spot(image, *place):
    """One that ROF erases at a weight of 90."""
    image[*place[:-2], place[-2] - 1 : place[-2] + 2, place[-1] - 1 : place[-1] + 2] += 60
    return image


def table():
    with open("out/report.csv", encoding="utf-8-sig", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file, strict=True)}


def statuses():
    return [(name, row["status"]) for name, row in table().items()]


class Page(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path("out/report.html").read_text("utf8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        sources = (own["src"].split(",")[1] for tag, own in self.tags if tag == "img")
        return [np.array(Image.open(io.BytesIO(base64.b64decode(it))), float) for it in sources]


@pytest.fixture(autouse=True)
def _inputs(command):
    Path("in").mkdir()


@pytest.fixture
def _two():
    np.save("in/a.npy", noisy())
    np.save("in/b.npy", with_spot(noisy(), 20, 70))


def test_doubted_failed_and_unusual_files_come_first_and_say_why(command):
    for seed, name in enumerate("abc"):
        np.save(f"in/{name}.npy", noisy(seed=seed))
    np.save("in/loud.npy", noisy(sigma=25))
    np.save("in/spot.npy", with_spot(noisy(), 20, 70))
    Path("in/empty.tif").touch()
    status, words = command(RUN)
    assert (status, "The check doubts 1 result." in words) == (1, True)
    first = [("spot.npy", "doubted"), ("empty.tif", "failed"), ("loud.npy", "unusual noise")]
    assert statuses() == [*first, *((f"{name}.npy", "passed") for name in "abc")]
    rows, page = table(), Page()
    assert "it is empty" in rows["empty.tif"]["why"]
    assert "higher than the rest" in rows["loud.npy"]["why"]
    assert float(rows["loud.npy"]["noise_sigma"]) == pytest.approx(25, rel=0.1)
    assert "weight 90" in rows["a.npy"]["method"]
    assert all(row["why"] in page.text for row in rows.values())
    assert "Rudin, Osher and Fatemi" in page.text
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.tags}
    links = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert all(link.startswith(("#", "data:")) for link in links)


def test_a_doubted_stack_shows_its_worst_plane_with_a_ring_at_one_contrast(command):
    stack = with_spot(noisy((5, 2, 64, 96)), 3, 1, 16, 72)
    tifffile.imwrite("in/a.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    command(RUN)
    page = Page()
    assert re.search(r"x = 7[123], y = 1[567], frame 3, channel 1", page.text)
    ring = next(own["style"] for _, own in page.tags if own.get("class") == "ring")
    assert list(map(float, re.findall(r"[\d.]+", ring))) == pytest.approx([25, 75], abs=3)
    raw, result, removed = page.pictures()
    assert np.corrcoef(raw.ravel(), stack[3, 1].ravel())[0, 1] > 0.98
    assert result.mean() == pytest.approx(raw.mean(), abs=2)
    assert result.std() < raw.std() / 5
    assert removed[15:18, 71:74].mean() > 220


def test_the_automatic_mode_s_findings_are_reported_even_without_a_record(command):
    np.save("in/a.npy", noisy((48, 48)))
    for _ in range(2):
        command("in -o out")
        row = table()["a.npy"]
        assert float(row["noise_sigma"]) == pytest.approx(10, rel=0.15)
        assert "Found noise" in row["findings"]
        shutil.rmtree("out/.napari-tv-report")


@pytest.mark.usefixtures("_two")
@pytest.mark.parametrize("words", ["in -o out --no-report", "in/a.npy -o out/a.npy"])
def test_there_is_none_for_one_named_output_or_if_it_is_not_wanted(command, words):
    assert command(words, "--model rof")[0] == 0
    assert not list(Path().rglob("*report*"))


@pytest.mark.usefixtures("_two")
@pytest.mark.parametrize("records", ["kept", "gone", "damaged"])
def test_a_rerun_reports_the_same_without_solving(command, monkeypatch, records):
    command(RUN)
    before = table()
    monkeypatch.delattr(FileJob, "_draft")
    if records == "kept":
        monkeypatch.delattr(folder, "examined")
    for path in Path("out/.napari-tv-report").iterdir():
        if records == "gone":
            path.unlink()
        elif records == "damaged":
            path.write_bytes(path.read_bytes()[:100])
    assert "2 already done" in command(RUN)[1]
    assert (table(), len(Page().pictures())) == (before, 6)


@pytest.mark.usefixtures("_two")
def test_it_describes_the_results_that_are_in_the_folder_now(command):
    command(RUN)
    command("in/b.npy -o out/ --model rof --weight 1 --overwrite --no-report")
    np.save("c.npy", noisy())
    command("c.npy -o out/ --model rof --weight 90")
    assert set(table()) == {"a.npy", "c.npy"}
    command("in -o out --model rof --weight 1")
    assert table()["b.npy"]["method"].endswith("weight 1")
    assert "earlier run's result is still there" in table()["a.npy"]["why"]


@pytest.mark.usefixtures("_two")
def test_an_interrupted_run_keeps_its_results_and_says_what_is_left(command, monkeypatch):
    np.save("in/c.npy", noisy())

    def examined(record, *more):
        if record.name == "b.npy":
            raise KeyboardInterrupt
        return examination.examined(record, *more)

    with monkeypatch.context() as patch:
        patch.setattr(folder, "examined", examined)
        assert command(RUN)[0] == 130
    assert dict(statuses()) == {"a.npy": "passed"} | dict.fromkeys(
        ["b.npy", "c.npy"], "not done yet"
    )
    assert "1 written, 2 already done" in command(RUN)[1]
    assert dict(statuses()) == {"a.npy": "passed", "b.npy": "doubted", "c.npy": "passed"}


@pytest.mark.usefixtures("_two")
@pytest.mark.parametrize("part", ["examined", "write_whole", "ranked", "FileRecord.save"])
def test_a_failure_in_the_report_fails_no_result(command, monkeypatch, part):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(f"{folder.__name__}.{part}", fail)
    status, words = command(RUN)
    assert (status, np.load("out/b.npy").shape) == (0, (96, 96))
    if part == "examined":
        assert table()["a.npy"]["verdict"] == "It could not be checked: the disk is full."
    elif part == "FileRecord.save":
        assert len(Page().pictures()) == 6
    else:
        assert re.search("Warning: .* the disk is full", words)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_any_name_stays_text(command):
    names = {
        "=1+1.npy": "'=1+1.npy",
        "a;@b.npy": "a;'@b.npy",
        '<script>,"x"&amp;.npy': '<script>,"x"&amp;.npy',
        "two\r\nlines\x1b.npy": r"two\r\nlines\x1b.npy",
        os.fsdecode(b"caf\xe9.npy"): r"caf\xe9.npy",
        "細胞 µ.npy": "細胞 µ.npy",
    }
    for name in names:
        np.save(f"in/{name}", noisy((16, 16)))
    for _ in range(2):
        assert command(RUN)[0] == 0
        page = Page()
        assert set(table()) == set(names.values())
        assert Path("out/report.csv").read_bytes().count(b"\n") == 1 + len(names)
        assert all(shown.replace("'", "") in page.text for shown in names.values())
        assert "script" not in dict(page.tags)


@pytest.mark.usefixtures("_two")
@pytest.mark.parametrize("name", ["report.html", "report.csv"])
def test_a_user_s_own_report_is_replaced_only_when_asked(command, name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    status, words = command(RUN, "-q")
    assert (status, "--overwrite" in words, Path("out", name).read_text()) == (0, True, "mine")
    command(RUN, "--overwrite")
    assert "b.npy" in Path("out", name).read_text("utf8")


@pytest.mark.usefixtures("_two")
def test_a_report_is_no_input(command):
    command(RUN)
    assert "2 written.\n" in command("out -o again --model rof")[1]
    assert command("out/*.npy out/report.* -o more --model rof")[0] == 0


def test_only_a_sample_of_a_large_file_is_checked_and_its_places_are_the_file_s(
    command, monkeypatch
):
    monkeypatch.setattr(examination, "MOST_CHECKED", 4 * 64 * 64)
    stack = noisy((16, 64, 64))
    for number in range(4, 16):
        with_spot(stack, number, 3 * number, 30)
    tifffile.imwrite("in/a.tif", stack, imagej=True, metadata={"axes": "TYX"})
    command(RUN)
    row = table()["a.tif"]
    assert (row["share_checked"], "a sample of 25%" in Page().text) == ("0.25", True)
    y, frame = map(int, re.search(r"y = (\d+), frame (\d+)", row["check_details"]).groups())
    assert y == pytest.approx(3 * frame, abs=1)


def test_a_deconvolution_is_blurred_again_for_the_check(command):
    truth = 100 + 3000.0 * (np.random.default_rng(1).random((96, 96)) < 0.01)
    np.save("in/a.npy", ndimage.gaussian_filter(truth, 1.5) + noisy(sigma=3) - 500)
    np.save("psf.npy", ndimage.gaussian_filter(np.pad([[1.0]], 6), 1.5))
    assert command("in -o out --psf psf.npy", verb="deconvolve")[0] == 0
    assert np.std(np.load("out/a.npy") - np.load("in/a.npy")) > 30
    assert (statuses(), "blurred again" in Page().text) == ([("a.npy", "passed")], True)


def test_blurring_again_allows_for_light_from_beyond_the_borders():
    random = np.random.default_rng(0)
    truth, psf = 100.0 * (random.random((60, 60)) < 0.05), random.random((6, 7))
    psf /= psf.sum()
    raw, inner = ndimage.convolve(truth, psf)[10:50, 10:50], truth[10:50, 10:50]
    assert np.std(blurred_again(inner, raw, psf) - raw) < raw.std() / 20


@pytest.mark.parametrize("verb", ["inpaint", "demosaic"])
def test_inpainting_and_demosaicing_say_that_they_have_no_check(command, verb):
    image = noisy((32, 32))
    image[5, 5] = np.nan
    np.save("in/a.npy", image)
    recipe = tv.solve(image, tv.ROF(weight=1)).recipe | {"observation": {"function": verb}}
    if verb == "demosaic":
        recipe = tv.demosaic(image).recipe
    tv.Recipe(recipe).save("recipe.json")
    assert command("in -o out --recipe recipe.json")[0] == 0
    row = table()["a.npy"]
    assert (row["status"], row["verdict"][:21]) == ("not checked", "There is no check for")
    assert len(Page().pictures()) == 2

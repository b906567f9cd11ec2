"""Nothing wrong and nothing lost, whatever else goes on round the command."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr

import run as launcher
from napari_tv.batch import fingerprint, output
from napari_tv.formats import npy
from napari_tv.running import tiling
from tests.formats.files import ROF, assert_near, expected, write_ome_zarr
from tests.helpers import blocks

PLANE = blocks((40, 50)).astype(np.uint8)
VOLUME = blocks((40, 70, 90)).astype(np.uint8)
COMMAND = [sys.executable, "-c", "from napari_tv.cli.main import main; main()", "denoise"]
PAUSING = """
import sys
from napari_tv.batch.output import Output
from napari_tv.cli.main import main
finish = Output.finish
Output.finish = lambda *given: (print("paused", flush=True), sys.stdin.readline(), finish(*given))
main()
"""


@pytest.fixture
def _in_tiles(monkeypatch, command):
    write_ome_zarr("in.zarr", VOLUME, chunks=(20, 20, 20))
    monkeypatch.setattr(tiling, "TILE_MEMORY", 2_000_000)
    monkeypatch.setattr("napari_tv.batch.job.ROOM_FOR_FILES", 0)


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.slow
def test_a_second_run_leaves_a_paused_one_alone_and_takes_over_from_a_killed_one(command, killed):
    np.save("in.npy", PLANE)
    words = f"in.npy -o out.npy -q {ROF}"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", PAUSING, "denoise", *words.split()], **pipes
    ) as first:
        assert first.stdout.readline() == "paused\n"
        status, said = command(words)
        assert (status, "another run is writing" in said) == (1, True)
        if killed:
            first.kill()
        first.communicate("\n")
    assert (first.returncode == 0) != killed
    assert command(words)[0] == 0
    assert_near(np.load("out.npy"), expected(PLANE))
    assert sorted(os.listdir()) == ["in.npy", "out.npy", "out.npy.recipe.json"]


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_an_input_is_not_replaced_under_another_spelling_of_its_folder(command, monkeypatch):
    Path("raw").mkdir()
    Path("RAW2").symlink_to("raw")
    np.save("raw/a.npy", PLANE)
    monkeypatch.setattr(Path, "resolve", Path.absolute)  # as it is blind to case, and to mounts
    status, words = command("raw -o RAW2 --overwrite", ROF)
    assert (status, "would take the place of an input" in words) == (2, True)
    np.testing.assert_array_equal(np.load("raw/a.npy"), PLANE)


@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_an_output_that_has_lost_its_pixels_is_not_done(command, name):
    np.save("in.npy", PLANE)
    assert command("in.npy -o", name, ROF)[0] == 0
    shutil.rmtree("out.zarr/0/c") if name == "out.zarr" else os.truncate(name, 300)
    status, words = command("in.npy -o", name, ROF)
    assert (status, "has been cut short" in words) == (1, True)


@pytest.mark.parametrize("large", [False, True])
def test_another_input_of_the_same_size_and_date_is_not_done(command, monkeypatch, large):
    if large:
        monkeypatch.setattr(fingerprint, "_WHOLE", 0)
    for image, status in ((PLANE, 0), (PLANE, 0), (PLANE[::-1], 1)):
        np.save("in.npy", image)
        os.utime("in.npy", (1e9, 1e9))
        assert command("in.npy -o out.npy", ROF)[0] == status


def test_a_file_browser_s_clutter_changes_nothing(command):
    write_ome_zarr("in.zarr", PLANE)
    assert command("in.zarr -o out.zarr", ROF)[0] == 0
    for name in ("in.zarr/.DS_Store", "in.zarr/0/Thumbs.db", "out.zarr/.DS_Store"):
        Path(name).write_text("clutter")
    assert "1 already done" in command("in.zarr -o out.zarr", ROF)[1]


@pytest.mark.usefixtures("_in_tiles")
def test_a_tile_is_noted_only_once_it_is_on_the_disk(command, monkeypatch):
    flushed, sync, note, counts = [], os.fsync, output.Output.note, []

    def syncing(descriptor):
        flushed.append(os.fstat(descriptor).st_ino)
        sync(descriptor)

    def noting(self, *arguments):
        chunks = (it for it in self.draft.glob("0/c/*/*/*") if it.name.isdigit())
        counts.append(sum(it.stat().st_ino in flushed for it in chunks))
        note(self, *arguments)

    monkeypatch.setattr(os, "fsync", syncing)
    monkeypatch.setattr(output.Output, "note", noting)
    assert command("in.zarr -o out.zarr", ROF)[0] == 0
    assert counts[0] > 0
    assert counts[-1] == zarr.open_array("out.zarr/0").nchunks


@pytest.mark.usefixtures("_in_tiles")
def test_a_refused_rename_loses_neither_the_tiles_nor_the_old_output(command, monkeypatch):
    assert command("in.zarr -o out.zarr --model rof --weight 0")[0] == 0
    recipe, replace = Path("out.zarr.recipe.json").read_text(), Path.replace

    def refusing(here, there):
        if here.name.startswith("draft"):
            raise PermissionError(13, "Access is denied")
        return replace(here, there)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refusing)
        patch.setattr(output, "_PAUSES", (0,))
        assert command("in.zarr -o out.zarr --overwrite", ROF)[0] == 1
    np.testing.assert_array_equal(zarr.open_array("out.zarr/0")[:], VOLUME)
    assert Path("out.zarr.recipe.json").read_text() == recipe
    monkeypatch.setattr("napari_tv.batch.pool.solve_tile", None)
    assert command("in.zarr -o out.zarr --overwrite", ROF)[0] == 0
    assert_near(zarr.open_array("out.zarr/0")[:], expected(VOLUME, spacing=(4, 1, 1)))


def test_help_is_spelt_out_on_a_console_without_greek():
    said = subprocess.check_output(
        [*COMMAND, "--help"], env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert b"--weight" in said
    assert b"\\u" not in said


@pytest.mark.slow
def test_a_pattern_is_expanded_and_a_closed_pipe_stops_nothing(command):
    for name in ("a.npy", "b.npy"):
        np.save(name, PLANE)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "*.npy", "-o", "out", *ROF.split()], **pipes) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert len(list(Path("out").glob("*.npy"))) == 2


def test_a_full_disk_is_called_so_though_numpy_gives_no_reason(command, monkeypatch):
    def filling_up(*_):
        raise OSError("2000 requested and 512 written")

    np.save("in.npy", PLANE)
    monkeypatch.setattr(npy, "write", filling_up)
    assert "failed: the disk is full" in command("in.npy -o out.npy", ROF)[1]


def test_the_launcher_needs_no_window_s_libraries_to_denoise(monkeypatch):
    calls = []
    monkeypatch.setattr(launcher, "set_up", lambda *given: calls.append(given))
    monkeypatch.setattr(launcher, "call", lambda *given: calls.append(given[1:]))
    monkeypatch.setattr(sys, "argv", ["run.py", "denoise", "a.tif"])
    launcher.main()
    assert calls == [([], "formats"), ("denoise", "a.tif")]

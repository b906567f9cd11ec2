"""Flags, folders, and that nothing is lost."""

import errno
import json
import os
import pickle
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import napari_tv as tv
from napari_tv.batch import pool
from napari_tv.models import MODELS
from napari_tv.running import tiling
from napari_tv.running.tasks import Excerpt
from tests.formats.files import ROF, assert_near, expected, write_ome_zarr, write_png16
from tests.helpers import blocks, noisy_photograph

PLANE = blocks((40, 50)).astype(np.uint8)
VOLUME = blocks((40, 70, 90)).astype(np.uint8)


def visible(folder="."):
    return sorted(path.name for path in Path(folder).iterdir() if not path.name.startswith("."))


def test_a_model_s_flags_are_its_fields(command):
    np.save("in.npy", image := PLANE.astype(float))
    assert (
        command(
            "in.npy -o out.npy --model RNLp --no-refine --h 30 --density 0.1 --data-term median"
        )[0]
        == 0
    )
    model = tv.RNLp(refine=False, h=30, density=0.1, data_term="median")
    np.testing.assert_array_equal(np.load("out.npy"), tv.denoise(image, model))
    status, words = command("--help")
    assert status == 0
    assert all(
        f"--{name.replace('_', '-')}" in words for kind in MODELS for name in kind.parameters()
    )


def test_with_no_model_it_is_automatic_and_its_recipe_gives_the_same(command):
    np.save("in.npy", image := noisy_photograph(np.s_[:96, :96]))
    assert "Found noise of σ = 20" in command("in.npy -o a.npy")[1]
    assert command("in.npy -o b.npy --recipe a.npy.recipe.json")[0] == 0
    for name in ("a.npy", "b.npy"):
        np.testing.assert_array_equal(np.load(name), tv.denoise(image))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-o b.npy --weight 3", "--weight needs --model"),
        ("-o b.npy --model nlmeans --weight 3", "nlmeans has no --weight: it takes"),
        ("-o b.npy --model rof --weight -3", "weight must be a finite number"),
        ("-o b.npy --recipe none.json", "none.json: No such file"),
        ("-o b.npy --axes ZZX", "a letter for each axis"),
        ("-o b.bmp", "no format that can be written"),
        ("-o a.npy --overwrite", "would take the place of an input"),
        ("sub/a.npy -o out", "both a.npy and sub"),
    ],
)
def test_a_wrong_argument_is_named_before_any_work(command, arguments, words):
    np.save("a.npy", PLANE)
    status, printed = command("a.npy", arguments)
    assert (status, visible()) == (2, ["a.npy"])
    assert words in printed


def test_a_folder_goes_on_past_a_bad_file_and_a_rerun_does_only_what_is_left(command):
    Path("in/deep").mkdir(parents=True)
    Path("in/notes.txt").write_text("no image")
    Path("in/b.tif").write_text("not yet")
    for name in ("a.png", "deep/c.png"):
        Image.fromarray(PLANE).save(f"in/{name}")
    status, words = command("in -o in/out", ROF)
    assert (status, visible("in/out")) == (
        1,
        ["a.png", "a.png.recipe.json", "deep", "report.csv", "report.html"],
    )
    assert "b.tif: failed: it is no TIFF" in words
    assert "2 written, 1 failed, 1 left out" in words
    tifffile.imwrite("in/b.tif", PLANE)
    assert command("in -o in/out", ROF)[1].endswith(
        "1 written, 2 already done, 1 left out as no image.\n"
    )

    before = Path("in/out/a.png").read_bytes()
    status, words = command("in -o in/out --model rof --weight 50")
    assert (status, words.count("give --overwrite")) == (1, 3)
    assert Path("in/out/a.png").read_bytes() == before
    assert command("in -o in/out --model rof --weight 50 --overwrite")[0] == 0
    assert Path("in/out/a.png").read_bytes() != before
    assert list(Path("in/out").rglob(".*")) == [Path("in/out/.napari-tv-report")]


def test_stopping_short_is_said_even_when_quiet(command):
    np.save("in.npy", PLANE)
    assert command("in.npy -o out.npy -q --model rof --weight 40 --max-iter 2")[1].count("\n") == 1


def cut(name, write):
    def make():
        write(name)
        content = Path(name).read_bytes()
        Path(name).write_bytes(content[: len(content) * 2 // 3])
        return name

    return make


def claiming(name):
    if name == "a.png":
        write_png16(Path(name), np.zeros((2, 2, 3)), claimed=(900_000, 900_000))
    elif name == "a.npy":
        with open(name, "wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<u2", "fortran_order": False, "shape": (10**6,) * 3}
            )
    elif name == "a.jpg":
        Image.fromarray(PLANE).save(name)
        Path(name).write_bytes(
            Path(name).read_bytes().replace(struct.pack(">HH", 40, 50), b"\xf0" * 4, 1)
        )
    elif name == "a.zarr":
        write_ome_zarr(name, PLANE)
        fields = json.loads(Path(name, "0/zarr.json").read_text())
        Path(name, "0/zarr.json").write_text(json.dumps(fields | {"shape": [10**9, 10**9]}))
    else:
        tifffile.imwrite(name, PLANE, metadata=None, compression="zlib" if "zip" in name else None)
        with tifffile.TiffFile(name, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                file.pages[0].tags[tag].overwrite(2_000_000_000)
    return name


def pickled():
    np.save("a.npy", np.array([{}]), allow_pickle=True)
    return "a.npy"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (cut("a.tif", lambda name: tifffile.imwrite(name, VOLUME)), "cut short"),
        (cut("a.tif", lambda name: tifffile.imwrite(name, VOLUME, imagej=True)), "cut short"),
        (
            cut(
                "a.tif",
                lambda name: tifffile.imwrite(name, VOLUME, metadata=None, compression="zlib"),
            ),
            "cut short",
        ),
        (cut("a.ome.tif", lambda name: tifffile.imwrite(name, VOLUME)), "cut short"),
        (cut("a.png", Image.fromarray(PLANE).save), "cut short"),
        (cut("a.jpg", Image.fromarray(PLANE).save), "truncated"),
        (cut("a.npy", lambda name: np.save(name, VOLUME)), "cut short"),
        *(
            (lambda name=name: claiming(name), "header claims")
            for name in ("a.png", "a.npy", "a.jpg", "a.zarr", "a.tif", "zip.tif")
        ),
        (pickled, "pickled objects"),
        (lambda: Image.fromarray(PLANE > 99).save("a.tif") or "a.tif", "as a mask does"),
    ],
)
def test_a_bad_file_is_named_with_its_cause_and_leaves_nothing(command, make, words):
    status, printed = command(name := make(), "-o out --no-report", ROF)
    assert (status, list(Path().glob("out/*"))) == (1, [])
    assert f"{name}: failed" in printed
    assert words in printed


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
def test_a_write_that_the_system_refuses_leaves_the_old_output(command):
    import resource

    tifffile.imwrite("in.tif", VOLUME)
    assert command("in.tif -o out.tif", ROF)[0] == 0
    before, limits = Path("out.tif").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, limits[1]))
    try:
        status, words = command("in.tif -o out.tif --overwrite --model rof --weight 30")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, Path("out.tif").read_bytes()) == (1, before)
    assert "in.tif: failed" in words
    assert sorted(os.listdir()) == ["in.tif", "out.tif", "out.tif.recipe.json"]


@pytest.mark.parametrize("boundary", ["neumann", pytest.param("periodic", marks=pytest.mark.slow)])
def test_tiles_in_a_row_share_their_reading(command, monkeypatch, boundary):
    volume = np.tile(VOLUME[:20, :40], (1, 1, 4))
    write_ome_zarr("in.zarr", volume, chunks=(20, 20, 20))
    monkeypatch.setattr(tiling, "TILE_MEMORY", 2_000_000)
    monkeypatch.setattr("napari_tv.batch.job.ROOM_FOR_FILES", 0)
    reads, read = [], Excerpt.of
    monkeypatch.setattr(Excerpt, "of", lambda *given: reads.append(given[1]) or read(*given))
    assert command("in.zarr -o shared.zarr", ROF, "--boundary", boundary)[0] == 0
    assert reads
    monkeypatch.setattr("napari_tv.batch.reading._MOST_BYTES", 0)
    assert command("in.zarr -o alone.zarr", ROF, "--boundary", boundary)[0] == 0
    shared, alone = (zarr.open_array(f"{name}.zarr/0")[:] for name in ("shared", "alone"))
    np.testing.assert_array_equal(shared, alone)


def test_a_full_disk_is_named_and_the_rerun_keeps_the_tiles_so_far(command, monkeypatch):
    write_ome_zarr("in.zarr", VOLUME, chunks=(20, 20, 20))
    monkeypatch.setattr(tiling, "TILE_MEMORY", 2_000_000)
    monkeypatch.setattr("napari_tv.batch.job.ROOM_FOR_FILES", 0)
    writes, write = [], zarr.Array.__setitem__

    def filling_up(*arguments):
        if len(writes) == 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        writes.append(write(*arguments))

    with monkeypatch.context() as patch:
        patch.setattr(zarr.Array, "__setitem__", filling_up)
        status, words = command("in.zarr -o out.zarr", ROF)
    assert (status, visible()) == (1, ["in.zarr"])
    assert "failed: the disk is full" in words
    status, words = command("in.zarr -o out.zarr", ROF)
    assert (status, "Going on after the" in words) == (0, True)
    assert_near(zarr.open_array("out.zarr/0")[:], expected(VOLUME, spacing=(4, 1, 1)))


SMALL_TILES = """
import sys, time
from napari_tv.cli.main import main
from napari_tv.batch import job, output
from napari_tv.running import tiling
job.ROOM_FOR_FILES, tiling.TILE_MEMORY, note = 0, 2_000_000, output.Output.note
output.Output.note = lambda *arguments: (note(*arguments), time.sleep(0.5))
main(sys.argv[1:])
"""


@pytest.mark.slow
def test_a_killed_run_leaves_no_output_and_its_rerun_goes_on(command, monkeypatch):
    write_ome_zarr("in.zarr", VOLUME, chunks=(20, 20, 20))
    arguments, log = (
        ["denoise", "in.zarr", "-o", "out.zarr", *ROF.split()],
        Path(".out.zarr.partial/tiles"),
    )
    with subprocess.Popen([sys.executable, "-c", SMALL_TILES, *arguments]) as process:
        while process.poll() is None and not (log.exists() and log.read_text().count("\n") > 2):
            time.sleep(0.01)
        process.kill()
    done = log.read_text().count("\n") - 1
    assert visible() == ["in.zarr"]
    monkeypatch.setattr(tiling, "TILE_MEMORY", 2_000_000)
    monkeypatch.setattr("napari_tv.batch.job.ROOM_FOR_FILES", 0)
    tiles, solve = [], pool.solve_tile
    monkeypatch.setattr(pool, "solve_tile", lambda *given: tiles.append(given[2]) or solve(*given))
    assert f"after the {done} tiles" in command(*arguments[1:])[1]
    assert 0 < sum(VOLUME[tile].size for tile in tiles) < VOLUME.size
    assert_near(zarr.open_array("out.zarr/0")[:], expected(VOLUME, spacing=(4, 1, 1)))
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr", "out.zarr.recipe.json"]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.slow
def test_a_cluster_gives_the_right_result_though_a_worker_is_killed(command, monkeypatch):
    from distributed import Client, LocalCluster

    write_ome_zarr("in.zarr", VOLUME, chunks=(20, 20, 20))
    monkeypatch.setattr(tiling, "TILE_MEMORY", 2_000_000)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        workers, killed, submit = client.run(os.getpid), [], Client.submit

        def submitting(*arguments, **more):
            """Kill the first worker that is seen with a tile in hand."""
            future = submit(*arguments, **more)
            while not killed and not future.done():
                for address in (address for address, keys in client.processing().items() if keys):
                    if not killed:
                        killed.append(address)
                        os.kill(workers[address], getattr(signal, "SIGKILL", signal.SIGTERM))
            return future

        monkeypatch.setattr(Client, "submit", submitting)
        assert command("in.zarr -o out.zarr --scheduler", cluster.scheduler_address, ROF)[0] == 0
        assert killed
        assert killed[0] not in client.nthreads()
    assert_near(zarr.open_array("out.zarr/0")[:], expected(VOLUME, spacing=(4, 1, 1)))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.slow
def test_with_shared_files_no_pixel_passes_through_the_client(command, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(tiling, "TILE_MEMORY", 2_000_000)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    submit, traffic = Client.submit, []

    def submitting(client, *task, **more):
        future = submit(client, *task, **more)
        traffic.append(len(pickle.dumps((task, future.result()))))
        return future

    monkeypatch.setattr(Client, "submit", submitting)
    write_ome_zarr("in.zarr", VOLUME, chunks=(20, 20, 20))
    tv.deconvolve(image := blocks((24, 32)), np.ones((3, 3)), tv.ROF(weight=2)).recipe.save(
        "r.json"
    )
    write_ome_zarr("flat.zarr", image[None].astype("f4"), chunks=(1, 24, 32))
    with LocalCluster(n_workers=1, **options) as cluster:
        for name, flag in (("through", ""), ("direct", "--shared-files")):
            traffic.clear()
            assert (
                command(
                    f"in.zarr -o {name}.zarr {flag} --scheduler", cluster.scheduler_address, ROF
                )[0]
                == 0
            )
            assert len(traffic) > 1
            assert max(traffic) < 3000 if flag else sum(traffic) > 2 * VOLUME.nbytes
        words = "flat.zarr -o sharp.zarr --recipe r.json --shared-files --scheduler"
        assert command(words, cluster.scheduler_address)[0] == 0
    np.testing.assert_array_equal(
        *(zarr.open_array(f"{it}.zarr/0")[:] for it in ("direct", "through"))
    )
    sharp = tv.Recipe.load("r.json").run(image.astype("f4")).image
    np.testing.assert_allclose(zarr.open_array("sharp.zarr/0")[0], sharp, atol=1e-3)


def test_the_command_s_options_reach_a_reconstruction(command):
    np.save("in.npy", image := blocks((12, 14)))
    tv.deconvolve(image, np.ones((3, 3))).recipe.save("sharpen.json")
    _, said = command("in.npy -o short.npy --recipe sharpen.json --max-iter 3")
    assert "short" in said.replace("short.npy", "")
    status, said = command("in.npy -o shot.npy --recipe sharpen.json --noise poisson")
    assert (status, "leave out noise" in said) == (1, True)


def test_help_gives_each_model_s_meaning_of_a_shared_flag(command):
    said = "".join(command("--help")[1].split())
    for kind in MODELS:
        for parameter in kind.parameters().values():
            assert "".join(parameter.help.split()) in said

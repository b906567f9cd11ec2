"""The package in other people's environments. The slow tests download what they install."""

import os
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import tifffile
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.helpers import ROOT, noisy_photograph, rms

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf8"))["project"]
NEEDS = [Requirement(line) for line in PROJECT["dependencies"]]
(OLDEST,) = (it.version for need in NEEDS if need.name == "napari" for it in need.specifier)
DOCK_TESTS = sorted((ROOT / "tests/widgets").rglob("test_*.py"))
LOWEST_PYTHON = PROJECT["requires-python"].removeprefix(">=")
# Tests that between them use every dependency.
SELECTION = {
    "numba-numpy-scipy": "tests/recipes/test_recipe.py",
    "threadpoolctl-psutil": "tests/kernels/test_forking.py",
    "tifffile-zarr-imagecodecs-pillow-vendors": "tests/formats",
    "xarray-lazy_loader": "tests/api/test_files.py",
    "dask": "tests/running/test_lazy.py",
    "tqdm": "tests/cli/test_batch.py",
    "distributed": "tests/cli/test_batch.py -m slow -k shared_files",
    "matplotlib": "tests/cli/test_report.py",
    "skimage-pywavelets": "tests/analysis/comparison/test_protocols.py",
    "npe2": "tests/widgets/files",
    "napari-magicgui-superqt-qtpy": "tests/widgets/denoise/test_dock.py",
    "docks": "tests/widgets/test_front_ends.py",
}


@pytest.mark.parametrize(
    ("system", "processor", "is_held"),
    [("darwin", "x86_64", True), ("darwin", "arm64", False), ("linux", "x86_64", False)],
)
def test_numba_is_held_at_its_last_wheel_on_intel_macs_only(system, processor, is_held):
    machine = {"sys_platform": system, "platform_machine": processor}
    needs = [it for it in NEEDS if not it.marker or it.marker.evaluate(machine)]
    limits = [it.specifier for it in needs if it.name == "numba"]
    assert all("0.62.1" in limit for limit in limits)
    assert any("0.63" not in limit for limit in limits) == is_held


@pytest.mark.parametrize(
    ("python", "tiffs", "zarrs", "is_allowed"),
    [
        ("3.11", "2026.3.3", "3.1.6", True),  # the last of each for this Python
        ("3.12", "2026.5.2", "3.2.0", True),
        ("3.12", "2026.4.11", "3.2.0", False),
        ("3.12", "2026.5.2", "3.1.6", False),
    ],
)
def test_tifffile_and_zarr_must_be_a_pair_that_works(python, tiffs, zarrs, is_allowed):
    versions = {"tifffile": tiffs, "zarr": zarrs}
    needs = [it for it in NEEDS if it.name in versions and applies(it, python)]
    assert all(versions[it.name] in it.specifier for it in needs) == is_allowed


def applies(need, python):
    return not need.marker or need.marker.evaluate({"python_version": python})


def runner(folder):
    """Runs a program of the environment in this folder, and gives what it prints."""
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    # Neither the checkout's code nor this run's binding and worker may reach it.
    inherited = ("PYTHONPATH", "QT_API", "PYTEST_")
    variables = {key: value for key, value in os.environ.items() if not key.startswith(inherited)}

    def run(program, *arguments, cwd=folder):
        command = [programs / program, *arguments]
        done = subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="module")
def beside_oldest(tmp_path_factory):
    """Runs a program of an environment that had the oldest napari, and was then given our wheel."""
    folder = tmp_path_factory.mktemp("oldest")
    run = runner(folder)
    subprocess.check_call([sys.executable, "-m", "venv", folder])
    install = ("python", "-m", "pip", "install", "--no-compile")
    run(*install, f"napari[pyside6]=={OLDEST}")
    run(*install, f"{ROOT}[formats,test]")
    return run


@pytest.mark.slow
def test_installing_leaves_the_oldest_napari_as_it_is_and_cleans_a_file(beside_oldest, tmp_path):
    code = "import napari, napari_tv; print(napari.__version__, napari_tv.__file__)"
    version, place = beside_oldest("python", "-c", code).split(maxsplit=1)
    assert version == f"{OLDEST}.0"
    assert "site-packages" in place
    box = np.s_[100:228, 200:328]
    tifffile.imwrite(tmp_path / "in.tif", noisy_photograph(box).astype(np.float32))
    beside_oldest("napari-tv", "denoise", "in.tif", "-o", "out.tif", cwd=tmp_path)
    assert rms(tifffile.imread(tmp_path / "out.tif"), noisy_photograph(box, sigma=0)) < 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", [path.relative_to(ROOT).as_posix() for path in DOCK_TESTS]
)  # a file at a time, to stay within a test's time limit
def test_the_docks_work_on_the_oldest_napari(beside_oldest, path):
    # A test that hangs must print its stacks before this one's own time is up.
    options = ("-q", "-p", "no:cacheprovider", "-o", "faulthandler_timeout=200")
    chosen = ("-m", "slow or not slow", *("-k", "[0]") * path.endswith("random_actions.py"))
    assert " passed" in beside_oldest("python", "-m", "pytest", *options, *chosen, path, cwd=ROOT)


@pytest.fixture(scope="module")
def at_lowest(tmp_path_factory):
    """Runs a program of an environment with the lowest version of each dependency."""
    folder = tmp_path_factory.mktemp("lowest")

    def uv(*arguments):
        command = [sys.executable, "-m", "uv", *arguments]
        return subprocess.check_output(command, cwd=ROOT, text=True)

    uv("venv", "--python", LOWEST_PYTHON, folder)
    install = ("pip", "install", "--python", folder, "--only-binary", ":all:")
    needs = ("-r", "pyproject.toml", "--extra", "formats", "--extra", "cluster")
    uv(*install, "--resolution", "lowest-direct", *needs)
    # The tests' own tools come afterwards, and may raise none of these.
    (folder / "held.txt").write_text(uv("pip", "freeze", "--python", folder))
    uv(*install, "--no-binary", "napari-tv", "-c", folder / "held.txt", ".[all,test]")
    return runner(folder)


@pytest.mark.slow
def test_each_lower_bound_is_the_version_that_is_tested(at_lowest):
    needs = [*NEEDS, *map(Requirement, PROJECT["optional-dependencies"]["formats"])]
    bounds = {
        canonicalize_name(need.name): Version(limit.version)
        for need in needs
        for limit in need.specifier
        if limit.operator == ">=" and applies(need, LOWEST_PYTHON)
    }
    code = "import sys, importlib.metadata as it; print(*map(it.version, sys.argv[1:]))"
    versions = map(Version, at_lowest("python", "-c", code, *bounds).split())
    assert dict(zip(bounds, versions, strict=True)) == bounds


@pytest.mark.slow
@pytest.mark.parametrize("chosen", SELECTION.values(), ids=SELECTION)
def test_the_lowest_versions_work(at_lowest, chosen):
    options = ("-q", "-p", "no:cacheprovider", "-o", "faulthandler_timeout=200")
    old = ("-W", "ignore::DeprecationWarning")  # as old libraries use their own newer dependencies
    printed = at_lowest("python", "-m", "pytest", *options, *old, *chosen.split(), cwd=ROOT)
    assert " passed" in printed

"""The disk cache, on a copy of the package with one small kernel in it."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

HELPER = "from napari_tv.kernels.jit import inner\n@inner\ndef factor():\n    return {}\n"
KERNEL = """
from napari_tv.kernels.factor import factor
from napari_tv.kernels.jit import kernel
@kernel
def scaled(x):
    return factor() * x
"""
RUN = """
from napari_tv.kernels.patches.scaled import scaled
print(scaled(7), "loaded" if scaled.stats.cache_hits else "compiled")
"""
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


@pytest.fixture
def kernels(tmp_path):
    folder = tmp_path / "napari_tv/kernels"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(
        ROOT / "src/napari_tv/kernels", folder, ignore=ignored, copy_function=shutil.copyfile
    )
    (folder.parent / "__init__.py").touch()
    (folder / "factor.py").write_text(HELPER.format(2))
    (folder / "patches/scaled.py").write_text(KERNEL)
    return folder


def run(kernels, first=""):
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", first + RUN]
    return subprocess.check_output(
        command, cwd=kernels.parents[1], env=variables, text=True
    ).strip()


@pytest.mark.slow
def test_an_edit_to_a_helper_in_another_folder_compiles_the_kernel_again(kernels):
    assert [run(kernels), run(kernels)] == ["14 compiled", "14 loaded"]
    (kernels / "factor.py").write_text(HELPER.format(3))
    assert run(kernels) == "21 compiled"
    assert len(list(kernels.rglob("*.nbc"))) == 1


@pytest.mark.slow
def test_a_damaged_file_is_compiled_again_and_replaced(kernels):
    run(kernels)
    (path,) = kernels.rglob("*.nbc")
    content = path.read_bytes()
    for damaged in (b"", content[:1000] + bytes(200) + content[1200:]):
        path.write_bytes(damaged)
        assert run(kernels) == "14 compiled"
    assert run(kernels) == "14 loaded"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
def test_a_full_disk_costs_a_compilation_and_leaves_nothing(kernels):
    assert run(kernels, FULL_DISK) == "14 compiled"
    assert not list((kernels / "patches/__pycache__").iterdir())

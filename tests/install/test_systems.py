"""What other systems and settings do differently, acted out on this one."""

import errno
import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from napari_tv.batch import lock
from napari_tv.batch.listing import listed
from napari_tv.formats import disk
from tests.helpers import ROOT

MAC_ERRORS = {"EAGAIN": 35, "ENOTSUP": 45, "ENOLCK": 77, "ENOSYS": 78, "EOPNOTSUPP": 102}
IMPORT_ALL = """
import importlib, pkgutil, napari_tv
for module in pkgutil.walk_packages(napari_tv.__path__, "napari_tv."):
    print(importlib.import_module(module.name).__name__)
"""


@pytest.fixture
def mac_lock(monkeypatch):
    """Gives `locked` as it is on a Mac whose `flock` fails with an error of some name."""

    def failing_with(name):
        def take(descriptor):
            raise OSError(MAC_ERRORS[name], name)

        module = importlib.util.module_from_spec(lock.__spec__)
        with monkeypatch.context() as patch:
            for each, number in MAC_ERRORS.items():
                patch.setattr(errno, each, number)
            lock.__spec__.loader.exec_module(module)
        module._take = take
        return module.locked

    return failing_with


@pytest.mark.parametrize("error", ["ENOTSUP", "EOPNOTSUPP", "ENOLCK"])
def test_a_mac_writes_to_a_share_that_has_no_locks(mac_lock, error, tmp_path):
    with mac_lock(error)(tmp_path / "lock", "taken"):
        assert os.listdir(tmp_path) == ["lock"]
    assert os.listdir(tmp_path) == []


def test_a_mac_still_heeds_another_run_s_lock(mac_lock, tmp_path):
    with pytest.raises(FileExistsError, match="taken"), mac_lock("EAGAIN")(tmp_path / "a", "taken"):
        pass


def test_a_lock_has_one_holder_at_a_time(tmp_path):
    path = tmp_path / "lock"
    with lock.locked(path, "first"):
        with pytest.raises(FileExistsError, match="second"), lock.locked(path, "second"):
            pass
        assert path.exists()
    assert not path.exists()


@pytest.mark.parametrize("has_file", [False, True], ids=["unwritten", "unnumbered"])
def test_a_mac_knows_a_path_in_any_case_and_with_either_accent(has_file, tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform="darwin"))
    names = ["Raw/Caf\u00e9.TIF", "raw/cafe\u0301.tif", "raw/cafe.tif"]
    with monkeypatch.context() as patch:
        if has_file:
            patch.setattr(Path, "stat", lambda *_, **__: SimpleNamespace(st_dev=1, st_ino=0))
        first, same, other = (disk.identity(tmp_path / name) for name in names)
    assert first == same != other


def test_on_a_mac_two_outputs_may_not_differ_only_in_case(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform="darwin"))
    inputs = [tmp_path / "one/A.npy", tmp_path / "two/a.npy"]
    for path in inputs:
        path.parent.mkdir()
        path.touch()
    with pytest.raises(ValueError, match="would be written to"):
        listed(inputs, tmp_path / "out", as_folder=True, stack=False)


def test_case_tells_paths_apart_only_on_linux(tmp_path):
    is_apart = disk.identity(tmp_path / "A.tif") != disk.identity(tmp_path / "a.tif")
    assert is_apart == (sys.platform not in ("darwin", "win32"))


def without_jit(code):
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    return subprocess.check_output([sys.executable, "-c", code], env=variables, text=True)


def test_the_models_import_with_numba_turned_off():
    assert without_jit("import napari_tv as tv; print(tv.ROF(weight=3).weight)").startswith("3")


@pytest.mark.slow
def test_every_module_imports_with_numba_turned_off():
    files = list((ROOT / "src/napari_tv").rglob("*.py"))
    assert len(without_jit(IMPORT_ALL).split()) == len(files) - 1  # but for the package itself

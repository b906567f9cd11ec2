import gc
import os
import sys

import pytest

# Before napari is imported: the tests neither read nor write the user's napari settings.
os.environ["NAPARI_CONFIG"] = ""
# Tests run side by side, and BLAS's idle threads would spin on their cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The workers' C library keeps freed arrays for the next, since fresh pages are slow to come by.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**29))
# Imports and compilations make millions of objects, which Python would keep looking through.
gc.set_threshold(20_000)


def pytest_collection_modifyitems(items):
    """Tests that need few kernels go first, so that two workers do not both compile the rest."""
    few = ("tests/widgets/viewer/", "tests/widgets/live/", "tests/widgets/files/", "tests/formats/")
    items.sort(key=lambda item: not item.nodeid.startswith(few))


@pytest.fixture(autouse=True, scope="module")
def _old_objects_are_left_alone():
    """Collections then pass over all that has been imported and compiled so far."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `napari-tv denoise` in a folder of its own, and gives its status and all it printed."""
    from napari_tv.cli.main import main  # only once the variables above are set

    monkeypatch.chdir(tmp_path)

    def run(*arguments, verb="denoise"):
        words = [
            word
            for each in arguments
            for word in (each.split() if isinstance(each, str) else [str(each)])
        ]
        with pytest.raises(SystemExit) as stop:
            main([verb, *words])
        return stop.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def _no_function_stays_registered():
    yield
    if registry := sys.modules.get("napari_tv.models.function.registry"):
        registry._KINDS.clear()

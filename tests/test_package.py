"""The package as a whole: what importing it loads, and the examples that it gives."""

import doctest
import subprocess
import sys

import numpy as np
import pytest

import napari_tv as tv
from tests.helpers import ROOT

SOLVE = """
import sys, napari_tv as tv
tv.solve([[0, 9], [3, 1]], tv.ROF(weight=1))
tv.influence_map([[0, 9], [3, 1]], (0, 0), tv.ROF(weight=1))
print(*{name.split(".")[0] for name in sys.modules})
"""


def test_a_solve_loads_neither_qt_nor_napari():
    loaded = set(subprocess.check_output([sys.executable, "-c", SOLVE], text=True).split())
    assert "numba" in loaded
    assert not loaded & {"napari", "magicgui", "qtpy", "PySide6", "PyQt5", "PyQt6", "vispy"}


def test_the_docstrings_examples_hold():
    runner = doctest.DocTestRunner()
    for name in tv.__all__:
        for example in doctest.DocTestFinder().find(getattr(tv, name), name):
            runner.run(example)
    assert runner.failures == 0
    assert runner.tries > 5


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/batch.md"])
def test_a_page_s_examples_run(page):
    blocks = [part.split("```")[0] for part in (ROOT / page).read_text("utf8").split("```python")]
    names = {}
    for block in blocks[1:]:
        exec(block, names)
    assert np.isfinite(np.asarray(names["clean"][:2])).all()
    assert "result" not in names or names["result"].converged


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf8")
    assert [name for name in tv.__all__ if f"`tv.{name}" not in page] == []

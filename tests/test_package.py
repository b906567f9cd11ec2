"""The package as a whole: what importing it loads, and the examples that it gives."""

import dataclasses
import doctest
import re
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.models import MODELS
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
    for name in public(tv):
        for example in doctest.DocTestFinder().find(getattr(tv, name), name):
            runner.run(example)
    assert runner.failures == 0
    assert runner.tries > 5


PAGES = {page: page.read_text("utf8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


@pytest.mark.parametrize(
    "page", sorted(page for page in PAGES if "```python" in PAGES[page]), ids=lambda page: page.name
)
def test_a_page_s_examples_run(page):
    names = {}
    for block in PAGES[page].split("```python")[1:]:
        exec(block.split("```")[0], names)
    made = [names[name] for name in ("clean", "result", "reach") if name in names]
    assert made
    for each in made:
        assert getattr(each, "converged", True)
        assert np.isfinite(np.asarray(getattr(each, "image", each))).all()


def test_the_manual_s_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"]\((?!https:)(.*?)\)", PAGES[page])
    ]
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), (page, link)
        headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.M)
        anchors = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
        assert not anchor or anchor in anchors, (page, link)
    assert len(links) > len(PAGES)


def reference():
    """Each name in the first column of python.md's tables, with the rest of its row."""
    rows = re.findall(r"^\| (`tv\..*?) \| (.*)", (ROOT / "docs/python.md").read_text("utf8"), re.M)
    return {name: text for names, text in rows for name in re.findall(r"`tv\.(\w+)", names)}


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_the_public_names_are_exactly_those_documented():
    assert set(reference()) == set(tv.__all__) == public(tv) | {"__version__"}


@pytest.mark.parametrize(
    "name",
    [
        "Result",
        "InfluenceMap",
        "ScaleSpace",
        "Noise",
        "Comparison",
        "Recipe",
        "Progress",
        "Check",
        "Recovery",
    ],
)
def test_a_class_s_members_are_exactly_those_documented(name):
    kind = getattr(tv, name)
    fields = {field for field in getattr(kind, "__dataclass_fields__", ()) if field[0] != "_"}
    members = fields | public(kind) - public(dict if kind is tv.Recipe else object)
    assert set(re.findall(rf"`(?:{name})?\.(\w+)", reference()[name])) == members


@pytest.mark.parametrize("kind", MODELS)
def test_a_model_shows_only_its_fields_and_each_is_documented(kind):
    page = (ROOT / "docs/models.md").read_text("utf8")
    assert public(kind()) == {field.name for field in dataclasses.fields(kind)}
    assert [name for name in public(kind()) if f"`{name}`" not in page] == []


def test_no_folder_is_crowded():
    files = [path for top in ("src", "tests") for path in (ROOT / top).rglob("*.py")]
    assert max(Counter(path.parent for path in files).values()) <= 16


def test_a_class_s_name_has_one_meaning():
    texts = (path.read_text("utf8") for path in (ROOT / "src").rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"^class ([A-Z]\w*)", text, re.M))
    assert [name for name, count in names.items() if count > 1] == []

"""A damaged file is either read, or refused quickly and in words."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import napari_tv as tv


@pytest.mark.parametrize("count", [8, pytest.param(300, marks=pytest.mark.slow)])
def test_damaged_files_are_read_or_clearly_refused(tmp_path, count):
    words = [sys.executable, "-m", "tests.formats.fuzzing", str(tmp_path), str(count)]
    root = Path(__file__).parents[2]
    done = subprocess.run(words, cwd=root, capture_output=True, timeout=380, check=False)
    assert done.returncode == 0, done.stderr[-2000:]  # whose last line names the file
    found = json.loads(done.stdout)
    assert found["faults"] == []
    assert min(found["read"], found["refused"]) > count


def test_a_recipe_with_a_number_beyond_any_float_is_refused(tmp_path):
    fields = json.loads((Path(__file__).parents[1] / "recipes/ROF.v1.json").read_text())
    fields["parameters"]["weight"] = 10**400
    (tmp_path / "a.json").write_text(json.dumps(fields))
    with pytest.raises(ValueError, match="cannot use the recipe"):
        tv.Recipe.load(tmp_path / "a.json")

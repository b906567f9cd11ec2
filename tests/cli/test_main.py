import sys

import pytest
from npe2 import PluginManifest

from napari_tv.cli.main import main
from napari_tv.widgets import launch


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["no such.tif"], "there is no file no such.tif"), (["--sample", "cat"], "invalid choice")],
)
def test_a_bad_argument_is_named(arguments, words, capsys):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 2
    assert words in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_it_says_so(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(SystemExit, match="no display"):
        main([])


def test_files_and_every_sample_reach_the_viewer(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(launch, "run", lambda *arguments: calls.append(arguments))
    samples = PluginManifest.from_distribution("napari-tv").contributions.sample_data
    for sample in samples:
        main([str(tmp_path), "--sample", sample.key])
    assert calls == [([tmp_path], sample.key, False) for sample in samples]
    assert len(calls) == 12

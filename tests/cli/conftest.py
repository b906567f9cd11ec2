import pytest

from napari_tv.cli.main import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `napari-tv denoise` in a folder of its own, and gives its status and all it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        words = [
            word
            for each in arguments
            for word in (each.split() if isinstance(each, str) else [str(each)])
        ]
        with pytest.raises(SystemExit) as stop:
            main(["denoise", *words])
        return stop.value.code, "".join(capsys.readouterr())

    return run

"""run.py on a made-up machine, whose Pythons and installers answer as the real ones do."""

import os
import sys
from subprocess import CompletedProcess
from types import SimpleNamespace

import pytest

import run as launcher

NO_WHEEL = "ERROR: No matching distribution found for numba>=0.61\n"


class Machine:
    def __init__(self, folder):
        self.folder, self.venv = folder, folder / ".venv"
        self.pythons = {}  # the version of each path, or None for one that does not start
        self.has_wheels, self.is_online, self.error = set(), True, NO_WHEEL
        self.tried, self.compiled = [], False
        self.pip_settings, self.installer = "", None

    def start_with(self, version):
        self.pythons["own"] = version
        launcher.sys.version_info = tuple(map(int, version.split(".")))
        launcher.sys.version = version + ".0 (main)"

    def add(self, name, version, folder="bin"):
        path = self.folder / folder / name
        path.parent.mkdir(exist_ok=True)
        path.touch(0o755)
        self.pythons[os.path.normpath(path)] = version
        return path

    def call(self, python, *arguments):
        assert arguments == ("-m", "venv", self.venv)
        launcher.PYTHON.parent.mkdir(parents=True)
        launcher.PYTHON.write_text(self.pythons[os.path.normpath(python)])
        launcher.PYTHON.with_name("pip" + launcher.PYTHON.suffix).touch(0o755)

    def run(self, program, *arguments):
        status, printed, error = 0, "", ""
        if program == "py":
            lines = [f" -V:{it} *    {path}" for path, it in self.pythons.items() if path != "own"]
            printed = "\n".join(lines)
        elif "-c" in arguments and program == launcher.PYTHON:
            printed = program.read_text()
        elif "-c" in arguments:
            printed = (self.pythons[os.path.normpath(program)] or "").replace(".", " ")
        elif "config" in arguments:
            printed = self.pip_settings
        elif program.stem == "uv" and "--no-binary napari-tv" not in " ".join(map(str, arguments)):
            status, error = 1, "Building source distributions for `napari-tv` is disabled"
        elif "--editable" in arguments:
            self.installer = "uv" if program.stem == "uv" else "pip"
            version = launcher.PYTHON.read_text()
            self.tried += [version] * (version not in self.tried)
            self.compiled |= "--only-binary :all:" not in " ".join(map(str, arguments))
            if not (self.is_online and version in self.has_wheels):
                status, error = 1, self.error
        elif "install" in arguments:
            status = int(not self.is_online)
        return CompletedProcess(arguments, status, printed, error)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    it = Machine(tmp_path)
    for name, value in {
        "VENV": it.venv,
        "PYTHON": it.venv / launcher.PYTHON.relative_to(launcher.VENV),
        "run": it.run,
        "call": it.call,
        "install_system_packages": lambda packages: None,
        "sys": SimpleNamespace(executable="own", exit=sys.exit),
    }.items():
        monkeypatch.setattr(launcher, name, value)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    it.start_with("3.40")
    yield it
    assert not it.compiled


def test_its_own_python_comes_first_and_installs_once(machine):
    machine.add("python3.41", "3.41")
    machine.has_wheels = {"3.40", "3.41"}
    launcher.set_up([], "all")
    assert machine.tried == ["3.40"]
    machine.tried.clear()
    launcher.set_up([], "all")
    assert machine.tried == []


@pytest.mark.parametrize(("settings", "installer"), [("", "uv"), ("global.no-index='true'", "pip")])
def test_uv_installs_unless_pip_is_set_to_another_source(machine, settings, installer):
    machine.has_wheels, machine.pip_settings = {"3.40"}, settings
    launcher.set_up([], "all")
    assert machine.installer == installer


def test_without_wheels_it_takes_the_newest_python_that_has_them(machine, capsys):
    for version in ("3.9", "3.11", "3.13", "3.39", "3.40"):
        machine.add(f"python{version}", version)
    machine.add("python3.14", None)
    machine.add("python3.15-config", "3.15")
    machine.has_wheels = {"3.9", "3.11", "3.13", "3.15"}
    launcher.set_up([], "all")
    assert machine.tried == ["3.40", "3.39", "3.13"]
    assert launcher.PYTHON.read_text() == "3.13"
    assert "no ready-made build for Python 3.40" in capsys.readouterr().out


def test_it_asks_windows_s_launcher_for_pythons_that_are_off_the_path(machine):
    machine.add("py" + launcher.PYTHON.suffix, None)
    machine.add("python.exe", "3.12", "Program Files")
    machine.has_wheels = {"3.12"}
    launcher.set_up([], "all")
    assert launcher.PYTHON.read_text() == "3.12"


def test_where_no_python_has_wheels_it_says_so_and_leaves_nothing(machine, capsys):
    machine.add("python3", "3.39")
    with pytest.raises(SystemExit, match=r"wheel\) for Python 3.40 or 3.39 .* such as 3.13"):
        launcher.set_up([], "all")
    assert "numba" in capsys.readouterr().out
    assert not machine.venv.exists()


def test_an_old_python_hands_over_to_a_newer_one_if_there_is_one(machine):
    machine.start_with("3.9")
    machine.has_wheels = {"3.9", "3.12"}
    with pytest.raises(SystemExit, match=r"needs Python 3.11 or later. This is 3.9.0"):
        launcher.set_up([], "all")
    machine.add("python3.12", "3.12")
    launcher.set_up([], "all")
    assert machine.tried == ["3.12"]


@pytest.mark.parametrize(
    ("is_online", "error"), [(False, NO_WHEEL), (True, "ERROR: No space left on device")]
)
def test_another_failure_is_not_blamed_on_the_python(machine, is_online, error):
    machine.add("python3.12", "3.12")
    machine.is_online, machine.error = is_online, error
    with pytest.raises(SystemExit, match=error) as stop:
        launcher.set_up([], "all")
    assert "wheel" not in str(stop.value)
    assert machine.tried == ["3.40"]


def test_an_environment_that_was_there_is_never_deleted(machine):
    machine.call(machine.add("python3.39", "3.39"), "-m", "venv", machine.venv)
    machine.has_wheels = {"3.40"}
    with pytest.raises(SystemExit, match=r"for Python 3.39 .* Delete .*\.venv"):
        launcher.set_up([], "all")
    assert launcher.PYTHON.read_text() == "3.39"

"""Set up everything that napari-tv needs, in .venv beside this file, and run it.

python run.py [FILE...]            open napari on these images, or on a noisy sample
python run.py denoise ARG...       denoise files with no window; see its --help
python run.py test [ARG...]        run the tests; the arguments go to pytest
python run.py lint                 run ruff, mypy and import-linter
python run.py benchmark [NAME...]  time napari-tv beside scikit-image, prox_tv and OpenCV
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PIP = (PYTHON, "-m", "pip")

# Debian's and Ubuntu's packages.
WINDOW = [
    *("libdbus-1-3", "libegl1", "libfontconfig1", "libgl1", "libglib2.0-0", "libxcb-cursor0"),
    *("libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1", "libxcb-randr0", "libxcb-shape0"),
    *("libxcb-render-util0", "libxcb-xinerama0", "libxkbcommon-x11-0"),
]
VIRTUAL_SCREEN = ["xvfb", "xauth", "libgl1-mesa-dri", "libglx-mesa0"]
PROX_TV_BUILD = ["g++", "liblapacke-dev"]


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 - any Python can be given this file
        sys.exit("napari-tv needs Python 3.11 or later. This is " + sys.version.split()[0] + ".")
    first, *rest = sys.argv[1:] or ["--sample=photograph"]
    if first in ("-h", "--help"):
        print(__doc__)
    elif first == "test":
        set_up(WINDOW + VIRTUAL_SCREEN, "all", "test")
        call(PYTHON, "-m", "pytest", *rest or ["-n", "2", "--dist", "worksteal"], cwd=ROOT)
    elif first == "denoise":  # which needs no window, and so none of its libraries
        set_up([], "formats")
        call(PYTHON.with_name("napari-tv"), first, *rest)
    elif first == "lint":
        set_up([], "lint")
        for tool, *arguments in (
            ("ruff", "check"),
            ("ruff", "format", "--check"),
            ("mypy",),
            ("lint-imports", "--no-logo"),
        ):
            call(PYTHON.with_name(tool), *arguments, cwd=ROOT)
    elif first == "benchmark":
        set_up(WINDOW + VIRTUAL_SCREEN + PROX_TV_BUILD, "all")
        # Not every system can build prox_tv. The rest runs without either.
        for peer in ("prox_tv", "opencv-python-headless"):
            subprocess.call([*PIP, "install", "--quiet", peer])
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x900x24"]
        call(*screen * bool(shutil.which(screen[0])), PYTHON, "-m", "benchmarks", *rest, cwd=ROOT)
    else:
        has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        set_up(WINDOW if has_screen else WINDOW + VIRTUAL_SCREEN, "all")
        call(PYTHON.with_name("napari-tv"), first, *rest)


def set_up(system_packages: list, *extras: str) -> None:
    """Install whatever is missing of these system packages, and of the project with `extras`."""
    # Debian's own Python comes without the part that puts pip in an environment.
    lacks_pip = not PYTHON.exists() and find_spec("ensurepip") is None
    install_system_packages(
        system_packages + [f"python3.{sys.version_info.minor}-venv"] * lacks_pip
    )
    if not shutil.which("pip", path=PYTHON.parent):
        call(sys.executable, "-m", "venv", VENV)
    # An editable install holds the project's place, so a moved folder is installed again.
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [VENV / f"installed-{extra}" for extra in extras]
    if not all(stamp.exists() and stamp.read_text() == state for stamp in stamps):
        print("Installing into .venv. The first time, this takes a minute or two.", flush=True)
        target = f".[{','.join(extras)}]"
        if not install_with_uv(target):
            # Most modules are never imported, so each is compiled when it first is.
            call(*PIP, "install", "--quiet", "--no-compile", "--editable", target, cwd=ROOT)
        for stamp in stamps:
            stamp.write_text(state)


def install_with_uv(target: str) -> bool:
    """It is several times faster than pip, but would pass by a mirror that pip is set to."""
    settings = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True).stdout
    if re.search(r"\.(index.url|no.index)=", settings):
        return False
    uv = PYTHON.with_name("uv" + PYTHON.suffix)
    if not uv.exists() and subprocess.call([*PIP, "install", "--quiet", "uv"]):
        return False
    options = ("--quiet", "--python", PYTHON, "--editable", target)
    return subprocess.call([uv, "pip", "install", *options], cwd=ROOT) == 0


def install_system_packages(packages: list) -> None:
    """On Debian or Ubuntu: install them as root, and otherwise say how and stop."""
    if not (shutil.which("dpkg-query") and shutil.which("apt-get")):
        return
    fields = "--showformat=${db:Status-Status} ${Package} ${Provides}\n"
    listing = subprocess.check_output(["dpkg-query", "--show", fields], text=True)
    installed = set(re.split(r"[\s,]+", " ".join(re.findall(r"(?m)^installed (.*)", listing))))
    missing = [package for package in packages if package not in installed]
    if not missing:
        return
    install = ["apt-get", "install", "--yes", "--no-install-recommends", *missing]
    if os.geteuid() != 0:
        sys.exit(
            "Some system libraries are missing. Run this, and then run this file again:\n\n"
            f"    sudo apt-get update && sudo {' '.join(install)}\n"
        )
    print("Installing", *missing, flush=True)
    os.environ["DEBIAN_FRONTEND"] = "noninteractive"
    subprocess.call(["apt-get", "update", "-qq"])  # one broken source need not stop the install
    call(*install, "-qq")


def call(*command: object, cwd: "Path | None" = None) -> None:
    """Run a command, and stop with its status if it fails."""
    status = subprocess.call(list(map(str, command)), cwd=cwd)
    if status:
        sys.exit(status)


if __name__ == "__main__":
    os.environ.setdefault("PIP_DISABLE_PIP_VERSION_CHECK", "1")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every start would compile napari again
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)

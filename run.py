"""Set up everything that napari-tv needs, in .venv beside this file, and run it.

python run.py [FILE...]            open napari on these images, or on a noisy sample
python run.py denoise ARG...       denoise files with no window; see its --help
python run.py deconvolve ARG...    the same, to undo a microscope's blur
python run.py test [ARG...]        run the tests; the arguments go to pytest
python run.py lint                 run ruff, mypy and import-linter
python run.py benchmark [NAME...]  time napari-tv beside other libraries
"""

import glob
import hashlib
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Iterator  # noqa: UP035 - an old Python can be given this file

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PIP = (PYTHON, "-m", "pip")

OLDEST = (3, 11)
SUGGESTED = "3.13"  # the newest that has wheels on every system, Intel Macs included
UNRESOLVED = "No matching distribution|ResolutionImpossible|requires a different Python"  # pip's
NO_WHEELS = (
    "Some packages that napari-tv needs have no ready-made build (wheel) for Python {} on this"
    " system, and they are not compiled here."
)

# Debian's and Ubuntu's packages.
WINDOW = [
    *("libdbus-1-3", "libegl1", "libfontconfig1", "libgl1", "libglib2.0-0", "libxcb-cursor0"),
    *("libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1", "libxcb-randr0", "libxcb-shape0"),
    *("libxcb-render-util0", "libxcb-xinerama0", "libxkbcommon-x11-0"),
]
VIRTUAL_SCREEN = ["xvfb", "xauth", "libgl1-mesa-dri", "libglx-mesa0"]
PROX_TV_BUILD = ["g++", "liblapacke-dev"]


def main() -> None:
    first, *rest = sys.argv[1:] or ["--sample=photograph"]
    if first in ("-h", "--help"):
        print(__doc__)
    elif first == "test":
        set_up(WINDOW + VIRTUAL_SCREEN, "all", "test")
        call(PYTHON, "-m", "pytest", *rest or ["-n", "2", "--dist", "worksteal"], cwd=ROOT)
    elif first in ("denoise", "deconvolve"):  # which need no window, nor its libraries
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
        # Not every system can build prox_tv. The rest runs without any of these.
        for peer in ("prox_tv", "opencv-python-headless", "patch-denoise"):
            subprocess.call([*PIP, "install", "--quiet", peer])
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x900x24"]
        if not shutil.which("xvfb-run"):
            screen = []
        call(*screen, PYTHON, "-m", "benchmarks", *rest, cwd=ROOT)
    else:
        has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        set_up(WINDOW if has_screen else WINDOW + VIRTUAL_SCREEN, "all")
        call(PYTHON.with_name("napari-tv"), first, *rest)


def set_up(system_packages: list, *extras: str) -> None:
    """Install whatever is missing of these system packages, and of the project with `extras`."""
    # Debian's own Python comes without the part that puts pip in an environment.
    if sys.version_info >= OLDEST and not PYTHON.exists() and not find_spec("ensurepip"):
        system_packages = [*system_packages, f"python3.{sys.version_info[1]}-venv"]
    install_system_packages(system_packages)
    # An editable install holds the project's place, so a moved folder is installed again.
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [VENV / f"installed-{extra}" for extra in extras]
    if PYTHON.exists() and all(stamp.exists() and stamp.read_text() == state for stamp in stamps):
        return
    (update_environment if VENV.exists() else make_environment)(f".[{','.join(extras)}]")
    for stamp in stamps:
        stamp.write_text(state)


def make_environment(target: str) -> None:
    """Install `target` in a new .venv, with the first Python that its dependencies run on."""
    tried = []
    for python, version in pythons():
        if tried:
            print(f"Some packages have no ready-made build for Python {tried[-1]} on this system.")
        call(python, "-m", "venv", VENV)
        if install(target, version):
            return
        shutil.rmtree(VENV)
        tried.append(version)
    if not tried:
        sys.exit(f"napari-tv needs Python 3.11 or later. This is {sys.version.split()[0]}.")
    sys.exit(
        NO_WHEELS.format(" or ".join(tried))
        + f" Install another Python, such as {SUGGESTED}, and run this file again."
    )


def update_environment(target: str) -> None:
    """Install `target` in the .venv that is there. It may be the user's, so it is never deleted."""
    if not (PYTHON.exists() and shutil.which("pip", path=str(PYTHON.parent))):
        call(sys.executable, "-m", "venv", VENV)
    version = output_of(PYTHON, "-c", "import sys; print('%d.%d' % sys.version_info[:2])").strip()
    if not install(target, version):
        sys.exit(
            NO_WHEELS.format(version)
            + f" Delete {VENV} and run this file again: it then looks for another Python."
        )


def pythons() -> Iterator[tuple]:
    """The path and version of this Python and then of the others, newest first, if new enough."""
    own = sys.version_info[:2]
    if own >= OLDEST:
        yield sys.executable, "{}.{}".format(*own)
    paths = [path for folder in os.get_exec_path() for path in glob.glob(f"{folder}/python*")]
    paths = [path for path in paths if re.search(r"python(3(\.\d+)?)?(\.exe)?$", path)]
    if shutil.which("py"):  # Windows keeps its Pythons off the path, and this lists them
        paths += re.findall(r"(?m)^ *-\S+[ *]+(.*\S)", output_of("py", "-0p"))
    found = {}
    for path in paths:
        answer = output_of(path, "-c", "import ensurepip, sys; print(*sys.version_info[:2])")
        if re.fullmatch(r"\d+ \d+\s*", answer):
            found.setdefault(tuple(map(int, answer.split())), path)
    for version in sorted(found, reverse=True):
        if version >= OLDEST and version != own:
            yield found[version], "{}.{}".format(*version)


def install(target: str, version: str) -> bool:
    """Install from wheels. False if some are lacking; any other failure stops the program."""
    print(f"Installing into .venv, with Python {version}. This takes a minute or two.", flush=True)
    # Compiling Numba or Qt would take an hour, and fail without their own tools.
    options = ("install", "--quiet", "--only-binary", ":all:", "--editable", target)
    if install_with_uv(options):
        return True
    # Most modules are never imported, so each is compiled when it first is.
    pip = run(*PIP, *options, "--no-compile")
    if pip.returncode == 0:
        return True
    # pip says the same when it cannot reach its index, so see whether it finds anything there.
    anything = ("install", "--dry-run", "--ignore-installed", "--no-deps", "--retries=0", "pip")
    if re.search(UNRESOLVED, pip.stderr) and run(*PIP, *anything).returncode == 0:
        print(*re.findall(r"No matching distribution.*\n", pip.stderr), end="")
        return False
    sys.exit(pip.stderr + "\nInstalling failed. The lines above are pip's.")


def install_with_uv(options: tuple) -> bool:
    """It is several times faster than pip, but would pass by a mirror that pip is set to."""
    if re.search(r"\.(index.url|no.index)=", output_of(*PIP, "config", "list")):
        return False
    uv = PYTHON.with_name("uv" + PYTHON.suffix)
    if not uv.exists() and run(*PIP, "install", "--only-binary", ":all:", "uv").returncode:
        return False
    # Unlike pip, uv would refuse to build the project itself under --only-binary.
    return run(uv, "pip", *options, "--no-binary", "napari-tv", "--python", PYTHON).returncode == 0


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


def run(*command: object) -> subprocess.CompletedProcess:
    """Run a command in the project's folder, and keep what it prints."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.run(list(map(str, command)), cwd=ROOT, errors="replace", **pipes)


def output_of(*command: object) -> str:
    """What a command prints; nothing if it cannot be started."""
    try:
        return run(*command).stdout
    except OSError:
        return ""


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

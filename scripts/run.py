"""Sets up ``.venv`` in the checkout, then runs the demo or every check. Needs nothing but Python 3.11 or later.

Usage: python scripts/run.py demo | test [pytest options]
"""

import os
import shutil
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TOOLS = ROOT / ".venv" / ("Scripts" if os.name == "nt" else "bin")
PYTHON = TOOLS / "python"
# What Qt and OpenGL need on a bare Debian or Ubuntu, with a virtual screen.
SCREEN_PACKAGES = """
    xvfb xauth libgl1 libegl1 libopengl0 libglx-mesa0 libgl1-mesa-dri libglib2.0-0 libdbus-1-3 libfontconfig1
    fonts-dejavu-core libx11-xcb1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1
    libxcb-randr0 libxcb-render-util0 libxcb-shape0
"""
# Where the Qt bindings differ: fields, dialogs, docks and painting.
TESTS_OF_BOTH_BINDINGS = ("tests/gui/test_window.py", "tests/gui/test_form.py", "tests/gui/test_files.py")
# Without bytecode, every process that a test starts would compile its libraries again.
ENVIRONMENT = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}


def succeeds(*command: object) -> bool:
    words = [str(word) for word in command]
    print("$", *words, flush=True)
    return subprocess.run(words, cwd=ROOT, env=ENVIRONMENT).returncode == 0


def all_succeed(*commands: tuple[object, ...]) -> bool:
    """Two at a time. Each one's output is printed whole."""

    def one(command: tuple[object, ...]) -> bool:
        words = [str(word) for word in command]
        done = subprocess.run(words, cwd=ROOT, env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        print(f"$ {' '.join(words)}\n{done.stdout.decode(errors='replace')}", end="", flush=True)
        return done.returncode == 0

    with ThreadPoolExecutor(2) as pool:
        return all(list(pool.map(one, commands)))


def install(extra: str) -> None:
    if not TOOLS.exists():
        venv.create(ROOT / ".venv", with_pip=True, symlinks=os.name != "nt")
    pip, project = (PYTHON, "-m", "pip", "install", "--quiet"), ("--editable", f".[{extra}]")
    # uv is ten times as fast, but does not read pip's configuration, which some networks need.
    uv = (TOOLS / "uv", "pip", "install", "--quiet", "--python", PYTHON)
    if not ((succeeds(*pip, "uv") and succeeds(*uv, *project)) or succeeds(*pip, *project)):
        sys.exit("The installation failed. See pip's message above.")


def install_screen_packages() -> None:
    if not shutil.which("apt-get"):
        return
    listing = subprocess.run(["dpkg-query", "-W", "-f", "${Status} ${Package} ${Provides}\n"], capture_output=True)
    lines = listing.stdout.decode().replace(",", " ").splitlines()
    present = {word for line in lines if line.startswith("install ok installed") for word in line.split()}
    missing = [package for package in SCREEN_PACKAGES.split() if package not in present]
    if missing:
        apt = (*(["sudo"] if os.geteuid() else []), "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq")
        succeeds(*apt, "update")
        if not succeeds(*apt, "install", "-y", "--no-install-recommends", *missing):
            sys.exit(f"Install these packages, and run this again: {' '.join(missing)}")


def demo() -> bool:
    if os.environ.get("DISPLAY"):
        install_screen_packages()
    install("qt")
    return succeeds(PYTHON, "examples/demo.py")


def test(options: list[str]) -> bool:
    install_screen_packages()
    install("test")
    screen = ("xvfb-run", "-a", "-s", "-screen 0 1366x768x24", "env", "QT_QPA_PLATFORM=xcb")

    def pytest(binding: str, *arguments: str) -> tuple[object, ...]:
        start = screen if shutil.which("xvfb-run") else ()
        return (*start, PYTHON, "-m", "pytest", "-q", "-o", f"qt_api={binding}", *arguments, *options)

    def mypy_for(platform: str) -> tuple[object, ...]:
        """Only the standard library differs by platform, and the other libraries take most of mypy's time."""
        options = ("--no-site-packages", "--no-warn-unused-ignores", f"--cache-dir=.mypy_cache/{platform}")
        return (TOOLS / "mypy", f"--platform={platform}", *options)

    checked = all_succeed(
        pytest("pyside6", *TESTS_OF_BOTH_BINDINGS),
        (TOOLS / "mypy",),
        mypy_for("win32"),
        mypy_for("darwin"),
        (TOOLS / "mkdocs", "build", "--strict"),
        (TOOLS / "lint-imports", "--no-cache"),
        (TOOLS / "npe2", "validate", "napari-maec"),
        (TOOLS / "ruff", "check"),
        (TOOLS / "ruff", "format", "--check"),
    )
    return succeeds(*pytest("pyqt6", "-n2", "--dist=loadfile")) and checked


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-maec needs Python 3.11 or later.")
    if sys.argv[1:2] not in (["demo"], ["test"]):
        sys.exit(__doc__)
    sys.exit(not (demo() if sys.argv[1] == "demo" else test(sys.argv[2:])))

"""Sets up ``.venv`` in the checkout, then runs the demo or every check. Needs nothing but Python 3.11 or later.

Usage: python scripts/run.py demo | test [pytest options]
"""

import os
import shutil
import subprocess
import sys
import venv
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


def succeeds(*command: object, **variables: str) -> bool:
    words = [str(word) for word in command]
    print("$", *words, flush=True)
    return subprocess.run(words, cwd=ROOT, env=os.environ | variables).returncode == 0


def install(extra: str) -> None:
    if not TOOLS.exists():
        venv.create(ROOT / ".venv", with_pip=True, symlinks=os.name != "nt")
    pip, project = (PYTHON, "-m", "pip", "install", "--quiet"), ("--editable", f".[{extra}]")
    # uv is ten times as fast, but does not read pip's configuration, which some networks need.
    uv = (TOOLS / "uv", "pip", "install", "--quiet", "--compile-bytecode", "--python", PYTHON)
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
    screen = ("xvfb-run", "-a", "-s", "-screen 0 1366x768x24") if shutil.which("xvfb-run") else ()
    platform = {"QT_QPA_PLATFORM": "xcb"} if screen else {}

    def pytest(binding: str, *paths: str) -> bool:
        qt = {"QT_API": binding, "PYTEST_QT_API": binding, **platform}
        return succeeds(*screen, PYTHON, "-m", "pytest", "-q", "-n2", "--dist=loadfile", *paths, *options, **qt)

    return all(
        [
            succeeds(TOOLS / "ruff", "check"),
            succeeds(TOOLS / "ruff", "format", "--check"),
            succeeds(TOOLS / "mypy"),
            succeeds(TOOLS / "lint-imports", "--no-cache"),
            succeeds(TOOLS / "mkdocs", "build", "--strict"),
            succeeds(TOOLS / "npe2", "validate", "napari-maec"),
            pytest("pyside6", "tests/gui"),
            pytest("pyqt6"),
        ]
    )


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-maec needs Python 3.11 or later.")
    if sys.argv[1:2] not in (["demo"], ["test"]):
        sys.exit(__doc__)
    sys.exit(not (demo() if sys.argv[1] == "demo" else test(sys.argv[2:])))

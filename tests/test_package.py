import os
import shutil
import subprocess
import sys
from pathlib import Path

import napari_maec as maec


def run(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, **options).stdout


def test_the_core_loads_neither_qt_nor_napari():
    loaded = run("import sys; from napari_maec import *; print(*{name.split('.')[0] for name in sys.modules})").split()
    assert "numba" in loaded
    assert not {"napari", "qtpy", "magicgui", "PyQt6", "PySide6"} & set(loaded)


def test_an_install_with_nowhere_to_write_works(tmp_path):
    """A file in the place of each cache folder stops even the superuser."""
    copy = shutil.copytree(
        Path(maec.__file__).parent, tmp_path / "napari_maec", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in {source.parent for source in copy.rglob("*.py")}:
        (folder / "__pycache__").touch()
    blocked = str(copy / "__pycache__")
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    code = "import napari_maec as m; print(m.__file__, m.Ray((1, 1)).forward([[1.0]], (1, 1)).item())"
    where, depth = run(code, cwd=tmp_path, env=variables | {"HOME": blocked, "XDG_CACHE_HOME": blocked}).rsplit(None, 1)
    assert Path(where).parent == copy
    assert abs(float(depth) - 2**0.5) < 1e-9
    assert not list(tmp_path.rglob("*.nbi"))

import dataclasses
import inspect
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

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


def test_no_two_classes_share_a_name():
    sources = Path(maec.__file__).parent.rglob("*.py")
    names = Counter(name for path in sources for name in re.findall(r"^class (\w+)", path.read_text("utf-8"), re.M))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("module", [maec, maec.io], ids=lambda module: module.__name__)
def test_every_type_in_a_public_signature_is_exported(module):
    exported = {name for each in (maec, maec.io) for name in each.__all__}
    sources = Path(maec.__file__).parent.rglob("*.py")
    ours = {
        name for path in sources for name in re.findall(r"^(?:class )?([A-Z]\w*[a-z])\b", path.read_text("utf-8"), re.M)
    }
    functions = [value for name in module.__all__ if inspect.isfunction(value := getattr(module, name))]
    named = {word for each in functions for word in re.findall(r"\w+", str(inspect.signature(each)))}
    assert named & ours - exported == set()


def test_help_describes_each_setting_and_result_field():
    assert all(f"{name} :" in maec.Settings.__doc__ for name in maec.Settings.model_fields)
    for kind in (maec.Result, maec.SpimResult):
        described = set(re.split(r"[\s,]+", kind.__doc__))
        assert {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"} <= described

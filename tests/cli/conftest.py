import shlex
from typing import NamedTuple

import numpy as np
import pytest

import napari_maec as maec
from napari_maec import io
from napari_maec.cli import main

SPACING = (0.5, 0.25)


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        done = Run(main(shlex.split(line)), *capsys.readouterr())
        assert done.code == code, done.err
        return done

    return run


@pytest.fixture
def refusal(run, tmp_path):
    """The one line with which a command fails, having written nothing."""

    def refusal(line, code=1):
        before = set(tmp_path.rglob("*"))
        done = run(line, code)
        assert (done.out, set(tmp_path.rglob("*"))) == ("", before)
        last = done.err.splitlines()[-1]
        assert [line for line in done.err.splitlines() if line.startswith("Error: ")] == [last]
        return last

    return refusal


@pytest.fixture(scope="session")
def specimen():
    return maec.simulate((48, 64), spacing=SPACING)


@pytest.fixture
def pair(specimen, tmp_path):
    """The simulated views, which are also in a.tif and b.tif."""
    views = [view.astype(np.float32) for view in specimen.views]
    for name, view in zip("ab", views, strict=True):
        io.write_ome_tiff(tmp_path / f"{name}.tif", view, "yx", SPACING)
    return views


@pytest.fixture
def no_picture(monkeypatch):
    """Drawing takes longer than solving these small images."""
    monkeypatch.setattr("napari_maec.io.summary.write_summary", lambda path, *_: path.touch())

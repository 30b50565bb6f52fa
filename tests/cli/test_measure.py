import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_maec as maec
from napari_maec import io
from napari_maec.io import command_line

pytestmark = pytest.mark.usefixtures("no_picture")


@pytest.fixture
def labels(run):
    drawn = np.zeros((48, 64), np.uint16)
    drawn[20:26, 20:26], drawn[30:34, 36:40] = 3, 8
    tifffile.imwrite("cells.tif", drawn)
    return drawn


def column(folder, name):
    with Path(folder, "objects.csv").open(encoding="utf-8-sig", newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_the_views_are_read_as_the_run_read_them(run, specimen, labels):
    np.save("both views.npy", specimen.views[::-1])
    Path("names.csv").write_text("Name;Label\n=Zelle, groß;3.0\n", encoding="cp1252")
    run("estimate 'both views.npy' --file-axes cyx --split c=1,0 -o out")
    assert "with 2 objects" in run("measure out cells.tif --names names.csv").out
    expected = maec.measure(maec.estimate(specimen.views), specimen.views, labels)
    np.testing.assert_allclose(np.array(column("out", "corrected"), float), expected["corrected"], rtol=1e-5)
    assert column("out", "name") == ["'=Zelle, groß", ""]


def test_the_commands_of_the_manuals_walk_give_its_table(run):
    page = (Path(__file__).parents[2] / "docs" / "measuring.md").read_text("utf-8")
    exec(page.split("```python\n")[1].split("```")[0], {})
    for line in page.split("```sh\n")[1].split("```")[0].splitlines():
        run(line.removeprefix("napari-maec "))
    label, corrected = (np.array(column("embryo", name), float) for name in ("label", "corrected"))
    true = np.where(np.equal(column("embryo", "channel"), "DAPI"), 400, np.where(label % 3, 100, 200))
    assert np.percentile(np.abs(corrected / true - 1), 95) < 0.07


def test_views_that_have_moved_are_asked_for(run, refusal, pair, specimen, labels):
    io.write_ome_tiff("map.tif", specimen.attenuation, "yx", (0.5, 0.25))
    run("correct a.tif --attenuation map.tif -o out")
    Path("a.tif").rename("moved.tif")
    assert "Give the views' files" in refusal("measure out cells.tif")
    run("measure out cells.tif moved.tif -o table")
    true = [specimen.density[labels == label].mean() for label in (3, 8)]
    corrected, error = (np.array(column("table", name), float) for name in ("corrected", "error"))
    assert (np.abs(corrected - true) < 3 * error).all()
    assert "--overwrite" in refusal("measure out cells.tif moved.tif -o table")


@pytest.mark.parametrize(
    ("platform", "line"),
    [("win32", r'run "C:\my data\it#s.tif" --x=1'), ("linux", r"run 'C:\my data\it#s.tif' --x=1")],
)
def test_the_recorded_command_has_the_platforms_quotes(monkeypatch, platform, line):
    words = ["run", r"C:\my data\it#s.tif", "--x=1"]
    with monkeypatch.context() as patch:
        patch.setattr(command_line.sys, "platform", platform)
        found = command_line.joined(words), command_line.words_of(line)
    assert found == (line, words)

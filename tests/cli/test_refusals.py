import json
import sys
from pathlib import Path

import numpy as np
import pytest

from napari_maec import io


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate a.tif '[red]b.tif'", "[red]b.tif does not exist"),
        ("estimate a.tif ./a.tif", "the same image"),
        ("estimate a.tif", "Give one file per view"),
        ("spim a.tif b.tif", "needs four views, not 2"),
        ("estimate a.tif b.tif --axis z", "no z axis, only y, x"),
        ("estimate a.tif b.tif --axis 2", "from 0 to 1"),
        ("estimate a.tif b.tif --gain -1", "gain cannot be -1"),
        ("estimate a.tif b.tif --offset 1,2,3", "one per view"),
        ("estimate a.tif b.tif --spacing 1,1,1", "one per axis (y, x)"),
        ("estimate a.tif b.tif --memory lots", 'such as "2GB"'),
        ("estimate a.tif b.tif --memory 2", "the budget is 2 bytes"),
        ("estimate a.tif b.tif --select t", "such as t=0"),
        ("estimate a.tif --split y=a", "such as c or c=2,0"),
        ("estimate a.tif b.tif --settings none.toml", "Cannot read the settings file"),
        ("estimate a.tif b.tif --settings a.tif", "not a text file"),
        ("estimate a.tif b.tif --series-axes y,x", "leaves none of the axes"),
        ("simulate --shape 10x10", "such as 64,128,128"),
        ("simulate --shape 99999,99999,99999", "Give a smaller --shape"),
        ("batch a.tif b.tif", "in quotes"),
        ("batch '*.png'", "No file matches *.png"),
    ],
)
def test_bad_input_gets_one_line(refusal, pair, line, message):
    assert message in refusal(f"{line} -o out")


def test_a_wrong_command_line_has_its_own_exit_code(refusal):
    assert "--gain" in refusal("estimate a.tif b.tif -o out --gian 2", code=2)
    assert "--output" in refusal("estimate a.tif b.tif", code=2)


def test_a_truncated_file(refusal, pair):
    Path("cut.tif").write_bytes(Path("b.tif").read_bytes()[:5000])
    assert "cut.tif is truncated or damaged" in refusal("estimate a.tif cut.tif -o out")
    assert "cut.tif is truncated or damaged" in refusal("info cut.tif")


@pytest.mark.parametrize(("side", "message"), [(10**9, "claims the shape"), (4 * 10**6, "The output needs")])
def test_a_header_that_claims_an_absurd_size(refusal, pair, side, message):
    for name, view in zip("ab", pair, strict=True):
        io.write_ome_zarr(f"{name}.zarr", view, "yx")
        header = Path(f"{name}.zarr/0/zarr.json")
        sizes = {"shape": [side, side], "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [side] * 2}}}
        header.write_text(json.dumps(json.loads(header.read_text()) | sizes))
    assert message in refusal("estimate a.zarr b.zarr -o out")


def test_an_unknown_key_in_a_settings_file(refusal, pair):
    Path("mine.toml").write_text("lamda_alpha = 3\n")
    assert refusal("estimate a.tif b.tif --settings mine.toml -o out") == (
        "Error: mine.toml: Unknown setting 'lamda_alpha'. Did you mean lambda_alpha?"
    )


def test_an_ambiguous_axis_lists_the_choices(refusal):
    np.save("a.npy", np.ones((2, 2, 8, 8)))
    assert "--file-axes" in refusal("estimate a.npy -o out")
    assert "c (2), illumination (2). See --split" in refusal("estimate a.npy --file-axes ciyx -o out")


def test_a_known_image_of_the_wrong_kind(run, refusal):
    run("simulate --shape 16,16 -o sim")
    assert "no attenuation" in refusal("correct sim/view_1.ome.tif --attenuation sim/true_density.ome.tif -o out")
    assert "no density" in refusal("fit sim/view_1.ome.tif --density sim/true_attenuation.ome.tif -o out")
    np.save("small.npy", np.ones((8, 8)))
    assert "on one grid" in refusal("fit sim/view_1.ome.tif --density small.npy -o out")


def test_an_earlier_result_goes_only_when_told_and_inputs_never(run, refusal, pair, no_picture):
    run("estimate a.tif b.tif --diagnostics -o out")
    Path("out/notes.txt").write_text("mine")
    assert "--overwrite" in refusal("estimate a.tif b.tif -o out")
    assert "the input" in refusal("estimate a.tif b.tif -o . --overwrite")
    assert "the input" in refusal("correct a.tif --attenuation out/attenuation.ome.tif -o out --overwrite")
    run("estimate a.tif b.tif --format zarr --overwrite -o out")
    names = {
        "attenuation.ome.zarr",
        "correction_error.ome.zarr",
        "density.ome.zarr",
        "notes.txt",
        "methods.txt",
        "settings.toml",
        "summary.png",
    }
    assert {path.name for path in Path("out").iterdir()} == names


def test_a_scheduler_without_its_library(refusal, pair, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install distributed" in refusal("estimate a.tif b.tif --scheduler unused -o out")


def test_an_unexpected_error_gets_one_line_too(refusal, pair, monkeypatch):
    monkeypatch.setattr("napari_maec.pipeline.api.estimate", lambda *_, **__: 1 / 0)
    assert "Unexpected ZeroDivisionError" in refusal("estimate a.tif b.tif -o out")

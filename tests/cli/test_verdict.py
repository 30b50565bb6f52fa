"""The last line says whether a result can be used, and --strict makes that the exit code."""

from pathlib import Path

import numpy as np
import pytest

from napari_maec import io

pytestmark = pytest.mark.usefixtures("pair", "no_picture")


def test_a_wrong_result_fails_only_if_strict(run):
    assert run("estimate b.tif a.tif -o loose").out == "Wrote loose. Do not use this result: swapped.\n"
    assert "wrong (swapped)" in run("estimate b.tif a.tif -o strict --strict", code=1).err
    assert Path("strict/density.ome.tif").exists()


def test_a_doubt_does_not_fail(run):
    assert run("estimate a.tif b.tif -o out --strict --max-iterations 2").out.endswith("before use: unconverged.\n")


def test_a_strict_batch_fails_again_when_resumed(run):
    for source, name in (("a", "right_1"), ("b", "right_2"), ("b", "wrong_1"), ("a", "wrong_2")):
        Path(f"{name}.tif").write_bytes(Path(f"{source}.tif").read_bytes())
    for _ in range(2):
        assert run("batch '*_1.tif' '*_2.tif' -o out --strict", code=1).out.endswith("1 failed: wrong\n")


def test_a_blank_time_point_is_a_doubt(run, pair):
    for name, view in zip("ab", pair, strict=True):
        io.write_ome_tiff(f"{name}_series.tif", np.array([view, 0 * view]), "tyx")
    done = run("estimate a_series.tif b_series.tif -o out --strict")
    assert "Image [1] is blank" in done.err
    assert done.out.endswith("Check before use: skipped.\n")

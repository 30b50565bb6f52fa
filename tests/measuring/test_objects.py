"""The table of objects, against scipy's sums and a known truth."""

import csv
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_maec as maec

SHAPE, SPACING = (72, 96), (0.5, 0.25)
Y, X = np.indices(SHAPE)
BODY = ((Y - 35.5) / 32) ** 2 + ((X - 47.5) / 44) ** 2 < 1
CENTRES = [(y, x) for y in range(16, 60, 10) for x in range(24, 76, 12)]
LABELS = sum(n * ((Y - y) ** 2 + (X - x) ** 2 <= 6) for n, (y, x) in enumerate(CENTRES, 1)).astype(np.uint16)
NAMES = np.arange(1, len(CENTRES) + 1)


def recorded(brightness=600, seed=0):
    """Cells of one brightness in a dim body, lit along y."""
    density, steps = brightness * (0.3 * BODY + 0.7 * (LABELS > 0)), 0.03 * BODY
    depths = steps.cumsum(0), steps[::-1].cumsum(0)[::-1]
    return [np.random.default_rng([seed, n]).poisson(density * np.exp(-d)).astype(float) for n, d in enumerate(depths)]


@pytest.fixture(scope="module")
def views():
    return recorded()


@pytest.fixture(scope="module")
def result(views):
    return maec.estimate(views, spacing=SPACING, lambda_beta=0.5)


@pytest.fixture(scope="module")
def table(result, views):
    return maec.measure(result, views, LABELS)


def test_equal_cells_read_equal_at_any_depth(table):
    assert np.ptp(table["raw"]) > 0.1 * table["raw"].mean()
    np.testing.assert_allclose(table["corrected"], 600, rtol=0.06)
    np.testing.assert_allclose(np.c_[table["y"], table["x"]], np.multiply(CENTRES, SPACING))
    true = [min(BODY[: y + 1, x].sum(), BODY[y:, x].sum()) * SPACING[0] for y, x in CENTRES]
    np.testing.assert_allclose(table["depth"], true, atol=3 * SPACING[0])


def test_the_sums_are_those_of_the_density_without_its_denoiser(table, result, views):
    plain = maec.estimate(views, spacing=SPACING, denoiser="none")
    np.testing.assert_allclose(table["corrected"], ndimage.mean(plain.density, LABELS, NAMES), rtol=1e-5)
    np.testing.assert_allclose(table["corrected_sum"], ndimage.sum(plain.density, LABELS, NAMES), rtol=1e-5)
    np.testing.assert_allclose(table["raw"], ndimage.mean(np.mean(views, axis=0), LABELS, NAMES), rtol=1e-5)
    assert not np.allclose(table["corrected"], ndimage.mean(result.density, LABELS, NAMES), rtol=1e-3)
    assert table.warnings == result.warnings


def test_photon_noise_averages_out_and_the_error_of_the_correction_does_not():
    known = 0.03 * BODY
    runs = [(maec.correct_density(v, known, denoiser="none"), v) for v in (recorded(seed=seed) for seed in range(4))]
    tables = [maec.measure(result, views, LABELS) for result, views in runs]
    assert np.std([(each["corrected"] - 600) / each["error"] for each in tables]) == pytest.approx(1, abs=0.25)
    assert "photon noise alone" in tables[0].warnings[0]
    unsure = replace(runs[0][0], known=None, correction_error=np.full(SHAPE, 0.2, np.float32))
    expected = np.hypot(tables[0]["error"], 0.2 * tables[0]["corrected"])
    np.testing.assert_allclose(maec.measure(unsure, runs[0][1], LABELS)["error"], expected, rtol=1e-5)


def test_a_reopened_or_lazy_result_gives_the_same_table(tmp_path, table, result, views, monkeypatch):
    maec.io.save_result(result, tmp_path, views)
    monkeypatch.setattr("napari_maec.measuring.sums._BOX_VOXELS", 1000)  # so that boxes cut through objects
    lazy = [da.from_array(view, chunks=20) for view in views]
    for again in (maec.measure(maec.io.load_result(tmp_path), views, LABELS), maec.measure(result, lazy, LABELS)):
        for name, column in table.items():
            np.testing.assert_allclose(again[name], column, rtol=1e-4, err_msg=name)


def test_other_views_are_not_measured_in_silence(result, views):
    dimmed = [view * np.exp(-0.02 * depth) for view, depth in zip(views, (Y, Y[::-1]), strict=True)]
    assert "another attenuation" in maec.measure(result, dimmed, LABELS).warnings[0]


def test_a_series_has_a_row_for_each_object_time_and_channel(tmp_path):
    made = [[recorded(600), recorded(300, 1)], [[np.zeros(SHAPE)] * 2] * 2, [recorded(500, 2), recorded(250, 3)]]
    views = list(np.moveaxis(made, 2, 0))
    result = maec.estimate(views, series_axes=(0, 1), channel_axis=1, denoiser="none")
    labels = np.array([LABELS, LABELS, np.where(LABELS == 7, 2**40, 0)], float)
    table = maec.measure(result, views, labels, names={1: '=1+1, "a"'}, channel_names=("@DAPI", "GFP $_$"))
    assert table["t"].tolist() == [0] * 2 * len(NAMES) + [2, 2]
    assert (table["label"][-1], table["depth"][-1]) == (2**40, table["depth"][-2])
    np.testing.assert_allclose(table["corrected"][-2:], (500, 250), rtol=0.08)

    maec.io.save_objects(table, tmp_path)
    with (tmp_path / "objects.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["name"], rows[0]["channel"], rows[1]["name"]) == ('\'=1+1, "a"', "'@DAPI", "")
    np.testing.assert_allclose([float(row["corrected"]) for row in rows], table["corrected"], rtol=1e-6)
    assert "is blank" in (tmp_path / "objects.txt").read_text("utf-8").replace("are blank", "is blank")
    assert (tmp_path / "objects.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (LABELS[1:], "shape"),
        (LABELS > 0, "whole"),
        (LABELS / 2, "whole"),
        (-1.0 * LABELS, "whole"),
        (0 * X, "no object"),
    ],
)
def test_what_is_no_labels_image_is_refused(result, views, labels, cause):
    with pytest.raises(maec.InputError, match=cause):
        maec.measure(result, views, labels)

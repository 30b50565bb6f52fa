import numpy as np
import pytest
from lidar.skies import RANGE_M, SEPARATION_M, draw, facing_means, layers, snr

from napari_maec.lidar import facing, filtered_ratio

TRUTH = layers()
SETUP = {"separation_m": SEPARATION_M, "background": (5, 10)}


def recording(photons, seed=0):
    return draw(facing_means(TRUTH, photons)[0] + [[5], [10]], seed)


@pytest.mark.parametrize(("photons", "margin_db"), [(200, 0.5), (2000, 2), (20000, 2)])
def test_beats_the_filtered_ratio_at_its_best_window(photons, margin_db):
    gains = []
    for counts in (recording(photons, seed) for seed in range(4)):
        usual = (filtered_ratio(RANGE_M, counts, window_m=window, **SETUP) for window in np.geomspace(90, 3000, 12))
        ours = facing(RANGE_M, counts, draws=0, **SETUP)
        gains.append(snr(TRUTH, ours.extinction) - max(snr(TRUTH, found) for found in usual))
        assert ours.warnings == ()
    assert np.mean(gains) > margin_db


def test_backscatter_and_its_uncertainty():
    _, backscatter, constant = facing_means(TRUTH, 20000)
    result = facing(RANGE_M, recording(20000), constant=constant, draws=12, **SETUP)
    np.testing.assert_allclose(result.backscatter, backscatter, rtol=0.04)
    assert 0.4 < np.sqrt(np.mean(((result.backscatter - backscatter) / result.backscatter_uncertainty) ** 2)) < 1.5


def test_swapping_the_lidars_mirrors_the_profile():
    counts = recording(2000)
    one = facing(RANGE_M, counts, lambda_alpha=5e4, draws=0, **SETUP)
    other = facing(
        RANGE_M, counts[::-1, ::-1], separation_m=SEPARATION_M, background=(10, 5), lambda_alpha=5e4, draws=0
    )
    assert snr(one.extinction, other.extinction[::-1]) > 50


def test_columns_in_the_wrong_order_are_reported():
    assert facing(RANGE_M, recording(2000)[::-1], draws=0, lambda_alpha=5e4, **SETUP).warnings


def test_a_series_has_one_row_per_profile():
    counts = np.stack([recording(20000, seed) for seed in range(3)], axis=1)
    result = facing(RANGE_M, counts, lambda_alpha=1e5, lambda_time=100, draws=1, **SETUP)
    assert result.backscatter.shape == result.uncertainty.shape == (3, RANGE_M.size)
    assert snr(np.tile(TRUTH, (3, 1)), result.extinction) > 18

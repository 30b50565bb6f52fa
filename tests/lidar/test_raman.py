import numpy as np
import pytest
from lidar.skies import AIR, RANGE_M, draw, layers, raman_mean, snr

from napari_maec.lidar import raman, sliding_derivative

TRUTH = layers()
BRIGHT = raman_mean(TRUTH, 1e8)


def retrieve(counts, **settings):
    return raman(RANGE_M, counts, **({"background": 0, "draws": 0} | AIR | settings))


@pytest.mark.parametrize(("photons", "margin_db"), [(1e5, 0), (1e7, 1)])
def test_beats_the_sliding_derivative_at_its_best_window(photons, margin_db):
    gains = []
    for counts in (draw(raman_mean(TRUTH, photons), seed) for seed in range(4)):
        ours = retrieve(counts)
        usual = (sliding_derivative(RANGE_M, counts, window_m=window, **AIR) for window in np.geomspace(90, 3000, 12))
        gains.append(snr(TRUTH, ours.extinction) - max(snr(TRUTH, found) for found in usual))
        assert ours.warnings == ()
    assert np.mean(gains) > margin_db


def test_clean_air_has_no_aerosol():
    result = retrieve(draw(raman_mean(0 * TRUTH, 1e7)), draws=12)
    assert result.extinction.mean() < 2e-6
    assert np.mean(result.extinction <= 1.96 * result.uncertainty) > 0.95


@pytest.mark.parametrize("angstrom", [0, 2])
def test_angstrom_exponent(angstrom):
    found = retrieve(draw(raman_mean(TRUTH, 1e8, angstrom)), angstrom=angstrom).extinction
    assert found[RANGE_M < 1400].mean() == pytest.approx(2e-4, rel=0.01)


OVERLAP = 1 - np.exp(-RANGE_M / 400)
DEAD_PER_COUNT = 4e-9 / (2 * 30 / 299792458 * 5e6)  # 4 ns, in bins of 30 m that 5e6 shots fill


@pytest.mark.parametrize(
    ("mean", "settings"),
    [
        (BRIGHT + 5e4, {"background": 5e4}),
        (BRIGHT * OVERLAP, {"overlap": OVERLAP}),
        (BRIGHT / (1 + DEAD_PER_COUNT * BRIGHT), {"dead_time_ns": 4, "shots": 5e6}),
    ],
    ids=["background", "overlap", "dead time"],
)
def test_the_instrument_goes_into_the_model(mean, settings):
    assert snr(TRUTH, retrieve(draw(mean), min_range_m=0, **settings).extinction) > 20
    ignored = retrieve(draw(mean), min_range_m=0)
    assert snr(TRUTH, ignored.extinction) < 12
    assert any("misses the counts" in sentence for sentence in ignored.warnings)


def test_background_from_the_bins_before_the_shot():
    r = np.r_[np.arange(-3000.0, 0, 30), RANGE_M]
    air = {name: np.r_[np.full(100, np.nan), values] for name, values in AIR.items()}
    result = raman(r, draw(np.r_[np.zeros(100), BRIGHT] + 5e4), draws=0, **air)
    assert snr(TRUTH, result.extinction) > 20


def test_a_background_that_cannot_be_estimated_is_reported():
    assert any("background is unsure" in sentence for sentence in retrieve(draw(BRIGHT), background="auto").warnings)


def test_incomplete_overlap_is_left_out_and_reported(caplog):
    result = retrieve(draw(BRIGHT * np.minimum(RANGE_M / 700, 1) ** 2))
    assert 700 <= result.range_m[0] <= 800
    assert "incomplete overlap" in result.warnings[0]
    assert caplog.messages == list(result.warnings)


def test_a_sounding_on_its_own_heights_along_a_slant_beam():
    counts, heights = draw(BRIGHT), np.arange(3400.0, 500, -100)
    along_beam = 2 * (heights - 500)
    sounding = {"pressure_hpa": 1000 * np.exp(-along_beam / 8000), "temperature_k": 290 - 0.006 * along_beam}
    slant = retrieve(counts, sounding_altitude_m=heights, station_altitude_m=500, zenith_deg=60, **sounding)
    assert snr(retrieve(counts).extinction, slant.extinction) > 35


def test_the_reported_weight_gives_the_same_result():
    first = retrieve(draw(BRIGHT), draws=2)
    again = retrieve(draw(BRIGHT), draws=2, lambda_alpha=first.lambda_alpha)
    np.testing.assert_array_equal([first.extinction, first.uncertainty], [again.extinction, again.uncertainty])


def test_counts_that_are_not_photons_are_reported_and_not_overfitted():
    counts = draw(raman_mean(TRUTH, 1e6))
    amplified = retrieve(50 * counts)
    assert any("times as much as photon noise" in sentence for sentence in amplified.warnings)
    assert snr(TRUTH, amplified.extinction) > snr(TRUTH, retrieve(counts).extinction) - 2


def test_a_series_beats_its_profiles_one_by_one():
    truth = np.array([layers(RANGE_M - 10 * t) for t in range(5)])
    counts = draw(raman_mean(truth, 1e5) * np.linspace(0.5, 2, 5)[:, None])  # the laser's power drifts
    apart = np.array([retrieve(row).extinction for row in counts])
    assert snr(truth, retrieve(counts).extinction) > snr(truth, apart) + 1


def test_a_dark_profile_in_a_series_is_nan_and_reported():
    result = retrieve(draw([BRIGHT, 0 * BRIGHT, BRIGHT]), lambda_alpha=1e6, lambda_time=100)
    assert np.isnan(result.extinction[1]).all()
    assert snr(TRUTH, result.extinction[2]) > 20
    assert any("no signal in 1 of the 3" in sentence for sentence in result.warnings)


def test_the_band_covers_the_truth_away_from_edges():
    results = [retrieve(draw(raman_mean(TRUTH, 1e6), seed), draws=12) for seed in range(8)]
    away = np.abs(RANGE_M[:, None] - [1500, 3000, 3800]).min(axis=1) > 150
    errors = np.array([(result.extinction - TRUTH) / result.uncertainty for result in results])[:, away]
    assert np.mean(np.abs(errors) < 1.96) > 0.88
    assert np.std(errors) > 0.4  # and not by being vast

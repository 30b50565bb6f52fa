from threading import Event

import numpy as np
import pytest
from lidar.skies import AIR, RANGE_M, draw, layers, raman_mean, snr

from napari_maec import Cancelled
from napari_maec.lidar import raman, sliding_derivative

TRUTH = layers()
HAZE = 2e-4 * np.exp(-RANGE_M / 2000) + 6e-5 * np.exp(-(((RANGE_M - 3500) / 700) ** 2))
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
    assert "too dim" in retrieve(draw(BRIGHT * np.minimum(RANGE_M / 700, 1) ** 2), min_range_m=500).warnings[0]


def test_a_sounding_on_its_own_heights_along_a_slant_beam():
    counts, heights = draw(BRIGHT), np.arange(3400.0, 500, -100)
    along_beam = 2 * (heights - 500)
    sounding = {"pressure_hpa": 1000 * np.exp(-along_beam / 8000), "temperature_k": 290 - 0.006 * along_beam}
    slant = retrieve(counts, sounding_altitude_m=heights, station_altitude_m=500, zenith_deg=60, **sounding)
    assert snr(retrieve(counts).extinction, slant.extinction) > 35


def test_the_reported_weights_give_the_same_result():
    counts = draw(raman_mean(HAZE, 1e6))
    first = retrieve(counts, draws=2)
    again = retrieve(counts, draws=2, lambda_alpha=first.lambda_alpha, slope_share=first.slope_share)
    np.testing.assert_array_equal([first.extinction, first.uncertainty], [again.extinction, again.uncertainty])


def test_the_counts_choose_between_steps_and_slopes():
    counts = draw(raman_mean(HAZE, 1e8))
    smooth, stepped = retrieve(counts), retrieve(counts, slope_share=0)
    assert smooth.slope_share > 0.5 > retrieve(draw(BRIGHT)).slope_share
    usual = max(snr(HAZE, sliding_derivative(RANGE_M, counts, window_m=w, **AIR)) for w in np.geomspace(90, 3000, 12))
    assert snr(HAZE, smooth.extinction) > max(usual, snr(HAZE, stepped.extinction)) + 2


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


@pytest.mark.parametrize("background", [0, 4e4], ids=["night", "day"])
def test_the_band_covers_the_layers(background):
    mean = raman_mean(TRUTH, 1e6) + background
    results = [retrieve(draw(mean, seed), background=background, draws=10) for seed in range(5)]
    errors = np.array([(result.extinction - TRUTH) / result.uncertainty for result in results])
    assert np.mean(np.abs(errors[:, (RANGE_M > 3000) & (RANGE_M < 3800)]) < 1.96) > 0.9
    assert np.std(errors) > 0.4  # and not by being vast
    assert any("swamps the signal from" in sentence for sentence in results[0].warnings) == bool(background)


def test_the_band_shows_what_too_large_a_weight_takes_away():
    result = retrieve(draw(BRIGHT), lambda_alpha=1e11, draws=4)
    assert np.ptp(result.extinction) < 1e-6
    assert np.mean(np.abs(result.extinction - TRUTH) < 1.96 * result.uncertainty) > 0.9


@pytest.mark.parametrize(("shots", "warned"), [(1e4, True), (1e6, False)])
def test_a_count_rate_that_calls_for_a_dead_time_is_reported(shots, warned):
    result = retrieve(draw(raman_mean(TRUTH, 1e5)), shots=shots, lambda_alpha=1e4)  # 1e5 counts in 1e4 × 200 ns
    assert any("count rate reaches 50 MHz" in sentence for sentence in result.warnings) == warned
    assert len(result.warnings) == warned


def test_an_overlap_that_scatters_around_zero_is_zero():
    overlap = np.r_[-1e-4, 5e-5, -2e-5, OVERLAP[3:]]
    result = retrieve(draw(BRIGHT * np.r_[0, 0, 0, OVERLAP[3:]]), overlap=overlap, min_range_m=0)
    assert result.range_m[0] == RANGE_M[3]
    assert snr(TRUTH[3:], result.extinction) > 20


LONG = {"max_range_m": 1800, "lambda_alpha": 1e4, "lambda_time": 30}


def test_a_long_series_has_no_seams_and_bridges_no_dark_hours():
    truth = np.linspace(1e-4, 3e-4, 50)[:, None] + 0 * RANGE_M
    counts, seen = draw(raman_mean(truth, 1e6)), []
    counts[30:] = 0
    found = retrieve(counts, progress=seen.append, slope_share=0.5, **LONG).extinction
    np.testing.assert_allclose(found[:30].mean(axis=1), truth[:30, 0], rtol=0.05)
    assert np.isnan(found[30:]).all()
    fractions = [progress.fraction for progress in seen]
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 3
    assert fractions[-1] == 1


def test_a_series_can_be_cancelled():
    cancel = Event()
    with pytest.raises(Cancelled):
        retrieve(draw([BRIGHT] * 40), progress=lambda _: cancel.set(), cancel=cancel, **LONG)

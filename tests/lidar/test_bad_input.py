import numpy as np
import pytest
from lidar.skies import AIR, RANGE_M, SEPARATION_M, draw, facing_means, layers, raman_mean, snr

from napari_maec import InputError, lidar

COUNTS = draw(raman_mean(layers(), 1e7))
PAIR = draw(facing_means(layers(), 1e4)[0])
QUICK = {"lambda_alpha": 1e5, "draws": 2}
METHODS = {
    "raman": lambda r, counts: lidar.raman(r, counts, **QUICK).extinction,
    "facing": lambda r, counts: lidar.facing(r, (counts, counts[::-1]), separation_m=6000, **QUICK).extinction,
    "derivative": lambda r, counts: lidar.sliding_derivative(r, counts, window_m=300),
    "ratio": lambda r, counts: lidar.filtered_ratio(r, (counts, counts[::-1]), separation_m=6000, window_m=300),
    "klett": lambda r, counts: lidar.klett_fernald(r, counts, lidar_ratio_sr=50, reference_m=(5000, 6000)),
}


def changed(values, where, to):
    copy = values.copy()
    copy[where] = to
    return copy


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("range_m", "counts", "cause"),
    [
        (RANGE_M, changed(COUNTS, 9, -1), "raw photon counts"),
        (RANGE_M[::-1], COUNTS, "must rise"),
        (changed(RANGE_M, 9, np.nan), COUNTS, "must rise"),
        (RANGE_M[:3], COUNTS[:3], "10 or more"),
        (RANGE_M, COUNTS[1:], "one count per bin"),
        (RANGE_M, ["many"] * RANGE_M.size, "array of numbers"),
        (RANGE_M, 0 * COUNTS, "signal above the background"),
        (RANGE_M, np.nan * COUNTS, "signal above the background"),
    ],
    ids=["negative", "falling", "NaN range", "short", "unequal", "text", "zeros", "all NaN"],
)
def test_refused_with_the_cause(method, range_m, counts, cause):
    with pytest.raises(InputError, match=cause):
        METHODS[method](range_m, counts)


@pytest.mark.parametrize("method", METHODS)
def test_gaps_are_bridged_and_inputs_stay_as_they_are(method):
    r, counts = RANGE_M.copy(), changed(COUNTS, [20, 21, 90], [np.nan, np.nan, np.inf])
    r.flags.writeable = counts.flags.writeable = False
    assert np.isfinite(METHODS[method](r, counts)).all()


def test_masked_bins_are_missing_not_dark():
    masked = np.ma.masked_equal(changed(COUNTS, slice(20, 25), 0), 0)
    assert snr(layers(), lidar.raman(RANGE_M, masked, background=0, draws=0, **AIR).extinction) > 15


@pytest.mark.parametrize(
    ("counts", "settings", "doubt"),
    [
        (changed(COUNTS, 100, 3e8), {"lambda_alpha": 1e12}, "misses the counts"),
        (changed(COUNTS + 1e5, slice(60, 90), 0), {"background": 1e5}, "misses the counts"),
        (COUNTS / 7, {}, "not whole numbers"),
        (COUNTS, {"dead_time_ns": 4, "shots": 1e5}, "dead for more than half"),
    ],
    ids=["spike", "dropout", "means", "choked"],
)
def test_doubtful_counts_give_a_finite_result_and_a_warning(counts, settings, doubt):
    result = lidar.raman(RANGE_M, counts, min_range_m=0, **(QUICK | {"draws": 1} | settings))
    assert np.isfinite([result.extinction, result.uncertainty]).all()
    assert doubt in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (AIR | {"temperature_k": AIR["temperature_k"] - 273}, "kelvin"),
        (AIR | {"pressure_hpa": AIR["pressure_hpa"] * 100}, "hPa"),
        ({"pressure_hpa": AIR["pressure_hpa"]}, "both pressure and temperature"),
        ({"wavelengths_nm": (0.355, 0.387)}, "nanometres"),
        ({"dead_time_ns": 4}, "needs shots"),
        ({"dead_time_ns": 4e-9, "shots": 600}, "looks like seconds"),
        (AIR | {"temperature_k": changed(AIR["temperature_k"], 50, 173.25)}, "fill value"),
        ({"slope_share": 2}, "slope_share"),
        ({"overlap": changed(np.ones(RANGE_M.size), 0, -0.5)}, "not negative"),
        ({"overlap": [1, 1]}, "one per bin"),
        ({"background": -1}, "not negative"),
        ({"lambda_alpha": np.nan}, "lambda_alpha"),
        ({"draws": -1}, "draws"),
        ({"min_range_m": 1e5}, "in metres"),
    ],
)
def test_bad_raman_settings(settings, cause):
    with pytest.raises(InputError, match=cause):
        lidar.raman(RANGE_M, COUNTS, **settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"separation_m": 6}, "in metres"), ({"separation_m": np.nan}, "positive"), ({"background": 3}, "pair")],
)
def test_bad_facing_settings(settings, cause):
    with pytest.raises(InputError, match=cause):
        lidar.facing(RANGE_M, PAIR, **({"separation_m": SEPARATION_M} | settings))

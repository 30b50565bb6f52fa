"""Time points that take their smoothing from an earlier one."""

import numpy as np
import pytest
from truth import noiseless_views, snr

import napari_maec as maec

SPECIMEN = maec.simulate((110, 120), photons=400)


def recorded(specimen, seed, brightness=(1, 1), drift=0):
    rng = np.random.default_rng(seed)
    means = [
        np.roll(view, drift, (0, 1)) * scale for view, scale in zip(noiseless_views(specimen), brightness, strict=True)
    ]
    return [rng.poisson(mean) for mean in means]


def as_series(*pairs, **keywords):
    return maec.estimate(list(np.swapaxes(pairs, 0, 1)), series_axes=0, **keywords)


def smoothing(part):
    return part.settings.lambda_alpha, part.settings.lambda_beta


def test_a_like_time_point_takes_the_smoothing_and_is_as_good():
    later = recorded(SPECIMEN, 1, brightness=(0.93, 0.85), drift=2)
    series, alone = as_series(recorded(SPECIMEN, 0), later), maec.estimate(later)
    truth = 0.93 * np.roll(SPECIMEN.density, 2, (0, 1))
    assert smoothing(series.parts[1]) == smoothing(series.parts[0]) != smoothing(alone)
    assert series.parts[1].settings.view_ratio == pytest.approx(0.85 / 0.93, rel=0.03)
    assert snr(truth, series.density[1]) > snr(truth, alone.density) - 0.2
    np.testing.assert_array_equal(maec.estimate(later, settings=series.parts[1].settings).density, series.density[1])


@pytest.mark.parametrize(
    ("later", "keywords"),
    [
        (recorded(SPECIMEN, 1, brightness=(0.5, 0.5)), {}),
        (recorded(maec.simulate((110, 120), photons=400, seed=1), 1), {}),
        (recorded(SPECIMEN, 1), {"reuse_choices": False}),
    ],
    ids=["bleached", "another specimen", "turned off"],
)
def test_any_other_image_is_solved_as_if_alone(later, keywords):
    series = as_series(recorded(SPECIMEN, 0), later, **keywords)
    np.testing.assert_array_equal(series.density[1], maec.estimate(later).density)


def test_slow_bleaching_adds_up():
    series = as_series(*(recorded(SPECIMEN, t, brightness=(0.85**t,) * 2) for t in range(3)))
    assert smoothing(series.parts[0]) == smoothing(series.parts[1]) != smoothing(series.parts[2])

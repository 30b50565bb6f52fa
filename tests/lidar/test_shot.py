"""Bins before the shot, a flash among them, and a range that starts in the wrong place."""

import numpy as np
import pytest

from napari_maec import lidar

WIDTH, EARLY, HAZE = 15.0, 120, 1e-4
BINS = np.arange(-EARLY, 700)


def fitted(flash=0.0, slip=0, strength=1e11, **keywords):
    """A level beam through even haze, whose zero bin is given ``slip`` bins too early."""
    r = np.maximum((BINS + 0.5) * WIDTH, 1e-3)
    echo = strength * -np.expm1(-((r / 200) ** 4)) / r**2 * np.exp(-(1.2e-4 + 2 * HAZE) * r)
    counts = np.random.default_rng(0).poisson(echo + flash + 20)
    setup = {"zenith_deg": 90, "angstrom": 0, "draws": 0, "lambda_alpha": 1e6, "max_range_m": 7000}
    profile = lidar.raman((BINS + slip + 0.5) * WIDTH, counts, **setup, **keywords)
    middle = (profile.range_m > 2500) & (profile.range_m < 6000)
    mean = profile.extinction[middle].mean() if middle.any() else None
    return mean, " ".join(text for text in profile.warnings if "--zero-bin" in text)


@pytest.mark.parametrize("height", [0, 30, 1e3, 1e6])
@pytest.mark.parametrize("shape", [BINS == -1, (BINS >= -30) * (BINS < 0) * np.exp(-np.abs(BINS + 30) / 1.5)])
def test_a_flash_before_the_shot_is_no_background(height, shape):
    extinction, told = fitted(height * shape)
    assert (extinction, told) == (pytest.approx(HAZE, rel=0.05), "")


@pytest.mark.parametrize("strength", [1e7, 1e8, 1e9, 1e10])
def test_a_weak_echo_that_rises_out_of_the_noise_is_no_wrong_zero(strength):
    assert fitted(strength=strength)[1] == ""


@pytest.mark.parametrize("slip", [-100, -20, -5, -2, 2, 5, 20, EARLY])
def test_a_wrong_zero_is_harmless_or_told(slip):
    extinction, told = fitted(slip=slip)
    if abs(slip) < 5:
        assert extinction == pytest.approx(HAZE, rel=0.05)
    else:
        advice, _, bins = told.partition(" --zero-bin by ")
        assert advice.endswith("raise" if slip > 0 else "lower")
        assert int(bins.split(".")[0]) == pytest.approx(abs(slip), abs=2)


def test_a_blind_start_that_is_stated_is_no_wrong_zero():
    assert fitted(slip=40, overlap=BINS >= 0)[1] == ""

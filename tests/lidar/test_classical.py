"""The molecular atmosphere and the usual methods, against published values and noiseless truths."""

import numpy as np
import pytest
from lidar.skies import AIR, CROSS_SECTIONS, RANGE_M, SEPARATION_M, facing_means, raman_mean

from napari_maec.lidar import filtered_ratio, sliding_derivative
from napari_maec.lidar.atmosphere import rayleigh_cross_section, standard_atmosphere

SLOPE = 3e-4 - 4e-8 * RANGE_M  # a straight line survives a symmetric window
INNER = slice(5, -5)


def test_standard_atmosphere_matches_the_1976_table():
    pressure, temperature = standard_atmosphere(np.array([0, 5e3, 10e3, 20e3, 30e3]))
    np.testing.assert_allclose(pressure, [1013.25, 540.48, 265.00, 55.293, 11.970], rtol=2e-4)
    np.testing.assert_allclose(temperature, [288.15, 255.68, 223.25, 216.65, 226.51], atol=0.01)


def test_rayleigh_cross_sections():
    np.testing.assert_allclose([rayleigh_cross_section(nm) for nm in (355, 387)], CROSS_SECTIONS, rtol=0.005)


def test_sliding_derivative():
    found = sliding_derivative(RANGE_M, raman_mean(SLOPE, 1e6) + 7, window_m=250, background=7, **AIR)
    assert found[INNER] == pytest.approx(SLOPE[INNER], rel=0.005)


def test_filtered_ratio():
    found = filtered_ratio(RANGE_M, facing_means(SLOPE, 1000)[0], separation_m=SEPARATION_M, window_m=250)
    assert found[INNER] == pytest.approx(SLOPE[INNER], rel=1e-6)

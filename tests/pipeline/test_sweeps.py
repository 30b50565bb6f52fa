"""A small change of the data makes a small change of the result."""

import numpy as np
import pytest
from truth import alarms, snr

import napari_maec as maec

SWEEPS = {
    "turbidity": (0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.1, 1.5),
    "refraction": (0, 0.0002, 0.0004, 0.0006, 0.0008, 0.001, 0.0013, 0.0016, 0.002),
    "photons": (3000, 1700, 1000, 550, 300, 170, 100, 55, 30),
    "optical_depth": (4, 3.2, 2.5, 2, 1.6, 1.3, 1, 0.8),
}


def solved(specimen, **settings):
    return maec.estimate(specimen.views, **{"register": False, "denoiser": "none"} | settings)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", SWEEPS)
def test_no_result_jumps(name, seed):
    base = {"photons": 600, "turbidity": 0.4 * (name in ("photons", "optical_depth")), "seed": seed}
    specimens = [maec.simulate((150, 160), **base | {name: value}) for value in SWEEPS[name]]
    results = [solved(each) for each in specimens]
    scores = [snr(each.attenuation, result.attenuation) for each, result in zip(specimens, results, strict=True)]
    assert np.abs(np.diff(scores)).max() < 2.5  # new photons alone move it by up to one
    assert min(scores) > 8
    assert np.abs(np.diff(np.log([result.settings.lambda_alpha for result in results]))).max() < np.log(3)


@pytest.mark.parametrize("optics", [{"turbidity": 0.4}, {"turbidity": 1.5}, {"refraction": 0.002}], ids=str)
def test_lambda_alpha_is_within_a_decibel_of_the_best_in_haze_and_stripes(optics):
    specimen = maec.simulate((192, 192), photons=1000, **optics)
    chosen = solved(specimen)
    others = [solved(specimen, lambda_alpha=chosen.settings.lambda_alpha * factor) for factor in (1 / 30, 1 / 3, 3)]
    best = max(snr(specimen.attenuation, other.attenuation) for other in others)
    assert snr(specimen.attenuation, chosen.attenuation) > best - 1


def test_the_smoothing_of_a_striped_specimen_is_named_on_a_clear_one():
    striped, clear = (maec.simulate((150, 160), photons=1000, refraction=each) for each in (0.002, 0))
    settings = solved(striped).settings
    assert alarms(solved(striped, settings=settings)) == []
    reused = solved(clear, settings=settings)
    assert alarms(reused) == ["reused-smoothing"]
    mended = solved(clear, settings=settings, **reused.findings[0].fix)
    np.testing.assert_array_equal(mended.attenuation, solved(clear).attenuation)


def test_a_round_trip_halves_the_attenuation_and_the_scattering():
    specimen = maec.simulate((120, 120), photons=1000, turbidity=1)
    one_way, both = solved(specimen, round_trip=1), solved(specimen)
    assert both.scattering.any()
    np.testing.assert_allclose(2 * one_way.attenuation, both.attenuation, atol=1e-6)
    np.testing.assert_allclose(2 * one_way.scattering, both.scattering, atol=1e-6)

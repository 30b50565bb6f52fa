"""A result's settings repeat it, and serve as the start of another run."""

import numpy as np
import pytest
from truth import snr

import napari_maec as maec


@pytest.fixture(scope="module")
def specimen():
    return maec.simulate((72, 80), photons=60)


@pytest.fixture(scope="module")
def default(specimen):
    return maec.estimate(specimen.views)


def test_what_a_run_did_not_use_stays_automatic(specimen, default):
    raw = maec.estimate(specimen.views, denoiser="none")
    assert (raw.settings.lambda_beta, raw.settings.nonlocal_strength) == ("auto", "auto")
    denoised = maec.estimate(specimen.views, settings=raw.settings, denoiser="tv")
    np.testing.assert_array_equal(denoised.density, default.density)


def test_the_settings_of_a_correction_serve_an_estimate(specimen, default):
    corrected = maec.correct_density(specimen.views, specimen.attenuation)
    assert corrected.settings.lambda_alpha == "auto"
    estimated = maec.estimate(specimen.views, settings=corrected.settings)
    assert estimated.converged
    assert snr(specimen.attenuation, estimated.attenuation) > snr(specimen.attenuation, default.attenuation) - 1


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_new_weight_gets_its_own_solver_constants(specimen, default, factor):
    weight = factor * default.settings.lambda_alpha
    reused = maec.estimate(specimen.views, settings=default.settings, lambda_alpha=weight)
    np.testing.assert_array_equal(reused.attenuation, maec.estimate(specimen.views, lambda_alpha=weight).attenuation)


def test_a_value_that_the_user_gave_outlasts_a_change_above_it(specimen):
    settings = maec.estimate(specimen.views, lambda_beta=0.05).settings.replace(offset=1)
    assert (settings.lambda_beta, settings.lambda_alpha, settings.c2) == (0.05, "auto", "auto")


def test_an_edited_file_chooses_again_what_rested_on_the_edit(default, tmp_path):
    path = tmp_path / "settings.toml"
    maec.io.save_settings(default.settings, path)
    assert maec.io.load_settings(path).replace(lambda_alpha=3).gamma == "auto"
    path.write_text(path.read_text().replace(f"lambda_alpha = {default.settings.lambda_alpha}", "lambda_alpha = 3", 1))
    edited = maec.io.load_settings(path)
    assert (edited.lambda_alpha, edited.gamma, edited.shift) == (3, "auto", default.settings.shift)

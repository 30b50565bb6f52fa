"""Data that are not plain photon counts give a good result, or a warning that names the setting."""

import numpy as np
import pytest
from truth import recorded, says, snr

import napari_maec as maec


@pytest.fixture
def counts(embryo):
    return [recorded(view, seed) for seed, view in enumerate(embryo.views)]


def nearly_as_good(embryo, clean, result):
    return all(
        snr(getattr(embryo, name), getattr(result, name)) > snr(getattr(embryo, name), getattr(clean, name)) - 1.5
        for name in ("attenuation", "density")
    )


def test_a_known_camera(embryo, clean, counts):
    result = maec.estimate(counts, offset=100, gain=2, read_noise=1.5)
    assert nearly_as_good(embryo, clean, result)
    assert result.warnings == ()


def test_each_view_may_have_its_own_camera(embryo, clean, counts):
    views = [counts[0], recorded(embryo.views[1], offset=400, gain=5)]
    assert nearly_as_good(embryo, clean, maec.estimate(views, offset=(100, 400), gain=(2, 5), read_noise=1.5))


def test_the_camera_is_measured(embryo, counts):
    result = maec.estimate(counts, offset="auto", gain="auto", read_noise="auto")
    np.testing.assert_allclose(result.settings.offset, 100, atol=0.3)
    np.testing.assert_allclose(result.settings.gain, 2, rtol=0.08)
    np.testing.assert_allclose(result.settings.read_noise, 1.5, rtol=0.12)
    assert snr(embryo.attenuation, result.attenuation) > 11
    assert result.warnings == ()


def test_an_offset_without_a_dark_background_is_a_guess():
    views = [recorded(view) for view in maec.simulate((128, 128), photons=3000, specimen="tissue").views]
    assert says(maec.estimate(views, offset="auto", gain=2), "no dark background", "Set offset")


def test_dim_dye_is_not_taken_for_the_dark_level():
    specimen = maec.simulate((192, 192), photons=20, optical_depth=2, specimen="tissue")
    views = [recorded(view, seed) for seed, view in enumerate(specimen.views)]
    result = maec.estimate(views, offset="auto", gain=2, read_noise=1.5)
    np.testing.assert_allclose(result.settings.offset, 100, atol=1.2)
    assert says(result, "no dark background")
    assert says(maec.estimate(views, offset="auto"), "no dark background")


def test_an_offset_left_in(counts):
    result = maec.estimate(counts)
    assert says(result, "stand at 100", "in view 2", "Set offset")


def test_an_offset_set_too_high(counts):
    assert says(maec.estimate(counts, offset=120, gain=2), "below the offset")


@pytest.mark.parametrize(
    "export",
    [lambda view: view / 450, lambda view: np.rint(view * 0.5).astype(np.uint8), lambda view: view * 64],
    ids=["0 to 1", "8 bit", "stretched"],
)
def test_an_export_still_gives_the_attenuation_and_names_the_gain(embryo, clean, export):
    result = maec.estimate([export(view) for view in embryo.views])
    assert snr(embryo.attenuation, result.attenuation) > snr(embryo.attenuation, clean.attenuation) - 1
    assert [(finding.code, finding.level) for finding in result.findings] == [("gain", "note")]


def test_stray_light_in_the_medium_is_not_taken_for_attenuation(embryo):
    stray = np.random.default_rng(0).poisson(1.0, embryo.density.shape)
    assert snr(embryo.attenuation, maec.estimate([embryo.views[0] + stray, embryo.views[1]]).attenuation) > 11


def test_nan_carries_no_weight(embryo, clean):
    views = [view.copy() for view in embryo.views]
    views[0][50:62, 40:70] = np.nan
    views[1][np.random.default_rng(0).random(views[1].shape) < 0.01] = np.nan
    assert nearly_as_good(embryo, clean, maec.estimate(views))


@pytest.mark.parametrize("part", [np.s_[:, :25], np.s_[60:63], np.s_[100:]], ids=["side", "empty planes", "end"])
@pytest.mark.parametrize("camera", [False, True])
def test_zero_padding_carries_no_weight(embryo, counts, part, camera):
    views = counts if camera else [view.copy() for view in embryo.views]
    views[1][part] = 0
    settings = {"offset": 100, "gain": 2, "read_noise": 1.5} if camera else {}
    result, unmasked = maec.estimate(views, **settings), settings | {"mask_padding": False}
    assert [finding.code for finding in result.findings] in (["missing"], ["extrapolated"])
    assert snr(embryo.density, result.density) > max(21, snr(embryo.density, maec.estimate(views, **unmasked).density))


def test_saturation_below_the_limit_of_the_dtype_is_found(embryo, clean):
    result = maec.estimate([np.minimum(view, 200).astype(np.uint16) for view in embryo.views])
    assert result.settings.saturation == 200
    assert snr(embryo.attenuation, result.attenuation) > snr(embryo.attenuation, clean.attenuation) - 1
    assert any("saturated" in finding.message for finding in result.findings)
    assert clean.settings.saturation is None

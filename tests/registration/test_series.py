import numpy as np
import pytest
from scipy import ndimage
from truth import noiseless_views

import napari_maec as maec

SHAPE = (96, 104)


@pytest.fixture(scope="module")
def means():
    return noiseless_views(maec.simulate(SHAPE, photons=500))


def recorded(means, degrees, brightness=1.0, seed=0):
    turned = ndimage.rotate(means[1], degrees, reshape=False).clip(0)
    return np.random.default_rng(seed).poisson(brightness * np.array([means[0], turned]))


def warps(views, **settings):
    result = maec.estimate(list(np.moveaxis(views, -3, 0)), denoiser="none", lambda_alpha=50, **settings)
    return [(part.settings.shift, part.settings.warp) for part in result.parts]


@pytest.mark.parametrize("named", [{"channel_axis": 0}, {}])
def test_a_faint_first_channel_gets_the_warp_of_the_clear_one(means, named):
    faint, clear = recorded(means, 3, 0.004), recorded(means, 3, seed=1)
    alone = maec.align(clear).settings
    assert alone.registration == "affine"
    assert warps(np.array([faint, clear]), series_axes=0, **named) == [(alone.shift, alone.warp)] * 2


def test_a_time_point_keeps_the_last_warp_until_the_specimen_moves(means):
    views = np.array(
        [[recorded(means, degrees, seed=2 * t + c) for c in (0, 1)] for t, degrees in enumerate((3, 3, 5))]
    )
    found = warps(views, series_axes=(0, 1), channel_axis=1)
    assert found[:4] == [found[0]] * 4
    assert found[4] == found[5]
    sines = [abs(float(text.split()[5])) for _, text in found[::4]]
    np.testing.assert_allclose(np.degrees(np.arcsin(sines)), (3, 5), atol=0.15)


def test_a_channel_that_lies_elsewhere_is_named(means):
    views = np.array([recorded(means, 0), recorded(means, 3, 0.5, seed=1)])
    finding = maec.align([views[:, 0], views[:, 1]], series_axes=0, channel_axis=0).findings[0]
    assert finding.code == "misaligned"
    assert finding.message.startswith("Image [1]")
    assert "channel_axis" in finding.message


def test_the_channel_axis_must_be_a_series_axis(means):
    with pytest.raises(maec.InputError, match="not one of the series_axes"):
        warps(np.array([recorded(means, 0)] * 2), series_axes=0, channel_axis=1)


def test_a_blank_time_point_is_skipped_and_the_next_goes_on(means):
    views = np.array([recorded(means, 3), 0 * recorded(means, 3), recorded(means, 3, seed=1)])
    found = maec.align([views[:, 0], views[:, 1]], series_axes=0)
    assert found.findings[0].code == "skipped"
    assert isinstance(found.views[1], np.ndarray)
    assert np.isnan(found.views[1]).all(axis=(1, 2)).tolist() == [False, True, False]

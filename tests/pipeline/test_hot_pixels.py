"""A few very bright voxels decide nothing about the rest of the image."""

import dask.array
import numpy as np
import pytest
from scipy import ndimage
from truth import snr

import napari_maec as maec


def places(shape, count):
    return tuple(np.random.default_rng(0).integers(20, n - 20, count) for n in shape)


def heated(view, where, value):
    view = view.astype(np.uint16)
    view[where] = value
    return view


@pytest.mark.parametrize("value", [3000, 65535])
def test_hot_pixels_of_one_view_are_gone(embryo, clean, value):
    views = [heated(embryo.views[0], places(embryo.density.shape, 8), value), embryo.views[1]]
    result = maec.estimate(views)
    assert snr(clean.attenuation, result.attenuation) > 30
    assert snr(clean.density, result.density) > 30
    assert snr(clean.density, maec.estimate(views, mask_hot_pixels=False).density) < 15


def test_a_spike_in_every_view_stays_and_spoils_nothing_else(embryo, clean):
    where = places(embryo.density.shape, 3)
    result = maec.estimate([heated(view, where, 30000) for view in embryo.views])
    assert snr(clean.attenuation, result.attenuation) > 30
    assert np.all(result.density[where] >= 30000)
    rest = result.density.copy()
    rest[where] = clean.density[where]
    assert snr(clean.density, rest) > 30


@pytest.mark.parametrize("camera_axis", range(3))
def test_a_hot_pixel_is_a_line_through_a_stack(camera_axis):
    specimen = maec.simulate((40, 44, 48))
    line = tuple(slice(None) if axis == camera_axis else 17 for axis in range(3))
    views = [specimen.views[0], heated(specimen.views[1], line, 5000)]
    result = maec.estimate(views)
    assert snr(maec.estimate(specimen.views).density, result.density) > 30
    lazy = maec.estimate([dask.array.from_array(view, chunks=16) for view in views])
    np.testing.assert_array_equal(lazy.density, result.density)


def recording_of(embryo, density):
    depths = np.cumsum(embryo.attenuation, 0), np.cumsum(embryo.attenuation[::-1], 0)[::-1]
    return list(np.random.default_rng(1).poisson(density * np.exp(-np.array(depths))))


def test_a_specimen_of_single_voxels_is_not_left_out(embryo):
    points = 3000.0 * (np.random.default_rng(0).random(embryo.density.shape) < 0.03)
    views = recording_of(embryo, points)
    np.testing.assert_array_equal(maec.estimate(views).density, maec.estimate(views, mask_hot_pixels=False).density)


def test_beads_keep_their_light_and_leave_the_denoising_alone(embryo, clean):
    beads = np.zeros(embryo.density.shape)
    beads[places(beads.shape, 3)] = 3e5
    beads = ndimage.gaussian_filter(beads, 1.2)
    result = maec.estimate(recording_of(embryo, embryo.density + beads))
    assert result.converged
    assert result.settings.lambda_beta == pytest.approx(clean.settings.lambda_beta, rel=0.4)
    assert result.density[beads > 1000].sum() == pytest.approx((embryo.density + beads)[beads > 1000].sum(), rel=0.05)

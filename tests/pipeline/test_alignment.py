import re

import numpy as np
import pytest
from scipy import ndimage
from truth import noiseless_views, says, snr

import napari_maec as maec


def second_view(specimen, move):
    return np.random.default_rng(5).poisson(np.maximum(move(noiseless_views(specimen)[1]), 0))


def test_aligned_views_are_not_resampled(clean):
    assert clean.settings.shift == (0, 0)


@pytest.mark.parametrize("shift", [(1.0, 0.0), (0.5, -0.3), (-7.4, 9.6)])
def test_a_shift_is_found_and_undone(embryo, clean, shift):
    result = maec.estimate([embryo.views[0], second_view(embryo, lambda view: ndimage.shift(view, shift))])
    np.testing.assert_allclose(result.settings.shift, shift, atol=0.1)
    assert snr(embryo.attenuation, result.attenuation) > snr(embryo.attenuation, clean.attenuation) - 1.5
    assert result.warnings == ()


def test_resampled_edges_of_a_bright_specimen_are_not_taken_for_attenuation():
    specimen = maec.simulate((128, 120), photons=10_000)
    result = maec.estimate([specimen.views[0], second_view(specimen, lambda view: ndimage.shift(view, (0.4, 0.3)))])
    assert snr(specimen.attenuation, result.attenuation) > 15


def test_flip_undoes_a_mirror(embryo, clean):
    result = maec.estimate([embryo.views[0], embryo.views[1][::-1]], flip=0)
    np.testing.assert_array_equal(result.density, clean.density)


@pytest.mark.parametrize("reshape", [lambda view: view[5:, 3:-4], lambda view: np.pad(view, ((9, 2), (0, 14)))])
def test_views_of_unequal_shape_are_placed_on_the_first(embryo, reshape):
    result = maec.estimate([embryo.views[0], reshape(embryo.views[1])])
    assert snr(embryo.density, result.density) > 19


def test_a_transform_found_elsewhere(embryo):
    cosine, sine = np.cos(0.15), np.sin(0.15)
    matrix = np.array([[cosine, -sine, 10], [sine, cosine, -9], [0, 0, 1]])
    turned = second_view(embryo, lambda view: ndimage.affine_transform(view, matrix))
    result = maec.estimate([embryo.views[0], turned], transform=matrix)
    assert snr(embryo.density, result.density) > 18.5
    assert result.warnings == ()


def test_the_light_axis_is_found(embryo, clean):
    result = maec.estimate([view.T for view in embryo.views], axis="auto")
    assert result.settings.axis == 1
    np.testing.assert_allclose(result.attenuation, clean.attenuation.T, atol=1e-5)


@pytest.fixture(params=[((128, 120), "embryo"), ((128, 120), "tissue"), ((36, 44, 48), "embryo")], scope="module")
def views(request):
    shape, specimen = request.param
    return maec.simulate(shape, specimen=specimen, seed=3).views


@pytest.mark.parametrize("axis", [0, 1])
def test_a_mirrored_view_is_named(views, axis):
    assert says(maec.estimate([views[0], np.flip(views[1], axis)]), "mirrored", f"Set flip to {axis}.")


@pytest.mark.parametrize("degrees", [4, 20])
def test_a_rotation_is_named_if_only_a_shift_is_sought(views, degrees):
    turned = ndimage.rotate(views[1], degrees, reshape=False, order=0, mode="mirror")
    result = maec.estimate([views[0], turned], registration="shift")
    assert says(result, "not aligned", "is turned", "Set registration to auto")
    assert float(re.search(r"turned ([\d.]+)°", result.warnings[0])[1]) == pytest.approx(degrees, abs=0.6)


def test_swapped_views_are_named(views):
    assert says(maec.estimate(views[::-1]), "swapped")


def test_the_wrong_axis_is_named(views):
    assert says(maec.estimate(views, axis=1), "light axis seems wrong", "Set axis to 0")


def test_a_shift_is_named_when_registration_is_off(views):
    assert says(maec.estimate([views[0], np.roll(views[1], 1, 0)], register=False), "shifted by", "Turn register on")

"""A deconvolved result on a grid of its own: saved, pictured and measured."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import napari_maec as maec
from napari_maec.io.section import section_of
from napari_maec.measuring.solved_image import request_of, solved_images


@pytest.fixture(scope="module")
def made():
    return maec.simulate_turned((48, 24, 48), photons=1000, turbidity=0.5)


@pytest.fixture(scope="module")
def result(made):
    return maec.estimate(made.views, denoiser="none")


def test_it_is_saved_whole_with_its_picture_and_methods(tmp_path, made, result, caplog):
    maec.io.save_result(result, tmp_path, made.views, unit="µm")
    loaded = maec.io.load_result(tmp_path)
    assert "could not be made" not in caplog.text
    assert loaded.spacing == maec.io.read(tmp_path / "density.ome.tif").spacing == (1, 1, 1)
    np.testing.assert_array_equal(loaded.matrices, result.matrices)
    np.testing.assert_array_equal(loaded.emission_attenuation, result.emission_attenuation)
    for words in ("0°, 90°, 180°, 270°", "deconvolution", "standard deviations are (2.4, 0.85, 0.85) µm."):
        assert words in (tmp_path / "methods.txt").read_text("utf-8")


def test_the_methods_name_the_denoising_that_was_done(tmp_path, made, result):
    asked = result.settings.replace(denoiser="nonlocal", lambda_beta=0.02)
    maec.io.save_result(replace(result, settings=asked), tmp_path, made.views)
    assert "regularised by total variation (λβ = 0.02)" in (tmp_path / "methods.txt").read_text("utf-8")


def test_the_fit_that_is_drawn_lies_on_the_views(made, result):
    section = section_of(next(solved_images(result, request_of(result, made.views))), ["density"], "zyx", "zyx")
    seen = np.isfinite(section.views)
    assert section.axes == ("z", "x")
    assert np.linalg.norm((section.fits - section.views)[seen]) < 0.15 * np.linalg.norm(section.views[seen])


def test_labels_on_view_1_are_measured_where_they_lie(made, result):
    labels = np.zeros(made.views[0].shape, np.uint8)
    labels[3:6, 8:16, 18:30], labels[7:10, 8:16, 20:28] = 1, 2
    table = maec.measure(result, made.views, labels)
    centres = np.c_[ndimage.center_of_mass(labels > 0, labels, (1, 2)), (1, 1)] @ result.matrices[0].T
    np.testing.assert_allclose(np.c_[table["z"], table["y"], table["x"]], centres[:, :3], atol=0.5)
    np.testing.assert_allclose(table["view_1"], ndimage.mean(made.views[0].data, labels, (1, 2)), rtol=0.03)
    placed = ndimage.affine_transform(labels, np.linalg.inv(result.matrices[0]), 0, result.density.shape, order=0)
    np.testing.assert_allclose(table["corrected"], ndimage.mean(result.density, placed, (1, 2)), rtol=1e-4)
    assert table["depth"][0] < table["depth"][1]

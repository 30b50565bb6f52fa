"""What was saved comes back."""

from dataclasses import replace

import numpy as np
import pytest

import napari_maec as maec
from napari_maec.pipeline.result import images_of


def round_trip(result, views, folder, **options):
    maec.io.save_result(result, folder, views, **options)
    return maec.io.load_result(folder)


@pytest.mark.parametrize("format", ["tiff", "zarr"])
def test_a_result_comes_back_with_its_findings(tmp_path, format):
    views = maec.simulate((48, 56)).views[::-1]
    result = maec.estimate(views)
    loaded = round_trip(result, views, tmp_path / "out", format=format, diagnostics=True)
    assert result.findings[0].fix
    for name in ("findings", "warnings", "settings", "explained", "converged"):
        assert getattr(loaded, name) == getattr(result, name)
    for name, image in images_of(result).items():
        np.testing.assert_array_equal(getattr(loaded, name), image)


def test_a_series_keeps_its_order_of_axes_and_its_parts(tmp_path):
    made = [maec.simulate((32, 1, 36), seed=seed).views for seed in (0, 1)]
    views = [np.stack([each[side] for each in made], axis=1) for side in (0, 1)]
    result = maec.estimate(views, series_axes=1)
    loaded = round_trip(result, views, tmp_path / "out")
    np.testing.assert_array_equal(loaded.density, result.density)
    assert [(p.index, p.settings, p.explained, p.findings) for p in loaded.parts] == [
        (p.index, p.settings, p.explained, p.findings) for p in result.parts
    ]
    assert loaded.misfit is None


def test_four_views_come_back_and_can_be_saved_again(tmp_path):
    made = maec.simulate_spim((12, 20, 20))
    views, result = [view for sheet in made.views for view in sheet], maec.estimate_spim(made.views)
    again = round_trip(round_trip(result, views, tmp_path / "first"), views, tmp_path / "second", format="zarr")
    assert isinstance(again, maec.SpimResult)
    np.testing.assert_array_equal(again.emission_attenuation, result.emission_attenuation)


def test_a_result_on_a_grid_of_its_own_comes_back(tmp_path):
    made = maec.simulate((8, 24, 24), axis=2, spacing=(2, 1, 1))
    views = [maec.View(view, illumination=way) for view, way in zip(made.views, ("+x", "-x"), strict=True)]
    plain, rng = maec.estimate(views, spacing=(2, 1, 1)), np.random.default_rng(0)
    names = [*images_of(plain), "emission_attenuation", "emission_scattering", "correction_error"]
    images = {name: rng.random((16, 24, 26), np.float32) for name in names}
    matrices = (np.diag([2.0, 1, 1, 1]), np.r_[rng.random((3, 4)), [[0, 0, 0, 1]]])
    result = replace(plain, **images, spacing=(1.0, 1.0, 1.0), matrices=matrices, _model=None)
    loaded = round_trip(result, views, tmp_path, voxel_size=(0.4, 0.2, 0.2), diagnostics=True)
    assert (type(loaded), loaded.spacing, loaded.settings) == (maec.Result, result.spacing, result.settings)
    np.testing.assert_array_equal(loaded.matrices, matrices)
    for name, image in images.items():
        np.testing.assert_array_equal(getattr(loaded, name), image)
    assert maec.io.read(tmp_path / "density.ome.tif").spacing == pytest.approx((0.2, 0.2, 0.2))
    assert (tmp_path / "summary.png").exists()


def test_a_folder_without_a_whole_result_is_refused(tmp_path):
    with pytest.raises(maec.InputError, match="holds no result"):
        maec.io.load_result(tmp_path)
    views = maec.simulate((24, 24)).views
    round_trip(maec.estimate(views), views, tmp_path / "out")
    (tmp_path / "out" / "attenuation.ome.tif").unlink()
    with pytest.raises(maec.InputError, match="not whole"):
        maec.io.load_result(tmp_path / "out")

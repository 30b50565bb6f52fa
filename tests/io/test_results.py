import threading
import tomllib
from dataclasses import replace

import dask.array as da
import imageio.v3 as iio
import matplotlib
import numpy as np
import pytest
import tifffile
import zarr
from ome_zarr_models.v05.image import Image as ValidImage

import napari_maec as maec
from napari_maec import io
from napari_maec.io.section import section_of
from napari_maec.measuring.solved_image import request_of, solved_images


@pytest.fixture(scope="module")
def views():
    return maec.simulate((12, 40, 32), axis=1, spacing=(2000, 500, 500)).views


@pytest.fixture(scope="module")
def result(views):
    return maec.estimate(views, axis=1, spacing=(2000, 500, 500))


def report(folder):
    return tomllib.loads((folder / "settings.toml").read_text("utf-8"))["report"]


def test_other_readers_accept_a_result(tmp_path, result, views):
    steps = []
    io.save_result(result, tmp_path / "tiff", views, unit="nm", diagnostics=True, progress=steps.append)
    for name in ("attenuation", "density", "misfit", "standard_error"):
        np.testing.assert_array_equal(tifffile.imread(tmp_path / "tiff" / f"{name}.ome.tif"), getattr(result, name))
    attenuation = io.read(tmp_path / "tiff" / "attenuation.ome.tif")
    assert (attenuation.spacing, attenuation.value_unit) == (pytest.approx((2, 0.5, 0.5)), "1/nm")
    assert iio.imread(tmp_path / "tiff" / "summary.png").std() > 10
    assert io.load_settings(tmp_path / "tiff" / "settings.toml") == result.settings
    fractions = [step.fraction for step in steps]
    assert (fractions, fractions[-1]) == (sorted(fractions), 1)

    io.save_result(result, tmp_path / "zarr", views, format="zarr")
    group = zarr.open_group(tmp_path / "zarr" / "density.ome.zarr", mode="r")
    assert [axis.unit for axis in ValidImage.from_zarr(group).ome_attributes.multiscales[0].axes] == [None] * 3
    np.testing.assert_array_equal(group["0"], result.density)


def test_the_summary_shows_the_middle_plane_along_the_light(result, views):
    (image,) = solved_images(result, request_of(result, views))
    section = section_of(image, ("attenuation", "density"), "zyx", "zyx")
    assert (section.axes, section.place, section.light) == (("y", "x"), {"z": 6}, {"attenuation": 0})
    np.testing.assert_array_equal(section.images["density"], result.density[6])
    np.testing.assert_array_equal(section.views[0], views[0][6])


def test_the_fit_that_is_drawn_has_the_blur_of_a_hazy_specimen():
    views = maec.simulate((128, 128), photons=2000, turbidity=2).views
    result = maec.estimate(views, denoiser="none")
    (image,) = solved_images(result, request_of(result, views))
    section = section_of(image, ("attenuation", "scattering", "density"), "yx", "yx")
    dimmed_only = replace(result._model, hazy_views=None).compare(views, np.s_[0:128, 0:128]).fits
    assert np.linalg.norm(section.fits - views) < 0.7 * np.linalg.norm(dimmed_only - views)
    np.testing.assert_array_equal(section.images["scattering"], result.scattering)


@pytest.mark.parametrize(
    "step", ["summary.write_summary", "record.methods_paragraph", "record.optical_depth", "record.full_report"]
)
def test_no_picture_or_report_costs_the_result(tmp_path, result, views, monkeypatch, caplog, step):
    monkeypatch.setattr(f"napari_maec.io.{step}", lambda *_: 1 / 0)
    io.save_result(result, tmp_path, views)
    np.testing.assert_array_equal(io.load_result(tmp_path).density, result.density)
    assert "could not be made (ZeroDivisionError" in caplog.text


def test_a_series_whose_first_image_is_blank_is_pictured(tmp_path, caplog):
    views = [np.array([0 * view, view]) for view in maec.simulate((48, 64), axis=1).views]
    io.save_result(maec.estimate(views, series_axes=0, axis="auto"), tmp_path, views)
    assert (tmp_path / "summary.png").exists()
    assert "could not be made" not in caplog.text


def test_the_methods_and_the_figures_are_those_of_the_run(tmp_path):
    made = maec.simulate((48, 64))
    views = [2 * view + 100 for view in made.views]
    result = maec.estimate(views, offset=100, gain=2, lambda_alpha=37, denoiser="none")
    io.save_result(replace(result, correction_error=np.full((48, 64), 0.032)), tmp_path / "found", views)
    text = (tmp_path / "found" / "methods.txt").read_text("utf-8")
    for words in ("2 views", "offset 100, gain 2", "λα = 37", "No denoiser", "good to 4 %"):
        assert words in text
    assert report(tmp_path / "found")["optical_depth"] == pytest.approx(made.attenuation.sum(axis=0).max(), rel=0.15)
    assert not list(tmp_path.glob("found/scattering*"))

    io.save_result(maec.correct_density(views, made.attenuation, offset=100, gain=2), tmp_path / "known", views)
    assert "a known map was given" in (tmp_path / "known" / "methods.txt").read_text("utf-8")
    assert report(tmp_path / "known")["verdict"].startswith("A known attenuation")
    assert io.load_result(tmp_path / "known").known == "attenuation"


def test_warnings_stay_text(tmp_path, result, views):
    awkward = ('$\\frac{1$ "胚" \x1b[31m\n[report]', *(f"Number {number}." for number in range(12)))
    with matplotlib.rc_context({"text.usetex": True}):
        io.save_result(replace(result, warnings=awkward), tmp_path, views, unit="$^$")
    assert tuple(report(tmp_path)["warnings"]) == awkward


@pytest.mark.parametrize(("shape", "axis"), [((200,), 0), ((1, 200), 1), ((40, 1, 30), 0), ((3, 2000), 1)])
def test_profiles_and_thin_images(tmp_path, shape, axis):
    views = maec.simulate(shape, axis=axis, specimen="tissue").views
    result = maec.estimate(views, axis=axis, lambda_alpha=30)
    io.save_result(result, tmp_path, views)
    np.testing.assert_array_equal(io.read(tmp_path / "density.ome.tif").data, result.density.squeeze())


def test_a_series_keeps_its_axis_and_reports_each_image(tmp_path):
    views = np.stack([maec.simulate((32, 40), seed=seed).views for seed in (0, 1)], axis=2)
    result = maec.estimate(list(views), series_axes=1)
    io.save_result(result, tmp_path, list(views))
    density = io.read(tmp_path / "density.ome.tif")
    assert density.axes == ("t", "y", "x")
    np.testing.assert_array_equal(density.data, result.density.swapaxes(0, 1))
    assert [part["lambda_alpha"] for part in report(tmp_path)["parts"]] == [
        part.settings.lambda_alpha for part in result.parts
    ]
    again = maec.estimate(list(views), settings=io.load_settings(tmp_path / "settings.toml"))
    np.testing.assert_array_equal(again.density, result.density)


def test_a_lazy_block_that_does_not_converge_is_on_record(tmp_path, result, views):
    lazy = [da.from_array(view) for view in views]
    hurried = maec.correct_density(lazy, result.attenuation, settings=result.settings, max_iterations=1)
    io.save_result(hurried, tmp_path, lazy)
    assert not report(tmp_path)["converged"]
    assert "has not converged" in report(tmp_path)["warnings"][-1]


def test_a_cancelled_save_leaves_nothing(tmp_path, result, views):
    cancel = threading.Event()

    def stop_at_the_density(progress):
        if "density" in progress.stage:
            cancel.set()

    with pytest.raises(maec.Cancelled):
        io.save_result(result, tmp_path / "out", views, progress=stop_at_the_density, cancel=cancel)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("options", [{"format": "png"}, {"axes": "yx"}, {"voxel_size": (1, 1)}])
def test_metadata_that_does_not_fit_is_refused(tmp_path, result, views, options):
    with pytest.raises(maec.InputError):
        io.save_result(result, tmp_path / "out", views, **options)
    assert list(tmp_path.iterdir()) == []

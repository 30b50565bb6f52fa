"""The layers that people have."""

import dask.array as da
import numpy as np
import pytest

import napari_maec as maec


def test_results_overlay_their_inputs_and_count_per_micrometre(viewer, dock, specimen, finish):
    placement = {"scale": (400, 250), "translate": (7, -3), "rotate": 20, "units": "nm", "axis_labels": ("y", "x")}
    views = [viewer.add_image(view, **placement) for view in specimen.views]
    assert finish(dock()).settings.spacing == (0.4, 0.25)
    layer = viewer.layers["attenuation"]
    np.testing.assert_allclose(layer.data_to_world((5, 9)), views[0].data_to_world((5, 9)))
    assert (layer.units, layer.axis_labels) == (views[0].units, ("y", "x"))
    assert layer.metadata["value_unit"] == "1/µm"


@pytest.mark.filterwarnings("ignore:Inconsistent units")  # between the edits of the two layers
def test_a_voxel_size_that_is_partly_unknown_is_not_used(viewer, widget):
    for layer in viewer.layers:
        layer.axis_labels, layer.scale, layer.units = ("z", "x"), (1, 0.2), ("pixel", "µm")
    assert widget.form.settings().spacing is None
    assert widget.form.letters == "zx"


def test_a_binned_attenuation_fills_in_over_the_whole_field(viewer, widget, endless):
    widget.set(binning=4)
    endless(widget)
    (filling,) = widget.runs.layers.unfinished
    np.testing.assert_allclose(filling.data_to_world((-0.5, 19.5)), (-0.5, 79.5))


def test_a_manual_alignment_is_used(viewer, dock, specimen, finish):
    viewer.add_image(specimen.views[0])
    viewer.add_image(specimen.views[1].T, affine=[[0, 1, 0], [1, 0, 0], [0, 0, 1]])
    result = finish(dock())
    assert result.settings.transform is not None
    assert result.explained > 0.9


def test_a_level_of_lazy_pyramids(viewer, dock, specimen, finish):
    for view in specimen.views:
        viewer.add_image([da.from_array(view.repeat(2, 0).repeat(2, 1)), da.from_array(view, 32)], multiscale=True)
    widget = dock()
    assert widget.form.level.currentText() == "level 0: 128 × 160"
    widget.form.level.setCurrentIndex(1)
    finish(widget)
    layer = viewer.layers["density"]
    assert isinstance(layer.data, np.ndarray)
    np.testing.assert_array_equal(layer.data, maec.estimate(specimen.views, spacing=(2, 2)).density)
    np.testing.assert_allclose(layer.data_to_world((-0.5, 79.5)), (-0.5, 159.5))


def test_time_points_are_solved_one_by_one(viewer, dock, finish):
    times = [maec.simulate((48, 56), seed=seed).views for seed in (0, 1)]
    for view in np.moveaxis(times, 1, 0):
        viewer.add_image(view, axis_labels=("t", "y", "x"))
    widget = dock()
    finish(widget)
    np.testing.assert_array_equal(viewer.layers["density"].data[1], maec.estimate(times[1]).density)
    viewer.dims.set_current_step(0, 1)
    viewer.cursor.position = (1.0, 20.0, 30.0)
    widget.preview.box.setChecked(True)
    widget.wait()
    np.testing.assert_allclose(widget.trust.profile.curves[0].values, times[1][0][:, 30], atol=1e-3)
    assert viewer.layers["preview"].translate[0] == 1


def test_a_job_too_large_for_memory_streams_to_zarr(viewer, dock, finish, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_maec.pipeline.loading._RESULT_BYTES", 10**12)
    views = maec.simulate((600, 130)).views
    for view in views:
        viewer.add_image(view[None], scale=(1, 0.5, 0.5), units="µm", axis_labels=("t", "y", "x"))
    widget, quick = dock(), {"lambda_alpha": 100, "view_ratio": 1, "binning": 8, "denoiser": "none", "register": False}
    widget.form.stream_folder.value = tmp_path
    finish(widget, **quick)
    (folder,), layer = tmp_path.iterdir(), viewer.layers["density"]
    assert str(folder) in widget.status.label.text()
    assert maec.io.read(folder / "density.ome.zarr").spacing == (0.5, 0.5)
    finest = layer.data[0]
    assert layer.multiscale
    assert isinstance(finest, da.Array)
    np.testing.assert_allclose(finest[0], maec.estimate(views, spacing=(0.5, 0.5), **quick).density, rtol=1e-5)
    widget.comparing.boxes["misfit"].setChecked(True)
    assert "Run again" in widget.status.label.text()
    assert len(finish(widget).density.shape) == viewer.layers["misfit"].ndim


def test_the_reader_brings_voxel_size_and_channels(viewer, tmp_path):
    data = np.random.default_rng(0).random((2, 5, 20, 30), np.float32)
    maec.io.write_ome_tiff(tmp_path / "a.ome.tif", data, "czyx", (2, 0.5, 0.25), channel_names=("up", "down"))
    layers = viewer.open(tmp_path / "a.ome.tif", plugin="napari-maec")
    assert [layer.name for layer in layers] == ["a.ome.tif, up", "a.ome.tif, down"]
    assert (layers[1].scale.tolist(), str(layers[1].units[0])) == ([2, 0.5, 0.25], "micrometer")
    np.testing.assert_array_equal(layers[1].data, data[1])


@pytest.mark.parametrize(("sample", "count"), [("pair_2d", 2), ("hazy_pair", 2), ("pair_3d", 2), ("light_sheet", 4)])
def test_samples_are_in_the_order_that_the_widgets_name(viewer, dock, sample, count):
    layers = viewer.open_sample("napari-maec", sample)
    views = dock().form.views
    assert views.layers == layers
    for row, layer in zip(views.rows, layers, strict=True):
        sides = [row.light.currentText(), row.gaze.currentText()][: count // 2]
        assert sides == layer.name.removesuffix(" (simulated)").split(", ")


def test_the_simulator_shows_what_fewer_photons_cost(viewer, dock):
    panel, simulator, errors = dock(), dock("Simulator"), []
    for photons in ("1e3", "5"):
        simulator.photons.value = photons
        simulator.run()
        simulator.wait()
        true, found = (viewer.layers[f"{kind} density (simulated)"].data for kind in ("true", "recovered"))
        errors.append(np.linalg.norm(found - true) / np.linalg.norm(true))
        assert f"density is off by {errors[-1]:.0%}" in simulator.outcome.text()
    assert errors[1] > 2 * errors[0]
    assert [layer.name for layer in panel.form.views.layers] == ["top (simulated)", "bottom (simulated)"]
    simulator.photons.value, simulator.turbidity.value, simulator.refraction.value = "1000", "1.5", "0.002"
    simulator.run()
    simulator.wait()
    expected = maec.simulate((256, 256), photons=1000, optical_depth=2.5, turbidity=1.5, refraction=0.002)
    np.testing.assert_array_equal(viewer.layers["top (simulated)"].data, expected.views[0])
    assert viewer.layers["recovered scattering (simulated)"].data.any()
    simulator.photons.value = "many"
    simulator.run()
    assert "Give a number" in simulator.error


@pytest.mark.filterwarnings("ignore:Inconsistent units")
def test_a_voxel_size_on_one_view_alone_is_not_taken_for_an_alignment(viewer, widget):
    viewer.layers["top"].scale, viewer.layers["top"].units = (0.5, 0.5), ("µm", "µm")
    widget.run()
    assert "“top” has a voxel size, and “bottom” has none" in widget.error


def test_an_updated_result_is_not_hidden_by_views_opened_since(viewer, widget, specimen, finish):
    finish(widget)
    viewer.add_image(specimen.density, name="bystander")
    finish(widget)
    assert [layer.name for layer in viewer.layers][-2:] == ["attenuation", "density"]

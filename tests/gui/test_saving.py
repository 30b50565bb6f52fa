import shlex

import numpy as np
import pytest
import tifffile

import napari_maec as maec
from napari_maec.cli import main


@pytest.fixture
def assert_copies_agree(viewer, finish, qapp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def check(widget, **settings):
        shown = finish(widget, **settings)
        widget.saving.copy_python_call()
        console = {"viewer": viewer}
        exec(qapp.clipboard().text(), console)
        widget.saving.copy_command()
        program, *arguments = shlex.split(qapp.clipboard().text())
        assert (program, widget.status.label.text()) == ("napari-maec", "Copied.")
        assert main(arguments) == 0
        for name in ("emission_attenuation" if len(widget.form.views.rows) == 4 else "attenuation", "density"):
            np.testing.assert_array_equal(getattr(console["result"], name), getattr(shown, name))
            written = maec.io.read(tmp_path / "results" / f"{name}.ome.tif").data
            np.testing.assert_array_equal(written, getattr(shown, name))

    return check


def test_widget_call_and_command_agree_on_awkward_names(viewer, dock, specimen, tmp_path, assert_copies_agree):
    for view, name in zip(specimen.views, ("it's $top", "bottom; µ"), strict=True):
        tifffile.imwrite(tmp_path / f"{name}.tif", view + 9)
        viewer.open(tmp_path / f"{name}.tif", plugin="napari", scale=(0.3, 0.2), name=f'"{name}\\')
    assert_copies_agree(
        dock(), offset=(9, 9), register=False, lambda_beta=1e-6, saturation=(np.inf, 500), denoiser="tv"
    )


def test_they_agree_on_four_views_in_channels(viewer, dock, tmp_path, assert_copies_agree):
    for sheet, cameras in enumerate(maec.simulate_spim((16, 24, 24)).views):
        maec.io.write_ome_tiff(tmp_path / f"{sheet}.ome.tif", np.array(cameras), "czyx", (2, 0.5, 0.5))
        viewer.open(tmp_path / f"{sheet}.ome.tif", plugin="napari-maec")
    assert_copies_agree(dock("Four-view light sheet"), preset="published", binning=2)


def test_they_agree_on_a_series_with_a_known_attenuation(viewer, dock, specimen, tmp_path, assert_copies_agree):
    for name, image in (("view", np.array([specimen.views[0]] * 2)), ("known", specimen.attenuation)):
        tifffile.imwrite(tmp_path / f"{name}.tif", image)
        viewer.open(tmp_path / f"{name}.tif", plugin="napari")
    widget = dock()
    widget.form.known_kind.setCurrentText("attenuation")
    widget.form.views.rows[1].chooser.layer, widget.form.known.layer = None, viewer.layers["known"]
    assert_copies_agree(widget, series_axes=0)


def test_a_command_for_layers_without_files_says_what_to_save(viewer, widget, specimen, qapp):
    widget.form.known_kind.setCurrentText("density")
    widget.form.known.layer = viewer.add_image(specimen.density, name="dye")
    widget.saving.copy_command()
    assert qapp.clipboard().text().startswith("napari-maec fit view_1.tif view_2.tif --density=known_density.tif")
    assert "“top” as view_1.tif" in widget.status.label.text()


def test_a_saved_result_holds_the_images_and_settings_that_repeat_it(viewer, widget, finish, tmp_path):
    result = finish(widget)
    widget.save(tmp_path)
    widget.wait()
    np.testing.assert_array_equal(maec.io.read(tmp_path / "density.ome.tif").data, result.density)
    widget.save(tmp_path)
    widget.wait()
    assert "overwrite" in widget.error
    widget.saving.load_settings(tmp_path / "settings.toml")
    assert widget.form.settings().model_dump() == result.settings.model_dump()
    assert all(name in widget.status.label.text() for name in ("λα", "λβ", "γ"))
    np.testing.assert_array_equal(finish(widget).density, result.density)
    widget.saving.load_settings(tmp_path / "settings.toml")
    widget.status.offer_button.click()
    assert (widget.form.settings().lambda_alpha, widget.form.settings().gamma) == ("auto", "auto")


def test_settings_go_through_the_command_lines_file(widget, tmp_path):
    values = {"axis": 1, "offset": (100, 101.5), "gamma": 1e-6, "flip": 0, "saturation": None, "denoiser": "none"}
    widget.set(**values)
    widget.saving.save_settings(tmp_path / "mine.toml")
    assert maec.io.load_settings(tmp_path / "mine.toml").model_dump() == maec.Settings(**values).model_dump()
    (tmp_path / "bad.toml").write_text("gian = 2")
    widget.saving.load_settings(tmp_path / "bad.toml")
    assert "Did you mean gain?" in widget.error


def test_loaded_settings_do_not_overrule_another_recording_in_silence(viewer, dock, specimen, finish, tmp_path):
    for view in specimen.views:
        viewer.add_image(view, scale=(2000, 2000), units="nm")
    maec.io.save_settings(maec.Settings(spacing=(0.5, 0.25), view_ratio=1), tmp_path / "tuned.toml")
    widget = dock()
    widget.saving.load_settings(tmp_path / "tuned.toml")
    assert "fix “View ratio”" in widget.status.label.text()
    finish(widget)
    assert "the layer's own is 2 × 2 µm" in widget.status.label.text()


@pytest.mark.parametrize(
    ("typed", "saved", "unit"),
    [({}, (None, 0.25), "1/voxel"), ({"spacing": (2, 0.25)}, (2, 0.25), "1/µm")],
)
def test_a_voxel_size_that_is_partly_known_is_saved(viewer, dock, specimen, finish, tmp_path, typed, saved, unit):
    for view in specimen.views:
        viewer.add_image(view, scale=(1, 0.25), units=("pixel", "µm"))
    finish(widget := dock(), **typed)
    assert widget.status.label.text() == "Done."
    widget.save(tmp_path)
    widget.wait()
    written = maec.io.read(tmp_path / "attenuation.ome.tif")
    assert (written.spacing, written.value_unit) == (saved, unit)

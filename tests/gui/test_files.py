"""Files in and out: the reader, the writer, the dialog for saving, and saved results."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication

import napari_maec as maec
from napari_maec.cli import main

RELEASED = sorted(path.parent for path in Path(__file__).resolve().parents[1].glob("released/*/*/settings.toml"))


@pytest.fixture
def answer(qtbot):
    """Presses Save result, and lets a function fill in the dialog."""

    def press(widget, fill_in):
        def in_the_dialog():
            dialog = QApplication.activeModalWidget()
            try:
                fill_in(dialog)
            finally:
                if dialog.isVisible():
                    dialog.reject()

        QTimer.singleShot(0, in_the_dialog)
        widget.saving.save_button.click()
        widget.wait()

    return press


def test_save_proposes_a_name_remembers_the_place_and_enter_never_replaces(
    viewer, dock, specimen, finish, answer, qtbot, tmp_path
):
    for view, name in zip(specimen.views, ("fish.ome.tif", "other.ome.tif"), strict=True):
        tifffile.imwrite(tmp_path / name, view)
        viewer.open(tmp_path / name, plugin="napari")
    first, proposed = finish(widget := dock()), []

    def enter(dialog, name=None, place=None):
        proposed.append(dialog.folder)
        if name:
            qtbot.keyClicks(dialog.name, name)
        if place:
            dialog.place.setText(str(place))
        qtbot.keyClick(dialog.name, Qt.Key.Key_Return)

    def replace(dialog):
        dialog.name.setText("mine")
        dialog.replace_button.click()

    mine = tmp_path / "elsewhere" / "mine"
    answer(widget, lambda dialog: enter(dialog, "mine", mine.parent))
    second = finish(widget, denoiser="none")
    answer(widget, lambda dialog: enter(dialog, "mine"))
    assert proposed == [tmp_path / "fish_corrected", mine.parent / "fish_corrected"]
    np.testing.assert_array_equal(maec.io.load_result(mine).density, first.density)
    answer(widget, replace)
    np.testing.assert_array_equal(maec.io.load_result(mine).density, second.density)
    (tmp_path / "frog").mkdir()
    for view, name in zip(specimen.views, ("frog.tif", "other.tif"), strict=True):
        tifffile.imwrite(tmp_path / "frog" / name, view)
    widget.open(tmp_path / "frog" / "frog.tif", tmp_path / "frog" / "other.tif")
    widget.wait()
    finish(widget)
    answer(widget, lambda dialog: proposed.append(dialog.folder))
    assert proposed[-1] == tmp_path / "frog" / "frog_corrected"  # and not beside the fish


def test_a_saved_result_comes_back_as_it_was(viewer, dock, two_files, finish, said, tmp_path):
    def looks():
        results = [layer for layer in viewer.layers if "attenuation" in layer.name or "density" in layer.name]
        return [(each.colormap.name, each.blending, each.contrast_limits, each.scale.tolist()) for each in results]

    widget = dock()
    widget.open(tmp_path / "bottom.tif", tmp_path / "top.tif")
    widget.wait()
    result, before, codes = finish(widget, denoiser="none"), looks(), said(widget).keys()
    widget.save(tmp_path / "saved")
    widget.wait()
    viewer.layers.clear()
    widget.reset()
    viewer.open(tmp_path / "saved", plugin="napari-maec")
    widget.wait()
    assert (looks(), said(widget).keys()) == (before, codes)
    assert (widget.form.settings().denoiser, widget.form.views.layers) == ("none", [None, None])
    np.testing.assert_array_equal(viewer.layers["density (RFP)"].data, result.density[1])
    assert all(name in (tmp_path / "saved" / "settings.toml").read_text() for name in ("top.tif", "bottom.tif"))
    views = np.array(two_files[1].views)
    viewer.layers.selection.active = viewer.layers["density (RFP)"]
    viewer.cursor.position = (5.0, 12.5)
    widget.comparing.before.click()
    widget.wait()
    np.testing.assert_allclose(viewer.layers["plain mean (RFP)"].data, views.mean(axis=0), atol=0.5)
    np.testing.assert_allclose(widget.trust.profile.curves[1].values, views[1][:, 25], atol=0.5)
    widget.open(tmp_path / "top.tif", tmp_path / "bottom.tif")
    widget.wait()
    widget.saving.load_settings(tmp_path / "saved" / "settings.toml")
    np.testing.assert_array_equal(finish(widget).density, result.density)


def test_a_reopened_result_leaves_nothing_to_the_next_specimen(viewer, dock, widget, finish, specimen, tmp_path):
    finish(widget)
    widget.save(tmp_path)
    widget.wait()
    viewer.layers.clear()
    widget.open(tmp_path)
    widget.wait()
    assert ("not files" in widget.trust.fit.text(), widget.comparing.before.isEnabled()) == (True, False)
    viewer.add_image(specimen.views[0] + 50)
    viewer.add_image(specimen.views[1][:, ::-1] + 50)
    widget.status.main_button.click()
    widget.wait()
    assert (widget.result.settings.flip, widget.report.verdict.level) == ((1,), "good")
    assert viewer.layers["density 2"].data is widget.result.density


def test_the_commands_result_reopens_with_its_views(viewer, dock, specimen, tmp_path):
    paths = [tmp_path / "a.tif", tmp_path / "b.tif"]
    for path, view in zip(paths, specimen.views, strict=True):
        tifffile.imwrite(path, view)
    assert main(["estimate", *map(str, paths), "-o", str(tmp_path / "out")]) == 0
    widget = dock()
    widget.open(tmp_path / "out")
    widget.wait()
    np.testing.assert_allclose(widget.trust.profile.curves[1].values, specimen.views[1][:, 39])
    viewer.layers.clear()
    tifffile.imwrite(paths[1], specimen.views[1] + 1)
    widget.open(tmp_path / "out")
    widget.wait()
    assert "moved or changed" in widget.trust.fit.text()


def test_the_form_words_the_axes_of_a_saved_stack(viewer, dock, tmp_path):
    views = maec.simulate((6, 30, 32), axis=1).views
    maec.io.save_result(maec.estimate(views, axis=1, denoiser="none", preset="published"), tmp_path / "saved", views)
    widget = dock()
    widget.open(tmp_path / "saved")
    widget.wait()
    assert [row.light.currentText() for row in widget.form.views.rows] == ["top", "bottom"]


@pytest.mark.parametrize("folder", RELEASED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_result_of_an_earlier_release_opens(viewer, dock, folder):
    viewer.open(folder, plugin="napari-maec")
    widget, saved = dock(), maec.io.load_result(folder)
    widget.wait()
    np.testing.assert_array_equal(viewer.layers["density"].data, saved.density)
    assert viewer.layers["attenuation"].colormap.name == "inferno"
    assert tuple(line.finding for line in widget.report.findings.lines) == saved.findings
    assert widget.form.settings().denoiser == saved.settings.denoiser
    assert widget.form.sections.fields["lambda_alpha"].widget.value.endswith(f"{saved.settings.lambda_alpha:g}")


def test_file_save_keeps_the_voxel_size_of_our_layers_and_leaves_others_to_napari(viewer, widget, finish, tmp_path):
    from napari.plugins._npe2 import file_extensions_string_for_layers

    def first_choice(layer):
        viewer.layers.selection.active = layer
        return file_extensions_string_for_layers([layer])[1][0].command

    for layer in viewer.layers:
        layer.scale = 0.5, 0.25
    finish(widget)
    photo = viewer.add_image(np.zeros((8, 8, 3), np.uint8))
    assert first_choice(photo) == "napari.write_image"
    assert tifffile.imread(photo.save(str(tmp_path / "photo.ome.tif"))[0]).shape == (8, 8, 3)
    layer = viewer.add_layer(type(photo).create(*viewer.layers["attenuation"].as_layer_data_tuple()))
    layer.units = "mm"
    assert first_choice(layer) == "napari-maec.write"
    viewer.layers.save(str(tmp_path / "map.tif"), selected=True)
    with tifffile.TiffFile(tmp_path / "map.tif") as file:
        assert 'PhysicalSizeX="250.0"' in file.ome_metadata
        np.testing.assert_array_equal(file.asarray(), layer.data)


def test_the_reader_gives_each_channel_a_colour_and_a_contrast(viewer, tmp_path):
    counts = np.random.default_rng(0).poisson([[[[200]]], [[[30000]]]], (2, 6, 20, 30)).astype(np.uint16)
    counts[:, 0] = 100  # napari's own guess would come from this plane
    tifffile.imwrite(tmp_path / "a.tif", counts, ome=True, metadata={"axes": "CZYX"})
    layers = viewer.open(tmp_path / "a.tif", plugin="napari-maec")
    assert (layers[0].colormap.name != layers[1].colormap.name, layers[1].blending) == (True, "additive")
    for layer, channel in zip(layers, counts, strict=True):
        assert 0 < np.mean(channel > layer.contrast_limits[1]) < 0.02


def test_a_public_stack_is_not_white(public_data, viewer):
    for layer in viewer.open(next(public_data.rglob("cluster.nd2")), plugin="napari-maec"):
        assert np.mean(np.asarray(layer.data) >= layer.contrast_limits[1]) < 0.02


def test_a_refused_file_says_why(viewer, dock, tmp_path, monkeypatch):
    (tmp_path / "notes.xml").write_text("<notes/>")
    with pytest.raises(maec.InputError) as refusal:
        maec.io.read(tmp_path / "notes.xml")
    shown = []
    monkeypatch.setattr("napari_maec.gui.reader.show_error", shown.append)
    with pytest.raises(ValueError, match=r"notes\.xml"):
        viewer.open(tmp_path / "notes.xml", plugin="napari-maec")
    widget = dock()
    widget.open(tmp_path / "notes.xml")
    widget.wait()
    assert shown == [str(refusal.value)] == [widget.error]

"""A project file or an experiment's folder opens with its sides found."""

import shlex

import numpy as np
import tifffile
from instruments import Setup, tiles_of, write_bdv, write_luxendo
from truth import distance

import napari_maec as maec
from napari_maec.cli import main


def test_a_mosaic_goes_from_its_project_to_the_commands_result(viewer, dock, finish, said, tmp_path, monkeypatch, qapp):
    specimen = maec.simulate((8, 52, 64), axis=2, photons=400)
    setups = [
        Setup([pixels], side, tile, place=corner)
        for side, view in enumerate(specimen.views[::-1])  # the instrument's left is not the image's
        for tile, (corner, pixels) in enumerate(tiles_of(view.astype(np.uint16), (2, 2), 4))
    ]
    viewer.open(write_bdv(tmp_path, setups), plugin="napari-maec")
    widget = dock()
    assert [layer.name.rpartition(", ")[2] for layer in widget.form.views.layers] == ["Right", "Left"]
    assert widget.form.settings().axis == 2
    result = finish(widget, denoiser="none")
    whole = maec.estimate(specimen.views, settings=widget.form.settings())
    assert distance(result.density, specimen.density) < 1.12 * distance(whole.density, specimen.density)
    assert "Sheet Right is on the left" in said(widget)["sides"].detail.text()
    monkeypatch.chdir(tmp_path)
    widget.saving.copy_command()
    assert main(shlex.split(qapp.clipboard().text())[1:]) == 0
    np.testing.assert_array_equal(maec.io.load_result("results").density, result.density)


def test_four_views_come_with_their_mirror_into_any_widget(viewer, dock, tmp_path):
    sheets = maec.simulate_spim((16, 24, 32)).views
    for sheet, camera in np.ndindex(2, 2):
        stack = sheets[sheet][camera].astype(np.uint16)
        write_luxendo(tmp_path, stack, ("left", "right")[camera], number=sheet, sheet=1 - 2 * sheet)
    widget = dock("Two opposite views")
    widget.open(tmp_path)
    widget.wait()
    expected = maec.io.open_experiment(tmp_path)
    for layer, view in zip(widget.form.views.layers, expected.views, strict=True):
        np.testing.assert_array_equal(layer.data[0], view.data)
    assert widget.form.settings().flip == expected.settings.flip == (2,)
    assert "mirrored" in widget.status.label.text()


def test_separate_files_bring_their_mirror(viewer, dock, tmp_path):
    for view, camera in zip(maec.simulate((8, 24, 32)).views, ("left", "right"), strict=True):
        write_luxendo(tmp_path, view.astype(np.uint16), camera)
    for path in sorted(tmp_path.rglob("*.lux.h5")):
        viewer.open(path, plugin="napari-maec")
    assert dock().form.settings().flip == (2,)


def test_what_is_doubtful_in_a_file_is_a_finding(viewer, dock, specimen, finish, said, tmp_path):
    for name, view in zip("ab", specimen.views, strict=True):
        tifffile.imwrite(
            tmp_path / f"{name}.tif", view, ome=True, metadata={"PhysicalSizeX": 9e3, "PhysicalSizeY": 9e3}
        )
    widget = dock()
    widget.open(tmp_path / "a.tif", tmp_path / "b.tif")
    widget.wait()
    assert "implausible" in widget.status.label.text()
    finish(widget)
    assert (widget.report.verdict.level, "implausible" in said(widget)["voxel-size"].detail.text()) == ("doubt", True)


def test_a_part_that_was_passed_over_can_be_opened(viewer, dock, tmp_path, monkeypatch):
    views = np.array(maec.simulate((4, 24, 32), axis=2).views, np.uint16)
    setups = [
        Setup([view + tile], side, tile, place=(0, 0, 500 * tile)) for tile in (0, 1) for side, view in enumerate(views)
    ]
    widget = dock()
    widget.open(write_bdv(tmp_path, setups))
    widget.wait()
    monkeypatch.setattr("qtpy.QtWidgets.QInputDialog.getInt", lambda *_: (1, True))
    widget.status.offer_button.click()
    widget.wait()
    np.testing.assert_array_equal(widget.form.views.layers[0].data[0], views[0] + 1)

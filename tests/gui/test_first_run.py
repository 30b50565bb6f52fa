"""Run checks first: from files in any order to the right result, and a question where the form says otherwise."""

import numpy as np
import pytest
from scipy import ndimage
from truth import distance

import napari_maec as maec


def test_two_files_need_one_button_and_no_typing(viewer, dock, two_files, tmp_path, monkeypatch, said):
    chosen = [str(tmp_path / "bottom.tif"), str(tmp_path / "top.tif")]
    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getOpenFileNames", lambda *_: (chosen, ""))
    widget = dock()
    widget.wait()
    assert widget.opening.shortcut.isVisibleTo(widget)
    widget.opening.shortcut.click()
    widget.wait()
    assert [layer.name for layer in widget.form.views.layers] == ["top.tif, GFP", "bottom.tif, GFP"]
    for name, truth in zip(("density", "density (RFP)"), two_files, strict=True):
        assert distance(viewer.layers[name].data, truth.density) < 0.15
    assert widget.report.verdict.level == "good"
    assert "put in order" in said(widget)["swapped"].header.text()
    assert "offset is 100" in said(widget)["offset"].header.text()
    assert not widget.opening.shortcut.isVisibleTo(widget)


@pytest.mark.parametrize(("reader", "names"), [("napari-maec", ("top", "bottom")), ("napari", ("bottom", "top"))])
def test_a_script_does_the_same(viewer, dock, two_files, tmp_path, finish, reader, names):
    widget = dock()
    for name in names:
        viewer.open(tmp_path / f"{name}.tif", plugin=reader)
    assert distance(finish(widget).density, np.array([truth.density for truth in two_files])) < 0.15
    assert not widget.result.warnings


def test_one_channel_alone_leaves_the_result_of_the_other(viewer, dock, two_files, tmp_path, finish):
    widget = dock()
    widget.open(tmp_path / "top.tif", tmp_path / "bottom.tif")
    widget.wait()
    widget.form.views.all_channels.setChecked(False)
    first = finish(widget)
    widget.form.views.layers = [viewer.layers[f"{name}.tif, RFP"] for name in ("top", "bottom")]
    second = finish(widget)
    assert viewer.layers["density"].data is first.density
    assert viewer.layers["density 2"].data is second.density


def test_the_axis_and_the_mirror_are_filled_in_and_said(viewer, dock, finish, said):
    specimen = maec.simulate((72, 80), axis=1)
    viewer.add_image(specimen.views[0])
    viewer.add_image(specimen.views[1][::-1])
    widget = dock()
    assert distance(finish(widget).density, specimen.density) < 0.2
    assert "left ↔ right" in said(widget)["wrong-axis"].header.text()
    assert "top ↔ bottom" in said(widget)["mirrored"].detail.text()
    widget.form.views.layers = [viewer.add_image(view) for view in specimen.views]
    assert widget.form.settings().flip == ()  # what was found holds for those views only


def test_what_the_user_set_is_asked_about_and_fix_mends_it(viewer, widget, specimen, said):
    widget.set(axis=1)
    widget.status.main_button.click()
    widget.wait()
    assert (widget.result, widget.form.settings().axis, widget.report.verdict.level) == (None, 1, "wrong")
    widget.status.main_button.click()
    widget.wait()
    assert widget.report.verdict.text().endswith("do not use this result")
    assert "Done" not in widget.status.label.text()
    line = widget.report.findings.lines[0]
    assert (line.finding.code, line.detail.isHidden()) == ("wrong-axis", True)
    line.header.click()
    assert not line.detail.isHidden()
    assert "top ↔ bottom" in line.detail.text()
    line.fix_button.click()
    widget.wait()
    assert (widget.report.verdict.level, "wrong-axis" in said(widget)) == ("good", False)
    assert distance(viewer.layers["density"].data, specimen.density) < 0.2


def test_an_order_that_the_user_chose_is_asked_about(viewer, widget, finish, said, tmp_path):
    widget.form.views.layers = [viewer.layers["bottom"], viewer.layers["top"]]
    finish(widget)
    assert widget.report.findings.lines[0].finding.code == "swapped"
    widget.save(tmp_path / "wrong")
    widget.wait()
    assert maec.io.load_result(tmp_path / "wrong").findings[0].code == "swapped"
    said(widget)["swapped"].fix_button.click()
    widget.wait()
    assert [layer.name for layer in widget.form.views.layers] == ["top", "bottom"]
    assert widget.report.verdict.level == "good"


def test_a_typed_offset_stays_and_the_runs_own_fix_mends_it(viewer, dock, specimen, finish, said):
    for view in specimen.views:
        viewer.add_image(view + 100)
    widget = dock()
    assert finish(widget, offset=0).settings.offset == 0
    said(widget)["offset"].fix_button.click()
    widget.wait()
    assert distance(widget.result.density, specimen.density) < 0.2


def test_a_blank_channel_is_named_by_its_layer(viewer, dock, two_files, tmp_path, finish, said):
    widget = dock()
    widget.open(tmp_path / "top.tif", tmp_path / "bottom.tif")
    widget.wait()
    for name, dark in zip(("top", "bottom"), np.random.default_rng(0).normal(100, 2, (2, 64, 80)), strict=True):
        viewer.layers[f"{name}.tif, GFP"].data = dark.astype(np.uint16)
    assert distance(finish(widget).density[1], two_files[1].density) < 0.15
    assert "“top.tif, GFP” is blank" in said(widget)["skipped"].detail.text()


def test_a_slide_that_was_turned_over_is_aligned_and_described(viewer, dock, finish, said):
    specimen = maec.simulate((20, 56, 56), photons=400)
    viewer.add_image(specimen.views[0])
    viewer.add_image(ndimage.rotate(specimen.views[1][::-1, :, ::-1], 37, (1, 2), reshape=False, order=1))
    assert distance(finish(widget := dock(), denoiser="none").density, specimen.density) < 0.25
    assert "turned 37° about front ↔ back" in said(widget)["registered"].detail.text()

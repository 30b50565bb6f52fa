"""The table of the views: how it is filled, what an edit does, and the views as they are placed."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from scipy import ndimage
from truth import distance

import napari_maec as maec

STACK = np.zeros((6, 8, 10))


def pick(box, text):
    box.setCurrentText(text)
    box.activated.emit(box.currentIndex())


def shown(widget):
    rows = widget.form.views.rows
    return [(row.chooser.currentText(), row.angle.text(), row.light.currentText()) for row in rows]


def test_names_fill_the_rows_and_edits_keep_each_view_its_own(viewer, dock, qtbot):
    widget = dock()
    for name in ("e_Angle180_left", "e_Angle0_right", "e_Angle0_left", "e_Angle90_left"):
        viewer.add_image(STACK, name=name)
    assert shown(widget) == [
        ("e_Angle0_left", "0", "left"),
        ("e_Angle0_right", "0", "right"),
        ("e_Angle90_left", "90", "left"),
        ("e_Angle180_left", "180", "left"),
    ]
    views = widget.form.views
    views.rows[2].angle.selectAll()
    qtbot.keyClicks(views.rows[2].angle, "87,5°")
    qtbot.keyClick(views.rows[2].angle, Qt.Key.Key_Return)
    pick(views.rows[0].gaze, "back")
    widget.set(offset=(1, 2, 3, 4))
    views.rows[0].remove.click()
    views.frame.activated.emit(1)
    settings = widget.form.settings()
    assert [row[0] for row in shown(widget)] == ["e_Angle90_left", "e_Angle0_right", "e_Angle180_left"]
    assert (settings.stage_angles, settings.offset) == ((87.5, 0, 180), (3, 2, 4))
    assert (settings.illumination, settings.detection) == (("+x", "-x", "+x"), "+z")
    assert [stance.light for stance in views.drawing.stances] == [(0, 0, 1), (0, 0, -1), (0, 0, 1)]
    qtbot.keyClicks(views.rows[1].angle, "ish")
    qtbot.keyClick(views.rows[1].angle, Qt.Key.Key_Return)
    assert ("cannot be “0ish”" in widget.error, views.rows[1].angle.text()) == (True, "0")
    views.add_button.click()
    widget.run()
    assert widget.error == "Choose a layer for view 4."


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
def test_transforms_give_the_angles_and_the_start_of_the_registration(viewer, dock):
    turn = np.array([[0.6, 0, -0.8, 9], [0, 1, 0, 0], [0.8, 0, 0.6, 0], [0, 0, 0, 1]])
    layers = [viewer.add_image(STACK), viewer.add_image(STACK.copy(), affine=turn)]
    task = dock().form.task()
    assert task.settings.stage_angles == (0, 53.1)
    np.testing.assert_array_equal(task.request().views[1].matrix, layers[1].affine.affine_matrix)
    assert dock("Two opposite views").form.task().settings.stage_angles is None


def test_the_kind_of_microscope_can_be_chosen_and_a_script_may_give_the_angles(viewer, dock):
    layers = [viewer.add_image(STACK.copy()) for _ in range(4)]
    widget = dock()
    views = widget.form.views
    assert widget.form.task().spim
    pick(views.rows[0].light, "bottom")
    assert (views.layers, widget.form.settings().sheet_axis) == (layers[2:] + layers[:2], 1)
    pick(views.setup, "Turned specimen, or any views")
    assert (len(views.rows), widget.form.settings().stage_angles) == (4, "auto")
    pick(views.setup, "Lit from opposite sides")
    assert (len(views.rows), widget.form.settings()) == (2, maec.Settings())
    widget.set(stage_angles=(0, 120, 240))
    assert (None in views.layers, len(views.rows), widget.form.settings().illumination) == (False, 3, "+x")


def test_the_other_views_follow_the_first_ones_channel(viewer, dock, two_files, tmp_path, said):
    widget = dock()
    widget.open(tmp_path / "top.tif", tmp_path / "bottom.tif")
    widget.wait()
    rows = widget.form.views.rows
    pick(rows[0].chooser, "top.tif, RFP")
    assert rows[1].chooser.currentText() == "bottom.tif, RFP"
    pick(rows[1].chooser, "bottom.tif, GFP")
    widget.status.main_button.click()
    widget.wait()
    assert (widget.result, widget.report.verdict.level) == (None, "wrong")
    said(widget)["different-specimens"].fix_button.click()
    widget.wait()
    assert (rows[1].chooser.currentText(), widget.report.verdict.level) == ("bottom.tif, RFP", "good")


@pytest.mark.parametrize("mirror", [0, 1])
def test_the_result_says_how_it_lies_and_the_user_may_choose(viewer, dock, specimen, finish, mirror):
    viewer.add_image(specimen.views[0], name="front")
    viewer.add_image(np.flip(specimen.views[1], mirror), name="back")
    widget = dock()
    widget.form.views.frame.activated.emit(1)
    assert distance(finish(widget).density, np.flip(specimen.density, mirror)) < 0.2
    assert "lies as “back” does, and “front” was mirrored" in widget.trust.fit.text()
    assert widget.report.verdict.level == "good"


def test_a_view_that_is_moved_in_the_overlay_is_run_from_there(viewer, dock, specimen, finish):
    viewer.add_image(specimen.views[0], name="top")
    viewer.add_image(ndimage.shift(specimen.views[1], (0, 6), order=0)[:, ::-1], name="bottom")
    widget = dock()
    widget.set(flip=1, register=False)
    widget.overlay.box.setChecked(True)
    widget.wait()
    moved = viewer.layers.selection.active
    assert (moved.name, moved.mode, moved.colormap.name) == ("view 2, as placed", "transform", "magenta")
    np.testing.assert_allclose(moved.data_to_world((5, 0)), (5, 79))
    moved.affine = np.array([[1, 0, 0], [0, 1, -6], [0, 0, 1]]) @ moved.affine.affine_matrix
    assert distance(finish(widget).density, specimen.density) < 0.2
    assert [layer.name for layer in viewer.layers if layer.visible] == ["top", "bottom", "attenuation", "density"]


def test_the_overlay_turns_views_by_their_angles(viewer, dock):
    for angle, shape in ((0, (11, 5, 21)), (45, (11, 5, 21)), (90, (21, 5, 11))):
        viewer.add_image(np.zeros(shape), name=f"Angle{angle}")
    widget = dock()
    widget.overlay.box.setChecked(True)
    widget.wait()
    pick(widget.overlay.pair.boxes[1], "view 3")
    widget.wait()
    moved = viewer.layers["view 3, as placed"]
    assert viewer.dims.order == (1, 0, 2)
    np.testing.assert_allclose(moved.data_to_world((20, 2, 5)), (5, 2, 20))  # the specimen's +x has become +z
    assert widget.form.task().request().views[0].matrix is None
    moved.affine = np.array([[1, 0, 0, 2], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]) @ moved.affine.affine_matrix
    widget.overlay.stop()
    first, _, third = (view.matrix for view in widget.form.task().request().views)
    np.testing.assert_allclose(np.linalg.solve(first, third @ (20, 2, 5, 1)), (7, 2, 20, 1))
    assert viewer.dims.order == (0, 1, 2)

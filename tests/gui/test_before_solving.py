"""The arrows, the check and the preview."""

import numpy as np
import pytest

import napari_maec as maec


def distance(image, reference):
    return np.linalg.norm(image - reference) / np.linalg.norm(reference)


def test_arrows_follow_the_light(viewer, widget):
    def headings():
        widget.wait()
        starts, vectors = np.moveaxis(viewer.layers["light"].data, 1, 0)
        return [
            (start.round().tolist(), np.sign(vector).tolist()) for start, vector in zip(starts, vectors, strict=True)
        ][1::3]

    widget.arrows.box.setChecked(True)
    assert headings() == [([0, 40], [1, 0]), ([63, 40], [-1, 0])]
    widget.set(axis=1)
    assert headings() == [([32, 0], [0, 1]), ([32, 79], [0, -1])]
    assert widget.form.views.rows[1].light.currentText() == "right"
    viewer.layers.remove("light")
    widget.wait()
    assert "light" not in viewer.layers
    assert not widget.arrows.box.isChecked()


def test_arrows_stay_in_the_plane_on_screen_and_leave_the_slider_alone(viewer, dock):
    for view in maec.simulate((12, 32, 32)).views:
        viewer.add_image(view, scale=(2, 0.5, 0.5))
    before, widget = viewer.dims.range, dock(arrows=True)
    viewer.dims.set_current_step(0, 3)
    widget.wait()
    assert set(viewer.layers["light"].data[:, 0, 0]) == {3}
    assert viewer.dims.range == before


def test_the_check_finds_axis_order_mirror_and_shift(viewer, dock):
    left, right = maec.simulate((96, 112), axis=1).views
    viewer.add_image(np.roll(right, 3, axis=0)[::-1] + 10, name="right")
    viewer.add_image(left + 30, name="left")
    widget = dock()
    widget.set(offset=(10, 30))
    widget.check_button.click()
    widget.wait()
    settings = widget.form.settings()
    assert [layer.name for layer in widget.form.views.layers] == ["left", "right"]
    assert (settings.axis, settings.flip, settings.offset) == (1, (0,), (30, 10))
    said = " ".join(line.detail.text() for line in widget.report.findings.lines)
    assert "mirrored: top ↔ bottom (y)" in said
    assert "shifted by 3 in y (voxels)" in said
    assert distance(viewer.layers["view 2, aligned"].data, right) < 0.1
    assert viewer.layers["view 2, aligned"].blending == "additive"
    widget.run()
    widget.wait()
    assert widget.result.explained > 0.9
    assert "view 2, aligned" not in viewer.layers


def test_the_check_copes_with_two_stacks_that_both_end_at_their_light(viewer, dock, finish):
    top, bottom = maec.simulate((96, 112)).views
    viewer.add_image(bottom)
    viewer.add_image(top[::-1])
    widget = dock()
    widget.check()
    widget.wait()
    assert finish(widget).explained > 0.9


def test_the_check_sorts_four_views(viewer, dock):
    (a, b), (c, d) = maec.simulate_spim((24, 32, 40), sheet_axis=1).views
    for view, name in zip((c, d, a, b), "cdab", strict=True):
        viewer.add_image(view, name=name)
    widget = dock("Four-view light sheet", arrows=True)
    widget.check()
    widget.wait()
    assert [layer.name for layer in widget.form.views.layers] == list("abcd")
    assert (widget.form.settings().sheet_axis, widget.form.settings().camera_axis) == (1, 0)
    into_the_screen = viewer.layers["light"].edge_color[-8:]
    for camera, arrow in (("camera 1, aligned", into_the_screen[0]), ("camera 2, aligned", into_the_screen[-1])):
        np.testing.assert_allclose(viewer.layers[camera].colormap.colors[-1], arrow, atol=0.01)


@pytest.mark.parametrize(("weight", "image"), [("lambda_alpha", "attenuation"), ("lambda_beta", "density")])
def test_the_preview_ends_on_the_last_position_of_a_slider(viewer, widget, specimen, weight, image, qapp):
    widget.preview.box.setChecked(True)
    widget.wait()
    for position in (-20, 5, -10, 16):
        widget.form.sections.sliders[weight].setValue(position)
        qapp.processEvents()
    widget.wait()
    wanted = getattr(maec.estimate(specimen.views, settings=widget.form.settings()), image)
    automatic = getattr(maec.estimate(specimen.views), image)
    assert distance(viewer.layers["preview"].data, wanted) < 0.4 * distance(automatic, wanted)


def test_the_preview_follows_the_plane_and_a_drawn_region(viewer, dock):
    views = maec.simulate((20, 48, 56), axis=1).views
    for view in views:
        viewer.add_image(view, scale=(2, 2, 2), translate=(0, 10, 0))
    widget, whole = dock(), maec.estimate(views, axis=1, spacing=(2, 2, 2)).attenuation
    widget.set(axis=1)
    widget.preview.box.setChecked(True)
    widget.wait()
    viewer.dims.set_current_step(0, 12)
    widget.wait()
    preview = viewer.layers["preview"]
    assert preview.translate.tolist() == [24, 10, 0]
    assert distance(preview.data, whole[12:13]) < 0.15
    widget.preview.draw()
    viewer.layers["preview region"].add_rectangles([[12, 15, 20], [12, 15, 40], [12, 30, 40], [12, 30, 20]])
    widget.wait()
    assert preview.translate.tolist() == [24, 40, 40]
    assert distance(preview.data, whole[12:13, 15:31, 20:41]) < 0.15  # which needs the rays outside the region too
    assert viewer.dims.current_step[0] == 12
    widget.run()
    widget.wait()
    assert not [layer for layer in viewer.layers if "preview" in layer.name]


def test_the_preview_takes_a_new_contrast_for_a_new_region(viewer, widget):
    widget.preview.image.setCurrentText("density")
    widget.preview.draw()
    for corners in ([[0, 0], [3, 3]], [[20, 25], [45, 55]]):
        viewer.layers["preview region"].add_rectangles(np.array(corners))
        widget.wait()
    preview = viewer.layers["preview"]
    assert preview.data.shape == (26, 31)
    assert np.mean(preview.data > preview.contrast_limits[1]) < 0.02


def test_the_checks_words_go_with_its_layers(viewer, widget):
    widget.check()
    widget.wait()
    assert widget.report.verdict.level == "good"
    for name in ("view 1, aligned", "view 2, aligned"):
        viewer.layers.remove(name)
    widget.wait()
    assert (widget.report.verdict.level, widget.report.findings.lines, widget.status.label.text()) == (None, [], "")


def test_the_preview_restores_detail_and_removes_stripes_as_a_run_does(viewer, dock):
    views = maec.simulate((96, 112), photons=1000, turbidity=1.5, refraction=0.002).views
    for view in views:
        viewer.add_image(view)
    widget, whole = dock(), maec.estimate(views)
    dimming_alone = maec.estimate(views, scattering="ignore", stripes="keep")
    widget.preview.box.setChecked(True)
    for name in ("density", "scattering"):
        widget.preview.image.setCurrentText(name)
        widget.wait()
        wanted = getattr(whole, name)
        assert distance(viewer.layers["preview"].data, wanted) < 0.5 * distance(getattr(dimming_alone, name), wanted)

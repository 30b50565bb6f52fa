"""What becomes of earlier results, and the ways to look at one."""

import numpy as np
import pytest
import tifffile

import napari_maec as maec
from napari_maec.gui.actions.save_dialog import ALIGNED_VIEWS


def test_a_result_that_was_touched_or_is_of_other_views_stays(viewer, widget, finish):
    first = finish(widget)
    viewer.layers["density"].name = "my density"
    second = finish(widget, lambda_alpha=500)
    widget.form.views.layers = [viewer.add_image(view, name="other") for view in maec.simulate((64, 80), seed=1).views]
    third = finish(widget)
    for name, result in (("my density", first), ("density 2", second), ("density 3", third)):
        assert viewer.layers[name].data is result.density
    assert viewer.layers["attenuation"].data is first.attenuation
    widget.runs.chooser.activated.emit(0)
    assert widget.result is first


def test_kept_runs_say_how_they_differ_and_share_a_contrast(viewer, widget, finish):
    chosen = finish(widget).settings.lambda_alpha
    viewer.layers["attenuation"].contrast_limits = 0, 0.03
    widget.runs.keep_earlier.setChecked(True)
    finish(widget, lambda_alpha=2)
    chooser, comparing = widget.runs.chooser, widget.comparing
    assert [chooser.itemText(n) for n in (0, 1)] == [f"Run 1: λα {chosen:g} (auto)", "Run 2: λα 2"]
    assert viewer.layers["attenuation 2"].contrast_limits == [0, 0.03]
    comparing.image.activated.emit(comparing.image.findText("attenuation 2"))
    chooser.activated.emit(0)
    assert viewer.layers[-1].name == "attenuation"
    widget.preview.box.setChecked(True)
    widget.wait()
    assert viewer.layers["preview"].contrast_limits == [0, 0.03]


def test_the_profile_is_the_density_layer(viewer, dock, finish):
    for view in maec.simulate((64, 80), photons=1000, turbidity=1.5).views:
        viewer.add_image(view)
    finish(widget := dock())
    viewer.cursor.position = (10.0, 33.0)
    widget.wait()
    np.testing.assert_array_equal(widget.trust.profile.curves[-1].values, viewer.layers["density"].data[:, 33])


def test_an_outdated_result_is_marked(widget, finish):
    finish(widget)
    levels = []
    for denoiser in ("none", "tv"):
        widget.set(denoiser=denoiser)
        widget.wait()
        levels.append(widget.report.verdict.level)
    assert levels == ["outdated", "good"]


def test_before_is_the_plain_mean_at_a_matched_contrast(viewer, widget, specimen, finish):
    def clipped(layer):
        return np.mean(layer.data > layer.contrast_limits[1])

    finish(widget)
    comparing, density = widget.comparing, viewer.layers["density"]
    assert comparing.bar.caption.text() == "corrected image, photons"
    assert "The density is the corrected image" in widget.trust.fit.text()
    comparing.before.click()
    widget.wait()
    mean = viewer.layers[-1]
    np.testing.assert_allclose(mean.data, np.mean(specimen.views, axis=0), rtol=1e-5)
    assert clipped(mean) == pytest.approx(clipped(density), abs=0.002)
    comparing.after.click()
    assert (viewer.layers[-1], mean.visible) == (density, False)
    white = mean.contrast_limits[1]
    density.contrast_limits = 0, density.contrast_limits[1] / 2
    comparing.before.click()
    assert mean.contrast_limits[1] == pytest.approx(white / 2)


def test_the_colour_bar_has_the_layers_range_and_unit(viewer, dock, specimen, finish):
    for view in specimen.views:
        viewer.add_image(view, scale=(2, 2), units="µm")
    finish(widget := dock())
    comparing = widget.comparing
    comparing.image.activated.emit(comparing.image.findText("attenuation"))
    assert viewer.layers[-1].name == "attenuation"
    viewer.layers[-1].contrast_limits = 0, 0.0125
    assert (comparing.bar.caption.text(), comparing.bar.high.text()) == ("attenuation, per µm", "0.0125")


def test_the_aligned_views_can_be_shown_and_saved(viewer, dock, specimen, finish, tmp_path):
    viewer.add_image(specimen.views[0])
    viewer.add_image(np.roll(specimen.views[1], 3, axis=1))
    finish(widget := dock())
    widget.comparing.boxes["aligned"].setChecked(True)
    widget.wait()
    difference = viewer.layers["aligned view 2"].data - specimen.views[1]
    assert np.linalg.norm(difference) < 0.1 * np.linalg.norm(specimen.views[1])
    widget.saving.save(tmp_path, content=ALIGNED_VIEWS)
    widget.wait()
    saved = tifffile.imread(tmp_path / "view_2.ome.tif")
    assert np.isnan(saved[:, -2:]).all()
    np.testing.assert_allclose(np.nan_to_num(saved), viewer.layers["aligned view 2"].data, atol=1e-3)


def test_a_dock_that_is_opened_again_can_still_save(viewer, dock, widget, finish, tmp_path):
    result = finish(widget, denoiser="none")
    widget.parent().destroyOnClose()
    again = dock()
    again.wait()
    assert again.saving.save_button.isEnabled()
    assert (again.form.settings().denoiser, again.report.verdict.level) == ("none", "good")
    again.save(tmp_path)
    again.wait()
    np.testing.assert_array_equal(maec.io.load_result(tmp_path).density, result.density)

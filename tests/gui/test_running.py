import numpy as np
import pytest
import tifffile

import napari_maec as maec


def results(viewer):
    return [layer.name for layer in viewer.layers if "attenuation" in layer.name or "density" in layer.name]


def test_run_gives_the_layers_that_the_function_gives(viewer, widget, specimen):
    widget.status.main_button.click()
    assert not widget.status.main_button.isEnabled()
    widget.wait()
    expected = maec.estimate(specimen.views, axis=0)
    assert results(viewer) == ["attenuation", "density"]
    np.testing.assert_array_equal(viewer.layers["attenuation"].data, expected.attenuation)
    np.testing.assert_array_equal(viewer.layers["density"].data, expected.density)
    assert maec.Settings(**viewer.layers["density"].metadata["settings"]) == expected.settings
    assert viewer.layers["attenuation"].contrast_limits[1] == pytest.approx(expected.attenuation.max(), rel=0.3)
    assert widget.status.main_button.isEnabled()


def test_layers_added_after_docking_are_preselected_and_results_never(viewer, dock, specimen, finish):
    widget = dock()
    views = [viewer.add_image(view) for view in specimen.views]
    finish(widget)
    viewer.layers.remove(views[0])
    assert widget.form.views.layers == [None, views[1]]
    viewer.window.remove_dock_widget(widget)
    assert dock().form.views.layers == [views[1], None]


@pytest.mark.usefixtures("on_screen")
def test_four_views_give_three_layers(viewer, dock, finish):
    sheets = maec.simulate_spim((16, 24, 24)).views
    for view in (*sheets[0], *sheets[1]):
        viewer.add_image(view)
    widget = dock("Four-view light sheet")
    assert [each.currentText() for each in widget.form.views.rows[1].cells[3:5]] == ["left", "back"]
    finish(widget)
    assert results(viewer) == ["excitation attenuation", "emission attenuation", "density"]
    expected = maec.estimate_spim(sheets, sheet_axis=2, camera_axis=0)
    np.testing.assert_array_equal(viewer.layers["emission attenuation"].data, expected.emission_attenuation)
    widget.trust.axis.setCurrentIndex(0)
    widget.wait()
    assert [len(curve.values) for curve in widget.trust.profile.curves] == [16] * 5


def test_a_new_run_updates_its_layers_unless_both_are_to_be_kept(viewer, widget, finish):
    finish(widget)
    layer = viewer.layers["attenuation"]
    layer.colormap = "green"
    second = finish(widget, lambda_alpha=500)
    assert results(viewer) == ["attenuation", "density"]
    assert (layer.data is second.attenuation, layer.colormap.name) == (True, "green")
    assert layer.metadata["settings"]["lambda_alpha"] == 500
    widget.runs.keep_earlier.setChecked(True)
    finish(widget, lambda_alpha=5)
    assert len(results(viewer)) == 4
    assert layer.data is second.attenuation


def test_an_unfinished_layer_has_no_final_name(viewer, widget, endless, qtbot):
    endless(widget)
    (filling,) = widget.runs.layers.unfinished
    first = filling.data
    qtbot.waitUntil(lambda: filling.data is not first)
    assert filling.data.any()
    assert results(viewer) == []


def test_auto_shows_its_choice_and_stays_automatic_until_edited(widget, finish):
    chosen = finish(widget).settings.lambda_alpha
    field = widget.form.sections.fields["lambda_alpha"].widget
    assert field.value == f"auto: {chosen:g}"
    assert widget.form.settings().lambda_alpha == "auto"
    field.value = "auto: 1e-6"
    assert widget.form.settings().lambda_alpha == 1e-6


def test_the_preset_fills_in_the_fields_that_it_decides(widget):
    widget.set(preset="published", binning=2)
    assert widget.form.settings().model_dump() == maec.Settings(preset="published", binning=2).model_dump()


def test_the_result_tab_tells_whether_to_trust_it(viewer, widget, specimen, finish):
    result, trust = finish(widget, max_iterations=9), widget.trust
    assert f"{result.explained:.0%}" in trust.fit.text()
    said = " ".join(line.detail.text() for line in widget.report.findings.lines)
    assert "not converged" in said
    assert "“Most iterations”" in said
    np.testing.assert_array_equal(trust.convergence.curves[0].values, np.minimum(result.convergence, 1))
    viewer.cursor.position = (10.0, 25.0)
    widget.wait()
    top, _, fit, *_ = trust.profile.curves
    np.testing.assert_allclose(top.values, specimen.views[0][:, 25], atol=1e-3)
    assert np.abs(fit.values - top.values).mean() < np.sqrt(top.values.mean())  # the photon noise
    widget.comparing.boxes["misfit"].setChecked(True)
    widget.comparing.boxes["standard_error"].setChecked(True)
    assert viewer.layers["misfit"].data is result.misfit
    assert viewer.layers["standard error"].data is result.standard_error
    widget.comparing.boxes["misfit"].setChecked(False)
    assert "misfit" not in viewer.layers


@pytest.mark.parametrize(("kind", "function"), [("attenuation", "correct_density"), ("density", "fit_attenuation")])
def test_one_view_and_a_known_layer(viewer, widget, specimen, finish, kind, function):
    form, unknown = widget.form, "density" if kind == "attenuation" else "attenuation"
    form.known_kind.setCurrentText(kind)
    form.views.rows[1].chooser.layer = None
    form.known.layer = viewer.add_image(getattr(specimen, kind), name="known")
    finish(widget)
    expected = getattr(maec, function)(specimen.views[:1], getattr(specimen, kind))
    assert results(viewer) == [unknown]
    np.testing.assert_array_equal(viewer.layers[unknown].data, getattr(expected, unknown))


def test_a_known_attenuation_in_another_unit_is_refused(viewer, widget, finish):
    finish(widget)
    widget.form.known_kind.setCurrentText("attenuation")
    widget.form.known.layer = known = viewer.layers["attenuation"]
    before = known.data
    finish(widget)
    assert known.data is before
    widget.set(spacing=(2, 2))
    widget.run()
    assert "is in 1/voxel" in widget.error


def test_a_bad_image_gets_a_sentence(viewer, widget):
    for image, cause in (
        (np.zeros((64, 80)), "zero"),
        (np.full((64, 80), np.inf), "infinit"),
        (np.ones((3, 64, 80)), "different shapes"),
    ):
        viewer.layers["bottom"].data = image
        widget.run()
        widget.wait()
        assert cause in widget.error
    widget.form.views.rows[1].chooser.layer = viewer.add_image(np.ones((64, 80, 3), np.uint8))
    widget.run()
    assert "RGB" in widget.error
    assert results(viewer) == []


def test_run_works_again_after_an_error(viewer, widget, finish):
    widget.form.views.rows[1].chooser.layer = viewer.layers["top"]
    widget.run()
    assert "chosen twice" in widget.error
    widget.form.views.rows[1].chooser.layer = viewer.layers["bottom"]
    widget.form.sections.fields["lambda_alpha"].widget.value = "-1"
    widget.run()
    assert "negative" in widget.error
    assert finish(widget, lambda_alpha=30).converged


def test_an_unforeseen_failure_is_a_sentence_too(widget, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("<b>no</b>")

    monkeypatch.setattr("napari_maec.pipeline.series.run", fail)
    widget.run()
    widget.wait()
    assert "RuntimeError: <b>no</b>" in widget.status.label.text()
    assert widget.status.label.textFormat().name == "PlainText"
    assert widget.status.main_button.isEnabled()


def test_a_real_pair_runs(public_data, viewer, dock, finish):
    for name in ("top", "bottom"):
        viewer.add_image(tifffile.imread(public_data / "light-sheet-pair" / f"{name}.tif"))
    widget = dock()
    assert finish(widget, offset=(15, 20)).explained > 0.8
    assert viewer.layers["scattering"].data.any()

"""Painting what to leave out, measuring objects, and a folder of specimens."""

import csv

import numpy as np
import tifffile
from skimage.measure import label
from truth import distance

import napari_maec as maec


def test_a_painted_region_is_left_out_of_its_view(viewer, dock, specimen, finish, qapp):
    bubbled = specimen.views[1].copy()
    bubbled[26:36, 36:46] += 2000
    viewer.add_image(bubbled, name="bottom", scale=(2, 2))
    viewer.add_image(specimen.views[0], name="top", scale=(2, 2))
    widget = dock()
    widget.form.regions.paint_button.click()
    painted = viewer.layers.selection.active
    assert painted.mode == "paint"
    painted.brush_size = 18
    painted.paint((30, 40), 1)
    result = finish(widget)  # whose check makes it view 2
    assert widget.form.regions.summary.text().startswith("View 2 leaves out")
    assert distance(result.density[26:36, 36:46], specimen.density[26:36, 36:46]) < 0.4
    widget.saving.copy_python_call()
    exec(qapp.clipboard().text(), console := {"viewer": viewer})
    np.testing.assert_array_equal(console["result"].density, result.density)
    painted.paint((10, 10), 1)
    widget.wait()
    assert widget.report.verdict.level == "outdated"


def test_an_artefact_that_the_run_finds_is_a_layer_to_take_up(viewer, dock, finish):
    views = list(maec.simulate((96, 112), photons=400).views)
    views[1][44:54, 50:60] += 1500
    for view in views:
        viewer.add_image(view)
    finish(widget := dock())
    found = viewer.layers["artefacts of view 2"]
    assert (found.data[44:54, 50:60].all(), found.data.mean() < 0.1) == (True, True)
    widget.form.regions.target.setCurrentIndex(1)
    widget.form.regions.chooser.layer = found
    finish(widget)
    assert (found in viewer.layers, widget.report.verdict.level) == (True, "good")
    widget.measuring.error_button.click()
    assert viewer.layers["correction error"].data is widget.result.correction_error


def test_shapes_and_labels_are_put_onto_the_views_grid(viewer, dock):
    for _ in range(2):
        viewer.add_image(np.zeros((4, 20, 30)), scale=(3, 2, 2))
    regions = dock().form.regions
    regions.chooser.layer = viewer.add_shapes(
        [[[3, 9, 19], [3, 9, 31], [3, 21, 31], [3, 21, 19]]], shape_type="polygon"
    )
    regions.target.setCurrentIndex(2)
    regions.chooser.layer = viewer.add_labels(np.ones((4, 5, 5), int), scale=(3, 4, 4), translate=(0, 1, 1))
    request, box, corner = dock().form.task().request(), *np.zeros((2, 4, 20, 30), bool)
    box[:, 5:11, 10:16] = corner[:, :10, :10] = True
    np.testing.assert_array_equal(request.views[0].exclude, box)
    np.testing.assert_array_equal(request.mask, corner)
    assert request.views[1].exclude is None


def test_two_channels_to_a_table_of_objects(viewer, dock, two_files, finish, tmp_path):
    widget = dock()
    widget.open(tmp_path / "top.tif", tmp_path / "bottom.tif")
    widget.wait()
    finish(widget)
    objects = label(two_files[0].density > 0.5 * two_files[0].density.max())
    numbers = list(range(1, objects.max() + 1))
    layer = viewer.add_labels(objects, features={"index": numbers, "kind": "nucleus"})
    widget.measure()
    widget.wait()
    assert widget.error is None
    true = [two_files[0].density[objects == number].mean() for number in numbers]
    np.testing.assert_allclose(layer.features["corrected (GFP)"], true, rtol=0.15)
    assert (layer.features["index"].tolist(), set(layer.features["kind"])) == (numbers, {"nucleus"})
    widget.measuring.save(tmp_path / "table")
    widget.wait()
    rows = list(csv.DictReader((tmp_path / "table" / "objects.csv").read_text("utf-8-sig").splitlines()))
    saved = [float(row["corrected"]) for row in rows if row["channel"] == "RFP"]
    np.testing.assert_allclose(saved, layer.features["corrected (RFP)"], rtol=1e-4)


def test_a_folder_of_specimens(viewer, dock, tmp_path, qtbot):
    specimens = {name: maec.simulate((48, 56), axis=1, seed=seed) for seed, name in enumerate(("e1", "e3"))}
    for name, specimen in specimens.items():
        for side, view in zip(("left", "right"), specimen.views, strict=True):
            tifffile.imwrite(tmp_path / f"{name}_{side}.tif", view + 100)
    tifffile.imwrite(tmp_path / "e2_left.tif", specimens["e1"].views[0])
    widget = dock()
    widget.open(tmp_path)
    widget.wait()
    assert widget.status.main_button.text() == "Run all 3"
    widget.status.main_button.click()
    qtbot.waitUntil(lambda: widget.batch.table.columns["state"][0] == "done", timeout=120_000)
    widget.cancel()
    widget.wait()
    assert not (tmp_path / "corrected" / "e3").exists()
    widget.status.main_button.click()
    widget.wait()
    table = widget.batch.table.columns
    assert dict(zip(table["specimen"], table["verdict"], strict=True)) == {"e1": "good", "e2": "failed", "e3": "good"}
    assert widget.status.label.text() == "1 done before, 1 failed, 1 done."
    results = {name: maec.io.load_result(tmp_path / "corrected" / name) for name in specimens}
    assert all(distance(results[name].density, specimens[name].density) < 0.2 for name in specimens)
    assert results["e1"].settings.lambda_alpha == results["e3"].settings.lambda_alpha
    assert (tmp_path / "corrected" / "summary.csv").read_text("utf-8-sig").count("\n") == 4

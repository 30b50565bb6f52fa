"""A turned specimen, from loose layers or a project to a saved volume."""

import numpy as np
import pytest
from instruments import Setup, write_bdv
from truth import distance

import napari_maec as maec


@pytest.fixture(scope="module")
def turned():
    return maec.simulate_turned((48, 28, 48), photons=400)


def test_loose_layers_named_by_their_angles_need_only_run(viewer, dock, turned):
    for view in turned.views[::-1]:
        viewer.add_image(
            view.data[..., ::-1] + 100, name=f"embryo_Angle{view.angle:g}", scale=(3, 1, 1), translate=[7] * 3
        )
    widget = dock()
    widget.status.main_button.click()
    widget.wait()
    result, density = widget.result, viewer.layers["density"]
    assert [row.light.currentText() for row in widget.form.views.rows] == ["right"] * 4
    in_truth = np.moveaxis(np.indices(turned.density.shape), 0, -1)[::4, ::4, ::4] * (1, 1, -1) + (0, 0, 47)
    voxels = np.rint([density.world_to_data(point + 7) for point in in_truth.reshape(-1, 3)]).astype(int)
    shown = result.density[tuple(np.clip(voxels, 0, np.array(result.density.shape) - 1).T)]
    assert distance(shown, turned.density[::4, ::4, ::4].ravel()) < 0.25
    assert widget.report.verdict.level == "good"


def test_a_project_is_saved_on_cubic_voxels_and_reopens_with_its_mean(viewer, dock, turned, finish, tmp_path):
    setups = [Setup([view.data.astype(np.uint16)], angle=number) for number, view in enumerate(turned.views)]
    widget = dock()
    widget.open(write_bdv(tmp_path, setups, sides=("0",), voxel=(6, 2, 2), angles=(0, 90, 180, 270)))
    widget.wait()
    matrix = finish(widget).matrices[0]
    widget.save(tmp_path / "saved")
    widget.wait()
    viewer.layers.clear()
    widget.open(tmp_path / "saved")
    widget.wait()
    widget.comparing.before.click()
    widget.wait()
    assert len(widget.runs.results()) == 1  # though its layers came one by one
    assert viewer.layers["density"].scale.tolist() == [2, 2, 2]
    assert distance(turned.placed(viewer.layers["plain mean"].data, matrix), turned.mean_of_views()) < 0.15


def test_the_simulator_turns_a_specimen(viewer, dock, monkeypatch):
    monkeypatch.setattr("napari_maec.gui.simulator._MICROSCOPES", {"turned": ((48, 28, 48), "turned")})
    panel, simulator = dock(), dock("Simulator")
    simulator.run()
    simulator.wait()
    true, found = (viewer.layers[f"{kind} density (simulated)"] for kind in ("true", "recovered"))
    assert (distance(found.data, true.data) < 0.25, found.scale.tolist()) == (True, [1, 1, 1])
    assert panel.form.settings().stage_angles == (0, 90, 180, 270)

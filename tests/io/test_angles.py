"""Every angle of a turned specimen is kept, with the ways of its light. The truth is how the stacks were made."""

import numpy as np
import pytest
import tifffile
from instruments import Setup, tiles_of, turned_stack, write_bdv, write_luxendo, write_mesospim
from scipy.spatial.transform import Rotation

import napari_maec as maec
from napari_maec import io
from napari_maec.io.formats.names import angles_in, named


def stated(experiment, name):
    return [getattr(view, name) for view in experiment.described]


def assert_turned(experiment, stacks, angles, illumination="+x", detection="-z"):
    np.testing.assert_array_equal([view.data.compute() for view in experiment.described], stacks)
    assert experiment.settings.stage_angles == (angles if angles == "auto" else pytest.approx(angles))
    assert stated(experiment, "angle") == ([None] * len(stacks) if angles == "auto" else pytest.approx(angles))
    assert stated(experiment, "illumination") == list(np.resize(illumination, len(stacks)))
    assert stated(experiment, "detection") == list(np.resize(detection, len(stacks)))
    assert list(experiment.settings.illumination) == stated(experiment, "illumination")


def turn(degrees):
    """The 3 × 4 that BigStitcher would store for a stack of 32³."""
    rotation = Rotation.from_euler("y", degrees, degrees=True).as_matrix()
    return np.c_[rotation, 15.5 - rotation @ np.full(3, 15.5)]


def loose(folder, names, stacks):
    for name, stack in zip(names, stacks, strict=True):
        tifffile.imwrite(folder / name, stack)
    return [folder / name for name in names]


@pytest.mark.parametrize("angles", [(0, 180), (0, 90), (0, 10), (0, 120, 240), (0, 90, 180, 270)])
@pytest.mark.parametrize("label", ["angle", "tile", "channel"])
def test_a_projects_transforms_tell_the_angles_whatever_the_labels_say(tmp_path, angles, label):
    stacks = [turned_stack(angle) for angle in angles]
    setups = [Setup([stacks[n]], place=turn(angle), **{label: n}) for n, angle in enumerate(angles)]
    experiment = io.open_experiment(write_bdv(tmp_path, setups, voxel=(2, 2, 2)))
    assert_turned(experiment, stacks, angles)
    np.testing.assert_allclose(experiment.described[1].matrix[2::-1, [2, 1, 0, 3]], 2 * turn(angles[1]), atol=1e-9)
    assert (experiment.warnings, stated(experiment, "spacing")[-1]) == ((), (2, 2, 2))


@pytest.mark.parametrize(
    ("names", "angles"), [("0 90", (0, 90)), ("0 180", (0, 180)), ("0 1 2", "auto"), ("a b", "auto")]
)
def test_angles_that_a_project_only_names_are_not_taken_for_cameras_or_tiles(tmp_path, names, angles):
    stacks = [turned_stack(angle) for angle in ((0, 90, 200) if angles == "auto" else angles)][: len(names.split())]
    setups = [Setup([stack], angle=n, tile=n, place=(0, 0, 200 * n)) for n, stack in enumerate(stacks)]
    experiment = io.open_experiment(write_bdv(tmp_path, setups, angles=names.split()))
    assert_turned(experiment, stacks, angles)
    assert stated(experiment, "matrix") == [None] * len(stacks)


@pytest.mark.parametrize("names", [(), ("0", "90", "180")])
def test_tiles_that_are_labelled_as_angles_are_assembled(tmp_path, names):
    views = np.array(maec.simulate((8, 64, 100), axis=2, specimen="tissue").views).astype(np.uint16)
    setups = [
        Setup([pixels], side, tile // 3, angle=tile % 3, place=corner)
        for side, view in enumerate(views)
        for tile, (corner, pixels) in enumerate(tiles_of(view, (2, 3), 10))
    ]
    experiment = io.open_experiment(write_bdv(tmp_path, setups, angles=names))
    np.testing.assert_allclose([view.data.compute() for view in experiment.views], views, atol=1e-3)
    assert "taken as tiles" in experiment.description


def test_each_angle_is_assembled_from_its_own_tiles(tmp_path):
    stacks, setups = [turned_stack(angle) for angle in (0, 90)], []
    for n, stack in enumerate(stacks):
        for tile, (corner, pixels) in enumerate(tiles_of(stack, (2, 1), 8)):
            place = turn(90 * n) @ np.r_[np.c_[np.eye(3), corner[::-1]], [[0, 0, 0, 1]]]
            setups.append(Setup([pixels], tile=2 * n + tile, angle=n, place=place))
    assert_turned(io.open_experiment(write_bdv(tmp_path, setups, voxel=(1, 1, 1))), stacks, (0, 90))


@pytest.mark.parametrize("angles", [(0, 180), (0, 90), (0, 60, 120), (0, 120, 240)])
@pytest.mark.parametrize(("sheet", "camera"), [("+x", "-z"), ("-x", "+z"), ("-y", "-z"), ("+y", "+z")])
def test_the_pixels_tell_the_ways_of_the_light(tmp_path, angles, sheet, camera):
    about, seed = "x" if "y" in sheet else "y", sum(angles) + ord(sheet[0])
    stacks = [turned_stack(angle, sheet, camera, about, seed) for angle in angles]
    loose(tmp_path, [f"fish_{angle}deg.tif" for angle in angles], stacks)
    assert_turned(io.open_experiment(tmp_path), stacks, angles, sheet, camera)


def test_ways_that_do_not_show_are_assumed_and_said(tmp_path):
    stacks = [turned_stack(angle, "-x", "+z", depth=0) for angle in (0, 120, 240)]
    experiment = io.open_experiment(loose(tmp_path, [f"Angle{n}_left.tif" for n in range(3)], stacks))
    assert_turned(experiment, stacks, "auto")
    assert [each.code for each in experiment.findings if "assumed" in each.message] == ["illumination", "detection"]


def test_stacks_that_both_sheets_lit_at_once_are_not_given_one(tmp_path):
    stacks = [turned_stack(angle, "+x -x") for angle in (0, 90, 180, 270)]
    experiment = io.open_experiment(loose(tmp_path, [f"rot{90 * n}.tif" for n in range(4)], stacks))
    assert_turned(experiment, stacks, (0, 90, 180, 270), "+z")
    assert "both sheets were on" in experiment.warnings[0]


def test_mesospim_with_two_sheets_whose_left_is_not_the_images(tmp_path):
    stacks = [turned_stack(angle, way) for angle in (0, 90) for way in ("-x", "+x")]
    for n, stack in enumerate(stacks):
        write_mesospim(tmp_path / f"{n}.raw", stack, ("Left", "Right")[n % 2], x=n // 2, rot=90.0 * (n // 2))
    assert_turned(io.open_experiment(tmp_path), stacks, (0, 0, 90, 90), ["-x", "+x"])
    assert io.open_experiment(tmp_path, select={"view": 1}).settings.axis == 2


def test_a_muvi_has_two_cameras_at_each_angle_and_states_its_optics(tmp_path):
    for number, angle in enumerate((30, 120)):
        for camera, way in {"left": "-z", "right": "+z"}.items():
            write_luxendo(tmp_path, turned_stack(angle, "+x", way), camera, number=number, sheet=1, degrees=angle)
    experiment = io.open_experiment(tmp_path)
    assert stated(experiment, "angle") == [30, 30, 120, 120]
    assert (stated(experiment, "illumination"), stated(experiment, "detection")) == (["+x", "-x"] * 2, ["-z", "+z"] * 2)
    assert [np.linalg.det(matrix) > 0 for matrix in stated(experiment, "matrix")] == [True, False] * 2
    assert stated(experiment, "psf") == [maec.Optics(0.8, 0.52)] * 4


def test_names_count_angles_times_and_channels(tmp_path):
    stacks = np.array([[[turned_stack(angle) + 2 * t + c for c in (0, 1)] for t in (0, 1)] for angle in (0, 135)])
    names = [f"spim_TL{t + 9}_Ch{c}_Angle{135 * n}.tif" for n, t, c in np.ndindex(2, 2, 2)]
    loose(tmp_path, [*names, "overview.tif"], [*stacks.reshape(8, 32, 32, 32), stacks[0, 0, 0]])
    experiment = io.open_experiment(tmp_path)
    assert_turned(experiment, stacks, (0, 135))
    assert experiment.settings.series_axes == (0, 1)
    loose(tmp_path, ["other_angle0.tif", "other_angle9.tif"], stacks[0, 0])
    with pytest.raises(maec.InputError, match="several recordings"):
        io.open_experiment(tmp_path)


@pytest.mark.parametrize(
    ("names", "angles"),
    [
        ("view_000.tif view_052.tif", (0, 52)),
        ("a_angle_-45.ome.tif a_angle_22.5.ome.zarr", (-45, 22.5)),
        ("a-angle-90 a-angle-270", (90, 270)),
        ("fish2_0° fish2_180°", (0, 180)),
        ("fishRot0 fishRot90", (0, 90)),
        ("TL01_Angle0.ome.tiff TL01_Angle1.ome.tiff", "auto"),
        ("view0 view1 view2", "auto"),
        ("view1.tif view2.tif", None),
        ("carrot10 carrot20", None),
        ("triangle0 triangle90", None),
        ("37deg_left 37deg_right", None),
        ("angle0 other", None),
    ],
)
def test_angles_in_names(names, angles):
    assert angles_in(names.split()) == angles


def test_what_else_a_name_says():
    assert named("Fish 2_TP03_Channel1_Ill1_tile4_Angle45.tif") == ("45", "1", "3", "1", "4", "fish_2")

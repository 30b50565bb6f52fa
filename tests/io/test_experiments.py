"""Sides, order, axes and mirrors from what the microscope wrote. The truth is how the simulated views were stored."""

import numpy as np
import pytest
import zarr
from instruments import Setup, write_bdv, write_czi, write_luxendo, write_mesospim, write_ultramicroscope

import napari_maec as maec
from napari_maec import io
from napari_maec.settings.model import given_values

SHAPE = (12, 32, 40)


@pytest.fixture(scope="module")
def lit():
    """Two views along each axis, the one from index 0 first."""
    return [np.array(maec.simulate(SHAPE, axis=axis).views).astype(np.uint16) + 100 for axis in range(3)]


@pytest.fixture(scope="module")
def four():
    """By sheet, along x, and camera, along z."""
    return np.array(maec.simulate_spim(SHAPE, sheet_axis=2, camera_axis=0).views).astype(np.uint16) + 100


def assert_views(experiment, expected, **settings):
    found = given_values(experiment.settings)
    assert {name: value for name, value in found.items() if name not in ("spacing", "series_axes")} == settings
    np.testing.assert_array_equal([view.data.compute() for view in experiment.views], expected)


@pytest.mark.parametrize("sides", [("Left", "Right"), ("Right", "Left"), ("0", "1")])
@pytest.mark.parametrize(("axis", "step"), [(2, 1), (2, -1), (1, -1)])
def test_the_data_decide_the_order_and_the_axis(tmp_path, lit, sides, axis, step):
    setups = [Setup([view], side) for side, view in enumerate(lit[axis][::step])]
    experiment = io.open_experiment(write_bdv(tmp_path, setups, sides=sides))
    assert_views(experiment, lit[axis], axis=axis)
    assert (experiment.settings.spacing, experiment.warnings) == ((3, 2, 2), ())
    as_labelled = axis == 2 and (step == 1) == (sides[0] != "Right")
    assert ("as the data confirm" if as_labelled else "the file suggests otherwise") in experiment.description


def test_the_labels_decide_where_nothing_fades_even_if_the_views_are_shifted(tmp_path):
    density = maec.simulate((12, 96, 96)).density
    views = [np.random.default_rng(n).poisson(np.roll(density, 2 * n, 1)).astype(np.uint16) for n in (0, 1)]
    path = write_bdv(tmp_path, [Setup([view], n) for n, view in enumerate(views)], sides=("Right", "Left"))
    for check in (True, False):
        assert_views(io.open_experiment(path, check=check), views[::-1], axis=2)


@pytest.mark.parametrize("step", [1, -1])
def test_cameras_are_ordered_by_their_loss_of_detail_where_nothing_is_dimmed(tmp_path, step):
    views = np.array(maec.simulate((32, 48, 48), optical_depth=0.001, turbidity=1.5).views).astype(np.uint16)
    path = write_bdv(tmp_path, [Setup([view], angle=n) for n, view in enumerate(views[::step])])
    assert_views(io.open_experiment(path), views, axis=0)


@pytest.mark.parametrize("given", ["", "main_raw.lux.h5"])
@pytest.mark.parametrize("cameras", [("left", "right"), ("right", "left")])
def test_a_muvi_with_its_sheets_as_channels_has_four_views(tmp_path, four, given, cameras):
    for sheet, camera in np.ndindex(2, 2):
        write_luxendo(tmp_path, four[sheet, camera], cameras[camera], channel=1 - sheet, sheet=(1, -1)[sheet])
    experiment = io.open_experiment(tmp_path / given)
    # The first camera's own image is the grid, and the right one's has the sheets the other way round.
    seen = four if cameras[0] == "left" else four[::-1, ..., ::-1]
    expected = [view[..., :: (1, -1)[camera]] for sheet in seen for camera, view in enumerate(sheet)]
    assert_views(experiment, expected, sheet_axis=2, camera_axis=0, flip=(2,))
    assert "otherwise" not in experiment.description.split(".")[-4]
    assert len(io.open_experiment(tmp_path / given, select={"view": 0}).views) == 2


def test_four_described_views_are_solved_as_a_four_view_light_sheet(tmp_path, four):
    for sheet, camera in np.ndindex(2, 2):
        write_luxendo(tmp_path, four[sheet, camera], ("left", "right")[camera], channel=sheet, sheet=(1, -1)[sheet])
    experiment, quick = io.open_experiment(tmp_path), {"offset": 100, "denoiser": "none", "lambda_alpha": 30}
    result = maec.estimate(experiment.described, settings=experiment.settings, register=False, **quick)
    expected = maec.estimate_spim(four, sheet_axis=2, spacing=(2, 0.5, 0.5), register=False, **quick)
    np.testing.assert_allclose(result.density, expected.density, rtol=1e-3, atol=0.01)


def test_cameras_that_both_look_from_their_last_plane_are_put_right(tmp_path, lit):
    mirror = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -1, 11 * 1.5]])
    setups = [Setup([lit[0][1]]), Setup([lit[0][0][::-1]], angle=1, place=mirror)]
    assert_views(io.open_experiment(write_bdv(tmp_path, setups)), [lit[0][0], lit[0][1][::-1]], axis=0, flip=(0,))


def test_separate_files_bring_their_mirror_and_their_place(tmp_path, lit):
    files = [write_luxendo(tmp_path, lit[0][0]), write_luxendo(tmp_path, lit[0][1], "right", at=(0, 1.5, -1))]
    moved = ((1, 0, 0, 0), (0, 1, 0, 3), (0, 0, 1, -2), (0, 0, 0, 1))
    assert_views(io.open_experiment(files), [lit[0][0], lit[0][1][..., ::-1]], axis=0, flip=(2,), transform=moved)


def test_an_ome_zarr_is_placed_by_its_translation_and_a_negative_scale(tmp_path):
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    for name, scale, corner in [("a", [2, 2], [10, 10]), ("b", [2, -2], [14, 26]), ("far", [2, 2], [900, 0])]:
        steps = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": corner}]
        ome = {"multiscales": [{"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}]}
        zarr.create_group(tmp_path / name, attributes={"ome": ome}).create_array("0", data=np.ones((8, 9)))
    first, second, far = (io.read(tmp_path / name) for name in ("a", "b", "far"))
    assert io.placement_settings(first, second) == {"flip": (1,), "transform": ((1, 0, 2), (0, 1, 0), (0, 0, 1))}
    assert (second.spacing, io.placement_settings(first, far)) == ((2, 2), {})


def turned(stack):
    return stack[::-1, :, ::-1]


@pytest.mark.parametrize("near", [0, 1])
def test_a_half_turn_with_two_sheets_can_be_taken_as_four_views(tmp_path, four, near):
    """The camera is on the ``near`` side of z, in both angles' own stacks."""
    half = np.array([[-1, 0, 0, 39], [0, 1, 0, 0], [0, 0, -1, 11 * 1.5]])
    setups = [Setup([four[sheet, near]], sheet) for sheet in (0, 1)]
    setups += [Setup([turned(four[1 - sheet, 1 - near])], sheet, angle=1, place=half) for sheet in (0, 1)]
    seen = four[::-1, ..., ::-1] if near else four
    expected = [turned(view) if camera else view for sheet in seen for camera, view in enumerate(sheet)]
    path = write_bdv(tmp_path, setups)
    assert_views(io.open_experiment(path, as_spim=True), expected, sheet_axis=2, camera_axis=0, flip=(0, 2))
    assert io.open_experiment(path).settings.stage_angles == (0, 0, 180, 180)


def test_a_half_turn_that_the_file_does_not_state_is_told_by_its_look(tmp_path, four):
    stacks = [four[:, 0], [turned(view) for view in four[::-1, 1]]]
    path = write_czi(
        tmp_path / "a.czi", [({"Z": z, "I": i, "V": v}, stacks[v][i][z]) for v, i, z in np.ndindex(2, 2, 12)]
    )
    expected = [turned(view) if camera else view for sheet in four for camera, view in enumerate(sheet)]
    assert_views(io.open_experiment(path, as_spim=True), expected, sheet_axis=2, camera_axis=0, flip=(0, 2))
    assert io.open_experiment(path).settings.stage_angles == (0, 0, 180, 180)


def test_cameras_that_the_file_does_not_place_are_matched_by_their_look(tmp_path, four):
    stacks = [four[:, 0], four[:, 1, ..., ::-1]]
    planes = [({"Z": z, "I": i, "V": v}, stacks[v][i][z]) for v, i, z in np.ndindex(2, 2, 12)]
    expected = [stacks[camera][sheet] for sheet, camera in np.ndindex(2, 2)]
    experiment = io.open_experiment(write_czi(tmp_path / "a.czi", planes))
    assert_views(experiment, expected, sheet_axis=2, camera_axis=0, flip=(2,))


@pytest.mark.parametrize("layout", ["mesospim", "named", "ultramicroscope", "czi", "project"])
def test_an_experiments_folder(tmp_path, lit, layout):
    views = lit[2]
    for side, view in enumerate(views[::-1]):
        if layout == "mesospim":
            write_mesospim(tmp_path / f"{side}.raw", view, ("Left", "Right")[side])
            write_mesospim(tmp_path / "both.raw", view // 2, "Both")
        elif layout == "named":
            write_mesospim(tmp_path / f"brain_Sh{side}.btf", view, None)
        elif layout == "czi":
            planes = [({"Z": z, "I": side}, plane) for z, plane in enumerate(view)]
            write_czi(tmp_path / ("a.czi", "a(1).czi")[side], planes, part=side)
    if layout == "ultramicroscope":
        write_ultramicroscope(tmp_path, views)
    elif layout == "project":
        write_bdv(tmp_path, [Setup([view], side) for side, view in enumerate(views)])
    assert_views(io.open_experiment(tmp_path), views, axis=2)
    if layout in ("named", "czi"):
        assert_views(io.open_experiment(sorted(tmp_path.iterdir())), views, axis=2)


def test_times_channels_and_what_one_side_lacks(tmp_path, lit):
    left, right = lit[2]
    setups = [Setup([left, left + c], 0, channel=c) for c in range(3)]
    setups += [Setup([None, right], 1), Setup([right, right + 1], 1, channel=1)]
    experiment = io.open_experiment(path := write_bdv(tmp_path, setups))
    assert (experiment.views[1].axes, experiment.settings.series_axes) == (tuple("tczyx"), (0, 1))
    assert np.isnan(experiment.views[1].data[0, 0].compute()).all()
    assert ["time point 0 of Right" in experiment.warnings[0], "Channel 2" in experiment.warnings[1]] == [True, True]
    assert_views(io.open_experiment(path, select={"t": 1, "channel": 1}), lit[2] + 1, axis=2)
    with pytest.raises(maec.InputError, match="no index 2 on axis t"):
        io.open_experiment(path, select={"t": 2})


def test_tiles_without_positions_are_not_assembled(tmp_path, lit):
    left, right = lit[2]
    setups = [Setup([left + 1]), Setup([left], tile=1), Setup([right], 1, tile=1), Setup([right + 1], 1, tile=2)]
    experiment = io.open_experiment(path := write_bdv(tmp_path, setups))
    assert_views(experiment, lit[2], axis=2)
    assert "does not say where they lie. Only scene 1" in experiment.warnings[0]
    assert [io.read(path, scene=n).labels["illumination"] for n in range(3)] == [
        ("Left",),
        ("Left", "Right"),
        ("Right",),
    ]


def test_files_that_name_no_sides_say_so(tmp_path, lit):
    files = [write_mesospim(tmp_path / f"{n}.raw", view, laser=f"{n} nm") for n, view in enumerate(lit[2])]
    for path in (files[0], files, tmp_path):
        with pytest.raises(maec.InputError) as refusal:
            io.open_experiment(path)
        assert refusal.value.code == "no-sides"

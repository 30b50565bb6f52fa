from dataclasses import replace
from functools import cache

import dask.array
import numpy as np
import pytest
from scipy import ndimage

import napari_maec as maec
from napari_maec.blocks.regions import whole
from napari_maec.settings.model import with_resolved

from .turning import PSF, SIDE, prepared, record, specimen, worst_error

ball = cache(specimen)
SHALLOW = {"shape": (20, 56, 84), "offset": (-22, 0, 0)}  # from the camera's side, not quite to the middle


def stacks_at(angles, fields=None, told=lambda angle: angle and angle + 2.5, **options):
    """The specimen lies elsewhere in each, and the stage's angles are off."""
    offsets = np.random.default_rng(1).uniform(-4, 4, (len(angles), 3))
    return [
        record(fields or ball(), angle, **({"offset": offset} | options)).told(angle=told(angle))
        for angle, offset in zip(angles, offsets, strict=True)
    ]


def alarms(found):
    return [(finding.code, finding.level) for finding in found.findings if finding.level != "note"]


def settings_of(found, **keywords):
    return with_resolved(maec.Settings(**keywords), found.registered.resolved)


def unknown(angle):
    return None


@pytest.fixture(scope="module")
def three():
    stacks = stacks_at((0, 120, 240))
    return stacks, prepared(stacks)


CASES = {
    "a leaning axis": lambda: stacks_at((0, 180), axis=(0.12, 1, -0.08)),
    "another axis": lambda: stacks_at((0, 90), axis=(0, 0, 1)),
    "a deep shell at unknown angles": lambda: stacks_at((0, 180, 75), ball("shell"), unknown, depth=3),
    "opposite stacks that do not meet": lambda: stacks_at((0, 180, 90, 270), **SHALLOW),
    "a specimen larger than the field": lambda: stacks_at((0, 45, 120), shape=(20, 36, 44)),
    "only beads to go by": lambda: stacks_at((0, 90), ball("plain", beads=200)),
    "a wrong plane step": lambda: stacks_at((0, 90), stretch=np.array((1.12, 1, 1))),
    "unequal voxels": lambda: [*stacks_at([0]), *stacks_at([60], spacing=(3, 1.5, 1.5), shape=(30, 40, 50))],
    "no point spread": lambda: [stack.told(psf=None) for stack in stacks_at((0, 90))],
}


@pytest.mark.parametrize("case", CASES)
def test_views_are_placed_to_a_fraction_of_a_pixel(case):
    found = prepared(stacks := CASES[case]())
    assert found.registered.kept == tuple(range(len(stacks)))
    assert worst_error(found.registered, stacks) < 0.2
    assert alarms(found) == []
    assert found.registered.resolved["registration"] == "affine"


def test_a_soft_specimen_is_followed_on_any_grid():
    stacks = [*stacks_at([0]), *stacks_at([90], bend=1.5)]
    found = prepared(stacks)
    assert worst_error(found.registered, stacks) < 0.25
    saved = {name: found.registered.resolved[name] for name in ("shift", "warp")}
    coarser = prepared(stacks, voxel_size=1.5, **saved).registered
    assert coarser.spacing == (1.5, 1.5, 1.5)
    assert worst_error(coarser, stacks) < 0.25
    assert alarms(prepared(stacks, registration="affine")) == [("misaligned", "wrong")]
    assert alarms(prepared(stacks, **saved)) == []


def test_the_other_sense_is_taken_and_told():
    found = prepared(stacks := stacks_at((0, 90), told=lambda angle: -angle))
    assert worst_error(found.registered, stacks) < 0.2
    assert "other sense" in found.findings[-1].message


def test_unknown_angles_go_into_the_settings():
    found = prepared(stacks_at((0, 250), told=unknown), stage_angles="auto")
    assert found.registered.resolved["stage_angles"] == pytest.approx((0, 250), abs=0.3)


def test_at_a_right_angle_x_has_become_z():
    volume = np.random.default_rng(0).poisson(50, (20, 12, 20)).astype(np.float32)
    turned = np.einsum("zyx->xyz", volume)[:, :, ::-1]
    stack = stacks_at([0])[0].told(spacing=(1, 1, 1))
    views = prepared([stack.told(data=volume), stack.told(data=turned, angle=90)], register=False).views
    assert [view.warp.onto for view in views] == [volume.shape] * 2
    np.testing.assert_allclose(views[1].read(whole(volume.shape)).values, volume, atol=1e-2)


def test_the_grid_keeps_view_1s_voxels_and_grows_only_for_the_specimen():
    stacks = stacks_at((0, 90, 180), ball(beads=100), shape=(20, 84, 96), offset=(-22, 0, 0))
    registered = prepared(stacks).registered
    to_grid = np.linalg.inv(registered.warps[0].matrix)
    np.testing.assert_allclose(to_grid, np.rint(to_grid), atol=1e-9)
    first, last = stacks[0].places(registered.warps[0].places(np.array([(0, 0, 0), registered.shape])))[:, 0]
    assert first < 0.14 * SIDE
    assert last > 0.86 * SIDE  # view 1 ends before the middle
    assert registered.shape[1:] == (84, 96)


def test_a_runs_settings_repeat_it_with_no_search(three, tmp_path, monkeypatch):
    stacks, found = three
    maec.io.save_settings(settings_of(found), tmp_path / "saved.toml")
    monkeypatch.delattr("napari_maec.registration.chaining.Chaining.run")
    again = prepared(stacks, **dict(maec.io.load_settings(tmp_path / "saved.toml")))
    for first, second in zip(found.registered.warps, again.registered.warps, strict=True):
        assert (first.onto, first.transform) == (second.onto, second.transform)
    assert again.findings == found.findings


def test_stored_matrices_are_kept_unless_they_are_bettered(three):
    stacks = [stack.told(matrix=stack.pose, angle=None) for stack in three[0]]
    slipped = stacks[2].pose + np.outer((1.5, -1, 0, 0), (0, 0, 0, 1))
    stacks[2] = stacks[2].told(matrix=slipped)
    warps = (found := prepared(stacks)).registered.warps
    between = warps[0].matrix @ np.linalg.inv(warps[1].matrix)
    np.testing.assert_allclose(between, np.linalg.solve(stacks[0].pose, stacks[1].pose), atol=1e-6)
    assert worst_error(found.registered, stacks) < 0.2
    named = [finding for finding in prepared(stacks, register=False).findings if finding.code == "misaligned"]
    assert [("view 3" in finding.message, finding.fix["register"]) for finding in named] == [(True, True)]


def test_a_mirror_is_honoured_in_a_matrix_and_found_without():
    first, second = stacks_at((0, 90))
    mirror = np.diag([1.0, -1, 1, 1]) + np.outer((0, second.view.shape[1] - 1, 0, 0), (0, 0, 0, 1))
    second = replace(second.told(data=second.view.data[:, ::-1]), pose=second.pose @ mirror)
    stored = [stack.told(matrix=stack.pose) for stack in (first, second)]
    assert worst_error(prepared(stored).registered, stored) < 1e-5
    assert worst_error((found := prepared([first, second])).registered, stored) < 0.2
    assert "mirrored" in found.findings[-1].message


def test_views_that_are_not_turned_start_from_their_matrices():
    first, second = maec.simulate((96, 128), axis=1).views
    matrix = np.array([[-1.0, 0, 95], [0, 1, 60], [0, 0, 1]])
    views = [maec.View(first, matrix=np.eye(3)), maec.View(second[::-1, 60:], matrix=matrix)]
    result = maec.estimate(views, axis=1)
    np.testing.assert_allclose(result.matrices[1], matrix, atol=1e-9)
    bare = maec.estimate([view.data for view in views], settings=result.settings)
    np.testing.assert_array_equal(bare.density, result.density)


def test_a_time_point_starts_from_the_last_and_keeps_its_grid(three):
    stacks, found = three
    drifted = record(ball(), 240, offset=(3, 9, -5))
    later = [stack.told(angle=None) for stack in (*stacks[:2], drifted)]
    registered = prepared(later, earlier=settings_of(found)).registered
    assert registered.shape == found.registered.shape
    assert registered.warps[1].transform == found.registered.warps[1].transform
    assert worst_error(registered, later) < 0.2


@pytest.mark.parametrize("stranger", [0, 2])
def test_a_view_of_another_specimen_is_named_and_left_out(stranger):
    stacks = stacks_at((0, 90, 180), shape=(24, 32, 48))
    stacks[stranger] = record(ball(seed=5), 90 * stranger, shape=(24, 32, 48))
    found = prepared(stacks, rotation_axis=1)
    assert found.registered.kept == tuple(index for index in range(3) if index != stranger)
    assert worst_error(found.registered, stacks) < 0.2
    assert alarms(found) == [("unregistered", "doubt")]
    assert any(f"View {stranger + 1} could not be placed" in finding.message for finding in found.findings)
    assert prepared(stacks, **dict(settings_of(found))).registered.kept == found.registered.kept


def test_views_with_nothing_in_common_are_not_passed_in_silence():
    noise = np.random.default_rng(0).poisson(20, (2, 12, 20, 24)).astype(np.float32)
    stacks = [stack.told(data=data) for stack, data in zip(stacks_at((0, 90)), noise, strict=True)]
    assert ("unregistered", "wrong") in alarms(prepared(stacks))
    with pytest.raises(maec.InputError, match="no rotation makes it match"):
        prepared([stack.told(angle=None) for stack in stacks])


def test_a_featureless_ball_keeps_the_stated_sense_and_is_doubted():
    found = prepared(stacks := stacks_at((0, 90), ball("plain")))
    assert worst_error(found.registered, stacks) < 3
    assert alarms(found) == [("misaligned", "doubt")]


def test_a_lopsided_point_spread_moves_no_view():
    bead = np.zeros((9, 9, 9))
    bead[5, 4, 3] = 1
    bead = ndimage.gaussian_filter(bead, np.divide(PSF, (2, 1, 1)))
    stacks = [stack.told(data=np.roll(stack.view.data, (1, -1), (0, 2)), psf=bead) for stack in stacks_at((0, 90))]
    assert worst_error(prepared(stacks).registered, stacks) < 0.25


def test_images_are_turned_in_their_plane():
    image = 300 * ball()[0][:, 44:52].mean(axis=1)
    stack, rng = stacks_at([0])[0], np.random.default_rng(0)
    flat = {"spacing": (1, 1), "psf": None, "detection": "-y", "angle": None}
    views = [rng.poisson(ndimage.rotate(image, angle, reshape=False).clip(0)) for angle in (0, -130)]
    found = prepared([stack.told(data=data, **flat) for data in views], stage_angles="auto")
    assert found.registered.resolved["stage_angles"] == pytest.approx((0, 130), abs=0.5)


def test_the_gain_is_measured_on_each_views_own_grid(three):
    stacks = [stack.told(data=4 * stack.view.data) for stack in three[0][:2]]
    assert prepared(stacks).photon_size == pytest.approx(4, rel=0.1)
    assert prepared(stacks, gain="auto").resolved["gain"] == pytest.approx(4, rel=0.1)


def test_large_stacks_are_seen_through_close_ups(monkeypatch):
    monkeypatch.setattr("napari_maec.registration.adjustment._OVERVIEW_BINS", {3: 8000})
    stacks = [stack.told(data=dask.array.from_array(stack.view.data, 32)) for stack in stacks_at((0, 90, 180))]
    assert worst_error(prepared(stacks).registered, stacks) < 0.15


@pytest.mark.parametrize(
    "warp", ["view 2 linear 3x3 1 0 0 0 1 0 0 0 1", "view 1 field 3x2 0 9 0 9 0 9; view 2 pose 1 1"]
)
def test_a_warp_of_other_views_is_refused(three, warp):
    with pytest.raises(maec.InputError, match="set warp and shift to auto"):
        prepared(three[0], shift=0, warp=warp)

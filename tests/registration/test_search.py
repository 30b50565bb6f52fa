"""Warps that scipy applies to simulated views, judged by where the specimen's voxels end up."""

from types import SimpleNamespace

import dask.array
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation
from truth import alarms, distance, noiseless_views, notes, transmissions

import napari_maec as maec
from napari_maec.registration.notation import given_warps

SHAPE = (32, 52, 56)
Z, Y, X = np.indices(SHAPE) - (np.array(SHAPE) - 1).reshape(3, 1, 1, 1) / 2
STEPS = {
    "shift": (0 * Z + 1.4, 0 * Z - 2.3, 0 * Z),
    "affine": (X / 28, 0.03 * Y, 0.15 * Z),
    "planes": (0 * Z, *np.random.default_rng(0).normal(0, 0.8, (2, SHAPE[0], 1, 1)) + 0 * Z),
    "deformable": (np.sin(X / 9), 1.5 * np.cos(Z / 8 + X / 20), np.cos(Y / 8)),
}


@pytest.fixture(scope="module")
def specimen():
    return maec.simulate(SHAPE, photons=300, seed=1)


def counted(mean, seed=0):
    return np.random.default_rng(seed).poisson(np.maximum(mean, 0)).astype(np.float32)


def displaced(view, steps):
    """The view with noise, and the voxel of view 1 that each of its voxels shows."""
    shown = np.indices(view.shape) + np.array(steps)
    return counted(ndimage.map_coordinates(view, shown)), shown


def error(settings, specimen, shown, view=1):
    """R.m.s., in voxels, inside the specimen."""
    inside = ndimage.map_coordinates(specimen.attenuation, shown, order=0) > 0
    warp = given_warps([specimen.density.shape, *[inside.shape] * view], settings)[view]
    return np.sqrt(np.mean(np.sum((warp.places(shown[:, inside].T[::5]) - np.argwhere(inside)[::5]) ** 2, axis=1)))


@pytest.mark.parametrize("kind", STEPS)
def test_the_simplest_warp_is_found_and_repeats_exactly(specimen, kind, tmp_path):
    second, shown = displaced(noiseless_views(specimen)[1], STEPS[kind])
    found = maec.align([specimen.views[0], second])
    assert (found.settings.registration, alarms(found)) == (kind, [])
    assert error(found.settings, specimen, shown) < 0.2
    maec.io.save_settings(found.settings, tmp_path / "saved.toml")
    again = maec.align([specimen.views[0], second], settings=maec.io.load_settings(tmp_path / "saved.toml"))
    np.testing.assert_array_equal(again.views, found.views)
    assert again.findings == found.findings


@pytest.mark.parametrize("kind", ["affine", "planes", "deformable"])
def test_what_a_shift_leaves_is_named_with_its_fix(specimen, kind):
    views = [specimen.views[0], displaced(noiseless_views(specimen)[1], STEPS[kind])[0]]
    finding = maec.align(views, registration="shift").findings[0]
    assert (finding.code, finding.level, finding.fix) == ("misaligned", "wrong", {"registration": "auto"})


def test_a_kind_that_is_asked_for_is_fitted(specimen):
    second, shown = displaced(noiseless_views(specimen)[1], STEPS["affine"])
    found = maec.align([specimen.views[0], second], registration="deformable")
    assert "deformation" in found.settings.warp
    assert error(found.settings, specimen, shown) < 0.15


@pytest.mark.parametrize("light", [{"optical_depth": 5}, {"turbidity": 2.5}, {"refraction": 0.004}, {"photons": 10}])
def test_the_light_pulls_no_warp(light):
    views = maec.simulate(SHAPE, **{"photons": 300, **light}).views
    found = maec.align(views, mask_hot_pixels=False)
    assert (found.settings.shift, found.settings.warp, alarms(found)) == ((0, 0, 0), None, [])
    np.testing.assert_array_equal(found.views[1], views[1])


def test_nuclei_that_absorb_pull_no_warp():
    rng, shape = np.random.default_rng(1), (48, 64, 64)
    blobs, texture = (ndimage.gaussian_filter(rng.standard_normal(shape), grain) for grain in ((7, 5, 5), (4, 1, 1)))
    nuclei = ndimage.gaussian_filter(1.0 * (blobs > 0.7 * blobs.std()), (2.5, 1, 1))
    density, attenuation = 600 * (0.15 + nuclei) * np.exp(0.2 * texture / texture.std()), 0.3 + (nuclei > 0.4)
    attenuation *= 3 / attenuation.sum(axis=0).max()
    found = maec.align([rng.poisson(density * light) for light in transmissions(attenuation)])
    assert (found.settings.shift, found.settings.warp, found.findings) == ((0, 0, 0), None, ())


def test_beads_that_stay_behind_do_not_hold_the_specimen_back(specimen):
    points = (np.random.default_rng(1).random(SHAPE) < 0.001) & (ndimage.maximum_filter(specimen.density, 9) < 1)
    beads = 30_000 * ndimage.gaussian_filter(1.0 * points, 0.8)
    second, shown = displaced(noiseless_views(specimen)[1], (0.04 * Z, 0.04 * Y, 0.04 * X + 1))
    found = maec.align([specimen.views[0] + counted(beads, 1), second + counted(beads, 2)])
    assert error(found.settings, specimen, shown) < 0.2


def test_a_slide_that_was_turned_over(specimen):
    spacing, shape = np.array([1.5, 1, 1]), (34, 64, 60)
    turn = Rotation.from_euler("xy", (127, 183), degrees=True).as_matrix() * spacing / spacing[:, None]
    centred = np.moveaxis(np.indices(shape), 0, -1) - np.subtract(shape, 1) / 2
    shown = np.moveaxis(1.02 * centred @ turn.T + np.subtract(SHAPE, 1) / 2 + (1, -2, 3), -1, 0)
    views = [specimen.views[0], counted(ndimage.map_coordinates(noiseless_views(specimen)[1], shown))]
    found = maec.align(views, flip="auto", spacing=spacing)
    assert error(found.settings, specimen, shown) < 0.15
    assert all(words in found.description for words in ("turned 53° about axis 0", "tilted 3", "% smaller"))
    assert alarms(found) == []


def test_a_spheroid_is_placed_by_its_inside_since_its_outline_fits_any_turn():
    shape, centre = (40, 72, 72), np.array([19.5, 35.5, 35.5])
    centred = np.moveaxis(np.indices(shape), 0, -1) - centre
    ball = 1.0 * (np.linalg.norm(centred / centre, axis=-1) < 0.88)
    nuclei = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(shape), 0.8)
    first, second = (3000 * ball * np.exp(0.05 * nuclei / nuclei.std()) * light for light in transmissions(0.07 * ball))
    shown = np.moveaxis(centred @ Rotation.from_euler("xy", (50, 180), degrees=True).as_matrix().T + centre, -1, 0)
    found = maec.align([counted(first), counted(ndimage.map_coordinates(second, shown), 1)], flip="auto", axis=0)
    assert error(found.settings, SimpleNamespace(density=ball, attenuation=ball), shown) < 0.2


def test_a_transform_is_the_start(specimen):
    second, shown = displaced(noiseless_views(specimen)[1], STEPS["affine"])
    swap = np.eye(4)[[1, 0, 2, 3]]
    found = maec.align([specimen.views[0], second.transpose(1, 0, 2)], transform=swap)
    assert error(found.settings, specimen, shown.transpose(0, 2, 1, 3)) < 0.1


def test_each_of_three_views_has_its_own_warp():
    plane = maec.simulate((120, 128), photons=400)
    first, second = noiseless_views(plane)
    y, x = np.indices(first.shape) - 60.0
    (one, in_one), (two, in_two) = displaced(second, (0.02 * x, -0.02 * y)), displaced(first, (0.03 * y, 0 * x + 2))
    found = maec.align([plane.views[0], one, two[:, ::-1]], angles=(0, 180, 0), flip="auto")
    of_view_2 = found.settings.replace(shift=found.settings.shift[0], warp=found.settings.warp.split(";")[0])
    assert error(of_view_2, plane, in_one) < 0.15
    assert error(found.settings, plane, in_two[..., ::-1], view=2) < 0.15


def test_both_views_of_the_second_camera_share_its_warp():
    (near, far), (other_near, other_far) = maec.simulate_spim((112, 120), photons=3000).views
    y, x = np.indices(near.shape) - 56.0
    magnified = [displaced(view, (-0.03 * y, -0.03 * x))[0][:, ::-1] for view in (far, other_far)]
    found = maec.align([[near, magnified[0]], [other_near, magnified[1]]], flip="auto")
    assert found.description.startswith("The second camera is mirrored on axis 1, 3")
    assert "% larger" in found.description
    assert distance(np.nan_to_num(found.views[1::2]), [far, other_far]) < 0.1
    np.testing.assert_array_equal(found.views[::2], [near, other_near])


def test_a_large_chunked_pair_is_found_on_boxes_as_in_memory():
    plane = maec.simulate((900, 800), photons=200)
    y, x = np.indices((900, 800)) - 400.0
    second, shown = displaced(noiseless_views(plane)[1], (0.01 * x + 2 * np.sin(x / 150), -0.01 * y))
    eager = maec.align([plane.views[0], second])
    lazy = maec.align([dask.array.from_array(view, chunks=256) for view in (plane.views[0], second)])
    assert error(eager.settings, plane, shown) < 0.2
    np.testing.assert_array_equal(lazy.views[1].compute(), eager.views[1])


@pytest.mark.parametrize("view", [0, 1])
def test_every_other_line_displaced_is_named(specimen, view):
    views = list(specimen.views)
    odd = np.arange(SHAPE[1])[:, None] % 2 + 0 * Z
    views[view] = displaced(noiseless_views(specimen)[view], (0 * Z, 0 * Z, odd))[0]
    finding = maec.align(views).findings[0]
    assert finding.code == "misaligned"
    assert f"Every other line of view {view + 1} is displaced, by about 1" in finding.message


def test_a_slight_tilt_is_named_though_the_attenuation_fits(specimen):
    second, _ = displaced(noiseless_views(specimen)[1], (X / 28, 0 * Z, 0 * Z))
    result = maec.estimate([specimen.views[0], second], register=False, denoiser="none", lambda_alpha=20)
    assert result.explained > 0.7
    assert (result.findings[0].code, result.findings[0].fix["register"]) == ("misaligned", True)


def test_a_mismatch_that_no_warp_mends_is_named(specimen):
    rough = np.random.default_rng(0).normal(0, 1, (3, *SHAPE))
    rough = ndimage.gaussian_filter(rough, (0, 4, 4, 4))
    second, _ = displaced(noiseless_views(specimen)[1], 0.8 * rough / rough.std())
    assert alarms(maec.align([specimen.views[0], second])) == ["misaligned"]


@pytest.mark.parametrize("seed", range(3))
def test_views_with_nothing_in_common_are_left_alone_and_say_so(seed):
    ramp = 200 * np.exp(-np.arange(100) / 60)[:, None] * np.ones(110)
    others = [maec.simulate((100, 110), specimen="tissue", seed=seed + n).views[n] for n in (0, 1)]
    for views in ([counted(ramp, seed), counted(ramp[::-1], seed + 9)], others):
        found = maec.align(views, flip="auto")
        assert (found.description, alarms(found)) == ("View 2 is in place.", ["unregistered"])


def test_halves_that_barely_overlap_are_not_taken_for_mirror_images(specimen):
    first, second = (view.copy() for view in specimen.views)
    first[..., 29:], second[..., :27] = np.nan, np.nan
    found = maec.align([first, second])
    assert (found.description, alarms(found)) == ("View 2 is in place.", ["unregistered"])


def test_planes_that_jump_far_are_found(specimen):
    second, shown = displaced(noiseless_views(specimen)[1], 3 * np.array(STEPS["planes"]))
    assert error(maec.align([specimen.views[0], second]).settings, specimen, shown) < 0.25


def test_views_too_dim_to_register_get_a_note_where_they_fit():
    light = np.array(transmissions(np.full((100, 110), 0.015)))
    dim, bright = (maec.estimate(np.random.default_rng(0).poisson(peak * light), denoiser="none") for peak in (8, 800))
    assert "unregistered" in notes(dim)
    assert "unregistered" in alarms(bright)


@pytest.mark.parametrize("planes", [1.2, 3])
def test_a_thicker_sheet_stretches_no_view(planes):
    first, second = (view / 20 for view in maec.simulate((24, 56, 64), axis=2, photons=1e4).views)
    views = np.random.default_rng(0).poisson([first, ndimage.gaussian_filter1d(second, planes, axis=0)])
    assert maec.align(list(views), axis=2).description == "View 2 is in place."


def test_a_deformed_plane_that_may_be_another_cut_is_named_with_its_fix():
    first, second = maec.simulate((256, 256), photons=30).views
    indices = np.indices(first.shape)
    bent = ndimage.map_coordinates(second, indices + 1.5 * np.sin(indices[::-1] / 25), order=0, mode="nearest")
    finding = maec.align([first, bent]).findings[0]
    assert (finding.code, finding.fix["registration"]) == ("misaligned", "deformable")

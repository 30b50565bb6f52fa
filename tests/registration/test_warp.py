from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import napari_maec as maec
from napari_maec.acquisition.camera.photons import Photons
from napari_maec.blocks.regions import between, edges, whole
from napari_maec.registration.displacement import Displacement
from napari_maec.registration.interpolation import interpolate
from napari_maec.registration.notation import as_settings, given_warps
from napari_maec.registration.warp import Warp
from napari_maec.registration.wording import in_words


def every_voxel(shape):
    return np.indices(shape).reshape(len(shape), -1).T


@pytest.fixture(scope="module")
def warp():
    rng, onto = np.random.default_rng(0), (30, 44, 50)
    bends = [Displacement(onto, rng.normal(0, 1, (3, *nodes))) for nodes in ((5, 6, 6), (30, 1, 1))]
    transform = tuple(map(tuple, np.diag([1.1, 1, 0.9, 1]).tolist()))
    return Warp(
        (33, 40, 52), onto, (0.4, -2.0, 1.3), (0, 2), transform, np.eye(3) + rng.normal(0, 0.05, (3, 3)), *bends
    )


@pytest.mark.parametrize("shape", [(40,), (2, 30), (21, 17), (9, 14, 11)])
@pytest.mark.parametrize(("order", "mode"), [(1, "nearest"), (3, "mirror")])
@pytest.mark.parametrize("keeps_planes", [False, True])
def test_interpolation_is_that_of_scipy(shape, order, mode, keeps_planes):
    rng, ndim = np.random.default_rng(1), len(shape)
    values, matrix = rng.random(shape), np.eye(ndim + 1)
    matrix[keeps_planes:-1] += rng.normal(0, 0.1, matrix[keeps_planes:-1].shape)
    found, valid = interpolate(values, None, matrix, None, shape, cubic=order == 3)
    inside = ndimage.affine_transform(np.ones(shape), matrix, order=0, mode="grid-constant") > 0
    np.testing.assert_array_equal(valid, inside)
    np.testing.assert_allclose(
        found, inside * ndimage.affine_transform(values, matrix, order=order, mode=mode), atol=2e-5
    )


def test_tiles_hold_the_view_at_the_warps_places(warp):
    stored = np.random.default_rng(2).random(warp.shape, np.float32)
    expected = ndimage.map_coordinates(stored, warp.places(every_voxel(warp.onto)).T, mode="mirror").reshape(warp.onto)
    for tile in [whole(warp.onto), *between(edges(warp.onto, (15, 15, 15)))]:
        found = warp.sample(Photons(stored[warp.bounds(tile)]), tile)
        valid = True if found.valid is None else found.valid
        assert np.mean(valid) > 0.3
        np.testing.assert_allclose(found.values, expected[tile] * valid, atol=1e-4)


def test_settings_hold_a_warp_to_the_last_bit(warp, tmp_path):
    warps = [Warp(warp.onto, warp.onto, (0.0,) * 3), warp, replace(warp, transform=None, flip=(1,), planes=None)]
    maec.io.save_settings(maec.Settings(transform=warp.transform, **as_settings(warps)), tmp_path / "saved.toml")
    loaded = given_warps([each.shape for each in warps], maec.io.load_settings(tmp_path / "saved.toml"))
    points = every_voxel(warp.onto)[::97]
    for before, after in zip(warps, loaded, strict=True):
        np.testing.assert_array_equal(after.places(points), before.places(points))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("turned a little", "cannot be read"),
        ("view 2 linear 2x2 1 0 0", "cannot be read"),
        ("view 3 linear 2x2 1 0 0 1", "names view 3"),
        ("view 2 linear 2x2 1 1 1 1", "does not suit"),
        ("view 2 linear 2x2 1 0 nan 1", "does not suit"),
        ("view 2 planes 2x2x1 0 0 0 0", "does not suit"),
        ("view 2 flip 1 2", "does not suit"),
    ],
)
def test_a_damaged_or_foreign_warp_is_refused(text, message):
    with pytest.raises(maec.InputError, match=message):
        given_warps([(20, 30)] * 2, maec.Settings(shift=(0, 0), warp=text))


def test_words_count_in_lengths_not_in_voxels():
    spacing, shape = np.array([2.0, 0.5]), (50, 200)
    cosine, sine = np.cos(np.radians(37)), np.sin(np.radians(37))
    linear = 0.98 * np.array([[cosine, -sine], [sine, cosine]]) * spacing / spacing[:, None]
    words = in_words(Warp(shape, shape, (0.0, 1.26), (1,), linear=linear), every_voxel(shape), spacing)
    assert words == "mirrored on axis 1, turned 37°, 2 % smaller and shifted by (0, 1.3) voxels"

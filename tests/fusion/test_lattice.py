"""A view's own planes, against scipy's rotation and blur."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation
from truth import distance

from napari_maec.acquisition.camera.photons import CameraView
from napari_maec.acquisition.point_spread import PointSpread
from napari_maec.blocks.grid import Grid
from napari_maec.blocks.reader import ArrayReader
from napari_maec.blocks.regions import whole
from napari_maec.fusion.lattice import Lattice
from napari_maec.fusion.packing import Packing
from napari_maec.registration.warp import RegisteredView, Warp

SHAPE, WIDTHS, STEPS = (48, 40, 44), (2.4, 0.9, 1.1), (3, 1, 1)


@pytest.fixture(scope="module")
def density():
    radius = np.linalg.norm(np.indices(SHAPE).T - np.divide(SHAPE, 2), axis=-1).T
    noise = ndimage.gaussian_filter(np.random.default_rng(0).random(SHAPE) ** 8, 1.5)
    return (noise * np.clip((15 - radius) / 3, 0, 1)).astype(np.float32)


def recorded(density, rotation):
    pose, centre = np.eye(4), (np.array(SHAPE) - 1) / 2
    pose[:3, :3] = Rotation.from_rotvec(rotation, degrees=True).as_matrix()
    pose[:3, 3] = centre + np.array([0.4, -1.3, 0.7]) - pose[:3, :3] @ centre
    stack = ndimage.gaussian_filter(ndimage.affine_transform(density, pose), WIDTHS)[::3]
    warp = Warp(stack.shape, SHAPE, (0, 0, 0), transform=tuple(map(tuple, pose @ np.diag([*STEPS, 1]))))
    return RegisteredView(CameraView(ArrayReader(stack)), warp)


@pytest.mark.parametrize(
    "rotation", [(0, 0, 0), (0, 90, 0), (0, -127, 0), (0, 0, 52), (2, 60, -2), (35, 0, 0)], ids=str
)
@pytest.mark.parametrize("binning", [1, 2])
def test_the_samples_that_are_predicted_are_those_that_were_recorded(density, rotation, binning):
    view, grid = recorded(density, rotation), Grid.of(SHAPE, (binning,) * 3)
    packing = Packing.of([recorded(density, (0, 0, 0)), view])
    lattice = Lattice.of(view, packing, grid, whole(grid.bins))
    samples = lattice.read()
    predicted = lattice.sampling(PointSpread.gaussian(WIDTHS), STEPS).forward(packing.pack(grid.mean(density)))
    assert distance(predicted * samples.known, samples.photons) < (0.02 if binning == 1 else 0.06)


def test_a_smooth_field_is_sampled_where_the_view_is(density):
    view, voxels, coarse = recorded(density, (0, 40, 0)), Grid.of(SHAPE, (1, 1, 1)), Grid.of(SHAPE, (4, 4, 4))
    box = (slice(8, 40), slice(10, 30), slice(6, 38))
    lattice = Lattice.of(view, Packing.of([view]), voxels, box)
    index = np.r_[np.array(lattice.shape) // 2, 1]
    place = np.linalg.solve(view.warp.matrix, lattice.to_own @ index)[:3]
    ramp = np.tensordot([1.0, 2.0, 3.0], np.indices(SHAPE), 1)
    assert lattice.sampled(coarse.mean(ramp), coarse)[tuple(index[:3])] == pytest.approx(place @ [1, 2, 3], 1e-4)

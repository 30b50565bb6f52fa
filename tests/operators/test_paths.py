import numpy as np
import pytest
from scipy import ndimage
from truth import distance, traced, transmissions

from napari_maec import Cone, InputError, Ray

RAYS = [
    (Ray((1,)), (9,)),
    (Ray((0, -1)), (7, 10)),
    (Ray((0, 1, 0)), (17, 16, 15)),
    (Ray((-0.5, 0.866)), (21, 24)),
    (Ray((1, 1)), (20, 20)),
    (Ray((0.3, -1, 0.6)), (14, 15, 16)),
]
SPACING = (1.5, 1.0, 0.8)


def smooth_field(shape):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).random(shape), 2)
    return (noise - noise.min()) / np.ptp(noise)


@pytest.mark.parametrize(("path", "shape"), RAYS)
def test_a_ray_agrees_with_stepping_along_it(path, shape):
    field, spacing = smooth_field(shape), SPACING[: len(shape)]
    allowed = 1e-12 if path.axis is not None else 0.05  # an oblique ray interpolates
    assert distance(path.forward(field, spacing), traced(field, path.direction, spacing)) < allowed


@pytest.mark.parametrize("reverse", [False, True])
def test_a_cone_is_the_mean_of_its_rays(reverse):
    field, rng = smooth_field((12, 15, 14)), np.random.default_rng(2)
    directions = rng.standard_normal((1500, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    inside = directions[(-1 if reverse else 1) * directions[:, 0] > np.sqrt(1 - (0.8 / 1.333) ** 2)]
    expected = np.mean([traced(field, direction, SPACING, 2) for direction in inside], axis=0)
    assert distance(Cone(0, 0.8, reverse=reverse).forward(field, SPACING), expected) < 0.05


def test_a_cone_of_no_aperture_is_a_ray():
    field = smooth_field((9, 8, 7))
    np.testing.assert_allclose(Cone(1, 0).forward(field, (1, 1, 1)), -np.log(transmissions(field, 1)[0]), rtol=1e-5)


@pytest.mark.parametrize("make", [lambda: Ray((0, 0)), lambda: Cone(0, 1.4), lambda: Ray((1,)).forward(np.eye(2), ())])
def test_an_impossible_path_is_refused(make):
    with pytest.raises(InputError):
        make()

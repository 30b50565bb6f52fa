"""One dot test for every operator of the forward model, and for their products."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from napari_maec import Cone, Ray
from napari_maec.operators.blur import Gaussian, haze
from napari_maec.operators.linear import Gain
from napari_maec.operators.paths import BothWays
from napari_maec.operators.sampling import PlaneSampling, RowBlur

RNG = np.random.default_rng(0)


def along(path, shape):
    spacing = (1.5, 1.0, 0.8)[: len(shape)]
    return SimpleNamespace(
        forward=partial(path.forward, spacing=spacing), adjoint=partial(path.adjoint, spacing=spacing)
    ), shape


def field(*shape):
    return RNG.random(shape, np.float32)


SAMPLING = PlaneSampling.through(field(9, 7), np.array([[1.2, 0.7], [-0.7, 1.2]]), 14 * field(5, 11, 2) - 1, (12, 13))
HAZE = haze(field(5, 11, 10), 2 * field(5, 11, 10), np.array([0.8, 2.4, 2.4]))
OPERATORS = {
    "ray in a line": along(Ray((1,)), (9,)),
    "ray, backwards": along(Ray((0, -1)), (7, 10)),
    "ray in a stack": along(Ray((0, 1, 0)), (17, 16, 15)),
    "oblique ray": along(Ray((-0.5, 0.866)), (21, 24)),
    "diagonal ray": along(Ray((1, 1)), (20, 20)),
    "oblique ray in a stack": along(Ray((0.3, -1, 0.6)), (14, 15, 16)),
    "cone in a line": along(Cone(0, 0.8), (11,)),
    "cone, backwards": along(Cone(1, 0.8, reverse=True), (22, 19)),
    "cone in a stack": along(Cone(0, 1.1, 1.5), (12, 15, 14)),
    "both ways": along(BothWays(Ray((0.5, 0, 0.9)), Ray((0.9, 0, -0.5)), 0.7), (12, 5, 14)),
    "gain": (Gain(field(4, 5, 6)), (4, 5, 6)),
    "gaussian": (Gaussian((0.7, 0, 5.0)), (6, 7, 8)),
    "lopsided row blur": (RowBlur(field(7)), (3, 4, 20)),
    "row blur longer than its row": (RowBlur(field(9)), (3, 4, 2)),
    "plane sampling": (SAMPLING, (12, 13, 10)),
    "haze": (HAZE, (5, 11, 10)),
    "haze on pairs": (haze(field(5, 11, 9), 2 * field(5, 11, 9), np.array([0.8, 2.4, 2.4]), in_pairs=True), (5, 11, 9)),
    "a whole view": (HAZE @ RowBlur(field(5)) @ SAMPLING, (12, 13, 10)),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_the_adjoint_is_the_transpose(name):
    (operator, shape), rng = OPERATORS[name], np.random.default_rng(1)
    x = rng.random(shape, np.float32) - 0.3
    image, untouched = operator.forward(x), x.copy()
    y = rng.random(image.shape, np.float32) - 0.3
    assert np.vdot(image, y) == pytest.approx(np.vdot(x, operator.adjoint(y)), rel=1e-5)
    np.testing.assert_array_equal(x, untouched)

import numpy as np
import pytest
from truth import distance

from napari_maec.solver.linear import RaySolver


@pytest.mark.parametrize("shape", [(2, 1, 1), (3, 1, 4), (13, 1, 1), (12, 5, 7)])
@pytest.mark.parametrize("operators", [[(1, -1)], [(1, 0)], [(1, 0), (0, 1)]])
def test_the_solve_along_rays_is_exact(shape, operators):
    slopes, (data, variation, identity) = (1.0, 0.5, 2.0), (0.3, 5.0, 0.4)
    x = np.random.default_rng(0).standard_normal(shape)

    def ray_sums(values, f, g):
        return f * np.cumsum(values, 0) + g * np.cumsum(values[::-1], 0)[::-1]

    image = identity * x + data * sum(ray_sums(ray_sums(x, f, g), g, f) for f, g in operators)
    for axis, slope in enumerate(slopes):
        image -= variation * slope**2 * np.diff(np.diff(x, axis=axis), axis=axis, prepend=0, append=0)
    solver = RaySolver(shape, slopes, operators)
    solver.factorise(data, variation, identity)
    assert distance(solver(image.astype(np.float32)), x) < 1e-4

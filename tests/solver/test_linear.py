import numpy as np
import pytest
from truth import distance

from napari_maec.solver.linear import RaySolver
from napari_maec.solver.polynomial import ChebyshevSolver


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


@pytest.mark.parametrize("shape", [(9, 1, 1), (7, 1, 6), (5, 4, 6)])
@pytest.mark.parametrize("variation", [0.0, 0.3, 4.0])
def test_the_chebyshev_steps_solve_with_a_slightly_larger_matrix(shape, variation):
    slopes, units = (1.0, 0.5, 1.2), np.eye(np.prod(shape), dtype=np.float32).reshape(-1, *shape)
    matrix = units - sum(
        variation * slope**2 * np.diff(np.diff(units, axis=axis), axis=axis, prepend=0, append=0)
        for axis, slope in enumerate(slopes, 1)
    )
    solver = ChebyshevSolver(shape, slopes, 1.0, variation)
    shares = np.linalg.eigvals([solver(np.float32(column)).ravel().copy() for column in matrix]).real
    assert 0.45 < shares.min() <= shares.max() < 1.0001

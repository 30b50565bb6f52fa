import numpy as np
import pytest
from scipy import ndimage, sparse

from napari_maec.blocks.resampling import resample
from napari_maec.filters import GAUSSIAN_REACH, gaussian

shapes = pytest.mark.parametrize("shape", [(9,), (3, 5000), (5, 1, 12), (2, 7, 6, 3)])


@shapes
def test_the_gaussian_is_scipys(shape):
    values, widths = np.random.default_rng(0).random(shape), (0.0, 4.0, 0.6, 1.5)[-len(shape) :]
    expected = ndimage.gaussian_filter(values, widths, truncate=GAUSSIAN_REACH)
    np.testing.assert_allclose(gaussian(values, widths), expected, atol=1e-6)


@shapes
def test_resampling_is_a_matrix_product_along_each_axis(shape):
    rng = np.random.default_rng(0)
    expected = values = rng.random(shape)
    matrices = [rng.random((4, n)) * (rng.random((4, n)) < 0.5) for n in shape]
    for matrix in matrices:
        expected = np.tensordot(expected, matrix, (0, 1))
    np.testing.assert_allclose(resample(values, [sparse.csr_array(m) for m in matrices]), expected, rtol=1e-4)

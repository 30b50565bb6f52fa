import numpy as np
import pytest
from scipy import fft, ndimage, sparse
from truth import distance

from napari_maec.operators.blur import haze, haze_transfer
from napari_maec.operators.row_sums import times_rows
from napari_maec.operators.sampling import RowBlur


def test_a_row_blur_is_a_convolution():
    image, taps = np.random.default_rng(0).random((2, 3, 15), np.float32), np.array([0.1, 0.2, 0.4, 0.3, 0.0])
    assert distance(RowBlur(taps).forward(image), ndimage.convolve1d(image, taps, mode="nearest")) < 1e-6


def test_haze_moves_light_and_loses_none():
    image, light, depth = np.random.default_rng(0).random((3, 20, 24), np.float32)
    assert haze(light, 3 * depth, np.array([2.0, 2.0])).forward(image).sum() == pytest.approx(
        (image * light).sum(), 1e-5
    )


@pytest.mark.parametrize("depth", [0.3, 1.0, 2.5])
def test_haze_is_close_to_a_poisson_number_of_scatterings(depth):
    point, squares = np.eye(1, 128, 64, dtype=np.float32)[0], (2 * np.pi * fft.rfftfreq(128)) ** 2
    kept = np.abs(
        fft.rfft(haze(np.ones(128, np.float32), np.full(128, depth, np.float32), np.array([2.5])).forward(point))
    )
    np.testing.assert_allclose(kept, haze_transfer(depth, 2.5, squares), atol=0.02)
    np.testing.assert_allclose(kept, np.exp(-depth * (1 - np.exp(-0.5 * 2.5**2 * squares))), atol=0.04)


def test_haze_on_pairs_differs_only_by_what_a_point_spread_smooths_away():
    image = ndimage.gaussian_filter(np.random.default_rng(0).random((6, 41, 40), np.float32) ** 20, 1)
    light, depth, spread = np.full_like(image, 0.5), np.full_like(image, 2), np.array([0.8, 2.4, 2.4])
    exact, quick = (haze(light, depth, spread, in_pairs=in_pairs).forward(image) for in_pairs in (False, True))
    assert distance(*(ndimage.gaussian_filter(each, (0, 0.9, 0.9)) for each in (quick, exact))) < 0.02


@pytest.mark.parametrize("length", [1, 15, 16, 37, 64, 150])
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_the_sums_of_rows_are_scipys_product(length, index_type):
    rng = np.random.default_rng(0)
    matrix = sparse.csr_array(rng.random((70, 40), np.float32) * (rng.random((70, 40)) < 0.05))
    matrix.indices, matrix.indptr = matrix.indices.astype(index_type), matrix.indptr.astype(index_type)
    rows = rng.random((40, length), np.float32)
    np.testing.assert_allclose(times_rows(matrix, rows), matrix @ rows, rtol=1e-5)

import numpy as np
import pytest
from scipy import ndimage

from napari_maec.acquisition.geometry import MapGeometry
from napari_maec.attenuation.scattering import BroadBins
from napari_maec.blocks.grid import Grid
from napari_maec.blocks.regions import whole
from napari_maec.fusion.band_gains import BandLosses, difference_gains, fusion_gains
from napari_maec.fusion.bands import Bands
from napari_maec.fusion.counts import ViewCounts
from napari_maec.fusion.stripes import StripeFilter, StripePlane
from napari_maec.operators.paths import opposite_rays

SHAPE, RNG = (192, 160), np.random.default_rng(0)
PAIR = MapGeometry("attenuation", 0, opposite_rays(0, 2), (0, 1))
TISSUE = np.exp(1.5 * ndimage.gaussian_filter(RNG.standard_normal(SHAPE), 1.5)).astype(np.float32)
STREAKS = np.exp(0.4 * ndimage.gaussian_filter1d(RNG.standard_normal((2, 1, 160)), 1)).astype(np.float32)


def test_the_bands_sum_to_the_image():
    views, light = np.array([TISSUE, TISSUE[::-1]]), np.ones((2, *SHAPE), np.float32)
    grid = Grid.of(SHAPE, (4, 4))
    bands = Bands.of(BroadBins(grid, Grid.of(SHAPE, (1, 1)), (1.0, 1.0), np.ones(grid.bins, bool), views, light, light))
    gains = np.broadcast_to(np.float32([0.25, 0.75]).reshape(2, 1, 1), (bands.count + 1, 2, *grid.bins))
    found = bands.sum_with(gains)(bands.fine_blurs(ViewCounts(views, light), whole(SHAPE)), whole(SHAPE))
    np.testing.assert_allclose(found, 0.25 * views[0] + 0.75 * views[1], rtol=1e-4)


def test_the_gains_undo_each_loss_and_the_difference_cancels_the_specimen():
    rng = np.random.default_rng(1)
    losses = BandLosses(2 * rng.random((2, 5, 6), np.float32), np.array([1.0, 0.4]), np.zeros(2))
    share = rng.random((5, 6), np.float32)
    kept = np.exp(-np.reshape([1.0, 0.4, 0], (3, 1, 1, 1)) * losses.depths)
    np.testing.assert_allclose(
        np.sum(fusion_gains([PAIR], [losses], np.array([share, 1 - share])) * kept, 1), 1, rtol=1e-4
    )
    np.testing.assert_allclose(np.sum(difference_gains(PAIR, losses) * kept, axis=1), 0, atol=1e-5)


def destriped(sides, strength=1.0):
    images = [sides.mean(axis=0), *sides]
    found = StripeFilter.of(StripePlane.of(SHAPE, (1, 1), 0, 1.0), [np.array(images)], strength, insist=False)
    return images[0] * (1 if found is None else found.correction(images, whole(SHAPE), SHAPE))


def test_stripes_go_in_proportion_to_the_strength():
    left = [np.std(np.log(destriped(TISSUE * STREAKS, strength) / TISSUE)) for strength in (0, 0.5, 1)]
    assert left[2] < 0.7 * left[0]
    assert left[1] == pytest.approx((left[0] + left[2]) / 2, rel=0.15)


def test_fibres_that_both_views_show_stay():
    sides = (TISSUE * STREAKS[0] * RNG.normal(1, 0.05, (2, *SHAPE))).astype(np.float32)
    np.testing.assert_allclose(destriped(sides), sides.mean(axis=0), rtol=0.01)

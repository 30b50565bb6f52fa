"""Each measure of the views, on counts whose truth is known."""

import numpy as np
import pytest
from scipy import ndimage
from truth import transmissions

import napari_maec as maec
from napari_maec.acquisition.geometry import MapGeometry
from napari_maec.attenuation.binning import Binned
from napari_maec.attenuation.equal_haze import measure_haze, shortfalls, with_haze
from napari_maec.attenuation.mask import find_mask
from napari_maec.attenuation.overdispersion import Overdispersion, Residuals
from napari_maec.attenuation.ray_ends import shadows, stripe_overdispersion
from napari_maec.blocks.grid import Grid
from napari_maec.operators.paths import opposite_rays

SHAPE, UNIT = (180, 240), np.ones(2)
PAIR, GRID = MapGeometry("attenuation", 0, opposite_rays(0, 2), (0, 1)), Grid.of(SHAPE, (1, 1))
DISC = np.hypot(*np.ogrid[-1.2:1.2:180j, -1.2:1.2:240j]) < 1
LIGHT = np.array(transmissions(0.01 * DISC))


def binned(counts):
    counts = np.asarray(counts, np.float32)
    return Binned(counts, None, counts.mean(axis=0), (0.0,) * len(counts), counts, None)


@pytest.mark.parametrize("views", [2, 5])
@pytest.mark.parametrize("error", [0, 0.05, 0.2])
def test_the_overdispersion_of_blocks_is_recovered(error, views):
    rng, blocks = np.random.default_rng(0), np.kron(np.arange(1, 4801).reshape(60, 80), np.ones((3, 3), int))
    variances = np.broadcast_to(rng.uniform(200, 2000, 4801)[blocks], (views, *SHAPE))
    values = rng.normal(0, np.sqrt(variances)) + variances * rng.normal(0, error, (views, 4801))[:, blocks]
    assert Residuals(values, variances, blocks, UNIT, 1.0, 0.0).overdispersion == pytest.approx(error**2, rel=0.1)


def test_the_counts_change_gradually_with_the_overdispersion():
    plain = binned(maec.simulate(SHAPE, photons=500).views)
    changes = [
        np.abs(Overdispersion(value, UNIT, 200, 1.0).applied(plain, GRID).counts - plain.counts).sum()
        for value in (0, 1e-7, 1e-5, 1e-3)
    ]
    assert changes == sorted(changes)
    assert changes[0] == 0 < changes[1] < 1e-3 * plain.counts.sum()


@pytest.mark.parametrize("turbidity", [0, 0.5, 2])
def test_the_haze_is_measured(turbidity):
    made = maec.simulate(SHAPE, photons=300, turbidity=turbidity, seed=4)
    inside = made.attenuation > 0
    haze = measure_haze(np.array(made.views), shortfalls(PAIR, inside, UNIT), inside, UNIT)
    assert haze.depth == pytest.approx(turbidity, rel=0.3)


def test_haze_loses_no_photons():
    rng = np.random.default_rng(0)
    counts, depths = rng.random((2, 2, 30, 40), np.float32)
    np.testing.assert_allclose(with_haze(counts, depths, UNIT).sum(axis=(1, 2)), counts.sum(axis=(1, 2)), rtol=1e-4)


def test_stripes_unbalance_the_ends_of_a_ray_and_streaks_of_attenuation_do_not():
    rng = np.random.default_rng(0)
    pattern, slab = np.repeat(rng.normal(0, 0.2, 600), 4), np.tile(DISC[:, 120:121], 2400)
    streaks, even = (np.array(transmissions(0.01 * slab * each)) for each in (np.exp(pattern), 1))
    absorbed, striped = (
        stripe_overdispersion(rng.poisson(1000 * slab * light).astype(np.float32), slab, 0, UNIT)
        for light in (streaks, even * np.exp([0 * pattern, pattern])[:, None])
    )
    assert absorbed == 0
    assert striped == pytest.approx((2 * 0.2) ** 2 / 8, rel=0.3)  # an eighth of the variance of the two ends' sum


@pytest.mark.parametrize("view", [0, 1])
def test_a_shadow_is_put_down_to_the_darker_view(view):
    means = 200 * DISC * LIGHT * np.reshape([1, 0.5], (2, 1, 1))
    means[view, :, 100:120] *= 0.4
    found = shadows(np.random.default_rng(0).poisson(means).astype(np.float32), DISC, 0)
    assert (found[view, 100:120].all(), found[1 - view].any()) == (True, False)
    assert found.sum() <= 26


@pytest.mark.parametrize(("glow", "blur", "haze"), [(0, 0, 0), (20, 0, 0), (0, 0.7, 0), (0, 2, 1)])
def test_the_mask_is_the_specimen(glow, blur, haze):
    means = ndimage.gaussian_filter(np.where(DISC, 100.0, glow), blur) * LIGHT
    mask = find_mask(binned(np.random.default_rng(0).poisson(means)), [PAIR], 1.0, maec.Settings(), haze)
    assert mask.has_surface
    assert np.count_nonzero(mask.inside != DISC) < 0.02 * DISC.sum()

"""The specimen is what absorbs, however dim, and its attenuation is continued where only one view saw it."""

import numpy as np
import pytest
from scipy import ndimage
from truth import alarms, distance, recorded, says, transmissions

import napari_maec as maec

CAMERA = {"offset": 100, "gain": 2, "read_noise": 1.5}


@pytest.fixture(scope="module", params=[(144, 150), (40, 48, 52)], ids=["2D", "3D"])
def specimen(request):
    """With a wide margin of medium."""
    small = maec.simulate([n * 4 // 5 for n in request.param], photons=400, optical_depth=1.8)
    margins = [((n - m) // 2, (n - m + 1) // 2) for n, m in zip(request.param, small.density.shape, strict=True)]
    return np.pad(small.attenuation, margins), np.pad(small.density, margins)


def views_of(attenuation, density):
    photons = np.random.default_rng(0).poisson(density * transmissions(attenuation))
    return [recorded(view, seed).astype(np.float32) for seed, view in enumerate(photons)]


def solved(views):
    return maec.estimate(views, denoiser="none", shift=(0,) * views[0].ndim, **CAMERA)


@pytest.fixture(scope="module")
def plain_error(specimen):
    return distance(solved(views_of(*specimen)).attenuation, specimen[0])


@pytest.mark.parametrize("share", [0.002, 0.01])
def test_dim_tissue_around_a_bright_core_absorbs(specimen, share):
    attenuation, density = specimen
    core = ndimage.binary_erosion(density > 0, iterations=density.shape[0] // 6)
    result = solved(views_of(attenuation, 50 * density * np.where(core, 1, share)))
    assert result.attenuation[~core].sum() == pytest.approx(attenuation[~core].sum(), rel=0.2)
    assert distance(result.attenuation, attenuation) < 0.4
    assert alarms(result) == []


@pytest.mark.parametrize(("glow", "beads"), [(4, 0), (25, 0), (0, 3000), (0, 200), (10, 1500)])
def test_glowing_agar_and_beads_lie_outside(specimen, plain_error, glow, beads):
    attenuation, density = specimen
    points = (np.random.default_rng(1).random(density.shape) < 0.004 / 5 ** (density.ndim - 2)) & (density == 0)
    points = ndimage.gaussian_filter(1.0 * points, 0.9)
    result = solved(views_of(attenuation, density + glow * (density == 0) + beads * points / points.max()))
    assert alarms(result) == []
    assert distance(result.attenuation, attenuation) < plain_error + 0.08


def test_a_specimen_in_agar_can_still_be_cut(specimen):
    attenuation, density = specimen
    views = views_of(attenuation, density + 15 * (density == 0))
    assert alarms(solved([view[: len(view) * 2 // 3] for view in views])) == ["cut"]


@pytest.mark.parametrize("axis", [0, 1])
def test_what_one_view_recorded_is_extrapolated_and_said_where(specimen, axis):
    attenuation, density = specimen
    views, count = views_of(*specimen), density.shape[axis]
    start, stop = count * 2 // 5, count * 3 // 5
    np.moveaxis(views[0], axis, 0)[stop:] = np.moveaxis(views[1], axis, 0)[:start] = np.nan
    result = solved(views)
    assert alarms(result) == ["extrapolated"]
    assert says(result, f"to {start - 1} and {stop} to", f"along axis {axis}")
    assert result.attenuation.sum() == pytest.approx(attenuation.sum(), rel=0.35)
    assert result.density.sum() == pytest.approx(density.sum(), rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_outline_leaves_no_spikes_of_attenuation(seed):
    truth = maec.simulate((36, 36, 50), photons=8, optical_depth=0.8, seed=seed)
    result = solved([recorded(view, n) for n, view in enumerate(truth.views)])
    assert result.attenuation.max() < 3 * truth.attenuation.max()

"""Planes that were rescaled, and one sheet that is thicker: from none to gross, the result is right or that is told."""

import numpy as np
import pytest
from scipy import ndimage

import napari_maec as maec
from napari_maec.acquisition.camera.photons import CameraView
from napari_maec.blocks.reader import ArrayReader
from napari_maec.diagnostics.rescaled_planes import rescaled_planes

QUICK = {"denoiser": "none", "register": False}
PLANE = {"axis": (1, 2), "keepdims": True}
EVENINGS = {
    "mean": lambda stack: np.rint(stack * stack.mean() / stack.mean(**PLANE)),
    "top": lambda stack: np.rint(255 * stack / stack.max(**PLANE)),
    "stretched": lambda stack: np.rint(255 * np.minimum(stack / np.percentile(stack, 99.65, **PLANE), 1)),
}


def alarms(result):
    return [finding.code for finding in result.findings if finding.level != "note"]


@pytest.fixture(scope="module")
def confocal():
    return [view + 100.0 for view in maec.simulate((24, 56, 56), photons=1000).views]


@pytest.mark.parametrize("evening", EVENINGS.values(), ids=EVENINGS)
def test_planes_of_one_brightness_are_the_one_alarm(confocal, evening):
    assert alarms(maec.estimate([evening(view) for view in confocal], **QUICK)) == ["rescaled-planes"]


@pytest.mark.parametrize("seed", range(4))
def test_even_saturated_or_dim_stacks_were_not_rescaled(seed):
    rng = np.random.default_rng(seed)
    texture = np.exp(5 * ndimage.gaussian_filter(rng.standard_normal((20, 48, 48)), 1 + seed))
    stuck = rng.poisson(100 * texture)
    stuck[:, 5, 5] = 4095
    stacks = [rng.poisson(level * texture) for level in (0.3, 10, 1e4)] + [rng.poisson(50, texture.shape), stuck]
    stacks += [np.minimum(stacks[2], int(np.percentile(stacks[2], at))) for at in (90, 99, 99.9)]
    assert list(rescaled_planes([CameraView(ArrayReader(stack)) for stack in stacks])) == []


@pytest.mark.parametrize("thicker", [0, 0.4, 0.7, 1.2, 3])
def test_a_thicker_sheet_is_harmless_or_told(thicker):
    made, rng = maec.simulate((24, 56, 64), axis=2, photons=2000), np.random.default_rng(0)
    density = ndimage.gaussian_filter(made.density, 0.7)
    first, second = (density * np.exp(-maec.Ray((0, 0, way)).forward(made.attenuation, (1, 1, 1))) for way in (1, -1))
    views = [rng.poisson(first), rng.poisson(ndimage.gaussian_filter(second, (thicker, 0, 0)))]
    result = maec.estimate(views, axis=2, denoiser="none")
    told = [finding.message for finding in result.findings if finding.code == "unequal-blur"]
    if told:
        assert (alarms(result), thicker > 0.5) == (["unequal-blur"], True)
        assert "of view 2" in told[0]
        assert "along axis 0" in told[0]
    else:
        assert np.linalg.norm(result.density - density) < 0.08 * np.linalg.norm(density)


@pytest.mark.parametrize("optics", [{"turbidity": 2}, {"refraction": 0.003}])
def test_haze_and_the_stripes_of_one_view_are_no_unequal_blur(optics):
    spoilt, clean = (maec.simulate((128, 128), photons=1000, **each).views for each in (optics, {}))
    views = spoilt if "turbidity" in optics else [spoilt[0], clean[1]]
    assert "unequal-blur" not in alarms(maec.estimate(views, **QUICK))

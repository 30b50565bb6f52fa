"""Faults of the stored numbers are repaired, or named as what they are."""

import dask.array
import numpy as np
import pytest
from scipy import ndimage
from truth import alarms, distance, noiseless_views, notes, recorded, transmissions

import napari_maec as maec
from napari_maec.acquisition.camera.clipping import lost_light

CAMERA = {"offset": 100, "gain": 2, "read_noise": 1.5}


def quick(views, **settings):
    return maec.estimate(views, denoiser="none", lambda_alpha=30, shift=(0,) * views[0].ndim, **settings)


def photons(shape=(96, 100), peak=300, **options):
    """Through a lens, which leaves no sharp edge."""
    means = noiseless_views(maec.simulate(shape, photons=peak, **options))
    return np.random.default_rng(0).poisson([ndimage.gaussian_filter(mean, 0.8) for mean in means])


def counts(views, **camera):
    return [recorded(view, seed, **camera) for seed, view in enumerate(views)]


@pytest.mark.parametrize(
    ("peak", "camera", "stored"),
    [
        (30000, {}, np.int16),
        (170, {"offset": 10, "gain": 1}, np.int8),
        (300, {"offset": 0}, np.uint16),
        (300, {"offset": -30}, np.uint32),
        (120, {"offset": 0, "gain": 1}, np.uint8),
        (120, {"offset": 0, "gain": 0.3}, np.uint8),
    ],
)
@pytest.mark.parametrize("as_float", [False, True])
def test_wrapped_integers_give_the_result_of_the_true_ones(peak, camera, stored, as_float):
    camera = CAMERA | camera
    true = [
        view.astype(np.int64) - 1000
        for view in counts(photons(peak=peak), **camera | {"offset": camera["offset"] + 1000})
    ]
    wrapped = [view.astype(stored).astype(float if as_float else stored) for view in true]
    result = quick(wrapped, **camera)
    assert "wrapped" in notes(result)
    np.testing.assert_array_equal(result.density, quick(true, **camera).density)


def test_an_overflow_that_cannot_be_undone_is_the_only_finding():
    result = quick([view.astype(np.uint8) for view in photons(peak=420)], gain="auto")
    assert [(finding.code, finding.level) for finding in result.findings] == [("wrapped", "wrong")]


@pytest.mark.parametrize("gain", [1, 40])
def test_saturated_noisy_eight_bit_data_are_not_wrapped(gain):
    views = [np.minimum(gain * view, 255).astype(np.uint8) for view in photons(peak=400 / gain)]
    assert "wrapped" not in [finding.code for finding in quick(views).findings]


@pytest.mark.parametrize(
    ("shape", "peak", "lost"), [((128, 128), 150, 10), ((24, 40, 40), 1000, 90), ((24, 40, 40), 40, 4)]
)
@pytest.mark.parametrize("settings", [{}, {"offset": "auto", "gain": "auto"}])
def test_a_clipped_black_level_is_named(shape, peak, lost, settings):
    views = [np.maximum(view - 100.0 - 2 * lost, 0) for view in counts(photons(shape, peak))]
    assert alarms(quick(views, **settings)) == ["clipped"]


@pytest.mark.parametrize("haze", [0.3, 1, 2, 4])
def test_the_hazy_side_of_a_sharp_edge_is_not_clipped(haze):
    rng, (z, y, x) = np.random.default_rng(0), np.indices((32, 43, 43))
    for bright in ((z % 8 < 4) & (y + x > 20), np.indices((200, 200)).sum(axis=0) % 20 < 9):
        assert lost_light([rng.poisson(haze + 80 * bright).astype(np.float32)], gain=1) < 0.01 * 80  # 2 % is told


@pytest.mark.parametrize(("shape", "axes"), [((96, 100), [0]), ((96, 100), [1]), ((24, 48, 52), [1, 2])])
def test_the_pattern_of_a_sensors_lines_is_subtracted(shape, axes):
    plain, rng = counts(photons(shape, 60)), np.random.default_rng(1)
    lines = [rng.normal(0, 6, n) * (axis in axes) for axis, n in enumerate(shape)]
    views = [view + sum(np.ix_(*(each - each.mean() for each in lines))) for view in plain]
    result, expected = quick(views, **CAMERA), quick(plain, **CAMERA)
    assert (alarms(result), notes(result)) == ([], ["fixed-pattern"])
    left = quick(views, repair_counts=False, **CAMERA)
    assert alarms(left) == ["fixed-pattern"]
    assert distance(result.density, expected.density) < 0.45 * distance(left.density, expected.density)
    lazy = quick([dask.array.from_array(view, chunks=20) for view in views], **CAMERA)
    np.testing.assert_array_equal(lazy.density, result.density)


def test_a_pattern_of_single_pixels_is_named():
    pattern = np.random.default_rng(1).normal(0, 8, (48, 52))
    views = [view + pattern for view in counts(photons((24, 48, 52), 60))]
    assert alarms(quick(views, **CAMERA)) == ["fixed-pattern"]


def test_shadows_are_no_pattern_of_the_sensor():
    rng = np.random.default_rng(0)
    means = noiseless_views(maec.simulate((96, 100), photons=2000, specimen="tissue"))
    views = [rng.poisson(mean * np.exp(rng.normal(0, 0.2, 100))) for mean in means]
    assert "fixed-pattern" not in [finding.code for finding in quick(views).findings]


@pytest.mark.parametrize("frames", [np.s_[12], np.s_[9:13], np.s_[16:], np.s_[:, :, 20]], ids=str)
@pytest.mark.parametrize("settings", [CAMERA, {"offset": "auto", "gain": 2}])
def test_a_frame_that_holds_only_the_offset_is_missing(frames, settings):
    views = photons((24, 40, 44))
    views[1][frames] = 0
    blank = counts(views)
    marked = [blank[0], blank[1].astype(np.float32)]
    marked[1][frames] = np.nan
    assert distance(quick(blank, **settings).density, quick(marked, **settings).density) < 0.01


@pytest.mark.parametrize("shape", [(128, 128), (24, 48, 48)])
@pytest.mark.parametrize("peak", [2, 5])
@pytest.mark.parametrize("gain", [1, 64])
def test_the_zeros_of_dim_views_are_not_missing(shape, peak, gain):
    views = gain * photons(shape, peak, specimen="tissue")
    np.testing.assert_array_equal(quick(views).density, quick(views, mask_padding=False).density)


@pytest.mark.parametrize("scale", [2.0**-16, 2.0**7])
@pytest.mark.parametrize("gain_is_known", [False, True])
def test_no_check_depends_on_the_scale(scale, gain_is_known):
    views = np.minimum(photons(), 230.0)
    views[0, [30, 41, 60], [35, 70, 52]] = 20000
    views[1, 40:60, 30:50] = 0

    def solved(factor):
        given = {"gain": factor} if gain_is_known else {}
        return maec.estimate(views * factor, denoiser="none", register=False, **given)

    result, expected = solved(scale), solved(1)
    assert alarms(result) == alarms(expected) != []
    assert "hot-pixels" in notes(result)
    assert distance(result.density / (1 if gain_is_known else scale), expected.density) < 0.01


def test_a_dim_specimen_does_not_raise_the_measured_offset():
    z, x = np.ogrid[-1:1:190j, -1:1:170j]
    body = np.hypot(z, x) < 0.8
    means = 2.5 * body * np.array(transmissions(0.006 * body))
    views = counts(np.random.default_rng(0).poisson(means), **CAMERA)
    result = maec.estimate(views, denoiser="none", **CAMERA | {"offset": "auto"})
    np.testing.assert_allclose(result.settings.offset, CAMERA["offset"], atol=0.2)
    assert alarms(result) == []


def test_a_background_that_fades_to_subnormal_numbers_is_black():
    specimen = maec.simulate((128, 128), turbidity=1.5, refraction=0.002)
    gap = ndimage.distance_transform_edt(~ndimage.binary_dilation(np.pad(specimen.density, 90) > 0, iterations=3))
    black = [np.pad(view, 90).astype(np.float32) * (gap == 0) for view in specimen.views]
    tails = (0.01 * 0.27**gap * (gap > 0)).astype(np.float32)  # as a cubic spline leaves them
    assert distance(maec.estimate([view + tails for view in black]).density, maec.estimate(black).density) < 0.05

"""Haze and stripes, from optics that the solver does not model."""

import dask.array
import numpy as np
import pytest
import tifffile
from scipy import ndimage
from truth import alarms, distance, notes, snr, transmissions

import napari_maec as maec
from napari_maec.blocks import executor

DIMMING_ALONE = {"scattering": "ignore", "stripes": "keep"}


def gain(specimen, result, **keywords):
    plain = maec.estimate(specimen.views, **DIMMING_ALONE, **keywords)
    return snr(specimen.density, result.density) - snr(specimen.density, plain.density)


@pytest.fixture(scope="module")
def turbid():
    return maec.simulate((200, 160), photons=1000, optical_depth=1.5, turbidity=2, refraction=0.002)


@pytest.fixture(scope="module")
def restored(turbid):
    return maec.estimate(turbid.views)


def test_haze_and_stripes_are_measured_and_undone(turbid, restored):
    assert gain(turbid, restored) > 3
    assert (alarms(restored), {"scattering", "stripes"} <= set(notes(restored))) == ([], True)
    assert 0.6 < restored.scattering.sum() / turbid.scattering.sum() < 1.3


def test_the_attenuation_is_not_steered_by_them(turbid, restored):
    plain = maec.estimate(turbid.views, **DIMMING_ALONE)
    assert snr(turbid.attenuation, restored.attenuation) > max(7, snr(turbid.attenuation, plain.attenuation) + 3)
    assert (
        restored.attenuation[~ndimage.binary_dilation(turbid.attenuation > 0, iterations=3)].sum()
        < 0.01 * restored.attenuation.sum()
    )
    assert restored.explained > plain.explained
    assert not plain.scattering.any()


def test_the_brightness_of_a_region_is_kept(turbid, restored):
    dimming_undone = sum(turbid.views) / (
        transmissions(restored.attenuation)[0] + restored.settings.view_ratio * transmissions(restored.attenuation)[1]
    )
    for region in (np.s_[:, :], np.s_[60:140, 40:120], np.s_[:100, :80]):
        assert restored.density[region].sum() == pytest.approx(dimming_undone[region].sum(), rel=0.03)


def test_the_standard_error_is_that_of_the_restored_density():
    bright = maec.simulate((160, 120), photons=1e7, optical_depth=1, turbidity=2)
    runs = [
        maec.estimate(
            [np.random.default_rng([seed, n]).poisson(view / 1e4) for n, view in enumerate(bright.views)],
            denoiser="none",
        )
        for seed in (0, 1)
    ]
    centre = np.s_[60:100, 30:90]
    scatter = np.std((runs[0].density - runs[1].density)[centre]) / np.sqrt(2)
    assert np.sqrt(np.mean(runs[0].standard_error[centre] ** 2)) == pytest.approx(scatter, rel=0.2)


@pytest.mark.parametrize("photons", [30, 5000])
@pytest.mark.parametrize(("axis", "spacing"), [(0, (2, 1, 1)), (1, (3, 1, 1)), (2, (1, 1, 1))])
def test_the_gain_holds_along_each_axis(axis, spacing, photons):
    shape = [20, 40, 40]
    shape[axis] = 64
    specimen = maec.simulate(shape, photons=photons, optical_depth=1, axis=axis, spacing=spacing, turbidity=2)
    result = maec.estimate(specimen.views, axis=axis, spacing=spacing)
    assert gain(specimen, result, axis=axis, spacing=spacing) > (0.7 if photons < 100 else 2)


def test_confocal_stacks_that_blur_with_depth():
    rng, truth = np.random.default_rng(0), maec.simulate((48, 48, 48), photons=500, optical_depth=1.5)
    views = []
    for light, widths in zip(transmissions(truth.attenuation), np.linspace((0, 2), (2, 0), 48).T, strict=True):
        image = truth.density * light
        views.append(rng.poisson([ndimage.gaussian_filter(image, width)[z] for z, width in enumerate(widths)]))
    result, plain = (maec.estimate(views, round_trip=1, **keywords) for keywords in ({}, DIMMING_ALONE))
    assert snr(truth.density, result.density) > snr(truth.density, plain.density) + 2


def test_four_views_have_a_scattering_for_each_way():
    specimen = maec.simulate_spim((48, 32, 64), photons=2000, optical_depth=1, turbidity=1)
    result, plain = (maec.estimate_spim(specimen.views, **keywords) for keywords in ({}, DIMMING_ALONE))
    assert snr(specimen.density, result.density) > snr(specimen.density, plain.density) + 1
    assert 0.5 < result.excitation_scattering.sum(axis=2).max() < 2
    assert 0.5 < result.emission_scattering.sum(axis=0).max() < 2


def test_stripes_go_and_fibres_stay():
    rng, striped = np.random.default_rng(0), maec.simulate((256, 192), photons=1e6, optical_depth=1, refraction=0.0013)
    fibres = ndimage.gaussian_filter(rng.standard_normal((256, 192)), (30, 1.5))
    fibres = np.where(np.arange(192) < 96, np.exp(0.7 * fibres / fibres.std()), 1) / 2000
    views = [rng.poisson(view * fibres) for view in striped.views]
    removed, kept = (maec.estimate(views, stripes=choice, register=False).density for choice in ("auto", "keep"))
    truth, fibrous, plain = striped.density * fibres, np.s_[:, :90], np.s_[:, 102:]
    assert snr(truth[plain], removed[plain]) > max(19, snr(truth[plain], kept[plain]) + 1.5)
    assert snr(truth[fibrous], removed[fibrous]) > 17


@pytest.mark.parametrize(
    "specimen",
    [
        {"shape": (128, 120), "photons": 1e5, "optical_depth": 5},
        {"shape": (36, 33, 40), "photons": 5000, "optical_depth": 4},
        {"shape": (128, 128), "photons": 1e4, "optical_depth": 12, "specimen": "tissue"},
        {"shape": (36, 40, 44), "photons": 5, "specimen": "tissue"},
    ],
)
def test_where_the_plain_model_holds_nothing_changes(specimen):
    views = maec.simulate(**specimen).views
    result, plain = maec.estimate(views), maec.estimate(views, **DIMMING_ALONE)
    np.testing.assert_array_equal(result.density, plain.density)
    assert not result.scattering.any()


def test_a_clean_specimen_on_wide_bins_is_not_restored():
    views = maec.simulate((640, 640), photons=3000, optical_depth=3).views
    result = maec.estimate(views, binning=4, denoiser="none", register=False)
    assert (result.findings, result.scattering.any()) == ((), False)


def test_faint_stripes_are_kept_out_of_the_attenuation():
    faint = maec.simulate((256, 256), photons=2000, refraction=0.0004)
    result, plain = (maec.estimate(faint.views, denoiser="none", **keywords) for keywords in ({}, DIMMING_ALONE))
    assert snr(faint.attenuation, result.attenuation) > snr(faint.attenuation, plain.attenuation) + 0.3
    assert not result.findings


@pytest.mark.parametrize("seed", range(4))
def test_steep_dimming_at_a_lumpy_surface_is_not_taken_for_stripes(seed):
    rng = np.random.default_rng(seed)
    lumps = ndimage.gaussian_filter(rng.standard_normal((150, 130)), 12)
    radius = np.hypot(*np.ogrid[-1.3:1.3:150j, -1.3:1.3:130j]) + 0.03 * lumps / lumps.std()
    attenuation = (radius < 1) * (0.015 + 0.05 * (radius > 0.7))
    views = [rng.poisson(4000 * (radius < 1) * light) for light in transmissions(attenuation)]
    result, plain = (maec.estimate(views, denoiser="none", **keywords) for keywords in ({}, DIMMING_ALONE))
    np.testing.assert_array_equal(result.attenuation, plain.attenuation)


@pytest.mark.parametrize("stripes", ["auto", "remove"])
def test_two_noisy_copies_of_one_image_gain_no_contrast(turbid, stripes):
    views = [np.random.default_rng(seed).poisson(turbid.density / 10) for seed in (0, 1)]
    result = maec.estimate(views, stripes=stripes, denoiser="none")
    assert result.density.std() == pytest.approx(np.mean(views, axis=0).std(), rel=0.02)
    assert not result.scattering.any()


def test_the_loss_of_detail_alone_shows_the_axis_and_the_order():
    first, second = maec.simulate((150, 160), optical_depth=0, turbidity=1.5, axis=1).views
    assert maec.estimate([first, second], axis="auto").settings.axis == 1
    assert alarms(maec.estimate([second, first], axis=1))[0] == "swapped"
    assert alarms(maec.estimate([first, second], axis=0))[0] == "wrong-axis"


def test_tiles_and_streaming_leave_no_seams(turbid, restored, monkeypatch):
    monkeypatch.setattr(executor, "_tile_shape", lambda shape, margins=1: (70, 60))
    tiled = maec.estimate([dask.array.from_array(view, 50) for view in turbid.views], settings=restored.settings)
    for name in ("density", "scattering", "standard_error", "misfit"):
        assert distance(getattr(tiled, name).compute(), getattr(restored, name)) < 0.01, name


def test_a_part_that_one_view_missed_is_restored_from_the_other(turbid, restored):
    views = [turbid.views[0], turbid.views[1].copy()]
    views[1][:50] = views[1][120, 80] = np.nan
    assert snr(turbid.density, maec.estimate(views).density) > snr(turbid.density, restored.density) - 1


def test_the_settings_repeat_the_run_and_the_scattering_is_saved(turbid, restored, tmp_path):
    maec.io.save_result(restored, tmp_path / "out", turbid.views)
    saved = maec.io.load_result(tmp_path / "out")
    np.testing.assert_array_equal(saved.scattering, restored.scattering)
    np.testing.assert_array_equal(maec.estimate(turbid.views, settings=saved.settings).density, restored.density)


@pytest.mark.parametrize(
    ("names", "axis", "wrong"),
    [
        (("top", "bottom"), 0, []),
        (("bottom", "top"), 0, ["swapped"]),
        (("right", "left"), 1, ["swapped"]),
        (("left", "right"), 0, ["wrong-axis"]),
    ],
)
def test_real_cameras_that_lose_only_detail_show_their_order_and_axis(public_data, names, axis, wrong):
    views = [tifffile.imread(public_data / "opposed-cameras" / f"{name}.tif") for name in names]
    findings = maec.estimate(views, axis=axis, denoiser="none", registration="shift").findings
    assert [each.code for each in findings if each.level == "wrong"] == wrong

"""Four-view light sheets, confocals, cones, and views at any angle."""

import numpy as np
import pytest
from scipy import ndimage
from truth import distance, recorded, says, snr, traced, transmissions

import napari_maec as maec

SPIM_IMAGES = ("excitation_attenuation", "emission_attenuation", "density")


class Cumulative(maec.LightPath):
    """A user's own path, which the package cannot recognise as a straight ray."""

    def __init__(self, sense):
        self.order = slice(None, None, sense)
        self.back = slice(None, None, -sense)

    def forward(self, attenuation, spacing):
        return spacing[0] * np.cumsum(attenuation[self.order], axis=0)[self.order]

    def adjoint(self, values, spacing):
        return spacing[0] * np.cumsum(values[self.back], axis=0)[self.back]


def views_at(specimen, angles):
    rng = np.random.default_rng(0)
    depths = [traced(specimen.attenuation, (np.cos(a), np.sin(a)), (1, 1), 2) for a in np.radians(angles)]
    return [rng.poisson(specimen.density * np.exp(-depth)) for depth in depths]


@pytest.fixture(scope="module")
def spim():
    specimen = maec.simulate_spim((48, 56, 64))
    result = maec.estimate_spim(specimen.views, sheet_axis=2, camera_axis=0)
    return specimen, result, [snr(getattr(specimen, name), getattr(result, name)) for name in SPIM_IMAGES]


def test_four_views_give_both_attenuations(spim):
    _, result, scores = spim
    assert np.all(np.greater(scores, (11, 11, 19)))
    assert result.warnings == ()


def test_four_views_as_a_microscope_records_them(spim):
    specimen, _, scores = spim
    rng, offsets = np.random.default_rng(1), ((100, 110), (105, 95))
    views = [[None, None], [None, None]]
    for s, sheet in enumerate(transmissions(specimen.excitation_attenuation, 2)):
        for c, lens in enumerate(transmissions(specimen.emission_attenuation, 0)):
            mean = specimen.density * sheet * lens * 0.85**s * 1.15**c
            if c:
                mean = np.flip(ndimage.shift(mean, (1, -2.3, 2.6)).clip(0), 2)
            views[s][c] = recorded(rng.poisson(mean), offset=offsets[s][c], read_noise=0)
    result = maec.estimate_spim(views, sheet_axis=2, camera_axis=0, offset=offsets, gain=2, flip=2)
    np.testing.assert_allclose(result.settings.view_ratio, (1.15, 0.85, 0.85 * 1.15), rtol=0.06)
    for name, score in zip(SPIM_IMAGES, scores, strict=True):
        assert snr(getattr(specimen, name), getattr(result, name)) > score - 2.5
    np.testing.assert_array_equal(maec.estimate_spim(views, settings=result.settings).density, result.density)


def test_mistakes_among_four_views_are_named(spim):
    views = spim[0].views
    assert says(maec.estimate_spim(views[::-1], denoiser="none"), "swapped along sheet_axis")
    assert says(maec.estimate_spim([[a, np.flip(b, 2)] for a, b in views], denoiser="none"), "camera seems mirrored")
    with pytest.raises(maec.InputError, match="two lists of two"):
        maec.estimate_spim(views[0] + views[1])
    with pytest.raises(maec.InputError, match="give two axes"):
        maec.estimate_spim(views, sheet_axis=0)


def test_a_confocal_reports_the_one_way_coefficient(embryo, clean):
    result = maec.estimate(embryo.views, round_trip=0.8)
    np.testing.assert_allclose(result.attenuation * 1.8, clean.attenuation, rtol=1e-5)
    np.testing.assert_array_equal(result.density, clean.density)
    again = maec.correct_density(embryo.views, result.attenuation, settings=result.settings)
    assert distance(again.density, clean.density) < 0.01


def test_the_general_solver_gives_the_fast_answer(embryo, clean):
    tight = {"lambda_alpha": clean.settings.lambda_alpha, "view_ratio": 1, "tolerance": 1e-3, "surroundings": "unknown"}
    general = maec.estimate(embryo.views, paths=[Cumulative(1), Cumulative(-1)], **tight)
    assert distance(general.attenuation, maec.estimate(embryo.views, **tight).attenuation) < 0.005


@pytest.mark.parametrize(("angles", "gain"), [((0, 90, 180, 270), 1), ((0, 120, 240), 0)])
def test_more_views_beat_two(embryo, clean, angles, gain):
    result = maec.estimate(views_at(embryo, angles), angles=angles)
    assert snr(embryo.attenuation, result.attenuation) > snr(embryo.attenuation, clean.attenuation) + gain
    assert result.warnings == ()


def test_views_that_cannot_determine_the_attenuation(embryo):
    assert says(maec.estimate(views_at(embryo, (0, 90)), angles=(0, 90)), "cannot determine the attenuation alone")
    assert says(maec.estimate(views_at(embryo, (0, 10)), angles=(0, 10)), "barely determine")
    with pytest.raises(maec.InputError, match="cannot determine"):
        maec.estimate(views_at(embryo, (0, 0)), angles=(0, 0))


def test_the_cone_beats_the_ray_on_traced_cones():
    specimen, rng = maec.simulate((24, 30, 30), photons=3000), np.random.default_rng(0)
    cosines = np.linspace(np.sqrt(1 - (0.8 / 1.333) ** 2), 1, 49)[1::2]
    turns = 2.39996 * np.arange(len(cosines))
    rays = np.c_[cosines, np.sqrt(1 - cosines**2)[:, None] * np.c_[np.cos(turns), np.sin(turns)]]
    lights = [np.mean([np.exp(-traced(specimen.attenuation, s * r, (1, 1, 1), 1)) for r in rays], 0) for s in (1, -1)]
    views = [rng.poisson(specimen.density * light) for light in lights]
    cone, ray = (maec.estimate(views, numerical_aperture=aperture, denoiser="none") for aperture in (0.8, 0))
    assert snr(specimen.attenuation, cone.attenuation) > snr(specimen.attenuation, ray.attenuation) + 0.5

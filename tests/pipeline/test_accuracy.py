import numpy as np
import pytest
import tifffile
from scipy import ndimage
from truth import alarms, distance, noiseless_views, notes, says, snr, transmissions

import napari_maec as maec


def test_the_defaults_recover_a_clean_specimen_without_a_warning(embryo, clean):
    assert snr(embryo.attenuation, clean.attenuation) > 12
    assert snr(embryo.density, clean.density) > 19
    assert clean.attenuation.dtype == clean.density.dtype == np.float32
    assert clean.explained > 0.9
    assert clean.converged
    assert clean.warnings == ()


def test_the_default_stop_is_close_to_the_minimiser(embryo, clean):
    exact = maec.estimate(embryo.views, settings=clean.settings, tolerance=1e-5, max_iterations=3000)
    assert distance(clean.attenuation, exact.attenuation) < 0.02


@pytest.mark.parametrize(
    ("shape", "photons", "depth", "specimen"),
    [
        ((150, 130), 20, 1.5, "embryo"),
        ((120, 160), 10_000, 5, "embryo"),
        ((140, 140), 2000, 0.3, "tissue"),
        ((101, 173), 150, 3, "tissue"),
        ((32, 40, 44), 50, 1, "embryo"),
        ((36, 33, 40), 5000, 4, "tissue"),
    ],
)
def test_automatic_lambda_alpha_is_within_a_decibel_of_the_best(shape, photons, depth, specimen):
    truth = maec.simulate(shape, photons=photons, optical_depth=depth, specimen=specimen, seed=11)
    chosen = maec.estimate(truth.views, denoiser="none")
    weights = chosen.settings.lambda_alpha * 2.0 ** np.array([-2, -1, -0.5, 0.5, 1, 2])
    others = [maec.estimate(truth.views, settings=chosen.settings, lambda_alpha=weight) for weight in weights]
    best = max(snr(truth.attenuation, other.attenuation) for other in others)
    assert snr(truth.attenuation, chosen.attenuation) > best - 1


@pytest.mark.parametrize("kind", ["uniform", "layered", "granular"])
def test_automatic_lambda_alpha_suits_maps_unlike_the_simulators(kind):
    rng, density = np.random.default_rng(0), maec.simulate((140, 120), photons=400, specimen="tissue").density
    grains = ndimage.gaussian_filter(rng.standard_normal(density.shape), 3)
    dense = {"uniform": 0 * grains, "layered": np.indices(grains.shape)[0] % 40 < 20, "granular": grains > grains.std()}
    attenuation = 0.008 + 0.02 * dense[kind]
    views = [rng.poisson(density * light) for light in transmissions(attenuation)]
    chosen = maec.estimate(views, denoiser="none")
    weights = chosen.settings.lambda_alpha * 2.0 ** np.array([-2, -1, 1, 2, 3])
    others = [maec.estimate(views, settings=chosen.settings, lambda_alpha=weight) for weight in weights]
    best = max(snr(attenuation, other.attenuation) for other in others)
    assert snr(attenuation, chosen.attenuation) > min(best, 34) - 1  # 34 dB is the solver's tolerance


@pytest.mark.parametrize(("shape", "photons", "depth"), [((300, 300), 1e5, 2.5), ((40, 64, 64), 50_000, 4)])
def test_a_bright_specimen_in_clear_medium_converges(shape, photons, depth):
    views = maec.simulate(shape, photons=photons, optical_depth=depth).views
    assert maec.estimate(views, denoiser="none", max_iterations=170).converged


@pytest.mark.parametrize("ratio", [1, 1.012, 0.988])
def test_a_view_ratio_is_rounded_to_one_only_within_its_error(ratio):
    truth = maec.simulate((200, 200), photons=2000)
    lights = np.array(transmissions(truth.attenuation)) * np.reshape([1, ratio], (2, 1, 1))
    found = maec.estimate(np.random.default_rng(0).poisson(truth.density * lights), denoiser="none").settings.view_ratio
    assert found == pytest.approx(ratio, abs=0.005 * (ratio != 1))


@pytest.mark.parametrize(("denoiser", "setting"), [("tv", "lambda_beta"), ("nonlocal", "nonlocal_strength")])
def test_automatic_denoising_is_within_half_a_decibel_of_the_best(denoiser, setting):
    truth = maec.simulate((100, 110), photons=60, specimen="tissue")
    chosen = maec.correct_density(truth.views, truth.attenuation, denoiser=denoiser)
    values = getattr(chosen.settings, setting) * np.array([0.3, 0.6, 1.5, 3])
    others = [maec.correct_density(truth.views, truth.attenuation, denoiser=denoiser, **{setting: v}) for v in values]
    raw = maec.correct_density(truth.views, truth.attenuation, denoiser="none")
    score = snr(truth.density, chosen.density)
    assert score > max(snr(truth.density, other.density) for other in others) - 0.5
    assert score > snr(truth.density, raw.density) + 2


def test_the_nonlocal_denoiser_works_in_three_dimensions():
    truth = maec.simulate((24, 30, 32), photons=40)
    raw, denoised = (maec.correct_density(truth.views, truth.attenuation, denoiser=d) for d in ("none", "nonlocal"))
    assert snr(truth.density, denoised.density) > snr(truth.density, raw.density) + 3


def test_without_denoising_the_density_is_unbiased_and_its_error_is_honest():
    truth = maec.simulate((200, 200), photons=300, specimen="tissue")
    result = maec.correct_density(truth.views, truth.attenuation, denoiser="none")
    np.testing.assert_allclose(result.density, sum(truth.views) / sum(transmissions(truth.attenuation)), rtol=1e-4)
    assert np.std((result.density - truth.density) / result.standard_error) == pytest.approx(1, abs=0.06)
    assert np.mean(result.misfit**2) == pytest.approx(1, abs=0.06)


def test_denoising_keeps_the_brightness_unless_told_not_to():
    truth = maec.simulate((128, 128), photons=20)
    kept, plain = (maec.correct_density(truth.views, truth.attenuation, keep_brightness=k) for k in (True, False))
    assert plain.density.mean() < 0.97 * truth.density.mean() < kept.density.mean() < 1.02 * truth.density.mean()


def test_clear_surroundings_keep_the_attenuation_in_the_specimen(embryo, clean):
    unknown = maec.estimate(embryo.views, surroundings="unknown", view_ratio=1)
    assert snr(embryo.attenuation, clean.attenuation) > snr(embryo.attenuation, unknown.attenuation) + 2


@pytest.mark.parametrize("binning", [2, (3, 2)])
def test_binning_costs_little_and_the_density_keeps_its_resolution(embryo, clean, binning):
    result = maec.estimate(embryo.views, binning=binning)
    assert snr(embryo.attenuation, result.attenuation) > snr(embryo.attenuation, clean.attenuation) - 1.5
    assert snr(embryo.density, result.density) > snr(embryo.density, clean.density) - 0.7


@pytest.mark.parametrize("ratio", [0.7, 1.2])
def test_the_view_ratio_is_fitted(embryo, ratio):
    second = np.random.default_rng(0).poisson(ratio * noiseless_views(embryo)[1])
    result = maec.estimate([embryo.views[0], second])
    assert result.settings.view_ratio == pytest.approx(ratio, rel=0.04)
    assert snr(embryo.density, result.density) > 19


@pytest.mark.parametrize("views", [1, 2])
def test_a_known_density_gives_a_better_attenuation(embryo, clean, views):
    result = maec.fit_attenuation(embryo.views[:views], embryo.density)
    assert snr(embryo.attenuation, result.attenuation) > snr(embryo.attenuation, clean.attenuation) - 3 * (views == 1)
    assert result.warnings == ()


@pytest.mark.parametrize(("shape", "photons"), [((128, 128), 200), ((32, 48, 48), 25)])
def test_two_copies_of_a_clear_specimen_have_nothing_to_correct(shape, photons):
    truth = maec.simulate(shape, photons=photons, optical_depth=0)
    result = maec.estimate(truth.views)
    assert result.attenuation.sum(axis=0).max() < 0.05
    assert result.density.mean() == pytest.approx(truth.density.mean(), rel=0.02)
    assert says(result, "nothing to correct")


def test_the_real_pair(public_data):
    views = [tifffile.imread(public_data / "light-sheet-pair" / name) for name in ("top.tif", "bottom.tif")]
    result = maec.estimate(views, offset=(15, 20))
    assert result.explained >= 0.8
    assert {"scattering", "stripes"} <= set(notes(result))
    assert len(alarms(maec.estimate(views))) <= 2

    def streaks(image):
        """Differences across the light that persist along it, relative to the brightness."""
        runs = np.maximum(image[60:360], 0).reshape(6, 50, -1).mean(axis=1)
        return np.abs(np.diff(runs, 2, axis=1)).mean() / runs.mean()

    kept = maec.estimate(views, settings=result.settings, stripes="keep")
    assert streaks(result.density) < 0.75 * streaks(kept.density)


@pytest.mark.parametrize("shape", [(120, 130), (40, 50, 50)])
def test_a_free_surface_does_not_shrink_the_attenuation(shape):
    truth = maec.simulate(shape, photons=300)
    free, charged = (maec.estimate(truth.views, denoiser="none", free_surface=each) for each in (True, False))
    assert snr(truth.attenuation, free.attenuation) > snr(truth.attenuation, charged.attenuation) + 1
    assert free.attenuation[truth.attenuation == 0].sum() < 0.03 * free.attenuation.sum()

"""Light that differs between planes, or across the beams, does not become attenuation."""

import dask.array
import numpy as np
import pytest
from truth import alarms, distance, noiseless_views, notes, transmissions

import napari_maec as maec

SHAPE = (36, 44, 48)
Z, Y, X = np.meshgrid(*(np.linspace(-1, 1, n) for n in SHAPE), indexing="ij", sparse=True)


@pytest.fixture(scope="module")
def specimen():
    return maec.simulate(SHAPE, photons=600, optical_depth=1.5, axis=2)


def solved(specimen, first=1, second=1, **settings):
    means = [view * light for view, light in zip(noiseless_views(specimen, 2), (first, second), strict=True)]
    views = np.random.default_rng(0).poisson(means)
    return maec.estimate(views, **{"axis": 2, "denoiser": "none", "shift": (0, 0, 0), "lambda_alpha": 60} | settings)


@pytest.fixture(scope="module")
def even(specimen):
    return solved(specimen)


def dimmed(where, factor):
    light = np.ones(SHAPE)
    light[where] = factor
    return light


FLICKER = np.exp(np.random.default_rng(1).normal(0, 0.15, (2, SHAPE[0], 1, 1)))
PLANES = {
    "dips": {"first": dimmed([9, 10, 17, 25], 0.6)},
    "a surge": {"second": dimmed(np.s_[14:19], 1.4)},
    "dips of both": {"first": dimmed(12, 0.7), "second": dimmed(np.s_[20:23], 0.4)},
    "a bleached overlap": {"second": dimmed(np.s_[:, 18:26], 0.8)},
    "the same across the light": {"second": dimmed(np.s_[:, :, 20:28], 0.8)},
    "flicker": {"second": FLICKER[0]},
}


@pytest.mark.parametrize("name", PLANES)
def test_a_brightness_per_plane_is_fitted(specimen, even, name):
    result, ignored = solved(specimen, **PLANES[name]), solved(specimen, **PLANES[name], uneven_light="ignore")
    assert (alarms(result), set(notes(result))) == ([], {"uneven-light"})
    for image, slack in (("attenuation", 0.05), ("density", 0.015)):
        ours, least, most = (distance(getattr(r, image), getattr(specimen, image)) for r in (result, even, ignored))
        assert ours < min(least + max(slack, (most - least) / 2), most)


def test_a_dip_thinner_than_a_cell(specimen):
    binned, result = solved(specimen, binning=2), solved(specimen, **PLANES["dips"], binning=2)
    assert distance(result.density, specimen.density) < distance(binned.density, specimen.density) + 0.01


@pytest.mark.parametrize(
    "second",
    [np.exp(0.4 * Y), np.exp(-0.9 * Y**2), np.exp(0.3 * Z - 0.5 * (Y - 0.3) ** 2)],
    ids=["tilted", "narrow", "both"],
)
def test_beams_keep_only_the_profile_that_they_share(specimen, even, second):
    result = solved(specimen, second=second)
    assert (alarms(result), notes(result)) == ([], ["uneven-light"])
    assert distance(result.attenuation, specimen.attenuation) < distance(even.attenuation, specimen.attenuation) + 0.05
    shared = specimen.density * np.sqrt(second)
    assert distance(result.density * (shared.sum() / result.density.sum()), shared) < 0.09


def test_tiles_that_have_faded_are_named(specimen):
    tiles = np.where(Y > 0, np.where(X > 0, 0.6, 0.9), np.where(X > 0, 1, 0.75))
    assert alarms(solved(specimen, second=tiles)) == ["uneven-light"]


@pytest.mark.parametrize("axis", [0, 2])
def test_absorbing_layers_are_not_taken_for_the_light(specimen, axis):
    layers = np.ones(SHAPE)
    np.moveaxis(layers, axis, 0)[[12, 20, 21, 22]] = 8
    attenuation = 0.02 * layers * (specimen.density > 0)
    views = np.random.default_rng(0).poisson(10 * specimen.density * transmissions(attenuation, 2))
    assert not maec.estimate(views, axis=2, denoiser="none").findings


def test_evened_light_is_repeated_and_is_the_same_for_dask_views(specimen):
    first, second = noiseless_views(specimen, 2)
    views = list(np.random.default_rng(0).poisson([first * PLANES["dips"]["first"], second * np.exp(0.4 * Y)]))
    result = maec.estimate(views, axis=2, denoiser="none")
    again = maec.estimate([dask.array.from_array(view, chunks=20) for view in views], settings=result.settings)
    np.testing.assert_array_equal(again.density, result.density)


def test_one_sheet_of_four_views_dips():
    made = maec.simulate_spim((32, 40, 44), photons=600)
    sheets, lenses = transmissions(made.excitation_attenuation, 2), transmissions(made.emission_attenuation, 0)
    sheets[1][[10, 18, 19]] *= 0.5
    views = np.random.default_rng(0).poisson([[made.density * sheet * lens for lens in lenses] for sheet in sheets])
    result, even = (maec.estimate_spim(each, denoiser="none") for each in (views, made.views))
    assert distance(result.density, made.density) < distance(even.density, made.density) + 0.01


def test_the_stripes_of_a_thin_stack_are_no_uneven_light():
    grid = {"axis": 1, "spacing": (2, 1, 1)}
    views = maec.simulate((16, 220, 200), photons=500, turbidity=1.5, refraction=0.001, seed=5, **grid).views
    assert "uneven-light" not in notes(maec.estimate(views, denoiser="none", shift=(0, 0, 0), **grid))

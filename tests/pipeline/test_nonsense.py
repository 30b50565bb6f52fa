"""Views that cannot be solved are named as such, and do not stop a series."""

import dask.array
import numpy as np
import pytest
from truth import alarms, noiseless_views, recorded, transmissions

import napari_maec as maec

SHAPE = (72, 80)


@pytest.fixture(scope="module")
def specimen():
    return maec.simulate(SHAPE, photons=400)


def dark(seed=5):
    return recorded(np.zeros(SHAPE), seed)


@pytest.mark.parametrize(
    "closed",
    [dark(), dark() + np.linspace(0, 2, 80), np.random.default_rng(0).poisson(0.05, SHAPE), np.full(SHAPE, 100)],
    ids=["read noise", "shaded sensor", "dark counts", "constant"],
)
@pytest.mark.parametrize("settings", [{}, {"offset": "auto"}])
def test_a_closed_shutter_is_refused(specimen, closed, settings):
    with pytest.raises(maec.InputError, match="View 1 holds no light") as error:
        maec.estimate([closed, recorded(specimen.views[1])], **settings)
    assert error.value.code == "no-light"


def test_two_closed_shutters_are_wrong():
    assert alarms(maec.estimate([dark(1), dark(2)], denoiser="none")) == ["no-light"]


def test_a_much_dimmer_view_still_holds_light(specimen):
    dim = np.random.default_rng(0).poisson(noiseless_views(specimen)[1] / 50)
    assert maec.estimate([specimen.views[0], dim], denoiser="none").settings.view_ratio == pytest.approx(0.02, rel=0.2)


@pytest.mark.parametrize(
    ("shape", "kind", "side"), [((128, 128), "tissue", 0), ((128, 128), "tissue", 1), ((28, 48, 48), "embryo", 1)]
)
def test_two_dyes_are_not_two_sides(shape, kind, side):
    first, other = (maec.simulate(shape, photons=300, specimen=kind, seed=seed) for seed in (0, 1))
    second = np.random.default_rng(0).poisson(other.density * transmissions(first.attenuation)[side])
    assert alarms(maec.estimate([first.views[0], second], denoiser="none")) == ["different-specimens"]


@pytest.mark.parametrize("lazy", [False, True])
def test_blank_images_of_a_series_are_skipped(specimen, lazy, tmp_path):
    first, second = (recorded(view, seed) for seed, view in enumerate(specimen.views))
    pairs = [(dark(1), dark(2)), (first, second), (first, dark()), (0 * first, second), (np.nan * first, second)]
    views = [np.array(side, np.float32) for side in zip(*pairs, strict=True)]
    views = [dask.array.from_array(view) for view in views] if lazy else views
    result = maec.estimate(views, series_axes=0, offset=100, gain=2)
    assert alarms(result) == ["skipped"]
    assert "Images [0], [2], [3], [4] are blank" in result.warnings[0]
    assert np.isnan(np.asarray(result.density)[[0, 2, 3, 4]]).all()
    np.testing.assert_array_equal(result.density[1], maec.estimate([first, second], offset=100, gain=2).density)
    maec.io.save_result(result, tmp_path / "out", views, axes="tyx")
    loaded = maec.io.load_result(tmp_path / "out")
    assert [part.explained is None for part in loaded.parts] == [True, False, True, True, True]


def test_a_series_of_only_blank_images_is_refused():
    with pytest.raises(maec.InputError, match="No image") as error:
        maec.estimate([np.zeros((2, *SHAPE)), np.ones((2, *SHAPE))], series_axes=0)
    assert error.value.code == "no-light"


def test_a_finding_that_recurs_with_other_figures_is_listed_once(specimen):
    views = [np.array([recorded(view, 2 * t + side) for t in range(3)]) for side, view in enumerate(specimen.views)]
    result = maec.estimate(views, series_axes=0, denoiser="none")
    assert alarms(result).count("offset") == 1
    assert not maec.estimate(views, settings=result.settings, **result.findings[0].fix).warnings

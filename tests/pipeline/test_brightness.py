"""What a measured brightness rests on: a map that channels share, artefacts that stay local, and an error bar."""

import pickle

import dask.array
import numpy as np
import pytest
from scipy import ndimage
from truth import alarms, distance, noiseless_views, notes, says, transmissions

import napari_maec as maec

PLAIN = {"register": False, "denoiser": "none"}
SPECIMEN = maec.simulate((140, 150), photons=400, seed=3)
INSIDE = SPECIMEN.attenuation > 0
ROWS, COLUMNS = np.indices(INSIDE.shape)


def recorded(density, attenuation, seed):
    return np.random.default_rng(seed).poisson(density * np.array(transmissions(attenuation)))


def channels(*pairs, **settings):
    return maec.estimate(list(np.swapaxes(pairs, 0, 1)), series_axes=0, channel_axis=0, **PLAIN | settings)


@pytest.fixture(scope="module")
def marker():
    cells = (np.random.default_rng(0).random(INSIDE.shape) < 0.001) & ndimage.binary_erosion(INSIDE, iterations=8)
    return 3000 * ndimage.gaussian_filter(1.0 * cells, 2)


@pytest.mark.parametrize(("factor", "order"), [(0.6, 1), (1.3, -1)])
def test_a_sparse_marker_takes_the_map_of_the_counterstain(marker, factor, order):
    pairs = [SPECIMEN.views, recorded(marker, factor * SPECIMEN.attenuation, 1)][::order]
    result, own = channels(*pairs), int(order > 0)
    assert result.parts[own].attenuation_factor == pytest.approx(factor, abs=0.1)
    assert result.parts[1 - own].attenuation_factor is None
    assert result.density[own].sum() == pytest.approx(marker.sum(), rel=0.06)
    assert (alarms(result), "shared-attenuation" in notes(result)) == ([], True)
    np.testing.assert_array_equal(result.density[1 - own], maec.estimate(SPECIMEN.views, **PLAIN).density)
    alone = channels(*pairs, share_attenuation=False)
    np.testing.assert_array_equal(alone.density[own], maec.estimate(list(pairs[own]), **PLAIN).density)
    assert abs(alone.density[own].sum() - marker.sum()) > 2 * abs(result.density[own].sum() - marker.sum())


def test_a_channel_with_another_pattern_keeps_its_own():
    other = SPECIMEN.attenuation.max() * INSIDE * np.where(COLUMNS > 75, 0.9, 0.1)
    result = channels(SPECIMEN.views, recorded(0.5 * SPECIMEN.density, other, 1))
    assert distance(result.attenuation[1], other) < 0.2


BEAD, SHADOW = np.hypot(ROWS - 50, COLUMNS - 45) < 5, np.abs(COLUMNS - 95) < 8


@pytest.mark.parametrize("view", [0, 1])
@pytest.mark.parametrize(("place", "factor", "added"), [(BEAD, 1, 2000), (SHADOW, 0.3, 0)], ids=["bead", "shadow"])
def test_an_artefact_is_found_in_its_view_and_left_out(place, factor, added, view):
    means = noiseless_views(SPECIMEN)
    means[view] = np.where(place, factor * means[view] + added, means[view])
    views = list(np.random.default_rng(0).poisson(means))
    result = maec.estimate(views, **PLAIN)
    assert (alarms(result), says(result, f"view {view + 1} within")) == (["artefact"], True)
    assert result.artefacts[1 - view] is None
    assert result.artefacts[view][place & INSIDE].all()
    assert result.artefacts[view][INSIDE & ~place].mean() < 0.1
    assert result.density[~place].sum() == pytest.approx(SPECIMEN.density[~place].sum(), rel=0.03)
    allowed = np.sum(SPECIMEN.density * result.correction_error * place) + result.standard_error[place].mean()
    assert result.density[place].sum() == pytest.approx(SPECIMEN.density[place].sum(), abs=3 * float(allowed))
    again = maec.estimate([dask.array.from_array(each, 60) for each in views], settings=result.settings)
    np.testing.assert_array_equal(again.artefacts[view], result.artefacts[view])
    np.testing.assert_allclose(again.correction_error, result.correction_error, rtol=1e-4)


def test_artefacts_lie_on_their_views_own_grid_in_a_series():
    first, second = SPECIMEN.views
    views = [np.array([first, first]), np.array([second, second + 2000 * BEAD])[..., ::-1]]
    none, marks = maec.estimate(views, series_axes=0, flip=1, **PLAIN).artefacts
    assert (none, marks[0].any(), marks[1][BEAD[:, ::-1]].all(), marks[1][BEAD].any()) == (None, False, True, False)


def test_a_bead_in_one_of_three_views():
    paths = [maec.Ray(direction) for direction in ((1, 0), (-1, 0), (0, 1))]
    views = maec.simulate((70, 80), photons=400, paths=paths).views
    views[2][30:36, 40:46] += 2000
    result = maec.estimate(views, paths=paths, scattering="ignore", **PLAIN)
    assert [mask is not None for mask in result.artefacts] == [False, False, True]
    assert result.density.max() < 700


def test_a_bead_that_both_views_show_and_a_dark_inclusion_are_no_artefacts():
    attenuation = SPECIMEN.attenuation + 0.1 * (np.hypot(ROWS - 80, COLUMNS - 90) < 6)
    result = maec.estimate(list(recorded(SPECIMEN.density + 5000 * BEAD, attenuation, 0)), **PLAIN)
    assert (alarms(result), result.artefacts) == ([], (None, None))


def test_what_the_user_excludes_raises_no_alarm():
    second = maec.View(SPECIMEN.views[1] * ~SHADOW, exclude=SHADOW)
    assert alarms(maec.estimate([SPECIMEN.views[0], second], **PLAIN)) == []


def test_the_users_mask_takes_in_unlabelled_tissue():
    core = ndimage.binary_erosion(INSIDE, iterations=15)
    views = list(recorded(SPECIMEN.density * core, SPECIMEN.attenuation, 0))
    found, drawn = (maec.estimate(views, mask=mask, **PLAIN).density.sum() for mask in (None, 7 * INSIDE))
    assert found < 0.9 * drawn
    assert drawn == pytest.approx((SPECIMEN.density * core).sum(), rel=0.08)
    with pytest.raises(maec.InputError, match="mask is empty"):
        maec.estimate(views, mask=0 * INSIDE)


@pytest.mark.parametrize(
    "recipe", [{"photons": 20}, {"photons": 3000}, {"turbidity": 1}, {"refraction": 0.002}], ids=str
)
def test_the_error_bar_covers_the_truth(recipe):
    truth = maec.simulate((140, 150), seed=5, **recipe)
    result, inside = maec.estimate(truth.views, **PLAIN), truth.attenuation > 0
    first, second = transmissions(result.attenuation)
    errors = np.log(sum(transmissions(truth.attenuation)) / (first + result.settings.view_ratio * second))[inside]
    stated = result.correction_error[inside]
    assert np.mean(np.abs(errors) < 2 * stated) > 0.8
    assert np.linalg.norm(stated) < 3 * np.linalg.norm(errors)


def test_the_error_grows_where_one_view_is_missing_and_where_the_specimen_is_cut():
    whole, part = maec.estimate(SPECIMEN.views, **PLAIN), INSIDE & (COLUMNS > 95)
    missing = maec.estimate([SPECIMEN.views[0], np.where(COLUMNS > 85, np.nan, SPECIMEN.views[1])], **PLAIN)
    cut = maec.estimate([view[:100] for view in SPECIMEN.views], **PLAIN)
    assert missing.correction_error[part].mean() > 2 * whole.correction_error[part].mean()
    assert cut.correction_error[90:, 60:90].mean() > 2 * whole.correction_error[90:100, 60:90].mean()


def test_the_error_survives_pickling_before_it_is_computed():
    result = maec.estimate(SPECIMEN.views, **PLAIN)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).correction_error, result.correction_error)


@pytest.mark.parametrize("photons", [30, 400])
def test_two_specimens_of_one_outline_are_not_said_to_fit(photons):
    first, second = (maec.simulate((120, 120), photons=photons, seed=seed).views[seed] for seed in (0, 1))
    codes = {finding.code: finding.level for finding in maec.estimate([first, second], denoiser="none").findings}
    assert "wrong" in codes.values()
    assert "registered" not in codes

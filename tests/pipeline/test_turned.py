"""Turned specimens, from stacks to one volume. The true poses are given, so that these try all but the registration."""

from dataclasses import replace

import dask.array
import numpy as np
import pytest
from scipy import ndimage
from truth import alarms, distance, notes, snr

import napari_maec as maec
from napari_maec.fusion import deconvolution
from napari_maec.simulation.anatomy import labelled_body
from napari_maec.simulation.turned import Microscope, anatomy_of

SHAPE = (60, 28, 60)


def placed(made, **changes):
    return [replace(view, matrix=matrix, **changes) for view, matrix in zip(made.views, made.matrices, strict=True)]


def solve(views, **settings):
    return maec.estimate(views, register=False, **settings)


def score(made, result):
    return snr(made.density, made.placed(result.density, result.matrices[0]))


def message(result, code):
    return next(finding.message for finding in result.findings if finding.code == code)


@pytest.fixture(scope="module")
def made():
    return maec.simulate_turned(SHAPE, photons=500)


@pytest.fixture(scope="module")
def result(made):
    return solve(placed(made))


@pytest.fixture(scope="module")
def hazy():
    return maec.simulate_turned(SHAPE, photons=1000, turbidity=1.5, refraction=0.003, seed=1)


def test_the_volume_is_far_truer_than_the_mean_at_its_best_scale(made, result):
    mean = made.mean_of_views()
    assert score(made, result) > snr(made.density, mean * np.vdot(mean, made.density) / np.vdot(mean, mean)) + 6
    assert alarms(result) == []
    assert result.spacing == (1, 1, 1)


def test_the_summed_brightness_is_kept(made, result):
    assert result.density.sum() == pytest.approx(made.density.sum(), rel=0.02)


def test_both_ways_are_measured(made, result):
    assert result.settings.emission_ratio == pytest.approx(0.75, abs=0.1)
    for name in ("attenuation", "emission_attenuation"):
        assert distance(made.placed(getattr(result, name), result.matrices[0]), getattr(made, name)) < 0.4


def test_the_surface_does_not_ring(made, result):
    density, body = made.placed(result.density, result.matrices[0]), made.attenuation > 0
    rim, medium = body & ~ndimage.binary_erosion(body, iterations=3), ~ndimage.binary_dilation(body, iterations=4)
    assert density[rim].mean() == pytest.approx(made.density[rim].mean(), rel=0.08)
    assert density[medium].max() < 0.1 * made.density[rim].mean()


def test_the_settings_of_a_run_repeat_it_on_bare_arrays(made, result):
    again = maec.estimate([view.data for view in made.views], settings=result.settings)
    np.testing.assert_array_equal(again.density, result.density)
    np.testing.assert_array_equal(again.attenuation, result.attenuation)


def test_without_the_deconvolution_the_views_are_only_weighted(made, result):
    plain = solve(placed(made), deconvolve=False)
    assert "point-spread" in notes(result)
    assert "point-spread" not in notes(plain)
    assert score(made, plain) < score(made, result) - 2
    assert plain.density.sum() == pytest.approx(made.density.sum(), rel=0.06)


def test_a_region_is_a_part_of_the_whole(made, result):
    part = solve(placed(made), region=((4, 12), (5, 20), (10, 50)))
    corner = np.rint(result.matrices[0] @ [4, 5, 10, 1]).astype(int)
    np.testing.assert_allclose(part.matrices[0] @ [4, 5, 10, 1], [0, 0, 0, 1], atol=1e-6)
    np.testing.assert_array_equal(
        part.density, result.density[tuple(map(slice, corner, corner[:3] + np.array([22, 15, 40])))]
    )


def test_larger_voxels_keep_the_brightness(made):
    coarse = solve(placed(made), voxel_size=2)
    assert coarse.spacing == (2, 2, 2)
    assert 8 * coarse.density.sum() == pytest.approx(made.density.sum(), rel=0.02)


def test_tiles_of_lazy_views_show_no_seams(made, result, monkeypatch):
    monkeypatch.setattr(deconvolution, "_LARGEST_TILE", 70_000)
    tiled = solve([replace(view, data=dask.array.from_array(view.data, (8, 28, 60))) for view in placed(made)])
    assert tiled.density.npartitions > 1
    assert distance(tiled.density.compute(), result.density) < 0.02


def test_an_unknown_point_spread_is_found_from_the_views(made, result):
    found = solve(placed(made, psf=None))
    assert "found from the views" in message(found, "point-spread")
    assert score(made, found) > score(made, result) - 1


def test_beads_in_the_medium_give_the_point_spread():
    rng, shape = np.random.default_rng(0), (90, 40, 90)
    body, dye = (
        np.pad(image, ((21, 21), (0, 0), (21, 21))) for image in labelled_body((48, 40, 48), "embryo", 300, rng)
    )
    dye.flat[rng.choice(np.flatnonzero(~ndimage.binary_dilation(body, iterations=10)), 40)] = 60_000
    made = Microscope(axial=3.2, lateral=1.1).record(anatomy_of(body, dye, 1.5, 0, 0, rng), (0, 180), 2, 0)
    found = solve(placed(made, psf=None))
    text = message(found, "point-spread")
    assert found.density.shape >= (shape[0] - 2, *shape[1:])
    assert "measured on beads" in text
    np.testing.assert_allclose(
        np.array(text.partition("(")[2].partition(")")[0].split(","), float), (3.2, 1.1, 1.1), 0.1
    )


def test_haze_and_stripes_are_found_and_undone(hazy):
    found, ignored = solve(placed(hazy)), solve(placed(hazy), scattering="ignore", stripes="keep")
    assert {"scattering", "stripes"} <= set(notes(found))
    assert found.scattering.sum(axis=2).max() == pytest.approx(1.5, rel=0.35)
    assert score(hazy, found) > score(hazy, ignored) + 2


def test_a_view_that_adds_only_haze_does_no_harm(made):
    views = placed(made)
    mean = ndimage.gaussian_filter(views[3].data, (1.5, 4, 4))
    blurred = replace(views[3], data=np.random.default_rng(0).poisson(mean).astype(np.float32))
    with_it = solve([*views[:3], blurred])
    assert score(made, with_it) > score(made, solve(views[:3])) - 0.3
    assert "view 4" in message(with_it, "unequal-blur")


@pytest.mark.parametrize(("chosen", "level"), [((0, 2), "note"), ((0, 1), "doubt"), ((0, 1, 2), None)])
def test_directions_that_leave_the_attenuation_open_are_told(made, chosen, level):
    findings = solve([placed(made)[index] for index in chosen], deconvolve=False, denoiser="none").findings
    assert next((finding.level for finding in findings if finding.code == "undetermined"), None) == level


@pytest.mark.parametrize(("name", "way"), [("illumination", "-x"), ("detection", "+z"), ("illumination", "+y")])
def test_a_way_that_is_wrong_is_named(made, name, way):
    assert name in solve(placed(made, **{name: way}), deconvolve=False, denoiser="none").warnings[0]


def test_opposite_views_with_a_point_spread_are_deconvolved():
    rng, truth, widths = np.random.default_rng(0), maec.simulate((40, 32, 48), axis=2, photons=2000), (2.0, 0.8, 0.8)
    dimmed = [truth.density * np.exp(-maec.Ray((0, 0, s)).forward(truth.attenuation, (1, 1, 1))) for s in (1, -1)]
    views = [rng.poisson(ndimage.gaussian_filter(image, widths)) for image in dimmed]
    sharp, expected = maec.estimate(views, axis=2, psf=widths), ndimage.gaussian_filter(truth.density, 0.8)
    assert snr(expected, sharp.density) > snr(expected, maec.estimate(views, axis=2).density) + 2


def test_a_further_hazy_view_never_makes_the_result_worse():
    angles = (0, 180, 90, 270)
    rays = [maec.Ray((np.cos(angle), np.sin(angle))) for angle in np.radians(angles)]
    made = maec.simulate((96, 96), photons=1000, turbidity=1.5, paths=rays)
    scores = [snr(made.density, maec.estimate(made.views[:n], angles=angles[:n]).density) for n in (2, 3, 4)]
    assert scores == sorted(scores)
    assert snr(made.density, maec.estimate(made.views[:2], angles=(0, 179.9)).density) == pytest.approx(
        scores[0], abs=0.1
    )

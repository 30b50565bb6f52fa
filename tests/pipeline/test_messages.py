"""Refusals, warnings, progress and cancelling."""

import threading

import numpy as np
import pytest
from scipy import ndimage
from truth import noiseless_views, says

import napari_maec as maec


def with_value(image, value):
    image = image.copy()
    image[3, 4] = value
    return image


@pytest.mark.parametrize(
    ("spoil", "keywords", "message"),
    [
        (lambda a, b: [a, b[:, :-3]], {"register": False}, "different shapes"),
        (lambda a, b: [a, b[0]], {}, "different shapes"),
        (
            lambda a, b: [a, maec.simulate((50, 60), specimen="tissue", seed=3).views[1]],
            {},
            "different shapes.*no overlap",
        ),
        (lambda a, b: [a, a], {}, "same image"),
        (lambda a, b: [a, a.copy()], {}, "same image"),
        (lambda a, b: [np.dstack([a] * 3), np.dstack([b] * 3)], {}, "RGB"),
        (lambda a, b: [a[:0], b[:0]], {}, "empty"),
        (lambda a, b: [a, 0 * b], {}, "View 2 is all zero"),
        (lambda a, b: [a, np.nan * b], {}, "only NaN"),
        (lambda a, b: [with_value(a, np.inf), b], {}, "View 1 holds infinite values"),
        (lambda a, b: [a, with_value(b, -np.inf)], {}, "View 2 holds infinite values"),
        (lambda a, b: [a, b + 0j], {}, "real numbers"),
        (lambda a, b: ["top.tif", b], {}, "a path, not an array"),
        (lambda a, b: [a, maec.io.Image(b, ("y", "x"), (None, None))], {}, "Give its array"),
        (lambda a, b: [a], {}, "at least 2"),
        (lambda a, b: [a, b, a + b], {}, "Give angles"),
        (lambda a, b: [a[None, None], b[None, None]], {}, "series_axes"),
        (lambda a, b: [a[60:61], b[60:61]], {}, "one voxel thick"),
        (lambda a, b: [a, b], {"lambda_alpha": -1}, "negative"),
        (lambda a, b: [a, b], {"axis": 2}, "axis cannot be 2"),
        (lambda a, b: [a, b], {"spacing": (1, 1, 1)}, "one per axis"),
        (lambda a, b: [a, b], {"offset": 1e4}, "no signal between its offset"),
        (lambda a, b: [a, b], {"shift": (500, 0)}, "share no voxels"),
        (lambda a, b: [a, b], {"transform": np.zeros((3, 3))}, "affine matrix"),
        (lambda a, b: [a, b], {"memory": "1MB"}, r"needs [\d.]+ MB"),
    ],
)
def test_bad_input_names_its_cause(embryo, spoil, keywords, message):
    with pytest.raises(maec.InputError, match=message):
        maec.estimate(spoil(*embryo.views), **keywords)


def test_a_bad_known_image_names_its_cause(embryo):
    with pytest.raises(ValueError, match="negative"):
        maec.correct_density(embryo.views, with_value(embryo.attenuation, -1))
    with pytest.raises(ValueError, match="one grid"):
        maec.fit_attenuation(embryo.views, embryo.density[1:])


def test_a_centre_too_dark():
    assert says(maec.estimate(maec.simulate((128, 120), photons=60, optical_depth=8).views), "too dark to recover")


def test_a_specimen_cut_along_the_light(embryo):
    assert says(maec.estimate([view[40:] for view in embryo.views]), "cut by the edge of the field")


def test_beams_with_different_profiles(embryo):
    first, second = noiseless_views(embryo)
    views = np.random.default_rng(0).poisson([first * np.geomspace(0.2, 5, first.shape[1]), second])
    assert says(maec.estimate(views, uneven_light="ignore"), "lit unevenly")
    assert says(maec.estimate(views, uneven_light="ignore", free_surface=False), "in the dark medium")


def test_scattering_that_is_ignored_shows_in_the_misfit():
    specimen = maec.simulate((128, 120), photons=5000, optical_depth=1)
    second = noiseless_views(specimen)[1]
    second[:64] = ndimage.gaussian_filter(second, 3)[:64]
    result = maec.estimate(
        [specimen.views[0], np.random.default_rng(0).poisson(second)], scattering="ignore", stripes="keep"
    )
    assert says(result, "does not fit well")
    assert result.misfit[30:55].mean() > 3 * result.misfit[75:100].mean()


def test_not_converging_is_said_and_logged(embryo, caplog):
    result = maec.estimate(embryo.views, max_iterations=3)
    assert not result.converged
    assert says(result, "not converged", "max_iterations")
    assert "not converged" in caplog.text


def test_creeping_under_bad_constants_is_not_taken_for_convergence(embryo, clean):
    assert not maec.estimate(embryo.views, settings=clean.settings, c2=30 * clean.settings.c2).converged


@pytest.mark.parametrize("keywords", [{}, {"outer_iterations": 1}, {"denoiser": "nonlocal"}])
def test_progress_rises_to_one(embryo, keywords):
    reports = []
    maec.estimate(embryo.views, progress=reports.append, **keywords)
    fractions = [report.fraction for report in reports]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    assert any(report.attenuation for report in reports)


def test_a_job_stops_at_its_next_step_when_cancelled(embryo):
    cancel, after = threading.Event(), []

    def progress(report):
        if cancel.is_set():
            after.append(report)
        if report.distance is not None:
            cancel.set()

    with pytest.raises(maec.Cancelled):
        maec.estimate(embryo.views, progress=progress, cancel=cancel)
    assert after == []

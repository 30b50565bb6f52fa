"""The same recording, described in another way, gives the same result."""

import threading

import numpy as np
import pytest
from truth import distance, recorded

import napari_maec as maec

SPACING = (2.0, 1.0, 0.8)


@pytest.fixture(scope="module")
def views():
    return maec.simulate((25, 36, 41), spacing=SPACING).views


@pytest.fixture(scope="module")
def reference(views):
    return maec.estimate(views, spacing=SPACING)


@pytest.mark.parametrize("order", [(2, 0, 1), (1, 2, 0)])
def test_permuted_axes(views, reference, order):
    spacing = [SPACING[axis] for axis in order]
    result = maec.estimate([view.transpose(order) for view in views], axis=order.index(0), spacing=spacing)
    assert distance(result.attenuation, reference.attenuation.transpose(order)) < 1e-3
    assert distance(result.density, reference.density.transpose(order)) < 3e-3


@pytest.mark.parametrize("axis", [0, 2])
def test_a_mirrored_problem(views, reference, axis):
    """Forward differences are not quite symmetric, so this holds only roughly."""
    mirrored = [np.flip(view, axis) for view in (views[::-1] if axis == 0 else views)]
    result = maec.estimate(mirrored, spacing=SPACING)
    assert distance(np.flip(result.attenuation, axis), reference.attenuation) < 0.1
    assert distance(np.flip(result.density, axis), reference.density) < 0.03


def test_another_length_unit(views, reference):
    result = maec.estimate(views, spacing=np.multiply(SPACING, 1e-6))
    assert distance(result.attenuation * 1e-6, reference.attenuation) < 1e-4
    assert distance(result.density, reference.density) < 1e-4


@pytest.mark.parametrize("dtype", ["uint8", ">u2", "int64", "float16", "float64"])
def test_another_dtype(views, reference, dtype):
    result = maec.estimate([view.astype(dtype) for view in views], spacing=SPACING)
    np.testing.assert_array_equal(result.density, reference.density)


def test_the_resolved_settings_repeat_the_run(embryo):
    views = [recorded(embryo.views[0]), np.roll(recorded(embryo.views[1], seed=1), 2, axis=1)]
    first = maec.estimate(views, axis="auto", offset="auto", gain="auto", read_noise="auto")
    assert {name for name, value in first.settings if value == "auto"} <= {
        "scattering",
        "stripes",
        "uneven_light",
        "registration",
        "nonlocal_strength",
        *("psf", "voxel_size", "rotation_axis", "emission_ratio"),  # only turned views use these
    }
    for again in (maec.estimate(views, settings=first.settings), maec.estimate(views, **first.settings.model_dump())):
        np.testing.assert_array_equal(again.attenuation, first.attenuation)
        np.testing.assert_array_equal(again.density, first.density)


def test_two_solves_at_once_give_what_they_give_alone():
    problems = [maec.simulate((48, 70, 66), seed=seed).views for seed in (0, 1)]
    together = {}

    def solve(index):
        together[index] = maec.estimate(problems[index], lambda_alpha=5)

    threads = [threading.Thread(target=solve, args=(index,)) for index in (0, 1)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for index, views in enumerate(problems):
        np.testing.assert_array_equal(together[index].density, maec.estimate(views, lambda_alpha=5).density)


@pytest.mark.parametrize("denoiser", ["tv", "nonlocal"])
def test_the_number_of_threads(monkeypatch, denoiser):
    views, results = maec.simulate((48, 90, 96)).views, []
    for threads in ("1", "4"):
        monkeypatch.setenv("NAPARI_MAEC_THREADS", threads)
        results.append(maec.estimate(views, lambda_alpha=5, view_ratio=1, denoiser=denoiser))
    assert distance(results[0].attenuation, results[1].attenuation) < 1e-4
    assert distance(results[0].density, results[1].density) < 1e-4

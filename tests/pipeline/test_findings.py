"""Findings, and the figures that must not depend on how the same views are given."""

import dask.array
import numpy as np
import pytest
from truth import distance, snr

import napari_maec as maec


@pytest.fixture(scope="module")
def specimen():
    return maec.simulate((72, 80))


def test_the_gravest_finding_leads_and_its_fix_mends_it(specimen):
    wrong = maec.estimate(specimen.views[::-1])
    first = wrong.findings[0]
    assert (first.code, first.level, first.message) == ("swapped", "wrong", wrong.warnings[0])
    mended = maec.estimate(specimen.views[::-1], settings=wrong.settings, **first.fix)
    assert not mended.warnings
    assert snr(specimen.density, mended.density) > 17


def test_an_error_has_a_code(specimen):
    with pytest.raises(maec.InputError) as error:
        maec.estimate(specimen.views, offset=1e6)
    assert error.value.code == "no-light"


@pytest.mark.parametrize("degrees", [0, 1e-3])
def test_a_transform_leaves_the_noise_estimate_alone(degrees):
    made = maec.simulate((128, 128), specimen="tissue")
    views, sine = [4 * view for view in made.views], np.radians(degrees)
    plain = maec.estimate(views, gain="auto")
    moved = maec.estimate(views, gain="auto", transform=[[1, -sine, 0], [sine, 1, 0], [0, 0, 1]])
    assert moved.settings.gain == pytest.approx(plain.settings.gain, rel=0.05)
    assert moved.settings.gain == pytest.approx(4, rel=0.15)
    assert distance(moved.density, plain.density) < 0.05


@pytest.mark.parametrize("most", [4, 500])
def test_dask_views_converge_as_numpy_views_do(specimen, most):
    lazy = [dask.array.from_array(view, chunks=40) for view in specimen.views]
    results = [maec.correct_density(v, specimen.attenuation, max_iterations=most) for v in (specimen.views, lazy)]
    assert [result.converged for result in results] == [most == 500] * 2
    assert results[0].findings == results[1].findings


def test_reversed_angles_take_the_path_that_they_are_budgeted_for(specimen, monkeypatch):
    forward = maec.estimate(specimen.views, view_ratio=1)
    monkeypatch.setattr("napari_maec.solver.iterative.ConjugateGradients.__init__", None)
    reverse = maec.estimate(specimen.views[::-1], angles=(180, 0), view_ratio=1)
    assert distance(reverse.attenuation, forward.attenuation) < 0.01

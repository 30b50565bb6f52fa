import numpy as np
import pytest
from scipy import ndimage
from truth import distance, noiseless_views, transmissions

import napari_maec as maec


def test_the_views_are_poisson_around_the_model():
    specimen = maec.simulate((90, 80), axis=1, photons=500, optical_depth=2, specimen="tissue")
    assert specimen.density.max() == pytest.approx(500)
    assert specimen.attenuation.sum(axis=1).max() == pytest.approx(2)
    for view, mean in zip(specimen.views, noiseless_views(specimen, axis=1), strict=True):
        assert np.mean((view - mean) ** 2 / mean) == pytest.approx(1, abs=0.05)


def test_four_views_carry_both_attenuations():
    specimen = maec.simulate_spim((12, 14, 16), photons=1e9)
    sheets, lenses = transmissions(specimen.excitation_attenuation, 2), transmissions(specimen.emission_attenuation, 0)
    assert distance(specimen.views[1][0], specimen.density * sheets[1] * lenses[0]) < 1e-3


@pytest.mark.parametrize("keywords", [{"shape": (0, 4)}, {"photons": -1}, {"axis": 2}, {"specimen": "mouse"}])
def test_an_impossible_specimen_is_refused(keywords):
    with pytest.raises(maec.InputError):
        maec.simulate(**keywords)


def test_the_direct_formula_is_right_without_noise():
    specimen = maec.simulate((200, 20), specimen="tissue")
    smooth = ndimage.gaussian_filter(specimen.attenuation, 5)
    views = [specimen.density * light for light in transmissions(smooth)]
    attenuation, density = maec.direct_inversion(views, spacing=(0.5, 1))
    assert distance(attenuation, 2 * smooth) < 0.01
    assert distance(density, specimen.density) < 0.01


@pytest.mark.parametrize("optics", [{"turbidity": 2}, {"refraction": 0.003}])
def test_haze_and_stripes_move_photons_and_lose_none(optics):
    clear, real = (maec.simulate((96, 80), photons=1e6, specimen="tissue", **each) for each in ({}, optics))
    assert real.views[0].sum() == pytest.approx(clear.views[0].sum(), rel=0.02)
    near, far = (np.std(real.views[0][rows] / clear.views[0][rows]) for rows in (np.s_[:8], np.s_[-8:]))
    assert far > max(0.2, 3 * near)

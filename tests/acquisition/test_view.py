from dataclasses import replace

import numpy as np
import pytest
from truth import distance, recorded

import napari_maec as maec
from napari_maec.acquisition.point_spread import PointSpread, widths_of

IMAGE = np.ones((8, 9))


@pytest.fixture(scope="module")
def specimen():
    return maec.simulate((48, 64), axis=1, photons=500)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"illumination": "left"}, r"Give one of \+x"),
        ({"spacing": (1, 0)}, "one positive number per axis"),
        ({"angle": "ninety"}, "in degrees"),
        ({"matrix": np.zeros((3, 3))}, "can be inverted"),
        ({"psf": np.zeros((5, 5))}, "holds no bead"),
        ({"exclude": np.zeros((9, 8))}, "Give both alike"),
        ({"camera": {"offset": 100}}, "Give a Camera"),
    ],
)
def test_a_bad_view_names_the_remedy(keywords, message):
    with pytest.raises(maec.InputError, match=message):
        maec.View(IMAGE, **keywords)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"illumination": "+x"}, {}, "View 2 has no illumination"),
        ({"illumination": "+z"}, {"illumination": "-z"}, "no axis z"),
        ({"angle": 0}, {"angle": 90}, "Give illumination"),
        ({"illumination": "+x", "angle": 0}, {"illumination": "+x"}, "Give it for all"),
        ({"camera": maec.Camera(100)}, {}, "Give it for all"),
        ({"psf": (1, 1, 1)}, {}, "2 axes of space, and its psf 3"),
    ],
)
def test_views_that_do_not_go_together_are_refused(specimen, first, second, message):
    with pytest.raises(maec.InputError, match=message):
        maec.estimate([maec.View(specimen.views[0], **first), maec.View(specimen.views[1], **second)])


def test_views_and_bare_arrays_take_one_path(specimen):
    counts = [
        recorded(view, seed, offset) for seed, (view, offset) in enumerate(zip(specimen.views, (100, 80), strict=True))
    ]
    bare = maec.estimate(counts, axis=1, spacing=(2, 2), offset=(100, 80), gain=2, read_noise=1.5)
    views = [
        maec.View(image, spacing=(2, 2), illumination=way, camera=maec.Camera(offset, 2, 1.5))
        for image, way, offset in zip(counts, ("+x", "-x"), (100, 80), strict=True)
    ]
    described = maec.estimate(views)
    np.testing.assert_array_equal(described.density, bare.density)
    np.testing.assert_array_equal(maec.estimate(counts, settings=described.settings).density, bare.density)
    assert described.emission_attenuation is None


def test_a_way_is_counted_in_the_views_own_stack(specimen):
    first, second = specimen.views
    views = [maec.View(first, illumination="+x"), maec.View(second[:, ::-1], illumination="+x", angle=None)]
    mirror = np.array([[1, 0, 0], [0, -1, 63], [0, 0, 1]])
    placed = [replace(views[0], matrix=np.eye(3)), replace(views[1], matrix=mirror)]
    assert distance(maec.estimate(placed).density, maec.estimate(specimen.views, axis=1).density) < 0.01


def test_a_confocal_reports_one_way(specimen):
    ways = zip(specimen.views, ("+x", "-x"), ("-x", "+x"), strict=True)
    result = maec.estimate([maec.View(image, illumination=way_in, detection=out) for image, way_in, out in ways])
    assert distance(result.attenuation + result.emission_attenuation, specimen.attenuation) < 0.3
    np.testing.assert_array_equal(result.attenuation, result.emission_attenuation)


def test_two_sheets_and_two_cameras_give_two_maps():
    made = maec.simulate_spim((20, 24, 28))
    pairs = [(sheet, camera) for sheet in (0, 1) for camera in (0, 1)]
    views = [maec.View(made.views[s][c], illumination=("+x", "-x")[s], detection=("-z", "+z")[c]) for s, c in pairs]
    result, expected = maec.estimate(views, register=False), maec.estimate_spim(made.views, register=False)
    np.testing.assert_array_equal(result.attenuation, expected.excitation_attenuation)
    np.testing.assert_array_equal(result.emission_attenuation, expected.emission_attenuation)


def test_the_widths_of_an_objective_are_those_of_its_airy_pattern():
    axial, lateral, _ = widths_of(maec.Optics(0.5, 0.52))
    assert 2.355 * lateral == pytest.approx(0.51 * 0.52 / 0.5, rel=0.05)
    assert 2.355 * axial == pytest.approx(1.77 * 1.333 * 0.52 / 0.5**2, rel=0.05)
    assert 2.355 * widths_of(maec.Optics(0.1, 0.52, sheet_thickness=4))[0] == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("shape", [(11, 15, 15), (12, 16, 14)])
def test_a_bead_gives_its_widths_whatever_its_background(shape):
    steps, widths = np.array([1.5, 0.5, 0.5]), np.array([1.8, 0.6, 0.7])
    offsets = (np.indices(shape).T - np.array(shape) // 2) * steps
    spread = PointSpread.of_bead(100 + 900 * np.exp(-0.5 * np.sum((offsets / widths) ** 2, axis=-1)).T, steps)
    np.testing.assert_allclose(spread.widths, widths, rtol=0.03)
    assert np.unravel_index(spread.values.argmax(), spread.values.shape) == tuple(np.array(spread.values.shape) // 2)

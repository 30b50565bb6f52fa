import numpy as np
import pytest
from scipy import ndimage

from napari_maec.attenuation.binning import Binned
from napari_maec.attenuation.transmission import Transmission
from napari_maec.blocks.grid import Grid
from napari_maec.blocks.regions import whole
from napari_maec.diagnostics.agreement import Agreement
from napari_maec.diagnostics.causes import root_causes
from napari_maec.diagnostics.likeness import texture_correlation
from napari_maec.diagnostics.recurrence import listed_once
from napari_maec.findings import Finding

SHAPE = (100, 120)
EVERYWHERE = np.ones(SHAPE, bool)


@pytest.mark.parametrize("views", [2, 4])
@pytest.mark.parametrize("photon_size", [1, 5])
def test_a_true_model_leaves_a_chi_squared_of_one(views, photon_size):
    rng = np.random.default_rng(0)
    depths = rng.random((views, *SHAPE), np.float32)
    counts = (photon_size * rng.poisson(100 * np.exp(-depths))).astype(np.float32)
    binned = Binned(counts, None, counts.mean(axis=0), (0.0,) * views, counts, None)
    true, wrong = (
        Agreement.of(
            binned,
            Transmission(Grid.of(SHAPE, (1, 1)), whole(SHAPE), {}, each, (1,) * views),
            EVERYWHERE,
            photon_size,
            False,
        )
        for each in (depths, depths[::-1])
    )
    assert true.fitted == pytest.approx(1, abs=0.04)
    assert (true.is_poor, true.views_differ, wrong.is_bad) == (False, True, True)


@pytest.mark.parametrize(("second", "expected"), [(0, 1), (1, 0)])
def test_textures_correlate_whatever_the_noise_and_the_light(second, expected):
    rng = np.random.default_rng(0)
    textures = np.exp(3 * ndimage.gaussian_filter(rng.standard_normal((2, *SHAPE)), (0, 2, 2)))
    light = np.exp(-np.linspace(0, 1, SHAPE[0]))[:, None]
    pair = rng.poisson([60 * textures[0] * light, 60 * textures[second] * light[::-1]]).astype(np.float32)
    assert texture_correlation(pair, EVERYWHERE, 0, 1.0) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(
    ("found", "kept"),
    [
        ("registered:note unregistered:doubt", "unregistered"),
        ("registered:note poor-fit:doubt misaligned:wrong", "misaligned"),
        ("swapped:wrong misaligned:doubt", "swapped misaligned"),
        ("offset:note poor-fit:doubt", "poor-fit offset"),
        ("extrapolated:doubt artefact:doubt missing:note", "artefact"),
    ],
)
def test_a_cause_hides_only_what_follows_from_it(found, kept):
    findings = [Finding(*each.split(":"), "") for each in found.split()]
    assert [finding.code for finding in root_causes(findings)] == kept.split()


def test_a_series_lists_a_finding_once_and_keeps_only_a_fix_that_suits_all():
    swapped, cut = Finding("swapped", "wrong", "Swapped.", {"axis": 1}), Finding("cut", "doubt", "Cut.")
    listed = list(listed_once({(0,): [cut], (1,): [cut, swapped]}))
    assert [(each.message, each.fix) for each in listed] == [("Cut.", None), ("Image [1]: Swapped.", None)]

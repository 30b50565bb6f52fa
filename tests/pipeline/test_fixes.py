"""Each kind of fix removes its finding, raises no other, and gives the right result."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from truth import alarms, distance, noiseless_views, recorded

import napari_maec as maec

SPECIMEN = maec.simulate((100, 104), photons=400, optical_depth=2)
FIRST, SECOND = SPECIMEN.views
COUNTS = [recorded(view, seed) for seed, view in enumerate(SPECIMEN.views)]
CAMERA = {"offset": 100, "gain": 2, "read_noise": 1.5}
RNG = np.random.default_rng(0)
STRAY = [recorded(RNG.poisson(view + 20), seed) for seed, view in enumerate(noiseless_views(SPECIMEN))]
COLUMNS = RNG.normal(0, 14, 104)
MISTAKES = [  # code, views, settings
    ("swapped", [SECOND, FIRST], {}),
    ("wrong-axis", [FIRST, SECOND], {"axis": 1}),
    ("wrong-axis", [SECOND, FIRST], {"axis": 1}),
    ("mirrored", [FIRST, SECOND[:, ::-1]], {}),
    ("misaligned", [FIRST, ndimage.shift(SECOND, (3, -2), order=0)], {"register": False}),
    ("offset", COUNTS, {"gain": 2}),
    ("offset", COUNTS, CAMERA | {"offset": 125}),
    ("offset", STRAY, CAMERA),
    ("offset", STRAY, {"offset": 100, "gain": 2}),
    ("gain", [8 * FIRST, 8 * SECOND], {}),
    ("wrapped", [view - np.uint16(100) for view in COUNTS], CAMERA | {"offset": 0, "repair_counts": False}),
    ("fixed-pattern", [view + COLUMNS - COLUMNS.mean() for view in COUNTS], CAMERA | {"repair_counts": False}),
    ("unconverged", [FIRST, SECOND], {"max_iterations": 3}),
    ("unconverged", [FIRST, SECOND], {"max_iterations": 100, "c2": 3000}),
]


@pytest.fixture(scope="module")
def least_error():
    return distance(maec.estimate(SPECIMEN.views).density, SPECIMEN.density)


@pytest.mark.parametrize(("code", "views", "settings"), MISTAKES, ids=[code for code, *_ in MISTAKES])
@pytest.mark.parametrize("base", ["given", "resolved"])
def test_a_fix_mends_its_one_finding(least_error, code, views, settings, base):
    result = maec.estimate(views, **settings)
    finding = result.findings[0]
    assert (finding.code, alarms(result)[1:]) == (code, [])
    mended = maec.estimate(views, settings=settings if base == "given" else result.settings, **finding.fix)
    assert alarms(mended) == []
    assert code not in [each.code for each in mended.findings if each.fix]
    assert distance(mended.density, SPECIMEN.density) < least_error + 0.025
    assert distance(mended.attenuation, SPECIMEN.attenuation) < 0.3


def test_more_memory_mends_a_binned_attenuation():
    made = maec.simulate((600, 600), photons=400)
    for megabytes in range(58, 90, 2):
        try:
            result = maec.correct_density(made.views, made.attenuation, denoiser="none", memory=f"{megabytes}MB")
            break
        except maec.InputError:
            continue
    assert alarms(result) == ["memory"]
    mended = maec.correct_density(made.views, made.attenuation, settings=result.settings, **result.findings[0].fix)
    assert alarms(mended) == []
    np.testing.assert_array_equal(
        mended.density, maec.correct_density(made.views, made.attenuation, denoiser="none").density
    )


def test_the_real_pair_gets_one_finding_and_its_fix_leaves_none(public_data):
    views = [tifffile.imread(public_data / "light-sheet-pair" / name) for name in ("top.tif", "bottom.tif")]
    result = maec.estimate(views, denoiser="none")
    assert alarms(result) == ["offset"]
    np.testing.assert_allclose(result.findings[0].fix["offset"], (15, 20), atol=1)
    assert alarms(maec.estimate(views, denoiser="none", **result.findings[0].fix)) == []

"""What each release offered and saved still works. ``scripts/record_release.py`` made the folders of ``released``."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from truth import distance

import napari_maec as maec

TESTS = Path(__file__).resolve().parent
RESULTS = sorted(path.parent for path in TESTS.glob("released/*/*/settings.toml"))
each_result = pytest.mark.parametrize("folder", RESULTS, ids=lambda path: f"{path.parent.name}-{path.name}")


def stored(folder, name):
    path = next(folder.glob(f"{name}.ome.*"))
    return tifffile.imread(path) if path.is_file() else zarr.open_group(path, mode="r")["0"][:]


@pytest.mark.parametrize("listing", sorted(TESTS.glob("released/*/names.txt")), ids=lambda path: path.parent.name)
def test_every_released_name_argument_and_flag_is_still_there(listing):
    present = set(runpy.run_path(str(TESTS.parent / "scripts" / "record_release.py"))["public_names"]())
    assert set(listing.read_text().splitlines()) - present == set()


@each_result
def test_a_released_result_opens_whole(folder):
    result, report = maec.io.load_result(folder), tomllib.loads((folder / "settings.toml").read_text())["report"]
    for path in folder.glob("*.ome.*"):
        name = path.name.partition(".")[0]
        np.testing.assert_array_equal(getattr(result, name), stored(folder, name))
    assert report["warnings"] == list(result.warnings)
    assert report["warnings"] == [finding.message for finding in result.findings if finding.level != "note"]
    assert result.explained == report["explained"]


@each_result
def test_released_settings_repeat_their_run(folder):
    views = np.load(folder.parent / "views.npy")
    result = maec.estimate(views, settings=maec.io.load_settings(folder / "settings.toml"))
    assert distance(result.density, stored(folder, "density")) < 4e-3  # half of what the denoiser's stop allows
    assert distance(result.attenuation, stored(folder, "attenuation")) < 3e-3


def test_a_weight_that_the_first_release_did_not_use_is_automatic():
    assert maec.io.load_settings(TESTS / "released/0.1.0/zarr/settings.toml").lambda_beta == "auto"

"""The command on what a microscope wrote."""

from pathlib import Path

import numpy as np
import pytest
from instruments import Setup, tiles_of, write_bdv, write_luxendo

import napari_maec as maec
from napari_maec import io
from napari_maec.cli.exits import Interrupted
from napari_maec.io.journal import Journal

QUICK = "--denoiser none --lambda-alpha 30"

pytestmark = pytest.mark.usefixtures("no_picture")


@pytest.fixture(scope="module")
def views():
    return np.array(maec.simulate((8, 40, 46), axis=2).views).astype(np.uint16)


def density(folder):
    return io.load_result(folder).density


def test_a_mosaic_is_corrected_like_the_whole_and_its_settings_repeat_it(run, tmp_path, views):
    tiles = [(side, *tile) for side in (0, 1) for tile in enumerate(tiles_of(views[1 - side], (3, 3), 4))]
    write_bdv(tmp_path, [Setup([pixels], side, tile, place=corner) for side, tile, (corner, pixels) in tiles])
    said = run(f"estimate set.xml {QUICK} --format zarr -o out").err
    assert "9 tiles are assembled" in said
    assert "Sheet Right is on the side of x = 0" in said
    whole = maec.estimate(views, axis=2, spacing=(3, 2, 2), denoiser="none", lambda_alpha=30)
    np.testing.assert_allclose(density("out"), whole.density, rtol=1e-5)
    assert "settings file" not in run("estimate set.xml --settings out/settings.toml -o again").err
    np.testing.assert_array_equal(density("again"), density("out"))
    assert "9 tiles" in run("info set.xml").out


def test_the_published_preset_takes_the_tiles_as_stored(run, tmp_path, views):
    setups = [
        Setup([pixels // (1 + tile)], side, tile, place=corner)
        for side in (0, 1)
        for tile, (corner, pixels) in enumerate(tiles_of(views[side], (1, 2), 16))
    ]
    stored = io.open_experiment(write_bdv(tmp_path, setups), check=False).views
    assert "tiles" in [finding.code for finding in io.open_experiment(tmp_path / "set.xml").findings]
    run(f"estimate set.xml {QUICK} --preset published -o out")
    expected = maec.estimate([np.asarray(view.data) for view in stored], settings=io.load_result("out").settings)
    np.testing.assert_allclose(density("out"), expected.density, rtol=1e-5)


def test_what_the_user_gives_overrules_the_files(run, tmp_path, views):
    write_bdv(tmp_path, [Setup([view], side) for side, view in enumerate(views[::-1])])
    io.save_settings(maec.Settings(spacing=(3, 2, 2), axis=1), "tuned.toml")
    assert "axis (1) is used, and the files give 2" in run(f"estimate set.xml {QUICK} --settings tuned.toml -o a").err
    run(f"estimate set.xml {QUICK} -o found")
    run(f"estimate set.xml {QUICK} --axis x --split i=1,0 -o split")
    np.testing.assert_array_equal(density("split"), density("found"))
    Path("old.toml").write_text("format_version = 1\naxis = 2\n")
    run(f"estimate set.xml {QUICK} --settings old.toml -o old")
    assert "swapped" in [finding.code for finding in io.load_result("old").findings]


def test_estimate_takes_four_views_where_there_are_four(run, tmp_path):
    four = np.array(maec.simulate_spim((12, 20, 24), sheet_axis=2, camera_axis=0).views).astype(np.uint16)
    for sheet, camera in np.ndindex(2, 2):
        write_luxendo(tmp_path / "muvi", four[sheet, camera], ("left", "right")[camera], sheet, sheet=(1, -1)[sheet])
    assert "The second camera is mirrored on x" in run(f"estimate muvi {QUICK} -o out").err
    result = io.load_result("out")
    assert isinstance(result, maec.SpimResult)
    assert result.explained > 0.8


def test_batch_names_the_samples_whose_inputs_have_changed(run, tmp_path, views):
    def record(name, brighter=0):
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "set.hdf5").unlink(missing_ok=True)
        write_bdv(tmp_path / name, [Setup([view + brighter], side) for side, view in enumerate(views)])

    batch = f"batch '*/set.xml' {QUICK} -o out"
    record("a")
    record("b")
    run(batch)
    Path("a/set.xml").touch()
    record("b", brighter=1)
    again = run(batch)
    assert again.out.splitlines()[-2:] == ["1 done before", "1 out of date, since the inputs have changed: b"]


@pytest.mark.parametrize("format", ["tiff", "zarr"])
def test_a_streamed_series_goes_on_from_its_finished_time_points(run, tmp_path, views, monkeypatch, format):
    write_bdv(tmp_path, [Setup([view[:2] + time for time in range(3)], side) for side, view in enumerate(views)])
    monkeypatch.setattr("napari_maec.cli.solving.fits_in_memory", lambda *_: False)
    command, written, record = f"estimate set.xml {QUICK} --format {format} -o", [], Journal.record

    def killed_in_the_last(journal, box, values):
        written.append((journal.path.name, box[0].start))
        if written[-1] == ("density", 2) and written.count(written[-1]) == 1:
            raise Interrupted
        record(journal, box, values)

    monkeypatch.setattr(Journal, "record", killed_in_the_last)
    run(f"{command} out", code=1)
    assert not Path("out").exists()
    before = len(written)
    assert "An earlier run was cut short" in run(f"{command} out").err
    assert written[before:] == [("density", 2)]
    run(f"{command} whole")
    np.testing.assert_array_equal(density("out"), density("whole"))

    written.clear()
    run(f"{command} other", code=1)
    run(f"{command} other --gain 2")
    assert written.count(("density", 0)) == 2
    assert not list(tmp_path.glob(".*"))

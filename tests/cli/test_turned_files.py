"""What the command makes of a turned specimen's files, of a bead and of masks."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from instruments import turned_stack

import napari_maec as maec
from napari_maec import io
from napari_maec.cli.options import Options
from napari_maec.cli.sample import open_sample


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for angle, name in zip((0, 120, 240), "abc", strict=True):
        for each in (name, f"angle{angle}"):
            io.write_ome_tiff(tmp_path / f"{each}.tif", turned_stack(angle, "-x"), "zyx", (1, 1, 1))

    def opened(names, typed=None, **options):
        paths = [Path(f"{name}.tif") for name in names.split()]
        return open_sample("estimate", paths, Options(Path("out"), typed=typed or {}, **options))

    return opened


def turns(sample):
    return sample.settings.stage_angles, sample.settings.illumination, sample.settings.detection


def test_angles_come_from_the_names_or_the_option_and_the_ways_from_the_pixels(opened):
    expected = ((0, 120, 240), ("-x",) * 3, ("-z",) * 3)
    assert turns(opened("angle0 angle120 angle240")) == expected
    assert turns(opened("angle0 angle120 angle240", file_axes="zyx")) == expected
    assert turns(opened("a b c", {"stage_angles": "0,120,240"})) == expected
    assert turns(opened("a b c", {"stage_angles": "auto"})) == ("auto", *expected[1:])
    with pytest.raises(maec.InputError, match="2 values for 3 views"):
        opened("a b c", {"stage_angles": "0,120"})


def test_options_overrule_the_files_and_silence_what_was_assumed(opened):
    sample = opened("angle0 angle120", {"stage_angles": "0,-120", "illumination": "+y", "detection": "none"})
    assert turns(sample) == ((0, -120), "+y", None)
    assert [finding.code for finding in sample.findings] == ["sides"]
    assert {(view.angle, view.illumination, view.detection) for view in sample.described} == {(None, None, None)}
    assert turns(opened("angle0 angle120", {"axis": "z"})) == (None, None, None)


def test_a_settings_file_of_opposite_views_does_not_undo_a_projects_angles(opened, tmp_path):
    io.save_settings(maec.Settings(offset=100, flip=(0, 2), shift=(1, 2, 3), spacing=(1, 1, 1)), "old.toml")
    settings = open_sample("estimate", [tmp_path], Options(Path("out"), settings_file=Path("old.toml"))).settings
    assert (settings.stage_angles, settings.offset, settings.flip, settings.shift) == ((0, 120, 240), 100, (), "auto")


def test_a_bead_is_centred_and_put_on_the_views_grid(opened):
    z, y, x = np.ogrid[:41, :36, :45]
    bead = 100 + 5000 * np.exp(-0.5 * (((z - 22.4) / 4) ** 2 + ((y - 15) / 3) ** 2 + ((x - 20.5) / 3) ** 2))
    io.write_ome_tiff("bead.tif", bead.astype(np.float32), "zyx", (0.5, 0.5, 0.5))
    sample = opened("angle0 angle120", bead=[Path("bead.tif")])
    psf = sample.described[1].psf - 100
    for axis, width in enumerate((2, 1.5, 1.5)):
        profile = np.moveaxis(psf, axis, 0).sum(axis=(1, 2)) / psf.sum()
        places = np.arange(len(profile)) - len(profile) // 2
        assert (profile @ places, np.sqrt(profile @ places**2)) == pytest.approx((0, width), abs=0.03)
    assert Path("bead.tif").absolute() in sample.files
    tifffile.imwrite("blank.tif", np.ones((9, 9, 9), np.uint8))
    with pytest.raises(maec.InputError, match="holds no bead"):
        opened("angle0 angle120", bead=[Path("blank.tif")])


def test_masks_stay_with_their_views(opened):
    mask = np.zeros((32, 32, 32), np.uint8)
    mask[4:9] = 255
    tifffile.imwrite("mask.tif", mask)
    sample = opened("angle120 angle0", exclude=[Path("none"), Path("mask.tif")], mask=Path("mask.tif"))
    assert (sample.described[0].exclude, sample.described[1].name) == (None, "angle0.tif, view 0")
    np.testing.assert_array_equal([sample.described[1].exclude, sample.mask], [mask > 0] * 2)
    with pytest.raises(maec.InputError, match=r"1 time.* for 2 views"):
        opened("angle0 angle120", exclude=[Path("mask.tif")])
    tifffile.imwrite("small.tif", mask[:8])
    with pytest.raises(maec.InputError, match="on one grid"):
        opened("angle0 angle120", mask=Path("small.tif"))


def test_a_result_of_turned_files_comes_with_a_project_that_holds_their_turns(opened, run, no_picture):
    run("estimate angle0.tif angle120.tif angle240.tif --offset 100 --denoiser none --no-deconvolve -o out")
    project = io.open_experiment("out/views.xml")
    assert project.settings.stage_angles == pytest.approx((0, 120, 240), abs=1)
    np.testing.assert_array_equal(project.views[2].data, tifffile.imread("angle240.tif"))


def test_planes_that_are_stored_as_time_points_name_the_option(refusal):
    for name in "ab":
        tifffile.imwrite(f"{name}.tif", turned_stack(0, seed=ord(name)), imagej=True, metadata={"axes": "TYX"})
    assert "--file-axes" in refusal("estimate a.tif b.tif --axis z -o out")
    assert "--file-axes" in refusal("estimate a.tif b.tif --stage-angles 0,90 -o out")

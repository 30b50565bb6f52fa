"""How a command line becomes settings and views. Nothing is solved."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from napari_maec import Settings, io
from napari_maec.settings import to_text


@pytest.fixture
def sample(run, pair, monkeypatch):
    """What a command would solve."""
    samples = []
    monkeypatch.setattr("napari_maec.cli.solving.solve", lambda sample, options: samples.append(sample))

    def sample(options, files="a.tif b.tif"):
        run(f"estimate {files} -o out {options}")
        return samples.pop()

    return sample


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", {"axis": 0, "spacing": (0.5, 0.25), "series_axes": ()}),
        ("--axis X --flip x", {"axis": 1, "flip": (1,)}),
        ("--axis auto --flip y,x", {"axis": "auto", "flip": (0, 1)}),
        ("--flip yx --shift -1.5,2", {"flip": (0, 1), "shift": (-1.5, 2)}),
        ("--offset 100 --gain 2,2.5 --saturation none", {"offset": 100, "gain": (2, 2.5), "saturation": None}),
        ("--no-register --mask-padding", {"register": False, "mask_padding": True}),
        ("--register=false --mask-padding False", {"register": False, "mask_padding": False}),
        ("--denoiser none --spacing none", {"denoiser": "none", "spacing": None}),
        ("--memory 2GB --tolerance 1e-4", {"memory": 2 * 10**9, "tolerance": 1e-4}),
        ("--preset published --binning 2", {"surroundings": "unknown", "binning": 2}),
    ],
)
def test_options_as_people_type_them(sample, options, expected):
    settings = sample(options).settings
    assert {name: getattr(settings, name) for name in expected} == expected


def test_every_setting_comes_back_from_its_text(sample):
    settings = Settings(
        axis=1, spacing=(0.1, 1 / 3), flip=(1,), register=False, shift=((1, 2), (3, -4)), saturation=(4095, np.inf),
        transform=np.eye(3), lambda_alpha=1e-6, denoiser="none", binning=(1, 2), preset="published", mask_padding=True,
    )  # fmt: skip
    options = shlex.join(f"--{name.replace('_', '-')}={to_text(value)}" for name, value in settings)
    assert dict(sample(options).settings) == dict(settings)


def test_options_override_the_settings_file(sample):
    io.save_settings(Settings(offset=100, gain=2, binning=4, register=False), "saved.toml")
    settings = sample("--settings saved.toml --gain 3 --register").settings
    assert (settings.offset, settings.gain, settings.register) == (100, 3, True)
    assert sample("--settings saved.toml --preset published").settings.binning == 1


def test_a_voxel_size_in_doubt_is_warned_of(sample, pair):
    io.save_settings(Settings(spacing=(1, 1)), "saved.toml")
    assert "the image's is y 0.5 µm, x 0.25 µm" in sample("--settings saved.toml").warnings[0]
    assert sample("--settings saved.toml --spacing auto").settings.spacing == (0.5, 0.25)
    assert not sample("--spacing 1,1").warnings
    for name, view in zip("cd", pair, strict=True):
        io.write_ome_tiff(f"{name}.tif", view, "yx", (None, 0.25))
    assert "voxel sizes differ" in sample("", "a.tif d.tif").warnings[0]
    partly = sample("", "c.tif d.tif")
    assert (partly.settings.spacing, partly.voxel_size) == (None, [None, 0.25])
    assert "partly unknown" in partly.warnings[0]


def test_settings_for_a_time_series_do_not_take_a_stack_apart_in_silence(sample):
    io.save_settings(Settings(series_axes=0), "saved.toml")
    assert "each index of y solved alone" in sample("--settings saved.toml").warnings[-1]
    assert sample("--settings saved.toml --series-axes none").settings.series_axes == ()


def test_an_option_that_plays_no_part_is_warned_of(sample):
    assert sample("--sheet-axis x").warnings == ["--sheet-axis does not apply to estimate, and is ignored."]


def test_views_along_an_axis_of_one_file(sample):
    stack = np.random.default_rng(0).random((2, 3, 4, 5, 6), np.float32)
    io.write_ome_tiff("all.tif", stack, "tczyx")
    found = sample("--split channel=2,0 --axis y", "all.tif")
    np.testing.assert_array_equal([view.data for view in found.views], [stack[:, 2], stack[:, 0]])
    assert (found.settings.series_axes, found.settings.axis) == ((0,), 1)
    found = sample("--split c=0,1 --select t=1 --series-axes z --axis y", "all.tif")
    np.testing.assert_array_equal([view.data for view in found.views], stack[1, :2])
    assert (found.settings.series_axes, found.settings.axis) == ((0,), 0)


def test_views_whose_files_order_their_axes_differently(sample):
    stack = np.random.default_rng(0).random((2, 3, 4, 5), np.float32)
    io.write_ome_tiff("c.tif", stack, "czyx")
    io.write_ome_tiff("z.tif", stack.swapaxes(0, 1), "zcyx")
    np.testing.assert_array_equal(sample("", "c.tif z.tif").views[1].data, stack)


def test_the_manual_names_every_option_about_files(run):
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text("utf-8")
    options = {word.rstrip(",.") for word in run("batch --help").out.partition("\nLight:")[0].split()}
    assert [option for option in options if option.startswith("--") and option not in manual] == []

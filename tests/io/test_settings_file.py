import math
from pathlib import Path

import pytest

from napari_maec import InputError, Settings, io

VERSION_1 = Path(__file__).parent / "data" / "settings_v1.toml"
IN_VERSION_1 = Settings(
    preset="published", spacing=(0.5, 0.25), series_axes=(0,), gain=(1, 1.5), saturation=(4095, math.inf),
    lambda_alpha=2.5, denoiser="none", memory="2GB",
)  # fmt: skip


@pytest.fixture
def path(tmp_path):
    return tmp_path / "settings.toml"


def test_a_file_of_version_1_loads():
    assert dict(io.load_settings(VERSION_1)) == dict(IN_VERSION_1)


@pytest.mark.parametrize(
    "settings",
    [
        Settings(),
        IN_VERSION_1,
        Settings(preset="published", saturation="auto", binning="auto", register=True),
        Settings(spacing=(0.1 + 0.2,), flip=(0,), lambda_alpha=1e-30, transform=((1, 1 / 3), (0, 1))),
        Settings(shift=((1, 2), (3, 4)), angles=(0, 90, 180), saturation=None, axis="auto"),
    ],
)
def test_saved_settings_come_back_equal(path, settings):
    path.write_text("an earlier file")
    io.save_settings(settings, path)
    assert dict(io.load_settings(path)) == dict(settings)
    assert "format_version = 2\n" in path.read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_a_file_saved_on_windows(path, encoding):
    text = "# 0,5 µm\n" + VERSION_1.read_text("utf-8").replace(" = 2.5", " =\N{NO-BREAK SPACE}2.5")
    path.write_text(text, encoding, newline="\r\n")
    assert dict(io.load_settings(path)) == dict(IN_VERSION_1)


def test_a_typed_file_names_only_what_differs(path):
    path.write_text('offset = 100\nmemory = "2 GB"\nflip = 2\ndenoiser = "NonLocal"\n')
    assert io.load_settings(path) == Settings(offset=100, memory=2 * 10**9, flip=(2,), denoiser="nonlocal")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ofset = 1", "Did you mean offset"),
        ("gain = 0", "gain cannot be 0"),
        ("gain = 1,5", "not valid TOML.*line 1"),
        ("gain = 1\ngain = 2", "not valid TOML"),
        ("format_version = 3", "Upgrade napari-maec"),
        ("format_version = true", "format_version cannot be True"),
        ("[report]\ngain = 2", "gain stands under"),
        ("[[report.parts]]\nindex = [0]", "holds no settings"),
        ("", "holds no settings"),
    ],
)
def test_a_bad_file_is_refused_by_name(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=f"settings.toml.*{message}"):
        io.load_settings(path)


def test_a_folder_is_not_replaced(tmp_path):
    (tmp_path / "zarr.json").touch()
    with pytest.raises(InputError):
        io.save_settings(Settings(), tmp_path)
    assert (tmp_path / "zarr.json").exists()

import os
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_maec as maec
from napari_maec import io


def pixels(path):
    return np.asarray(io.read(path).data)


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def test_estimate_writes_what_the_library_returns(run, pair):
    inputs = [Path(name).read_bytes() for name in ("a.tif", "b.tif")]
    done = run("estimate a.tif b.tif --axis y -o out")
    expected = maec.estimate(pair, axis=0, spacing=(0.5, 0.25))
    written = sorted(path.name for path in Path("out").iterdir())
    images = [f"{name}.ome.tif" for name in ("attenuation", "correction_error", "density")]
    assert written == [*images, "methods.txt", "settings.toml", "summary.png"]
    for name, unit in (("attenuation", "1/µm"), ("density", "photons")):
        np.testing.assert_array_equal(tifffile.imread(f"out/{name}.ome.tif"), getattr(expected, name))
        image = io.read(f"out/{name}.ome.tif")
        assert (image.spacing, image.value_unit) == ((0.5, 0.25), unit)
    assert io.load_settings("out/settings.toml") == expected.settings
    assert done.out.startswith(f"Wrote out. Attenuation explains {expected.explained:.0%} of the disagreement. ")
    assert done.out.endswith(" No warnings.\n")
    assert "light along y" in done.err
    assert inputs == [Path(name).read_bytes() for name in ("a.tif", "b.tif")]


def test_the_saved_settings_and_the_recorded_command_repeat_a_run_exactly(run, pair, no_picture):
    noise = np.random.default_rng(0).normal(100, 2, (2, *pair[0].shape))
    views = 2 * np.array([pair[0], 0.8 * np.roll(pair[1], 2, axis=1)[:, ::-1]]) + noise
    np.save("both views.npy", views.astype(np.uint16))
    run("estimate 'both views.npy' --file-axes vyx --split v --flip x --offset auto --gain auto -o first")
    saved = tomllib.loads(Path("first/settings.toml").read_text("utf-8"))
    assert {name for name, value in saved.items() if value == "auto"} <= {
        "scattering",
        "stripes",
        "uneven_light",
        "registration",
        "nonlocal_strength",
        *("rotation_axis", "voxel_size", "psf", "emission_ratio"),  # of turned views alone
    }
    assert saved["shift"] == pytest.approx([0, 2], abs=0.3)
    run(shlex.join([*shlex.split(saved["report"]["command"])[1:], "--settings=first/settings.toml", "-o", "second"]))
    for name in ("attenuation.ome.tif", "density.ome.tif", "settings.toml"):
        assert Path("first", name).read_bytes() == Path("second", name).read_bytes()


def test_correct_and_fit_recover_the_simulated_truth(run, no_picture):
    run("simulate --shape 64,48 --axis x --spacing 2,0.5 --photons 3000 -o sim")
    run("correct sim/view_1.ome.tif --axis x --attenuation sim/true_attenuation.ome.tif -o corrected")
    assert error(pixels("corrected/density.ome.tif"), pixels("sim/true_density.ome.tif")) < 0.06
    run("fit sim/view_1.ome.tif sim/view_2.ome.tif --axis x --density sim/true_density.ome.tif -o fitted")
    assert error(pixels("fitted/attenuation.ome.tif"), pixels("sim/true_attenuation.ome.tif")) < 0.25


@pytest.mark.parametrize(("unit", "factor"), [("1/µm", 1), ("1/mm", 1000), ("1/voxel", 0.5), (None, 1)])
def test_a_known_attenuation_is_converted_from_its_unit(run, pair, specimen, no_picture, unit, factor):
    io.write_ome_tiff("known.tif", factor * specimen.attenuation, "yx", value_unit=unit)
    run("correct a.tif --attenuation known.tif --denoiser none -o out")
    np.testing.assert_allclose(pixels("out/attenuation.ome.tif"), specimen.attenuation, rtol=1e-5)


def test_four_views_come_as_files_or_along_two_axes(run, no_picture):
    run("simulate --spim --shape 40,48 --photons 2000 -o sim")
    files = [f"sim/view_{number}.ome.tif" for number in (1, 2, 3, 4)]
    run(f"spim {' '.join(files)} --sheet-axis x --camera-axis y -o files")
    assert error(pixels("files/density.ome.tif"), pixels("sim/true_density.ome.tif")) < 0.15
    np.save("cameras_first.npy", np.reshape([pixels(file) for file in files], (2, 2, 40, 48)).swapaxes(0, 1))
    run("spim cameras_first.npy --file-axes viyx --split i,v -o axes")
    for name in ("excitation_attenuation", "emission_attenuation", "density"):
        np.testing.assert_array_equal(pixels(f"axes/{name}.ome.tif"), pixels(f"files/{name}.ome.tif"))


def test_more_than_two_views(run, no_picture):
    paths = [maec.Ray((1, 0)), maec.Ray((0, 1)), maec.Ray((-1, 0))]
    specimen = maec.simulate((40, 40), paths=paths, photons=2000)
    for number, view in enumerate(specimen.views):
        np.save(f"{number}.npy", view)
    run("estimate 0.npy 1.npy 2.npy --angles 0,90,180 --lambda-alpha 20 -o out")
    assert error(pixels("out/density.ome.tif"), specimen.density) < 0.15


@pytest.mark.parametrize("lazily", [False, True])
def test_channels_and_time_points_are_solved_one_by_one_and_keep_their_axes(run, no_picture, monkeypatch, lazily):
    if lazily:
        monkeypatch.setattr("napari_maec.pipeline.loading._MOST_VOXELS_TO_LOAD", 0)
    views = np.reshape([maec.simulate((32, 40), seed=seed).views for seed in range(4)], (2, 2, 2, 32, 40))
    for index, name in enumerate("ab"):
        io.write_ome_tiff(f"{name}.tif", views[:, :, index], "tcyx", (1, 1), channel_names=["<GFP>", "RFP"])
    run(f"estimate a.tif b.tif --axis y --lambda-alpha 30 --format {'zarr' if lazily else 'tiff'} -o out")
    density = io.read("out/density.ome.zarr" if lazily else "out/density.ome.tif")
    assert (density.axes, density.channel_names) == (("t", "c", "y", "x"), ("<GFP>", "RFP"))
    alone = maec.estimate(list(views[1, 0]), lambda_alpha=30, spacing=(1, 1))
    np.testing.assert_array_equal(density.data[1, 0], alone.density)


def test_one_attenuation_serves_every_time_point(run, pair, specimen, no_picture):
    io.write_ome_tiff("series.tif", np.array([pair[0], 2 * pair[0]]), "tyx", (0.5, 0.25))
    io.write_ome_tiff("known.tif", specimen.attenuation, "yx")
    run("correct series.tif --attenuation known.tif --denoiser none --diagnostics -o out")
    first, second = pixels("out/density.ome.tif")
    np.testing.assert_allclose(second, 2 * first, rtol=1e-5)
    assert pixels("out/standard_error.ome.tif").shape == (2, 48, 64)


def test_a_doubtful_result_says_so_on_the_terminal_and_in_its_folder(run, pair, no_picture):
    done = run("estimate a.tif b.tif --axis x -o out")
    warnings = tomllib.loads(Path("out/settings.toml").read_text("utf-8"))["report"]["warnings"]
    assert any("axis" in text for text in warnings)
    assert [done.err.count(f"Warning: {text}\n") for text in warnings] == [1] * len(warnings)


def test_the_real_pair(run, public_data, no_picture):
    top, bottom = (shlex.quote(str(public_data / "light-sheet-pair" / name)) for name in ("top.tif", "bottom.tif"))
    done = run(f"estimate {top} {bottom} --axis y --offset 15,20 --binning 4 -o out")
    assert "voxel size unknown; attenuation per voxel" in done.err
    assert io.read("out/attenuation.ome.tif").spacing == (None, None)


def test_info_shows_names_as_text_and_unknown_sizes_as_unknown(run):
    names = ["[red]GFP:smile:", "two\nlines"]
    io.write_ome_tiff("a.tif", np.ones((2, 3, 4, 5)), "czyx", (None, 0.5, 0.5), channel_names=names)
    assert run("info a.tif").out.splitlines()[1:] == [
        "Axes        c (2), z (3), y (4), x (5)",
        "Voxel size  z unknown, y 0.5 µm, x 0.5 µm",
        "Values      float32, 480 bytes",
        "Channels    0 ([red]GFP:smile:), 1 (two lines)",
    ]


def test_info_lists_scenes_that_differ(run, public_data):
    file = shlex.quote(str(public_data / "formats" / "testdata_2channel_xz.lif"))
    assert "Scene 2     xz: c (2), z (512), x (512)" in run(f"info {file}").out


def test_version_and_commands(run):
    assert run("--version").out == f"napari-maec {maec.__version__}\n"
    for command in ("estimate", "spim", "correct", "fit", "batch", "simulate", "info", "lidar"):
        assert run(f"{command} --help").out.startswith(f"Usage: napari-maec {command} ")
        assert f"\n  {command} " in run("", code=2).err


def test_help_imports_no_numerical_library():
    script = "import sys; from napari_maec.cli import main; main(['estimate', '-h']); print(*sys.modules)"
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, env=environment)
    assert "--lambda-alpha" in done.stdout
    assert not {"numpy", "numba", "dask", "matplotlib", "napari", "rich"} & set(done.stdout.splitlines()[-1].split())


def test_one_samples_ratio_is_not_forced_on_another_in_silence(run, pair, no_picture):
    run("estimate a.tif b.tif -o first")
    assert "Warning" not in run("estimate a.tif b.tif --settings first/settings.toml -o same").err
    Path("b.tif").rename("other.tif")
    said = run("estimate a.tif other.tif --settings first/settings.toml --view-ratio auto -o other").err
    assert "give --shift auto --saturation auto." in said


def test_a_turned_view_is_found_and_written_aligned(run):
    first, second = maec.simulate((80, 72), photons=400).views
    np.save("first.npy", first)
    np.save("second.npy", second.T)
    run("estimate first.npy second.npy --file-axes yx --flip auto --aligned --denoiser none -o out")
    np.testing.assert_allclose(io.read("out/aligned_view_2.ome.tif").data, second, atol=0.01)
    assert any("turned 90°" in finding.message for finding in io.load_result("out").findings)


def test_the_channels_of_a_file_share_a_warp_and_are_written_aligned(run, no_picture):
    first, second = maec.simulate((80, 72), photons=400).views
    faint = np.random.default_rng(0).poisson([0.005 * first, 0.005 * second])
    io.write_ome_tiff("a.tif", np.array([faint[0], first]), "cyx")
    io.write_ome_tiff("b.tif", np.array([faint[1].T, second.T]), "cyx")
    run("estimate a.tif b.tif --flip auto --aligned --denoiser none --lambda-alpha 30 -o out")
    np.testing.assert_allclose(pixels("out/aligned_view_2.ome.tif"), [faint[1], second], atol=0.01)

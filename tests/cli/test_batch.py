import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from instruments import write_czi

import napari_maec as maec
from napari_maec import io
from napari_maec.cli.patterns import find_samples
from napari_maec.io.specimens import specimens_in

BATCH = "batch 'data/*_left.npy' 'data/*_right.npy' -o out"


@pytest.fixture
def write(run, no_picture):
    def write(name, seed=0, axis=0):
        Path("data").mkdir(exist_ok=True)
        for side, view in zip(("left", "right"), maec.simulate((48, 64), seed=seed, axis=axis).views, strict=True):
            np.save(f"data/{name}_{side}.npy", view)

    return write


def overview():
    with Path("out/summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_it_goes_on_past_bad_samples_and_resumes(run, write):
    for name in ("a cut", "b [lone]", "c"):
        write(name)
    Path("data/a cut_left.npy").write_bytes(Path("data/c_left.npy").read_bytes()[:500])
    Path("data/b [lone]_right.npy").unlink()
    first = run(BATCH, code=1)
    assert first.out.splitlines()[-2:] == ["1 done", "2 failed: a cut, b [lone]"]
    assert "b [lone]_right.npy does not exist" in first.err
    assert sorted(path.name for path in Path("out").iterdir()) == ["c", "summary.csv"]
    assert [(row["specimen"], row["verdict"]) for row in overview()] == [
        ("c", "good"), ("a cut", "failed"), ("b [lone]", "failed")
    ]  # fmt: skip

    finished = Path("out/c/density.ome.tif").stat()
    write("a cut")
    write("b [lone]", axis=1)
    assert run(BATCH).out.splitlines()[-3:] == ["1 done", "1 done before", "1 done with warnings: b [lone]"]
    assert Path("out/c/density.ome.tif").stat().st_ino == finished.st_ino


def test_a_result_of_other_settings_is_kept_but_not_in_silence(run, write):
    write("a")
    run(BATCH)
    assert "Warning" not in run(BATCH).err
    assert "made with another denoiser" in run(f"{BATCH} --denoiser none").err
    run(f"{BATCH} --denoiser none --overwrite")
    assert io.load_settings("out/a/settings.toml").denoiser == "none"


@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(file.read_bytes()[:-100])])
def test_a_damaged_result_is_done_again(run, write, damage):
    write("a")
    run(BATCH)
    whole = (density := Path("out/a/density.ome.tif")).read_bytes()
    damage(density)
    assert run(BATCH).out.endswith("1 done\n")
    assert len(density.read_bytes()) == len(whole)


@pytest.mark.parametrize("option", ["--format zarr", "--diagnostics", "--aligned"])
def test_a_result_with_other_files_is_named(run, write, option):
    write("a")
    run(BATCH)
    assert run(f"{BATCH} {option}").out.endswith("1 kept, though not made as is asked now: a\n")


def test_a_sample_that_another_batch_finishes_meanwhile_is_done_before(run, write, monkeypatch):
    write("a")
    run(BATCH.replace("-o out", "-o other"))
    monkeypatch.setattr("napari_maec.io.summary.write_summary", lambda *_: shutil.copytree("other/a", "out/a"))
    assert run(BATCH).out.endswith("1 done before\n")


def test_the_smoothing_is_held_on_request_and_the_table_shows_it(run, write):
    write("=a")
    write("b", seed=1)
    for side in ("left", "right"):
        np.save(f"data/b_{side}.npy", np.random.default_rng(0).binomial(np.load(f"data/b_{side}.npy").astype(int), 0.2))
    run("batch data -o out")
    assert len({row["lambda_beta"] for row in overview()}) == 2
    run("batch data -o out --overwrite --same-smoothing")
    first, second = overview()
    assert (first["specimen"], first["lambda_alpha"]) == ("'=a", second["lambda_alpha"])
    assert first["lambda_beta"] == second["lambda_beta"]
    depth = maec.simulate((48, 64)).attenuation.sum(axis=0).max()
    assert float(first["optical_depth"]) == pytest.approx(depth, rel=0.15)
    assert run("batch data -o out --same-smoothing").out.endswith("2 done before\n")


def test_the_table_has_each_images_own_finding(run, no_picture):
    good = maec.simulate((48, 64)).views
    for side, name in enumerate(("left", "right")):
        series = np.array([[good[side], good[side] / 2], [good[1 - side], good[1 - side] / 2]])
        io.write_ome_tiff(f"e_{name}.tif", series, "tcyx", channel_names=("DAPI", "GFP"))
    run("batch . -o out")
    assert [(row["t"], row["channel"]) for row in overview()] == [(t, c) for t in "01" for c in ("DAPI", "GFP")]
    assert [row["finding"] == "swapped" for row in overview()] == [False, False, True, True]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("e1_right.ome.tif e1_left.ome.tif e10_left.ome.tif notes.txt", {"e1": [1, 0], "e10": [2]}),
        ("back.tif front.tif", {"day": [1, 0]}),
        ("f_Angle180.tif f_Angle90.tif f_Angle0.tif g_Angle0.tif g_Angle90.tif", {"f": [2, 1, 0], "g": [3, 4]}),
        ("one/L.tif one/R.tif two/view_2.npy two/view_1.npy", {"one": [0, 1], "two": [3, 2]}),
        ("a1.czi a2.czi old/settings.toml old/density.ome.tif", {"a1": [0], "a2": [1]}),
    ],
)
def test_a_folder_is_grouped_by_the_names_in_it(tmp_path, names, expected):
    files = [tmp_path / "day" / name for name in names.split()]
    for file in files:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    assert specimens_in(tmp_path / "day") == {name: [files[n] for n in each] for name, each in expected.items()}


def test_a_folder_of_planes_is_one_specimen(tmp_path):
    for plane in range(3):
        io.write_ome_tiff(tmp_path / f"z{plane}.tif", np.ones((4, 5)), "yx")
    assert specimens_in(tmp_path) == {tmp_path.name: [tmp_path]}


def test_one_samples_shift_is_not_forced_on_the_others_in_silence(run, write):
    write("a")
    io.save_settings(maec.Settings(shift=(0, 0)), "tuned.toml")
    assert "--shift auto" in run(f"{BATCH} --settings tuned.toml").err
    assert "Warning" not in run(f"{BATCH} --settings tuned.toml --shift auto").err


def test_what_would_fail_every_sample_is_refused_once(refusal, write):
    write("a")
    write("b")
    assert "gain cannot be" in refusal(f"{BATCH} --gain 0")


def test_stars_pair_files_across_folders(tmp_path):
    root = tmp_path / "[day]"
    for name in ("mon/e1_L.tif", "mon/e1_R.tif", "tue/e1_L.tif"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    samples = find_samples([f"{root}/*/*_L.tif", f"{root}/*/*_R.tif"], tmp_path / "out")
    assert samples == {f"{day}_e1": [root / day / f"e1_{side}.tif" for side in "LR"] for day in ("mon", "tue")}


def test_the_later_files_of_a_czi_set_are_no_samples(tmp_path):
    for name, part in {"a": 0, "a(1)": 1, "b": 0, "b(1)": 0}.items():
        write_czi(tmp_path / f"{name}.czi", [({}, np.ones((4, 4), np.uint16))], part)
    assert list(find_samples([f"{tmp_path}/*.czi"], tmp_path / "out")) == ["a", "b", "b(1)"]


def test_two_samples_never_share_a_result(tmp_path):
    for name in ("a_b/c.tif", "a/b_c.tif"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    with pytest.raises(maec.InputError, match="would share the result a_b_c"):
        find_samples([f"{tmp_path}/*/*.tif"], tmp_path / "out")

from pathlib import Path

import numpy as np
import pytest
from instruments import write_czi

import napari_maec as maec
from napari_maec import io
from napari_maec.cli.patterns import find_samples

BATCH = "batch 'data/*_left.npy' 'data/*_right.npy' -o out"


@pytest.fixture
def write(run, no_picture):
    def write(name, seed=0, axis=0):
        Path("data").mkdir(exist_ok=True)
        for side, view in zip(("left", "right"), maec.simulate((48, 64), seed=seed, axis=axis).views, strict=True):
            np.save(f"data/{name}_{side}.npy", view)

    return write


def test_it_goes_on_past_bad_samples_and_resumes(run, write):
    for name in ("a cut", "b [lone]", "c"):
        write(name)
    Path("data/a cut_left.npy").write_bytes(Path("data/c_left.npy").read_bytes()[:500])
    Path("data/b [lone]_right.npy").unlink()
    first = run(BATCH, code=1)
    assert first.out.splitlines()[-2:] == ["1 done", "2 failed: a cut, b [lone]"]
    assert "b [lone]_right.npy does not exist" in first.err
    assert [path.name for path in Path("out").iterdir()] == ["c"]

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

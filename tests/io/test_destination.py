import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from napari_maec import io
from napari_maec.errors import InputError

NAMES = ("density.tif", "density.zarr", "settings.toml")
EARLIER = {"density.zarr/zarr.json": "old", "settings.toml": "old", "notes.txt": "mine"}
LATER = {"density.tif": "new", "settings.toml": "new"}

# Dies without any clean-up, as under kill -9, just before the given rename.
DYING_RUN = f"""
import itertools, os, sys
from napari_maec import io
renames = itertools.count()
sys.addaudithook(lambda event, _: event == "os.rename" and next(renames) == int(sys.argv[2]) and os._exit(9))
with io.staged_folder(sys.argv[1], {NAMES}, overwrite=True) as folder:
    for name in {list(LATER)}:
        (folder / name).write_text("new")
"""


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    return {file.relative_to(folder).as_posix(): file.read_text() for file in folder.rglob("*") if file.is_file()}


def run(out, **options):
    with io.staged_folder(out, NAMES, **options) as folder:
        fill(folder, LATER)


@pytest.fixture
def out(tmp_path):
    fill(tmp_path / "out [1]", EARLIER)
    return tmp_path / "out [1]"


def test_a_new_folder_appears_only_at_the_end(tmp_path):
    out = tmp_path / "deep" / "out"
    with io.staged_folder(out, NAMES) as folder:
        fill(folder, LATER)
        assert not out.exists()
    assert (contents(out), list(out.parent.iterdir())) == (LATER, [out])


@pytest.mark.parametrize("files", [{}, {"notes.txt": "mine"}])
def test_a_folder_without_a_result_is_a_fine_destination(tmp_path, files):
    fill(tmp_path, files)
    run(tmp_path)
    assert contents(tmp_path) == files | LATER


def test_an_earlier_result_goes_only_when_told_and_then_all_of_it(out):
    with pytest.raises(InputError, match=r"already holds density\.zarr, settings\.toml"):
        run(out)
    assert contents(out) == EARLIER
    run(out, overwrite=True)
    assert contents(out) == LATER | {"notes.txt": "mine"}


def test_inputs_are_spared(out, tmp_path):
    fill(tmp_path, {"planes/0.tif": "input"})
    (tmp_path / "alias").symlink_to(out)
    (tmp_path / "link.tif").symlink_to(out / "notes.txt")
    (out / "density.tif").symlink_to(tmp_path / "planes/0.tif")
    for destination, source in [
        (out, out),
        (out, out / "density.zarr"),
        (out, out / "density.tif"),
        (out, tmp_path / "link.tif"),
        (tmp_path / "alias", out / "notes.txt"),
        (tmp_path / "planes/out", tmp_path / "planes"),
    ]:
        with pytest.raises(InputError, match="the input"):
            run(destination, inputs=[source], overwrite=True)
    with pytest.raises(InputError, match="the input"):
        io.check_file(tmp_path / "link.tif", inputs=[out / "notes.txt"], overwrite=True)


def test_ctrl_c_at_any_rename_restores_the_earlier_result(out, monkeypatch):
    rename = Path.rename
    for fatal in range(5):
        renames = itertools.count()

        def interrupted(path, target, fatal=fatal, renames=renames):
            rename(path, target)
            if next(renames) == fatal:
                raise KeyboardInterrupt

        monkeypatch.setattr(Path, "rename", interrupted)
        with pytest.raises(KeyboardInterrupt):
            run(out, overwrite=True)
        assert (contents(out), list(out.parent.iterdir())) == (EARLIER, [out])


@pytest.mark.parametrize("fatal", range(5))
def test_a_kill_at_any_rename_is_undone_by_the_next_run(out, fatal):
    assert subprocess.run([sys.executable, "-c", DYING_RUN, out, str(fatal)]).returncode == 9
    assert contents(out) == EARLIER or "settings.toml" not in contents(out)
    io.check_folder(out, NAMES, overwrite=True)
    assert (contents(out), list(out.parent.iterdir())) == (EARLIER, [out])
    run(out, overwrite=True)
    assert contents(out) == LATER | {"notes.txt": "mine"}


def test_a_living_run_keeps_its_staging_and_does_not_replace_a_faster_one(tmp_path):
    slower = io.staged_folder(tmp_path / "out", NAMES)
    fill(folder := slower.__enter__(), {"settings.toml": "slower"})
    run(tmp_path / "out")
    assert contents(folder) == {"settings.toml": "slower"}
    with pytest.raises(InputError, match="already holds"):
        slower.__exit__(None, None, None)
    assert contents(tmp_path / "out") == LATER


@pytest.mark.parametrize("write", [io.write_ome_tiff, io.write_ome_zarr])
def test_a_full_disk_gives_one_line_and_keeps_the_earlier_result(out, write):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with (
            pytest.raises(InputError, match=r"^The disk has no room .*$"),
            io.staged_folder(out, NAMES, overwrite=True) as new,
        ):
            write(new / "density.tif", np.random.default_rng(0).random((400, 400)), "yx")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (contents(out), list(out.parent.iterdir())) == (EARLIER, [out])


def test_checks_before_a_long_job(out):
    with pytest.raises(InputError, match="GB free"):
        io.check_folder(out / "new", NAMES, needed_bytes=2**60)
    with pytest.raises(InputError, match="is a file"):
        io.check_folder(out / "notes.txt", NAMES, overwrite=True)
    with pytest.raises(InputError, match="Cannot write into"):
        io.check_folder(out / "notes.txt" / "new", NAMES)
    with pytest.raises(InputError, match="not an earlier result"):
        io.check_file(out, overwrite=True)


@pytest.mark.parametrize(("name", "inner"), [("settings.toml", ""), ("density.zarr", "/zarr.json")])
def test_a_single_file_or_zarr(out, name, inner):
    with pytest.raises(InputError, match="already holds"):
        io.check_file(out / name)
    with io.staged_file(out / name, inputs=[out / "notes.txt"], overwrite=True) as path:
        fill(path.parent, {name + inner: "new"})
    assert contents(out) == EARLIER | {name + inner: "new"}
    assert not list(out.glob(".*"))

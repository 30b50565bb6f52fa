"""No half-written result looks complete, and a second run finishes."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and file size limits")

COMMAND = "estimate a.tif b.tif --lambda-alpha 30 --denoiser none -o out"

# The command, which gets a signal once the attenuation is written and the density is begun.
SIGNALLED_RUN = """
import os, signal, sys
from napari_maec.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with it ignored
def on_open(event, arguments):
    if event == "open" and str(arguments[0]).endswith("density.ome.tif") and arguments[1] == "r+":
        os.kill(os.getpid(), int(sys.argv[1]))
sys.addaudithook(on_open)
sys.exit(main(sys.argv[2:]))
"""


def signalled(number, line):
    command = [sys.executable, "-c", SIGNALLED_RUN, str(number.value), *line.split()]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_ctrl_c_stops_a_whole_batch_and_leaves_nothing(run, pair, no_picture):
    for sample in "12":
        for side, view in zip("ab", pair, strict=True):
            np.save(f"{side}{sample}.npy", view)
    batch = "batch a*.npy b*.npy --lambda-alpha 30 --denoiser none -o out"
    stopped = signalled(signal.SIGINT, batch)
    assert (stopped.returncode, stopped.stdout, names("out")) == (130, "", [])
    assert stopped.stderr.endswith("Stopped by SIGINT. No unfinished result was kept.\n")
    run(batch)
    assert names("out") == ["1", "2", "summary.csv"]


def test_termination_keeps_the_earlier_result(run, pair, no_picture):
    run(COMMAND)
    earlier = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert signalled(signal.SIGTERM, f"{COMMAND} --gain 2 --overwrite").returncode == 143
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == earlier
    assert names(".") == ["a.tif", "b.tif", "out"]


def test_after_a_kill_there_is_no_result_and_the_next_run_clears_up(run, pair, no_picture):
    assert signalled(signal.SIGKILL, COMMAND).returncode == -signal.SIGKILL
    assert not Path("out").exists()
    assert len(list(Path().glob(".out.partial-*/new/density.ome.tif"))) == 1
    run(COMMAND)
    assert names(".") == ["a.tif", "b.tif", "out"]


@contextmanager
def files_of_at_most(size):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("format", ["zarr", "tiff"])
def test_a_full_disk_under_an_image(run, refusal, pair, no_picture, format):
    run(f"{COMMAND} --format {format}")  # fills the caches, which need room too
    with files_of_at_most(4000):
        assert "The disk has no room" in refusal(f"{COMMAND}2 --format {format}")
    run(f"{COMMAND}2 --format {format}")
    assert names("out2") == names("out")


def test_a_full_disk_under_the_summary_costs_only_that(run, pair):
    run(COMMAND)
    with files_of_at_most(20_000):
        assert "summary.png could not be made" in run(f"{COMMAND}2").err
    assert names("out2") == [name for name in names("out") if name != "summary.png"]

"""On a cluster of two worker processes, on loopback."""

import os
import socket
import tomllib

import dask
import numpy as np
import pytest

import napari_maec as maec
from napari_maec import io
from napari_maec.cli import main
from napari_maec.io.journal import Journal

distributed = pytest.importorskip("distributed")

SETTINGS = {"binning": 2, "lambda_alpha": 50}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("workers"))
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=folder, **addresses) as cluster:
        yield cluster


@pytest.fixture
def views(use_tiles):
    use_tiles(32)
    return maec.simulate((128, 128)).views


@pytest.fixture
def files(tmp_path, views):
    for name, view in zip("ab", views, strict=True):
        np.save(tmp_path / f"{name}.npy", view)
    return [str(tmp_path / f"{name}.npy") for name in "ab"]


def test_the_command_gives_the_same_result_and_warnings(cluster, views, files, tmp_path, capsys):
    options = [f"--{name.replace('_', '-')}={value}" for name, value in SETTINGS.items()]
    address = ["--scheduler", cluster.scheduler_address]
    assert main(["estimate", *files, *options, "--max-iterations=3", *address, "-o", str(tmp_path / "out")]) == 0
    expected = maec.estimate(views, **SETTINGS, max_iterations=3)
    np.testing.assert_array_equal(io.read(tmp_path / "out" / "density.ome.tif").data, expected.density)
    assert capsys.readouterr().err.count("has not converged on the density") == 1
    saved = tomllib.loads((tmp_path / "out" / "settings.toml").read_text("utf-8"))
    assert "has not converged on the density" in " ".join(saved["report"]["warnings"])


def test_views_that_live_on_the_cluster(cluster, views, files):
    expected = maec.estimate(views, **SETTINGS)
    with distributed.Client(cluster):
        persisted = [io.read(file).data.rechunk(64).persist() for file in files]
        np.testing.assert_array_equal(maec.estimate(persisted, **SETTINGS).density, expected.density)


def test_a_worker_killed_midway_changes_nothing(cluster, views, files, tmp_path):
    expected, trap, client_id = maec.estimate(views, **SETTINGS), tmp_path / "trap", os.getpid()

    def deadly_once(block):
        if os.getpid() != client_id:
            try:
                trap.unlink()
            except FileNotFoundError:
                return block
            os._exit(9)
        return block

    def arm_halfway(share):
        if share == 0.5:
            trap.touch()

    with distributed.Client(cluster) as client:
        before = set(client.run(os.getpid).values())
        result = maec.estimate([io.read(file).data.map_blocks(deadly_once) for file in files], **SETTINGS)
        io.write_ome_tiff(tmp_path / "density.tif", result.density, "yx", batch=2, progress=arm_halfway)
        assert (len(before), len(before - set(client.run(os.getpid).values()))) == (2, 1)
    np.testing.assert_array_equal(io.read(tmp_path / "density.tif").data, expected.density)


def test_blocks_outlive_their_scheduler_and_large_graphs_raise_no_warning(views, files, tmp_path, capsys, monkeypatch):
    line = ["estimate", *files, "--binning=2", "--lambda-alpha=50", "--denoiser=none", "-o", str(tmp_path / "out")]
    record, recorded = Journal.record, []
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}

    def noting(journal, box, values):
        record(journal, box, values)
        recorded.append((journal.path.name, box))
        if len(recorded) == 2:
            doomed.close()

    monkeypatch.setattr(Journal, "record", noting)
    monkeypatch.setattr("napari_maec.cli.solving.fits_in_memory", lambda *_: False)
    limits = {"distributed.admin.large-graph-warning-threshold": "1kB", "distributed.comm.timeouts.connect": "1s"}
    monkeypatch.setattr("napari_maec.cli.cluster._SECONDS_TO_CONNECT", 1)
    with dask.config.set(limits):
        doomed = distributed.LocalCluster(1, 1, processes=False, local_directory=str(tmp_path / "work"), **addresses)
        assert main([*line, "--scheduler", doomed.scheduler_address]) == 1
    assert "was lost. What is finished stays" in capsys.readouterr().err
    assert main(line) == 0
    assert not any(each in recorded[2:] for each in recorded[:2])
    expected = maec.estimate(views, **SETTINGS, denoiser="none")
    np.testing.assert_array_equal(io.load_result(tmp_path / "out").attenuation, expected.attenuation)


def test_a_scheduler_that_is_not_there(files, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("napari_maec.cli.cluster._SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:  # holds a port, and does not listen
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert main(["estimate", *files, "--scheduler", address, "-o", str(tmp_path / "out")]) == 1
    assert capsys.readouterr().err.startswith(f"Error: Cannot reach a Dask scheduler at {address}")

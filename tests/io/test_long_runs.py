"""What a streamed run does not do twice: decode a plane, or compute a block that a killed run has written."""

import os
import pickle
import subprocess
import sys
from collections import Counter
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile

import napari_maec as maec
from napari_maec import io
from napari_maec.io import spool
from napari_maec.io.fingerprint import fingerprint
from napari_maec.io.formats import tiff_pixels


@pytest.fixture
def decodings(monkeypatch):
    """How often each page was decoded, in whole or in part."""
    counts, read = Counter(), tiff_pixels._EncodedPage.read

    def counting(page, box):
        counts[page.path.name, int(page.offsets[0])] += 1
        return read(page, box)

    monkeypatch.setattr(tiff_pixels._EncodedPage, "read", counting)
    return counts


def test_a_streamed_run_decodes_each_plane_twice_at_most(tmp_path, decodings):
    views = maec.simulate((8, 40, 48), axis=2).views
    for name, view in zip("ab", views, strict=True):
        tifffile.imwrite(tmp_path / f"{name}.tif", view.astype(np.uint16), compression="zlib")
    stored = [io.read(tmp_path / f"{name}.tif").data for name in "ab"]
    result = maec.estimate(stored, axis=2, denoiser="none", lambda_alpha=30)
    np.testing.assert_array_equal(result.density, maec.estimate(views, settings=result.settings).density)
    np.testing.assert_array_equal(stored[0][2:5, 7:30, 9:11], views[0][2:5, 7:30, 9:11])
    result.misfit.compute()
    assert (len(decodings), max(decodings.values())) == (16, 2)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(stored[1])), views[1])


def test_without_room_for_scratch_the_planes_are_decoded_again(tmp_path, noise, decodings, monkeypatch):
    monkeypatch.setattr(spool._Scratch, "has_room", lambda *_: False)
    tifffile.imwrite(tmp_path / "a.tif", stack := noise(5, 8, 9), compression="zlib")
    data = io.read(tmp_path / "a.tif").data
    for _ in range(3):
        np.testing.assert_array_equal(data, stack)
    assert set(decodings.values()) == {3}


class Killed(BaseException):
    pass


@pytest.fixture(params=[io.write_ome_tiff, io.write_ome_zarr])
def write(request, tmp_path):
    """Writes a series in blocks, is killed after ``until`` of them, and returns how many it computed."""

    def write(values, chunks=(1, 4, 9), until=None):
        computed = []

        def counted(block):
            if len(computed) == until:
                raise Killed
            computed.append(block.size)
            return block

        data = da.from_array(values, chunks, name=False).map_blocks(counted, meta=values[:0]).transpose(1, 0, 2)
        request.param(tmp_path / "a.tif", data, "ytx", journal=tmp_path / "journal")
        np.testing.assert_array_equal(io.read(tmp_path / "a.tif").data, values)
        return len(computed)

    return write


@pytest.mark.parametrize(("chunks", "left"), [((1, 4, 9), 1 + 2), ((2, 4, 9), 1 + 1), ((1, 2, 9), 2 + 4)])
def test_a_writer_goes_on_from_its_finished_blocks_however_they_were_cut(write, noise, chunks, left):
    values = noise(2, 8, 9).astype(np.float32)
    with pytest.raises(Killed):
        write(values, (1, 4, 9), until=2)
    assert write(values, chunks) == left  # and the last finished one, to see that it is the same


def test_blocks_of_other_values_are_not_kept(write, noise):
    with pytest.raises(Killed):
        write(noise(2, 8, 9).astype(np.float32), until=3)
    assert write(noise(2, 8, 9).astype(np.float32)) == 1 + 4


def test_blocks_that_never_reached_the_disk_are_written_again(write, noise, tmp_path):
    values = noise(2, 8, 9).astype(np.float32)
    with pytest.raises(Killed):
        write(values, until=3)
    if (path := tmp_path / "a.tif").is_dir():
        os.truncate(path / "0/c/0/0/0", 0)
    else:
        path.write_bytes(path.read_bytes().replace(values[0, 0].tobytes(), bytes(36)))
    with (tmp_path / "journal").open("a") as journal:
        journal.write("\n4 8 1 2 0")
    assert write(values) in (1 + 1 + 1, 1 + 1 + 2)  # a Zarr chunk holds two blocks


def test_a_fingerprint_follows_contents_or_for_large_files_times(tmp_path, monkeypatch):
    (tmp_path / "a.zarr/0").mkdir(parents=True)
    (chunk := tmp_path / "a.zarr/0/0").write_bytes(b"one")
    first = fingerprint([tmp_path / "a.zarr"])
    os.utime(chunk, (0, 0))
    assert fingerprint([tmp_path / "a.zarr"]) == first
    chunk.write_bytes(b"two")
    assert fingerprint([tmp_path / "a.zarr"]) != first
    monkeypatch.setattr("napari_maec.io.fingerprint._MOST_BYTES_TO_READ", 0)
    large = fingerprint([chunk])
    os.utime(chunk, (0, 0))
    assert fingerprint([chunk]) != large


UNDER_QUERY_PLANNING = """
import numpy as np, napari_maec as maec
views = [maec.io.read(name, axes="tyx").data for name in ("a.npy", "b.npy")]
result = maec.estimate(views, series_axes=0, denoiser="none", lambda_alpha=30)
maec.io.write_ome_tiff("density.tif", result.density, "tyx")
assert hasattr(result.density, "expr") and np.array_equal(np.asarray(views[0][1, ::-2]), np.load("a.npy")[1, ::-2])
"""


@pytest.mark.skipif(not hasattr(da, "_array_expr_enabled"), reason="this Dask has no query planning")
def test_files_are_read_and_streamed_under_dasks_query_planning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    views = [np.stack([view, view + 1]) for view in maec.simulate((24, 32)).views]
    for name, view in zip("ab", views, strict=True):
        np.save(name, view)
    source = {"PYTHONPATH": str(Path(maec.__file__).parents[1])}
    variables = os.environ | source | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    subprocess.run([sys.executable, "-c", UNDER_QUERY_PLANNING], env=variables, check=True)
    expected = maec.estimate(views, series_axes=0, denoiser="none", lambda_alpha=30).density
    np.testing.assert_array_equal(io.read("density.tif").data, expected)

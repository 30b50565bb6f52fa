import threading
import tracemalloc
from collections import Counter
from xml.etree import ElementTree

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from ome_zarr_models.v05.image import Image as ValidImage
from skimage.transform import downscale_local_mean

from napari_maec import io
from napari_maec.errors import Cancelled, InputError

AWKWARD = 'µ <b>&amp; "胚" {0} </OME>'


@pytest.fixture(params=["a.ome.tif", "a.ome.zarr"])
def path(request, tmp_path):
    return tmp_path / request.param


def write(path, *arguments, **options):
    (io.write_ome_tiff if path.suffix == ".tif" else io.write_ome_zarr)(path, *arguments, **options)


def read_independently(path):
    """The pixels and their axes according to tifffile, or to zarr once ome-zarr-models accepts the metadata."""
    if path.suffix == ".tif":
        with tifffile.TiffFile(path) as file:
            assert file.series[0].kind == "ome"
            pixels, axes = file.asarray(), file.series[0].axes.lower()
    else:
        group = zarr.open_group(path, mode="r")
        axes = [axis.name for axis in ValidImage.from_zarr(group).ome_attributes.multiscales[0].axes]
        pixels = group["0"][...]
    return pixels.squeeze(), [axis for axis, size in zip(axes, pixels.shape, strict=True) if size > 1]


@pytest.mark.parametrize("axes", ["x", "z", "ty", "yx", "zx", "zyx", "zcyx", "yczx", "tczyx"])
def test_pixels_axes_and_voxel_size_come_back(path, noise, axes):
    pixels = noise(*[{"t": 2, "c": 3, "z": 4, "y": 7, "x": 9}[axis] for axis in axes])
    spacing = {axis: {"z": None, "y": 0.25, "x": 1.0}[axis] for axis in axes if axis in "zyx"}
    write(path, da.from_array(pixels, chunks=3), axes, list(spacing.values()), batch=50)
    found, found_axes = read_independently(path)
    expected = pixels.transpose([axes.index(axis) for axis in found_axes]).astype(np.float32)
    np.testing.assert_array_equal(found, expected, strict=True)
    image = io.read(path)
    assert list(image.axes) == found_axes
    assert dict(zip(image.spatial_axes, image.spacing, strict=True)) == spacing
    np.testing.assert_array_equal(image.data, expected)


def test_text_stays_text(path, noise):
    write(path, noise(2, 4, 5), "cyx", name=AWKWARD, channel_names=[AWKWARD, "b"], value_unit="1/µm")
    read_independently(path)
    assert (io.read(path).scenes, io.read(path).channel_names) == ((AWKWARD,), (AWKWARD, "b"))
    if path.suffix == ".tif":
        entries = ElementTree.fromstring(tifffile.tiffcomment(path)).iterfind(".//{*}M")
        recorded = {entry.get("K"): entry.text for entry in entries}
    else:
        recorded = zarr.open_group(path, mode="r").attrs["napari-maec"]
    assert recorded == {"format_version": "1", "value_unit": "1/µm"}


def test_each_chunk_is_computed_once_in_batches_by_the_active_scheduler(path, noise):
    pixels, computed, batches, shares = noise(5, 300, 70), Counter(), [], []

    def expensive(block, block_id):
        computed[block_id] += 1
        return block

    def scheduler(graph, keys, **options):
        batches.append(len(keys))
        return dask.get(graph, keys)

    data = da.from_array(pixels, chunks=(3, 170, 40)).map_blocks(expensive, meta=pixels[:0, :0, :0])
    with dask.config.set(scheduler=scheduler):
        write(path, data, "zyx", batch=3, progress=shares.append)
    assert (list(computed.values()), batches) == ([1] * 8, [3, 3, 2])
    assert (shares, shares[-1]) == (sorted(shares), 1)
    np.testing.assert_array_equal(read_independently(path)[0], pixels)


def test_a_cluster_reads_and_computes(tmp_path, noise):
    distributed = pytest.importorskip("distributed")
    tifffile.imwrite(tmp_path / "in.tif", pixels := noise(5, 20, 30), compression="zlib")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(local_directory=str(tmp_path), **options):
        io.write_ome_tiff(tmp_path / "out.tif", io.read(tmp_path / "in.tif").data.rechunk(16), "zyx", batch=2)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), pixels)


def test_memory_does_not_grow_with_the_volume(path):
    peaks = []
    for depth in (1, 10, 40):  # the first pays for the imports
        data = da.zeros((32 * depth, 64, 128), chunks=(32, 64, 128), dtype=np.float32) + 1
        tracemalloc.start()
        write(path.with_name(f"{depth}{path.name}"), data, "zyx")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + data.nbytes / 4


def test_the_pyramid_holds_means_and_spares_a_coarse_axis(tmp_path, noise):
    pixels = noise(4, 600, 141)
    io.write_ome_zarr(tmp_path / "a.zarr", pixels, "zyx", (1.0, 0.5, 0.5))
    read_independently(tmp_path / "a.zarr")
    half, quarter = io.read(tmp_path / "a.zarr").coarser
    assert (half.spacing, quarter.spacing, quarter.data.shape) == ((1, 1, 1), (2, 2, 2), (2, 150, 36))
    np.testing.assert_allclose(quarter.data[..., :35], downscale_local_mean(pixels[..., :140], (2, 4, 4)), rtol=1e-6)
    np.testing.assert_allclose(half.data[..., -1], downscale_local_mean(pixels[..., -1], (1, 2)), rtol=1e-6)


def test_bigtiff_is_used_when_needed(tmp_path, noise, monkeypatch):
    monkeypatch.setattr("napari_maec.io.write_tiff._CLASSIC_TIFF_BYTES", 10_000)
    for planes in (2, 20):
        io.write_ome_tiff(tmp_path / f"{planes}.tif", pixels := noise(planes, 8, 9), "zyx")
        with tifffile.TiffFile(tmp_path / f"{planes}.tif") as file:
            assert file.is_bigtiff == (planes == 20)
            np.testing.assert_array_equal(file.asarray(), pixels)


def test_what_was_cancelled_is_no_image_and_is_not_replaced(path):
    cancel = threading.Event()
    with pytest.raises(Cancelled):
        write(path, da.ones((8, 8), chunks=4), "yx", progress=lambda share: cancel.set(), cancel=cancel)
    with pytest.raises(InputError):
        io.read(path)
    with pytest.raises(InputError, match="exists already"):
        write(path, np.ones((8, 8)), "yx")


@pytest.mark.parametrize(
    "options", [{"axes": "zyx"}, {"axes": "tc"}, {"spacing": [1]}, {"spacing": [1, 0]}, {"channel_names": ["a", "b"]}]
)
def test_metadata_that_does_not_fit_is_refused(path, options):
    with pytest.raises(InputError):
        write(path, np.ones((8, 8)), **{"axes": "yx"} | options)
    assert not path.exists()

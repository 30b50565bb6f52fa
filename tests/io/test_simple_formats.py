"""PNG, NumPy, folders of planes and Zarr, and how much of a file a slice reads."""

import os
import pickle
import struct
import subprocess
import sys

import numpy as np
import PIL.Image
import psutil
import pytest
import tifffile
import zarr

from napari_maec import io
from napari_maec.errors import InputError


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "P", "I;16"])
def test_grey_png_is_grey_however_it_is_saved(tmp_path, noise, mode):
    grey = noise(8, 9) if mode == "I;16" else noise(8, 9).astype(np.uint8)
    picture = PIL.Image.fromarray(grey).convert(mode)
    (picture.remap_palette(list(range(256))[::-1]) if mode == "P" else picture).save(tmp_path / "a.png", dpi=(72, 72))
    image = io.read(tmp_path / "a.png")
    assert (image.axes, image.spacing) == (("y", "x"), (None, None))
    np.testing.assert_array_equal(image.data, grey, strict=True)


def test_colour_png_and_damaged_png(tmp_path, noise):
    path, pixels = tmp_path / "a.png", noise(8, 9, 4).astype(np.uint8)
    PIL.Image.fromarray(pixels).save(path)
    assert io.read(path).axes == ("y", "x", "colour")
    np.testing.assert_array_equal(io.read(path).data, pixels[..., :3])
    content = path.read_bytes()
    for broken in (content[:-30], content[:16] + struct.pack(">II", 10**6, 10**6) + content[24:]):
        path.write_bytes(broken)
        with pytest.raises(InputError, match="damaged"):
            io.read(path)


@pytest.mark.parametrize(("order", "dtype"), [("C", "<u2"), ("F", ">f8")])
def test_slices_of_npy_agree_with_numpy(tmp_path, noise, order, dtype):
    stack = noise(20, 150, 130).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", stack)
    data = io.read(tmp_path / "a.npy").data
    for key in np.s_[:, -1, (2, 3, 4), ::-3, 5:5, [3, 1], None, (..., 7), (slice(9, 2, -2), slice(7, 999), 0)]:
        np.testing.assert_array_equal(data[key], stack[key])
    np.testing.assert_array_equal(data[::-1][3:9, ::2][1].T + 1.0, stack[::-1][3:9, ::2][1].T + 1.0)
    with pytest.raises(IndexError):
        data[20]
    data[0] = 7
    assert (pickle.loads(pickle.dumps(data))[0] == 7).all().compute()


@pytest.mark.skipif(not psutil.LINUX, reason="counts the bytes read as Linux does")
@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
def test_a_box_of_one_view_costs_only_its_own_bytes(tmp_path, name):
    (np.save if name == "a.npy" else tifffile.imwrite)(tmp_path / name, np.zeros((2, 16, 512, 512), np.uint16))
    view = io.split_views(io.read(tmp_path / name, axes="czyx"))[1].data
    view[:1, :1].compute(scheduler="synchronous")  # imports read files too
    before = psutil.Process().io_counters().read_chars
    box = pickle.loads(pickle.dumps(view))[:, ::-1][3:11, 100:200].compute(scheduler="synchronous")
    assert psutil.Process().io_counters().read_chars - before < 1.2 * box.nbytes


def test_bad_npy_is_refused(tmp_path, noise):
    path = tmp_path / "a.npy"
    np.save(path, np.array([print], dtype=object))
    with pytest.raises(InputError, match="type object"):
        io.read(path)
    np.save(path, noise(8, 9))
    os.truncate(path, 200)
    with pytest.raises(InputError, match="needs 272 bytes and has 200"):
        io.read(path)


def test_a_folder_is_read_in_natural_order(tmp_path, noise):
    stack = noise(12, 8, 9)
    for z, plane in enumerate(stack):
        tifffile.imwrite(tmp_path / f"Plane{z}.TIF", plane, resolution=(2e4, 2e4), resolutionunit="centimeter")
    for name in ("._Plane1.TIF", "Thumbs.db", "plane_thumb.png", "notes.txt"):
        (tmp_path / name).write_text("no image")
    image = io.read(tmp_path)
    assert (image.axes, image.spacing) == (("z", "y", "x"), (None, 0.5, 0.5))
    np.testing.assert_array_equal(image.data, stack)
    os.truncate(tmp_path / "Plane7.TIF", 300)
    with pytest.raises(InputError, match=r"Plane7\.TIF is truncated"):
        io.read(tmp_path)


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ({}, "neither"),
        ({"z0": (8, 9), "z1": (9, 8)}, "z1.tif is 9 × 8"),
        ({"a": (5, 8, 9), "b": (5, 8, 9)}, "a stack, not a plane"),
        (dict.fromkeys(["z0_ch0", "z0_ch1", "z1_ch0", "z1_ch1"], (8, 9)), "more than one axis"),
    ],
)
def test_a_folder_that_is_no_stack_is_refused(tmp_path, noise, shapes, message):
    for name, shape in shapes.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", noise(*shape))
    with pytest.raises(InputError, match=message):
        io.read(tmp_path)


def test_ome_zarr_with_shards_free_axis_names_and_an_overall_scale(tmp_path, noise):
    axes = [{"name": "dye", "type": "channel"}, {"name": "row", "type": "space"}]
    axes.append({"name": "column", "type": "space", "unit": "nanometer"})
    scale = {"coordinateTransformations": [{"type": "scale", "scale": [1, 10, 20]}]}
    ome = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [{"path": "s0", **scale}], **scale}]}
    group = zarr.create_group(tmp_path, attributes={"ome": ome})
    group.create_array("s0", data=(pixels := noise(2, 8, 9)), chunks=(1, 4, 4), shards=(1, 8, 8))
    image = io.read(tmp_path)
    assert (image.axes, image.spacing) == (("c", "y", "x"), (None, 0.4))
    np.testing.assert_array_equal(image.data, pixels)
    os.truncate(tmp_path / "s0/c/1/0/0", 50)
    with pytest.raises(InputError, match="damaged"):
        image.data.compute()


@pytest.mark.parametrize(("length", "message"), [(10**6, "claims the shape"), (10, "no pixels")])
def test_a_zarr_header_without_pixels_is_refused(tmp_path, length, message):
    zarr.create_array(tmp_path, shape=(length,) * 3, chunks=(8, 8, 8), dtype="u2")
    with pytest.raises(InputError, match=message):
        io.read(tmp_path)


def test_missing_files_formats_and_extras(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "czifile", None)
    (tmp_path / "a.czi").touch()
    (tmp_path / "a.doc").touch()
    for name, message in {"a.czi": "pip install czifile", "a.doc": "no known format", "a.tif": "not exist"}.items():
        with pytest.raises(InputError, match=message):
            io.read(tmp_path / name)


def test_the_import_is_light():
    heavy = "{'dask', 'zarr', 'tifffile', 'h5py', 'yaozarrs', 'imagecodecs'}"
    code = f"import sys, napari_maec.io; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []

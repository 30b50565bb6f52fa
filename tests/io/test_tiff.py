import os
import struct

import numpy as np
import pytest
import tifffile

from napari_maec import io
from napari_maec.errors import InputError

STORAGE = {
    "shaped": {},
    "bare": {"metadata": None},
    "big-endian BigTIFF": {"byteorder": ">", "bigtiff": True},
    "strips": {"compression": "lzw", "predictor": True, "rowsperstrip": 7, "byteorder": ">"},
    "bare strips": {"compression": "zlib", "metadata": None},
    "tiles": {"tile": (16, 32), "compression": "zstd"},
    "raw tiles": {"tile": (16, 16)},
    "volume tiles": {"tile": (2, 16, 16), "volumetric": True, "compression": "zlib"},
    "ImageJ": {"imagej": True, "metadata": {"axes": "ZYX"}},
    "ImageJ with one page": {"imagej": True, "truncate": True, "metadata": {"axes": "ZYX"}},
    "OME": {"ome": True, "metadata": {"axes": "ZYX"}, "compression": "zlib"},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stack.tif"


@pytest.mark.parametrize("storage", STORAGE)
def test_a_stack_is_zyx_and_of_unknown_voxel_size(path, noise, storage):
    stack = noise(5, 45, 70)
    stack[2, 20:] = 0  # true zeros are no padding
    tifffile.imwrite(path, stack, **STORAGE[storage])
    image = io.read(path)
    assert (image.axes, image.spacing) == (("z", "y", "x"), (None, None, None))
    for box in (np.s_[:], np.s_[1:4, 13:44, 30:69], np.s_[3, ::-2]):
        values = image.data[box].compute()
        assert values.dtype == np.dtype("=u2")
        np.testing.assert_array_equal(values, stack[box])


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("storage", STORAGE)
def test_a_truncated_stack_is_refused(path, noise, storage, share):
    tifffile.imwrite(path, noise(5, 45, 70), **STORAGE[storage])
    os.truncate(path, int(share * path.stat().st_size))
    with pytest.raises(InputError, match="truncated"):
        io.read(path)


@pytest.mark.parametrize("storage", ["bare", "strips", "bare strips", "tiles", "ImageJ"])
@pytest.mark.parametrize("width", [2**14, 2**31])
def test_a_page_larger_than_its_bytes_is_refused(path, noise, storage, width):
    tifffile.imwrite(path, noise(1, 45, 70), **STORAGE[storage])
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages.first.tags["ImageWidth"].overwrite(width)
    with pytest.raises(InputError, match="damaged"):
        io.read(path).data.compute()


@pytest.mark.parametrize("planes", [6, 2_000_000_000])
@pytest.mark.parametrize(
    ("storage", "claims"), [("OME", ['SizeZ="5"']), ("ImageJ", ["images=5", "slices=5"]), ("shaped", ["[5,"])]
)
def test_more_planes_than_the_file_holds_are_refused(path, noise, storage, claims, planes):
    tifffile.imwrite(path, noise(5, 45, 70), **STORAGE[storage])
    description = tifffile.tiffcomment(path)
    for claim in claims:
        description = description.replace(claim, claim.replace("5", str(planes)))
    tifffile.tiffcomment(path, description)
    with pytest.raises(InputError, match="damaged"):
        io.read(path)


def test_imagej_beyond_four_gigabytes(path, noise):
    shape, last_plane = (2100, 1024, 1024), noise(1024, 1024)
    options = {"imagej": True, "metadata": {"axes": "ZYX"}, "byteorder": ">"}
    tifffile.imwrite(path, np.stack([last_plane * 0] * 2), truncate=True, **options)
    with tifffile.TiffFile(path) as file:
        start, description = file.series[0].dataoffset, file.pages.first.description
    tifffile.tiffcomment(path, description.replace("=2\n", "=2100\n"))
    with path.open("r+b") as file:  # sparse, so it takes no room
        file.seek(start + 2099 * last_plane.nbytes)
        file.write(last_plane.astype(">u2").tobytes())
    image = io.read(path)
    assert image.data.shape == shape
    np.testing.assert_array_equal(image.data[-1, 100:300], last_plane[100:300])


@pytest.mark.parametrize(
    ("options", "spacing"),
    [
        ({"resolution": (72, 72)}, (None, None)),
        ({"resolution": (4, 4), "resolutionunit": "none"}, (None, None)),
        ({"resolution": (20000, 10000), "resolutionunit": "centimeter"}, (1, 0.5)),
        ({"resolution": (0.01, 0.01), "imagej": True, "metadata": {"unit": "nm"}}, (0.1, 0.1)),
        ({"resolution": (1, 1), "imagej": True, "metadata": {"unit": "pixel"}}, (None, None)),
        ({"ome": True, "metadata": {"PhysicalSizeX": 2, "PhysicalSizeXUnit": "mm"}}, (None, 2000)),
    ],
)
def test_voxel_size(path, noise, options, spacing):
    tifffile.imwrite(path, noise(8, 9), **options)
    assert io.read(path).spacing == pytest.approx(spacing)


@pytest.mark.parametrize(
    ("shape", "options", "axes"),
    [
        ((2, 5, 8, 9), {}, "axis0 axis1 y x"),
        ((3, 8, 9), {"photometric": "rgb", "planarconfig": "separate"}, "z y x"),
        ((8, 9, 3), {"photometric": "rgb", "compression": "zlib"}, "y x colour"),
        ((2, 5, 8, 9), {"ome": True, "metadata": {"axes": "AZYX"}}, "view z y x"),
    ],
)
def test_axes(path, noise, shape, options, axes):
    tifffile.imwrite(path, pixels := noise(*shape), **options)
    assert io.read(path).axes == tuple(axes.split())
    np.testing.assert_array_equal(io.read(path).data, pixels)


def test_a_stack_written_plane_by_plane(path, noise):
    for plane in (stack := noise(4, 8, 9)):
        tifffile.imwrite(path, plane, append=True)
    assert io.read(path).axes == ("z", "y", "x")
    np.testing.assert_array_equal(io.read(path).data, stack)


def test_ome_scenes_and_pyramid(path, noise):
    stacks = noise(2, 2, 32, 64)
    with tifffile.TiffWriter(path, ome=True) as writer:
        for name, stack in zip(("left", "right"), stacks, strict=True):
            metadata = {"axes": "CYX", "Name": name, "PhysicalSizeX": 0.5, "Channel": {"Name": ["a", "b"]}}
            writer.write(stack, subifds=1, tile=(16, 16), compression="zlib", metadata=metadata)
            writer.write(stack[:, ::2, ::2], subfiletype=1, tile=(16, 16), compression="zlib")
    image = io.read(path)
    assert (image.axes, image.scenes, image.channel_names) == (("scene", "c", "y", "x"), ("left", "right"), ("a", "b"))
    coarse = io.read(path, scene="right", level=1)
    assert coarse.spacing == (None, 1.0)
    np.testing.assert_array_equal(coarse.data, stacks[1, :, ::2, ::2])


def test_ome_across_files(tmp_path, noise):
    stack = noise(2, 8, 9)
    links = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{z}.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(2)
    )
    for z, plane in enumerate(stack):
        xml = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{z}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="9" SizeY="8" '
            f'SizeZ="2" SizeC="1" SizeT="1" PhysicalSizeZ="4">{links}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"{z}.tif", plane, description=xml, metadata=None)
    for image in (io.read(tmp_path / "0.tif"), io.read(tmp_path)):
        assert image.spacing == (4, None, None)
        assert tmp_path / "1.tif" in image.files
        np.testing.assert_array_equal(image.data, stack)
    (tmp_path / "1.tif").unlink()
    with pytest.raises(InputError, match="missing"):
        io.read(tmp_path / "0.tif")


def test_lsm_skips_its_thumbnails(tmp_path, noise):
    stack = noise(5, 3, 8, 9)
    # Signature and length; x, y, z, c, t; type and thumbnail size; voxel in metres.
    info = struct.pack("<Ii5i3i3d", 0x0400494C, 224, 9, 8, 5, 3, 1, 2, 4, 4, 2e-7, 3e-7, 1e-6).ljust(512, b"\0")
    with tifffile.TiffWriter(tmp_path / "scan.lsm") as writer:
        for index, plane in enumerate(stack):
            tags = [] if index else [(34412, "B", len(info), info, True)]
            writer.write(plane, planarconfig="separate", photometric="minisblack", extratags=tags, metadata=None)
            writer.write(np.zeros((4, 4), np.uint8), subfiletype=1, metadata=None)
    image = io.read(tmp_path / "scan.lsm")
    assert image.axes == ("z", "c", "y", "x")
    assert image.spacing == pytest.approx((1, 0.3, 0.2))
    np.testing.assert_array_equal(image.data, stack)

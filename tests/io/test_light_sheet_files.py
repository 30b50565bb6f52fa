"""Layouts that the public files lack, built here from the formats' descriptions."""

import itertools
import struct

import h5py
import numpy as np
import pytest

from napari_maec import io
from napari_maec.errors import InputError


def write_czi(path, planes):
    """One uncompressed 16-bit subblock for each pair of a start, by letter, and a plane."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    body, entries, first = b"", [], 32 + 512
    for start, plane in planes:
        sizes = {"X": plane.shape[1], "Y": plane.shape[0]} | {letter: 1 for letter in start if letter not in "XY"}
        entry = struct.pack("<2siqiiBB4si", b"DV", 1, first + len(body), 0, 0, 0, 0, b"", len(sizes))
        for letter, size in sizes.items():
            entry += struct.pack("<4siifi", letter.encode(), start.get(letter, 0), size, 0, size)
        entries.append(entry)
        body += segment(
            b"ZISRAWSUBBLOCK", struct.pack("<iiq", 0, 0, plane.nbytes) + entry.ljust(240, b"\0") + plane.tobytes()
        )
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    xml = b"<ImageDocument><Metadata/></ImageDocument>"
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml)
    places = first + len(body), first + len(body) + len(directory)
    header = segment(b"ZISRAWFILE", struct.pack("<ii8x32xiqqiq", 1, 0, 0, *places, 0, 0).ljust(512, b"\0"))
    path.write_bytes(header + body + directory + metadata)
    return path


def test_czi_illuminations_and_views(tmp_path, noise):
    stacks = noise(2, 2, 3, 8, 9)
    planes = [({"Z": z, "I": i, "V": v, "X": -50 * v}, stacks[v, i, z]) for v, i, z in np.ndindex(2, 2, 3)]
    image = io.read(write_czi(tmp_path / "whole.czi", planes))
    assert (image.axes, image.spacing) == (("view", "illumination", "z", "y", "x"), (None, None, None))
    np.testing.assert_array_equal(image.data, stacks)
    with pytest.raises(InputError, match="only 5 of its 6 planes"):
        io.read(write_czi(tmp_path / "aborted.czi", planes[:-1]))
    shallow = [(start, plane) for start, plane in planes if (start["V"], start["Z"]) != (1, 2)]
    np.testing.assert_array_equal(
        io.read(write_czi(tmp_path / "a.czi", shallow), scene="view 1").data, stacks[1, :, :2]
    )


def test_czi_mosaic(tmp_path, noise):
    plane = noise(8, 16)
    image = io.read(write_czi(tmp_path / "a.czi", [({"M": 0}, plane[:, :9]), ({"M": 1, "X": 7}, plane[:, 7:])]))
    np.testing.assert_array_equal(image.data[2:, 5:12], plane[2:, 5:12])


def write_bdv(folder, stacks):
    """One setup for each pair of ids (tile, illumination, channel) and a stack, with a second level."""
    setups = ""
    with h5py.File(folder / "set.h5", "w") as file:
        for number, ((tile, side, channel), stack) in enumerate(stacks.items()):
            file[f"s{number:02d}/resolutions"] = [[1.0, 1, 1], [2, 2, 1]]
            for level, pixels in enumerate([stack, stack[:, ::2, ::2]]):
                file[f"t00003/s{number:02d}/{level}/cells"] = pixels.view(np.int16)
            setups += (
                f"<ViewSetup><id>{number}</id><voxelSize><unit>mm</unit><size>1 2 3</size></voxelSize><attributes>"
                f"<tile>{tile}</tile><illumination>{side}</illumination><channel>{channel}</channel></attributes>"
                "</ViewSetup>"
            )
    loader = '<ImageLoader format="bdv.hdf5"><hdf5 type="relative">set.h5</hdf5></ImageLoader>'
    xml = f"<SpimData><SequenceDescription>{loader}<ViewSetups>{setups}</ViewSetups></SequenceDescription></SpimData>"
    (folder / "set.xml").write_text(xml)
    return folder / "set.xml"


def test_bdv_setups_become_axes_and_bright_pixels_stay_positive(tmp_path, noise):
    stacks = noise(2, 2, 3, 4, 8, 9)
    by_ids = {(tile, side, c): stacks[tile, side, c] for c, side, tile in itertools.product(range(3), (1, 0), (0, 1))}
    image = io.read(write_bdv(tmp_path, by_ids))
    assert image.axes == ("scene", "illumination", "c", "z", "y", "x")
    assert (image.spacing, image.coarser[0].spacing) == ((3000, 2000, 1000), (3000, 4000, 2000))
    np.testing.assert_array_equal(image.data, stacks, strict=True)
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["set.h5", "set.xml"]


def test_bdv_setups_that_form_no_grid_become_scenes(tmp_path, noise):
    path = write_bdv(tmp_path, {(0, 0, 0): noise(4, 8, 9), (0, 1, 0): (deeper := noise(5, 8, 9))})
    np.testing.assert_array_equal(io.read(path, scene="tile 0, angle 0, illumination 1").data, deeper)
    with h5py.File(tmp_path / "set.h5", "r+") as file:
        del file["t00003/s01"]
    with pytest.raises(InputError, match="no pixels for t00003/s01"):
        io.read(path)

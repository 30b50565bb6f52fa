"""What ``io.read`` makes of the light sheets' files, each built here from its format's description."""

import itertools
import json
import os
import shutil

import h5py
import numpy as np
import pytest
import tifffile
from instruments import (
    Setup,
    write_bdv,
    write_czi,
    write_klb,
    write_lif,
    write_luxendo,
    write_mesospim,
    write_ome_set,
    write_ultramicroscope,
)

from napari_maec import io
from napari_maec.errors import InputError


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


@pytest.mark.parametrize("first_lists_all", [False, True])
def test_a_czi_set_is_joined_and_a_later_file_gives_its_own_part(tmp_path, noise, first_lists_all):
    stacks = noise(2, 3, 8, 9)
    left, right = ([({"Z": z, "I": side}, stacks[side, z]) for z in range(3)] for side in (0, 1))
    claim = "<Information><Image><SizeI>2</SizeI></Image></Information>"
    first = write_czi(tmp_path / "a [1].czi", left, elsewhere=right * first_lists_all, xml=claim)
    second = write_czi(tmp_path / "a [1](1).czi", right, part=1)
    np.testing.assert_array_equal(io.read(first).data, stacks)
    np.testing.assert_array_equal(io.read(second).data, stacks[1])
    assert (io.read(first).files, io.read(first).warnings) == ((first, second), ())
    second.unlink()
    if first_lists_all:
        with pytest.raises(InputError, match=r"incomplete.*a \[1\]\(1\).czi is missing"):
            io.read(first)
    else:
        assert "1 of its 2 illuminations" in io.read(first).warnings[0]


@pytest.mark.parametrize("compression", [5, 6])
def test_czi_with_zstd(tmp_path, noise, compression):
    stack = noise(3, 8, 9)
    path = write_czi(tmp_path / "a.czi", [({"Z": z}, plane) for z, plane in enumerate(stack)], compression=compression)
    np.testing.assert_array_equal(io.read(path).data, stack)


def test_bdv_setups_become_axes_and_bright_pixels_stay_positive(tmp_path, noise):
    stacks = noise(2, 2, 3, 4, 8, 9)
    places = itertools.product(range(3), (1, 0), (0, 1))
    setups = [Setup([stacks[tile, side, c]], side, tile, c) for c, side, tile in places]
    image = io.read(write_bdv(tmp_path, setups, voxel=(0.3, 0.2, 0.1), unit="mm"))
    assert image.axes == ("scene", "illumination", "c", "z", "y", "x")
    assert (image.spacing, image.coarser[0].spacing) == ((300, 200, 100), (300, 400, 200))
    assert (image.labels["illumination"], image.warnings) == (("Left", "Right"), ())
    np.testing.assert_array_equal(image.data, stacks, strict=True)
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["set.hdf5", "set.xml"]


def test_bdv_setups_that_form_no_grid_become_scenes(tmp_path, noise):
    path = write_bdv(tmp_path, [Setup([noise(4, 8, 9)]), Setup([deeper := noise(5, 8, 9)], 1)])
    image = io.read(path, scene="tile 0, angle 0, illumination 1")
    np.testing.assert_array_equal(image.data, deeper)
    assert image.labels["illumination"] == ("Right",)
    with h5py.File(tmp_path / "set.hdf5", "r+") as file:
        del file["t00000/s01"]
    with pytest.raises(InputError, match="no pixels for t00000/s01"):
        io.read(path)


@pytest.mark.parametrize("store", ["hdf5", "n5", "zarr"])
def test_bdv_in_each_store_with_a_missing_view(tmp_path, noise, store):
    stacks = noise(2, 2, 4, 8, 10)
    setups = [Setup(list(stacks[0])), Setup([None, stacks[1, 1]], 1)]
    image = io.read(write_bdv(tmp_path, setups, store, sides="LR", voxel=(2, 0.5, 0.5)))
    expected = stacks.astype(np.float32)
    expected[1, 0] = np.nan
    np.testing.assert_array_equal(image.data, expected)
    np.testing.assert_array_equal(image.data[0, 1, 1:, 3:7, 2:], stacks[0, 1, 1:, 3:7, 2:])
    np.testing.assert_array_equal(image.coarser[0].data, expected[..., ::2, ::2])
    assert (image.spacing, image.labels["illumination"]) == ((2, 0.5, 0.5), ("L", "R"))
    assert ["lacks time point 0" in text for text in image.warnings] == [True]


def test_a_level_without_a_size_is_refused(tmp_path, noise):
    path = write_bdv(tmp_path, [Setup([noise(4, 8, 10)])], "n5")
    (file,) = tmp_path.glob("*/setup0/attributes.json")
    file.write_text(json.dumps(json.loads(file.read_text()) | {"downsamplingFactors": [[np.nan, 1, 1]]}))
    with pytest.raises(InputError, match=r"damaged.*downsampled by"):
        io.read(path)


@pytest.mark.parametrize("unknown", [None, np.nan, np.inf])
def test_an_ome_zarr_with_an_unknown_scale_has_no_place(tmp_path, noise, unknown):
    io.write_ome_zarr(tmp_path / "a.zarr", noise(4, 8, 10), "zyx", (2, 0.5, 0.5))
    metadata = json.loads((file := tmp_path / "a.zarr/zarr.json").read_text())
    metadata["attributes"]["ome"]["multiscales"][0]["datasets"][0]["coordinateTransformations"][0]["scale"][0] = unknown
    file.write_text(json.dumps(metadata))
    image = io.read(tmp_path / "a.zarr")
    assert (image.spacing, image.placement) == ((None, 0.5, 0.5), None)


def test_a_project_that_reads_through_fiji_says_what_to_do(tmp_path, noise):
    path = write_bdv(tmp_path, [Setup([noise(4, 8, 9)])])
    path.write_text(path.read_text().replace("bdv.hdf5", "spimreconstruction.filemap2"))
    with pytest.raises(InputError, match="Resave it"):
        io.read(path)


@pytest.mark.parametrize(("name", "shutter"), [("a.btf", None), ("a.btf", "Right"), ("a.raw", "Right")])
def test_mesospim_stacks(tmp_path, noise, name, shutter):
    image = io.read(write_mesospim(tmp_path / name, stack := noise(5, 8, 9), shutter))
    np.testing.assert_array_equal(image.data, stack)
    assert (image.spacing, image.warnings) == (pytest.approx((5, 3.26, 3.26)), ())
    assert image.labels.get("illumination") == (shutter and (shutter,))


def test_a_mesospim_raw_that_is_binned_cut_or_alone(tmp_path, noise):
    path = write_mesospim(tmp_path / "a.raw", stack := noise(5, 8, 9), binning=2)
    image = io.read(path)
    np.testing.assert_array_equal(image.data, stack)
    assert (image.spacing, "binned 2 × 2" in image.warnings[0]) == ((5, 6.52, 6.52), True)
    os.truncate(path, stack[1:].nbytes)
    with pytest.raises(InputError, match="truncated"):
        io.read(path)
    (tmp_path / "a.raw_meta.txt").unlink()
    with pytest.raises(InputError, match=r"needs a\.raw_meta\.txt"):
        io.read(path)


def test_an_implausible_voxel_size_is_said(tmp_path, noise):
    tifffile.imwrite(tmp_path / "inch.tif", noise(8, 9), resolution=(1 / 0.65, 1 / 0.65))
    image = io.read(tmp_path / "inch.tif")
    assert image.spacing == (None, None)
    assert "implausible" in image.warnings[0]
    assert "0.65 µm" in image.warnings[0]
    tifffile.imwrite(tmp_path / "true.tif", noise(8, 9), resolution=((2540000, 65),) * 2)
    assert (io.read(tmp_path / "true.tif").spacing[0], io.read(tmp_path / "true.tif").warnings) == (
        pytest.approx(0.65),
        (),
    )
    assert "implausible" in io.read(write_bdv(tmp_path, [Setup([noise(4, 8, 9)])], unit="m")).warnings[0]


def test_ultramicroscope_whole_and_sorted_into_sides(tmp_path, noise):
    files = write_ultramicroscope(tmp_path / "left", stacks := noise(2, 4, 8, 9))
    for path in (tmp_path / "left", files[5]):
        image = io.read(path)
        assert (image.axes, image.channel_names) == (("c", "z", "y", "x"), ("Left", "Right"))
        np.testing.assert_array_equal(image.data, stacks)
    (tmp_path / "right").mkdir()
    for file in files[4:]:
        shutil.move(file, tmp_path / "right")
    for side, stack in zip(("Left", "Right"), stacks, strict=True):
        image = io.read(tmp_path / side.lower())
        np.testing.assert_array_equal(image.data, stack)
        assert (image.spacing, image.labels["illumination"], image.warnings) == ((4, 1.63, 1.63), (side,), ())
    files[3].unlink()
    with pytest.raises(InputError, match="lacks 1 of 4 planes, first Z0003"):
        io.read(tmp_path / "left")
    shutil.rmtree(tmp_path / "left")
    assert "lacks the set's first file" in io.read(tmp_path / "right").warnings[0]


@pytest.mark.parametrize(
    ("lit", "merging", "channels", "side"),
    [
        ("Right light sheet", "", (), "Right"),
        ("Left and right light sheet", "Fixed Blending", (), "0"),
        ("Left and right light sheet", "", ("Left", "Right"), "0"),
    ],
)
def test_a_blaze_counts_colours_unless_it_kept_both_sheets(tmp_path, noise, lit, merging, channels, side):
    properties = f'<prop fname="Blaze SelSheets" Value="{lit}"/><prop fname="Blaze SheetMergeAlg" Value="{merging}"/>'
    write_ultramicroscope(tmp_path, noise(2, 2, 8, 9), "Blaze", properties)
    image = io.read(tmp_path)
    assert (image.sizes["c"], image.channel_names, image.labels["illumination"]) == (2, channels, (side,))


def write_planes(folder, names):
    for name in names.split():
        tifffile.imwrite(folder / f"{name}.tif", np.ones((8, 9), np.uint8))
    return folder


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("z0000 z0001 z0002 z0004 z0005", "missing between z0002.tif and z0004.tif"),
        ("z0 z2 z4 z5", "missing between z0.tif and z2.tif"),
        ("z0.5 z1.0 z2.0", "missing between z1.0.tif"),
        ("C00_Z0 C00_Z1 C00_Z2 C01_Z0 C01_Z1", "more than one axis"),
        ("left_0 left_1 left_2 right_0 right_1", "more than one axis"),
        ("left right", "more than one axis"),
        ("0_ch0 1_ch1 2_ch0 3_ch1", "more than one axis"),
        ("z0 z1 z2 projection", "more than one pattern"),
    ],
)
def test_planes_are_never_closed_up_into_one_stack(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        io.read(write_planes(tmp_path, names))


@pytest.mark.parametrize(
    "names", ["0 16 33 49", "z7 z8 z9 z10", "1_59s 2_59s 3_00s 4_07s", "z0.5 z1 z1.5 z2", "a b c d"]
)
def test_planes_may_be_named_in_many_ways(tmp_path, names):
    assert io.read(write_planes(tmp_path, names)).sizes["z"] == 4


def test_two_sheets_less_one_plane_are_incomplete(tmp_path, noise):
    write_ultramicroscope(tmp_path, noise(2, 3, 8, 9))[-1].unlink()
    with pytest.raises(InputError, match=r"incomplete.*C01.*first Z0002"):
        io.read(tmp_path)


@pytest.mark.parametrize("holder", [None, "set.companion.ome"])
def test_an_ome_tiff_set_opens_whole_from_any_of_its_files(tmp_path, noise, holder):
    files = write_ome_set(tmp_path, [f"Z{z}.ome.tif" for z in range(5)], stack := noise(5, 8, 9), (1, 5), holder)
    for path in (tmp_path, *tmp_path.iterdir()):
        np.testing.assert_array_equal(io.read(path).data, stack)
        assert io.read(path).spacing == (4, 1.63, 1.63)
    files[3].unlink()
    with pytest.raises(InputError, match=r"incomplete.*Z3"):
        io.read(files[1])
    os.truncate(tmp_path / (holder or "Z0.ome.tif"), 0)
    with pytest.raises(InputError, match=rf"{holder or 'Z0.ome.tif'} is truncated"):
        io.read(files[1])
    (tmp_path / (holder or "Z0.ome.tif")).unlink()
    assert "read alone" in io.read(files[1]).warnings[0]


@pytest.mark.parametrize(("dimension", "axis"), [(3, "z"), (9, "excitation"), (7, "axis0")])
def test_only_a_lifs_z_is_called_z(tmp_path, noise, dimension, axis):
    image = io.read(write_lif(tmp_path / "a.lif", stack := noise(3, 8, 9), dimension))
    assert image.axes == (axis, "y", "x")
    np.testing.assert_array_equal(image.data, stack)


def test_klb(tmp_path, noise):
    path = write_klb(tmp_path / "a.klb", stack := noise(5, 8, 9))
    assert (io.read(path).axes, io.read(path).spacing) == (("z", "y", "x"), (2, 0.5, 0.5))
    np.testing.assert_array_equal(io.read(path).data[1:, 4:, 3:], stack[1:, 4:, 3:])
    os.truncate(path, path.stat().st_size - 1)
    with pytest.raises(InputError, match="truncated"):
        io.read(path)


def test_luxendo_single_file_main_file_and_folder(tmp_path, noise):
    stacks = noise(2, 2, 4, 8, 10)
    files = [write_luxendo(tmp_path, stacks[n, t], ("left", "right")[n], time=t) for n, t in np.ndindex(2, 2)]
    single = io.read(files[2])
    np.testing.assert_array_equal(single.data, stacks[1, 0, ..., ::-1])
    assert (single.spacing, single.coarser[0].spacing) == ((2, 0.5, 0.5), (2, 1, 1))
    assert io.placement_settings(io.read(files[0]), single) == {"flip": (2,)}
    for path in (tmp_path / "main_raw.lux.h5", tmp_path):
        image = io.read(path)
        assert (image.axes, image.labels["view"]) == (("view", "t", "z", "y", "x"), ("left", "right"))
        np.testing.assert_array_equal(image.data[0], stacks[0])
    files[1].unlink()
    with pytest.raises(InputError, match=r"incomplete.*Cam_left_00001"):
        io.read(tmp_path / "main_raw.lux.h5")


def test_a_compression_that_cannot_be_decoded_is_no_damage(tmp_path, noise):
    with h5py.File(tmp_path / "a.lux.h5", "w") as file:
        data = file.create_dataset(
            "Data", (2, 8, 9), "u2", chunks=(2, 8, 9), compression=40000, allow_unknown_filter=True
        )
        data.id.write_direct_chunk((0, 0, 0), b"encoded")
    with pytest.raises(InputError, match="filter 40000, which h5py lacks"):
        io.read(tmp_path / "a.lux.h5")
    with pytest.raises(InputError, match=r"^Cannot read .* no decoder"):
        io.read(write_czi(tmp_path / "a.czi", [({}, noise(8, 9))], compression=104))

"""Files that real microscopes and other programs wrote, and files of the same formats that are written here."""

import os
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import czifile
import h5py
import liffile
import nd2
import numpy as np
import psutil
import pytest
import tifffile
from instruments import Setup, write_bdv, write_czi, write_lif

from napari_maec import io
from napari_maec.errors import InputError

MITOTIC = "xyz_8bit__mitotic_plate_calibrated"


def by_czifile(path):
    with czifile.CziFile(str(path)) as file:
        return (
            np.stack([scene.asarray() for scene in file.scenes.values()]) if hasattr(file, "scenes") else file.asarray()
        )


def by_imaris_layout(path):
    with h5py.File(path, locking=False) as file:
        return np.stack(
            [file[f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel 0/Data"][0, :51, :40] for t in range(12)]
        )


def by_bdv_layout(path):
    with h5py.File(path.with_suffix(".h5"), locking=False) as file:
        return np.stack([file[f"t00000/s0{setup}/0/cells"][()].view(np.uint16) for setup in range(3)])


def by_its_tiff(path):
    return tifffile.imread(path.with_name(f"{MITOTIC}.tif"))


FILES = {
    "xyzc_16bit__dna_conf_wf.tif": ("z c y x", (45, 2, 130, 133), (0.499, 0.512, 0.512), tifffile.imread),
    "xyz_nuclear_envelope_drosophila.tif": ("z y x", (14, 224, 305), (None, 0.242, 0.242), tifffile.imread),
    f"{MITOTIC}.tif": ("z y x", (6, 263, 263), (3.0, 0.0852, 0.0852), tifffile.imread),
    f"{MITOTIC}.ome.zarr": ("z y x", (6, 263, 263), (3.0, 0.0852, 0.0852), by_its_tiff),
    "xyz__multiple_images.czi": ("scene z y x", (2, 2, 251, 251), (0.3, 0.196, 0.196), by_czifile),
    "170918_tn_neutrophil_migration_wave.ome.tif": ("y x", (1024, 1024), (1, 1), tifffile.imread),
    "cluster.nd2": ("t z c y x", (3, 10, 2, 31, 38), (0.5, 0.168, 0.168), nd2.imread),
    "testdata_2channel_xz.lif": ("t c z x", (20, 2, 128, 128), (0.1403, 0.1403), liffile.imread),
    "SwimmingAlgae.ims": ("t y x", (12, 51, 40), (1, 1), by_imaris_layout),
    "kidney.xml": ("c z y x", (3, 32, 172, 111), (160, 65.6, 65.6), by_bdv_layout),
}


def write_imaris(path, stack):
    with h5py.File(path, "w") as file:
        channel = file.create_group("DataSet/ResolutionLevel 0/TimePoint 0/Channel 0")
        channel.create_dataset("Data", data=np.pad(stack, (0, 3)), chunks=(2, 16, 16), compression="gzip")
        channel.attrs.update({f"ImageSize{axis}": str(size) for axis, size in zip("ZYX", stack.shape, strict=True)})


def write_project(path, stack):
    text = write_bdv(path.parent, [Setup([stack])]).read_text()
    path.with_suffix(".xml").write_text(text.replace("set.hdf5", "own.h5"))
    path.with_name("set.hdf5").rename(path.with_name("own.h5"))


# Files that are written here, so that each format's handling is tested where the public ones are absent.
WRITERS = {
    "imagej.tif": lambda path, stack: tifffile.imwrite(path, stack, imagej=True, metadata={"axes": "ZYX"}),
    "tiled.ome.tif": lambda path, stack: tifffile.imwrite(path, stack, tile=(16, 16), compression="zlib"),
    "own.ome.zarr": lambda path, stack: io.write_ome_zarr(path, stack, "zyx", (2, 1, 1)),
    "own.czi": lambda path, stack: write_czi(path, [({"Z": z}, plane) for z, plane in enumerate(stack)]),
    "own.lif": lambda path, stack: write_lif(path, stack, 3),
    "own.ims": write_imaris,
    "own.xml": write_project,
}
ND2 = "cluster.nd2"  # no library writes that format


@pytest.fixture
def formats(public_data):
    return public_data / "formats"


@pytest.fixture
def copy_of(request, tmp_path, noise):
    def copy_of(name):
        if name == ND2:
            return shutil.copyfile(request.getfixturevalue("formats") / name, tmp_path / name)
        WRITERS[name.replace(".h5", ".xml")](tmp_path / name, noise(6, 40, 48))
        return tmp_path / name

    return copy_of


@pytest.mark.parametrize("name", FILES)
def test_axes_voxel_size_and_pixels(formats, name):
    axes, shape, spacing, reference = FILES[name]
    image = io.read(formats / name)
    assert (image.axes, image.data.shape) == (tuple(axes.split()), shape)
    assert image.spacing == tuple(step and pytest.approx(step, rel=3e-3) for step in spacing)
    assert image.data.dtype.isnative
    np.testing.assert_array_equal(image.data, np.squeeze(reference(formats / name)))


@pytest.mark.parametrize("name", [*WRITERS, ND2])
def test_a_pickled_array_serves_threads_from_anywhere_and_holds_nothing_open(copy_of, name, monkeypatch, tmp_path):
    monkeypatch.chdir(copy_of(name).parent)
    data = pickle.loads(pickle.dumps(io.read(name).data))
    monkeypatch.chdir(tmp_path.parent)
    boxes = [np.s_[1:, ..., start : start + 9] for start in range(8)]
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda box: data[box].compute(scheduler="synchronous"), boxes))
    whole = data.compute()
    for box, part in zip(boxes, parts, strict=True):
        np.testing.assert_array_equal(part, whole[box])
    process = psutil.Process()
    held = process.open_files() + (process.memory_maps() if psutil.LINUX else [])
    assert not [entry.path for entry in held if entry.path.startswith(str(tmp_path))]


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.9])
@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith((".zarr", ".xml"))] + ["own.h5", ND2])
def test_a_truncated_file_is_refused_at_once(copy_of, name, share, caplog):
    os.truncate(path := copy_of(name), int(share * path.stat().st_size))
    with pytest.raises(InputError, match=f"{name} is truncated or damaged"):
        io.read(path)
    assert not caplog.records


@pytest.mark.parametrize("name", [ND2, "own.ims", "imagej.tif"])
def test_a_file_cut_after_it_was_opened_is_refused(copy_of, name):
    image = io.read(path := copy_of(name))
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(InputError, match="truncated"):
        image.data.compute()


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.9])
def test_truncated_public_files_are_named(formats, share, tmp_path):
    shutil.copyfile(formats / "kidney.xml", tmp_path / "kidney.xml")
    for name in [name.replace(".xml", ".h5") for name in FILES if not name.endswith(".zarr")]:
        content = (formats / name).read_bytes()
        (tmp_path / name).write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match=f"{name} is truncated or damaged"):
            io.read(tmp_path / name.replace(".h5", ".xml"))


def test_an_nd2_frame_that_is_missing_is_not_read_as_zeros(formats, tmp_path):
    content = (formats / "cluster.nd2").read_bytes().replace(b"ImageDataSeq|12!", b"LostDataSeqs|12!")
    (tmp_path / "gap.nd2").write_bytes(content)
    with pytest.raises(InputError, match="frame 12 is missing"):
        io.read(tmp_path / "gap.nd2").data.compute()


def test_scenes_that_differ_are_chosen_by_index_or_name(formats):
    path = formats / "testdata_2channel_xz.lif"
    assert (io.read(path).scenes, io.read(path).scene) == (("xzt", "xzy", "xz"), 0)
    assert io.read(path, scene="xzy").sizes == {"y": 23, "c": 2, "z": 128, "x": 128}
    np.testing.assert_array_equal(io.read(path, scene=2).data, liffile.imread(path, 2))
    with pytest.raises(InputError, match=r"0 \(xzt\), 1 \(xzy\), 2 \(xz\)"):
        io.read(path, scene=3)


def test_levels_have_their_own_voxel_size(formats):
    path = formats / f"{MITOTIC}.ome.zarr"
    for coarse in (io.read(path).coarser[0], io.read(path, level=1)):
        assert coarse.data.shape == (6, 131, 131)
        assert coarse.spacing == pytest.approx((3, 0.1704, 0.1704), rel=1e-3)
    with pytest.raises(InputError, match="0 to 1"):
        io.read(path, level=2)


def test_channel_names_and_companion_files(formats):
    assert io.read(formats / "cluster.nd2").channel_names == ("5-FAM/pH 9.0", "FM 4-64/2% CHAPS")
    assert io.read(formats / "kidney.xml").files == (formats / "kidney.xml", formats / "kidney.h5")
    assert set(io.read(formats / "kidney.h5").files) == {formats / "kidney.xml", formats / "kidney.h5"}

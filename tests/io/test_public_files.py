"""Files that real microscopes and other programs wrote."""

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


@pytest.fixture
def formats(public_data):
    return public_data / "formats"


@pytest.mark.parametrize("name", FILES)
def test_axes_voxel_size_and_pixels(formats, name):
    axes, shape, spacing, reference = FILES[name]
    image = io.read(formats / name)
    assert (image.axes, image.data.shape) == (tuple(axes.split()), shape)
    assert image.spacing == tuple(step and pytest.approx(step, rel=3e-3) for step in spacing)
    assert image.data.dtype.isnative
    np.testing.assert_array_equal(image.data, np.squeeze(reference(formats / name)))


@pytest.mark.parametrize("name", FILES)
def test_a_pickled_array_serves_threads_from_anywhere_and_holds_nothing_open(formats, name, monkeypatch, tmp_path):
    monkeypatch.chdir(formats)
    data = pickle.loads(pickle.dumps(io.read(name).data))
    monkeypatch.chdir(tmp_path)
    boxes = [np.s_[1:, ..., start : start + 9] for start in range(8)]
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda box: data[box].compute(scheduler="synchronous"), boxes))
    whole = data.compute()
    for box, part in zip(boxes, parts, strict=True):
        np.testing.assert_array_equal(part, whole[box])
    process = psutil.Process()
    held = process.open_files() + (process.memory_maps() if psutil.LINUX else [])
    assert not [entry.path for entry in held if entry.path.startswith(str(formats))]


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.9])
@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith((".zarr", ".xml"))] + ["kidney.h5"])
def test_a_truncated_file_is_refused_at_once(formats, name, share, tmp_path, caplog):
    shutil.copyfile(formats / "kidney.xml", tmp_path / "kidney.xml")
    content = (formats / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=f"{name} is truncated or damaged"):
        io.read(tmp_path / name)
    assert not caplog.records


@pytest.mark.parametrize("name", ["cluster.nd2", "SwimmingAlgae.ims", f"{MITOTIC}.tif"])
def test_a_file_cut_after_it_was_opened_is_refused(formats, name, tmp_path):
    image = io.read(shutil.copyfile(formats / name, tmp_path / name))
    os.truncate(tmp_path / name, 200_000)
    with pytest.raises(InputError, match="truncated"):
        image.data.compute()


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

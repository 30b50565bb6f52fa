"""Headers that are wrong, or that are valid and unusual."""

import os

import numpy as np
import pytest
import tifffile
import zarr
from instruments import Setup, write_bdv

import napari_maec as maec
from napari_maec import io
from napari_maec.io.formats.voxel_size import attenuation_doubts


def with_z(path, stated, positions=None, unit="µm"):
    metadata = {"axes": "ZYX", "PhysicalSizeX": 0.12, "PhysicalSizeY": 0.12} | (
        {"PhysicalSizeZ": stated} if stated else {}
    )
    if positions is not None:
        metadata["Plane"] = {"PositionZ": list(map(float, positions)), "PositionZUnit": [unit] * 10}
    tifffile.imwrite(path / "a.ome.tif", np.ones((10, 8, 9), np.uint8), metadata=metadata)
    image = io.read(path / "a.ome.tif")
    return image.spacing[0], [(finding.code, finding.level) for finding in image.findings]


@pytest.mark.parametrize("stated", [None, 0.0156, 0.45, 0.55, 1, 16])
@pytest.mark.parametrize(("step", "unit"), [(0.5, "µm"), (-500, "nm")])
def test_the_planes_positions_beat_the_header(tmp_path, stated, step, unit):
    assert with_z(tmp_path, stated, 70 + step * np.arange(10), unit) == (0.5, [("voxel-size", "note")])


def test_positions_that_agree_or_tell_nothing_change_nothing(tmp_path):
    planes = np.arange(10)
    for positions, unit in [
        ((planes * 0.503).round(1), "µm"),
        (planes * 0, "µm"),
        (planes * 3, "reference frame"),
        (planes * 5e-7, "µm"),
    ]:
        assert with_z(tmp_path, 0.5, positions, unit) == (0.5, [])


def test_uneven_planes_and_implausible_steps_are_said(tmp_path):
    for stated, positions in [(0.5, [0, 1, 2, 3, 4, 15, 16, 17, 18, 19]), (0.0156, None), (16, None)]:
        assert with_z(tmp_path, stated, positions) == (stated, [("voxel-size", "doubt")])
    assert [len(list(attenuation_doubts(np.full((3, 4, 5), value)))) for value in (0, 0.1, 3)] == [0, 0, 1]


@pytest.mark.parametrize("axes", ["TYX", "CYX"])
def test_planes_stored_as_time_points_or_channels_are_said_and_can_be_renamed(tmp_path, noise, axes):
    metadata = {"axes": axes, "spacing": 2.5, "unit": "um"}
    tifffile.imwrite(path := tmp_path / "a.tif", noise(20, 8, 9), imagej=True, resolution=(2, 2), metadata=metadata)
    assert "--file-axes" in io.read(path).warnings[0]
    image = io.read(path, axes="zyx")
    assert (image.spacing, image.warnings) == ((2.5, 0.5, 0.5), ())


def test_a_negative_scale_is_a_mirror_wherever_view_1_lies(tmp_path, noise):
    for unit in ({"unit": "micrometer"}, {}):
        for name, scale, corner in [("a", 2, 0), ("b", -2, 16)]:
            steps = [{"type": "scale", "scale": [2, scale]}, {"type": "translation", "translation": [0, corner]}]
            axes = [{"name": axis, "type": "space", **unit} for axis in "yx"]
            ome = {"multiscales": [{"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}]}
            zarr.create_group(tmp_path / name, attributes={"ome": ome}, overwrite=True).create_array(
                "0", data=noise(8, 9)
            )
        first, second = io.read(tmp_path / "a"), io.read(tmp_path / "b")
        assert io.placement_settings(first, second) == io.placement_settings(second, first) == {"flip": (1,)}


@pytest.fixture
def project(tmp_path, noise):
    """Three time points, and a way to reword the XML."""

    def reworded(old, new, store="hdf5"):
        path = write_bdv(tmp_path, [Setup(list(reworded.stacks))], store)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        return path

    reworded.stacks = noise(3, 4, 8, 10)
    return reworded


RANGE = "<Timepoints type='range'><first>0</first><last>2</last>"


@pytest.mark.parametrize(
    ("times", "kept"),
    [
        ("'list'><Timepoint><id>2</id></Timepoint><Timepoint><id>0</id></Timepoint>", [0, 2]),
        ("'pattern'><integerpattern>0 - 2</integerpattern>", [0, 1, 2]),
        ("'pattern'><integerpattern> 0 -2 : 2</integerpattern>", [0, 2]),
        ("'pattern'><integerpattern>1 , 2</integerpattern>", [1, 2]),
    ],
)
def test_a_projects_time_points(project, times, kept):
    np.testing.assert_array_equal(io.read(project(RANGE, f"<Timepoints type={times}")).data, project.stacks[kept])


@pytest.mark.parametrize(
    "times", ["<first>0</first><last>2000000000</last>", f"<integerpattern>0-{10**30}</integerpattern>"]
)
def test_an_endless_time_range_is_refused_at_once(project, times):
    with pytest.raises(maec.InputError, match="claims the time points"):
        io.read(project(RANGE, f"<Timepoints>{times}"))


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("my set.n5", "my%20set.n5"),
        ("my set.n5", "file:/E:/data/my%20set.n5/"),
        ("my set.n5", None),
        ("5%25.n5", "5%25.n5"),
    ],
)
def test_a_projects_paths_may_be_uris(tmp_path, project, name, written):
    (folder := tmp_path if written else tmp_path / "far away").mkdir(exist_ok=True)
    path = project(">set.n5<", f">{written or (folder / name).as_uri()}<", "n5")
    (tmp_path / "set.n5").rename(folder / name)
    np.testing.assert_array_equal(io.read(path).data, project.stacks)


@pytest.mark.parametrize("active", ["true", "false"])
def test_a_flat_field_wrapper_is_read_through(project, active):
    loader = "<ImageLoader format='bdv.hdf5'><hdf5>set.hdf5</hdf5></ImageLoader>"
    wrapper = (
        f"<ImageLoader format='spimreconstruction.wrapped.flatfield.multiresolution' Active='{active}'>"
        f"<WrappedImgLoader>{loader}</WrappedImgLoader><FlatFields><FlatField/></FlatFields></ImageLoader>"
    )
    image = io.read(project(loader, wrapper))
    np.testing.assert_array_equal(image.data, project.stacks)
    assert ["not applied" in text for text in image.warnings] == [True] * (active == "true")


@pytest.mark.parametrize(("store", "file"), [("hdf5", "set.hdf5"), ("n5", "set.n5/setup0/attributes.json")])
def test_the_damaged_file_of_a_project_is_named(tmp_path, project, store, file):
    path = project("", "", store)
    os.truncate(tmp_path / file, (tmp_path / file).stat().st_size // 2)
    with pytest.raises(maec.InputError, match=f"{(tmp_path / file).name} is truncated"):
        io.read(path)

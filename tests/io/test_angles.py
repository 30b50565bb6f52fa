"""Every angle of a turned specimen is kept, with the ways of its light. The truth is how the stacks were made."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
import zarr
from instruments import OME, Setup, tiles_of, turned_stack, write_bdv, write_czi, write_luxendo, write_mesospim
from scipy import ndimage
from scipy.spatial.transform import Rotation

import napari_maec as maec
from napari_maec import io
from napari_maec.io.formats.names import angles_in, named
from napari_maec.io.write_bdv import write_project


def stated(experiment, name):
    return [getattr(view, name) for view in experiment.described]


def assert_turned(experiment, stacks, angles, illumination="+x", detection="-z"):
    np.testing.assert_array_equal([view.data.compute() for view in experiment.described], stacks)
    assert experiment.settings.stage_angles == (angles if angles == "auto" else pytest.approx(angles))
    assert stated(experiment, "angle") == ([None] * len(stacks) if angles == "auto" else pytest.approx(angles))
    assert stated(experiment, "illumination") == list(np.resize(illumination, len(stacks)))
    assert stated(experiment, "detection") == list(np.resize(detection, len(stacks)))
    assert list(experiment.settings.illumination) == stated(experiment, "illumination")


def turn(degrees):
    """The 3 × 4 that BigStitcher would store for a stack of 32³."""
    rotation = Rotation.from_euler("y", degrees, degrees=True).as_matrix()
    return np.c_[rotation, 15.5 - rotation @ np.full(3, 15.5)]


def loose(folder, names, stacks):
    for name, stack in zip(names, stacks, strict=True):
        tifffile.imwrite(folder / name, stack)
    return [folder / name for name in names]


@pytest.mark.parametrize("angles", [(0, 180), (0, 90), (0, 10), (0, 120, 240), (0, 90, 180, 270)])
@pytest.mark.parametrize("label", ["angle", "tile", "channel"])
def test_a_projects_transforms_tell_the_angles_whatever_the_labels_say(tmp_path, angles, label):
    stacks = [turned_stack(angle) for angle in angles]
    setups = [Setup([stacks[n]], place=turn(angle), **{label: n}) for n, angle in enumerate(angles)]
    experiment = io.open_experiment(write_bdv(tmp_path, setups, voxel=(2, 2, 2)))
    assert_turned(experiment, stacks, angles)
    np.testing.assert_allclose(experiment.described[1].matrix[2::-1, [2, 1, 0, 3]], 2 * turn(angles[1]), atol=1e-9)
    assert (experiment.warnings, stated(experiment, "spacing")[-1]) == ((), (2, 2, 2))


@pytest.mark.parametrize(
    ("names", "angles"), [("0 90", (0, 90)), ("0 180", (0, 180)), ("0 1 2", "auto"), ("a b", "auto")]
)
def test_angles_that_a_project_only_names_are_not_taken_for_cameras_or_tiles(tmp_path, names, angles):
    stacks = [turned_stack(angle) for angle in ((0, 90, 200) if angles == "auto" else angles)][: len(names.split())]
    setups = [Setup([stack], angle=n, tile=n, place=(0, 0, 200 * n)) for n, stack in enumerate(stacks)]
    experiment = io.open_experiment(write_bdv(tmp_path, setups, angles=names.split()))
    assert_turned(experiment, stacks, angles)
    assert stated(experiment, "matrix") == [None] * len(stacks)


@pytest.mark.parametrize("names", [(), ("0", "90", "180")])
def test_tiles_that_are_labelled_as_angles_are_assembled(tmp_path, names):
    views = np.array(maec.simulate((8, 64, 100), axis=2, specimen="tissue").views).astype(np.uint16)
    setups = [
        Setup([pixels], side, tile // 3, angle=tile % 3, place=corner)
        for side, view in enumerate(views)
        for tile, (corner, pixels) in enumerate(tiles_of(view, (2, 3), 10))
    ]
    experiment = io.open_experiment(write_bdv(tmp_path, setups, angles=names))
    np.testing.assert_allclose([view.data.compute() for view in experiment.views], views, atol=1e-3)
    assert "taken as tiles" in experiment.description


def test_each_angle_is_assembled_from_its_own_tiles(tmp_path):
    stacks, setups = [turned_stack(angle) for angle in (0, 90)], []
    for n, stack in enumerate(stacks):
        for tile, (corner, pixels) in enumerate(tiles_of(stack, (2, 1), 8)):
            place = turn(90 * n) @ np.r_[np.c_[np.eye(3), corner[::-1]], [[0, 0, 0, 1]]]
            setups.append(Setup([pixels], tile=2 * n + tile, angle=n, place=place))
    assert_turned(io.open_experiment(write_bdv(tmp_path, setups, voxel=(1, 1, 1))), stacks, (0, 90))


@pytest.mark.parametrize("angles", [(0, 180), (0, 90), (0, 60, 120), (0, 120, 240)])
@pytest.mark.parametrize(("sheet", "camera"), [("+x", "-z"), ("-x", "+z"), ("-y", "-z"), ("+y", "+z")])
def test_the_pixels_tell_the_ways_of_the_light(tmp_path, angles, sheet, camera):
    about, seed = "x" if "y" in sheet else "y", sum(angles) + ord(sheet[0])
    stacks = [turned_stack(angle, sheet, camera, about, seed) for angle in angles]
    loose(tmp_path, [f"fish_{angle}deg.tif" for angle in angles], stacks)
    assert_turned(io.open_experiment(tmp_path), stacks, angles, sheet, camera)


@pytest.mark.parametrize("part", [np.s_[:19], np.s_[:, :, :19], np.s_[6:-6, 8:-8, 6:-6]], ids=["near", "lit", "inner"])
def test_the_blurred_rim_of_a_cut_specimen_is_no_fading(tmp_path, part):
    stacks = [ndimage.gaussian_filter(turned_stack(angle, depth=1), 2)[part] for angle in (0, 90, 180, 270)]
    loose(tmp_path, [f"angle{90 * n}.tif" for n in range(4)], stacks)
    assert_turned(io.open_experiment(tmp_path), stacks, (0, 90, 180, 270))


def test_a_label_that_grows_along_the_axis_of_rotation_is_no_sheet(tmp_path):
    bands = (np.exp(np.linspace(0, 2.5, 32)) * (1.5 + np.sin(np.arange(32) ** 1.2)))[:, None]
    stacks = [(bands * (turned_stack(angle) - 100.0)).astype(np.uint16) for angle in (0, 120, 240)]
    loose(tmp_path, [f"angle{120 * n}.tif" for n in range(3)], stacks)
    assert_turned(io.open_experiment(tmp_path), stacks, (0, 120, 240))


def test_ways_that_do_not_show_are_assumed_and_said(tmp_path):
    stacks = [turned_stack(angle, "-x", "+z", depth=0) for angle in (0, 120, 240)]
    experiment = io.open_experiment(loose(tmp_path, [f"Angle{n}_left.tif" for n in range(3)], stacks))
    assert_turned(experiment, stacks, "auto")
    assert [each.code for each in experiment.findings if "assumed" in each.message] == ["illumination", "detection"]


def test_stacks_that_both_sheets_lit_at_once_are_not_given_one(tmp_path):
    stacks = [turned_stack(angle, "+x -x") for angle in (0, 90, 180, 270)]
    experiment = io.open_experiment(loose(tmp_path, [f"rot{90 * n}.tif" for n in range(4)], stacks))
    assert_turned(experiment, stacks, (0, 90, 180, 270), "+z")
    assert "both sheets were on" in experiment.warnings[0]
    assert "voxels count as cubes" in experiment.warnings[1]


def test_mesospim_with_two_sheets_whose_left_is_not_the_images(tmp_path):
    stacks = [turned_stack(angle, way) for angle in (0, 90) for way in ("-x", "+x")]
    for n, stack in enumerate(stacks):
        write_mesospim(tmp_path / f"{n}.raw", stack, ("Left", "Right")[n % 2], x=n // 2, rot=90.0 * (n // 2))
    assert_turned(io.open_experiment(tmp_path), stacks, (0, 0, 90, 90), ["-x", "+x"])
    assert io.open_experiment(tmp_path, select={"view": 1}).settings.axis == 2


def test_a_muvi_has_two_cameras_at_each_angle_and_states_its_optics(tmp_path):
    for number, angle in enumerate((30, 120)):
        for camera, way in {"left": "-z", "right": "+z"}.items():
            write_luxendo(tmp_path, turned_stack(angle, "+x", way), camera, number=number, sheet=1, degrees=angle)
    experiment = io.open_experiment(tmp_path)
    assert stated(experiment, "angle") == [30, 30, 120, 120]
    assert (stated(experiment, "illumination"), stated(experiment, "detection")) == (["+x", "-x"] * 2, ["-z", "+z"] * 2)
    assert [np.linalg.det(matrix) > 0 for matrix in stated(experiment, "matrix")] == [True, False] * 2
    assert stated(experiment, "psf") == [maec.Optics(0.8, 0.52)] * 4


def test_files_keep_the_order_in_which_they_are_given(tmp_path):
    given = [(0, "left", "+x"), (90, "left", "+x"), (0, "right", "-x"), (90, "right", "-x")]
    stacks = [turned_stack(angle, way) for angle, _, way in given]
    files = loose(tmp_path, [f"{side}_angle{angle}.tif" for angle, side, _ in given], stacks)
    assert_turned(io.open_experiment(files), stacks, (0, 90, 0, 90), ["+x", "+x", "-x", "-x"])


def test_names_count_angles_times_and_channels(tmp_path):
    stacks = np.array([[[turned_stack(angle) + 2 * t + c for c in (0, 1)] for t in (0, 1)] for angle in (0, 135)])
    names = [f"spim_TL{t + 9}_Ch{c}_Angle{135 * n}.tif" for n, t, c in np.ndindex(2, 2, 2)]
    loose(tmp_path, [*names, "overview.tif"], [*stacks.reshape(8, 32, 32, 32), stacks[0, 0, 0]])
    experiment = io.open_experiment(tmp_path)
    assert_turned(experiment, stacks, (0, 135))
    assert experiment.settings.series_axes == (0, 1)
    loose(tmp_path, ["other_angle0.tif"], stacks[0, 0, :1])
    assert "other_angle0.tif" in io.open_experiment(tmp_path).warnings[0]
    loose(tmp_path, ["other_angle9.tif"], stacks[0, 0, :1])
    with pytest.raises(maec.InputError, match="several recordings"):
        io.open_experiment(tmp_path)


@pytest.mark.parametrize(
    ("names", "angles"),
    [
        ("view_000.tif view_052.tif", (0, 52)),
        ("a_angle_-45.ome.tif a_angle_22.5.ome.zarr", (-45, 22.5)),
        ("a-angle-90 a-angle-270", (90, 270)),
        ("fish2_0° fish2_180°", (0, 180)),
        ("fishRot0 fishRot90", (0, 90)),
        ("TL01_Angle0.ome.tiff TL01_Angle1.ome.tiff", "auto"),
        ("view0 view1 view2", "auto"),
        ("view1.tif view2.tif", None),
        ("carrot10 carrot20", None),
        ("triangle0 triangle90", None),
        ("37deg_left 37deg_right", None),
        ("angle0 other", None),
    ],
)
def test_angles_in_names(names, angles):
    assert angles_in(names.split()) == angles


def test_what_else_a_name_says():
    assert named("Fish 2_TP03_Channel1_Ill1_tile4_Angle45.tif") == ("45", "1", "3", "1", "4", "fish_2")


def czi_xml(views):
    """Each view is its angle, and the stage's x and y."""
    listed = "".join(
        f'<View V="{n}"><Offset>{angle}</Offset><PositionX>{x}</PositionX><PositionY>{y}</PositionY></View>'
        for n, (angle, x, y) in enumerate(views)
    )
    lenses = "".join(f"<Objective><LensNA>{aperture}</LensNA></Objective>" for aperture in (0.2, 1.0))
    steps = "".join(f'<Distance Id="{axis}"><Value>2e-6</Value></Distance>' for axis in "XYZ")
    return (
        "<Information><Image><Dimensions><Channels><Channel><EmissionWavelength>525</EmissionWavelength></Channel>"
        f"</Channels><V><AxisOfRotation>0 1 0</AxisOfRotation><Views>{listed}</Views></V></Dimensions></Image>"
        f"<Instrument><Objectives>{lenses}</Objectives></Instrument></Information><Scaling><Items>{steps}</Items>"
        '</Scaling><CustomAttributes><LsmTag Name="LightSheetThickness">4.5</LsmTag></CustomAttributes>'
    )


@pytest.mark.parametrize("sense", [1, -1])
def test_a_czis_views_are_angles_and_tiles_in_either_sense_of_the_stage(tmp_path, sense):
    stacks = [turned_stack(angle, size=48) for angle in (0, 120)]
    tiles = [(120 * n, *tile) for n, stack in enumerate(stacks) for tile in tiles_of(stack, (1, 2), 12)]
    planes = [({"V": v, "Z": z}, plane) for v, (*_, pixels) in enumerate(tiles) for z, plane in enumerate(pixels)]
    xml = czi_xml([(angle, 900 + 5 * angle + sense * 2 * corner[2], 40) for angle, corner, _ in tiles])
    experiment = io.open_experiment(write_czi(tmp_path / "a.czi", planes, xml=xml))
    assert_turned(experiment, stacks, (0, 120))
    assert stated(experiment, "psf") == [maec.Optics(1.0, 0.525, 4.5)] * 2


def test_two_tiles_of_a_czi_are_no_opposed_cameras(tmp_path):
    tiles = list(tiles_of(turned_stack(0, size=48), (1, 2), 12))
    for name, xml in {"stated": czi_xml([(0, 2 * corner[2], 0) for corner, _ in tiles]), "bare": ""}.items():
        planes = [({"V": v, "Z": z, "X": at[2]}, pixels[z]) for v, (at, pixels) in enumerate(tiles) for z in range(48)]
        with pytest.raises(maec.InputError) as refusal:
            io.open_experiment(write_czi(tmp_path / f"{name}.czi", planes, xml=xml))
        assert refusal.value.code == "no-sides"


@pytest.mark.parametrize("along", ["z", "y"])
def test_mesospim_tiles_are_assembled_and_are_no_time_points(tmp_path, along):
    views = np.array(maec.simulate((20, 60, 48), axis=2, specimen="tissue").views).astype(np.uint16)
    for side, tile in np.ndindex(2, 2):
        part = views[side, 6 * tile :][:14] if along == "z" else views[side, :, 24 * tile :][:, :36]
        place = {"z_start": -30 * tile} if along == "z" else {"x": -24 * 3.26 * tile}  # its camera is turned
        write_mesospim(tmp_path / f"{side}{tile}.raw", part, ("Left", "Right")[side], **place)
    np.testing.assert_array_equal([view.data.compute() for view in io.open_experiment(tmp_path).views], views)


@pytest.mark.parametrize(("thetas", "angles"), [((10, 130, 250), (10, 130, 250)), ((0, 0, 0), "auto")])
def test_openspim_names_an_index_and_annotates_the_angle(tmp_path, thetas, angles):
    stacks, names = [turned_stack(angle) for angle in (10, 130, 250)], [f"TL01_Angle{n}.ome.tiff" for n in range(3)]
    images = "".join(
        f'<Image ID="Image:{n}"><Pixels ID="Pixels:{n}" DimensionOrder="XYCZT" Type="uint16" SizeT="1" SizeC="1" '
        f'SizeZ="32" SizeY="32" SizeX="32"><TiffData PlaneCount="32"><UUID FileName="{name}">urn:uuid:{n}</UUID>'
        f'</TiffData><Plane TheZ="0" TheC="0" TheT="0"><AnnotationRef ID="{n}/0/0: Theta"/></Plane></Pixels></Image>'
        for n, name in enumerate(names)
    )
    values = "".join(
        f'<DoubleAnnotation ID="{n}/0/0: Theta"><Value>{theta}</Value></DoubleAnnotation>'
        for n, theta in enumerate(thetas)
    )
    annotations = f"<StructuredAnnotations>{values}</StructuredAnnotations>"
    for n, name in enumerate(names):
        xml = f'<OME xmlns="{OME}" UUID="urn:uuid:{n}">{images}{annotations}</OME>'
        tifffile.imwrite(tmp_path / name, stacks[n], description=f'<?xml version="1.0"?>{xml}', metadata=None)
    for given in (tmp_path, tmp_path / names[1], [tmp_path / name for name in names]):
        assert_turned(io.open_experiment(given), stacks, angles)


@pytest.mark.parametrize("version", [1, 2])
def test_a_dispims_sides_alternate_as_channels(tmp_path, monkeypatch, version):
    sides = [turned_stack(0), turned_stack(90, "-x")]
    channels = np.stack([side + colour for colour in (0, 1) for side in sides], axis=1)
    metadata = {"axes": "ZCYX", "PhysicalSizeX": 0.1625, "PhysicalSizeY": 0.1625, "PhysicalSizeZ": 1.0}
    tifffile.imwrite(tmp_path / "a.ome.tif", channels, metadata=metadata)
    entries = {"MVRotations": "0_90_0_90", "MVRotationAxis": "0_1_0", "FirstSide": "B", "z-step_um": "0,5"}
    summary = entries if version == 1 else {"UserData": {key: {"scalar": value} for key, value in entries.items()}}
    monkeypatch.setattr(tifffile.TiffFile, "micromanager_metadata", {"Summary": summary})
    experiment = io.open_experiment(tmp_path / "a.ome.tif")
    assert_turned(experiment, [[side, side + 1] for side in sides], (0, 90), ["+x", "-x"])
    assert (experiment.settings.spacing, experiment.views[0].name) == ((0.5, 0.1625, 0.1625), "a.ome.tif, view B")


def test_an_ome_zarrs_axis_of_angles(tmp_path):
    stacks = np.array([turned_stack(angle) for angle in (20, 80, 140)])
    axes = [{"name": "angle", "unit": "degree"}, *({"name": name, "type": "space"} for name in "zyx")]
    steps = [{"type": "scale", "scale": [60, 1, 1, 1]}, {"type": "translation", "translation": [20, 0, 0, 0]}]
    ome = {"multiscales": [{"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}]}
    zarr.create_group(tmp_path / "a.zarr", attributes={"ome": ome}).create_array("0", data=stacks)
    assert_turned(io.open_experiment(tmp_path / "a.zarr"), stacks, (20, 80, 140))


@pytest.mark.parametrize("own_pixels", [True, False])
def test_the_saved_project_places_each_stack_on_the_results_grid(tmp_path, monkeypatch, own_pixels):
    monkeypatch.setattr("napari_maec.io.write_bdv._MOST_VOXELS", 16**3)
    stacks, found = [turned_stack(angle) for angle in (0, 90)], [np.eye(4), np.eye(4)]
    found[1][2::-1, [2, 1, 0, 3]] = turn(87)
    setups = [Setup([stacks[n]], angle=n, place=turn(90 * n)) for n in (0, 1)]
    (tmp_path / "a & b").mkdir()
    experiment = io.open_experiment(write_bdv(tmp_path / "a & b", setups, voxel=(1, 1, 1)))
    views = [replace(view, name="<fish> & \0") for view in experiment.described]
    write_project(tmp_path, views, found, "µm", experiment.views if own_pixels else ())
    again = io.open_experiment(tmp_path / "views.xml").described
    step = 1 if own_pixels else 2
    bins = np.diag([step, step, step, 1.0]) + np.outer([1, 1, 1, 0], [0, 0, 0, (step - 1) / 2])
    np.testing.assert_allclose([view.matrix for view in again], found @ bins, atol=1e-9)
    binned = stacks[1].reshape([32 // step, step] * 3).mean(axis=(1, 3, 5))
    np.testing.assert_allclose(again[1].data, binned, atol=0.5)
    assert (tmp_path / "views.n5").exists() != own_pixels

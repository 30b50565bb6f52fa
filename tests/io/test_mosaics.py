import pickle

import numpy as np
import pytest
from instruments import Setup, tiles_of, write_bdv, write_czi, write_luxendo, write_ultramicroscope
from scipy import ndimage

import napari_maec as maec
from napari_maec import io


@pytest.fixture(scope="module")
def views():
    return np.array(maec.simulate((6, 64, 76), axis=2, specimen="tissue").views).astype(np.uint16) + 100


def setups_of(views, counts=(2, 2), overlap=12):
    return [
        Setup([pixels], side, tile, place=corner)
        for side, view in enumerate(views)
        for tile, (corner, pixels) in enumerate(tiles_of(view, counts, overlap))
    ]


def first_side(folder, *tiles):
    """The mosaic of these pairs of a place and a stack."""
    setups = [Setup([pixels], side, n, place=place) for side in (0, 1) for n, (place, pixels) in enumerate(tiles)]
    return io.open_experiment(write_bdv(folder, setups, voxel=(1, 1, 1)), check=False).views[0].data


def test_tiles_cut_from_one_image_give_it_back_with_nan_where_one_lacks(tmp_path, views):
    experiment = io.open_experiment(path := write_bdv(tmp_path, setups_of(views)[:-1]))
    expected = views.astype(np.float32)
    expected[1, :, 38:, 44:] = np.nan
    np.testing.assert_array_equal([view.data.compute() for view in experiment.views], expected, strict=True)
    np.testing.assert_array_equal(experiment.views[1].coarser[0].data, expected[1, :, ::2, ::2])
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(experiment.views[0].data))[2, 30:, 5:50], views[0, 2, 30:, 5:50]
    )
    assert (experiment.settings.axis, experiment.settings.transform, experiment.warnings) == (2, None, ())
    assert "4 tiles are assembled into 6 × 64 × 76" in experiment.description
    assert "one tile of a mosaic" in io.open_experiment(path, select={"scene": 1}).warnings[0]


def test_overlaps_keep_their_photon_noise_and_hide_a_step_in_brightness(tmp_path):
    draw = np.random.default_rng(0).poisson
    tiles = [((0, 0, x), draw(mean, (40, 50, 60)).astype(np.uint16)) for x, mean in ((0, 400), (30, 480))]
    mosaic = first_side(tmp_path, *tiles).compute()
    mean, variance = mosaic.mean(axis=(0, 1)), mosaic.var(axis=(0, 1))
    assert np.abs(np.diff(mean)).max() < 80 / 30 + 3
    assert np.mean(variance[30:60] / mean[30:60]) == pytest.approx(1, abs=0.04)  # an average of the two gives 0.67


@pytest.mark.parametrize(
    "linear",
    [np.eye(3), np.diag([-1, 1, 1]), [[0.995, -0.1, 0], [0.1, 0.995, 0], [0, 0, 1]]],
    ids=["moved", "mirrored", "turned"],
)
def test_a_tile_off_the_grid_is_interpolated_and_a_box_does_not_depend_on_its_neighbours(tmp_path, linear):
    def specimen(x, y, z):
        return 9000 + 3000 * np.sin(x / 3) * np.cos(y / 4) + 100 * z

    place = np.c_[linear, [60.4 if linear[0][0] < 0 else 21.4, 2.3, 0]]
    voxels = np.mgrid[:4, :36, :40][::-1]
    points = np.tensordot(place, [*voxels, np.ones(voxels[0].shape)], 1)
    tiles = [((0, 0, 0), specimen(*voxels)), (place, specimen(*points))]
    mosaic = first_side(tmp_path, *((at, np.rint(pixels).astype(np.uint16)) for at, pixels in tiles))
    whole = mosaic.compute()
    inside = ndimage.binary_erosion(np.isfinite(whole), np.ones((1, 7, 7)))
    assert inside[:, :, 45:].sum() > 800
    assert np.abs(whole - specimen(*np.indices(whole.shape)[::-1]))[inside].max() < 60
    np.testing.assert_allclose(mosaic[1:3, 11:30, 29:44], whole[1:3, 11:30, 29:44], rtol=1e-5)


def test_saturated_voxels_stay_at_the_ceiling(tmp_path):
    dim, bright = np.full((2, 2, 20, 30), 100, np.uint16)
    bright[:, 8:12, 4:20] = 65535
    mosaic = first_side(tmp_path, ((0, 0, 0), dim), ((0, 0, 20.3), bright)).compute()
    assert mosaic.max() == 65535
    assert (mosaic[:, 8:12, 26:40] == 65535).all()


@pytest.fixture(scope="module")
def texture():
    return 400 * np.exp(
        4 * ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((4, 100, 124)), (0.5, 2, 2))
    )


def stitched(folder, texture, slip=lambda tile, place: 0, light=lambda tile: 1, other=None):
    """Three by three tiles, whose stored places slip. Returns the findings, and the error against the truth."""
    rng, setups = np.random.default_rng(1), []
    for tile, (y, x) in enumerate((y, x) for y in (0, 28, 56) for x in (0, 36, 72)):
        photons = (texture[:, ::-1, ::-1] if tile == other else texture)[:, y : y + 44, x : x + 52] * light(tile)
        place = np.array([0.0, y, x])
        for side in (0, 1):
            counts = (rng.poisson(photons) + 100).astype(np.uint16)
            setups.append(Setup([counts], side, tile, place=place + slip(tile, place)))
    experiment = io.open_experiment(write_bdv(folder, setups, voxel=(1, 1, 1)))
    found = np.asarray(experiment.views[0].data) - 100
    error = np.linalg.norm(found - texture) / np.linalg.norm(texture) if found.shape == texture.shape else np.inf
    return [(each.code, each.message) for each in experiment.findings if each.code != "sides"], error


@pytest.mark.parametrize("by", [(0, 0, 0), (0, 1, 0), (0, 6, 0), (1, -3.4, 2.5), (0, 0, -13)])
def test_a_misplaced_tile_is_put_back(tmp_path, texture, by):
    findings, error = stitched(tmp_path, texture, slip=lambda tile, _: np.multiply(by, tile == 3))
    assert error < 0.06  # photon noise gives 0.045
    assert [(code, "tile 3 moved" in text) for code, text in findings] == [("tiles", True)] * any(by)


@pytest.mark.parametrize(("axis", "overlap"), [(0, 1), (0, 2), (0, 4), (2, 0), (2, 2), (2, 5)])
def test_tiles_with_a_thin_overlap_stay_where_they_belong(tmp_path, axis, overlap):
    whole = maec.simulate((20, 60, 48), axis=2, specimen="tissue").views[0].astype(np.uint16)
    cut = whole.shape[axis] // 2
    parts = [whole.take(range(cut + overlap), axis), whole.take(range(cut, whole.shape[axis]), axis)]
    setups = [Setup([parts[n]], side, n, place=n * cut * np.eye(3)[axis]) for side, n in np.ndindex(2, 2)]
    np.testing.assert_array_equal(io.open_experiment(write_bdv(tmp_path, setups)).views[0].data, whole)


@pytest.mark.parametrize("scale", [0.8, 1.1, 1.44])
def test_steps_in_another_unit_are_measured(tmp_path, texture, scale):
    assert stitched(tmp_path, texture, slip=lambda _, place: (scale - 1) * place)[1] < 0.06


@pytest.mark.parametrize(("which", "factor"), [(4, 0.98), (4, 0.9), (4, 0.6), (0, 0.6), (5, 2)])
def test_a_tile_of_another_brightness_is_levelled_above_the_offset(tmp_path, texture, which, factor):
    findings, error = stitched(tmp_path, texture, light=lambda tile: factor if tile == which else 1)
    assert error < 0.055
    assert [f"tile {which} had" in text for _, text in findings] == [True] * (factor != 0.98)


def test_shading_within_the_tiles_is_told_and_adds_up_to_no_slope(tmp_path, texture):
    shading = np.exp(-0.4 * np.linspace(-0.5, 0.5, 52))
    findings, error = stitched(tmp_path, texture, light=lambda _: shading)
    assert ([code for code, _ in findings], error < 0.12) == (["uneven-light"], True)


def test_a_tile_that_no_overlap_confirms_is_named(tmp_path, texture):
    ((code, text),) = stitched(tmp_path, texture, other=1)[0]
    assert (code, "place of tile 1:" in text) == ("misaligned", True)


def test_doubtful_mosaics_are_said(tmp_path, views):
    def warnings(name, setups, **select):
        (tmp_path / name).mkdir(exist_ok=True)
        path = tmp_path / name / "set.xml"
        return " ".join(
            io.open_experiment(path if path.exists() else write_bdv(path.parent, setups), select=select).warnings
        )

    setups = setups_of(views, overlap=20)
    assert warnings("right", setups) == ""
    assert "Only 25% of the mosaic" in warnings("halves", setups[0:4:2] + setups[5::2])
    apart = setups + [each._replace(tile=each.tile + 4, place=np.add(each.place, 500)) for each in setups]
    assert "2 groups that do not touch" in warnings("two", apart)
    assert warnings("two", apart, specimen=1) == ""


@pytest.mark.parametrize("instrument", ["luxendo", "ultramicroscope", "zeiss"])
def test_an_instruments_own_tile_positions(tmp_path, views, instrument):
    tiles = [list(tiles_of(view, (1, 2), 12)) for view in views]
    if instrument == "luxendo":
        for side, tile in np.ndindex(2, 2):
            corner, pixels = tiles[side][tile]
            write_luxendo(tmp_path, pixels, channel=side, number=tile, sheet=(1, -1)[side], at=(0, 0, corner[2] / 2))
    elif instrument == "ultramicroscope":
        lines = " ".join(f"a[00 x {n:02d}]_C00.ome.tif;;({n * 32 * 1.63 - 70}, 15.5, 0)" for n in (0, 1))
        stacks = np.array([[side[tile][1] for side in tiles] for tile in (0, 1)])
        write_ultramicroscope(tmp_path, stacks, extra=f'<TileConfiguration TileConfiguration="3 {lines}"/>')
    else:
        planes = [({"Z": z, "I": i, "M": m, "X": 32 * m}, tiles[i][m][1][z]) for i, m, z in np.ndindex(2, 2, 6)]
        write_czi(tmp_path / "a.czi", planes)
    np.testing.assert_array_equal([view.data.compute() for view in io.open_experiment(tmp_path).views], views)

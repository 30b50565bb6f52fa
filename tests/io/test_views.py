import dask.array as da
import numpy as np
import pytest

from napari_maec import io
from napari_maec.errors import InputError


def image_of(**sizes):
    pixels = np.arange(np.prod(list(sizes.values()))).reshape(list(sizes.values()))
    spacing = tuple(step for axis in sizes if (step := {"z": 3.0, "y": 2.0, "x": 1.0}.get(axis)))
    return io.Image(da.from_array(pixels), tuple(sizes), spacing, "a.tif", tuple("abcd"[: sizes.get("c", 0)]))


def test_the_only_axis_that_fits_is_taken():
    image = image_of(t=2, c=3, illumination=2, y=4, x=5)
    for side, view in enumerate(io.split_views(image)):
        assert view.axes == ("t", "c", "y", "x")
        np.testing.assert_array_equal(view.data, np.asarray(image.data)[:, :, side])


def test_a_named_axis_with_indices():
    image = image_of(z=2, c=3, y=4, x=5)
    views = io.split_views(image, "Channel", [2, 0])
    assert [view.channel_names for view in views] == [("c",), ("a",)]
    np.testing.assert_array_equal(views[0].data, np.asarray(image.data)[:, 2])


def test_a_plain_4d_stack_splits_into_plain_3d_ones():
    views = io.split_views(image_of(axis0=2, axis1=3, y=4, x=5), "axis0")
    assert (views[1].axes, views[1].spacing) == (("z", "y", "x"), (None, 2.0, 1.0))


@pytest.mark.parametrize(
    ("sizes", "choice", "message"),
    [
        ({"c": 2, "view": 2}, {}, r"Name the axis .*: c \(2\), view \(2\)"),
        ({"t": 2}, {}, r"one file per view, or name one of its axes: t \(2\), y \(4\)"),
        ({"c": 3}, {}, "indices, from 0 to 2"),
        ({"c": 2}, {"axis": "view"}, r"no axis 'view'. Its axes are c \(2\)"),
        ({"c": 2}, {"indices": [0, 2]}, "no index 2"),
        ({"c": 2}, {"indices": [1, 1]}, "different indices"),
        ({"axis0": 2, "axis1": 3}, {}, "does not say what its axes are"),
    ],
)
def test_a_choice_that_is_unclear_is_refused(sizes, choice, message):
    with pytest.raises(InputError, match=message):
        io.split_views(image_of(**sizes, y=4, x=5), **choice)


def test_layout_drops_single_axes_with_their_spacing():
    image, spatial, looped = io.layout(image_of(scene=1, t=2, z=3, c=2, y=1, x=5))
    assert (spatial, looped, image.spacing, image.data.shape) == (("z", "x"), ("t", "c"), (3.0, 1.0), (2, 3, 2, 5))
    with pytest.raises(InputError, match=r"scene \(2\)\. Choose"):
        io.layout(image_of(scene=2, y=4, x=5))


def test_axes_can_be_renamed():
    image = image_of(t=3, y=4, x=5)
    assert image.with_axes("zyx").spacing == (None, 2.0, 1.0)
    assert image.with_axes("view, y, x").axes == ("view", "y", "x")
    with pytest.raises(InputError, match="3 different axis names"):
        image.with_axes("zzx")

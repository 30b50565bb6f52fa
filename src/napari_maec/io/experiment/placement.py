"""Where images lie against each other, and the settings that say so."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_maec.acquisition.directions import Direction
from napari_maec.io.formats.scene import affine
from napari_maec.io.image import Image

_DIGITS = 6  # a placement is seldom written with more


def placement_settings(first: Image, second: Image) -> dict[str, Any]:
    """The ``flip`` and the ``transform`` that bring ``second`` onto ``first``, as far as their files tell.

    Parameters
    ----------
    first, second
        Two views, or one view of each of two cameras.

    Returns
    -------
    dict
        Keywords for the solving functions. It is empty if the two lie alike. If only one file gives a placement,
        it holds no more than the mirror.
    """
    if (first.placement is None and second.placement is None) or first.spatial_axes != second.spatial_axes:
        return {}
    relative = np.linalg.solve(grid_matrix(first), grid_matrix(second))
    linear = np.abs(relative[:-1, :-1])
    flip = tuple(axis for axis, column in enumerate(linear.T) if column.argmax() == axis and relative[axis, axis] < 0)
    transform = (relative @ mirror_matrix(spatial_shape(second), flip)).round(_DIGITS) + 0.0
    settings: dict[str, Any] = {"flip": flip} if flip else {}
    low, high = bounding_box(relative, spatial_shape(second))
    # Views that would not meet have their positions in different spaces.
    meet = (high > 0).all() and (low < np.array(spatial_shape(first)) - 1).all()
    both = first.placement is not None and second.placement is not None
    if both and meet and not np.allclose(transform, np.eye(len(transform)), rtol=0, atol=10 * 10**-_DIGITS):
        settings["transform"] = tuple(map(tuple, transform.tolist()))
    return settings


def placement_notes(settings: dict[str, Any], views: Sequence[Image]) -> list[str]:
    axes = " and ".join(views[0].spatial_axes[axis] for axis in settings.get("flip", ()))
    done = [f"mirrored on {axes}"] * bool(axes) + ["placed as the file says"] * ("transform" in settings)
    return [f"{'View 2' if len(views) == 2 else 'The second camera'} is {' and '.join(done)}."] if done else []


def spatial_shape(image: Image) -> tuple[int, ...]:
    return tuple(image.sizes[axis] for axis in image.spatial_axes)


def grid_matrix(image: Image) -> np.ndarray:
    """The placement, or else the voxel size alone."""
    return affine([step or 1.0 for step in image.spacing]) if image.placement is None else image.placement


def is_mirrored(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.linalg.det(first) * np.linalg.det(second) < 0)


def turn_between(first: np.ndarray | None, second: np.ndarray | None) -> float:
    """By how many degrees the planes of two placed stacks are turned. A mirror is no turn, and nor is a shear."""
    if first is None or second is None or len(first) < 4:
        return 0.0
    normals = [np.linalg.inv(each[:3, :3])[0] for each in (first, second)]
    cosine = normals[0] @ normals[1] / np.prod(np.linalg.norm(normals, axis=1))
    return float(np.degrees(np.arccos(np.clip(abs(cosine) if is_mirrored(first, second) else cosine, -1, 1))))


def direction_in(vector: np.ndarray, image: Image) -> Direction:
    """The image's axis that is nearest to a vector in the specimen's space."""
    axes = grid_matrix(image)[:-1, :-1]
    cosines = vector @ (axes / np.linalg.norm(axes, axis=0))
    axis = int(np.abs(cosines).argmax())
    return Direction(axis, bool(cosines[axis] > 0))


def mirror_matrix(shape: Sequence[int], axes: Sequence[int]) -> np.ndarray:
    flipped = np.isin(range(len(shape)), axes)
    return affine(np.where(flipped, -1, 1), flipped * (np.array(shape) - 1))


def mirrored(image: Image, axis: int) -> Image:
    """Reversed along one of its spatial axes, and still in its place."""
    key = tuple(slice(None, None, -1 if name == image.spatial_axes[axis] else 1) for name in image.axes)
    return replace(
        image,
        data=image.data[key],
        placement=grid_matrix(image) @ mirror_matrix(spatial_shape(image), [axis]),
        coarser=tuple(mirrored(level, axis) for level in image.coarser),
    )


def bounding_box(matrix: np.ndarray, shape: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest corner around an array, out to the edges of its voxels, after ``matrix``."""
    corners = np.array([(*corner, 1) for corner in itertools.product(*((-0.5, n - 0.5) for n in shape))]) @ matrix.T
    return corners.min(axis=0)[:-1], corners.max(axis=0)[:-1]

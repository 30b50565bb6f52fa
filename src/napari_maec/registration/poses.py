"""Where views are said to lie: by their stored matrices, or by the stage's angles."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from ..acquisition.view import View
from ..errors import InputError
from ..settings import Settings
from ..settings.values import axis_number
from .frame import homogeneous


def rotation_axes(first: View, settings: Settings) -> list[np.ndarray]:
    """Those that the specimen may turn about, as unit vectors in z, y, x. The likeliest comes first."""
    ndim = len(first.shape)
    if ndim < 2:
        raise InputError("Views of one axis cannot be turned. Give images or stacks, or leave out the angles.")
    if ndim == 2:
        return [_axis_vector(0)]
    if settings.rotation_axis != "auto":
        return [_axis_vector(axis_number(settings.rotation_axis, ndim, "rotation_axis"))]
    taken = {"zyx".index(way[1]) for way in (first.illumination, first.detection or "-z") if isinstance(way, str)}
    return [_axis_vector(axis) for axis in sorted((1, 2, 0), key=taken.__contains__)]


def _axis_vector(axis: int) -> np.ndarray:
    """At 90° the later of the other two axes has become the earlier: about y, +x has become +z."""
    return np.eye(3)[axis] * (1 if axis == 1 else -1)


def rotation_back(axis: np.ndarray, degrees: float, ndim: int) -> np.ndarray:
    """The rotation that takes a specimen, turned by ``degrees`` about ``axis``, back to where it was."""
    return Rotation.from_rotvec(-degrees * axis, degrees=True).as_matrix()[-ndim:, -ndim:].round(12)


def rotation_vector(linear: np.ndarray) -> np.ndarray:
    """The axis times the degrees by which a specimen was turned, if ``linear`` takes it back. Not for a mirror."""
    rotation = linalg.block_diag(np.eye(3 - len(linear)), linalg.polar(linear)[0])
    return -Rotation.from_matrix(rotation).as_rotvec(degrees=True)


def in_lengths(pose: np.ndarray, view: View, other: View) -> np.ndarray:
    """The linear part of a ``pose`` from the voxel indices of ``view`` to those of ``other``, between lengths."""
    return pose[:-1, :-1] * np.divide.outer(np.array(other.spacing), np.array(view.spacing))


def centred(linear: np.ndarray, view: View, other: View) -> np.ndarray:
    """The reverse of :func:`in_lengths`, with the centre of ``view`` on that of ``other``."""
    linear = linear / np.divide.outer(np.array(other.spacing), np.array(view.spacing))
    return homogeneous(linear, (np.array(other.shape) - 1) / 2 - linear @ (np.array(view.shape) - 1) / 2)


def stored_pose(views: Sequence[View], index: int) -> np.ndarray | None:
    """From a view's voxel indices to view 1's, if both have a matrix."""
    first, own = views[0].matrix, views[index].matrix
    return None if first is None or own is None else np.linalg.solve(first, own).round(12) + 0.0


def is_stored(views: Sequence[View], index: int, settings: Settings) -> bool:
    """Whether a view's given pose is more than a nominal rotation."""
    return stored_pose(views, index) is not None or (index == 1 and settings.transform is not None)


def unturned_pose(views: Sequence[View], index: int) -> np.ndarray | None:
    """The stored pose, or else that of a view with another voxel size and the same corner."""
    pose, first, view = stored_pose(views, index), views[0], views[index]
    if pose is not None or view.spacing == first.spacing:
        return pose
    scales = np.array(view.spacing) / np.array(first.spacing)
    return homogeneous(np.diag(scales), (scales - 1) / 2)


def given_poses(views: Sequence[View], settings: Settings) -> list[np.ndarray | None]:
    """From each view's voxel indices to view 1's, or None where nothing says how it was turned."""
    first, axis = views[0], rotation_axes(views[0], settings)[0]
    poses: list[np.ndarray | None] = [np.eye(len(first.shape) + 1)]
    for index, view in enumerate(views[1:], 1):
        pose = stored_pose(views, index)
        if index == 1 and settings.transform is not None:
            pose = np.array(settings.transform) @ mirror(flipped(views, index, settings), view.shape)
        elif pose is None and view.angle is not None and first.angle is not None:
            rotation = rotation_back(axis, view.angle - first.angle, len(view.shape))
            pose = centred(rotation, view, first) @ mirror(flipped(views, index, settings), view.shape)
        poses.append(pose)
    return poses


def flipped(views: Sequence[View], index: int, settings: Settings) -> tuple[int, ...]:
    """The axes on which the setting ``flip`` mirrors a view. It is for the second camera, or else for view 2."""
    second_camera = [number for number, view in enumerate(views) if view.detection != views[0].detection]
    return settings.flip if settings.flip != "auto" and index in (second_camera or [1]) else ()


def mirror(axes: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    is_mirrored = np.isin(range(len(shape)), axes)
    return homogeneous(np.diag(1.0 - 2 * is_mirrored), is_mirrored * (np.array(shape) - 1))


def degrees_between(pose: np.ndarray, other_pose: np.ndarray, view: View, other: View) -> float:
    """The angle between two views at these poses. A mirrored view counts as opposite."""
    linear = in_lengths(np.linalg.solve(pose, other_pose), other, view)
    return float(np.linalg.norm(rotation_vector(linear))) if np.linalg.det(linear) > 0 else 180.0

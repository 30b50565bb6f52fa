"""Where the views lie against one another before any registration: by their files, their layers or their angles."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..canvas.grid import LayerGrid
from ..geometry import Setup, rotation, turning_plane, turns_between

if TYPE_CHECKING:
    from .task import Task


def starting_matrices(task: "Task") -> list[np.ndarray] | None:
    """For the registration of turned views. None if the layers add nothing to the angles."""
    own = [grid.matrix for grid in task.grids]
    moved = any(not np.allclose(grid.matrix, _unmoved(grid)) for grid in task.grids)
    if task.setup is Setup.TURNED and (moved or _stated_poses(task)):
        return [pose @ matrix for pose, matrix in zip(_poses(task), own, strict=True)]
    return None


def as_placed(task: "Task", view: int) -> np.ndarray:
    """From a view's indices to the world, such that it lies on view 1's layer."""
    if task.setup is Setup.TURNED:
        poses = _poses(task)
        return np.linalg.solve(poses[0], poses[view] @ task.grids[view].matrix)
    if not _moves(task, view):
        return task.grid.matrix
    return task.grid.matrix @ np.array(task.settings.transform or np.eye(len(task.shape) + 1)) @ _mirror(task, view)


def moved_layers(task: "Task", view: int, placed: np.ndarray) -> dict[int, np.ndarray]:
    """The inverse of :func:`as_placed`: by their numbers, the matrices that the views' own layers must be given."""
    if task.setup is Setup.TURNED:
        poses = _poses(task)
        return {view: np.linalg.solve(poses[view], poses[0] @ placed)}
    together = [other for other in range(len(task.views)) if _moves(task, other) == _moves(task, view)]
    return {other: placed @ _mirror(task, other) for other in together}


def _moves(task: "Task", view: int) -> bool:
    """The settings place view 2, or both views of the second camera."""
    return view % 2 == 1 if task.setup is Setup.FOUR else view > 0


def _mirror(task: "Task", view: int) -> np.ndarray:
    matrix, flip = np.eye(len(task.shape) + 1), task.settings.flip
    for axis in flip if flip != "auto" and _moves(task, view) else ():
        axis %= len(task.shape)
        matrix[axis, [axis, -1]] = -1, task.grids[view].shape[axis] - 1
    return matrix


def _poses(task: "Task") -> list[np.ndarray]:
    """From the world of each layer to one that all share."""
    if poses := _stated_poses(task):
        return poses
    ndim, poses = len(task.shape), []
    for grid, stance in zip(task.grids, task.stances, strict=True):
        centre = _unmoved(grid) @ [*(np.array(grid.shape) - 1) / 2, 1]
        poses.append(pose := np.eye(ndim + 1))
        pose[:-1, :-1] = rotation(stance.angle or 0, turning_plane(task.stances, ndim), ndim) if ndim > 1 else 1
        pose[:-1, -1] = -pose[:-1, :-1] @ centre[:-1]
    return poses


def _stated_poses(task: "Task") -> list[np.ndarray] | None:
    """The files', or else none at all if the layers' own transforms do most of the turn."""
    ndim, in_files = len(task.shape), [view.pose for view in task.views if view.pose is not None]
    if len(in_files) == len(task.views) and len(in_files[0]) == ndim + 1:
        return in_files
    if ndim < 2:
        return None
    turns = turns_between([grid.matrix for grid in task.grids], turning_plane(task.stances, ndim))
    nominal = [(stance.angle or 0) - (task.stances[0].angle or 0) for stance in task.stances]
    placed, turned = (np.abs((np.array(angles) + 180) % 360 - 180).sum() for angles in (turns, nominal))
    return [np.eye(ndim + 1)] * len(task.views) if placed > turned / 2 else None


def _unmoved(grid: LayerGrid) -> np.ndarray:
    """napari's transform tool changes a layer's ``affine``."""
    keywords = grid.placement.keywords | {"affine": np.eye(len(grid.lengths) + 1)}
    return replace(grid.placement, keywords=keywords).matrix_on(grid.spatial)

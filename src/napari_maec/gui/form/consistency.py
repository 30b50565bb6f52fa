"""Refuses layers that cannot be used together."""

from typing import Any

import numpy as np

from ...errors import InputError
from ..canvas.layers import UNIT
from ..worker.task import Task


def check_calibration(task: Task) -> None:
    """A voxel size on one view alone is no manual alignment, and would magnify the other."""
    measured = [view for view in task.views if any(view.placement.step(axis) for axis in task.spatial)]
    for other in task.views if measured else ():
        if other not in measured and all(other.placement.keywords["scale"][axis] == 1 for axis in task.spatial):
            raise InputError(
                f"“{measured[0].name}” has a voxel size, and “{other.name}” has none. "
                "Give both the same scale and units."
            )


def check_known(task: Task, kind: str, layer: Any) -> None:
    known = task.known[kind]
    axes = task.spatial if len(known.shape) == len(task.views[0].shape) else range(len(known.shape))
    own, first = known.placement.matrix_on(axes), task.views[0].placement.matrix_on(task.spatial)
    # A layer that was never placed is taken voxel by voxel.
    if own.shape == first.shape and not (np.allclose(own, first) or np.allclose(own, np.eye(len(own)))):
        raise InputError(f"“{known.name}” does not lie on view 1's grid. Give it the same scale and transform.")
    wanted = task.attenuation_unit if kind == "attenuation" else "photons"
    if (unit := layer.metadata.get(UNIT, wanted)) != wanted:
        raise InputError(
            f"“{known.name}” is in {unit}, and these views need the {kind} in {wanted}. "
            "Choose another layer, or give the views the voxel size that it was measured with."
        )

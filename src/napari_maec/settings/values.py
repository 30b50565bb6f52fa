"""From a setting's value to one per view, axis or map, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from .model import Settings


def rounded(value: float) -> float:
    """To four digits. A chosen value is rounded before it is used, so that the reported one repeats the run."""
    return float(f"{value:.4g}")


def axis_number(axis: int, ndim: int, name: str) -> int:
    if not -ndim <= axis < ndim:
        raise InputError(f"{name} cannot be {axis}: the image has {ndim} axes. Give a number from 0 to {ndim - 1}.")
    return axis % ndim


def one_each(value: Any, count: int, name: str, unit: str) -> tuple[Any, ...]:
    """A setting that takes one value for all, or one per view, axis or map."""
    if not isinstance(value, tuple):
        return (value,) * count
    if len(value) != count:
        raise InputError(
            f"{name} has {len(value)} value{'s' * (len(value) != 1)}. Give one per {unit}: {count} in all."
        )
    return value


def collapsed(values: Sequence[Any]) -> Any:
    """The inverse of :func:`one_each`."""
    return values[0] if len(set(values)) == 1 else tuple(values)


def normalised(settings: Settings, ndim: int) -> Settings:
    """The settings with every axis counted from zero, after checking those that depend on the number of axes."""
    one_each(settings.spacing, ndim, "spacing", "axis")
    one_each(settings.binning, ndim, "binning", "axis")
    if settings.spacing and max(settings.spacing) > 1e4 * min(settings.spacing):
        raise InputError(f"The spacing {settings.spacing} is too uneven to be a voxel. Give every axis in one unit.")
    if settings.transform is not None:
        rows = settings.transform
        if [len(row) for row in rows] != [ndim + 1] * (ndim + 1) or not np.allclose(rows[-1], np.eye(ndim + 1)[-1]):
            raise InputError(
                f"transform must be a {ndim + 1}×{ndim + 1} affine matrix whose last row is (0, ..., 0, 1)."
            )
        if not 1e-3 < abs(np.linalg.det(rows)) < 1e3 or np.linalg.cond(np.array(rows)[:-1, :-1]) > 1e3:
            raise InputError("transform collapses the image. Give a matrix between voxel indices that can be inverted.")
    counted: dict[str, Any] = {
        "axis": settings.axis if settings.axis == "auto" else axis_number(settings.axis, ndim, "axis"),
    }
    if settings.flip != "auto":
        counted["flip"] = tuple(sorted({axis_number(axis, ndim, "flip") for axis in settings.flip}))
    return settings.model_copy(update=counted)

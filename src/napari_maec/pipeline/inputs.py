"""Checks of the arrays and of the settings that refer to them, before any work is done."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..settings import Settings


def as_image(image: Any, name: str) -> Any:
    """A NumPy array, or a chunked array that is left where it is."""
    if isinstance(image, str | os.PathLike):
        raise InputError(f"{name} is a path, not an array. Read it first: napari_maec.io.read(path).data.")
    if hasattr(image, "axes") and hasattr(image, "data") and not hasattr(image, "dtype"):
        raise InputError(f"{name} is an image with its metadata. Give its array, .data, and its voxel size as spacing.")
    if hasattr(image, "dims") and hasattr(image, "data"):  # xarray
        image = image.data
    if isinstance(image, np.ma.MaskedArray):
        image = np.ma.filled(image.astype(np.float32), np.nan)
    elif not getattr(image, "chunks", None):
        try:
            image = np.asarray(image)
        except ValueError:
            raise InputError(f"{name} is not a rectangular array. Give an image.") from None
    if np.dtype(image.dtype).kind not in "buif":
        raise InputError(f"{name} holds {image.dtype} values. Give an array of real numbers.")
    if not all(n > 0 for n in image.shape):
        raise InputError(f"{name} is empty: its shape is {tuple(image.shape)}. Check that the right image was chosen.")
    return image


def as_views(views: Any, least: int) -> list[Any]:
    """A list of views. A single image stands for one view, if it is not a stack of them."""
    if not isinstance(views, Sequence) and not hasattr(views, "shape"):
        raise InputError(f"The views cannot be a {type(views).__name__}. Give a list of images.")
    if hasattr(views, "shape"):
        if not views.shape or views.shape[0] > 8:
            raise InputError(f"An array of shape {tuple(views.shape)} is not a list of views. Give [view_1, view_2].")
        views = [views[index] for index in range(views.shape[0])]
    if len(views) < least:
        raise InputError(
            f"{len(views)} view(s) cannot determine both the attenuation and the density. Give at least {least}; "
            "with one of the two known, use correct_density or fit_attenuation."
        )
    for later, view in enumerate(views):
        for earlier in range(later):
            if view is views[earlier]:
                raise same_image(earlier, later)
    return [as_image(view, f"View {number}") for number, view in enumerate(views, 1)]


def same_image(earlier: int, later: int) -> InputError:
    return InputError(
        f"View {earlier + 1} and view {later + 1} are the same image. Choose recordings lit from different sides."
    )


def check_shapes(views: Sequence[Any], settings: Settings) -> None:
    shape = tuple(views[0].shape)
    for number, view in enumerate(views, 1):
        own = tuple(view.shape)
        if len(own) >= 3 and own[-1] in (3, 4) and min(own[-3:-1]) >= 16 and (settings.spacing is None or len(own) > 3):
            raise InputError(
                f"View {number} looks like an RGB colour image: its shape is {own}. Give one channel, such as "
                "image[..., 0]. If it is a thin stack, give its spacing."
            )
        if not 1 <= len(own) <= 3:
            raise InputError(
                f"View {number} has {len(own)} axes. Give one to three; name time and channel axes in series_axes."
            )
        if len(own) != len(shape) or (own != shape and not (settings.register or settings.transform)):
            remedy = "Crop them alike, or turn register on." if len(own) == len(shape) else "Give views of one kind."
            raise InputError(f"The views have different shapes: {shape} and {own}. {remedy}")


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
    return settings.replace(
        axis=settings.axis if settings.axis == "auto" else axis_number(settings.axis, ndim, "axis"),
        flip=tuple(sorted({axis_number(axis, ndim, "flip") for axis in settings.flip})),
    )

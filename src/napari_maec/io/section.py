"""The plane of a result that its summary shows: through the middle, and along the light."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_maec.io.reading import read
from napari_maec.pipeline.result import Outcome, SpimResult, model_of

_MOST_PIXELS = 800  # along an axis; a larger plane is thinned out
_BAND_VOXELS = 2**19  # read at once, since the plane of a 2D image is the whole image


@dataclass(frozen=True)
class Section:
    """Planes as (row, column). A 1D image is one row. A result that was loaded has no views and no fits."""

    views: np.ndarray
    fits: np.ndarray
    images: dict[str, np.ndarray]
    axes: tuple[str, str]
    """The names of the rows and the columns."""
    lengths: tuple[int, int]
    """In voxels, before thinning."""
    aspect: float
    """A voxel's height over its width."""
    light: dict[str, int]
    """For each attenuation, whether its light runs down the rows (0) or along them (1)."""
    place: dict[str, int]
    """The index on every other axis."""


def section_of(
    result: Outcome, views: Sequence[Any], written: Mapping[str, Path], axes: Sequence[str], solved: Sequence[str]
) -> Section:
    """Of a series, the first image, whose ``views`` these are.

    The results come from their files, so that no lazy block is computed twice.
    """
    model = model_of(result, (0,) * (len(axes) - len(solved)))
    settings = (result.parts[0] if result.parts else result).settings
    sizes = dict(zip(axes, result.density.shape, strict=True))
    lit = {"attenuation": solved[int(settings.axis)]} if not isinstance(result, SpimResult) else {
        "excitation_attenuation": solved[settings.sheet_axis], "emission_attenuation": solved[settings.camera_axis]
    }  # fmt: skip
    others = [] if settings.angle_axis is None or not settings.angles else [solved[settings.angle_axis]]
    others += [axis for axis in solved[::-1] if sizes[axis] > 1]
    shown = sorted(list(dict.fromkeys([*lit.values(), *others]))[:2], key=solved.index)
    rows, columns = ["", *shown][-2:]
    height, width = sizes.get(rows, 1), sizes[columns]
    place = {axis: sizes[axis] // 2 if axis in solved else 0 for axis in axes if axis not in shown}
    down, along = (math.ceil(length / _MOST_PIXELS) for length in (height, width))

    files = {name: read(path) for name, path in written.items()}
    bands: dict[str, list[np.ndarray]] = {}
    for top in range(0, height, step := down * max(_BAND_VOXELS // (down * width), 1)):
        box = {axis: slice(at, at + 1) for axis, at in place.items()}
        box |= {rows: slice(top, min(top + step, height)), columns: slice(0, width)}
        values = {}
        if model is not None:
            found = model.compare(views, tuple(box[axis] for axis in solved))
            values = {"views": found.views, "fits": found.fits}
        for name, image in files.items():  # a file has its own order of axes, and none of length 1
            block = np.asarray(image.data[tuple(box.get(axis, slice(None)) for axis in image.axes)])
            values[name] = block.transpose([image.axes.index(axis) for axis in axes if axis in image.axes])[None]
        for name, stack in values.items():
            bands.setdefault(name, []).append(stack.reshape(len(stack), -1, width)[:, ::down, ::along].copy())
    planes = {name: np.concatenate(parts, axis=1) for name, parts in bands.items()}
    steps = dict(zip(solved, settings.spacing or (), strict=False))
    return Section(
        views=planes.get("views", planes["density"][:0]),
        fits=planes.get("fits", planes["density"][:0]),
        images={name: planes[name][0] for name in files},
        axes=(rows, columns),
        lengths=(height, width),
        aspect=steps.get(rows, 1) / steps.get(columns, 1),
        light={name: (rows, columns).index(axis) for name, axis in lit.items()},
        place=place,
    )

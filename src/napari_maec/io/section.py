"""The plane of a result that its summary shows: through the middle, and along the light."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from napari_maec.measuring.solved_image import SolvedImage
from napari_maec.pipeline.result import DIAGNOSTICS, SpimResult, images_of, model_of

_MOST_PIXELS = 800  # along an axis; a larger plane is thinned out
_BAND_VOXELS = 2**19  # read at once, since the plane of a 2D image is the whole image
_LEAST_TRAVEL = 0.1  # of that along the light's main axis: less is a tilt, and no direction of its own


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
    """For each attenuation that gets a profile, whether its light runs down the rows (0) or along them (1)."""
    place: dict[str, int]
    """The index on every other axis."""


def section_of(image: SolvedImage, names: Collection[str], axes: Sequence[str], solved: Sequence[str]) -> Section:
    """With those of the result's images that are among ``names``. ``solved`` are the ``axes`` of one image."""
    result, model = image.result, model_of(image.result)
    sizes, travelled = dict(zip(solved, result.density.shape, strict=True)), [solved[n] for n in _lit_axes(image)]
    lit = {"attenuation": travelled[0]}
    if isinstance(result, SpimResult):
        lit = {"excitation_attenuation": travelled[0], "emission_attenuation": solved[result.settings.camera_axis]}
    candidates = [*lit.values(), *travelled, *(axis for axis in solved[::-1] if sizes[axis] > 1)]
    shown = sorted(list(dict.fromkeys(candidates))[:2], key=solved.index)
    rows, columns = ["", *shown][-2:]
    height, width = sizes.get(rows, 1), sizes[columns]
    middle = {axis: sizes[axis] // 2 for axis in solved if axis not in shown}
    down, along = (math.ceil(length / _MOST_PIXELS) for length in (height, width))

    images = {name: each for name, each in images_of(result).items() if name in names and name not in DIAGNOSTICS}
    bands: dict[str, list[np.ndarray]] = {}
    for top in range(0, height, step := down * max(_BAND_VOXELS // (down * width), 1)):
        box = {axis: slice(at, at + 1) for axis, at in middle.items()}
        box |= {rows: slice(top, min(top + step, height)), columns: slice(0, width)}
        region = tuple(box[axis] for axis in solved)
        values = {name: np.asarray(each[region])[None] for name, each in images.items()}
        if model is not None:
            found = model.compare(image.request.recordings, region, result.density)
            values |= {"views": found.views, "fits": found.fits}
        for name, stack in values.items():
            bands.setdefault(name, []).append(stack.reshape(len(stack), -1, width)[:, ::down, ::along].copy())
    planes = {name: np.concatenate(parts, axis=1) for name, parts in bands.items()}
    steps = dict(zip(solved, image.spacing.tolist(), strict=True))
    return Section(
        views=planes.get("views", planes["density"][:0]),
        fits=planes.get("fits", planes["density"][:0]),
        images={name: planes[name][0] for name in images},
        axes=(rows, columns),
        lengths=(height, width),
        aspect=steps.get(rows, 1) / steps[columns],
        light={name: (rows, columns).index(axis) for name, axis in lit.items()},
        place={axes[axis]: at for axis, at in image.place.items()} | middle,
    )


def _lit_axes(image: SolvedImage) -> list[int]:
    """Those along which the exciting light travels, view 1's first."""
    ndim = len(image.spacing)
    depths = [way.forward(np.ones((3,) * ndim), (1.0,) * ndim) for way in image.ways_in()]
    travel = np.array([[abs(np.diff(depth, axis=axis).sum()) for axis in range(ndim)] for depth in depths])
    total = travel.sum(axis=0)
    return [int(travel[0].argmax()), *(int(n) for n in np.argsort(-total) if total[n] > _LEAST_TRAVEL * total.max())]

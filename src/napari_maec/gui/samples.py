"""File > Open Sample: simulated specimens, lit along the axes that the widgets start with."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import napari_maec as maec

from .reader import LayerData
from .wording import sides

__all__ = ["hazy_pair", "light_sheet", "pair_2d", "pair_3d", "turned", "view_layers"]


def pair_2d() -> list[LayerData]:
    spacing = (0.5, 0.5)
    return view_layers(maec.simulate((320, 384), spacing=spacing).views, spacing)


def hazy_pair() -> list[LayerData]:
    spacing = (0.5, 0.5)
    return view_layers(
        maec.simulate((320, 384), spacing=spacing, photons=1000, turbidity=1.5, refraction=0.002).views, spacing
    )


def pair_3d() -> list[LayerData]:
    spacing = (1.0, 0.5, 0.5)
    return view_layers(maec.simulate((64, 128, 128), spacing=spacing).views, spacing)


def light_sheet() -> list[LayerData]:
    spacing = (1.0, 0.5, 0.5)
    sheets = maec.simulate_spim((48, 96, 96), spacing=spacing).views
    return view_layers([*sheets[0], *sheets[1]], spacing)


def turned() -> list[LayerData]:
    return view_layers(maec.simulate_turned((96, 64, 96), turbidity=0.5).views, (0.5, 0.5, 0.5))


def view_layers(views: Sequence[Any], spacing: Sequence[float]) -> list[LayerData]:
    """Of arrays or ``View``s, whose own spacing counts in ``spacing``. All get one contrast, to be compared by eye."""
    views, ndim = [view if isinstance(view, maec.View) else maec.View(view) for view in views], len(spacing)
    names = list(sides(0, ndim))
    if views[0].angle is not None:
        names = [f"angle {view.angle:g}" for view in views]
    elif len(views) == 4:
        names = [f"{sheet}, {camera}" for sheet in sides(-1, ndim) for camera in names]
    shared = {
        "scale": tuple(np.multiply(spacing, views[0].spacing or 1)),
        "units": ("µm",) * ndim,
        "axis_labels": tuple("zyx"[-ndim:]),
        "contrast_limits": (0.0, max(1.0, *(0.8 * float(view.data.max()) for view in views))),
        "rgb": False,
    }
    named = zip(views, names, strict=True)
    return [(view.data, {"name": f"{name} (simulated)", **shared}, "image") for view, name in named]

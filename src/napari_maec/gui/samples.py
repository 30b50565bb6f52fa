"""File > Open Sample: simulated specimens, lit along the axes that the widgets start with."""

from collections.abc import Sequence

import numpy as np

import napari_maec as maec

from .reader import LayerData
from .wording import sides

__all__ = ["hazy_pair", "light_sheet", "pair_2d", "pair_3d", "view_layers"]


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


def view_layers(views: Sequence[np.ndarray], spacing: Sequence[float]) -> list[LayerData]:
    """With one contrast for all, so that the views can be compared by eye."""
    names = list(sides(0, len(spacing)))
    if len(views) == 4:
        names = [f"{sheet}, {camera}" for sheet in sides(-1, len(spacing)) for camera in names]
    shared = {
        "scale": tuple(spacing),
        "units": ("µm",) * len(spacing),
        "axis_labels": tuple("zyx"[-len(spacing) :]),
        "contrast_limits": (0.0, max(1.0, *(0.8 * float(view.max()) for view in views))),
        "rgb": False,
    }
    return [(view, {"name": f"{name} (simulated)", **shared}, "image") for view, name in zip(views, names, strict=True)]

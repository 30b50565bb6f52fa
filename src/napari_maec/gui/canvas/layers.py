"""The layers that the plugin makes. Each is found again by a mark in its metadata, so the user may rename it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .placement import Placement

UNIT = "value_unit"
"""The key in a result layer's metadata for the unit of its values, such as ``1/µm``."""
_MARK = "napari_maec"


def is_result(layer: Any) -> bool:
    """Whether the plugin made this layer, now or into a file, as anything but a simulated view."""
    return UNIT in layer.metadata or "/view " not in str(layer.metadata.get(_MARK, "/view "))


def contrast(image: Any) -> tuple[float, float]:
    """From zero to nearly the top of a sample, so that a few hot voxels do not darken the rest."""
    step = max(1, round((np.prod(image.shape, dtype=float) / 1e5) ** (1 / image.ndim)))
    sample = np.asarray(image[(slice(None, None, step),) * image.ndim])
    sample = sample[np.isfinite(sample) & (sample > 0)]
    return 0.0, float(np.percentile(sample, 99.7)) if sample.size else 1.0


def style_of(name: str, **more: Any) -> dict[str, Any]:
    """For one of a result's images."""
    colormap = {"density": "gray", "misfit": "viridis", "standard_error": "cividis"}.get(name, "inferno")
    return {"colormap": colormap, **more}


class OwnLayers:
    """One group of layers, such as a widget's results or its preview, by role."""

    def __init__(self, viewer: Any, group: str) -> None:
        self._viewer, self._group = viewer, group

    def __iter__(self) -> Iterator[Any]:
        return iter([layer for layer in self._viewer.layers if self.role_of(layer) is not None])

    def role_of(self, layer: Any) -> str | None:
        group, _, role = str(layer.metadata.get(_MARK)).rpartition("/")
        return role if group == self._group else None

    def get(self, role: str) -> Any:
        return next((layer for layer in self if self.role_of(layer) == role), None)

    def show(self, role: str, name: str, data: Any, placement: Placement, kind: str = "image", **style: Any) -> Any:
        """Update the role's layer, which keeps its name and colour map, or else add one."""
        style["metadata"] = style.get("metadata", {}) | {_MARK: f"{self._group}/{role}"}
        layer, keywords = self.get(role), placement.keywords
        if kind == "image":
            style |= {"rgb": False, "multiscale": isinstance(data, list)}
        # napari can change neither a layer's number of axes nor, safely, its pyramid.
        if layer is not None and (layer.ndim != len(keywords["scale"]) or layer.multiscale or style.get("multiscale")):
            self.remove(role)
            layer = None
        if layer is None:
            return getattr(self._viewer, f"add_{kind}")(data, name=name, **keywords, **style)
        current = Placement.of(layer).keywords
        for key, value in keywords.items():
            if not np.array_equal(current[key], value):
                setattr(layer, key, value)
        layer.data = data
        layer.metadata.update(style["metadata"])
        if "contrast_limits" in style:
            layer.contrast_limits_range = layer.contrast_limits = style["contrast_limits"]
        return layer

    def lift(self) -> None:
        """Put the group above all other layers."""
        layers, own = self._viewer.layers, list(self)
        if own and list(layers)[-len(own) :] != own:
            with self.selection_restored():
                layers.move_multiple([layers.index(layer) for layer in own], len(layers))

    def adopt(self, layer: Any, role: str, name: str) -> None:
        """Take a layer over from another group."""
        layer.metadata[_MARK], layer.name = f"{self._group}/{role}", name

    def release(self, layer: Any) -> None:
        """Leave this layer as it is from now on."""
        layer.metadata[_MARK] = "kept"

    def remove(self, role: str | None = None) -> None:
        """One role's layer, or all."""
        for layer in self:
            if role in (None, self.role_of(layer)):
                self._viewer.layers.remove(layer)

    @contextmanager
    def selection_restored(self) -> Iterator[None]:
        """napari selects a new layer, which would take the user's tool and controls away."""
        layers = self._viewer.layers
        selected = set(layers.selection)
        yield
        if (selected := {layer for layer in selected if layer in layers}) and selected != set(layers.selection):
            layers.selection = selected

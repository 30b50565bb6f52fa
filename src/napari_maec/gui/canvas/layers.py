"""The layers that the plugin makes. Each is found again as the object that it is, so the user may rename or copy it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .placement import Placement

UNIT = "value_unit"
"""The key in a result layer's metadata for the unit of its values, such as ``1/µm``."""
_MARK = "napari_maec"
_ROLES: "WeakKeyDictionary[Any, tuple[str, str]]" = WeakKeyDictionary()


def is_result(layer: Any) -> bool:
    """Whether the plugin made this layer, now or into a file, as anything but a simulated view."""
    return UNIT in layer.metadata or not str(layer.metadata.get(_MARK, "view ")).startswith("view ")


def put_layer(
    viewer: Any, layer: Any, name: str, data: Any, place: Placement, kind: str = "image", **style: Any
) -> Any:
    """Update ``layer``, which keeps its name and colour map, or add one if it is None."""
    keywords = place.keywords
    if kind == "image":
        style |= {"rgb": False, "multiscale": isinstance(data, list)}
    # napari can change neither a layer's number of axes nor, safely, its pyramid.
    if layer is not None and (layer.ndim != len(keywords["scale"]) or layer.multiscale or style.get("multiscale")):
        viewer.layers.remove(layer)
        layer = None
    if layer is None:
        return getattr(viewer, f"add_{kind}")(data, name=name, **keywords, **style)
    current = Placement.of(layer).keywords
    for key, value in keywords.items():
        if not np.array_equal(current[key], value):
            setattr(layer, key, value)
    layer.data = data
    layer.metadata.update(style["metadata"])
    if "contrast_limits" in style:
        layer.contrast_limits_range = layer.contrast_limits = style["contrast_limits"]
    return layer


def lift(viewer: Any, layers: Sequence[Any]) -> None:
    """Put ``layers`` above all others of their kind, in this order. Arrows and shapes stay above images."""
    stack = viewer.layers
    for number, layer in enumerate(layers):
        below = [stack.index(each) for each in stack if type(each) is type(layer) and each not in layers[number:]]
        if stack.index(layer) < max(below, default=0):
            with selection_restored(viewer):
                stack.move(stack.index(layer), max(below) + 1)


def remove_layers(viewer: Any, layers: Iterable[Any]) -> None:
    """Together, since napari collects all of Python's garbage after each removal, and that holds the window."""
    if present := [layer for layer in dict.fromkeys(layers) if layer in viewer.layers]:
        with viewer.layers.batched_update():
            for layer in present:
                viewer.layers.remove(layer)


def bring_into_view(viewer: Any, layer: Any) -> None:
    """The sliders and the camera stay where earlier layers left them, which may be outside this one."""
    low, high = viewer.layers.get_extent([layer]).world[:, -layer.ndim :]
    viewer.dims.set_point(range(viewer.dims.ndim - layer.ndim, viewer.dims.ndim), ((low + high) / 2).tolist())
    viewer.reset_view()


@contextmanager
def selection_restored(viewer: Any) -> Iterator[None]:
    """napari selects a new layer, which would take the user's tool and controls away."""
    layers = viewer.layers
    selected = set(layers.selection)
    yield
    if (selected := {layer for layer in selected if layer in layers}) and selected != set(layers.selection):
        layers.selection = selected


class OwnLayers:
    """One group of layers that come and go, such as a widget's preview, by role."""

    def __init__(self, viewer: Any, group: str) -> None:
        self._viewer, self._group = viewer, group

    def __iter__(self) -> Iterator[Any]:
        return iter([layer for layer in self._viewer.layers if self.role_of(layer) is not None])

    def role_of(self, layer: Any) -> str | None:
        group, role = _ROLES.get(layer, (None, None))
        return role if group == self._group else None

    def get(self, role: str) -> Any:
        return next((layer for layer in self if self.role_of(layer) == role), None)

    def show(self, role: str, name: str, data: Any, placement: Placement, kind: str = "image", **style: Any) -> Any:
        """Update the role's layer, or else add one."""
        style["metadata"] = style.get("metadata", {}) | {_MARK: role}
        layer = put_layer(self._viewer, self.get(role), name, data, placement, kind, **style)
        _ROLES[layer] = self._group, role
        return layer

    def raise_to_top(self) -> None:
        layers, own = self._viewer.layers, list(self)
        if own and list(layers)[-len(own) :] != own:
            with selection_restored(self._viewer):
                layers.move_multiple([layers.index(layer) for layer in own], len(layers))

    def release(self, layer: Any) -> None:
        """Leave this layer as it is from now on."""
        del _ROLES[layer]

    def remove(self, role: str | None = None) -> None:
        """One role's layer, or all."""
        remove_layers(self._viewer, [layer for layer in self if role in (None, self.role_of(layer))])

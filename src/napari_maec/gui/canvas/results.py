"""The results in a viewer. Each belongs to its layers and not to a dock, and so lasts as long as one of them does."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..worker.finished import Finished, LayerImage
from ..worker.task import Task
from .layers import UNIT, OwnLayers, lift, put_layer
from .placement import Placement
from .styles import ALIGNED, DIAGNOSTICS, contrast, overlay_style, style_of, unit_of


@dataclass(frozen=True, eq=False)
class Shown:
    """What a layer shows, and how it was left, which tells whether the user has made it their own since."""

    finished: Finished
    channel: int
    role: str
    suffix: str
    """What follows the names of this channel's layers."""
    age: int
    state: Any = None
    """None for a layer that no run may replace."""


_SHOWN: "WeakKeyDictionary[Any, Shown]" = WeakKeyDictionary()
_AGES = count()


class ResultLayers:
    def __init__(self, viewer: Any, group: str) -> None:
        self._viewer, self.unfinished = viewer, OwnLayers(viewer, f"{group} unfinished")

    def results(self) -> list[Finished]:
        """The oldest first."""
        return list(dict.fromkeys(shown.finished for _, shown in sorted(self._all(), key=lambda pair: pair[1].age)))

    def of(self, finished: Finished | None, *roles: str) -> dict[Any, Shown]:
        """A result's layers from the bottom up, or only those with these roles."""
        return {each: s for each, s in self._all() if s.finished is finished and (not roles or s.role in roles)}

    def is_known(self, layer: Any) -> bool:
        return layer in _SHOWN

    def adopt(self, layer: Any, finished: Finished, channel: int, role: str) -> None:
        """A layer that the reader opened."""
        _SHOWN[layer] = Shown(finished, channel, role, "", next(_AGES))

    def fill_in(self, task: Task, estimate: np.ndarray) -> None:
        """Show the binned attenuation so far. Of a series it is not known which image that is."""
        if not task.series and not task.channels:
            role = "excitation_attenuation" if task.spim else "attenuation"
            data, placement = task.placed(estimate, (), 0, np.divide(task.shape, estimate.shape))
            style = style_of(role)
            style["contrast_limits"] = contrast(estimate)
            self.unfinished.show(f"{role} 0", _unfinished_name(role), data, placement, **style)

    def show(self, finished: Finished, keep_earlier: bool) -> Iterator[None]:
        """Yields after each new layer, since napari takes a while to build one. All take their names together."""
        numbers = range(len(finished.channels))
        wanted = [(n, role) for n in numbers for role in finished.channels[n].pictures if role not in DIAGNOSTICS]
        wanted.sort(key=lambda pair: pair[1] == "density")
        replaceable = [{} if keep_earlier else self._replaceable(finished, n) for n in numbers]
        for number, role in wanted:
            if role not in replaceable[number]:
                data, placement, style = _layer_data(finished, number, role, finished.channels[number].pictures[role])
                self.unfinished.show(f"{role} {number}", _unfinished_name(role), data, placement, **style)
                yield
        for number in numbers:  # which the user may have touched meanwhile
            earlier = {} if keep_earlier else self._replaceable(finished, number)
            self._take_over(finished, number, [role for n, role in wanted if n == number], earlier)
        self.unfinished.remove()
        lift(self._viewer, sorted(shown := self.of(finished), key=lambda layer: _height(shown[layer])))
        self._viewer.update_status_from_cursor()  # which still shows an unfinished name

    def add(self, finished: Finished, channel: int, role: str, picture: LayerImage) -> None:
        """One more layer for a channel that still has some."""
        own = [shown for shown in self.of(finished).values() if shown.channel == channel]
        if own and all(shown.role != role for shown in own):
            self._put(None, replace(own[0], role=role), picture)

    def remove(self, finished: Finished, *roles: str) -> None:
        """Unless the user has made them their own."""
        for layer, shown in self.of(finished, *roles).items():
            if shown.state == _state(layer):
                self._viewer.layers.remove(layer)

    def _all(self) -> list[tuple[Any, Shown]]:
        return [(layer, _SHOWN[layer]) for layer in self._viewer.layers if layer in _SHOWN]

    def _replaceable(self, finished: Finished, channel: int) -> dict[str, Any]:
        """By role, the layers of the latest result of the same inputs, if none of them was touched."""
        inputs = _inputs(finished, channel)
        same = [(layer, s) for layer, s in self._all() if s.finished.task and _inputs(s.finished, s.channel) == inputs]
        latest = [(layer, shown) for layer, shown in same if shown.age == max(other.age for _, other in same)]
        untouched = all(shown.state == _state(layer) for layer, shown in latest)
        return {shown.role: layer for layer, shown in latest} if untouched else {}

    def _take_over(self, finished: Finished, channel: int, roles: list[str], earlier: dict[str, Any]) -> None:
        views, inputs = finished.channels[channel].views, _inputs(finished, channel)
        for layer, shown in self._all():
            if shown.finished.task and _inputs(shown.finished, shown.channel) == inputs and shown.role not in earlier:
                _SHOWN[layer] = replace(shown, state=None)  # once kept, kept for good
        taken = any(_title(role) in self._viewer.layers for role in roles)
        suffix = next((_SHOWN[layer].suffix for layer in earlier.values()), f" ({views[0].name})" * taken)
        for role in earlier.keys() - roles:
            self._viewer.layers.remove(earlier[role])
        first = Shown(finished, channel, "", suffix, next(_AGES))
        for role in roles:
            shown, built = replace(first, role=role), self.unfinished.get(f"{role} {channel}")
            if role not in earlier and built is not None:
                self.unfinished.release(built)
                built.name = _title(role) + suffix
                _SHOWN[built] = replace(shown, state=_state(built))
            else:
                self._put(earlier.get(role), shown, finished.channels[channel].pictures[role])

    def _put(self, layer: Any, shown: Shown, picture: LayerImage) -> None:
        data, placement, style = _layer_data(shown.finished, shown.channel, shown.role, picture)
        layer = put_layer(self._viewer, layer, _title(shown.role) + shown.suffix, data, placement, **style)
        _SHOWN[layer] = replace(shown, state=_state(layer))


def _layer_data(
    finished: Finished, channel: int, role: str, picture: LayerImage
) -> tuple[Any, Placement, dict[str, Any]]:
    task, result, views = finished.task, finished.result, finished.channels[channel].views
    assert task is not None
    metadata = {
        "settings": result.settings.model_dump(),
        "views": [view.name for view in views],
        "explained": result.explained,
        "warnings": list(result.warnings),
        UNIT: unit_of(role, task.attenuation_unit),
    }
    style = style_of(role, channel, len(finished.channels))
    if role in ALIGNED:
        style = overlay_style(ALIGNED.index(role), task.spim)
    return picture.data, views[0].placement, style | {"contrast_limits": picture.limits, "metadata": metadata}


def _inputs(finished: Finished, channel: int) -> set[Any]:
    known = finished.task.known.values() if finished.task else ()
    return {(each.layer_id, each.level) for each in (*finished.channels[channel].views, *known)}


def _state(layer: Any) -> Any:
    """Colours and contrast are no work that a new run would lose."""
    data = layer.data[0] if layer.multiscale else layer.data
    return layer.name, id(data), Placement.of(layer).matrix.tolist()


def _height(shown: Shown) -> tuple[bool, int]:
    return shown.role == "density", shown.channel


def _title(role: str) -> str:
    return role.replace("_", " ")


def _unfinished_name(role: str) -> str:
    """Scripts look for "attenuation" and "density", and must not find them too soon."""
    names = {"attenuation": "light loss", "density": "corrected"}
    return f"{names.get(role, _title(role).replace('attenuation', 'loss'))} (solving)"

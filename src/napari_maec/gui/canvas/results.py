"""The results in a viewer. Each belongs to its layers and not to a dock, and so lasts as long as one of them does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..worker.finished import Finished, LayerImage
from ..worker.task import Task
from .layers import UNIT, OwnLayers, lift, put_layer, remove_layers, selection_restored
from .placement import Placement
from .styles import DIAGNOSTICS, contrast, layer_name, style_of, unit_of


@dataclass(frozen=True, eq=False)
class Shown:
    """What a layer shows, and how it was left, which tells whether the user has made it their own since."""

    finished: Finished
    channel: int
    role: str
    number: int
    """Of its run, which the layers' names carry from the second on."""
    age: int
    state: Any = None
    """None for a layer that no run may replace."""

    @property
    def name(self) -> str:
        task = self.finished.task
        channel = task.channels[self.channel][0].channel_name if task and self.channel else ""
        return layer_name(self.role, self.number, channel)


_SHOWN: "WeakKeyDictionary[Any, Shown]" = WeakKeyDictionary()
_AGES = count()


class ResultLayers:
    def __init__(self, viewer: Any, group: str) -> None:
        self._viewer, self.unfinished = viewer, OwnLayers(viewer, f"{group} unfinished")
        self._artefacts = OwnLayers(viewer, "artefacts")

    def results(self) -> dict[Finished, int]:
        """With their numbers, the oldest first."""
        return {shown.finished: shown.number for _, shown in sorted(self._all(), key=lambda pair: pair[1].age)}

    def of(self, finished: Finished | None, *roles: str) -> dict[Any, Shown]:
        """A result's layers from the bottom up, or only those with these roles."""
        return {each: s for each, s in self._all() if s.finished is finished and (not roles or s.role in roles)}

    def is_known(self, layer: Any) -> bool:
        return layer in _SHOWN

    def adopt(self, finished: Finished, layers: dict[Any, tuple[int, str, str]]) -> None:
        """Layers that the reader opened, each with its channel, that channel's name, and its role."""
        number, age = self._free_number(layers), next(_AGES)
        for layer, (channel, channel_name, role) in layers.items():
            layer.name = layer_name(role, number, channel_name)
            _SHOWN[layer] = Shown(finished, channel, role, number, age)

    def fill_in(self, task: Task, estimate: np.ndarray) -> None:
        """Show the binned attenuation so far. Of a series it is not known which image that is."""
        if not task.series and not task.channels and task.settings.stage_angles is None:
            role = "excitation_attenuation" if task.spim else "attenuation"
            data, placement = task.grid.placed(estimate, (), 0, np.divide(task.shape, estimate.shape))
            style: dict[str, Any] = style_of(role) | {"contrast_limits": contrast(estimate)}
            self.unfinished.show(f"{role} 0", _unfinished_name(role), data, placement, **style)

    def show(self, finished: Finished, keep_earlier: bool) -> Iterator[None]:
        """Yields after each new layer, since napari takes a while to build one. All take their names together."""
        wanted = [(n, role) for n, own in enumerate(finished.channels) for role in own if role not in DIAGNOSTICS]
        wanted.sort(key=lambda pair: pair[1] == "density")
        earlier = {} if keep_earlier else self._replaceable(finished)
        for channel, role in wanted:
            if (channel, role) not in earlier:
                data, placement, style = _layer_data(finished, channel, role, finished.channels[channel][role])
                self.unfinished.show(f"{role} {channel}", _unfinished_name(role), data, placement, **style)
                yield
        self._take_over(finished, wanted, {} if keep_earlier else self._replaceable(finished))  # if still untouched
        self.unfinished.remove()
        lift(self._viewer, sorted(shown := self.of(finished), key=lambda layer: _height(shown[layer])))
        self._viewer.update_status_from_cursor()  # which still shows an unfinished name

    def show_artefacts(self, finished: Finished, in_use: Sequence[Any]) -> Iterator[None]:
        """They replace those of the run before, unless the form has taken one as a region to leave out."""
        assert finished.task is not None
        for layer in [layer for layer in self._artefacts if layer in in_use]:
            self._artefacts.release(layer)
        self._artefacts.remove()
        for number, (mask, view) in enumerate(zip(finished.artefacts, finished.task.views, strict=False), 1):
            if mask is not None:
                with selection_restored(self._viewer):
                    self._artefacts.show(str(number), f"artefacts of view {number}", mask, view.placement, "labels")
                yield

    def match_contrast(self, finished: Finished, model: Finished | None) -> None:
        """Two runs of the same views can be compared by eye only at one contrast."""
        models = {
            (_inputs(s.finished, s.channel), s.role): each for each, s in self.of(model).items() if s.finished.ran
        }
        for layer, shown in self.of(finished).items() if finished.ran else ():
            other = models.get((_inputs(finished, shown.channel), shown.role))
            if other is not None and other.metadata[UNIT] == layer.metadata[UNIT] and _counts_alike(finished, model):
                layer.contrast_limits, layer.gamma = other.contrast_limits, other.gamma

    def add(self, finished: Finished, channel: int, role: str, picture: LayerImage) -> None:
        """One more layer for a channel that still has some."""
        own = [shown for shown in self.of(finished).values() if shown.channel == channel]
        if own and all(shown.role != role for shown in own):
            self._put(None, replace(own[0], role=role), picture)

    def remove(self, finished: Finished, *roles: str) -> None:
        """Unless the user has made them their own."""
        remove_layers(self._viewer, [each for each, s in self.of(finished, *roles).items() if s.state == _state(each)])

    def _all(self) -> list[tuple[Any, Shown]]:
        return [(layer, _SHOWN[layer]) for layer in self._viewer.layers if layer in _SHOWN]

    def _free_number(self, own: Any = ()) -> int:
        names = {layer.name for layer in self._viewer.layers if layer not in own}
        taken = {*self.results().values()}
        return next(n for n in count(1) if n not in taken and layer_name("density", n) not in names)

    def _of_same_inputs(self, finished: Finished) -> list[tuple[Any, Shown]]:
        inputs = _inputs(finished)
        return [(layer, s) for layer, s in self._all() if s.finished.ran and _inputs(s.finished) == inputs]

    def _replaceable(self, finished: Finished) -> dict[tuple[int, str], Any]:
        """By channel and role, the layers of the latest result of the same inputs, if none of them was touched."""
        same = self._of_same_inputs(finished)
        latest = [(layer, shown) for layer, shown in same if shown.age == max(other.age for _, other in same)]
        untouched = all(shown.state == _state(layer) for layer, shown in latest)
        return {(shown.channel, shown.role): layer for layer, shown in latest} if untouched else {}

    def _take_over(self, finished: Finished, wanted: list[tuple[int, str]], earlier: dict[Any, Any]) -> None:
        for layer, shown in self._of_same_inputs(finished):
            if layer not in earlier.values():
                _SHOWN[layer] = replace(shown, state=None)  # once kept, kept for good
        number = next((_SHOWN[layer].number for layer in earlier.values()), self._free_number())
        remove_layers(self._viewer, [earlier[key] for key in earlier.keys() - wanted])
        age = next(_AGES)
        for channel, role in wanted:
            shown, built = Shown(finished, channel, role, number, age), self.unfinished.get(f"{role} {channel}")
            if (channel, role) not in earlier and built is not None:
                self.unfinished.release(built)
                built.name = shown.name
                _SHOWN[built] = replace(shown, state=_state(built))
            else:
                self._put(earlier.get((channel, role)), shown, finished.channels[channel][role])

    def _put(self, layer: Any, shown: Shown, picture: LayerImage) -> None:
        data, placement, style = _layer_data(shown.finished, shown.channel, shown.role, picture)
        layer = put_layer(self._viewer, layer, shown.name, data, placement, **style)
        _SHOWN[layer] = replace(shown, state=_state(layer))


def _layer_data(
    finished: Finished, channel: int, role: str, picture: LayerImage
) -> tuple[Any, Placement, dict[str, Any]]:
    task, grid, result = finished.task, finished.grid, finished.result
    assert task is not None
    assert grid is not None
    metadata = {
        "settings": result.settings.model_dump(),
        "views": [view.name for view in task.of_channel(channel).views],
        "explained": result.explained,
        "warnings": list(result.warnings),
        "white": picture.limits[1],
        UNIT: unit_of(role, task.attenuation_unit),
    }
    style = {**picture.style} or style_of(role, channel, len(finished.channels))
    return picture.data, grid.placement, style | {"contrast_limits": picture.limits, "metadata": metadata}


def _inputs(finished: Finished, channel: int | None = None) -> frozenset[Any]:
    """Of one channel, or of all."""
    task = finished.task
    assert task is not None
    channels = task.channels or [task.views] if channel is None else [task.of_channel(channel).views]
    return frozenset((each.layer_id, each.level) for views in (*channels, task.known.values()) for each in views)


def _counts_alike(finished: Finished, other: Finished | None) -> bool:
    """With another gain, one contrast would leave a layer black or white."""
    return other is not None and finished.asked.gain == other.asked.gain


def _state(layer: Any) -> Any:
    """Colours and contrast are no work that a new run would lose."""
    data = layer.data[0] if layer.multiscale else layer.data
    return layer.name, id(data), Placement.of(layer).matrix.tolist()


def _height(shown: Shown) -> tuple[bool, int]:
    return shown.role == "density", shown.channel


def _unfinished_name(role: str) -> str:
    """Scripts look for "attenuation" and "density", and must not find them too soon."""
    names = {"attenuation": "light loss", "density": "corrected"}
    return f"{names.get(role, layer_name(role).replace('attenuation', 'loss'))} (solving)"

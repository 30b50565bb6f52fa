"""A light sheet's recording as a list of stacks, each with its place in the experiment.

A format that stores it so has ``read_stacks(path) -> list[Stack]``, in the order of the file.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from napari_maec.errors import InputError
from napari_maec.io.formats.names import natural_order, side_named
from napari_maec.io.formats.scene import Scene, affine, alike, stack
from napari_maec.io.image import SPATIAL
from napari_maec.io.stored import Picked, Unrecorded

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

# What tells the stacks of one time point apart, outermost first, and the word for it in the name of a scene.
_WORDS = {"tile": "tile", "view": "angle", "illumination": "illumination", "c": "channel"}
_SPLIT_AXES = ("view", "illumination", "c", "t")
_SIDES = ["Left", "Right"]


@dataclass(frozen=True, eq=False)
class Stack:
    """A scene with spatial axes only, and its labels. A *view* is a camera, or an angle of the stage."""

    scene: Scene
    tile: str = "0"
    view: str = "0"
    illumination: str = "0"
    c: str = "0"
    t: str = "0"
    light: np.ndarray | None = None
    """The direction in which the sheet travels, in the space of the scene's placement."""
    camera: str = "0"
    """Where the file tells its cameras from the angles of its stage."""
    stage: tuple[float, float, float] | None = None
    """The position of a tile in µm along the stage's z, y and x, of which the last two may lie anyhow in the image."""
    setup: tuple[Path, int] | None = None
    """The BigDataViewer project that lists it, and its number there."""

    @property
    def placement(self) -> np.ndarray:
        """The scene's, or else its voxel size alone."""
        scene = self.scene
        return affine([step or 1.0 for step in scene.spacing_of(0)]) if scene.placement is None else scene.placement


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def labels_of(stacks: Iterable[Stack], axis: str) -> list[str]:
    """In the order of the file, but for time: the first stack may lack the first time point."""
    labels = list(dict.fromkeys(getattr(each, axis) for each in stacks))
    return sorted(labels, key=natural_order) if axis == "t" else labels


def unrecorded(model: Scene, what: str) -> Scene:
    text = f"{model.levels[0].path.name} lacks {what}, which is read as missing (NaN)."
    return replace(model, levels=[Unrecorded(level) for level in model.levels]).doubting(text)


def joined(scenes: Sequence[Scene], sizes: dict[str, int]) -> Scene:
    """Like :func:`stack`, for scenes that have to be alike."""
    if not alike(scenes):
        raise InputError(
            f"The stacks of {scenes[0].levels[0].path} differ in size or type along {' or '.join(sizes)}. "
            "Select one index, or give the stacks one by one."
        )
    return stack(scenes, sizes)


def stacks_of(path: Path, scenes: Sequence[Scene]) -> list[Stack]:
    """The reverse of :func:`arranged`, for any format. Two channels that are called left and right are sheets."""
    stacks = []
    for number, scene in enumerate(scenes):
        if (
            "illumination" not in scene.axes
            and sorted(side_named(name) or "" for name in scene.channel_names) == _SIDES
        ):
            axes = tuple("illumination" if axis == "c" else axis for axis in scene.axes)
            scene = replace(scene, axes=axes, labels={"illumination": scene.channel_names}, channel_names=())
        outer = {axis: position for position, axis in enumerate(scene.axes) if axis not in SPATIAL}
        if others := [axis for axis in outer if axis not in _SPLIT_AXES and scene.sizes[axis] > 1]:
            raise InputError(f"{path.name} has the axis {others[0]}, and so is no plain experiment.", code="no-sides")
        spatial = tuple(axis for axis in scene.axes if axis in SPATIAL)
        for indices in np.ndindex(*(scene.sizes[axis] for axis in outer)):
            at = dict.fromkeys(_SPLIT_AXES, 0) | dict(zip(outer, indices, strict=True))
            levels = [Picked(level, {outer[axis]: at[axis] for axis in outer}) for level in scene.levels]
            own = replace(scene, levels=levels, axes=spatial, channel_names=scene.channel_names[at["c"] : at["c"] + 1])
            view, side, c, t = (
                scene.labels[axis][at[axis]] if axis in scene.labels else str(at[axis]) for axis in _SPLIT_AXES
            )
            stacks.append(Stack(own, str(number), view, side, c, t))
    return stacks


def arranged(stacks: Sequence[Stack]) -> list[Scene]:
    """Tiles become scenes, and the other labels axes."""
    times, labels = labels_of(stacks, "t"), {axis: labels_of(stacks, axis) for axis in _WORDS}
    by_place = grouped(stacks, lambda each: tuple(labels[axis].index(getattr(each, axis)) for axis in _WORDS))
    return _gridded({place: _over_time(by_place[place], times) for place in sorted(by_place)}, 1)


def _over_time(stacks: Sequence[Stack], times: Sequence[str]) -> Scene:
    first, recorded = stacks[0], {each.t: each.scene for each in stacks}
    name = ", ".join(f"{word} {getattr(first, axis)}" for axis, word in _WORDS.items())
    scenes = [recorded.get(time) or unrecorded(first.scene, f"time point {time} of {name}") for time in times]
    labels = {axis: (getattr(first, axis),) for axis in ("view", "illumination")}
    return replace(joined(scenes, {"t": len(times)}), name=name, labels=labels)


def _gridded(series: dict[tuple[int, ...], Scene], fixed: int) -> list[Scene]:
    """One scene for each value of the first ``fixed`` labels. Where the others form no grid, fix one more."""
    if fixed == len(_WORDS):
        return list(series.values())
    found = []
    for key, places in grouped(series, lambda place: place[:fixed]).items():
        scenes, rest = [series[place] for place in places], [place[fixed:] for place in places]
        values = [sorted(set(column)) for column in zip(*rest, strict=True)]
        if rest != list(itertools.product(*values)) or not alike(scenes):
            found += _gridded({place: series[place] for place in places}, fixed + 1)
            continue
        sizes = dict(zip(list(_WORDS)[fixed:], map(len, values), strict=True))
        name = ", ".join(f"{word} {index}" for word, index in zip(_WORDS.values(), key, strict=False))
        labels = {axis: tuple(dict.fromkeys(each.labels[axis][0] for each in scenes)) for axis in scenes[0].labels}
        channels = tuple(name for scene in scenes[: sizes["c"]] for name in scene.channel_names)
        found.append(replace(stack(scenes, sizes), name=name, channel_names=channels, labels=labels))
    return found

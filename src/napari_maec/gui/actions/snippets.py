"""A task as a Python call and as a command, each of which gives the widget's arrays."""

import math
import os
import shlex
import subprocess
from dataclasses import is_dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...settings import Settings, to_text
from ..canvas.grid import LayerGrid
from ..geometry import Setup
from ..origin import SIDE
from ..worker.inputs import Input
from ..worker.painted import Painted
from ..worker.poses import starting_matrices
from ..worker.task import Task

# By what is known.
_FUNCTIONS = {"": "estimate", "attenuation": "correct_density", "density": "fit_attenuation"}
_COMMANDS = {"": "estimate", "attenuation": "correct", "density": "fit"}


def python_call(task: Task) -> str:
    """For napari's console, where ``viewer`` is defined."""
    views = [_expression(view) for view in task.views]
    if task.channels:
        views = [f"np.stack([{', '.join(map(_expression, each))}])" for each in zip(*task.channels, strict=True)]
    for number, described in enumerate(task.descriptions()):
        painted = task.excluded[number] if task.excluded else None
        left_out = {"exclude": _mask(painted, task.grids[number])} if painted else {}
        if keywords := {name: _literal(value) for name, value in described.items()} | left_out:
            views[number] = f"maec.View({', '.join([views[number], *(f'{k}={v}' for k, v in keywords.items())])})"
    if task.spim and task.mask:
        raise InputError("estimate_spim takes no mask. Choose “Turned specimen, or any views” to copy this call.")
    if task.spim:
        views = [f"[{views[0]}, {views[1]}]", f"[{views[2]}, {views[3]}]"]
    arguments = [f"[{', '.join(views)}]", *map(_expression, task.known.values())]
    arguments += [f"mask={_mask(task.mask, task.grid)}"] if task.mask else []
    arguments += [f"{name}={_literal(value)}" for name, value in _stated(task, task.settings_of_run).items()]
    function = "estimate_spim" if task.spim else _FUNCTIONS["".join(task.known)]
    lines = "".join(f"    {argument},\n" for argument in arguments)
    imports = "import napari_maec as maec\n" + "import numpy as np\n" * bool(task.channels)
    return f"{imports}\nresult = maec.{function}(\n{lines})\n"


def command(task: Task) -> tuple[str, dict[str, str]]:
    """The command, and the files that it names which are still to be saved, each with its layer's name."""
    shape = task.views[0].shape
    if 1 in shape or len(task.series) > 2:
        raise InputError(
            "The command line takes no axis of length 1, and at most two series axes. Copy the Python call instead."
        )
    if starting_matrices(task) is not None and not all(
        view.pose is not None and view.placement.is_unmoved for view in task.views
    ):
        raise InputError("The command line cannot place these layers as they lie. Copy the Python call instead.")
    unsaved: dict[str, str] = {}

    def file_of(each: Input, stand_in: str) -> str:
        if _is_in_file(each) and not each.part:
            return str(Path(str(each.path)).absolute())
        unsaved[stand_in] = each.name
        return stand_in

    words = _experiment(task) if SIDE in task.views[0].part else _parts_of_files(task)
    if words is None and task.channels:
        raise InputError("These channels are not those of whole files. Copy the Python call instead.")
    if words is None:
        words = [file_of(view, f"view_{number}.tif") for number, view in enumerate(task.views, 1)]
        if len(shape) > 2:  # the file may name its axes otherwise than the widget took them
            series, spatial = iter("tc"), iter("zyx"[-len(task.spatial) :])
            words.append(
                "--file-axes=" + "".join(next(series if a in task.series else spatial) for a in range(len(shape)))
            )
    words += [f"--{kind}={file_of(each, f'known_{kind}.tif')}" for kind, each in task.known.items()]
    if any(task.excluded):
        files = [f"left_out_{number}.tif" if each else "none" for number, each in enumerate(task.excluded, 1)]
        unsaved |= {file: each.name for file, each in zip(files, task.excluded, strict=True) if each}
        words += [f"--exclude={file}" for file in files]
    if task.mask:
        unsaved["mask.tif"] = task.mask.name
        words.append("--mask=mask.tif")
    settings = (
        task.settings.replace(series_axes=(), channel_axis=None) if task.channels else task.settings
    )  # the files name them
    # Without a spacing the command would take the file's.
    for name, value in (_stated(task, settings) | {"spacing": task.settings.spacing}).items():
        option = name.replace("_", "-")
        words.append(f"--{'no-' * (not value)}{option}" if isinstance(value, bool) else f"--{option}={to_text(value)}")
    words = ["napari-maec", "spim" if task.spim else _COMMANDS["".join(task.known)], *words, "-o", "results"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words), unsaved


def _stated(task: Task, settings: Settings) -> dict[str, Any]:
    """The light's axes, and every setting that is not its default."""
    axes = {Setup.FOUR: ("sheet_axis", "camera_axis"), Setup.OPPOSITE: ("axis",), Setup.TURNED: ()}[task.setup]
    defaults = Settings(preset=settings.preset)
    return {
        name: value
        for name, value in settings
        if name in axes or value != (None if name == "preset" else getattr(defaults, name))
    }


def _expression(each: Input) -> str:
    return f"viewer.layers[{each.name!r}].data" + ("" if each.level is None else f"[{each.level}]")


def _mask(painted: Painted, grid: LayerGrid) -> str:
    if not painted.lies_on(grid):
        raise InputError(f"“{painted.name}” is no Labels layer on its view's grid, so a call cannot name it.")
    return f"viewer.layers[{painted.name!r}].data != 0"


def _literal(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if is_dataclass(value):
        return f"maec.{value!r}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    return "float('inf')" if value == math.inf else repr(value)


def _is_in_file(each: Input) -> bool:
    return each.path is not None and not each.level


def _experiment(task: Task) -> list[str] | None:
    """Its files, if the command would find the same views in them."""
    views, channels = task.views, {view.part.get("c") for view in task.views}
    if task.sides is None or len(channels) > 1 or not all(_is_in_file(view) for view in views):
        return None
    if [view.part[SIDE] for view in views] != list(range(len(views))):
        return None
    chosen = dict(task.sides.select) | ({} if task.channels or channels == {None} else {"c": channels.pop()})
    select = ",".join(f"{axis}={index}" for axis, index in chosen.items())
    return [*task.sides.paths, *[f"--select={select}"] * bool(select)]


def _parts_of_files(task: Task) -> list[str] | None:
    """The files with ``--select`` and ``--split``, if the views are parts of files that those options can name."""
    views, first = task.views, task.views[0].part
    if not first or not all(_is_in_file(view) and view.part.keys() == first.keys() for view in views):
        return None
    if task.channels:  # the command goes through the channels that it is not told to select
        views = [replace(view, part={a: i for a, i in view.part.items() if a != "c"}) for view in views]
        first = views[0].part
    paths = list(dict.fromkeys(str(view.path) for view in views))
    indices = {axis: list(dict.fromkeys(view.part[axis] for view in views)) for axis in first}
    split = [f"--split={axis}={','.join(map(str, each))}" for axis, each in indices.items() if len(each) > 1]
    select = ",".join(f"{axis}={each[0]}" for axis, each in indices.items() if len(each) == 1)
    if len(split) > 1 or list(product(paths, *indices.values())) != [(v.path, *v.part.values()) for v in views]:
        return None
    return [*paths, *split, *[f"--select={select}"] * bool(select)]

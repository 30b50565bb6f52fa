"""Where a run's views came from: a record for its saved result, and from that record the views again."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari.layers import Layer

from ...errors import InputError
from ...io.fingerprint import fingerprint
from ...settings.model import with_resolved
from ..origin import part_of, recording_of
from ..reader import read_layers
from .inputs import Input
from .task import Task

if TYPE_CHECKING:
    from ...pipeline.result import Outcome


def view_sources(task: Task) -> list[dict[str, Any]]:
    """Plain values for each view. A layer that is no file has only its name."""
    return [{"name": view.name} | (_in_file(view, task) if view.path else {}) for view in task.views]


def files_read(task: Task) -> list[Path]:
    return [file for each in task.inputs for file in each.files]


def task_of_saved(result: "Outcome", report: Mapping[str, Any]) -> Task | None:
    """None unless the files are still there, unchanged, and give views that fit the result."""
    try:
        views = _recorded_views(report) if "view_sources" in report else _views_of_command(report)
        if not views or len({len(channels) for channels in views}) != 1 or not views[0]:
            return None
        task = _task(views, result, report.get("axes", ()))
        fits = len(task.axes) + bool(task.channels) == result.density.ndim
        return task if fits and fingerprint(files_read(task)) == report.get("inputs") else None
    except (InputError, OSError, KeyError, TypeError, ValueError):
        return None


def _in_file(view: Input, task: Task) -> dict[str, Any]:
    paths, select = (view.sides.paths, view.sides.select) if view.sides else ([view.path], ())
    return {
        "paths": [str(Path(str(path)).absolute()) for path in paths],
        "select": dict(select),
        "part": {axis: index for axis, index in view.part.items() if axis != "c" or not task.channels},
        "level": view.level or 0,
    }


def _recorded_views(report: Mapping[str, Any]) -> list[list[Input]]:
    """The channels of each view."""
    opened, views = cache(_layers), []
    for source in report["view_sources"]:
        layers = opened(tuple(source["paths"]), tuple(source["select"].items()))
        own = [layer for layer in layers if source["part"].items() <= part_of(layer).items()]
        views.append([Input.of(layer, source["level"]) for layer in own])
    return views


def _views_of_command(report: Mapping[str, Any]) -> list[list[Input]]:
    """Which takes files as the panel does, unless its options split them or choose among their parts."""
    if any(option in report.get("command", "") for option in ("--split", "--select", "--file-axes")):
        return []
    recordings: dict[Any, list[Input]] = {}
    for layer in _layers(tuple(report["input_files"]), ()):
        recordings.setdefault(recording_of(layer), []).append(Input.of(layer, 0))
    return list(recordings.values())


def _layers(paths: tuple[str, ...], select: tuple[tuple[str, Any], ...]) -> list[Any]:
    return [Layer.create(*each) for each in read_layers([Path(path) for path in paths], dict(select))]


def _task(views: list[list[Input]], result: "Outcome", axes: list[str]) -> Task:
    channels, settings = list(zip(*views, strict=True)), result.settings
    if len(channels) == 1:
        return Task(channels[0], settings, {})
    at = list(axes).index("c")
    series_axes = tuple(axis - (axis > at) for axis in settings.series_axes if axis != at)
    of_one = with_resolved(settings, {"series_axes": series_axes, "channel_axis": None})
    return replace(Task(channels[0], of_one, {}, channels), channel_axis=at)

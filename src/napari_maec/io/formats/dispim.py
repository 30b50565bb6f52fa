"""A diSPIM under Micro-Manager: its two sides alternate as channels, and the summary says how each is turned."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from napari_maec.io.formats.scene import axis_of
from napari_maec.io.formats.stacks import Stack, labels_of
from napari_maec.io.formats.units import micrometres, number

_SHEARED = (
    "This diSPIM scanned its stage, which shears the stacks, and they are read as they are. Deskew them first, or "
    "give a BigStitcher project that holds the shear."
)


def by_side(stacks: Sequence[Stack], summary: Mapping[str, Any]) -> list[Stack]:
    """The stacks as they are, unless the ``summary`` is a diSPIM's."""
    turns, channels = _entry(summary, "MVRotations").strip("_").split("_"), labels_of(stacks, "c")
    if len(set(turns)) < 2 or len(turns) != len(channels):
        return list(stacks)
    step, axis = micrometres(number(_entry(summary, "z-step_um")), "um"), axis_of(_entry(summary, "MVRotationAxis"))
    sides = dict(zip(dict.fromkeys(turns), "BA" if _entry(summary, "FirstSide") == "B" else "AB", strict=False))
    found = []
    for each in stacks:
        index, spacing = channels.index(each.c), {**each.scene.spacing, "z": step or each.scene.spacing.get("z")}
        scene = replace(each.scene, spacing=spacing, angle=number(turns[index]), rotation_axis=axis)
        if "stage scan" in _entry(summary, "SPIMmode").casefold().replace("_", " "):
            scene = scene.doubting(_SHEARED)
        side, colour = sides.get(turns[index], turns[index]), turns[:index].count(turns[index])
        found.append(replace(each, scene=scene, view=side, camera=side, c=str(colour)))
    return found


def _entry(summary: Mapping[str, Any], key: str) -> str:
    """Version 2 keeps a plugin's entries apart, each with its type."""
    value = summary.get(key) or (summary.get("UserData") or {}).get(key) or ""
    return str(value.get("scalar", value.get("PropVal", "")) if isinstance(value, dict) else value)

"""BigDataViewer and BigStitcher: an XML file that describes the stacks, whose pixels are in HDF5, N5 or OME-Zarr."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from napari_maec.errors import InputError
from napari_maec.io.formats.bdv_pixels import open_pixels
from napari_maec.io.formats.scene import Scene, affine, axis_of, from_xyz
from napari_maec.io.formats.stacks import Stack, arranged
from napari_maec.io.formats.units import micrometres, number
from napari_maec.io.stored import damaged

# The attributes of a setup, and what they are called here.
_AXES = {"tile": "tile", "angle": "view", "illumination": "illumination", "channel": "c"}
_MOST_TIME_POINTS = 10**6


def read_scenes(path: Path) -> list[Scene]:
    return arranged(read_stacks(path))


def read_stacks(path: Path) -> list[Stack]:
    description = path if path.suffix.lower() == ".xml" else path.with_suffix(".xml")
    if not description.exists():
        raise InputError(f"{path} is read as BigDataViewer data, which needs {description.name} beside it.")
    xml = ElementTree.parse(description).getroot()
    setups = sorted(xml.iterfind(".//ViewSetups/ViewSetup"), key=lambda setup: list(_ids(setup).values()))
    names, stored = {attribute: _names(xml, attribute) for attribute in _AXES}, registrations(xml)
    missing = {_time_and_setup(each) for each in xml.iterfind(".//MissingViews/MissingView")}
    stacks, to_micrometres, turns = [], None, _turns(xml)
    listed = _listed_times(xml, description)
    with open_pixels(description, xml) as pixels:
        times = listed or pixels.times()
        for setup in setups:
            setup_id, ids = int(setup.findtext("id", "0")), _ids(setup)
            labels = {
                axis: names[attribute].get(ids[attribute], str(ids[attribute])) for attribute, axis in _AXES.items()
            }
            for time in (time for time in times if (time, setup_id) not in missing):
                scene = _described(pixels.scene(time, setup_id), setup, description)
                if (registration := stored.get((time, setup_id))) is not None:
                    to_micrometres = _world_unit(registration, scene) if to_micrometres is None else to_micrometres
                    scene = replace(scene, placement=to_micrometres @ registration)
                channel = names["channel"].get(ids["channel"], "")
                scene = replace(scene, channel_names=(channel,), **turns.get(ids["angle"], {}))
                stacks.append(
                    Stack(scene, **labels, t=str(time), light=None, stage=None, setup=(description, setup_id))
                )
    if xml.find(".//ImageLoader[@Active='true']/FlatFields/FlatField") is None:
        return stacks
    text = f"{description.name} has a flat-field correction, which is not applied: the noise model needs raw counts."
    return [replace(each, scene=each.scene.doubting(text)) for each in stacks]


def _ids(setup: Element) -> dict[str, int]:
    """Setups without attributes are channels."""
    ids = {name: int(setup.findtext(f"attributes/{name}", "0")) for name in _AXES}
    return ids if setup.find("attributes/*") is not None else ids | {"channel": int(setup.findtext("id", "0"))}


def _names(xml: Element, attribute: str) -> dict[int, str]:
    """By id, where they tell the ids apart."""
    entries = xml.iterfind(f".//Attributes/{attribute.capitalize()}")
    names = {int(each.findtext("id", "0")): each.findtext("name", "").strip() for each in entries}
    return names if all(names.values()) and len(set(names.values())) == len(names) else {}


def _turns(xml: Element) -> dict[int, dict[str, Any]]:
    return {
        int(each.findtext("id", "0")): {
            "angle": number(each.findtext("degrees")),
            "rotation_axis": axis_of(each.findtext("axis")),
        }
        for each in xml.iterfind(".//Attributes/Angle")
    }


def _time_and_setup(element: Element) -> tuple[int, int]:
    return int(element.attrib["timepoint"]), int(element.attrib["setup"])


def _listed_times(xml: Element, description: Path) -> list[int]:
    """A list, a range, or a pattern such as ``0, 4 - 10:2``."""
    if listed := [int(each.findtext("id", "0")) for each in xml.iterfind(".//Timepoints/Timepoint")]:
        return sorted(listed)
    pattern = xml.findtext(".//Timepoints/integerpattern") or ""
    if (first := xml.findtext(".//Timepoints/first")) is not None:
        pattern = f"{first}-{xml.findtext('.//Timepoints/last', first)}"
    spans = []
    for part in re.sub(r"\s*([-:])\s*", r"\1", pattern).replace(",", " ").split():
        span, _, step = part.partition(":")
        start, _, last = span.partition("-")
        ends = sorted([int(start), int(last or start)])
        spans.append(range(ends[0], ends[1] + 1, abs(int(step or 1))))
    if sum((span.stop - span.start) // span.step for span in spans) > _MOST_TIME_POINTS:
        raise damaged(description, f"it claims the time points {' '.join(pattern.split())[:60]}")
    return sorted({time for span in spans for time in span})


def registrations(xml: Element) -> dict[tuple[int, int], np.ndarray]:
    """Of a view's transforms, the last in the file is applied first."""
    found = {}
    for view in xml.iterfind("ViewRegistrations/ViewRegistration"):
        matrix = np.eye(4)
        for step in view.iterfind(".//affine"):
            rows = np.array((step.text or "").replace(",", " ").split(), float).reshape(3, 4)
            matrix = matrix @ affine(rows[:, :3], rows[:, 3])
        found[_time_and_setup(view)] = from_xyz(matrix)
    return found


def _described(scene: Scene, setup: Element, description: Path) -> Scene:
    steps, unit = setup.findtext("voxelSize/size", "").split(), setup.findtext("voxelSize/unit")
    spacing = {axis: micrometres(step, unit) for axis, step in zip("xyz", steps, strict=False)}
    claimed, stored = tuple(map(int, setup.findtext("size", "").split()))[::-1], scene.levels[0].shape
    text = f"{description.name} gives a stack the shape {claimed}, and {stored} is stored. It may have been cut short."
    short = any(size > held for size, held in zip(claimed, stored, strict=False))
    scene = replace(scene, spacing=spacing, sidecars=(description,))
    return scene.doubting(text) if short else scene


def _world_unit(registration: np.ndarray, scene: Scene) -> np.ndarray:
    """The project's space counts in any unit, mostly in pixels along x. Some writers leave out the z step too."""
    steps = np.array([step or 1.0 for step in scene.spacing_of(0)])
    lengths = np.linalg.norm(registration[:3, :3], axis=0)
    if not (np.isfinite(registration).all() and np.linalg.det(registration)):
        raise ValueError("a registration cannot be inverted")
    uncalibrated = np.array_equal(np.abs(registration[:3, :3]), np.eye(3))
    return affine(steps if uncalibrated else np.full(3, steps[-1] / lengths[-1]))

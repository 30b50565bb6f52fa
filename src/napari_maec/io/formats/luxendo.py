"""Luxendo Image: a ``.lux.h5`` with one stack, a main file that links many, or an experiment's folder."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from napari_maec.io.formats.hdf5 import Dataset, open_hdf5
from napari_maec.io.formats.names import SAME_ANGLE, luxendo_files, natural_order
from napari_maec.io.formats.scene import Scene, affine, from_xyz, stated_optics
from napari_maec.io.formats.stacks import Stack, arranged, grouped
from napari_maec.io.formats.units import micrometres, number
from napari_maec.io.image import SPATIAL
from napari_maec.io.stored import refusing_damage

_LEVEL = re.compile(r"Data_(\d+)_(\d+)_(\d+)")

_Found = tuple[Stack, str]  # with the name of its camera


def read_scenes(path: Path) -> list[Scene]:
    return arranged(read_stacks(path))


def read_stacks(path: Path) -> list[Stack]:
    files = list(luxendo_files(path)) if path.is_dir() else [path]
    found: list[_Found] = []
    for name in [file for file in files if file.name.startswith("main")][-1:] or files:
        with refusing_damage(name), open_hdf5(name) as file:
            found += [_stack(file, group) for group in _groups(file)]
    # Cameras behind one objective see different colours.
    cameras = {view: {camera for _, camera in each} for view, each in grouped(found, lambda f: f[0].view).items()}
    return [replace(each, c=f"{each.c} {camera}") if len(cameras[each.view]) > 1 else each for each, camera in found]


def _groups(file: h5py.File) -> Iterator[str]:
    """Those that hold a stack. Beside raw views, the processed ones are left out."""
    if file.get("Data", getlink=True) is not None or not any(name.startswith("timepoint_") for name in file):
        yield ""
        return
    for time in sorted((name for name in file if name.startswith("timepoint_")), key=natural_order):
        for channel in sorted(file[time], key=natural_order):
            views = sorted(file[time][channel], key=natural_order)
            raw = [view for view in views if not view.startswith("proc_")]
            yield from (f"{time}/{channel}/{view}/" for view in raw or views)


def _stack(file: h5py.File, group: str) -> _Found:
    finest, node = Dataset(file, f"{group}Data"), file[group or "/"]
    factors = {name: list(map(int, match.groups())) for name in node if (match := _LEVEL.fullmatch(name))}
    coarser = sorted(factors, key=lambda name: math.prod(factors[name]))
    about = _metadata(node)
    voxel, placement = about.get("voxel_size_um") or {}, _placement(about)
    channel = str(about.get("channel", "0"))
    recorded = (about.get("acquisition") or [{}])[0]
    stages, lens = recorded.get("stage_positions") or (), recorded.get("detection") or {}
    scene = Scene(
        [finest, *(Dataset(file, group + name) for name in coarser)],
        SPATIAL,
        {
            axis: micrometres(voxel.get(key), "um")
            for axis, key in zip("zyx", ("depth", "height", "width"), strict=True)
        },
        channel_names=(about.get("channel_description") or channel,),
        factors=[dict(zip("xyz", row, strict=True)) for row in ([1, 1, 1], *map(factors.__getitem__, coarser))],
        placement=placement,
        angle=next((number(each.get("start_deg")) for each in stages if each.get("type") == "rotation"), None),
        optics=stated_optics(
            lens.get("numerical_aperture"), lens.get("wavelength_nm"), index=recorded.get("refractive_index")
        ),
    )
    camera, (sheet, light) = str(about.get("camera", "0")), _sheet(about, placement)
    objective, turned = str(about.get("objective") or camera), round(scene.angle or _angle(placement)) % 360
    view = f"{objective} at {turned}°" if turned else objective
    time = str(about.get("time_point", "0"))
    if group:  # a main file's own layout is binding
        time, channel = (part.partition("_")[2] for part in group.split("/")[:2])
    return Stack(scene, str(about.get("stack", "0")), view, sheet, channel, time, light, objective), camera


def _metadata(node: h5py.Group) -> dict[str, Any]:
    if (dataset := node.get("metadata")) is None:
        return {}
    text = np.asarray(dataset[()])
    content = text.item() if text.dtype.kind in "OSU" and text.size == 1 else text.tobytes().rstrip(b"\0")
    return json.loads(content).get("processingInformation", {})


def _placement(about: dict[str, Any]) -> np.ndarray | None:
    matrix, steps = np.eye(4), about.get("affine_to_sample") or ()
    for step in steps:
        matrix = affine(step["matrix"], step.get("translation", 0)) @ matrix
    return from_xyz(matrix) if steps and np.linalg.det(matrix) else None


def _angle(placement: np.ndarray | None) -> float:
    """How the stage was turned, from where the stack's z points."""
    if placement is None:
        return 0
    along_z, along_y, along_x = placement[:3, 0]
    degrees = math.degrees(math.atan2(max(along_x, along_y, key=abs), along_z))
    return SAME_ANGLE * round(degrees / SAME_ANGLE)


def _sheet(about: dict[str, Any], placement: np.ndarray | None) -> tuple[str, np.ndarray | None]:
    """The name and the direction of the sheet, if only one was lit."""
    acquisitions = about.get("acquisition") or [{}]
    sheets = acquisitions[0].get("illuminations") or []
    if len(acquisitions) > 1 or len(sheets) != 1:
        return "0", None
    direction, edges = sheets[0].get("direction"), acquisitions[0].get("image_plane_vectors")
    name = str(sheets[0].get("objective") or direction or 0)
    if placement is None or not np.any(direction):
        return name, None
    if not edges:
        return name, np.array(direction[::-1], float)
    # The direction is in the microscope's space, against which the stage turns. The camera's edges are known in both.
    in_image = [0, np.dot(direction, edges["cam_top_to_bottom"]), np.dot(direction, edges["cam_left_to_right"])]
    return name, placement[:3, :3] @ in_image if np.any(in_image) else None

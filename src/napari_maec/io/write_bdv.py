"""The transforms that a run found, as a BigDataViewer project in which BigStitcher can check them.

Its space is the result's grid. It points at the pixels of the views' own project, or else at a binned copy.
"""

import json
import math
import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from napari_maec.acquisition.view import View
from napari_maec.io.formats.bdv import registrations
from napari_maec.io.formats.bdv_pixels import located, pixel_loader
from napari_maec.io.formats.scene import cell_matrix, from_xyz
from napari_maec.io.image import Image
from napari_maec.io.results import COPY_FOLDER, PROJECT_FILE

_MOST_VOXELS = 2**22  # of each view's copy
_PLANES_PER_BLOCK = 16
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_FOUND = "Found by napari-maec"


def write_project(
    folder: Path, views: Sequence[View], matrices: Sequence[np.ndarray], unit: str | None, images: Sequence[Image] = ()
) -> None:
    """``views`` are single stacks, whose voxels ``matrices`` take to the result's. ``images`` are what was read."""
    in_a_project = len(images) == len(views) and all(image.setups for image in images)
    if in_a_project and len({setup.project for image in images for setup in image.setups}) == 1:
        root = _amended(images, matrices)
    else:
        root = _with_copies(folder / COPY_FOLDER, views, matrices, unit)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(folder / PROJECT_FILE, encoding="UTF-8", xml_declaration=True)


def _amended(images: Sequence[Image], matrices: Sequence[np.ndarray]) -> Element:
    """The views' own project at their first time point, with one more transform on top of each stack's."""
    project, time = images[0].setups[0].project, min(setup.time for image in images for setup in image.setups)
    root = ElementTree.parse(project).getroot()
    stored, loader = registrations(root), pixel_loader(project, root)
    for entry in loader.iter():
        if entry.get("type") in ("relative", "absolute") or entry.tag in ("hdf5", "n5", "zarr"):
            entry.text = str(located(project, root, entry.text or "").resolve())
            entry.set("type", "absolute")
    found = {
        setup.number: matrix @ np.linalg.solve(image.placement, setup.placement)
        if image.placement is not None
        else matrix
        for image, matrix in zip(images, matrices, strict=True)
        for setup in image.setups
        if setup.time == time
    }
    new, sequence = _project(time)
    sequence.extend([loader, *root.iterfind("SequenceDescription/ViewSetups")])
    missing, listed = SubElement(sequence, "MissingViews"), SubElement(new, "ViewRegistrations")
    for number in (int(each.findtext("id", "0")) for each in root.iterfind(".//ViewSetups/ViewSetup")):
        before = stored.get((time, number), np.eye(4))
        steps = {_FOUND: found[number] @ np.linalg.inv(before)} if number in found else {}
        _register(listed, time, number, steps | {f"As in {project.name}": before})
        if number not in found:  # it lies in another space than those that were solved
            SubElement(missing, "MissingView", timepoint=str(time), setup=str(number))
    return new


def _with_copies(store: Path, views: Sequence[View], matrices: Sequence[np.ndarray], unit: str | None) -> Element:
    root, sequence = _project(0)
    _text(SubElement(sequence, "ImageLoader", format="bdv.n5", version="1.0"), "n5", store.name, type="relative")
    setups, listed = SubElement(sequence, "ViewSetups"), SubElement(root, "ViewRegistrations")
    _write_attributes(store, n5="2.0.0")
    for number, (view, matrix) in enumerate(zip(views, matrices, strict=True)):
        steps = np.array(view.spacing or (1.0, 1.0, 1.0))
        widths = _bin_widths(view.shape, steps)
        shape = _write_copy(store / f"setup{number}", view.data, widths)
        setup = _entity(setups, "ViewSetup", number, view.name or f"view {number + 1}")
        _text(setup, "size", *shape[::-1])
        voxel, attributes = SubElement(setup, "voxelSize"), SubElement(setup, "attributes")
        _text(voxel, "unit", unit if unit and view.spacing else "pixel")
        _text(voxel, "size", *(steps * widths)[::-1])
        for name in ("illumination", "channel", "tile", "angle"):
            _text(attributes, name, number if name == "angle" else 0)
        _register(listed, 0, number, {_FOUND: matrix, "Binning of the copy": cell_matrix(widths)})
    for name in ("illumination", "channel", "tile"):
        _entity(SubElement(setups, "Attributes", name=name), name.capitalize(), 0, "0")
    angles = SubElement(setups, "Attributes", name="angle")
    for number in range(len(views)):
        _entity(angles, "Angle", number, f"view {number + 1}")
    return root


def _bin_widths(shape: Sequence[int], steps: np.ndarray) -> np.ndarray:
    """The finest axis is binned first."""
    widths = np.ones(len(shape), int)
    while math.prod(bins := np.floor_divide(shape, widths)) > _MOST_VOXELS:
        widths[np.where(bins > 2, steps * widths, np.inf).argmin()] += 1
    return widths


def _write_copy(setup: Path, data: Any, widths: np.ndarray) -> tuple[int, ...]:
    """In uncompressed N5, which counts from x to z, and whose blocks have a header and big-endian values."""
    import dask.array as da

    binned = da.coarsen(np.mean, da.asarray(data), dict(enumerate(widths.tolist())), trim_excess=True, dtype="f4")
    values, counts = np.nan_to_num(binned.compute(scheduler="synchronous")), np.can_cast(data.dtype, np.uint16)
    values = values.round().astype(">u2") if counts else values.astype(">f4")
    level, block = setup / "timepoint0" / "s0", [*values.shape[:0:-1], _PLANES_PER_BLOCK]
    _write_attributes(setup, downsamplingFactors=[[1, 1, 1]], dataType=values.dtype.name)
    _write_attributes(
        level, dimensions=values.shape[::-1], blockSize=block, dataType=values.dtype.name, compression={"type": "raw"}
    )
    (level / "0" / "0").mkdir(parents=True)
    for index, start in enumerate(range(0, len(values), _PLANES_PER_BLOCK)):
        planes = values[start : start + _PLANES_PER_BLOCK]
        (level / "0" / "0" / str(index)).write_bytes(struct.pack(">HH3I", 0, 3, *planes.shape[::-1]) + planes.tobytes())
    return values.shape


def _write_attributes(folder: Path, **attributes: Any) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "attributes.json").write_text(json.dumps(attributes))


def _project(time: int) -> tuple[Element, Element]:
    root = Element("SpimData", version="0.2")
    _text(root, "BasePath", ".", type="relative")
    sequence = SubElement(root, "SequenceDescription")
    _text(SubElement(sequence, "Timepoints", type="pattern"), "integerpattern", time)
    return root, sequence


def _register(listed: Element, time: int, setup: int, steps: dict[str, np.ndarray]) -> None:
    """The last of the ``steps`` is applied first."""
    view = SubElement(listed, "ViewRegistration", timepoint=str(time), setup=str(setup))
    for name, matrix in steps.items():
        step = SubElement(view, "ViewTransform", type="affine")
        _text(step, "Name", name)
        _text(step, "affine", *from_xyz(matrix)[:3].ravel().round(12) + 0.0)


def _entity(parent: Element, tag: str, number: int, name: str) -> Element:
    entity = SubElement(parent, tag)
    _text(entity, "id", number)
    _text(entity, "name", name)
    return entity


def _text(parent: Element, tag: str, *words: object, **attributes: str) -> None:
    """ElementTree escapes markup, but passes control characters that no XML may hold."""
    SubElement(parent, tag, attributes).text = _NOT_IN_XML.sub("\ufffd", " ".join(map(str, words)))

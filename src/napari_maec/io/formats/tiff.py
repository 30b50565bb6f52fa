"""TIFF: plain, ImageJ, OME, BigTIFF and LSM.

tifffile rescues what it can from a damaged file, with fewer planes or with zeros. Here such a file is refused.
"""

import math
import struct
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

from tifffile import PHOTOMETRIC, TiffFile, TiffPageSeries

from napari_maec.errors import InputError
from napari_maec.io.formats.dispim import by_side
from napari_maec.io.formats.ome_stage import with_stage
from napari_maec.io.formats.scene import Scene, alike, stack
from napari_maec.io.formats.stacks import Stack, stacks_of
from napari_maec.io.formats.tiff_metadata import (
    calibration,
    from_ome,
    ome_pixels,
    pixels_of,
    value_unit,
    without_print_size,
)
from napari_maec.io.formats.tiff_pixels import quiet_tifffile, series_source
from napari_maec.io.image import label_axes
from napari_maec.io.stored import damaged, incomplete, refusing_damage

# tifffile's letters. The rest, such as I and Q, say only that there is an axis.
_AXES = {letter: letter.lower() for letter in "TCZYX"} | {
    "A": "view",
    "E": "wavelength",
    "H": "lifetime",
    "M": "tile",
    "P": "phase",
    "R": "position",
}
_MOST_PLANES = 5_000_000
_COMPANION_ENDINGS = (".ome", ".xml")


def read_scenes(path: Path) -> list[Scene]:
    """From any file of an OME-TIFF set, or from its companion file, the whole set."""
    xml = description(path)
    holder = metadata_file(path, xml)
    if holder is None:
        alone = f"{path.name} is one file of a set, whose metadata file is missing. It is read alone."
        return [scene.doubting(alone) for scene in read_file(path, is_ome=False)]
    with refusing_damage(holder):
        xml = xml if holder == path else description(holder)
    others = [holder.parent / name for name in other_files(xml) if name != holder.name]
    if lacking := [file for file in others if not file.exists()]:
        raise incomplete(path, f"of its set, {len(lacking)} file(s) are missing, first {lacking[0].name}")
    if holder.suffix.lower() not in _COMPANION_ENDINGS:
        return read_file(holder)
    if not others:
        raise InputError(f"{holder} lists no TIFF file. Give the file that holds the pixels.")
    return [replace(scene, sidecars=(holder,)) for scene in read_file(others[0], omexml=xml)]


def read_stacks(path: Path) -> list[Stack]:
    stacks = stacks_of(path, read_scenes(path))
    if path.suffix.lower() in _COMPANION_ENDINGS:
        return stacks
    with quiet_tifffile(), TiffFile(path) as file:
        return by_side(stacks, (file.micromanager_metadata or {}).get("Summary") or {})


def read_file(path: Path, **options: Any) -> list[Scene]:
    """The ``options`` are those of ``TiffFile``."""
    with quiet_tifffile(), TiffFile(path, **options) as file:
        _require_every_page(path, file)
        pixels = ome_pixels(ome := ElementTree.fromstring(file.ome_metadata or "<OME/>"))
        for _, element in pixels:  # tifffile would make a list of that length
            if (planes := math.prod(int(element.get(f"Size{axis}", 1)) for axis in "ZCT")) > _MOST_PLANES:
                raise damaged(path, f"its header claims {planes:,} planes")
        _require_claimed_shape(path, file)
        series = [each for each in file.series if not each.keyframe.is_reduced] or list(file.series)
        scenes, unit = [], value_unit(ome)
        for index, each in enumerate(series):
            own = pixels_of(each, index, pixels)
            spacing, channel_names = calibration(file, each) if own is None else from_ome(own)
            levels = [series_source(path, level) for level in each.levels]
            levels = [level for level in levels if len(level.shape) == len(levels[0].shape)]
            scene = Scene(levels, _axes(file, each), spacing, each.name, channel_names, value_unit=unit)
            scene = scene if own is None else with_stage(scene, own, ome, path)
            scenes.append(without_print_size(scene, path, each.keyframe))
        # A stack that was written plane by plane appears as one series per plane.
        if len(scenes) > 1 and series[0].kind == "shaped" and scenes[0].axes == ("y", "x") and alike(scenes):
            return [stack(scenes, {"z": len(scenes)})]
        return scenes


def description(path: Path) -> str | None:
    """The OME-XML in a TIFF or a companion file."""
    if path.suffix.lower() in _COMPANION_ENDINGS:
        return ElementTree.tostring(ElementTree.parse(path).getroot(), encoding="unicode")
    with quiet_tifffile(), TiffFile(path) as file:
        return file.ome_metadata if file.pages else None


def metadata_file(path: Path, xml: str | None, folders: Iterable[Path] = ()) -> Path | None:
    """The file that describes the one at ``path``, whose own OME-XML may only name it. It may be in ``folders``."""
    pointer = ElementTree.fromstring(xml).find("{*}BinaryOnly") if xml and "BinaryOnly" in xml else None
    if pointer is None:
        return path
    name = PureWindowsPath(pointer.get("MetadataFile", "")).name
    return next((folder / name for folder in chain([path.parent], folders) if (folder / name).is_file()), None)


def other_files(xml: str | None) -> list[str]:
    """Those that OME-XML lists beside its own, which it knows by its UUID even after it was renamed."""
    root = ElementTree.fromstring(xml or "<OME/>")
    entries = root.iterfind(".//{*}TiffData/{*}UUID[@FileName]")
    return list(dict.fromkeys(each.attrib["FileName"] for each in entries if each.text != root.get("UUID")))


def _axes(file: TiffFile, series: TiffPageSeries) -> tuple[str, ...]:
    names: dict[str, str | None] = {**_AXES, "P": "position"} if series.kind == "lsm" else {**_AXES}
    # Unless told otherwise, tifffile stores a stack of three or four planes as planar RGB.
    if series.kind == "shaped" and series.axes.endswith("SYX") and "axes" not in (file.shaped_metadata or [{}])[0]:
        names["S"] = None
    elif series.keyframe.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR):
        names["S"] = "colour"
    else:
        names["S"] = "sample" if "C" in series.axes else "c"
    return label_axes([names.get(axis) for axis, size in zip(series.axes, series.shape, strict=True) if size > 1])


def _require_every_page(path: Path, file: TiffFile) -> None:
    """The chain of pages ends with a zero, unless the file was cut."""
    if not len(file.pages):
        raise damaged(path, "it holds no page")
    if file.is_scanimage:  # its pages are computed, not chained
        return
    file.filehandle.seek(file.pages.next_page_offset or 0)
    link = file.filehandle.read(file.tiff.offsetsize)
    if len(link) < file.tiff.offsetsize or struct.unpack(file.tiff.offsetformat, link)[0]:
        raise damaged(path, f"it breaks off after page {len(file.pages)}")


def _require_claimed_shape(path: Path, file: TiffFile) -> None:
    first = file.series[0]
    if file.is_imagej and first.kind in ("generic", "uniform"):
        claimed = (file.imagej_metadata or {}).get("images", 1)
        if claimed > len(file.pages):
            raise damaged(path, f"it holds fewer than the {claimed:,} planes that its header claims")
    if file.is_shaped and file.shaped_metadata:
        shape = file.shaped_metadata[0]["shape"]
        if math.prod(shape) > math.prod(first.shape):
            raise damaged(path, f"its header claims the shape {tuple(shape)}")

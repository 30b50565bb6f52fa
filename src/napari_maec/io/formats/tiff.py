"""TIFF: plain, ImageJ, OME, BigTIFF and LSM.

tifffile rescues what it can from a damaged file, with fewer planes or with zeros. Here such a file is refused.
"""

import math
import struct
from pathlib import Path

from tifffile import PHOTOMETRIC, TiffFile, TiffPageSeries

from napari_maec.io.formats.scene import Scene, alike, stack
from napari_maec.io.formats.tiff_metadata import calibration, ome_pixels, value_unit
from napari_maec.io.formats.tiff_pixels import quiet_tifffile, series_source
from napari_maec.io.image import label_axes
from napari_maec.io.stored import damaged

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


def read_scenes(path: Path) -> list[Scene]:
    with quiet_tifffile(), TiffFile(path) as file:
        _require_every_page(path, file)
        pixels = ome_pixels(file)
        for _, element in pixels:  # tifffile would make a list of that length
            if (planes := math.prod(int(element.get(f"Size{axis}", 1)) for axis in "ZCT")) > _MOST_PLANES:
                raise damaged(path, f"its header claims {planes:,} planes")
        _require_claimed_shape(path, file)
        series = [each for each in file.series if not each.keyframe.is_reduced] or list(file.series)
        scenes, unit = [], value_unit(file)
        for index, each in enumerate(series):
            spacing, channel_names = calibration(file, each, index, pixels)
            levels = [series_source(path, level) for level in each.levels]
            levels = [level for level in levels if len(level.shape) == len(levels[0].shape)]
            scenes.append(Scene(levels, _axes(file, each), spacing, each.name, channel_names, value_unit=unit))
        # A stack that was written plane by plane appears as one series per plane.
        if len(scenes) > 1 and series[0].kind == "shaped" and scenes[0].axes == ("y", "x") and alike(scenes):
            return [stack(scenes, {"z": len(scenes)})]
        return scenes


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

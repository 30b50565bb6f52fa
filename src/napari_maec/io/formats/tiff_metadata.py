"""The voxel size and the channel names, wherever each kind of TIFF keeps them."""

import math
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from tifffile import RESUNIT, TiffFile, TiffPage, TiffPageSeries

from napari_maec.io.formats.scene import Scene
from napari_maec.io.formats.units import micrometres

Spacing = dict[str, float | None]
NamedPixels = list[tuple[str, ElementTree.Element]]

_TAG_UNITS: dict[int, str] = {
    RESUNIT.INCH: "inch",
    RESUNIT.CENTIMETER: "cm",
    RESUNIT.MILLIMETER: "mm",
    RESUNIT.MICROMETER: "um",
}
# What programs write when they know nothing of the specimen. 2.54 is one pixel per centimetre.
_PLACEHOLDER_DPI = (1, 2.54, 72, 96, 150, 300, 600)
_INCH = 25400.0
_LARGEST_PIXEL_IN_INCHES = (
    100.0  # µm: beyond the coarsest light sheet, and below any pixel in µm that is read as inches
)


def ome_pixels(root: ElementTree.Element) -> NamedPixels:
    """The name and the Pixels element of each OME image that is stored as TIFF."""
    return [
        (image.get("Name", ""), pixels)
        for image in root.iterfind("{*}Image")
        for pixels in image.iterfind("{*}Pixels")
        if pixels.find("{*}TiffData") is not None
    ]


def pixels_of(series: TiffPageSeries, index: int, pixels: NamedPixels) -> ElementTree.Element | None:
    """The element that describes the series at ``index``."""
    if series.kind not in ("ome", "mmstack") or index >= len(pixels):
        return None
    namesakes = [element for name, element in pixels if name == series.name]
    return namesakes[0] if len(namesakes) == 1 else pixels[index][1]


def value_unit(root: ElementTree.Element) -> str | None:
    """From the annotation that this package writes."""
    return root.findtext(".//{*}MapAnnotation[@Namespace='napari-maec']/{*}Value/{*}M[@K='value_unit']")


def calibration(file: TiffFile, series: TiffPageSeries) -> tuple[Spacing, tuple[str, ...]]:
    """The µm per voxel by axis, and the channel names, of a series that no OME-XML describes."""
    if lsm := file.lsm_metadata:
        spacing = {axis: micrometres(lsm.get(f"VoxelSize{axis.upper()}"), "m") for axis in "zyx"}
        return spacing, tuple((lsm.get("ChannelColors") or {}).get("ColorNames", ()))
    # mesoSPIM gives ImageJ's keys to tifffile, which puts them into its JSON, and leaves the tags' unit at the inch.
    page = series.keyframe
    imagej = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
    tagged = _TAG_UNITS.get(page.resolutionunit)
    unit = tagged if not file.is_imagej and tagged not in (None, "inch") else imagej.get("unit") or tagged
    return {
        # ImageJ leaves out a step of 1, which is also what it holds when nobody has set one.
        "z": micrometres(imagej.get("spacing"), imagej.get("zunit", imagej.get("unit"))),
        "y": _from_resolution(page, "YResolution", imagej.get("yunit", unit)),
        "x": _from_resolution(page, "XResolution", unit),
    }, ()


def without_print_size(scene: Scene, path: Path, page: TiffPage) -> Scene:
    """The inch is the tags' default unit. A writer that meant pixels per µm and named no unit is 25,400 times off."""
    step, tagged = scene.spacing.get("x") or 0, _from_resolution(page, "XResolution", "inch")
    if page.resolutionunit != RESUNIT.INCH or step != tagged or step < _LARGEST_PIXEL_IN_INCHES:
        return scene
    text = (
        f"{path.name} counts its pixels per inch, which makes them {step:,.0f} µm wide. That is implausible, so the "
        f"voxel size counts as unknown. If µm were meant, a pixel is {step / _INCH:.4g} µm: give that as the spacing."
    )
    return replace(scene, spacing={**scene.spacing, "y": None, "x": None}).doubting(text, "voxel-size")


def from_ome(pixels: ElementTree.Element) -> tuple[Spacing, tuple[str, ...]]:
    spacing = {
        axis.lower(): micrometres(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
    }
    return spacing, tuple(channel.get("Name", "") for channel in pixels.iterfind("{*}Channel"))


def _from_resolution(page: TiffPage, tag: str, unit: str | None) -> float | None:
    count, length = page.tags.valueof(tag, (0, 0))
    step = micrometres(length / count, unit) if count else None
    if step and any(math.isclose(_INCH / step, dpi, rel_tol=1e-3) for dpi in _PLACEHOLDER_DPI):
        return None
    return step

"""The voxel size and the channel names, wherever each kind of TIFF keeps them."""

import math
from xml.etree import ElementTree

from tifffile import RESUNIT, TiffFile, TiffPage, TiffPageSeries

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


def ome_pixels(file: TiffFile) -> NamedPixels:
    """The name and the Pixels element of each OME image that is stored as TIFF."""
    if not file.ome_metadata:
        return []
    return [
        (image.get("Name", ""), pixels)
        for image in ElementTree.fromstring(file.ome_metadata).iterfind("{*}Image")
        for pixels in image.iterfind("{*}Pixels")
        if pixels.find("{*}TiffData") is not None
    ]


def value_unit(file: TiffFile) -> str | None:
    """From the annotation that this package writes."""
    if not file.ome_metadata:
        return None
    entry = ".//{*}MapAnnotation[@Namespace='napari-maec']/{*}Value/{*}M[@K='value_unit']"
    return ElementTree.fromstring(file.ome_metadata).findtext(entry)


def calibration(
    file: TiffFile, series: TiffPageSeries, index: int, pixels: NamedPixels
) -> tuple[Spacing, tuple[str, ...]]:
    """The µm per voxel by axis, and the channel names, of the series at ``index``."""
    if series.kind in ("ome", "mmstack") and index < len(pixels):
        namesakes = [element for name, element in pixels if name == series.name]
        return _from_ome(namesakes[0] if len(namesakes) == 1 else pixels[index][1])
    if lsm := file.lsm_metadata:
        spacing = {axis: micrometres(lsm.get(f"VoxelSize{axis.upper()}"), "m") for axis in "zyx"}
        return spacing, tuple((lsm.get("ChannelColors") or {}).get("ColorNames", ()))
    page, imagej = series.keyframe, file.imagej_metadata or {}
    unit = imagej.get("unit") or _TAG_UNITS.get(page.resolutionunit)
    return {
        # ImageJ leaves out a step of 1, which is also what it holds when nobody has set one.
        "z": micrometres(imagej.get("spacing"), imagej.get("zunit", imagej.get("unit"))),
        "y": _from_resolution(page, "YResolution", imagej.get("yunit", unit)),
        "x": _from_resolution(page, "XResolution", unit),
    }, ()


def _from_ome(pixels: ElementTree.Element) -> tuple[Spacing, tuple[str, ...]]:
    spacing = {
        axis.lower(): micrometres(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
    }
    return spacing, tuple(channel.get("Name", "") for channel in pixels.iterfind("{*}Channel"))


def _from_resolution(page: TiffPage, tag: str, unit: str | None) -> float | None:
    count, length = page.tags.valueof(tag, (0, 0))
    step = micrometres(length / count, unit) if count else None
    if step and any(math.isclose(25400 / step, dpi, rel_tol=1e-3) for dpi in _PLACEHOLDER_DPI):
        return None
    return step

"""Write float32 OME-TIFF. It is uncompressed, so that a box can go to its place without its neighbours."""

import math
import os
import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from napari_maec.blocks.regions import Region, extent
from napari_maec.io.outgoing import Outgoing, ReportShare, open_output, provenance
from napari_maec.io.stored import Raw, byte_offset

_DTYPE = np.dtype("<f4")
_CLASSIC_TIFF_BYTES = 2**32 - 2**25
_PAGE_HEADER_BYTES = 512
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_ome_tiff(
    path: str | os.PathLike[str],
    data: Any,
    axes: str | Sequence[str],
    spacing: Sequence[float | None] | None = None,
    *,
    name: str = "",
    channel_names: Sequence[str] = (),
    value_unit: str | None = None,
    batch: int = 1,
    progress: ReportShare | None = None,
    cancel: threading.Event | None = None,
    journal: str | os.PathLike[str] | None = None,
) -> None:
    """Write a NumPy or Dask array to a new file. The axes keep their order, except that y and x come last.

    Parameters
    ----------
    axes
        One of t, c, z, y and x for each axis of ``data``.
    spacing
        µm per voxel for each spatial axis, in their order; None where it is unknown.
    value_unit
        The unit of the values, such as "1/µm".
    batch
        How many chunks the active Dask scheduler computes at once. Each is computed once.
    progress, cancel
        Called with the share that is done; and an event that stops the writing with ``Cancelled``.
    journal
        A file in which to note the chunks that are written. With it, the same call finishes an unfinished ``path``.
    """
    import tifffile

    (path, notes), image = open_output(path, journal), Outgoing.checked(data, axes, spacing, channel_names)
    order = [axis for axis in "tcz" if axis not in image.axes] + [axis for axis in image.axes if axis in "tcz"]
    sizes = {axis: image.sizes.get(axis, 1) for axis in [*order, "y", "x"]}
    planes, rows, columns = math.prod(sizes[axis] for axis in order), sizes["y"], sizes["x"]
    big = planes * (rows * columns * _DTYPE.itemsize + _PAGE_HEADER_BYTES) > _CLASSIC_TIFF_BYTES
    description = _ome_xml(sizes, image.spacing, name, channel_names, value_unit)
    signature = b"II+\0" if big else b"II*\0"
    if path.exists():
        with path.open("r+b") as file:
            file.write(signature)
    else:
        with tifffile.TiffWriter(path, bigtiff=big, byteorder="<") as writer:
            writer.write(
                shape=(planes, rows, columns),
                dtype=_DTYPE,
                photometric="minisblack",
                description=description,
                software="napari-maec",
                metadata=None,
            )
    with tifffile.TiffFile(path) as reserved:
        offset = reserved.pages.first.dataoffsets[0]
    with path.open("r+b") as file:
        # Until the last pixel is there, the file has no signature, and no reader takes it for an image.
        file.write(bytes(len(signature)))
        file.flush()
        image.deliver(_Pixels(file, offset, tuple(sizes.values())), list(sizes), batch, progress, cancel, notes)
        file.seek(0)
        file.write(signature)


@dataclass(frozen=True)
class _Pixels:
    file: BinaryIO
    offset: int
    shape: tuple[int, ...]

    def __getitem__(self, box: Region) -> np.ndarray:
        return Raw(Path(self.file.name), self.offset, self.shape, _DTYPE).read(box)

    def __setitem__(self, box: Region, block: np.ndarray) -> None:
        strides = [math.prod(self.shape[axis + 1 :]) * _DTYPE.itemsize for axis in range(len(self.shape))]
        corner = self.offset + byte_offset([part.start for part in box], strides)
        # A run of bytes is a row, or all the rows in a plane where the box is as wide as the image.
        outer = len(self.shape) - (2 if extent(box)[-1] == self.shape[-1] else 1)
        for index in np.ndindex(block.shape[:outer]):
            self.file.seek(corner + byte_offset(index, strides[:outer]))
            self.file.write(np.ascontiguousarray(block[index], _DTYPE).data)
        self.file.flush()


def _ome_xml(
    sizes: dict[str, int], spacing: dict[str, float], name: str, channel_names: Sequence[str], value_unit: str | None
) -> str:
    root = Element("OME", xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06", Creator="napari-maec")
    image = SubElement(root, "Image", ID="Image:0", Name=_legal(name))
    order = "".join(reversed(sizes)).upper()
    pixels = SubElement(image, "Pixels", ID="Pixels:0", Type="float", BigEndian="false", DimensionOrder=order)
    for axis, size in sizes.items():
        pixels.set(f"Size{axis.upper()}", str(size))
    for axis, step in spacing.items():
        pixels.set(f"PhysicalSize{axis.upper()}", repr(step))
        pixels.set(f"PhysicalSize{axis.upper()}Unit", "µm")
    for index in range(sizes["c"]):
        channel = SubElement(pixels, "Channel", ID=f"Channel:0:{index}", SamplesPerPixel="1")
        if channel_names:
            channel.set("Name", _legal(channel_names[index]))
    SubElement(pixels, "TiffData", IFD="0", PlaneCount=str(sizes["t"] * sizes["c"] * sizes["z"]))
    SubElement(image, "AnnotationRef", ID="Annotation:0")
    annotations = SubElement(root, "StructuredAnnotations")
    entries = SubElement(SubElement(annotations, "MapAnnotation", ID="Annotation:0", Namespace="napari-maec"), "Value")
    for key, value in provenance(value_unit).items():
        SubElement(entries, "M", K=key).text = _legal(value)
    # A TIFF tag holds ASCII, so other characters become numeric references.
    return '<?xml version="1.0" encoding="UTF-8"?>' + tostring(root, encoding="us-ascii").decode()


def _legal(text: str) -> str:
    """Without the control characters that XML cannot hold, not even escaped."""
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)

"""File > Save for an image layer, with its voxel size and its unit, which napari's own writer leaves out."""

from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..errors import InputError
from .canvas.layers import UNIT
from .canvas.placement import Placement

__all__ = ["write_image"]


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """As OME-TIFF. Of a pyramid, the finest level. The dialog has already asked about a file of that name."""
    image = data[0] if attributes.get("multiscale") else data
    if attributes.get("rgb") or len(image.shape) > len("tczyx"):
        raise InputError("This writer takes grey images of up to five axes. Choose another kind of file.")
    axes = [label.lower() for label in attributes["axis_labels"]]
    if len(set(axes) & set("tczyx")) < len(axes):
        axes = list({4: "tzyx"}.get(len(axes), "tczyx"[-len(axes) :]))
    placement = Placement({**attributes, "affine": np.asarray(attributes["affine"])})
    spacing = [placement.step(number) for number, axis in enumerate(axes) if axis in "zyx"]
    target = Path(path if path.lower().endswith((".tif", ".tiff")) else f"{path}.ome.tif")
    unit = attributes["metadata"].get(UNIT)
    with io.staged_file(target, overwrite=target == Path(path)) as staged:
        io.write_ome_tiff(staged, image, axes, spacing, name=attributes["name"], value_unit=unit)
    return [str(target)]

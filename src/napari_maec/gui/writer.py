"""File > Save for an image layer, with its voxel size and its unit, which napari's own writer leaves out."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.io import imsave
from npe2 import PluginManager

from .. import io
from .canvas.layers import UNIT, is_result
from .canvas.placement import Placement
from .origin import ORIGIN

__all__ = ["write_image"]

_COMMAND = "napari-maec.write"


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """As OME-TIFF. Of a pyramid, the finest level. The dialog has already asked about a file of that name."""
    image = data[0] if attributes.get("multiscale") else data
    target = Path(path if path.lower().endswith((".tif", ".tiff")) else f"{path}.ome.tif")
    if attributes.get("rgb") or len(image.shape) > len("tczyx") or not np.can_cast(image.dtype, np.float32):
        imsave(str(target), np.asarray(image))  # napari hands this writer every layer that is saved as .ome.tif
        return [str(target)]
    axes = [label.lower() for label in attributes["axis_labels"]]
    if len(set(axes) & set("tczyx")) < len(axes):
        axes = list({4: "tzyx"}.get(len(axes), "tczyx"[-len(axes) :]))
    placement = Placement({**attributes, "affine": np.asarray(attributes["affine"])})
    spacing = [placement.step(number) for number, axis in enumerate(axes) if axis in "zyx"]
    unit = attributes["metadata"].get(UNIT)
    with io.staged_file(target, overwrite=target == Path(path)) as staged:
        io.write_ome_tiff(staged, image, axes, spacing, name=attributes["name"], value_unit=unit)
    return [str(target)]


def lead_for_own_layers(viewer: Any) -> None:
    """Make this writer the dialog's first choice for as long as one of the plugin's layers is selected."""
    viewer.layers.selection.events.active.connect(_reorder_writers)


def _reorder_writers(event: Any) -> None:
    # The dialog lists writers in the order of npe2's index, for which there is no public setting.
    own = event.value is not None and (is_result(event.value) or ORIGIN in event.value.metadata)
    writers = getattr(PluginManager.instance()._contrib, "_writers", [])
    writers.sort(key=lambda entry: (entry[-1].command == _COMMAND) != own)

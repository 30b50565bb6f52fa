"""``napari-maec info``: a file as the other commands will understand it."""

from pathlib import Path
from typing import Annotated

import typer

from napari_maec.cli.display import say, voxel_text


def info(file: Annotated[Path, typer.Argument(help="An image file, an OME-Zarr or a folder of planes.")]) -> None:
    """Show a file's axes, voxel size, channels and scenes."""
    from napari_maec import io
    from napari_maec.blocks.resources import size_text

    image = io.read(file)
    facts = {
        "File": str(file),
        "Axes": image.describe_axes(),
        "Voxel size": voxel_text(image.spatial_axes, image.spacing),
        "Values": ", ".join(filter(None, [image.data.dtype.name, size_text(image.data.nbytes), image.value_unit])),
        "Channels": ", ".join(f"{index} ({name})" for index, name in enumerate(image.channel_names)),
        "Levels": str(1 + len(image.coarser)) if image.coarser else "",
    }
    if len(image.scenes) > 1:
        for index, name in enumerate(image.scenes):
            own = "" if image.scene is None else f": {io.read(file, scene=index).describe_axes()}"
            facts[f"Scene {index}"] = name + own
    for label, text in facts.items():
        if text:
            say(f"{label:<12}{text}")

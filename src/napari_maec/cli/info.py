"""``napari-maec info``: a file as the other commands will understand it."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from napari_maec.cli.display import say, voxel_text, warn
from napari_maec.errors import InputError


def info(file: Annotated[Path, typer.Argument(help="An image file, an OME-Zarr or a folder of planes.")]) -> None:
    """Show a file's axes, voxel size, channels and scenes, and the views that it holds."""
    from napari_maec import io
    from napari_maec.blocks.resources import size_text

    experiment, doubts = None, list[str]()
    try:
        experiment = io.open_experiment(file)
    except InputError as error:
        doubts = [] if error.code == "no-sides" else [str(error)]
    try:
        image = io.read(file)
    except InputError:
        if experiment is None:
            raise
        image = replace(experiment.views[0], labels={})  # of a folder that holds a project, or a file for each side
    size = image.data.size * image.data.dtype.itemsize
    facts = {
        "File": str(file),
        "Axes": image.describe_axes(),
        "Voxel size": voxel_text(image.spatial_axes, image.spacing),
        "Values": ", ".join(filter(None, [image.data.dtype.name, size_text(size), image.value_unit])),
        "Channels": ", ".join(f"{index} ({name})" for index, name in enumerate(image.channel_names)),
        "Sheets": ", ".join(label for label in image.labels.get("illumination", ()) if not label.isdecimal()),
        "Levels": str(1 + len(image.coarser)) if image.coarser else "",
    }
    if len(image.scenes) > 1:
        for index, name in enumerate(image.scenes):
            own = "" if image.scene is None else f": {io.read(file, scene=index).describe_axes()}"
            facts[f"Scene {index}"] = name + own
    facts["Views"] = experiment.description if experiment else ""
    for label, text in facts.items():
        if text:
            say(f"{label:<12}{text}")
    for text in experiment.warnings if experiment else (*image.warnings, *doubts):
        warn(text)

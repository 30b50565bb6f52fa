"""A layer as plain values that a background job can keep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..canvas.placement import Placement
from ..origin import ORIGIN, FoundSides, file_placement, files_of, part_of, path_of, sides_of


@dataclass(frozen=True, eq=False)
class Input:
    """One layer, at one level of its pyramid."""

    data: Any
    placement: Placement
    name: str
    layer_id: Any
    level: int | None
    """None unless the layer is multiscale."""
    path: str | None
    """The file that the layer was opened from."""
    part: dict[str, int]
    """Which channel, view or illumination of that file it is."""
    files: tuple[Path, ...]
    """All that it is read from, which a saved result must not replace."""
    sides: FoundSides | None = None
    """If it is a view of an experiment."""
    in_specimen: Any = None
    """The file's matrix from its voxels to the specimen's space, unless the layer was moved by hand."""
    pose: Any = None
    """Of a turned view: the file's matrix from the layer's world to the specimen's space."""
    psf: Any = None
    """The file's optics."""
    image: Any = None
    """As its experiment has it, if this is its finest level."""

    @classmethod
    def of(cls, layer: Any, level: int) -> "Input":
        if layer.rgb:
            raise InputError(f"“{layer.name}” is an RGB colour image. Split it (right-click it), and choose a channel.")
        data, placement = layer.data, Placement.of(layer)
        in_specimen = file_placement(layer, level * layer.multiscale) if placement.is_unmoved else None
        if layer.multiscale:
            if level >= len(data):
                raise InputError(f"“{layer.name}” has no level {level}. Choose a finer resolution.")
            data, placement = data[level], placement.cells([0] * layer.ndim, layer.downsample_factors[level])
        source = path_of(layer), part_of(layer), files_of(layer), sides_of([layer], whole=False), in_specimen
        origin, chosen, pose = layer.metadata.get(ORIGIN, {}), level if layer.multiscale else None, None
        if (matrix := origin.get("matrix")) is not None:
            pose = matrix / [*layer.scale[1 - len(matrix) :], 1]
        image = None if chosen else origin.get("image")
        return cls(data, placement, layer.name, layer.unique_id, chosen, *source, pose, origin.get("psf"), image)

    @classmethod
    def stacked(cls, channels: Sequence["Input"], axis: int) -> "Input":
        """Along a new axis, which is one of those before the axes of space."""
        import dask.array

        arrays, first = [each.data for each in channels], channels[0]
        loaded = all(isinstance(array, np.ndarray) for array in arrays)
        data = np.stack(arrays, axis) if loaded else dask.array.stack(arrays, axis)
        return replace(first, data=data, placement=first.placement.with_channels())

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @property
    def channel_name(self) -> str:
        """The reader names a layer after its file, and last its channel."""
        return self.name.rpartition(", ")[2]

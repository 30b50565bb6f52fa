"""Nikon ND2. Each stage position is a scene."""

import math
from pathlib import Path

import nd2
import numpy as np

from napari_maec.blocks.regions import Region, extent
from napari_maec.io.formats.scene import Scene
from napari_maec.io.formats.units import micrometres
from napari_maec.io.formats.voxel_size import with_plane_positions
from napari_maec.io.stored import StoredArray, damaged, require_length

_AXES = {letter: letter.lower() for letter in "TCZYX"} | {"S": "colour"}
_FRAME_AXES = ("C", "Y", "X", "S")


class _Frames(StoredArray):
    """The frames with these ``numbers``, an array that has the leading axes."""

    def __init__(self, path: Path, numbers: np.ndarray, frame_shape: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(path, numbers.shape + frame_shape, dtype, (1,) * numbers.ndim + frame_shape)
        self.numbers, self.frame_shape = numbers, frame_shape

    def read(self, box: Region) -> np.ndarray:
        outer, inner = box[: self.numbers.ndim], box[self.numbers.ndim :]
        values = np.empty(extent(box), self.dtype)
        with nd2.ND2File(self.path) as file:
            for index, number in np.ndenumerate(self.numbers[outer]):
                frame = file.read_frame(number)
                # A stored frame is a read-only view of the file. For a missing one, nd2 makes up zeros.
                if frame.flags.writeable and not frame.any():
                    raise damaged(self.path, f"frame {number} is missing")
                values[index] = frame.reshape(self.frame_shape)[inner]
        return values


def read_scenes(path: Path) -> list[Scene]:
    with nd2.ND2File(path) as file:
        sizes, dtype = dict(file.sizes), file.dtype
        if not file.is_legacy and file.attributes.compressionType in (None, "none"):
            require_length(path, file.nbytes)
        channels = file.metadata.channels or []
        volume = channels[0].volume if channels else None
        # Without a calibration, nd2 reports 1 µm.
        steps = zip("xyz", volume.axesCalibration, volume.axesCalibrated, strict=True) if volume else ()
        spacing = {axis: micrometres(step, "um") for axis, step, calibrated in steps if calibrated}
        names = tuple(channel.channel.name for channel in channels)
        loops = {axis: size for axis, size in sizes.items() if axis not in _FRAME_AXES}
        if math.prod(loops.values()) > file.attributes.sequenceCount:
            raise damaged(path, f"it holds {file.attributes.sequenceCount} of {math.prod(loops.values())} frames")
        numbers = np.arange(math.prod(loops.values())).reshape(tuple(loops.values()))
        first_stack = numbers[tuple(slice(None) if axis == "Z" else 0 for axis in loops)].ravel()
        depths = [] if file.is_legacy or "Z" not in loops else [_depth(file, int(each)) for each in first_stack]
    positions = np.moveaxis(numbers, list(loops).index("P"), 0) if "P" in loops else numbers[np.newaxis]
    frame_shape = tuple(size for axis, size in sizes.items() if axis in _FRAME_AXES)
    axes = tuple(_AXES.get(axis, f"axis{position}") for position, axis in enumerate(sizes) if axis != "P")
    scenes = [
        Scene([_Frames(path, np.asarray(each), frame_shape, dtype)], axes, spacing, "", names) for each in positions
    ]
    return [with_plane_positions(scene, depths, path) for scene in scenes]


def _depth(file: nd2.ND2File, frame: int) -> float | None:
    channels = getattr(file.frame_metadata(frame), "channels", None)
    return channels[0].position.stagePositionUm.z if channels else None

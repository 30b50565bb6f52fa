"""One view as photons on its own grid, read box by box."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...blocks.reader import ArrayReader
from ...blocks.regions import Region
from .padding import Padding
from .spikes import without_spikes


@dataclass(frozen=True)
class Camera:
    """``counts = offset + gain · (photons + read noise)``, up to the saturation.

    Attributes
    ----------
    offset
        What the camera records in the dark, in counts.
    gain
        Counts per photon.
    read_noise
        The noise in the dark, in electrons.
    saturation
        Counts at or above this level are left out.
    """

    offset: float = 0.0
    gain: float = 1.0
    read_noise: float = 0.0
    saturation: float = math.inf


@dataclass(frozen=True)
class Photons:
    """``valid`` is None where every voxel is. Saturated voxels are invalid and keep their value; missing ones are 0."""

    values: np.ndarray
    valid: np.ndarray | None = None


def summed(views: Sequence[Photons]) -> Photons:
    masks = [view.valid for view in views if view.valid is not None]
    return Photons(np.sum([view.values for view in views], axis=0), np.all(masks, axis=0) if masks else None)


@dataclass(frozen=True)
class CameraView:
    reader: ArrayReader
    camera: Camera = Camera()
    spike_height: float | None = None
    """Spikes of at least this height are missing."""
    padding: Padding | None = None

    def holding(self, region: Region) -> "CameraView":
        return replace(self, reader=self.reader.holding(region))

    def counts(self, region: Region) -> np.ndarray:
        """As stored, in float32, with NaN for the spikes."""
        return without_spikes(self.reader.read(region), self.spike_height)

    def read(self, region: Region) -> Photons:
        values, camera = self.counts(region), self.camera
        missing = np.isnan(values)
        if self.padding is not None:
            missing |= self.padding.missing(values, region)
        invalid = missing | (values >= camera.saturation) if math.isfinite(camera.saturation) else missing
        if (camera.offset, camera.gain) != (0, 1):
            values -= np.float32(camera.offset)
            values /= np.float32(camera.gain)
        if not invalid.any():
            return Photons(values)
        values[missing] = 0
        return Photons(values, ~invalid)

"""One view as photon counts on view 1's grid, read box by box."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import ndimage

from ..filters import along, dilate
from .camera import Camera
from .masks import Padding
from .regions import Region, extent
from .resampling import LANCZOS_REACH, lanczos, noise_kept, resample
from .source import Source

_SPLINE_REACH = 10  # a cubic spline's prefilter has faded to 2e-6 by then


@dataclass(frozen=True)
class Photons:
    """``valid`` is None where every voxel is. Saturated voxels are invalid and keep their value; missing ones are 0."""

    values: np.ndarray
    valid: np.ndarray | None = None


def summed(views: Sequence[Photons]) -> Photons:
    masks = [view.valid for view in views if view.valid is not None]
    return Photons(np.sum([view.values for view in views], axis=0), np.all(masks, axis=0) if masks else None)


@dataclass(frozen=True)
class Recording:
    source: Source
    camera: Camera
    shift: tuple[float, ...]
    transform: tuple[tuple[float, ...], ...] | None = None
    padding: Padding | None = None

    @property
    def matrix(self) -> np.ndarray:
        """The homogeneous map from view 1's voxel indices to the source's."""
        shift = np.eye(len(self.shift) + 1)
        shift[:-1, -1] = self.shift
        return shift if self.transform is None else np.linalg.inv(self.transform) @ shift

    @property
    def fractions(self) -> np.ndarray:
        """How far between voxels it is read, along each axis. A transform meets every fraction."""
        return np.mod(self.shift, 1) if self.transform is None else np.full(len(self.shift), 0.3)

    @property
    def noise_kept(self) -> float:
        """The share of the noise's variance that resampling leaves."""
        return math.prod(noise_kept(fraction) for fraction in self.fractions if fraction)

    @property
    def resampling_error(self) -> np.ndarray:
        """At a sharp edge, as a share of the second difference along each axis."""
        return 0.5 * self.fractions * (1 - self.fractions)

    def holding(self, region: Region) -> "Recording":
        return replace(self, source=self.source.holding(self._needed(region)))

    def read(self, region: Region) -> Photons:
        needed = self._needed(region)
        if min(extent(needed)) == 0:
            return Photons(np.zeros(extent(region), np.float32), np.zeros(extent(region), bool))
        photons = self._calibrated(needed)
        if self.transform is not None:
            return self._transformed(photons, needed, region)
        if needed == region and not any(self.shift):
            return photons
        return self._shifted(photons, needed, region)

    def _needed(self, region: Region) -> Region:
        """The part of the source that ``region`` draws on."""
        corners = np.array([(*corner, 1) for corner in product(*((p.start, p.stop - 1) for p in region))])
        mapped = (corners @ self.matrix.T)[:, :-1]
        reaches = [_SPLINE_REACH if self.transform else LANCZOS_REACH * (s % 1 != 0) for s in self.shift]
        return tuple(
            slice(min(max(math.floor(low) - reach, 0), n), min(max(math.ceil(high) + 1 + reach, 0), n))
            for low, high, reach, n in zip(mapped.min(0), mapped.max(0), reaches, self.source.shape, strict=True)
        )

    def _calibrated(self, region: Region) -> Photons:
        values, camera = self.source.read(region), self.camera
        missing = np.isnan(values)
        if self.padding is not None:
            missing |= (values == 0) & self.padding.covers(region)
        invalid = missing | (values >= camera.saturation) if math.isfinite(camera.saturation) else missing
        if (camera.offset, camera.gain) != (0, 1):
            values -= np.float32(camera.offset)
            values /= np.float32(camera.gain)
        if not invalid.any():
            return Photons(values)
        values[missing] = 0
        return Photons(values, ~invalid)

    def _shifted(self, photons: Photons, held: Region, region: Region) -> Photons:
        values = photons.values
        invalid = np.zeros(values.shape, bool) if photons.valid is None else ~photons.valid
        # What a missing voxel's zero spills over its neighbours is not a lower bound, as a saturated value is.
        status = invalid.view(np.uint8) + (invalid & (values == 0))
        if photons.valid is not None:
            reach = [LANCZOS_REACH * (shift % 1 != 0) for shift in self.shift]
            status = dilate(status > 0, reach).view(np.uint8) + dilate(status > 1, reach)
        for axis, (part, shift, n) in enumerate(zip(region, self.shift, self.source.shape, strict=True)):
            positions = np.arange(part.start, part.stop) + shift
            nearest = np.rint(positions).astype(int) - held[axis].start
            if shift % 1:
                values = resample(values, [None] * axis + [lanczos(positions - held[axis].start, values.shape[axis])])
            else:
                values = values.take(nearest, axis, mode="clip")
            status = status.take(nearest, axis, mode="clip")
            status[along(axis, np.flatnonzero((positions < -0.5) | (positions > n - 0.5)))] = 2
        values = np.ascontiguousarray(values)
        values[status == 2] = 0
        return Photons(values, status == 0 if status.any() else None)

    def _transformed(self, photons: Photons, held: Region, region: Region) -> Photons:
        linear = self.matrix[:-1, :-1]
        offset = linear @ [p.start for p in region] + self.matrix[:-1, -1] - [p.start for p in held]
        shape = extent(region)
        usable = np.ones(photons.values.shape, bool) if photons.valid is None else ~dilate(~photons.valid, 2)
        valid = (
            ndimage.affine_transform(usable.view(np.uint8), linear, offset, shape, order=0, mode="grid-constant") > 0
        )
        values = ndimage.affine_transform(photons.values, linear, offset, shape, order=3, mode="mirror")
        return Photons(values * valid, None if valid.all() else valid)

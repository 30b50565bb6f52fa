"""Where view 1's voxels lie in another view, and that view's values there."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import ndimage

from ..blocks.regions import Region, extent
from ..blocks.resampling import LANCZOS_REACH, lanczos, noise_kept, resample
from ..camera.view import CameraView, Photons
from ..filters import along, dilate

_SPLINE_REACH = 10  # a cubic spline's prefilter has faded to 2e-6 by then
_TYPICAL_FRACTION = 0.3  # of a voxel, for a warp that meets every fraction


@dataclass(frozen=True)
class Warp:
    """A view of ``shape`` is mirrored, then transformed, and then lies ``shift`` voxels from view 1."""

    shape: tuple[int, ...]
    shift: tuple[float, ...]
    flip: tuple[int, ...] = ()
    transform: tuple[tuple[float, ...], ...] | None = None

    @property
    def matrix(self) -> np.ndarray:
        """The homogeneous map from view 1's voxel indices to those of the stored view."""
        mirror = np.eye(len(self.shape) + 1)
        for axis in self.flip:
            mirror[axis, [axis, -1]] = -1, self.shape[axis] - 1
        return mirror @ self._to_mirrored

    @cached_property
    def translation(self) -> np.ndarray | None:
        """The whole warp after the mirror, if it only moves the view."""
        moves_only = np.array_equal(self._to_mirrored[:-1, :-1], np.eye(len(self.shape)))
        return self._to_mirrored[:-1, -1] if moves_only else None

    @property
    def fractions(self) -> np.ndarray:
        """How far between voxels the view is read, along each axis."""
        linear, moved = self._to_mirrored[:-1, :-1], self._to_mirrored[:-1, -1]
        if np.array_equal(linear, np.rint(linear)):
            return np.abs(linear.T) @ np.mod(moved, 1) % 1
        return np.full(len(self.shape), _TYPICAL_FRACTION)

    @property
    def noise_kept(self) -> float:
        """The share of the noise's variance that resampling leaves."""
        return math.prod(noise_kept(fraction) for fraction in self.fractions if fraction)

    @property
    def resampling_error(self) -> np.ndarray:
        """At a sharp edge, as a share of the second difference along each axis."""
        return 0.5 * self.fractions * (1 - self.fractions)

    def bounds(self, region: Region) -> Region:
        """The part of the stored view that ``region`` of view 1's grid draws on. It may be empty."""
        corners = np.array([(*corner, 1) for corner in product(*((p.start, p.stop - 1) for p in region))])
        mapped = (corners @ self.matrix.T)[:, :-1]
        moved = self.translation
        reaches = [_SPLINE_REACH] * len(region) if moved is None else (LANCZOS_REACH * (moved % 1 != 0)).tolist()
        return tuple(
            slice(min(max(math.floor(low) - reach, 0), n), min(max(math.ceil(high) + 1 + reach, 0), n))
            for low, high, reach, n in zip(mapped.min(0), mapped.max(0), reaches, self.shape, strict=True)
        )

    def sample(self, photons: Photons, region: Region) -> Photons:
        """On ``region``, from the ``photons`` within :meth:`bounds` of it."""
        held = tuple(
            slice(n - part.stop, n - part.start) if axis in self.flip else part
            for axis, (part, n) in enumerate(zip(self.bounds(region), self.shape, strict=True))
        )
        if self.flip:
            valid = None if photons.valid is None else np.flip(photons.valid, self.flip)
            photons = Photons(np.ascontiguousarray(np.flip(photons.values, self.flip)), valid)
        if self.translation is None:
            return self._transformed(photons, held, region)
        if held == region and not self.translation.any():
            return photons
        return self._shifted(photons, held, region, self.translation.tolist())

    @cached_property
    def _to_mirrored(self) -> np.ndarray:
        shift = np.eye(len(self.shape) + 1)
        shift[:-1, -1] = self.shift
        return shift if self.transform is None else (np.linalg.inv(self.transform) @ shift).round(9)

    def _shifted(self, photons: Photons, held: Region, region: Region, shifts: list[float]) -> Photons:
        values = photons.values
        invalid = np.zeros(values.shape, bool) if photons.valid is None else ~photons.valid
        # What a missing voxel's zero spills over its neighbours is not a lower bound, as a saturated value is.
        status = invalid.view(np.uint8) + (invalid & (values == 0))
        if photons.valid is not None:
            reach = [LANCZOS_REACH * (shift % 1 != 0) for shift in shifts]
            status = dilate(status > 0, reach).view(np.uint8) + dilate(status > 1, reach)
        for axis, (part, shift, n) in enumerate(zip(region, shifts, self.shape, strict=True)):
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
        linear = self._to_mirrored[:-1, :-1]
        offset = linear @ [p.start for p in region] + self._to_mirrored[:-1, -1] - [p.start for p in held]
        shape = extent(region)
        usable = np.ones(photons.values.shape, bool) if photons.valid is None else ~dilate(~photons.valid, 2)
        valid = (
            ndimage.affine_transform(usable.view(np.uint8), linear, offset, shape, order=0, mode="grid-constant") > 0
        )
        values = ndimage.affine_transform(photons.values, linear, offset, shape, order=3, mode="mirror")
        return Photons(values * valid, None if valid.all() else valid)


@dataclass(frozen=True)
class WarpedView:
    """One view as photons on view 1's grid, read box by box."""

    own: CameraView
    warp: Warp

    def holding(self, region: Region) -> "WarpedView":
        return replace(self, own=self.own.holding(self.warp.bounds(region)))

    def shifted(self, shift: np.ndarray) -> "WarpedView":
        return replace(self, warp=replace(self.warp, shift=tuple(shift.tolist())))

    def read(self, region: Region) -> Photons:
        needed = self.warp.bounds(region)
        if min(extent(needed)) == 0:
            return Photons(np.zeros(extent(region), np.float32), np.zeros(extent(region), bool))
        return self.warp.sample(self.own.read(needed), region)

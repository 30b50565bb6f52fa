"""Where view 1's voxels lie in another view, and that view's values there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

import numpy as np

from ..acquisition.camera.photons import CameraView, Photons
from ..blocks.regions import Region, extent
from ..blocks.resampling import LANCZOS_REACH, lanczos, noise_kept, resample
from ..filters import along, dilate
from .displacement import Displacement
from .interpolation import SPLINE_REACH, interpolate

_TYPICAL_FRACTION = 0.3  # of a voxel, for a warp that meets every fraction

Rows = tuple[tuple[float, ...], ...]


def as_rows(matrix: np.ndarray) -> Rows:
    return tuple(map(tuple, matrix.tolist()))


@dataclass(frozen=True, eq=False)
class Warp:
    """A view of ``shape`` is mirrored and transformed. Voxel x of view 1, whose shape is ``onto``, then lies at

    centre + linear · (x - centre) + shift + deformation(x) + planes(x)
    """

    shape: tuple[int, ...]
    onto: tuple[int, ...]
    shift: tuple[float, ...]
    flip: tuple[int, ...] = ()
    transform: Rows | None = None
    linear: np.ndarray | None = None
    deformation: Displacement | None = None
    planes: Displacement | None = None

    @property
    def displacements(self) -> list[Displacement]:
        return [each for each in (self.deformation, self.planes) if each is not None]

    @property
    def is_shift(self) -> bool:
        """Whether a shift is all that follows the mirror and the transform."""
        return self.linear is None and not self.displacements

    @property
    def kind(self) -> str:
        """As the setting ``registration`` names it."""
        return "deformable" if self.deformation else "planes" if self.planes else "shift" if self.is_shift else "affine"

    @property
    def centre(self) -> np.ndarray:
        return (np.array(self.onto) - 1) / 2

    @property
    def jacobian(self) -> np.ndarray:
        return np.eye(len(self.shape)) if self.linear is None else self.linear

    @property
    def matrix(self) -> np.ndarray:
        """The homogeneous map from view 1's voxel indices to those of the stored view, without the displacements."""
        mirror = np.eye(len(self.shape) + 1)
        for axis in self.flip:
            mirror[axis, [axis, -1]] = -1, self.shape[axis] - 1
        return mirror @ self._to_mirrored

    @property
    def to_stored(self) -> np.ndarray:
        """What a step after the mirror and the transform is in the stored view."""
        return replace(self, linear=None).matrix[:-1, :-1]

    def moves(self, points: np.ndarray) -> np.ndarray:
        """How far view 1's ``points``, as (point, axis), lie from their place after the mirror and the transform."""
        affine = (points - self.centre) @ (self.jacobian - np.eye(len(self.shape))).T + self.shift
        return sum((each.at(points) for each in self.displacements), affine)

    def places(self, points: np.ndarray) -> np.ndarray:
        """Where view 1's ``points`` lie in the stored view."""
        affine = points @ self.matrix[:-1, :-1].T + self.matrix[:-1, -1]
        return sum((each.at(points) @ self.to_stored.T for each in self.displacements), affine)

    def moved_to(self, shift: np.ndarray) -> "Warp":
        return replace(self, shift=tuple((shift + 0.0).tolist()))  # adding zero clears the sign of -0.0

    def rounded(self) -> "Warp":
        """To numbers that are short to write, and good to a hundredth of a voxel."""
        linear = None if np.array_equal(self.jacobian, np.eye(len(self.shape))) else self.jacobian.round(6)
        deformation, planes = (d and replace(d, nodes=d.nodes.round(2)) for d in (self.deformation, self.planes))
        return replace(self.moved_to(np.round(self.shift, 2)), linear=linear, deformation=deformation, planes=planes)

    def steps(self, positions: Sequence[np.ndarray], linear: np.ndarray) -> np.ndarray | None:
        """``linear`` times the displacements, on the grid of view 1's ``positions`` along each axis."""
        return reduce(np.add, steps) if (steps := [each.on(positions, linear) for each in self.displacements]) else None

    @cached_property
    def translation(self) -> np.ndarray | None:
        """The whole warp after the mirror, if it only moves the view."""
        moves_only = not self.displacements and np.array_equal(self._to_mirrored[:-1, :-1], np.eye(len(self.shape)))
        return self._to_mirrored[:-1, -1] if moves_only else None

    @property
    def fractions(self) -> np.ndarray:
        """How far between voxels the view is read, along each axis."""
        linear, moved = self._to_mirrored[:-1, :-1], self._to_mirrored[:-1, -1]
        uneven = (linear % 1).any(axis=1)
        for each in self.displacements:
            uneven |= (self.to_stored @ each.nodes.reshape(len(linear), -1)).any(axis=1)
        if self.is_shift and uneven.any():  # saved runs with a transform counted every axis
            uneven[:] = True
        return np.where(uneven, _TYPICAL_FRACTION, np.mod(moved, 1))[np.abs(linear).argmax(axis=0)]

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
        if self._moves_nothing:
            return region
        if self.translation is None:
            return self.around(region, SPLINE_REACH)
        return self.around(region, LANCZOS_REACH * (self.translation % 1 != 0))

    def around(self, region: Region, margin: int | np.ndarray) -> Region:
        """The part of the stored view within ``margin`` voxels of where ``region`` lies."""
        corners = np.array([(*corner, 1) for corner in product(*((p.start, p.stop - 1) for p in region))])
        mapped = (corners @ self.matrix.T)[:, :-1]
        reach = margin + sum(each.reach for each in self.displacements) * np.linalg.norm(self.to_stored, axis=1)
        ends = np.clip([np.floor(mapped.min(0) - reach), np.ceil(mapped.max(0) + reach) + 1], 0, self.shape)
        return tuple(slice(*pair) for pair in ends.astype(int).T.tolist())

    def sample(self, photons: Photons, region: Region) -> Photons:
        """On ``region``, from the ``photons`` within :meth:`bounds` of it."""
        if self.translation is None:
            return self._interpolated(photons, region)
        held = tuple(
            slice(n - part.stop, n - part.start) if axis in self.flip else part
            for axis, (part, n) in enumerate(zip(self.bounds(region), self.shape, strict=True))
        )
        if self.flip:
            valid = None if photons.valid is None else np.flip(photons.valid, self.flip)
            photons = Photons(np.ascontiguousarray(np.flip(photons.values, self.flip)), valid)
        if held == region and not self.translation.any():
            return photons
        return self._shifted(photons, held, region, self.translation.tolist())

    @cached_property
    def _moves_nothing(self) -> bool:
        return self.shape == self.onto and not self.flip and self.translation is not None and not self.translation.any()

    @cached_property
    def _to_mirrored(self) -> np.ndarray:
        found = np.eye(len(self.shape) + 1)
        found[:-1] = np.c_[self.jacobian, self.centre - self.jacobian @ self.centre + self.shift]
        return found if self.transform is None else (np.linalg.inv(self.transform) @ found).round(9)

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

    def _interpolated(self, photons: Photons, region: Region) -> Photons:
        matrix, held = self.matrix, self.bounds(region)
        matrix[:-1, -1] += matrix[:-1, :-1] @ [p.start for p in region] - [p.start for p in held]
        steps = self.steps([np.arange(p.start, p.stop) for p in region], self.to_stored)
        usable = None if photons.valid is None else ~dilate(~photons.valid, 2)
        values, valid = interpolate(photons.values, usable, matrix, steps, extent(region), cubic=True)
        return Photons(values, None if valid.all() else valid)


@dataclass(frozen=True)
class RegisteredView:
    """One view as photons on view 1's grid, read box by box."""

    own: CameraView
    warp: Warp

    def holding(self, region: Region) -> "RegisteredView":
        return replace(self, own=self.own.holding(self.warp.bounds(region)))

    def shifted(self, shift: np.ndarray) -> "RegisteredView":
        return replace(self, warp=self.warp.moved_to(shift))

    def read(self, region: Region) -> Photons:
        needed = self.warp.bounds(region)
        if min(extent(needed)) == 0:
            return Photons(np.zeros(extent(region), np.float32), np.zeros(extent(region), bool))
        return self.warp.sample(self.own.read(needed), region)

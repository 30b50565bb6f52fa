"""Light paths: linear maps from an attenuation to the optical depth that each voxel lies behind."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from ..compute import kernel
from ..errors import InputError
from ..filters import around_axis


class LightPath(ABC):
    """The way that one view's light takes. Subclass it to add a geometry.

    Both methods take an array and the voxel size along each of its axes, and return an array of the same shape.
    They must leave their argument unchanged. A view records ``density * exp(-forward(attenuation, spacing))``.
    """

    @abstractmethod
    def forward(self, attenuation: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        """The optical depth at every voxel. Linear in ``attenuation``."""

    @abstractmethod
    def adjoint(self, values: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        """The transpose of :meth:`forward`."""


@dataclass(frozen=True)
class Ray(LightPath):
    """Parallel light that travels along ``direction``, given in physical space with one component per axis.

    A voxel's own attenuation counts in full. Nothing attenuates outside the field.

    >>> Ray((-1,)).forward(np.ones(3), (0.5,))
    array([1.5, 1. , 0.5])
    """

    direction: tuple[float, ...]

    def __post_init__(self) -> None:
        length = math.hypot(*self.direction)
        if not 0 < length < math.inf or len(self.direction) > 3:
            raise InputError(f"A ray cannot travel along {self.direction}. Give one to three numbers, not all zero.")
        # Rounding makes cos(90°) the zero that it stands for.
        object.__setattr__(self, "direction", tuple(round(c / length, 12) + 0.0 for c in self.direction))

    @cached_property
    def axis(self) -> int | None:
        """The axis that the ray runs along, or None if it is oblique."""
        moving = np.flatnonzero(self.direction)
        return int(moving[0]) if len(moving) == 1 else None

    def forward(self, attenuation: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        return self._integrate(attenuation, spacing, 1)

    def adjoint(self, values: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        return self._integrate(values, spacing, -1)

    def _integrate(self, values: np.ndarray, spacing: Sequence[float], sense: int) -> np.ndarray:
        if len(self.direction) != np.ndim(values):
            raise InputError(f"The ray {self.direction} needs one component for each of the {np.ndim(values)} axes.")
        if (axis := self.axis) is not None:
            lines = around_axis(_floating(values), axis)
            sums = np.empty_like(lines)
            _running_sums(lines, sums, sense * self.direction[axis] < 0, lines.dtype.type(spacing[axis]))
            return sums.reshape(np.shape(values))
        pace = np.divide(self.direction, spacing)  # voxels per unit of length
        main = int(np.argmax(np.abs(pace)))
        planes = np.moveaxis(_floating(values), main, 0)
        drift = np.zeros(2)
        drift[3 - len(pace) :] = np.delete(pace, main) / pace[main]
        stack = np.array(planes.reshape(len(planes), -1, planes.shape[-1]), order="C")
        origins = -np.arange(len(stack))[:, None] * drift
        origins -= np.floor(origins.min(axis=0))
        rays = np.zeros(np.add(stack.shape[1:], origins.max(axis=0).astype(int) + 1), stack.dtype)
        _sum_sheared(stack, rays, origins, sense * int(np.sign(pace[main])))
        depth = stack.reshape(planes.shape)
        depth *= float(1 / abs(pace[main]))
        return np.moveaxis(depth, 0, main)


@dataclass(frozen=True)
class Cone(LightPath):
    """An objective's cone along ``axis``: the mean optical depth of its rays, by solid angle.

    The objective stands before index 0, or beyond the last index with ``reverse``. An image with fewer than
    three axes is taken as constant along the missing ones. Nothing attenuates outside the field.
    """

    axis: int
    numerical_aperture: float
    refractive_index: float = 1.333
    reverse: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.numerical_aperture < self.refractive_index:
            raise InputError(
                f"The numerical aperture {self.numerical_aperture} must lie between zero and the refractive index "
                f"{self.refractive_index}. Set refractive_index to that of the immersion medium."
            )

    def forward(self, attenuation: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        return self._convolve(attenuation, spacing, self.reverse)

    def adjoint(self, values: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        return self._convolve(values, spacing, not self.reverse)

    def _convolve(self, values: np.ndarray, spacing: Sequence[float], reverse: bool) -> np.ndarray:
        if not -np.ndim(values) <= self.axis < np.ndim(values):
            raise InputError(f"The cone's axis {self.axis} is not one of the image's {np.ndim(values)} axes.")
        order = slice(None, None, -1 if reverse else 1)
        planes = np.moveaxis(_floating(values), self.axis, 0)[order]
        steps = (spacing[self.axis], *np.delete(spacing, self.axis))
        spectrum, padded = _cone_spectrum(planes.shape, steps, self.numerical_aperture / self.refractive_index)
        # One axis at a time, so that no transform runs over padding alone.
        modes = fft.rfft(planes, padded[-1])
        for axis in reversed(range(planes.ndim - 1)):
            modes = fft.fft(modes, padded[axis], axis, overwrite_x=True)
        modes *= spectrum
        for axis in range(planes.ndim - 1):
            modes = fft.ifft(modes, axis=axis, overwrite_x=True)[(slice(None),) * axis + (slice(planes.shape[axis]),)]
        return np.moveaxis(fft.irfft(modes, padded[-1])[..., : planes.shape[-1]][order], 0, self.axis)


@dataclass(frozen=True)
class BothWays(LightPath):
    """The exciting light's way in, and the emitted light's way out, where it meets ``ratio`` times the attenuation."""

    way_in: LightPath
    way_out: LightPath
    ratio: float

    def forward(self, attenuation: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        return self.way_in.forward(attenuation, spacing) + self.ratio * self.way_out.forward(attenuation, spacing)

    def adjoint(self, values: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
        return self.way_in.adjoint(values, spacing) + self.ratio * self.way_out.adjoint(values, spacing)


def legs(path: LightPath) -> tuple[LightPath, ...]:
    """The way in, and the way out if there is one."""
    return (path.way_in, path.way_out) if isinstance(path, BothWays) else (path,)


def axis_ray(axis: int, ndim: int, reverse: bool = False) -> Ray:
    return Ray(tuple((-1.0 if reverse else 1.0) * (a == axis % ndim) for a in range(ndim)))


def opposite_rays(axis: int, ndim: int) -> tuple[Ray, Ray]:
    return axis_ray(axis, ndim), axis_ray(axis, ndim, reverse=True)


def is_opposite_pair(paths: Sequence[LightPath], axis: int, ndim: int) -> bool:
    pair = opposite_rays(axis, ndim)
    return tuple(paths) in (pair, pair[::-1])


def _floating(values: np.ndarray) -> np.ndarray:
    values = np.asarray(values)
    return values if values.dtype == np.float32 else values.astype(float, copy=False)


@kernel
def _running_sums(lines: np.ndarray, sums: np.ndarray, backwards: bool, step: float) -> None:
    """Along the middle axis, of the values times ``step``."""
    blocks, length, inner = lines.shape
    source, target, width = lines.ravel(), sums.ravel(), np.uint64(inner)
    for block in range(blocks):
        before = np.uint64((block * length + (length - 1) * backwards) * inner)
        for p in range(width):
            target[before + p] = step * source[before + p]
        total = target[before]
        for count in range(1, length):
            here = np.uint64((block * length + (length - 1 - count if backwards else count)) * inner)
            if inner == 1:
                total += step * source[here]
                target[here] = total
            else:
                for p in range(width):
                    target[here + p] = target[before + p] + step * source[here + p]
            before = here


@kernel
def _sum_sheared(stack: np.ndarray, rays: np.ndarray, origins: np.ndarray, step: int) -> None:
    """Spread each plane onto a lattice of rays and read their sums back, by the same linear weights.

    Spreading is the transpose of reading, so the opposite ``step`` gives the exact adjoint.
    """
    planes, rows, columns = stack.shape
    read = np.zeros_like(stack[0])
    for count in range(planes):
        i = count if step > 0 else planes - 1 - count
        top, left = int(origins[i, 0]), int(origins[i, 1])
        down, right = origins[i, 0] - top, origins[i, 1] - left
        for corner in range(8):  # four corners to spread to, then four to read from
            j, k = corner % 2, corner // 2 % 2
            weight = stack.dtype.type((down if j else 1 - down) * (right if k else 1 - right))
            for row in range(rows if weight > 0 else 0):
                lattice = rays[top + j + row, left + k : left + k + columns]
                source, target = (stack[i, row], lattice) if corner < 4 else (lattice, read[row])
                for column in range(columns):
                    target[column] += weight * source[column]
        for row in range(rows):
            for column in range(columns):
                stack[i, row, column], read[row, column] = read[row, column], 0


@lru_cache(maxsize=4)
def _cone_spectrum(shape: tuple[int, ...], steps: tuple[float, ...], sine: float) -> tuple[np.ndarray, list[int]]:
    """The transform of a cone's footprint in each plane before its tip, and the size that avoids wrapping."""
    count = 4000
    cosines = 1 - (np.arange(count) + 0.5) / count * (1 - math.sqrt(1 - sine**2))
    turns = np.arange(count) * np.pi * (3 - math.sqrt(5))  # a Fibonacci spiral covers the cap evenly
    drifts = np.sqrt(1 - cosines**2) / cosines * np.array([np.cos(turns), np.sin(turns)])[: len(shape) - 1]
    drifts *= steps[0] / np.array(steps[1:])[:, None]
    drifts = np.hstack([drifts, -drifts])  # point symmetry makes the reversed cone the adjoint
    if len(shape) == 3:
        drifts = np.hstack([drifts, drifts * [[1], [-1]]])
    lengths = np.resize(steps[0] / cosines, drifts.shape[1]) / drifts.shape[1]
    across = np.array(shape[1:], int)[:, None]
    reach = np.minimum(np.ceil(np.abs(drifts).max(axis=1) * shape[0]).astype(int), shape[1:])
    padded = [fft.next_fast_len(int(n + extra), real=True) for n, extra in zip(shape, (shape[0], *reach), strict=True)]
    footprint = np.zeros(padded)
    for plane in range(shape[0]):
        voxels = np.rint(drifts * plane).astype(int)
        inside = np.all(np.abs(voxels) < across, axis=0)
        np.add.at(footprint, (np.full(inside.sum(), plane), *voxels[:, inside]), lengths[inside])
    return fft.rfftn(footprint).astype(np.complex64), padded

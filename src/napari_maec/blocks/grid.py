"""Coarse grids: sums over their bins, and the way back to voxels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .regions import Region, extent, whole
from .resampling import Matrix, resample, taps


def automatic_binning(shape: Sequence[int], most_bins: int | None = None) -> tuple[int, ...]:
    """The least binning within ``most_bins``. Long axes go first, since attenuation is only known coarsely."""
    voxels = math.prod(shape)
    if most_bins is None:
        most_bins = 2**18 if sum(n > 1 for n in shape) < 3 else int(np.clip(voxels // 64, 640_000, 2**21))
    factors = [1] * len(shape)
    while math.prod(bins := [math.ceil(n / f) for n, f in zip(shape, factors, strict=True)]) > most_bins:
        factors = [f + (count == max(bins)) for f, count in zip(factors, bins, strict=True)]
    return tuple(factors)


def voxels_per_finest(shape: Sequence[int], spacing: Sequence[float]) -> np.ndarray:
    """The smallest voxel size, in voxels along each axis. It is the unit of every length that concerns detail."""
    finest = min((step for step, n in zip(spacing, shape, strict=True) if n > 1), default=spacing[0])
    return np.minimum(finest / np.array(spacing), 1)


@dataclass(frozen=True)
class Grid:
    """``bins`` of ``widths`` voxels each, from the corner of an image of ``shape``."""

    shape: tuple[int, ...]
    bins: tuple[int, ...]
    widths: tuple[float, ...]

    @classmethod
    def of(cls, shape: Sequence[int], binning: Sequence[float] | np.ndarray, *, whole_voxels: bool = False) -> "Grid":
        """Equal bins that cover the image exactly, sharing voxels where they must; or else a short last bin."""
        bins = tuple(math.ceil(n / factor) for n, factor in zip(shape, binning, strict=True))
        widths = binning if whole_voxels else [n / count for n, count in zip(shape, bins, strict=True)]
        return cls(tuple(shape), bins, tuple(map(float, widths)))

    @property
    def bin_volume(self) -> float:
        return math.prod(self.widths)

    def bins_under(self, region: Region, margin: int = 0) -> Region:
        """The bins that ``region`` touches, and ``margin`` more along binned axes."""
        return tuple(
            p
            if w == 1
            else slice(max(int(p.start / w + 1e-9) - margin, 0), min(math.ceil(p.stop / w - 1e-9) + margin, n))
            for p, w, n in zip(region, self.widths, self.bins, strict=True)
        )

    def voxels_under(self, bins: Region) -> Region:
        return tuple(
            slice(int(p.start * w + 1e-9), min(math.ceil(p.stop * w - 1e-9), n))
            for p, w, n in zip(bins, self.widths, self.shape, strict=True)
        )

    def summing(self, region: Region) -> list[Matrix]:
        """Matrices that add the voxels of ``region`` into :meth:`bins_under` it."""
        matrices: list[Matrix] = []
        for part, bins, width in zip(region, self.bins_under(region), self.widths, strict=True):
            if width == 1:
                matrices.append(None)
                continue
            voxels = np.arange(part.start, part.stop)
            index = (voxels / width + 1e-9).astype(int)
            share = np.minimum((index + 1) * width - voxels, 1)
            matrix = taps(
                np.c_[index, index + 1] - bins.start, np.c_[share, 1 - share], bins.stop - bins.start
            ).T.tocsr()
            matrix.eliminate_zeros()
            matrices.append(matrix)
        return matrices

    def interpolating(self, region: Region, bins: Region, *, extrapolate: bool = False) -> list[Matrix]:
        """Matrices from a field on ``bins`` to the voxels of ``region``, which needs a margin of two bins."""
        matrices: list[Matrix] = []
        for part, held, width, count in zip(region, bins, self.widths, extent(bins), strict=True):
            if width == 1 and part == held:
                matrices.append(None)
                continue
            position = (np.arange(part.start, part.stop) + 0.5) / width - 0.5 - held.start
            lower = np.clip(np.floor(position).astype(int), 0, max(count - 2, 0))
            upper = position - lower if extrapolate else np.clip(position - lower, 0, 1)
            matrices.append(taps(np.c_[lower, lower + 1], np.c_[1 - upper, upper], count))
        return matrices

    def binned_to(self, coarser: "Grid") -> "Grid":
        """The grid that sums this one's bins into those of ``coarser``."""
        return Grid(self.bins, coarser.bins, tuple(n / m for n, m in zip(self.bins, coarser.bins, strict=True)))

    def enlarged(self, field: np.ndarray, region: Region) -> np.ndarray:
        """A field on all the bins, interpolated at the voxels of ``region``."""
        return resample(field, self.interpolating(region, whole(self.bins)))

    def sum(self, images: np.ndarray) -> np.ndarray:
        """The sum over each bin of a whole image, or of each one in a stack."""
        return resample(images, [None] * (images.ndim - len(self.shape)) + self.summing(whole(self.shape)))

    def mean(self, image: np.ndarray) -> np.ndarray:
        """The same as a mean."""
        return self.sum(image) / np.float32(self.bin_volume)

    def mapped(self, image: np.ndarray, matrix: np.ndarray, order: int) -> np.ndarray:
        """Another view's ``image``, in bins of the same size, on this grid. ``matrix`` maps our voxels to its own."""
        to_voxels = np.diag([*self.widths, 1.0])
        to_voxels[:-1, -1] = (np.array(self.widths) - 1) / 2
        between_bins = np.linalg.inv(to_voxels) @ matrix @ to_voxels
        if image.shape == self.bins and np.allclose(between_bins, np.eye(len(matrix))):
            return image
        return ndimage.affine_transform(image, between_bins, output_shape=self.bins, order=order)

"""What the search looks at in place of whole views: thumbnails, and a few boxes at full resolution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.camera.photons import CameraView, summed
from ..acquisition.camera.survey import Survey
from ..blocks.grid import Grid
from ..blocks.regions import Region
from .interpolation import interpolate
from .warp import Warp

_LEAST_TO_HALVE = 28  # bins along an axis, of which two blocks are left
_LEAST_BINS = {1: 128, 2: 1500, 3: 12_000}  # by the number of axes: fewer show too little to match


@dataclass(frozen=True, eq=False)
class Picture:
    """A view, or a box of it, in bins of ``widths`` voxels from the voxel ``corner`` on."""

    values: np.ndarray
    valid: np.ndarray | None
    widths: np.ndarray
    corner: np.ndarray

    @classmethod
    def blank(cls, corner: np.ndarray, lengths: np.ndarray, width: float) -> "Picture":
        """Cubic bins over a box of ``lengths`` voxels, for other pictures to be seen on."""
        shape = np.maximum(np.rint(lengths / width), 1).astype(int)
        return cls(np.zeros(shape, np.float32), None, np.full(len(shape), width), corner)

    @property
    def to_voxels(self) -> np.ndarray:
        """The homogeneous map from a bin's index to the position of its centre."""
        matrix = np.diag([*self.widths, 1.0])
        matrix[:-1, -1] = self.corner + (self.widths - 1) / 2
        return matrix

    def binned(self, factors: Sequence[int]) -> "Picture":
        """A short last bin is left out, since its centre lies elsewhere."""
        if max(factors) == 1:
            return self
        factors = np.minimum(factors, self.values.shape).tolist()
        kept = tuple(slice(n - n % factor) for n, factor in zip(self.values.shape, factors, strict=True))
        grid = Grid.of(self.values[kept].shape, factors)
        valid = None if self.valid is None else grid.mean(self.valid[kept]) > 0.8
        return Picture(grid.mean(self.values[kept]), valid, self.widths * factors, self.corner)

    def through(self, warp: Warp, onto: "Picture") -> tuple[np.ndarray, np.ndarray]:
        """The values on the bins of a picture of view 1, and where they are valid."""
        matrix, shape = np.linalg.solve(self.to_voxels, warp.matrix @ onto.to_voxels), onto.values.shape
        centres = [row[axis] * np.arange(shape[axis]) + row[-1] for axis, row in enumerate(onto.to_voxels[:-1])]
        steps = warp.steps(centres, warp.to_stored / self.widths[:, None])
        return interpolate(self.values, self.valid, matrix, steps, shape, cubic=False)

    def seen_on(self, onto: "Picture", warp: Warp) -> "Picture":
        """The same, as a picture."""
        values, valid = self.through(warp, onto)
        return replace(onto, values=values, valid=None if valid.all() else valid)


def width_for(lengths: np.ndarray, bins: int) -> float:
    """The side of cubic bins, of which about so many fill a box of these ``lengths``."""
    longest_first = np.sort(lengths)[::-1].astype(float)
    widths = (np.cumprod(longest_first) / bins) ** (1 / np.arange(1, len(lengths) + 1))
    return float(widths.max())  # an axis shorter than a bin does not count


def binned_photons(view: CameraView, survey: Survey) -> np.ndarray:
    """A view's photons per voxel, on the bins of its survey."""
    return survey.thumbnail(view.camera.offset) / np.float32(view.camera.gain)


def thumbnail(views: Sequence[CameraView], surveys: Sequence[Survey]) -> Picture:
    """The sum of the views of one camera, on the bins of their surveys and without a short last bin."""
    grid, valid, values = surveys[0].grid, np.True_, []
    shape = np.min([survey.grid.shape for survey in surveys], axis=0)
    whole_bins = tuple(slice(max(int(n // width), 1)) for n, width in zip(shape, grid.widths, strict=True))
    for view, survey in zip(views, surveys, strict=True):
        total, zeros, numbers = survey.sums
        measured = numbers - zeros * (view.camera.offset > 0)
        valid = valid & ((measured > grid.bin_volume / 2) & (total / view.camera.saturation < numbers))[whole_bins]
        values.append(binned_photons(view, survey)[whole_bins])
    mask = None if valid.all() else np.asarray(valid)
    return Picture(np.sum(values, axis=0), mask, np.array(grid.widths), np.zeros(len(shape)))


def closeup(views: Sequence[CameraView], region: Region, widths: np.ndarray) -> Picture:
    """The same of a ``region``, in bins of ``widths``."""
    photons, corner = summed([view.read(region) for view in views]), np.array([part.start for part in region])
    return Picture(photons.values, photons.valid, np.ones(len(region)), corner).binned(widths.tolist())


@dataclass(frozen=True, eq=False)
class PicturePair:
    """The same part of the specimen in view 1 and in the view that moves."""

    fixed: Picture
    moving: Picture
    blur: float = 0.0
    """The standard deviation of a point spread that both are known to have, in voxels."""


def pyramid(finest: PicturePair, spacing: Sequence[float]) -> list[PicturePair]:
    """Ever coarser pairs, the coarsest first. Short bins are halved first, so that a rotation blurs no view more."""
    pairs = [finest]
    while True:
        fixed, moving = pairs[0].fixed, pairs[0].moving
        lengths = np.where(np.array(fixed.values.shape) >= _LEAST_TO_HALVE, fixed.widths * spacing, np.inf)
        factors = 1 + (lengths < 1.5 * lengths.min())
        if factors.max() == 1 or fixed.values.size / factors.prod() < _LEAST_BINS[len(factors)]:
            return pairs
        pairs.insert(0, PicturePair(fixed.binned(factors.tolist()), moving.binned(factors.tolist())))

"""Where the specimen is, and where the clear medium: found from the views, or drawn by the user."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..acquisition.geometry import MapGeometry
from ..arrays import ImageLike
from ..blocks.executor import Executor
from ..blocks.grid import Grid
from ..blocks.reader import ArrayReader
from ..blocks.regions import Region, between, edges
from ..blocks.resampling import resample
from ..errors import InputError
from ..filters import box_mean, dilate, smear
from ..settings import Settings
from .binning import Binned
from .mask_level import absorbing_above, brightness_of_tissue, parting_level, unshaded_levels, without_beads
from .mask_surface import trimmed

_MOST_OF_THE_LIGHT = 0.7
_SPECK = 0.05  # of a body that holds most of the foreground


@dataclass(frozen=True)
class Mask:
    """On the bins of a grid."""

    inside: np.ndarray
    """The bins that the specimen fills."""
    foreground: np.ndarray
    """The bins in which it glows."""
    in_clear_medium: bool
    """Whether the rest is known to attenuate nothing."""
    has_surface: bool
    """Whether the edge is known to the bin, so that the attenuation may step there at no charge."""

    @property
    def medium(self) -> np.ndarray | None:
        return ~self.inside if self.in_clear_medium else None

    def holds(self, binned: Binned) -> bool:
        """Whether it suits another channel."""
        return bool(binned.brightness[self.inside].sum() > _MOST_OF_THE_LIGHT * binned.brightness.sum())

    def part(self, bins: Region) -> "Mask":
        return replace(self, inside=self.inside[bins], foreground=self.foreground[bins])

    def reduced(self, grid: Grid) -> "Mask":
        """To the bins of ``grid``."""
        inside, foreground = (grid.mean(each) >= 0.5 for each in (self.inside, self.foreground))
        return replace(self, inside=inside if inside.any() else grid.mean(self.inside) > 0, foreground=foreground)

    def enlarged(self, grid: Grid, region: Region) -> "Mask":
        """From the bins of ``grid`` to the ``region`` of what it bins."""
        inside, foreground = (grid.enlarged(each, region) > 0.5 for each in (self.inside, self.foreground))
        return replace(self, inside=inside, foreground=foreground)


def find_mask(
    binned: Binned, geometries: Sequence[MapGeometry], photon_size: float, settings: Settings, haze: float
) -> Mask:
    """``haze`` is an optical depth. Without a free surface the mask only steers, and the brightness alone draws it."""
    levels, first = box_mean(binned.brightness), geometries[0]
    axes = {axis for each in geometries for axis in each.lit_axes(levels.ndim)}
    pair, tissue, slope = first.pooled(binned.counts), brightness_of_tissue(levels), 0.0
    if (
        settings.free_surface
        and len(pair) == 2
        and first.lit_axes(levels.ndim) == {first.axis}
        and all(map(np.any, pair))
    ):
        unshaded = unshaded_levels(levels, pair)
        default, (tissue, slope) = (
            brightness_of_tissue(unshaded),
            absorbing_above(pair, unshaded, first.axis, photon_size),
        )
        tissue = max(tissue, default * min(haze, 1))  # a halo seems to absorb
        levels = unshaded if tissue > default else levels
    around = levels[~_between(levels > tissue, axes)][::7]
    glow = max(float(np.median(around)), 0.0) if around.size else 0.0
    foreground = levels > parting_level(levels, tissue, glow, haze)
    if slope:
        foreground = without_beads(foreground, pair, first.axis, slope, photon_size)
    elif settings.free_surface:
        foreground = _without_specks(foreground)
    loose, clear = envelope(foreground, axes), settings.surroundings == "clear"
    sharp = clear and settings.free_surface
    tight = trimmed(loose, foreground, binned.brightness - np.float32(glow), haze) if sharp else None
    return Mask(loose if tight is None else tight, foreground, clear, tight is not None)


def drawn_mask(image: ImageLike, binned: Binned, grid: Grid, executor: Executor, settings: Settings) -> Mask:
    """From an ``image`` on the voxels of ``grid`` that is positive in the specimen, such as a labels image."""
    reader, shares = ArrayReader(image), np.zeros(grid.bins, np.float32)
    for tile in between(edges(grid.shape, np.maximum(executor.tile, executor.stored_chunk).tolist())):
        shares[grid.bins_under(tile)] += resample((reader.raw(tile) > 0).astype(np.float32), grid.summing(tile))
    if not (inside := shares >= grid.bin_volume / 2).any():
        raise InputError("The mask is empty. Paint the specimen in it, or leave it out.")
    clear = settings.surroundings == "clear"
    return Mask(inside, glowing(binned, inside), clear, clear and settings.free_surface)


def glowing(binned: Binned, inside: np.ndarray) -> np.ndarray:
    """The foreground within a mask that is given."""
    levels = box_mean(binned.brightness)
    return inside & (levels > parting_level(levels, brightness_of_tissue(levels), 0, 0))


def _without_specks(foreground: np.ndarray) -> np.ndarray:
    """Where nothing shows what absorbs, small objects around one large body are taken for beads."""
    cores = ~dilate(~foreground, 1)  # parts a bead from the body that its blur touches
    labels, count = ndimage.label(cores)
    sizes = np.bincount(labels[cores], minlength=count + 1)
    body = foreground & dilate((sizes > _SPECK * sizes.max())[labels], 2)
    return body if 2 * sizes.max() > sizes.sum() and 2 * body.sum() > foreground.sum() else foreground


def envelope(foreground: np.ndarray, axes: Iterable[int]) -> np.ndarray:
    """The bins between the first and the last signal along every one of ``axes``.

    Gaps narrower than a sixth of the field are closed first, or a sparse label would leave most of its tissue out.
    """
    if foreground.all():
        return foreground.copy()
    reach = [n // 12 for n in foreground.shape]
    padded = np.pad(foreground, [(r, r) for r in reach])
    closed = ~dilate(~dilate(padded, reach), reach)[
        tuple(slice(r, r + n) for r, n in zip(reach, foreground.shape, strict=True))
    ]
    return _between(closed, axes)


def _between(marked: np.ndarray, axes: Iterable[int]) -> np.ndarray:
    inside = np.ones(marked.shape, bool)
    for axis in axes:
        inside &= smear(marked, axis, marked.shape[axis]) & smear(marked, axis, -marked.shape[axis])
    return inside

"""Where the specimen is, and where the clear medium: found from the views, or drawn by the user."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..arrays import ImageLike
from ..blocks.executor import Executor
from ..blocks.grid import Grid
from ..blocks.reader import ArrayReader
from ..blocks.regions import Region, between, edges
from ..blocks.resampling import resample
from ..errors import InputError
from ..filters import box_mean, bright_level, dilate, smear
from ..settings import Settings
from .absorption import Absorption, unshaded_levels, without_beads
from .binning import Binned
from .surface import visible_body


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

    def part(self, bins: Region) -> "Mask":
        return replace(self, inside=self.inside[bins], foreground=self.foreground[bins])

    def enlarged(self, grid: Grid, region: Region) -> "Mask":
        """From the bins of ``grid`` to the ``region`` of what it bins."""
        inside, foreground = (grid.enlarged(each, region) > 0.5 for each in (self.inside, self.foreground))
        return replace(self, inside=inside, foreground=foreground)


def find_mask(binned: Binned, geometries: Sequence[MapGeometry], photon_size: float, settings: Settings) -> Mask:
    """Without a free surface the mask only steers the attenuation, and the brightness alone draws it."""
    clear = settings.surroundings == "clear"
    if settings.free_surface:
        foreground, glow = specimen_bins(binned, geometries[0], photon_size)
    else:
        foreground, glow = lit_bins(binned.brightness), 0.0
    loose = envelope(foreground, {axis for each in geometries for axis in each.lit_axes(foreground.ndim)})
    sharp = clear and settings.free_surface
    tight = visible_body(loose, foreground, binned.brightness - np.float32(glow)) if sharp else None
    return Mask(loose if tight is None else tight, foreground, clear, tight is not None)


def drawn_mask(image: ImageLike, binned: Binned, grid: Grid, executor: Executor, settings: Settings) -> Mask:
    """From an ``image`` on the voxels of ``grid`` that is positive in the specimen, such as a labels image."""
    reader, shares = ArrayReader(image), np.zeros(grid.bins, np.float32)
    for tile in between(edges(grid.shape, np.maximum(executor.tile, executor.stored_chunk).tolist())):
        shares[grid.bins_under(tile)] += resample((reader.raw(tile) > 0).astype(np.float32), grid.summing(tile))
    if not (inside := shares >= grid.bin_volume / 2).any():
        raise InputError("The mask is empty. Paint the specimen in it, or leave it out.")
    clear = settings.surroundings == "clear"
    return Mask(inside, inside & lit_bins(binned.brightness), clear, clear and settings.free_surface)


def specimen_bins(binned: Binned, geometry: MapGeometry, photon_size: float) -> tuple[np.ndarray, float]:
    """Where the specimen glows, and the medium's own glow.

    Opposite views show what absorbs. That takes in dim tissue, and leaves out agar, stray light and beads.
    """
    local, pair, axis = box_mean(binned.brightness), geometry.pooled(binned.counts), geometry.axis
    default = _threshold(local)
    if len(pair) != 2 or geometry.lit_axes(local.ndim) != {axis} or not (pair[0].any() and pair[1].any()):
        return local > default, 0.0
    levels = unshaded_levels(local, pair)
    if (absorption := Absorption.of(pair, levels, default, axis, photon_size)) is None:
        return local > default, 0.0
    threshold, medium = absorption.threshold()
    lit = levels > threshold if threshold > default else local > max(threshold, _noise_floor(local))
    glow = float(np.median(local[~lit][::7])) if medium > default and not lit.all() else 0.0
    return without_beads(lit, pair, axis, absorption.usual, photon_size), glow


def lit_bins(brightness: np.ndarray) -> np.ndarray:
    """Where the specimen glows, by its brightness alone."""
    local = box_mean(brightness)
    return local > _threshold(local)


def _threshold(local: np.ndarray) -> float:
    """Above 1.5 % of the bright parts, a faint haze, and the noise of the dark."""
    bright, haze = bright_level(local), float(np.percentile(local.ravel()[:: local.size // 20_000 * 2 + 1], 15))
    return max(0.015 * bright, 3 * haze if haze < 0.025 * bright else 0, _noise_floor(local))


def _noise_floor(local: np.ndarray) -> float:
    """Four standard deviations of the read noise, which alone makes a mean negative."""
    return 6 * float(np.median(-local[local < 0])) if local.min() < 0 else 0.0


def envelope(lit: np.ndarray, axes: Iterable[int]) -> np.ndarray:
    """The bins between the first and the last signal along every one of ``axes``.

    Gaps narrower than a sixth of the field are closed first, or a sparse label would leave most of its tissue out.
    """
    if lit.all():
        return lit.copy()
    reach = [n // 12 for n in lit.shape]
    padded = np.pad(lit, [(r, r) for r in reach])
    closed = ~dilate(~dilate(padded, reach), reach)[
        tuple(slice(r, r + n) for r, n in zip(reach, lit.shape, strict=True))
    ]
    inside = np.ones(lit.shape, bool)
    for axis in axes:
        inside &= smear(closed, axis, lit.shape[axis]) & smear(closed, axis, -lit.shape[axis])
    return inside

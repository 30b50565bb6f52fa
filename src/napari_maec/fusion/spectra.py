"""The views' spectra in a few blocks of the specimen, and what their transfer functions leave of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..attenuation.transmission import Transmission
from ..blocks.grid import Grid
from ..blocks.regions import Region
from ..compute import spread
from ..filters import ratio
from ..registration.warp import RegisteredView
from .richardson_lucy import NoiseModel

_BLOCKS = 32
_SIDES = {1: (48, 128), 2: (32, 64), 3: (24, 32)}  # the least and the most, by the number of axes
_BLOCKS_ACROSS = 5  # the specimen, so that the haze changes little within one
_MOST_FREQUENCIES = 400
_ALIASED = 0.65 * math.pi  # per voxel of a view: beyond it, interpolation and aliasing decide the spectrum
_MISMATCH = 0.1  # of a view's spectrum: what stripes, the window and the registration leave, however many photons
_STRIPES = 0.15  # frequencies this near to square with the exciting light, as a cosine, belong to its stripes
_FINE, _FINEST = 0.05, 0.5  # of the frequencies. Below the first, an error of the transmission passes for stripes
_WHOLE = 0.97  # of a block: a view that misses more of it has no say there


@dataclass(frozen=True)
class Spectra:
    """Of a few blocks, as (view, block, frequency). The frequencies are in radians per unit of length."""

    values: np.ndarray
    weights: np.ndarray
    photon_weights: np.ndarray
    """One over the variance of the photons' noise alone."""
    striped: np.ndarray
    """As (view, 1, frequency): where a view's stripes lie."""
    frequencies: np.ndarray
    """As (axis, frequency)."""
    centres: np.ndarray
    """The blocks' middle voxels, as (axis, block)."""

    @classmethod
    def of(
        cls,
        views: Sequence[RegisteredView],
        transmission: Transmission,
        mask: np.ndarray,
        spacing: Sequence[float],
        sheets: np.ndarray,
        noise: NoiseModel,
    ) -> "Spectra":
        """``mask`` lies on the transmission's bins. ``sheets`` are the directions of the exciting light, or zeros."""
        blocks = _blocks(transmission.grid, mask, spacing)
        shape = [part.stop - part.start for part in blocks[0]]
        per_axis = [2 * np.pi * fft.fftfreq(n) for n in shape[:-1]] + [2 * np.pi * fft.rfftfreq(shape[-1])]
        per_voxel = np.reshape(np.meshgrid(*per_axis, indexing="ij"), (len(shape), -1))
        frequencies = per_voxel / np.array(spacing)[:, None]
        chosen = np.argsort(np.linalg.norm(frequencies, axis=0), kind="stable")[1 : 1 + _MOST_FREQUENCIES]
        window = np.asarray(math.prod(np.ix_(*(np.hanning(n + 2)[1:-1] for n in shape))), np.float32)

        def of_block(block: Region) -> list[tuple[np.ndarray, float, float]]:
            lights = transmission.on(block)
            return [_spectrum(view, block, light, window, noise) for view, light in zip(views, lights, strict=True)]

        found = spread(of_block, blocks)
        values = np.array([[spectrum.ravel()[chosen] for spectrum, _, _ in block] for block in found]).swapaxes(0, 1)
        means, variances = np.array([[each[1:] for each in block] for block in found]).T
        scales = ratio(means.sum(axis=0) / np.maximum(np.count_nonzero(means, axis=0), 1), means)
        values /= np.sum(2 * np.cos(per_voxel[:, chosen]) - 2, axis=0)
        values, weights = values * scales[..., None], ratio(1.0, variances * scales**2)[..., None]
        per_voxel, frequencies = per_voxel[:, chosen], frequencies[:, chosen]
        weights = weights * np.array([_is_sampled(view, per_voxel) for view in views])[:, None]
        limits = _STRIPES * np.outer(np.linalg.norm(sheets, axis=1), np.linalg.norm(frequencies, axis=0))
        striped = (np.abs(np.dot(sheets, frequencies)) < limits)[:, None]
        signal = _by_radius(np.sum(weights * np.abs(values) ** 2, axis=0) / len(views))
        centres = np.array([[(part.start + part.stop) // 2 for part in block] for block in blocks]).T
        return cls(values, weights / (1 + _MISMATCH**2 * signal), weights, striped, frequencies, centres)

    def residuals(self, transfers: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """In standard deviations."""
        common = np.sum(weights * transfers * self.values, axis=0) / (np.sum(weights * transfers**2, axis=0) + 1e-300)
        return np.sqrt(weights) * (self.values - transfers * common)

    def stripes(self, transfers: np.ndarray) -> float:
        """By what share the residuals' power is greater where a view's stripes lie than elsewhere."""
        within, beside = (self._power(transfers, self.weights, part, _FINE) for part in (self.striped, ~self.striped))
        return max(within / beside - 1, 0.0) if beside > 0 else 0.0

    def excess(self, transfers: np.ndarray) -> float:
        """The power of the finest residuals, stripes apart, over that of the photons' noise."""
        return max(self._power(transfers, self.photon_weights, ~self.striped, _FINEST), 1.0)

    def _power(self, transfers: np.ndarray, weights: np.ndarray, part: np.ndarray, lowest: float) -> float:
        """Per degree of freedom, on ``part`` of the frequencies from the quantile ``lowest`` on."""
        part = part & (np.arange(part.shape[-1]) >= lowest * part.shape[-1])
        shares = weights * transfers**2
        freedom = (weights > 0) - shares / (shares.sum(axis=0) + 1e-300)
        return float(np.sum(np.abs(self.residuals(transfers, weights)) ** 2 * part) / max(np.sum(freedom * part), 1))


def _blocks(grid: Grid, mask: np.ndarray, spacing: Sequence[float]) -> list[Region]:
    """Boxes of one size, whose middles are spread evenly over the specimen."""
    inside = np.argwhere(mask if mask.any() else ~mask)
    across = float(np.max(np.ptp(inside, axis=0) * np.multiply(grid.widths, spacing))) / min(spacing)
    side = np.clip(across / _BLOCKS_ACROSS, *_SIDES[max(sum(n > 1 for n in grid.shape), 1)]) * min(spacing)
    sides = np.minimum([fft.next_fast_len(max(int(side / step), 4)) for step in spacing], grid.shape)
    golden = np.arange(_BLOCKS) * (math.sqrt(5) - 1) / 2 % 1
    middles = (inside[(golden * len(inside)).astype(int)] + 0.5) * grid.widths
    starts = np.unique(np.clip(middles - sides / 2, 0, grid.shape - sides).astype(int), axis=0)
    return [tuple(map(slice, start.tolist(), (start + sides).tolist())) for start in starts]


def _spectrum(
    view: RegisteredView, block: Region, light: np.ndarray, window: np.ndarray, noise: NoiseModel
) -> tuple[np.ndarray, float, float]:
    """Of a view's density, with its mean and its noise's variance. Zeros if the view misses part of the block."""
    photons = view.read(block)
    density = photons.values / light
    seen = window if photons.valid is None else window * photons.valid
    mean = float(np.sum(seen * density) / max(seen.sum(), 1e-9))
    # Through the window, a spectrum that falls steeply would leak into higher frequencies. So it is flattened first.
    spectrum = fft.rfftn(seen * ndimage.laplace(np.where(seen > 0, density, mean))).astype(complex)
    if seen.sum() < _WHOLE * window.sum() or mean <= 0:
        return 0 * spectrum, 0.0, 0.0
    variance = np.sum((window / light) ** 2 * (np.maximum(photons.values, 0) + noise.dark), dtype=float)
    return spectrum, mean, noise.photon_size * float(variance) / abs(float(np.linalg.det(view.warp.matrix)))


def _is_sampled(view: RegisteredView, per_voxel: np.ndarray) -> np.ndarray:
    return np.all(np.abs(np.linalg.inv(view.warp.matrix[:-1, :-1]).T @ per_voxel) < _ALIASED, axis=0)


def _by_radius(power: np.ndarray) -> np.ndarray:
    """For frequencies in the order of their size: the mean over each one's neighbours."""
    rings = np.sqrt(np.arange(power.shape[1]) / 2).astype(int)
    starts = np.flatnonzero(np.diff(rings, prepend=-1))
    return (np.add.reduceat(power, starts, axis=1) / np.bincount(rings))[:, rings]

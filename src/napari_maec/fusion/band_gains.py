"""What each band of each view counts for. Arrays lie on the broad bins.

Band k of view j is the density's, times ``B = exp(-rate_k · depth_j)``, plus errors whose variance is ``1 / weight_j``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..attenuation.scattering import BroadBins

_GROWTH = 2  # the variance of stripes and haze grows about as this power of the way through the specimen
_AT_THE_SURFACE = 0.02  # of the longest way: no view is free of them


@dataclass(frozen=True)
class BandLosses:
    """How detail fades along the two paths of one map."""

    depths: np.ndarray
    """As (path, *bins)."""
    rates: np.ndarray
    """For each band, the factor on the depths."""
    doubts: np.ndarray
    """For each band, the power of its errors over that of its detail. It limits the gain."""

    @classmethod
    def none(cls, bands: int, bins: Sequence[int]) -> "BandLosses":
        return cls(np.zeros((2, *bins), np.float32), np.zeros(bands), np.zeros(bands))

    @property
    def fastest(self) -> float:
        return float(self.rates.max())

    def kept(self, band: int, members: Sequence[int]) -> np.ndarray:
        """The share of a band that reaches each view."""
        return np.exp(-np.minimum(np.float32(self.rates[band]) * self.depths[list(members)], 20))


def view_weights(bins: BroadBins, geometries: Sequence[MapGeometry], excess: float) -> np.ndarray:
    """They sum to 1. With no ``excess`` of variance over the photons', each is its view's share of the light."""
    inside, noise = bins.inside, 1 / bins.pooled(bins.light)
    ways = np.sum([bins.depths(each, inside)[list(each.members)] for each in geometries], axis=0)
    overdispersion = (ways / ways.max() + np.float32(_AT_THE_SURFACE)) ** _GROWTH
    overdispersion *= np.float32(
        excess * np.median(noise.mean(axis=0)[inside]) / np.median(overdispersion.mean(axis=0)[inside])
    )
    weights = (bins.pooled(bins.coverage) + np.float32(1e-6)) / (noise + overdispersion)
    return weights / weights.sum(axis=0)


def kept_shares(geometries: Sequence[MapGeometry], losses: Sequence[BandLosses], band: int) -> np.ndarray:
    """``B`` of one band, as (view, *bins)."""
    return np.prod([loss.kept(band, each.members) for each, loss in zip(geometries, losses, strict=True)], axis=0)


def fusion_gains(geometries: Sequence[MapGeometry], losses: Sequence[BandLosses], weights: np.ndarray) -> np.ndarray:
    """Weighted least squares, ``w B / Σ w B²``, held back where little is left. Where nothing is lost it is ``w``."""
    gains = []
    for band in range(len(losses[0].rates)):
        kept = kept_shares(geometries, losses, band)
        doubt = np.float32(max(loss.doubts[band] for loss in losses))
        gains.append(weights * kept * (1 + doubt) / (np.sum(weights * kept**2, axis=0) + doubt))
    return np.array([*gains, weights])


def difference_gains(geometry: MapGeometry, losses: BandLosses) -> np.ndarray:
    """``B₂ · band₁ - B₁ · band₂``, in which the specimen cancels."""
    others = [1 - member for member in geometry.members]
    kept = [losses.kept(band, others) for band in range(len(losses.rates))]
    gains = np.array([*(each / np.sqrt(np.mean(each**2, axis=0)) for each in kept), np.ones_like(kept[0])])
    gains[:, np.equal(others, 0)] *= -1
    return gains

"""Lets an image of a series skip the searches that an earlier one, of the same specimen and dye, has made."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..attenuation.observation import Observed
from ..blocks.grid import Grid
from ..filters import box_mean
from ..settings import Settings
from ..settings.model import with_resolved

_SMOOTHINGS = ("overdispersion", "lambda_alpha", "lambda_beta", "nonlocal_strength")
_BINS = 2**15
_LEAST_BIN = 3  # voxels: on smaller bins, noise and the slightest movement hide the likeness
_LEAST_LIKENESS = 0.5  # the correlation of the detail. Two specimens with one outline reach about 0.3
_MOST_CHANGE = 1.25  # in photons or in dimming. The best weights go as about its root, and then lose under 0.1 dB
_MOST_RATIO_CHANGE = 0.003  # well within a fitted ratio's own error
_KEPT = 8  # one for each channel


@dataclass(frozen=True, eq=False)
class Look:
    """What an image's smoothing and ratios depend on."""

    detail: np.ndarray
    """On a few bins, with a norm of 1."""
    photons: np.ndarray
    """Of each view."""
    dimming: float
    """The spread of view 1's share of the light."""

    @classmethod
    def of(cls, observed: Observed) -> "Look":
        grid, counts = observed.grids.coarse, observed.binned.counts
        side = max((math.prod(grid.shape) / _BINS) ** (1 / len(grid.shape)), _LEAST_BIN)
        counts = Grid.of(grid.bins, np.maximum(side / np.array(grid.widths), 1)).sum(counts).astype(float)
        photons, total = counts.reshape(len(counts), -1).sum(axis=1), counts.sum(axis=0)
        roots = np.sqrt(np.maximum(total, 0), dtype=np.float32)
        detail = roots - box_mean(roots)
        dimming = np.abs(counts[0] - total * photons[0] / max(photons.sum(), 1e-30)).sum() / max(photons.sum(), 1e-30)
        return cls(
            detail / max(float(np.linalg.norm(detail)), 1e-30),
            np.maximum(photons / observed.prepared.photon_size, 1e-30),
            max(float(dimming), 1e-30),
        )

    def resembles(self, other: "Look") -> bool:
        """Even if the specimen has drifted."""
        if self.detail.shape != other.detail.shape:
            return False
        changes = np.append(self.photons / other.photons, self.dimming / other.dimming)
        if np.abs(np.log(changes)).max() > math.log(_MOST_CHANGE):
            return False
        correlations = fft.irfftn(fft.rfftn(self.detail) * fft.rfftn(other.detail).conj(), self.detail.shape)
        return bool(correlations.max() > _LEAST_LIKENESS)

    def has_ratios_of(self, other: "Look") -> bool:
        return bool(np.ptp(np.log(self.photons / other.photons)) < _MOST_RATIO_CHANGE)


class Precedents:
    """The images of a series that made their own choices. One that follows sets no precedent, so changes add up."""

    def __init__(self) -> None:
        self._chosen = deque[tuple[Look, Settings]](maxlen=_KEPT)
        self._choosing: Look | None = None

    def applied(self, settings: Settings, observed: Observed) -> Settings:
        """With the values of the latest image that resembles this one, in place of ``"auto"``."""
        self._choosing = look = Look.of(observed)
        for earlier, chosen in reversed(self._chosen):
            if look.resembles(earlier):
                self._choosing = None
                names = (*_SMOOTHINGS, "view_ratio") if look.has_ratios_of(earlier) else _SMOOTHINGS
                return with_resolved(settings, {n: getattr(chosen, n) for n in names if getattr(settings, n) == "auto"})
        return settings

    def record(self, settings: Settings) -> None:
        """Those of the image that has just been solved."""
        if self._choosing is not None:
            self._chosen.append((self._choosing, settings))

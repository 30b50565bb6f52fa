"""What the model expects of views that scattering has blurred, for plots beside what was recorded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition.geometry import MapGeometry
from .band_gains import BandLosses, fusion_gains, kept_shares
from .bands import Bands, BandSum


@dataclass(frozen=True)
class HazyViews:
    bands: Bands
    geometries: Sequence[MapGeometry]
    losses: Sequence[BandLosses]
    weights: np.ndarray

    @property
    def reach(self) -> list[int]:
        return self.bands.reach

    def densities(self) -> list[BandSum]:
        """The restored density, and then that density with the detail that each view has lost taken out again."""
        gains = fusion_gains(self.geometries, self.losses, self.weights)
        kept = [kept_shares(self.geometries, self.losses, band) for band in range(self.bands.count)]
        per_view = np.stack([*kept, np.ones_like(self.weights)], axis=1)
        return [self.bands.sum_with(each) for each in (gains, *(gains * own[:, None] for own in per_view))]

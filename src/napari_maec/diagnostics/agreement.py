"""How well the model fits the views."""

from dataclasses import dataclass

import numpy as np

from ..attenuation.binning import Binned
from ..attenuation.transmission import Transmission
from ..filters import ratio
from ..operators.likelihood import chi_squared, transmissions


@dataclass(frozen=True)
class Agreement:
    """χ² over the specimen, per degree of freedom and in units of the noise: about 1 for a perfect model."""

    fitted: float
    constant: float
    """With no attenuation, and one ratio per view."""
    freedom: int

    @classmethod
    def of(
        cls, binned: Binned, transmission: Transmission, foreground: np.ndarray, photon_size: float, density_known: bool
    ) -> "Agreement | None":
        """None where there is nothing to compare: one view of an unknown density."""
        views, chosen = len(binned.counts), np.flatnonzero(foreground)
        chosen = chosen[:: len(chosen) // 100_000 + 1]
        counts, depths = (
            values.reshape(views, -1).take(chosen, axis=1) for values in (binned.counts, transmission.depths)
        )
        exposures = None if binned.exposures is None else binned.exposures.reshape(views, -1).take(chosen, axis=1)
        freedom = int(np.count_nonzero(counts.any(axis=0))) * (views - (not density_known))
        if freedom == 0:
            return None
        density = np.maximum(binned.brightness.ravel()[chosen], 0) if density_known else None
        covered = np.ones_like(counts) if exposures is None else exposures
        due = covered * (counts.sum(axis=0) if density is None else density)
        levels = ratio(counts.sum(axis=1, dtype=float), due.sum(axis=1, dtype=float)).astype(np.float32)

        def statistic(light: np.ndarray) -> float:
            squares = chi_squared(counts, light, 0.1 * photon_size, density)
            return float(squares.sum(dtype=float)) / freedom / photon_size

        return cls(
            statistic(transmissions(depths, transmission.ratios, exposures)),
            statistic(covered * levels[:, None]),
            freedom,
        )

    @property
    def explained(self) -> float:
        return max(1 - self.fitted / self.constant, 0.0) if self.constant > 0 else 0.0

    @property
    def _chance(self) -> float:
        return 5 * (2 / self.freedom) ** 0.5

    @property
    def views_differ(self) -> bool:
        return self.constant > 1.02 + self._chance

    @property
    def is_bad(self) -> bool:
        """Whether a sizeable part of the views' difference is left, too."""
        return self.is_poor and self.fitted - 1 > 0.1 * (self.constant - 1)

    @property
    def is_poor(self) -> bool:
        """Whether more is left than noise, and than a small part of what there was to explain."""
        return self.fitted - 1 > max(0.3 + self._chance, 0.02 * (self.constant - 1))

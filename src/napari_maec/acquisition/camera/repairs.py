"""Reads a view with the faults of its numbers undone."""

from dataclasses import dataclass, replace

import numpy as np

from ...blocks.reader import ArrayReader
from ...blocks.regions import Region


@dataclass(frozen=True)
class Unwrapping:
    """Values from ``cut`` on are lowered by a period, or those below it are raised."""

    period: float
    cut: float
    lowers: bool

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        values = stored.astype(float)  # float32 cannot tell the highest 32-bit values apart
        values += self.period * ((values < self.cut) - float(self.lowers))
        return values.astype(np.float32, order="C")


@dataclass(frozen=True)
class LinePattern:
    """What the camera adds to each line across ``axis``. Zeros and saturated values do not have it."""

    axis: int
    levels: np.ndarray
    saturation: float

    def remove(self, values: np.ndarray, region: Region) -> None:
        levels = self.levels[region[self.axis]].reshape((-1,) + (1,) * (values.ndim - 1 - self.axis))
        np.subtract(values, levels, out=values, where=(values != 0) & (values < self.saturation))


@dataclass(frozen=True)
class RepairingReader(ArrayReader):
    unwrapping: Unwrapping | None = None
    patterns: tuple[LinePattern, ...] = ()
    excluded: ArrayReader | None = None
    """Where this is set, the values read as NaN."""

    def holding(self, region: Region) -> ArrayReader:
        return ArrayReader.holding(replace(self, excluded=self.excluded and self.excluded.holding(region)), region)

    def read(self, region: Region) -> np.ndarray:
        values = super().read(region) if self.unwrapping is None else self.unwrapping(self.raw(region))
        for pattern in self.patterns:
            pattern.remove(values, region)
        if self.excluded is not None:
            values[self.excluded.raw(region) != 0] = np.nan
        return values

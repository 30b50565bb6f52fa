"""Stripes in a deconvolution: a gain for each view that is long along its exciting light, and thin across it.

The other views say what a view should have shown. What it differs by in that shape is its own, and is divided out. A
fibre is in every view, and stays. Where views share their light's axis, the one with the shorter way counts for more.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..blocks.field import BinField
from ..blocks.grid import Grid
from ..blocks.regions import whole
from ..filters import gaussian
from .lattice import Lattice

_STEP, _LENGTH, _WIDEST = 4.0, 8.0, 8.0  # in the result's voxels: one sample along a stripe, and two blurs
_ALONG_AN_AXIS = 0.99  # as a cosine
_FULLY_STRIPED = 1 / 3  # of the longest way. Nearer to the surface, stripes have hardly formed
_DISTRUST = (
    3.0  # turns the excess into a variance at the end of the longest way. See `benchmarks/turned.py --constants`
)


@dataclass(frozen=True, eq=False)
class Stripes:
    excess: float
    """Their power over that of the noise."""
    directions: np.ndarray
    """Of each view's exciting light, as (view, axis)."""
    ways: BinField
    """How far it has come in the specimen, as (view, *bins) and as a share of the longest way."""

    def on(self, lattice: Lattice, index: int, spacing: Sequence[float]) -> tuple[np.ndarray, "StripeGain | None"]:
        """For one view's samples: a factor on their weights, and their gain unless the light is oblique to them."""
        ways = lattice.sampled(self.ways.values[index], self.ways.grid)
        weights = 1 / (1 + np.float32(_DISTRUST * self.excess) * ways**2)
        lengths = lattice.lengths(spacing) / min(spacing)
        steps = lattice.packing.packed(np.multiply(spacing, lattice.grid.widths), 1)[:, None] * lattice.matrix[:3, :3]
        cosines = np.abs(lattice.packing.packed(self.directions[index], 0) @ steps) / np.linalg.norm(steps, axis=0)
        along = int(np.argmax(cosines))
        across = min((axis for axis in (2, 1, 0) if axis != along), key=lambda axis: round(lengths[axis]))
        if cosines[along] < _ALONG_AN_AXIS:
            return weights, None
        grid = Grid.of(lattice.shape, np.maximum(_STEP / lengths * (np.arange(3) == along), 1))
        share = np.minimum(grid.mean(ways) / np.float32(_FULLY_STRIPED), 1) * np.float32(min(self.excess, 1))
        widths = np.eye(3) / (lengths * grid.widths)
        return weights, StripeGain(grid, _LENGTH * widths[along], _WIDEST * widths[across], share)


@dataclass(frozen=True, eq=False)
class StripeGain:
    """Found on the bins of ``grid``, which are long along the light."""

    grid: Grid
    along: np.ndarray
    across: np.ndarray
    share: np.ndarray
    """Of what is found, that is taken for stripes."""

    def removing(
        self, photons: np.ndarray, predicted: np.ndarray, weights: np.ndarray, one_photon: float
    ) -> np.ndarray:
        """The factor that takes the stripes from ``photons``."""
        sums = np.array([self.grid.sum(image * weights) for image in (photons, predicted)])
        sums = np.maximum(gaussian(sums, self.along), 0) + np.float32(one_photon)
        recorded, expected = sums / gaussian(sums, self.across)
        return self.grid.enlarged(1 / (1 + self.share * (recorded / expected - 1)), whole(photons.shape))

"""A coarse deconvolution of the whole specimen, which tells the attenuation's fit where each view's photons came from.

Views that are blurred differently differ at every edge, and haze moves light from the specimen into the medium. A fit
to the views themselves would take both for attenuation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..attenuation.binning import Binned
from ..attenuation.transmission import Transmission
from ..blocks.grid import Grid
from ..blocks.regions import whole
from ..compute import spread
from ..filters import ratio
from ..progress import Monitor
from ..registration.warp import RegisteredView
from .imaging import Blur, ModelledView
from .lattice import Lattice
from .packing import Packing
from .richardson_lucy import SMOOTHING, Iteration, NoiseModel

SKETCH_BIN, _MOST_BINS = 2, 2**19  # pixels across a bin, at least
_ROUNDS = 7  # twice as many give the same attenuation
_UNSEEN = 0.02  # of the best view's exposure: a view's rim, whose samples come mostly from elsewhere


@dataclass(frozen=True, eq=False)
class Sketch:
    stacks: Sequence[ModelledView]
    spacing: tuple[float, ...]
    noise: NoiseModel

    @classmethod
    def of(cls, views: Sequence[RegisteredView], spacing: tuple[float, ...], blur: Blur, noise: NoiseModel) -> "Sketch":
        packing, grid = Packing.of(views), cubic_bins(views[0].warp.onto, spacing, SKETCH_BIN * blur.pixel, _MOST_BINS)

        def read(index: int) -> ModelledView:
            return ModelledView.read(Lattice.of(views[index], packing, grid, whole(grid.bins)), blur, index)

        return cls(spread(read, range(len(views))), spacing, noise)

    def binned(
        self, grid: Grid, transmission: Transmission | None, blur: Blur, monitor: Monitor
    ) -> tuple[Binned, float]:
        """Each view's photons, put back where they came from and summed on ``grid``; and the misfit that is left."""

        def modelled(index: int) -> ModelledView:
            stack = self.stacks[index].with_point_spread(blur, index)
            return stack if transmission is None else stack.through(transmission, blur, index, self.spacing)

        stacks = spread(modelled, range(len(self.stacks)))
        iteration, lattice = Iteration(stacks, self.noise, SMOOTHING), stacks[0].lattice
        for _ in range(_ROUNDS):
            monitor.check()
            iteration.advance()
        density, to_grid = iteration.density, lattice.grid.binned_to(grid)

        def summed(image: np.ndarray) -> np.ndarray:
            return to_grid.sum(lattice.packing.unpack(image * density))

        def counts_and_exposures(stack: ModelledView) -> list[np.ndarray]:
            returned = stack.operator.adjoint(iteration.quotients(stack, density))
            return [summed(returned), summed(stack.sampling.adjoint(stack.weights))]

        counts, exposures = np.swapaxes(spread(counts_and_exposures, stacks), 0, 1)
        exposures = ratio(exposures, exposures.max(axis=0, keepdims=True))
        seen = exposures > _UNSEEN
        counts, exposures = counts * (seen & (seen.sum(axis=0) > 1)), exposures * seen
        brightness = to_grid.sum(lattice.packing.unpack(density)) * np.float32(lattice.grid.bin_volume)
        return Binned(counts, exposures, brightness, (0.0,) * len(stacks), counts, None), iteration.misfit()


def evenly_exposed(binned: Binned) -> Binned:
    """With the counts that all views would have at the least of their exposures, as the fit of a pair needs them."""
    assert binned.exposures is not None
    counts = ratio(binned.counts, binned.exposures) * binned.exposures.min(axis=0)
    return replace(binned, counts=counts, exposures=None)


def cubic_bins(shape: Sequence[int], spacing: Sequence[float], side: float, most_bins: int) -> Grid:
    """Bins that are as near to cubes as the voxels allow: of the length ``side``, or more if they are many."""
    while np.prod((grid := Grid.of(shape, np.maximum(side / np.array(spacing), 1))).bins) > most_bins:
        side *= 1.05
    return grid

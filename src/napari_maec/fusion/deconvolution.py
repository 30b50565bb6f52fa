"""The density of blurred views at full resolution, tile by tile."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..attenuation.transmission import Transmission
from ..blocks.executor import Executor
from ..blocks.grid import Grid
from ..blocks.regions import Region, compact_box, grown, within
from ..compute import spread
from ..filters import gaussian
from ..progress import Monitor
from ..registration.warp import RegisteredView
from .correction import FROM_VIEWS
from .imaging import Blur, ModelledView
from .lattice import Lattice
from .packing import Packing
from .richardson_lucy import Iteration, NoiseModel

# The rounds end once one changes the image by less than this share of its contrast. Further ones add mostly noise.
_SETTLED = 0.006
_FEWEST_ROUNDS, _MOST_ROUNDS = 6, 18
_SAMPLE_VOXELS = 2**17  # of the box on which the change is measured
_LARGEST_TILE = 2**24
_WIDEST_MARGIN = 32
_BYTES, _BYTES_PER_SAMPLE = 36, 56  # of a voxel of a tile, with 4 more for each view; and of a view's sample


@dataclass(frozen=True)
class Deconvolution:
    """Computes the images ``names`` on a tile. The density has the views' best resolution in every direction."""

    views: Sequence[RegisteredView]
    spacing: tuple[float, ...]
    transmission: Transmission
    blur: Blur
    noise: NoiseModel
    smoothing: float
    brightest: float
    """Stands in for the standard error where no view has a value."""
    sample: Region
    """A box within the specimen."""
    rounds: int | None = None
    """None goes on until the sample has settled. Several tiles need one number, or their seams would show."""
    names: Sequence[str] = FROM_VIEWS
    monitor: Monitor = Monitor()  # noqa: RUF009

    def part(self, names: Sequence[str], block: Region) -> Self:
        return replace(self, names=names)

    def holding(self, block: Region) -> Self:
        return self

    def __call__(self, tile: Region) -> dict[str, np.ndarray]:
        wide, packing = grown(tile, self.margins, self._shape), Packing.of(self.views)
        iteration = self._solved(wide, packing)
        density = iteration.density
        makers: dict[str, Callable[[], np.ndarray]] = {
            "density": lambda: self._resolved(density, packing) * (iteration.sensitivity > 0),
            "standard_error": lambda: iteration.standard_error(self.brightest),
            "misfit": iteration.residual,
        }
        inner = packing.box(within(tile, wide))
        return {name: packing.unpack(makers[name]()[inner]) for name in self.names}

    @property
    def margins(self) -> list[int]:
        return np.minimum(np.ceil(self.blur.reach / np.array(self.spacing)) + 2, _WIDEST_MARGIN).astype(int).tolist()

    def tiled(self, executor: Executor) -> Executor:
        """With the largest tiles of which two fit the budget."""
        samples = sum(_samples_per_voxel(view) for view in self.views)
        size = _BYTES + 4 * len(self.views) + _BYTES_PER_SAMPLE * samples
        return executor.for_large_tiles(self.margins, size, _LARGEST_TILE, "The deconvolution")

    def rounds_needed(self) -> int:
        return self._solved(self.sample, Packing.of(self.views)).rounds

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.transmission.grid.shape

    def _solved(self, box: Region, packing: Packing) -> Iteration:
        voxels = Grid.of(self._shape, (1,) * len(self._shape))

        def stack(index: int) -> ModelledView:
            self.monitor.check()
            read = ModelledView.read(Lattice.of(self.views[index], packing, voxels, box), self.blur, index)
            return read.through(self.transmission, self.blur, index, self.spacing)

        iteration, last = Iteration(spread(stack, range(len(self.views))), self.noise, self.smoothing), np.zeros(())
        while iteration.rounds < (self.rounds or _MOST_ROUNDS):
            self.monitor.report(iteration.rounds / (self.rounds or _MOST_ROUNDS))
            iteration.advance()
            if self.rounds is None:
                now = self._resolved(iteration.density[packing.box(within(self.sample, box))].copy(), packing)
                if iteration.rounds >= _FEWEST_ROUNDS and np.std(now - last) < _SETTLED * np.std(now):
                    break
                last = now
        return iteration

    def _resolved(self, density: np.ndarray, packing: Packing) -> np.ndarray:
        """Finer detail than the microscope's is mostly noise, and would ring at every edge."""
        return gaussian(density, packing.packed(self.blur.resolution / np.array(self.spacing), 0))


def sample_box(brightness: np.ndarray, grid: Grid) -> Region:
    """Around the bright bin that is nearest to the specimen's centre."""
    bright = np.argwhere(brightness >= np.sum(brightness**2, dtype=float) / (2 * brightness.sum(dtype=float) + 1e-300))
    nearest = bright[np.argmin(np.sum((bright - bright.mean(axis=0)) ** 2, axis=1))] if len(bright) else 0
    sides = np.array(compact_box(grid.shape, _SAMPLE_VOXELS))
    starts = np.clip(np.multiply(nearest + 0.5, grid.widths) - sides / 2, 0, grid.shape - sides).astype(int)
    return tuple(map(slice, starts.tolist(), (starts + sides).tolist()))


def _samples_per_voxel(view: RegisteredView) -> float:
    """With the corners that a lattice has beyond the box that it is rotated against."""
    linear = view.warp.matrix[:-1, :-1]
    steps = np.abs(linear) / np.maximum(np.linalg.norm(linear, axis=1, keepdims=True), 1)
    return math.prod(steps.sum(axis=1).tolist())

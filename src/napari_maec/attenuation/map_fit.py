"""From binned views to one attenuation map: choose λα, then solve."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..blocks.grid import Grid
from ..filters import ratio
from ..operators.likelihood import predict, transmissions
from ..progress import Monitor
from ..settings.values import rounded
from ..solver.attenuation import AttenuationProblem
from ..solver.constants import Constants
from ..solver.data_terms import Observations
from ..solver.sdmm import Convergence, Stopping
from .binning import Binned
from .mask import Mask
from .overdispersion import Residuals
from .ratios import cross_ratio
from .smoothing import Validation

# Clear medium holds no dye, so its counts are mostly stray light or an error in the offset.
_MEDIUM_WEIGHT = 0.03
# With these, the error of a fitted ratio covers the truth in about six of seven cases of `benchmarks/smoothing.py`.
_LEAST_RATIO_ERROR, _OF_A_CUT_END, _OF_A_CLEAR_END = 0.003, 0.6, 0.25
# On the law's weight, for the pilot. What the first leaves may be fine attenuation, which the second would fit.
_STIFF, _SUPPLE = 1.0, 0.5


class MapFit:
    """One map's problem on ``bins`` of a grid, in the user's units. A solve goes on from the last one."""

    def __init__(
        self,
        geometry: MapGeometry,
        binned: Binned,
        grid: Grid,
        spacing: Sequence[float],
        mask: Mask,
        ratios: Sequence[float] | None,
        *,
        density_known: bool = False,
    ) -> None:
        counts, own_ratios, outside = binned.counts, ratios, mask.medium
        if len(geometry.paths) < len(counts):
            # Pooling needs every ratio to be a sheet's factor times a camera's. What is left goes to the last view.
            counts = counts.copy()
            counts[3] /= cross_ratio(binned.counts, ratios)
            own_ratios = ratios and (1.0, ratios[geometry.members.index(1)])
        bin_spacing = tuple(np.multiply(spacing, grid.widths).tolist())
        density = np.maximum(binned.brightness, 0) if density_known else None
        counts = geometry.pooled(counts)
        if outside is not None:
            weights = 1 - np.float32(1 - _MEDIUM_WEIGHT) * outside
            counts, density = counts * weights, None if density is None else density * weights
        inside = mask.inside if mask.has_surface else None
        self._observations = Observations(
            counts, geometry.paths, bin_spacing, geometry.axis, own_ratios, binned.exposures, density, inside
        )
        self._outside, self._members = outside, list(geometry.members)
        self._step = np.float32(bin_spacing[geometry.axis])
        # TV over the voxels of a bin, of an attenuation that is per voxel and not per bin.
        self.bin_weight = grid.bin_volume / grid.widths[geometry.axis] ** 2
        self._inside = mask.inside
        self._problem: AttenuationProblem | None = None
        self._validation: Validation | None = None

    @property
    def problem(self) -> AttenuationProblem:
        if self._problem is None:
            self._problem = AttenuationProblem(self._observations, self._outside)
        return self._problem

    @property
    def counts(self) -> np.ndarray:
        """As they are fitted: (path, *bins)."""
        return self._observations.counts

    @property
    def attenuation(self) -> np.ndarray:
        """Per unit of the spacing."""
        return self.problem.attenuation / self._step

    @property
    def ratios(self) -> np.ndarray:
        """This map's factor in the brightness of each view."""
        return self.problem.data.ratios()[self._members]

    def ratio_error(self, photon_size: float) -> float:
        """Only the rays' ends tell a ratio from attenuation, so a part of an end bin's attenuation passes for one."""
        first, second = self._observations.counts[:2]
        photons = float(ratio(first * second, first + second).sum(dtype=float)) / photon_size
        end_share = _OF_A_CUT_END if self._outside is None or not self._outside.any() else _OF_A_CLEAR_END
        return math.hypot(_LEAST_RATIO_ERROR, 3 / math.sqrt(max(photons, 1)), end_share * self.problem.typical)

    def start_from(self, attenuation: np.ndarray) -> None:
        self._problem = AttenuationProblem(self._observations, self._outside, attenuation * self._step)

    def pilot(self, unit: np.ndarray, photon_size: float, monitor: Monitor) -> Residuals:
        """What a rough fit leaves, at a weight that suits photon noise. Cross-validation goes on from it."""
        self._validation = Validation(self._observations, self._outside, photon_size, monitor.check)
        stiff = self._residuals(self._validation, _STIFF, unit, photon_size)
        if stiff.overdispersion == 0:
            return stiff
        supple = self._residuals(self._validation, _SUPPLE, unit, photon_size)
        return min(stiff, supple, key=lambda residuals: residuals.overdispersion)

    def _residuals(self, validation: Validation, factor: float, unit: np.ndarray, photon_size: float) -> Residuals:
        self._problem, seen, inside = validation.pilot(factor), self._observations, self._inside
        depths = np.array([path.forward(self.attenuation, seen.spacing) for path in seen.paths])
        light = transmissions(depths, self.problem.data.ratios().tolist(), seen.exposures)
        expected, variances = predict(seen.counts, light, seen.density)
        left = (seen.counts - expected) * inside
        return Residuals(left, variances * inside, validation.blocks * inside, unit, photon_size, self.problem.typical)

    def choose_lambda(self, excess: float, overdispersion: float) -> float:
        """After the :meth:`pilot`. A solve that follows is quick, but on most of the counts only."""
        assert self._validation is not None
        return rounded(self._validation.best_weight(excess, overdispersion) / self.bin_weight)

    def constants(self, lambda_alpha: float, given: Constants) -> Constants:
        found = self.problem.constants(lambda_alpha * self.bin_weight, given)
        return Constants(
            *(mine if mine is not None else rounded(auto or 0) for mine, auto in zip(given, found, strict=True))
        )

    def solve(
        self, lambda_alpha: float, stopping: Stopping, constants: Constants, monitor: Monitor, *, show: bool = False
    ) -> Convergence:
        """Go on from the last solution. With ``show``, the monitor is offered the estimate as it converges."""
        done = 0.0
        snapshot: Callable[[], np.ndarray] | None = (lambda: self.attenuation) if show else None

        def observe(iteration: int, distance: float) -> None:
            nonlocal done
            closeness = math.log(max(distance, 1e-30)) / math.log(min(max(stopping.tolerance, 1e-30), 0.5))
            done = min(1.0, max(done, closeness, iteration / stopping.max_iterations))
            monitor.report(done, distance if show else None, snapshot)

        return self.problem.solve(lambda_alpha * self.bin_weight, stopping, observe, constants)

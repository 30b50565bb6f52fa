"""The one pipeline: prepare, bin, choose the weights, solve, correct, and report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..filters import ratio
from ..model.forward import transmissions
from ..model.paths import LightPath
from ..prepare.binning import Binned, lit_cells
from ..prepare.grid import Grid
from ..prepare.mistakes import light_trends
from ..prepare.regions import Region, whole, within
from ..prepare.resampling import resample
from ..prepare.source import Source
from ..prepare.survey import Surveying, combine
from ..progress import Monitor
from ..settings import Settings, rounded
from ..solver.constants import Constants
from ..solver.density import density_constants
from ..solver.sdmm import Convergence, Stopping
from . import trust
from .acquisition import Acquisition, view_groups
from .correction import Correction
from .executor import Executor
from .fitting import ArmFit, fitted_ratios, given_constants, given_ratios, surroundings
from .geometry import Arm, blind_spots, single_arm, spim_arms
from .inputs import check_shapes, collapsed, normalised, one_each
from .plan import Plan
from .result import Outcome, Result, SpimResult
from .shading import Shading


@dataclass(frozen=True)
class Request:
    """What a public function was given. Four light-sheet views come sheet by sheet, camera by camera."""

    views: Sequence[Any]
    settings: Settings
    paths: Sequence[LightPath] | None = None
    spim: bool = False
    attenuation: Any = None
    density: Any = None

    @property
    def known(self) -> str | None:
        return "attenuation" if self.attenuation is not None else "density" if self.density is not None else None

    def acquire(self, executor: Executor, monitor: Monitor) -> Acquisition:
        groups = view_groups(len(self.views), self.spim)
        return Acquisition(self.views, groups, normalised(self.settings, len(executor.shape)), executor, monitor)

    def executor(self) -> Executor:
        check_shapes(self.views, self.settings)
        known = [getattr(self, self.known)] if self.known else []
        if known and tuple(known[0].shape) != tuple(self.views[0].shape):
            raise InputError(
                f"The {self.known} has shape {tuple(known[0].shape)}, and view 1 {tuple(self.views[0].shape)}. "
                "Give both on one grid."
            )
        return Executor([*self.views, *known], self.settings.memory)


class Job:
    """Construction prepares the views and resolves λα and the ratios. :meth:`finish` does the rest."""

    def __init__(self, request: Request, monitor: Monitor) -> None:
        self.request, self.executor = request, request.executor()
        ndim = len(self.executor.shape)
        self.settings = normalised(request.settings, ndim)
        self.arms = self._arms()
        self.plan = Plan(self.settings, self.arms, self.executor, request.known)
        self.acquisition = request.acquire(self.executor, monitor.part(0, 0.4))
        self.spacing = self.acquisition.spacing
        self.warnings = list(self.acquisition.warnings)
        self.convergence: list[Convergence] = []
        self._denoised: list[Convergence] = []
        self._constants: list[Constants] = []
        self._check_known(monitor.part(0.4, 0.4))
        self.binned = self.bin(self.plan.coarse, monitor.part(0.4, 0.5, "Binning"))
        if self.settings.axis == "auto":
            axis = light_trends(*self.binned.counts[:2])[0].axis if len(request.views) > 1 and not request.spim else 0
            self.settings = self.settings.replace(axis=axis)
            self.arms = self._arms()
            self.plan = Plan(self.settings, self.arms, self.executor, request.known)
        self.lit = lit_cells(self.binned.brightness)
        self.outside: Sequence[np.ndarray | None] = [None] * len(self.arms)
        if self.settings.surroundings == "clear" and request.known != "attenuation":
            self.outside = surroundings(self.arms, self.lit)
        self._tune(monitor.part(0.5, 1, "Choosing the smoothing"))

    def _arms(self) -> Sequence[Arm]:
        request, ndim = self.request, len(self.executor.shape)
        if request.spim:
            return spim_arms(self.settings, ndim)
        if self.settings.axis == "auto" and (len(request.views) != 2 or self.settings.angles or request.paths):
            raise InputError('axis="auto" needs two opposite views. Give the number of the light axis.')
        settings = self.settings.replace(axis=0) if self.settings.axis == "auto" else self.settings
        return [single_arm(settings, request.paths, len(request.views), ndim)]

    @property
    def stopping(self) -> Stopping:
        return Stopping(self.settings.tolerance, self.settings.max_iterations)

    def bin(self, grid: Grid, monitor: Monitor, density: Any = None, cells: Region | None = None) -> Binned:
        needed = 4 if self.request.spim else min(len(self.request.views), 2) if density is None else 1
        return self.acquisition.binned(grid, needed, None if density is None else Source(density), monitor, cells)

    def _check_known(self, monitor: Monitor) -> None:
        """Survey the known image, which also bins a known attenuation."""
        if (name := self.request.known) is None:
            return
        grid = self.plan.grid if name == "attenuation" else self.plan.coarse
        tiles = self.executor.sweep(Surveying(Source(getattr(self.request, name)), grid), whole(grid.shape), monitor)
        survey = combine(tiles, grid, f"The {name}", may_be_zero=name == "attenuation")
        if name == "attenuation":
            if survey.least < 0 or survey.sums[2].min() < 0.999 * grid.cell_volume:
                raise InputError("The attenuation holds negative values or NaN. Set them to zero.")
            self._known_attenuation = survey.thumbnail(0) * np.float32(1 + self.settings.round_trip)

    def _tune(self, monitor: Monitor) -> None:
        """Resolve the ratios and λα."""
        settings, request, grid = self.settings, self.request, self.plan.coarse
        ratios = given_ratios(settings, len(request.views))
        self.lambdas = list(one_each(settings.lambda_alpha, len(self.arms), "lambda_alpha", "attenuation map"))
        if request.known == "attenuation":
            self.ratios = ratios or self._ratios_behind_known_attenuation()
            self.lambdas = [0.0 if value == "auto" else value for value in self.lambdas]
            return
        if request.known is None:
            cell_spacing = np.multiply(self.spacing, grid.widths).tolist()
            self.warnings += [text for arm in self.arms for text in blind_spots(arm, grid.cells, cell_spacing)]
        if not self.binned.counts.any() and request.known is None:
            raise InputError("The views share no voxels with signal. Check shift, transform, offset and saturation.")
        if ratios is None:
            # Against a known density too, only the views' own comparison tells a ratio from attenuation at the edge.
            lambdas = self._chosen(fits := self.fits(self.binned, None), monitor.part(0, 0.7))
            for fit, weight in zip(fits, lambdas, strict=True):
                fit.solve(weight, replace(self.stopping, max_iterations=200), Constants(), monitor.part(0.7, 0.7))
            ratios = fitted_ratios(self.arms, fits, self.binned)
            self.lambdas = self.lambdas if request.known else lambdas
        self.ratios = ratios
        if request.known:
            self.binned = self.bin(grid, monitor.part(0.7, 0.8), request.density)
        if "auto" in self.lambdas:
            self.lambdas = self._chosen(self.fits(self.binned, ratios, bool(request.known)), monitor.part(0.8, 1))

    def _chosen(self, fits: Sequence[ArmFit], monitor: Monitor) -> list[float]:
        return [
            fit.choose_lambda(self.acquisition.quantum, monitor.part(index / len(fits), 1))
            if given == "auto"
            else given
            for index, (fit, given) in enumerate(zip(fits, self.lambdas, strict=True))
        ]

    def _ratios_behind_known_attenuation(self) -> tuple[float, ...]:
        """In closed form. A ratio that noise could explain is 1."""
        self.ratios = (1.0,) * len(self.request.views)
        counts, light = (
            self.binned.counts,
            transmissions(self._coarse_known().depths, self.ratios, self.binned.exposures),
        )
        ratios = [1.0]
        for view in range(1, len(counts)):
            share = ratio(light[0], light[0] + light[view])
            above, below = (
                float(np.sum(counts[view] * share, dtype=float)),
                float(np.sum(counts[0] * (1 - share), dtype=float)),
            )
            noise = 3 * (self.acquisition.quantum * (above + below)) ** 0.5 + 0.003 * below
            ratios.append(rounded(above / below) if min(above, below) > 0 and abs(above - below) > noise else 1.0)
        return tuple(np.clip(ratios, 1e-8, 1e8).tolist())

    def _coarse_known(self) -> Shading:
        coarse, known = self.plan.coarse, self._known_attenuation
        widths = tuple(n / m for n, m in zip(known.shape, coarse.cells, strict=True))
        return self.shading([Grid(known.shape, coarse.cells, widths).mean(known)], coarse)

    def fits(self, binned: Binned, ratios: Sequence[float] | None, density_known: bool = False) -> list[ArmFit]:
        return [
            ArmFit(arm, binned, self.plan.coarse, self.spacing, outside, ratios, density_known=density_known)
            for arm, outside in zip(self.arms, self.outside, strict=True)
        ]

    def shading(self, attenuations: Sequence[np.ndarray], grid: Grid, cells: Region | None = None) -> Shading:
        return Shading.of(self.arms, attenuations, grid, self.spacing, self.ratios, self.settings.round_trip, cells)

    def _solve(
        self, binned: Binned, density: Any, start: np.ndarray | None, monitor: Monitor
    ) -> tuple[Shading, Shading]:
        """The attenuations on the coarse grid and on the final one. Only the first solve takes given constants."""
        first, plan = not self.convergence, self.plan
        given = given_constants(self.settings, len(self.arms)) if first else [Constants()]
        attenuations, used = [], []
        coarse_part = monitor if plan.grid == plan.coarse else monitor.part(0, 0.2)
        for index, fit in enumerate(self.fits(binned, self.ratios, density is not None)):
            if start is not None:
                fit.start_from(start)
            used.append(fit.constants(self.lambdas[index], given[index] if plan.grid == plan.coarse else Constants()))
            part = coarse_part.part(index / len(self.arms), (index + 1) / len(self.arms))
            self.convergence.append(fit.solve(self.lambdas[index], self.stopping, used[-1], part, show=index == 0))
            attenuations.append(fit.attenuation)
        coarse = self.shading(attenuations, plan.coarse)
        if plan.grid != plan.coarse:
            share = 0.8 / len(self.arms)
            for index in range(len(self.arms)):
                part = monitor.part(0.2 + share * index, 0.2 + share * (index + 1))
                attenuations[index], used[index] = self._solve_bundles(index, density, given[index], part)
        if first:
            self._constants = used
        return coarse, coarse if plan.grid == plan.coarse else self.shading(attenuations, plan.grid)

    def _solve_bundles(
        self, index: int, density: Any, constants: Constants, monitor: Monitor
    ) -> tuple[np.ndarray, Constants]:
        """One arm on a grid finer than the coarse one, in as many bundles of rays as the memory asks for."""
        arm, grid, coarse_outside = self.arms[index], self.plan.grid, self.outside[index]
        attenuation, bundles = np.empty(grid.cells, np.float32), self.plan.bundles(arm)
        bundles.sort(
            key=lambda bundle: sum(abs(p.start + p.stop - n) for p, n in zip(bundle[0], grid.cells, strict=True))
        )
        relative = Grid(
            grid.cells, self.plan.coarse.cells, tuple(np.divide(grid.cells, self.plan.coarse.cells).tolist())
        )
        for number, (core, cells) in enumerate(bundles):
            part = monitor.part(number / len(bundles), (number + 1) / len(bundles))
            outside = None
            if coarse_outside is not None:
                outside = resample(coarse_outside, relative.interpolating(cells, whole(relative.cells))) > 0.5
            binned = self.bin(grid, part.part(0, 0.2), density, cells)
            fit = ArmFit(arm, binned, grid, self.spacing, outside, self.ratios, density_known=density is not None)
            constants = fit.constants(self.lambdas[index], constants)  # the central bundle's serve all
            self.convergence.append(fit.solve(self.lambdas[index], self.stopping, constants, part.part(0.2, 1)))
            attenuation[core] = fit.attenuation[within(core, cells)]
            del fit, binned
        return attenuation, constants

    def correction(self, shading: Shading, monitor: Monitor) -> Correction:
        """With the denoiser tuned, which also resolves its strength in :attr:`settings`."""
        acquisition, density = self.acquisition, self.request.density
        settings = self.settings if density is None else self.settings.replace(denoiser="none")
        correction = Correction(
            acquisition.recordings, shading, settings, self.arms[0].axis, acquisition.quantum, acquisition.brightest,
            None if density is None else Source(density),
        ).tuned(acquisition.crops[:-1] or acquisition.crops, monitor)  # fmt: skip
        tuned = correction.settings
        self.settings = self.settings.replace(lambda_beta=tuned.lambda_beta, nonlocal_strength=tuned.nonlocal_strength)
        if self.request.known == "attenuation":
            found = density_constants(
                float(tuned.lambda_beta), correction.sizes, acquisition.quantum, given_constants(settings, 1)[0]
            )
            self._constants = [found]
            correction = replace(correction, constants=found)
        if self.executor.lazy:
            return correction
        return replace(correction, check=monitor.check, solved=self._denoised.append)

    def finish(self, monitor: Monitor) -> Outcome:
        request, executor = self.request, self.executor
        rounds = 1 + (self.settings.outer_iterations if request.known is None else 0)
        part = monitor.part(0, 1 / rounds)
        if request.known == "attenuation":
            coarse, shading = self._coarse_known(), self.shading([self._known_attenuation], self.plan.grid)
        else:
            coarse, shading = self._solve(
                self.binned, request.density, None, part.part(0, 0.3, "Solving for the attenuation")
            )
        correction = self.correction(shading, part.part(0.3, 0.4, "Choosing the denoising"))
        for number in range(1, rounds):
            density = executor.render(correction.part, ["density"], part.part(0.4, 1, "Alternating"))["density"]
            part = monitor.part(number / rounds, (number + 1) / rounds, "Alternating")
            start = coarse.attenuations["attenuation"] * np.float32(1 + self.settings.round_trip)
            coarse, shading = self._solve(
                self.bin(self.plan.coarse, part.part(0, 0.1), density), density, start, part.part(0.1, 0.4)
            )
            correction = replace(correction, shading=shading)
        part.part(0.4, 0.4, "Checking the fit").report(0)
        explained = self._assess(coarse)
        names = [
            name for name in (*shading.attenuations, "density", "standard_error", "misfit") if name != request.known
        ]
        images = executor.render(correction.part, names, part.part(0.4, 1, "Correcting the density"))
        if request.known:
            images[request.known] = _float32(getattr(request, request.known), executor.lazy)
        converged = self._check_convergence()
        monitor.part(1, 1, "Done").report(1)
        history = tuple(distance for solve in self.convergence for distance in solve.history)
        return (SpimResult if request.spim else Result)(
            **images, settings=self.resolved(), explained=explained, warnings=tuple(dict.fromkeys(self.warnings)),
            converged=converged, convergence=history, _shading=shading,
        )  # fmt: skip

    def _assess(self, coarse: Shading) -> float | None:
        quantum, known = self.acquisition.quantum, self.request.known
        agreement = trust.Agreement.of(self.binned, coarse, self.lit, quantum, known == "density")
        mistakes = trust.mistakes(self.acquisition, self.arms, self.binned, agreement)
        self.warnings[:0] = mistakes
        self.warnings += trust.fit_warnings(agreement, coarse, self.lit, bool(mistakes))
        self.warnings += trust.specimen_warnings([] if known else self.arms, self.binned, coarse, self.lit, quantum)
        return agreement and agreement.explained

    def _check_convergence(self) -> bool:
        failed = [
            name
            for name, solves in (("attenuation", self.convergence), ("density", self._denoised))
            if not all(s.converged for s in solves)
        ]
        for name in failed:
            self.warnings.append(
                f"The solver has not converged on the {name} in {self.settings.max_iterations} iterations. "
                'Raise max_iterations or tolerance, and leave gamma, c1, c2 and c3 on "auto".'
            )
        return not failed

    def resolved(self) -> Settings:
        constants = dict(zip(Constants._fields, map(collapsed, zip(*self._constants, strict=True)), strict=False))
        return self.settings.replace(
            **self.acquisition.resolved(),
            **constants,
            lambda_alpha=collapsed(self.lambdas),
            view_ratio=self.ratios[-1] if len(self.ratios) <= 2 else self.ratios[1:],
            binning=collapsed(self.plan.binning),
        )


def _float32(image: Any, lazy: bool) -> Any:
    if not lazy:
        return np.array(image, np.float32)
    import dask.array

    return dask.array.asarray(image).astype(np.float32)

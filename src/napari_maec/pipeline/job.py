"""The one pipeline: prepare, bin, choose the weights, solve, correct, and report."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.forward import transmissions
from ..prepare.binning import Binned, envelope, lit_cells
from ..prepare.grid import Grid
from ..prepare.mistakes import light_trends
from ..prepare.regions import Region, within
from ..prepare.source import Source
from ..progress import Monitor
from ..settings import Settings
from ..solver.constants import Constants
from ..solver.density import density_constants
from ..solver.sdmm import Convergence, Stopping
from . import trust
from .correction import Correction
from .fitting import ArmFit, given_constants
from .geometry import Arm, blind_spots
from .inputs import collapsed, normalised, one_each
from .known import as_result, binned_attenuation, check_density
from .plan import Plan
from .ratios import fitted_ratios, given_ratios, ratios_under
from .request import Request
from .result import Outcome, Result, SpimResult
from .shading import Shading

_FOR_RATIOS = Stopping(0.02, 200)


class Job:
    """Construction prepares the views and resolves λα and the ratios. :meth:`finish` does the rest."""

    def __init__(self, request: Request, monitor: Monitor) -> None:
        self.request, self.executor = request, request.executor()
        self.settings = normalised(request.settings, len(self.executor.shape))
        self.arms, self.plan = self._laid_out()
        self.acquisition = request.acquire(self.executor, monitor.part(0, 0.4))
        self.spacing = self.acquisition.spacing
        self.warnings = list(self.acquisition.warnings)
        self._solves: dict[str, list[Convergence]] = {"attenuation": [], "density": []}
        self._constants: list[Constants] = []
        if request.known == "density":
            check_density(request.density, self.plan.coarse, self.executor, monitor.part(0.4, 0.4))
        self.binned = self._bin(self.plan.coarse, monitor.part(0.4, 0.5, "Binning"))
        if self.settings.axis == "auto":
            self.settings = self.settings.replace(axis=light_trends(*self.binned.counts[:2])[0].axis)
            self.arms, self.plan = self._laid_out()
        self._lit = lit_cells(self.binned.brightness)
        clear = self.settings.surroundings == "clear" and request.known != "attenuation"
        self.outside = [~envelope(self._lit, arm.lit_axes(self._lit.ndim)) if clear else None for arm in self.arms]
        self.lambdas = list(one_each(self.settings.lambda_alpha, len(self.arms), "lambda_alpha", "attenuation map"))
        if request.known == "attenuation":
            self._take_attenuation(monitor.part(0.5, 1, "Reading the attenuation"))
        else:
            self._choose_weights(monitor.part(0.5, 1, "Choosing the smoothing"))

    def finish(self, monitor: Monitor) -> Outcome:
        request, executor = self.request, self.executor
        rounds = 1 + (self.settings.outer_iterations if request.known is None else 0)
        part = monitor.part(0, 1 / rounds)
        if request.known == "attenuation":
            coarse, shading = self._known_shading(self.plan.coarse), self._known_shading(self.plan.grid)
        else:
            solving = part.part(0, 0.3, "Solving for the attenuation")
            coarse, shading = self._solve(self.binned, request.density, None, solving)
        correction = self.correction(shading, part.part(0.3, 0.4, "Choosing the denoising"))
        for number in range(1, rounds):
            density = executor.render(correction.part, ["density"], part.part(0.4, 1, "Alternating"))["density"]
            part = monitor.part(number / rounds, (number + 1) / rounds, "Alternating")
            binned = self._bin(self.plan.coarse, part.part(0, 0.1), density)
            start = coarse.attenuations["attenuation"] * np.float32(1 + self.settings.round_trip)
            coarse, shading = self._solve(binned, density, start, part.part(0.1, 0.4))
            correction = replace(correction, shading=shading)
        part.part(0.4, 0.4, "Checking the fit").report(0)
        explained, doubts = trust.assess(self.acquisition, self.arms, self.binned, coarse, self._lit, request.known)
        doubts += trust.about_the_medium(self.arms, self.outside, coarse)
        names = [n for n in (*shading.attenuations, "density", "standard_error", "misfit") if n != request.known]
        images = executor.render(correction.part, names, part.part(0.4, 1, "Correcting the density"))
        if request.known:
            images[request.known] = as_result(getattr(request, request.known), executor.lazy)
        unconverged = trust.unconverged(self._solves, self.settings.max_iterations)
        monitor.part(1, 1, "Done").report(1)
        return (SpimResult if request.spim else Result)(
            **images,
            settings=self.resolved(),
            explained=explained,
            warnings=tuple(dict.fromkeys([*self.warnings, *doubts, *unconverged])),
            converged=not unconverged,
            convergence=tuple(distance for solve in self._solves["attenuation"] for distance in solve.history),
            _shading=shading,
        )

    def shading(self, attenuations: Sequence[np.ndarray], grid: Grid, cells: Region | None = None) -> Shading:
        return Shading.of(self.arms, attenuations, grid, self.spacing, self.ratios, self.settings.round_trip, cells)

    def correction(self, shading: Shading, monitor: Monitor) -> Correction:
        """With the denoiser tuned, which also resolves its strength in :attr:`settings`."""
        acquisition, density = self.acquisition, self.request.density
        correction = Correction(
            acquisition.recordings,
            shading,
            self.settings if density is None else self.settings.replace(denoiser="none"),
            self.arms[0].axis,
            acquisition.quantum,
            acquisition.read_variance,
            acquisition.brightest,
            None if density is None else Source(density),
        ).tuned(acquisition.crops, monitor)
        tuned = correction.settings
        self.settings = self.settings.replace(lambda_beta=tuned.lambda_beta, nonlocal_strength=tuned.nonlocal_strength)
        if self.request.known == "attenuation":
            given = given_constants(tuned, 1)[0]
            self._constants = [density_constants(float(tuned.lambda_beta), correction.sizes, correction.quantum, given)]
            correction = replace(correction, constants=self._constants[0])
        if self.executor.lazy:
            return correction
        return replace(correction, check=monitor.check, solved=self._solves["density"].append)

    def resolved(self) -> Settings:
        """The settings with each choice made so far in place of its ``"auto"``."""
        constants = dict(zip(Constants._fields, map(collapsed, zip(*self._constants, strict=True)), strict=False))
        return self.settings.replace(
            **self.acquisition.resolved(),
            **constants,
            lambda_alpha=collapsed(self.lambdas),
            view_ratio=self.ratios[-1] if len(self.ratios) <= 2 else self.ratios[1:],
            binning=collapsed(self.plan.binning),
        )

    def _laid_out(self) -> tuple[Sequence[Arm], Plan]:
        arms = self.request.arms(self.settings)
        return arms, Plan(self.settings, arms, self.executor, self.request.known)

    def _bin(self, grid: Grid, monitor: Monitor, density: Any = None, cells: Region | None = None) -> Binned:
        needed = 4 if self.request.spim else min(len(self.request.views), 2) if density is None else 1
        return self.acquisition.binned(grid, needed, None if density is None else Source(density), monitor, cells)

    def _take_attenuation(self, monitor: Monitor) -> None:
        one_way = binned_attenuation(self.request.attenuation, self.plan.grid, self.executor, monitor)
        self._attenuation = one_way * np.float32(1 + self.settings.round_trip)
        self.lambdas = [0.0 if value == "auto" else value for value in self.lambdas]
        given = given_ratios(self.settings, len(self.request.views))
        self.ratios = given or (1.0,) * len(self.request.views)
        if given is None:
            light = transmissions(self._known_shading(self.plan.coarse).depths, self.ratios, self.binned.exposures)
            self.ratios = ratios_under(light, self.binned.counts, self.acquisition.quantum)

    def _known_shading(self, grid: Grid) -> Shading:
        return self.shading([self.plan.grid.binned_to(grid).mean(self._attenuation)], grid)

    def _choose_weights(self, monitor: Monitor) -> None:
        known, grid = self.request.known == "density", self.plan.coarse
        if not known:
            cell_spacing = np.multiply(self.spacing, grid.widths).tolist()
            self.warnings += [text for arm in self.arms for text in blind_spots(arm, grid.cells, cell_spacing)]
            if not self.binned.counts.any():
                raise InputError("The views share no voxels with signal. Check shift, transform and saturation.")
        ratios = given_ratios(self.settings, len(self.request.views))
        if ratios is None:
            # Against a known density too, only the views' own comparison tells a ratio from attenuation at the edge.
            fits = self._fits(self.binned, None, density_known=False)
            lambdas = self._lambdas_for(fits, monitor.part(0, 0.7))
            for fit, weight in zip(fits, lambdas, strict=True):
                fit.solve(weight, _FOR_RATIOS, Constants(), monitor.part(0.7, 0.7))
            ratios = fitted_ratios([fit.ratios for fit in fits], self.binned.counts)
            self.lambdas = self.lambdas if known else lambdas
        self.ratios = ratios
        if known:
            self.binned = self._bin(grid, monitor.part(0.7, 0.8), self.request.density)
        if "auto" in self.lambdas:
            self.lambdas = self._lambdas_for(self._fits(self.binned, ratios, known), monitor.part(0.8, 1))

    def _lambdas_for(self, fits: Sequence[ArmFit], monitor: Monitor) -> list[float]:
        quantum = self.acquisition.quantum
        return [
            fit.choose_lambda(quantum, part) if given == "auto" else given
            for fit, given, part in zip(fits, self.lambdas, monitor.parts(len(fits)), strict=True)
        ]

    def _fits(self, binned: Binned, ratios: Sequence[float] | None, density_known: bool) -> list[ArmFit]:
        return [
            ArmFit(arm, binned, self.plan.coarse, self.spacing, outside, ratios, density_known=density_known)
            for arm, outside in zip(self.arms, self.outside, strict=True)
        ]

    def _solve(
        self, binned: Binned, density: Any, start: np.ndarray | None, monitor: Monitor
    ) -> tuple[Shading, Shading]:
        """The attenuations on the coarse grid and on the final one. An alternation, from ``start``, has its own ρ."""
        plan, count = self.plan, len(self.arms)
        final = plan.grid == plan.coarse
        constants = given_constants(self.settings, count) if start is None else [Constants()]
        attenuations, parts = [], monitor.part(0, 1 if final else 0.2).parts(count)
        for index, fit in enumerate(self._fits(binned, self.ratios, density is not None)):
            if start is not None:
                fit.start_from(start)
            used = self._run(fit, index, constants[index] if final else Constants(), parts[index], show=index == 0)
            constants[index] = used if final else constants[index]
            attenuations.append(fit.attenuation)
        coarse = shading = self.shading(attenuations, plan.coarse)
        if not final:
            for index, part in enumerate(monitor.part(0.2, 1).parts(count)):
                attenuations[index], constants[index] = self._solve_bundles(index, density, constants[index], part)
            shading = self.shading(attenuations, plan.grid)
        self._constants = self._constants or constants
        return coarse, shading

    def _solve_bundles(
        self, index: int, density: Any, constants: Constants, monitor: Monitor
    ) -> tuple[np.ndarray, Constants]:
        """One arm on a grid finer than the coarse one, in as many bundles of rays as the memory asks for."""
        arm, grid, outside = self.arms[index], self.plan.grid, self.outside[index]
        attenuation, bundles = np.empty(grid.cells, np.float32), self.plan.bundles(arm)
        # The central bundle goes first, and its constants serve all.
        bundles.sort(key=lambda pair: sum(abs(p.start + p.stop - n) for p, n in zip(pair[0], grid.cells, strict=True)))
        for (core, cells), part in zip(bundles, monitor.parts(len(bundles)), strict=True):
            clear = None if outside is None else grid.binned_to(self.plan.coarse).enlarged(outside, cells) > 0.5
            binned = self._bin(grid, part.part(0, 0.2), density, cells)
            fit = ArmFit(arm, binned, grid, self.spacing, clear, self.ratios, density_known=density is not None)
            constants = self._run(fit, index, constants, part.part(0.2, 1))
            attenuation[core] = fit.attenuation[within(core, cells)]
            del fit, binned  # before the next bundle takes their memory
        return attenuation, constants

    def _run(self, fit: ArmFit, index: int, given: Constants, monitor: Monitor, *, show: bool = False) -> Constants:
        """Solve arm ``index`` to the user's tolerance, and return the constants used."""
        weight, stopping = self.lambdas[index], Stopping(self.settings.tolerance, self.settings.max_iterations)
        constants = fit.constants(weight, given)
        self._solves["attenuation"].append(fit.solve(weight, stopping, constants, monitor, show=show))
        return constants

"""Quick results on a part of the image, for trying out the smoothing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..prepare.regions import Region, grown, whole
from ..progress import Monitor
from ..solver.constants import Constants
from ..solver.sdmm import Stopping
from .fitting import ArmFit
from .inputs import one_each
from .job import Job
from .request import Request

_QUICK = Stopping(0.04, 40)
# Cells beside the rays of a region. Only TV ties rays together, and a preview needs less of that than a result.
_MARGIN = 6


class Preview:
    """Prepares the views of one image and chooses the automatic weights, once. One thread at a time may use it.

    :attr:`settings` holds the values chosen.
    """

    def __init__(self, request: Request, monitor: Monitor) -> None:
        if request.known == "attenuation":
            raise InputError(
                "With the attenuation known there is no preview, since only the denoising is left. Run it."
            )
        automatic = request.settings.replace(lambda_alpha="auto", lambda_beta="auto", nonlocal_strength="auto")
        self._job = job = Job(replace(request, settings=automatic), monitor.part(0, 0.7))
        self._latest = [np.zeros(job.plan.coarse.cells, np.float32) for _ in job.arms]
        self._move_to(whole(job.plan.coarse.cells))
        self._solve(job.lambdas, monitor.part(0.7, 0.8, "Solving for the attenuation"))
        shading = job.shading([latest.copy() for latest in self._latest], job.plan.coarse)
        self._correction = job.correction(shading, monitor.part(0.8, 1, "Choosing the denoising"))
        self.settings = job.resolved()

    def update(self, region: Region, name: str, monitor: Monitor, **weights: Any) -> np.ndarray:
        """The result's image ``name`` on the box ``region``, from whole rays, starting from the last solution.

        ``weights`` are ``lambda_alpha``, ``lambda_beta`` and ``nonlocal_strength``; "auto" is the value chosen.
        """
        job, grid = self._job, self._job.plan.coarse
        given = {key: value for key, value in weights.items() if value != "auto"}
        settings = self.settings.replace(**given, tolerance=_QUICK.tolerance, max_iterations=_QUICK.max_iterations)
        lit = {arm.axis for arm in job.arms} if all(arm.is_straight for arm in job.arms) else range(len(region))
        near = grown(grid.cells_under(region), _MARGIN, grid.cells)
        cells = tuple(slice(0, grid.cells[axis]) if axis in lit else part for axis, part in enumerate(near))
        if cells != self._cells:
            self._move_to(cells)
        self._solve(one_each(settings.lambda_alpha, len(job.arms), "lambda_alpha", "attenuation map"), monitor)
        correction = replace(
            self._correction,
            shading=job.shading([np.ascontiguousarray(latest[cells]) for latest in self._latest], grid, cells),
            settings=settings if job.request.known is None else settings.replace(denoiser="none"),
            names=[name],
            margin_limit=1,
            check=monitor.check,
            solved=lambda convergence: None,
        )
        return correction(region)[name]

    def _move_to(self, cells: Region) -> None:
        job, self._cells, self._fits = self._job, cells, []
        binned, known = job.binned.part(cells), job.request.known == "density"
        for arm, outside, latest in zip(job.arms, job.outside, self._latest, strict=True):
            clear = None if outside is None else outside[cells]
            self._fits.append(ArmFit(arm, binned, job.plan.coarse, job.spacing, clear, job.ratios, density_known=known))
            if latest.any():
                self._fits[-1].start_from(latest[cells])
        self._solved: list[float | None] = [None] * len(job.arms)

    def _solve(self, lambdas: Sequence[float], monitor: Monitor) -> None:
        for index, (fit, part) in enumerate(zip(self._fits, monitor.parts(len(lambdas)), strict=True)):
            if lambdas[index] != self._solved[index]:
                self._solved[index] = None  # in case this solve is cancelled half way
                fit.solve(lambdas[index], _QUICK, Constants(), part)
                self._latest[index][self._cells], self._solved[index] = fit.attenuation, lambdas[index]

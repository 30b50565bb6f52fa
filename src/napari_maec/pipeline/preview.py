"""Quick results on a part of the image, for trying out the smoothing."""

from dataclasses import replace

import numpy as np

from ..prepare.regions import Region, grown, whole
from ..progress import Monitor
from ..solver.constants import Constants
from ..solver.sdmm import Stopping
from .fitting import ArmFit
from .job import Job, Request
from .plan import BUNDLE_MARGIN

_QUICK = Stopping(0.04, 40)


class Preview:
    """Prepares the views and chooses the automatic values once. One thread at a time may use it.

    ``request`` is for one image, with the attenuation unknown. :attr:`settings` holds the values chosen.
    """

    def __init__(self, request: Request, monitor: Monitor) -> None:
        self._job = job = Job(request, monitor.part(0, 0.7))
        self._cells = whole(job.plan.coarse.cells)
        self._fits = self._fits_on(self._cells)
        self._solved: list[float | None] = [None] * len(job.arms)
        self._solve(job.lambdas, monitor.part(0.7, 0.8, "Solving for the attenuation"))
        shading = job.shading([fit.attenuation for fit in self._fits], job.plan.coarse)
        self._correction = job.correction(shading, monitor.part(0.8, 1, "Choosing the denoising"))
        self.settings = job.resolved()

    def update(
        self,
        region: Region,
        monitor: Monitor,
        lambda_alpha: float | tuple[float, float] | str = "auto",
        lambda_beta: float | str = "auto",
        nonlocal_strength: float | str = "auto",
    ) -> dict[str, np.ndarray]:
        """The attenuations and the density on the box ``region``, by name, starting from the last solution.

        The attenuation is solved for on the whole rays through the box. ``"auto"`` is the value chosen at first.
        """
        job, grid = self._job, self._job.plan.coarse
        given = {"lambda_alpha": lambda_alpha, "lambda_beta": lambda_beta, "nonlocal_strength": nonlocal_strength}
        settings = self.settings.replace(**{name: value for name, value in given.items() if value != "auto"})
        cells = grown(grid.cells_under(region), BUNDLE_MARGIN, grid.cells)
        lit = {arm.axis for arm in job.arms} if all(arm.is_straight for arm in job.arms) else range(len(cells))
        cells = tuple(slice(0, grid.cells[axis]) if axis in lit else part for axis, part in enumerate(cells))
        if cells != self._cells:
            self._cells, self._fits, self._solved = cells, self._fits_on(cells), [None] * len(job.arms)
        self._solve(np.broadcast_to(settings.lambda_alpha, len(job.arms)).tolist(), monitor)
        shading = job.shading([fit.attenuation for fit in self._fits], grid, cells)
        correction = replace(
            self._correction,
            shading=shading,
            settings=settings.replace(tolerance=_QUICK.tolerance, max_iterations=_QUICK.max_iterations),
            names=[*shading.attenuations, "density"],
            margin_limit=1,
            check=monitor.check,
            solved=lambda convergence: None,
        )
        return correction(region)

    def _fits_on(self, cells: Region) -> list[ArmFit]:
        job = self._job
        binned, known = job.binned.part(cells), job.request.known == "density"
        return [
            ArmFit(
                arm,
                binned,
                job.plan.coarse,
                job.spacing,
                None if outside is None else outside[cells],
                job.ratios,
                density_known=known,
            )
            for arm, outside in zip(job.arms, job.outside, strict=True)
        ]

    def _solve(self, lambdas: list[float], monitor: Monitor) -> None:
        for index, (fit, weight) in enumerate(zip(self._fits, lambdas, strict=True)):
            if weight != self._solved[index]:
                self._solved[index] = None  # in case this solve is cancelled half way
                fit.solve(weight, _QUICK, Constants(), monitor.part(index / len(lambdas), (index + 1) / len(lambdas)))
                self._solved[index] = weight

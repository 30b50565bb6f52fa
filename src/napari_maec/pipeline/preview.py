"""Quick results on a part of the image, for trying out the smoothing."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..acquisition.description import is_turned
from ..attenuation.fitting import Fitted
from ..attenuation.transmission import Transmission
from ..attenuation.weights import Weighted, choose_weights
from ..blocks.regions import Region, grown, whole
from ..errors import InputError
from ..fusion.correction import FROM_VIEWS, Correction
from ..fusion.rendering import tune_density
from ..fusion.restoring import restore
from ..progress import Monitor
from ..settings import Settings
from ..settings.model import with_resolved
from ..settings.values import one_each
from ..solver.constants import Constants
from ..solver.sdmm import Stopping
from .assembly import resolved_settings
from .plan import plan_job
from .request import Request
from .stages import bin_and_outline, prepare

_QUICK = Stopping(0.04, 40)
# Bins beside the rays of a region. Only TV ties rays together, and a preview needs less of that than a result.
_MARGIN = 6


class Preview:
    """Keeps the last solution between updates. One thread at a time may use it. :func:`start_preview` makes one."""

    def __init__(self, maps: "_RegionalMaps", correction: Correction, settings: Settings) -> None:
        self._maps, self._correction = maps, correction
        self.settings = settings
        """With the values chosen."""

    def update(self, region: Region, name: str, monitor: Monitor, **weights: Any) -> np.ndarray:
        """The result's image ``name`` on the box ``region``, from whole rays, starting from the last solution.

        ``weights`` are ``lambda_alpha``, ``lambda_beta`` and ``nonlocal_strength``; "auto" is the value chosen.
        """
        settings = with_resolved(self.settings, {key: value for key, value in weights.items() if value != "auto"})
        if (denoising := self._correction.denoising) is not None:
            denoising = replace(denoising, strength=getattr(settings, denoising.denoiser.setting), stopping=_QUICK)
        transmission = self._maps.around(region, settings, monitor)
        quick = replace(self._correction, names=[name], margin_limit=1, check=monitor.check)
        if quick.restoration is None or name not in FROM_VIEWS:
            return replace(quick, transmission=transmission, denoising=denoising)(region)[name]
        # The bands' gains belong to the first attenuation. Another one only changes the brightness.
        image = replace(quick, denoising=denoising)(region)[name]
        return (
            image if name == "misfit" else image * quick.transmission.on(region).sum(0) / transmission.on(region).sum(0)
        )


def start_preview(request: Request, monitor: Monitor) -> Preview:
    """Prepare the views of one image, and choose the automatic weights."""
    if request.known == "attenuation":
        raise InputError("With the attenuation known there is no preview, since only the denoising is left. Run it.")
    automatic = request.settings.replace(lambda_alpha="auto", lambda_beta="auto", nonlocal_strength="auto")
    plan = plan_job(replace(request, settings=automatic))
    if is_turned(plan.views, plan.settings):
        raise InputError("A turned specimen has no preview. Run it, with a larger voxel_size for a quick look.")
    prepared = prepare(plan, monitor.part(0, 0.3))
    observed = bin_and_outline(plan, prepared, monitor.part(0.3, 0.35, "Binning"))
    weighted = choose_weights(
        observed, request.density, plan.settings, monitor.part(0.35, 0.7, "Choosing the smoothing")
    )
    maps, settings = _RegionalMaps(weighted), resolved_settings(plan, prepared, observed, weighted)
    transmission = maps.around(
        whole(plan.executor.shape), settings, monitor.part(0.7, 0.8, "Solving for the attenuation")
    )
    fitted = Fitted(weighted.observed, transmission, transmission)
    restored = restore(fitted, settings, monitor.part(0.8, 0.9, "Measuring scattering and stripes"))
    tuned = tune_density(fitted, restored, settings, monitor.part(0.9, 1, "Choosing the denoising"))
    return Preview(maps, tuned.correction, with_resolved(settings, tuned.resolved))


class _RegionalMaps:
    """The attenuations on the coarse grid, of which only the rays through a region are brought up to date."""

    def __init__(self, weighted: Weighted) -> None:
        self._observed, self._ratios = weighted.observed, weighted.ratios
        self._latest = [np.zeros(self._observed.grids.coarse.bins, np.float32) for _ in self._observed.geometries]
        self._bins: Region | None = None

    def around(self, region: Region, settings: Settings, monitor: Monitor) -> Transmission:
        grid, geometries = self._observed.grids.coarse, self._observed.geometries
        straight = all(geometry.is_straight for geometry in geometries)
        lit = {geometry.axis for geometry in geometries} if straight else range(len(region))
        near = grown(grid.bins_under(region), _MARGIN, grid.bins)
        bins = tuple(slice(0, grid.bins[axis]) if axis in lit else part for axis, part in enumerate(near))
        if bins != self._bins:
            self._move_to(bins)
        lambdas = one_each(settings.lambda_alpha, len(geometries), "lambda_alpha", "attenuation map")
        for index, (fit, part) in enumerate(zip(self._fits, monitor.parts(len(lambdas)), strict=True)):
            if lambdas[index] != self._solved[index]:
                self._solved[index] = None  # in case this solve is cancelled half way
                fit.solve(lambdas[index], _QUICK, Constants(), part)
                self._latest[index][bins], self._solved[index] = fit.attenuation, lambdas[index]
        maps = [latest[bins].copy() for latest in self._latest]
        return self._observed.transmission(maps, grid, self._ratios, settings.round_trip, bins)

    def _move_to(self, bins: Region) -> None:
        self._bins = bins
        self._fits = [self._observed.fit(index, self._ratios, bins) for index in range(len(self._latest))]
        self._solved: list[float | None] = [None] * len(self._latest)
        for fit, latest in zip(self._fits, self._latest, strict=True):
            if latest.any():
                fit.start_from(latest[bins])

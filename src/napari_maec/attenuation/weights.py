"""The stage that chooses what a fit takes as given: λα for each map, and the views' ratios."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition.camera.survey import Surveying
from ..acquisition.geometry import blind_spots
from ..arrays import ImageLike
from ..blocks.reader import ArrayReader
from ..errors import InputError
from ..findings import StageOutput
from ..progress import Monitor
from ..settings import Settings
from ..settings.values import collapsed, one_each
from ..solver.constants import Constants
from ..solver.sdmm import Stopping
from .map_fit import MapFit
from .observation import Observed
from .ratios import fitted_ratios, given_ratios, ratio_setting

_FOR_RATIOS = Stopping(0.02, 200)


@dataclass(frozen=True, eq=False)
class Weighted(StageOutput):
    observed: Observed
    """Against the density, if that is known."""
    lambdas: tuple[float, ...]
    ratios: tuple[float, ...]


def choose_weights(observed: Observed, density: ImageLike | None, settings: Settings, monitor: Monitor) -> Weighted:
    grid, maps = observed.grids.coarse, range(len(observed.geometries))
    lambdas = one_each(settings.lambda_alpha, len(maps), "lambda_alpha", "attenuation map")
    findings = []
    if density is None:
        bin_spacing = np.multiply(observed.prepared.registered.spacing, grid.widths).tolist()
        findings = [found for each in observed.geometries for found in blind_spots(each, grid.bins, bin_spacing)]
        if not observed.binned.counts.any():
            text = "The views share no voxels with signal. Check shift, transform and saturation."
            raise InputError(text, code="misaligned")
    else:  # refused if it holds nothing usable; its NaN and negative values count as missing
        Surveying(ArrayReader(density), grid).run("The density", observed.executor, monitor.part(0, 0))
    photon_size = observed.prepared.photon_size

    def chosen(fits: Sequence[MapFit], monitor: Monitor) -> tuple[float, ...]:
        return tuple(
            fit.choose_lambda(photon_size, settings.tuning, part) if value == "auto" else float(value)
            for fit, value, part in zip(fits, lambdas, monitor.parts(len(fits)), strict=True)
        )

    ratios = given_ratios(settings, len(observed.binned.counts))
    if ratios is None:
        # Against a known density too, only the views' own comparison tells a ratio from attenuation at the edge.
        fits = [observed.fit(index, None) for index in maps]
        own = chosen(fits, monitor.part(0, 0.7))
        for fit, weight in zip(fits, own, strict=True):
            fit.solve(weight, _FOR_RATIOS, Constants(), monitor.part(0.7, 0.7))
        error = max(fit.ratio_error(photon_size) for fit in fits) if settings.tuning > 1 else np.inf
        ratios = fitted_ratios([fit.ratios for fit in fits], observed.binned.counts, error)
        lambdas = own if density is None else lambdas
    if density is not None:
        observed = observed.against(density, monitor.part(0.7, 0.8))
    if "auto" in lambdas:
        lambdas = chosen([observed.fit(index, ratios) for index in maps], monitor.part(0.8, 1))
    resolved = {"lambda_alpha": collapsed(lambdas), "view_ratio": ratio_setting(ratios)}
    return Weighted(observed, lambdas, ratios, findings=tuple(findings), resolved=resolved)

"""The stage that solves for each attenuation map, or takes a known one."""

from dataclasses import dataclass

import numpy as np

from ..acquisition.camera.survey import Surveying
from ..arrays import ImageLike
from ..blocks.grid import Grid
from ..blocks.reader import ArrayReader
from ..blocks.regions import within
from ..errors import InputError
from ..findings import StageOutput
from ..operators.likelihood import transmissions
from ..progress import Monitor
from ..settings import Settings
from ..solver.constants import Constants, constant_settings, given_constants
from ..solver.sdmm import Convergence, Stopping, unconverged
from .map_fit import MapFit
from .observation import Observed
from .ratios import given_ratios, ratio_setting, ratios_under
from .transmission import Transmission
from .uncertainty import Uncertainty
from .weights import Weighted


@dataclass(frozen=True, eq=False)
class Fitted(StageOutput):
    observed: Observed
    coarse: Transmission
    transmission: Transmission
    """On the fine grid."""
    solves: tuple[Convergence, ...] = ()
    is_known: bool = False
    """Whether the user gave the attenuation."""
    uncertainty: Uncertainty | None = None
    """None where an image was known."""
    factor: float | None = None
    """On the map of the channel that this one follows."""


def fit_maps(weighted: Weighted, settings: Settings, monitor: Monitor, start: np.ndarray | None = None) -> Fitted:
    """On the coarse grid, and then on a finer one if there is one. An alternation, from ``start``, has its own ρ."""
    observed, ratios = weighted.observed, weighted.ratios
    grids, count = observed.grids, len(observed.geometries)
    constants = given_constants(settings, count) if start is None else [Constants()]
    stopping, solves, maps = Stopping(settings.tolerance, settings.max_iterations), [], []

    def solve(index: int, fit: MapFit, given: Constants, part: Monitor, show: bool = False) -> Constants:
        used = fit.constants(weighted.lambdas[index], given)
        solves.append(fit.solve(weighted.lambdas[index], stopping, used, part, show=show))
        return used

    refined = grids.fine != grids.coarse
    for index, part in enumerate(monitor.part(0, 0.2 if refined else 1).parts(count)):
        fit = observed.fit(index, ratios)
        if start is not None:
            fit.start_from(start)
        if refined:
            solve(index, fit, Constants(), part, show=index == 0)
        else:
            constants[index] = solve(index, fit, constants[index], part, show=index == 0)
        maps.append(fit.attenuation)
    coarse = transmission = observed.transmission(maps, grids.coarse, ratios, settings.round_trip)
    if refined:
        for index, whole_map in enumerate(monitor.part(0.2, 1).parts(count)):
            maps[index], bundles = np.empty(grids.fine.bins, np.float32), grids.bundles(observed.geometries[index])
            for (core, bins), part in zip(bundles, whole_map.parts(len(bundles)), strict=True):
                del fit  # before the next bundle takes its memory
                fit = observed.fine_fit(index, ratios, bins, part.part(0, 0.2))
                constants[index] = solve(index, fit, constants[index], part.part(0.2, 1))  # the first one's serve all
                maps[index][core] = fit.attenuation[within(core, bins)]
        transmission = observed.transmission(maps, grids.fine, ratios, settings.round_trip)
    converged = all(each.converged for each in solves)
    return Fitted(
        observed,
        coarse,
        transmission,
        tuple(solves),
        uncertainty=None
        if observed.density is not None
        else Uncertainty.of(observed, coarse, weighted.lambdas, settings.round_trip),
        findings=(*weighted.findings, *([] if converged else [unconverged("attenuation", stopping)])),
        resolved={**weighted.resolved, **constant_settings(constants)},
    )


def take_map(observed: Observed, attenuation: ImageLike, settings: Settings, monitor: Monitor) -> Fitted:
    """For a known attenuation, which leaves only the views' ratios to find."""
    fine, coarse, binned = observed.grids.fine, observed.grids.coarse, observed.binned
    survey = Surveying(ArrayReader(attenuation), fine).run(
        "The attenuation", observed.executor, monitor, may_be_zero=True
    )
    if survey.least < 0 or survey.sums[2].min() < 0.999 * fine.bin_volume:
        raise InputError("The attenuation holds negative values or NaN. Set them to zero.")
    both_ways = survey.thumbnail(0) * np.float32(1 + settings.round_trip)

    def transmission(grid: Grid, ratios: tuple[float, ...]) -> Transmission:
        return observed.transmission([fine.binned_to(grid).mean(both_ways)], grid, ratios, settings.round_trip)

    if (ratios := given_ratios(settings, len(binned.counts))) is None:
        equal = (1.0,) * len(binned.counts)
        light = transmissions(transmission(coarse, equal).depths, equal, binned.exposures)
        ratios = ratios_under(light, binned.counts, observed.prepared.photon_size)
    return Fitted(
        observed,
        transmission(coarse, ratios),
        transmission(fine, ratios),
        is_known=True,
        resolved={"view_ratio": ratio_setting(ratios)},
    )

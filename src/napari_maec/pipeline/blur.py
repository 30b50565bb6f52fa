"""The stage that finds how the views are blurred, and bins their photons where they came from.

The blur and the attenuation are each needed to measure the other. So a rough attenuation gives the blur, that gives a
coarse deconvolution and a better attenuation, and so on. These passes make their own choices, whatever the settings
say of the smoothing: the settings of a run then repeat it.
"""

from dataclasses import dataclass, replace

from ..attenuation.binning import Binned
from ..attenuation.emission import about_the_ways, emission_ratio
from ..attenuation.fitting import Fitted
from ..attenuation.grids import Grids
from ..attenuation.observation import observe
from ..attenuation.ratios import fitted_ratios
from ..blocks.field import BinField
from ..blocks.grid import Grid
from ..findings import StageOutput
from ..fusion.blur_measurement import MeasuredBlur, noise_model
from ..fusion.imaging import Blur
from ..fusion.sketch import Sketch, cubic_bins, evenly_exposed
from ..progress import Monitor
from ..registration.comparison import Prepared
from .plan import Plan

_PASSES = 2  # a third gains under half a decibel in the attenuation, and nothing in the density
_ROUGH_BIN, _MOST_ROUGH_BINS = 4, 2**13
_ROUGH_OVERDISPERSION = 0.02**2  # what a deconvolution without its haze leaves


@dataclass(frozen=True, eq=False)
class Blurred(StageOutput):
    blur: Blur | None = None
    """None where the views are to be fused without a deconvolution."""
    binned: Binned | None = None
    """None where the views' own sums serve."""
    scattering: BinField | None = None
    misfits: tuple[float, float] | None = None
    """Of the coarse deconvolution: with the attenuation and the haze, and with neither."""


def find_blur(plan: Plan, prepared: Prepared, monitor: Monitor) -> Blurred:
    """Opposite views have their own treatment of haze, and come here only with a point spread."""
    settings, registered, geometries = plan.settings, prepared.registered, plan.geometries(plan.settings)
    measured = MeasuredBlur.stated(plan.views, registered.is_turned)
    two_sided = all(each.is_two_sided(len(registered.shape)) for each in geometries) and not registered.is_turned
    has_point_spread = any(each.source for each in measured.point_spreads)
    may_be_hazy = not two_sided and settings.scattering == "auto"
    deconvolves = settings.deconvolve and plan.request.density is None and (has_point_spread or may_be_hazy)
    if not (deconvolves or registered.is_turned) or not all(each.is_built_in for each in geometries):
        return Blurred()
    if len(plan.views) == 1:  # there is nothing to compare it with
        return (
            Blurred(measured.blur, findings=tuple(measured.notes(registered.kept))) if has_point_spread else Blurred()
        )

    sketch = Sketch.of(prepared.views, registered.spacing, measured.blur, noise_model(prepared))
    grid = cubic_bins(registered.shape, registered.spacing, _ROUGH_BIN * measured.blur.pixel, _MOST_ROUGH_BINS)
    fitted: Fitted | None = None
    misfits = list[float]()

    def binned_on(bins: Grid, part: Monitor) -> Binned:
        binned, misfit = sketch.binned(bins, None if fitted is None else fitted.coarse, measured.blur, part)
        misfits.append(misfit)
        return evenly_exposed(binned) if geometries[0].is_opposite_pair(len(bins.shape)) else binned

    for part in monitor.part(0, 0.8).parts(_PASSES):
        binned = binned_on(grid, part.part(0, 0.3))
        is_first, fitted = fitted is None, _rough_fit(plan, prepared, grid, binned, fitted, part.part(0.3, 1))
        measured = (measured.with_beads(fitted) if is_first else measured).refined(fitted, settings)
        if measured.is_sharp and not registered.is_turned:
            return Blurred()
    assert fitted is not None
    deconvolves &= not measured.is_sharp
    ratio = emission_ratio(fitted.observed, fitted.coarse) if settings.emission_ratio == "auto" else None
    return Blurred(
        measured.blur if deconvolves else None,
        None if two_sided or measured.is_sharp else binned_on(plan.grids.coarse, monitor.part(0.8, 1)),
        measured.scattering,
        (misfits[-1], misfits[0]) if deconvolves else None,
        findings=(
            *(about_the_ways(fitted.observed) if registered.is_turned else ()),
            *(measured.notes(registered.kept) if deconvolves else ()),
        ),
        resolved={} if ratio is None else {"emission_ratio": ratio},
    )


def _rough_fit(
    plan: Plan, prepared: Prepared, grid: Grid, binned: Binned, last: Fitted | None, monitor: Monitor
) -> Fitted:
    monitor.report(0)
    settings, quiet = plan.settings, Monitor(cancel=monitor.cancel)
    settings = settings.model_copy(update={"mask_artefacts": False})
    grids = Grids(grid, grid, plan.grids.most_bins)
    observed = observe(prepared, plan.geometries, grids, settings, plan.executor, quiet, plan.request.mask, binned)
    if (ratio := emission_ratio(observed, None if last is None else last.coarse)) is not None:
        observed = replace(observed, geometries=plan.geometries(settings.model_copy(update={"emission_ratio": ratio})))
    fits = [
        replace(observed, overdispersion=_ROUGH_OVERDISPERSION).fit(n, None) for n in range(len(observed.geometries))
    ]
    for fit in fits:
        fit.pilot(observed.detail_unit, prepared.photon_size, quiet)
    ratios = fitted_ratios([fit.ratios for fit in fits], binned.counts, 0)
    transmission = observed.transmission([fit.attenuation for fit in fits], grid, ratios, settings.round_trip)
    return Fitted(observed, transmission, transmission)

"""The one pipeline. :func:`solve` lists its stages in order; the preview and the check reuse the first of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..acquisition.camera.calibration import calibrate
from ..arrays import ImageLike
from ..attenuation.fitting import Fitted, fit_maps, take_map
from ..attenuation.observation import Observed, observe
from ..attenuation.weights import Weighted, choose_weights
from ..diagnostics.causes import excused_by_noise, root_causes
from ..diagnostics.profiles import FittedModel
from ..diagnostics.trust import Assessed, assess
from ..findings import StageOutput, warnings_of
from ..fusion.correction import FROM_VIEWS
from ..fusion.rendering import render, tune_density
from ..fusion.restoring import Restored, restore
from ..progress import Monitor
from ..registration.comparison import Prepared, compare_views
from ..registration.stage import register
from ..settings import Settings
from ..settings.model import with_resolved
from .plan import Plan
from .precedents import Precedents
from .result import Outcome, Result, SpimResult


def solve(plan: Plan, monitor: Monitor, precedents: Precedents | None = None) -> Outcome:
    """One image, from its views to its result."""
    request, settings = plan.request, plan.settings
    prepared = prepare(plan, monitor.part(0, 0.16))
    observed = bin_and_outline(plan, prepared, monitor.part(0.16, 0.2, "Binning"))
    if precedents is not None and settings.reuse_choices and not request.known:
        settings = precedents.applied(settings, observed)
    if request.attenuation is None:
        weighted = choose_weights(observed, request.density, settings, monitor.part(0.2, 0.4, "Choosing the smoothing"))
        fitted = fit_maps(weighted, settings, monitor.part(0.4, 0.52, "Solving for the attenuation"))
    else:
        fitted = take_map(observed, request.attenuation, settings, monitor.part(0.2, 0.52, "Reading the attenuation"))
    for part in monitor.part(0.52, 0.54, "Alternating").parts(0 if request.known else settings.outer_iterations):
        fitted = _alternate(weighted, fitted, settings, part)
        settings = resolved_settings(plan, fitted)
    restored = restore(fitted, settings, monitor.part(0.54, 0.58, "Measuring scattering and stripes"))
    tuned = tune_density(fitted, restored, settings, monitor.part(0.58, 0.64, "Choosing the denoising"))
    monitor.part(0.64, 0.64, "Checking the fit").report(0)
    assessed = assess(fitted, restored, request.known, settings)
    maps = [name for each in observed.geometries for name in (each.name, each.scattering_name)]
    names = [name for name in (*maps, *FROM_VIEWS) if name != request.known]
    rendered = render(tuned, names, plan.executor, monitor.part(0.64, 1, "Correcting the density"))
    monitor.part(1, 1, "Done").report(1)
    result = _result(plan, fitted, assessed, rendered.images, prepared, observed, restored, tuned, rendered)
    return replace(
        result, _model=FittedModel.of(prepared.views, observed.geometries, fitted.transmission, restored.hazy_views)
    )


def prepare(plan: Plan, monitor: Monitor) -> Prepared:
    """From counts on each view's own grid to photons on view 1's."""
    request, settings = plan.request, plan.settings
    calibrated = calibrate(plan.views, settings, plan.executor, monitor.part(0, 0.7, "Reading the views"))
    registered = register(
        calibrated, plan.views, request.cameras, settings, monitor.part(0.7, 1, "Aligning the views"), request.earlier
    )
    return compare_views(calibrated, registered, settings)


def bin_and_outline(plan: Plan, prepared: Prepared, monitor: Monitor) -> Observed:
    return observe(
        prepared, plan.request.geometries, plan.grids, plan.settings, plan.executor, monitor, plan.request.mask
    )


def resolved_settings(plan: Plan, *stages: StageOutput) -> Settings:
    """With the choices of the ``stages`` in place of ``"auto"``."""
    return with_resolved(plan.settings, {name: v for each in (plan, *stages) for name, v in each.resolved.items()})


def _alternate(weighted: Weighted, fitted: Fitted, settings: Settings, monitor: Monitor) -> Fitted:
    """Fit the attenuation again, to the denoised density. The first fit's choices stay those of the run."""
    tuned = tune_density(fitted, Restored(), settings, monitor.part(0, 0.1))
    density = render(tuned, ["density"], fitted.observed.executor, monitor.part(0.1, 0.6)).images["density"]
    against = replace(weighted, observed=weighted.observed.against(density, monitor.part(0.6, 0.7)), findings=())
    start = fitted.coarse.attenuations["attenuation"] * np.float32(1 + settings.round_trip)
    again = fit_maps(against, settings, monitor.part(0.7, 1), start)
    solves, findings = (*fitted.solves, *again.solves), (*fitted.findings, *again.findings)
    chosen = {**tuned.resolved, **fitted.resolved}
    return replace(
        fitted, coarse=again.coarse, transmission=again.transmission, solves=solves, findings=findings, resolved=chosen
    )


def _result(plan: Plan, fitted: Fitted, assessed: Assessed, images: dict[str, Any], *others: StageOutput) -> Outcome:
    request, observed = plan.request, fitted.observed
    stages = (*others, fitted, assessed)
    found = [finding for stage in (*stages, plan) for finding in stage.findings]
    findings = root_causes(excused_by_noise(found) if assessed.is_only_noise else found)
    settings = resolved_settings(plan, *stages)
    if plan.follows_budget(observed.geometries):  # only the same budget repeats it
        settings = with_resolved(settings, {"memory": plan.executor.budget})
    if request.known:
        images = images | {request.known: _float_copy(request.images[-1], plan.executor.lazy)}
    if not request.spim:
        images = {name.removeprefix("excitation_"): image for name, image in images.items()}
    return (SpimResult if request.spim else Result)(
        **images,
        settings=settings,
        spacing=settings.spacing and observed.prepared.registered.spacing,
        matrices=tuple(np.linalg.inv(view.warp.matrix) for view in observed.prepared.views),
        known=request.known,
        explained=assessed.explained,
        findings=findings,
        warnings=warnings_of(findings),
        converged=all(finding.code != "unconverged" for finding in found),
        convergence=tuple(distance for each in fitted.solves for distance in each.history),
    )


def _float_copy(image: ImageLike, lazy: bool) -> Any:
    if not lazy:
        return np.array(image, np.float32)
    import dask.array

    return dask.array.asarray(image).astype(np.float32)

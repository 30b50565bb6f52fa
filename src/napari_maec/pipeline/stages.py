"""The one pipeline. :func:`solve` lists its stages in order; the preview and the check reuse the first of them."""

from dataclasses import replace

import numpy as np

from ..acquisition.camera.calibration import calibrate
from ..attenuation.binning import Binned
from ..attenuation.fitting import Fitted, fit_maps, take_map
from ..attenuation.mask import Mask
from ..attenuation.observation import Observed, observe
from ..attenuation.shared_map import fit_shared
from ..attenuation.weights import Weighted, choose_weights
from ..diagnostics.trust import assess
from ..fusion.blurred_views import BlurredViews
from ..fusion.rendering import fuse, render, tune_density
from ..fusion.restoring import Restored, restore
from ..progress import Monitor
from ..registration.comparison import Prepared, compare_views
from ..registration.stage import register
from ..settings import Settings
from ..settings.model import with_resolved
from .assembly import resolved_settings, result_of
from .blur import find_blur
from .plan import Plan, replanned
from .result import Outcome
from .sharing import Sharing


def solve(plan: Plan, monitor: Monitor, sharing: Sharing | None = None) -> Outcome:
    """One image, from its views to its result."""
    prepared = prepare(plan, monitor.part(0, 0.14))
    plan = replanned(plan, prepared.registered)
    blurred = find_blur(plan, prepared, monitor.part(0.14, 0.18, "Measuring the blur"))
    plan = replace(plan, settings=with_resolved(plan.settings, blurred.resolved))
    request, settings = plan.request, plan.settings
    leading = sharing.leading if sharing and sharing.leading and sharing.leading.observed.grids == plan.grids else None
    binning = monitor.part(0.18, 0.2, "Binning")
    observed = bin_and_outline(plan, prepared, binning, blurred.binned, leading.observed.mask if leading else None)
    if sharing is not None and settings.reuse_choices and not request.known:
        settings = sharing.with_smoothing(settings, observed)
    if leading is not None:
        fitted = fit_shared(observed, leading, settings, monitor.part(0.2, 0.52, "Solving for the attenuation"))
    elif request.attenuation is None:
        weighted = choose_weights(observed, request.density, settings, monitor.part(0.2, 0.4, "Choosing the smoothing"))
        fitted = fit_maps(weighted, settings, monitor.part(0.4, 0.52, "Solving for the attenuation"))
    else:
        fitted = take_map(observed, request.attenuation, settings, monitor.part(0.2, 0.52, "Reading the attenuation"))
    for part in monitor.part(0.52, 0.54, "Alternating").parts(0 if request.known else settings.outer_iterations):
        fitted = _alternate(weighted, fitted, settings, part)
        settings = resolved_settings(plan, fitted)
    if sharing is not None:
        sharing.fitted = fitted
    if blurred.blur is None and not prepared.registered.is_turned:
        restored = restore(fitted, settings, monitor.part(0.54, 0.58, "Measuring scattering and stripes"))
    else:
        names = [each.scattering_name for each in observed.geometries]
        restored = Restored(
            scattering={} if blurred.scattering is None else {names[-1]: blurred.scattering},
            misfits=blurred.misfits,
            hazy_views=None if blurred.blur is None else BlurredViews(blurred.blur, prepared.registered.spacing),
        )
    monitor.part(0.58, 0.58, "Checking the fit").report(0)
    assessed = assess(fitted, restored, request.known, settings, deconvolved=blurred.blur is not None)
    fused = fuse(fitted, restored, blurred.blur, request.known, settings, monitor.part(0.58, 1))
    monitor.part(1, 1, "Done").report(1)
    return result_of(plan, fitted, restored, assessed, fused, prepared, blurred, observed)


def prepare(plan: Plan, monitor: Monitor) -> Prepared:
    """From counts on each view's own grid to photons on view 1's."""
    request, settings = plan.request, plan.settings
    calibrated = calibrate(plan.views, settings, plan.executor, monitor.part(0, 0.7, "Reading the views"))
    registered = register(
        calibrated, plan.views, request.cameras, settings, monitor.part(0.7, 1, "Aligning the views"), request.earlier
    )
    return compare_views(calibrated, registered, settings)


def bin_and_outline(
    plan: Plan, prepared: Prepared, monitor: Monitor, binned: Binned | None = None, shared: Mask | None = None
) -> Observed:
    return observe(
        prepared,
        plan.geometries,
        plan.grids,
        plan.settings,
        plan.executor,
        monitor,
        shared or plan.request.mask,
        binned,
    )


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

"""The last stage: the stages' images, findings and choices as one result."""

from functools import partial
from typing import Any

import numpy as np

from ..acquisition.description import is_confocal
from ..arrays import is_loaded
from ..attenuation.adjusted_view import AdjustedView
from ..attenuation.fitting import Fitted
from ..attenuation.uncertainty import Uncertainty
from ..blocks.regions import Region, whole
from ..diagnostics.causes import excused_by_noise, root_causes
from ..diagnostics.profiles import FittedModel
from ..diagnostics.trust import Assessed
from ..findings import StageOutput, warnings_of
from ..fusion.rendering import Rendered
from ..fusion.restoring import Restored
from ..operators.paths import BothWays
from ..settings import Settings
from ..settings.model import with_resolved
from .plan import Plan
from .reframing import result_matrices, wanted_region
from .result import Outcome, Result, SpimResult


def resolved_settings(plan: Plan, *stages: StageOutput) -> Settings:
    """With the choices of the ``stages`` in place of ``"auto"``."""
    return with_resolved(plan.settings, {name: v for each in (plan, *stages) for name, v in each.resolved.items()})


def result_of(
    plan: Plan, fitted: Fitted, restored: Restored, assessed: Assessed, fused: Rendered, *others: StageOutput
) -> Outcome:
    request, observed, registered = plan.request, fitted.observed, fitted.observed.prepared.registered
    stages, images = (*others, restored, fused, fitted, assessed), fused.images
    found = [finding for stage in (*stages, plan) for finding in stage.findings]
    findings = root_causes(excused_by_noise(found) if assessed.is_only_noise else found)
    settings, region = resolved_settings(plan, *stages), wanted_region(plan.settings, registered)
    if plan.follows_budget(observed.geometries):  # only the same budget repeats it
        settings = with_resolved(settings, {"memory": plan.executor.budget})
    if request.known:
        images = images | {request.known: _float_copy(request.images[-1], plan.executor.lazy)}
    images = cropped(images, region, plan)
    if not request.spim:
        images = {name.removeprefix("excitation_"): image for name, image in images.items()}
    if isinstance(path := observed.geometries[0].paths[0], BothWays):
        images["emission_attenuation"] = images["attenuation"] * np.float32(path.ratio)
    elif all(map(is_confocal, plan.views)):
        images["emission_attenuation"] = images["attenuation"] * np.float32(settings.round_trip)
    if request.spim:  # also where its four views are turned
        images = {
            f"excitation_{name}" if name in ("attenuation", "scattering") else name: images[name] for name in images
        }
    model = FittedModel.of(observed.prepared.views, observed.geometries, fitted.transmission, restored.hazy_views)
    box, lazy = region or whole(plan.executor.shape), not is_loaded(images["density"])
    return (SpimResult if request.spim else Result)(
        **images,
        correction_error=_correction_error(fitted.uncertainty, box, lazy),
        artefacts=_artefacts(fitted, len(request.views), lazy),
        settings=settings,
        spacing=settings.spacing and registered.spacing,
        matrices=result_matrices(registered, len(request.views), region),
        known=request.known,
        explained=assessed.explained,
        findings=findings,
        warnings=warnings_of(findings),
        converged=all(finding.code != "unconverged" for finding in found),
        convergence=tuple(distance for each in fitted.solves for distance in each.history),
        _model=model if region is None and len(plan.views) == len(request.views) else None,
    )


def cropped(images: dict[str, Any], region: Region | None, plan: Plan) -> dict[str, Any]:
    """A ``region`` is cut from lazy images. It is computed now if the views are in memory."""
    if region is None:
        return images
    in_memory = all(map(is_loaded, plan.request.recordings))
    return {name: np.asarray(image[region]) if in_memory else image[region] for name, image in images.items()}


def _correction_error(uncertainty: Uncertainty | None, box: Region, lazy: bool) -> Any:
    return uncertainty and partial(_error_on, uncertainty, box, lazy)


def _error_on(uncertainty: Uncertainty, box: Region, lazy: bool) -> Any:
    return uncertainty.error().as_image(box, lazy)


def _artefacts(fitted: Fitted, views: int, lazy: bool) -> tuple[Any, ...]:
    prepared = fitted.observed.prepared
    found = {
        number: view.artefacts_as_stored(lazy)
        for number, view in zip(prepared.registered.kept, prepared.views, strict=True)
        if isinstance(view, AdjustedView)
    }
    return tuple(map(found.get, range(views)))


def _float_copy(image: Any, lazy: bool) -> Any:
    if not lazy:
        return np.array(image, np.float32)
    import dask.array

    return dask.array.asarray(image).astype(np.float32)

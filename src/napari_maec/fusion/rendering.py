"""The stage that computes the images at full resolution, after tuning the denoiser on a few crops."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..attenuation.fitting import Fitted
from ..blocks.executor import Executor
from ..blocks.reader import ArrayReader
from ..blocks.regions import Region, whole
from ..compute import spread
from ..findings import Finding, StageOutput
from ..progress import Monitor
from ..settings import Settings
from ..settings.values import rounded
from ..solver.constants import constant_settings, given_constants
from ..solver.sdmm import unconverged
from .blur_measurement import noise_model
from .correction import FROM_VIEWS, Correction
from .deconvolution import Deconvolution, sample_box
from .denoising import tuned_denoising
from .imaging import Blur
from .restoring import Restored
from .richardson_lucy import MOST_SMOOTHING, SMOOTHING
from .total_variation import TotalVariationDenoiser

_MOST_LEFTOVER = 1.6  # beyond this factor, a denoiser takes more detail than stripes
_NO_NONLOCAL = Finding(
    "denoiser",
    "note",
    "A deconvolution denoises as it goes, by total variation. For the nonlocal denoiser, turn deconvolve off.",
)


@dataclass(frozen=True, eq=False)
class Tuned(StageOutput):
    correction: Correction
    crops: Sequence[Region]
    """Where it was tuned."""


@dataclass(frozen=True, eq=False)
class Rendered(StageOutput):
    images: dict[str, Any]


def fuse(
    fitted: Fitted, restored: Restored, blur: Blur | None, known: str | None, settings: Settings, monitor: Monitor
) -> Rendered:
    """Every image but the ``known`` one. With a ``blur``, the density comes from a deconvolution."""
    observed, computing = fitted.observed, monitor.part(0.15, 1, "Correcting the density")
    maps = [name for each in observed.geometries for name in (each.name, each.scattering_name) if name != known]
    if blur is None:
        tuned = tune_density(fitted, restored, settings, monitor.part(0, 0.15, "Choosing the denoising"))
        names = [*maps, *(name for name in FROM_VIEWS if name != known)]
        return replace(render(tuned, names, observed.executor, computing), resolved=tuned.resolved)
    plain = tune_density(fitted, restored, settings.model_copy(update={"denoiser": "none"}), monitor)
    rendered = render(plain, maps, observed.executor, monitor.part(0, 0.05, "Enlarging the maps"))
    deconvolved = _deconvolve(fitted, blur, settings, monitor.part(0.05, 1, "Deconvolving"))
    return replace(deconvolved, images=rendered.images | deconvolved.images)


def _deconvolve(fitted: Fitted, blur: Blur, settings: Settings, monitor: Monitor) -> Rendered:
    observed, prepared = fitted.observed, fitted.observed.prepared
    # What the model cannot explain is noise too, and a deconvolution would sharpen it into rims.
    asked = rounded(SMOOTHING * blur.excess**0.5) if settings.lambda_beta == "auto" else settings.lambda_beta
    weight = min(asked, MOST_SMOOTHING)
    work = Deconvolution(
        prepared.views,
        prepared.registered.spacing,
        fitted.coarse,
        blur,
        noise_model(prepared),
        0.0 if settings.denoiser == "none" else weight,
        prepared.brightest,
        sample_box(observed.binned.brightness, observed.grids.coarse),
    )
    executor, resolved = work.tiled(observed.executor), dict[str, Any]()
    if settings.denoiser != "none":
        resolved["lambda_beta"] = asked
    if executor.tile != work.tiled(replace(observed.executor, budget=2**62)).tile:  # only the same budget repeats it
        resolved["memory"] = executor.budget
    if executor.tile == executor.shape and not executor.lazy:
        images = replace(work, monitor=monitor)(whole(executor.shape))
    else:
        quiet = Monitor(cancel=monitor.cancel)
        work = (
            work
            if executor.tile == executor.shape
            else replace(work, rounds=replace(work, monitor=quiet).rounds_needed())
        )
        images = executor.render((work if executor.lazy else replace(work, monitor=quiet)).part, FROM_VIEWS, monitor)
    return Rendered(images, findings=(_NO_NONLOCAL,) * (settings.denoiser == "nonlocal"), resolved=resolved)


def tune_density(fitted: Fitted, restored: Restored, settings: Settings, monitor: Monitor) -> Tuned:
    observed, prepared = fitted.observed, fitted.observed.prepared
    crops = prepared.registered.bright_crops
    correction = Correction(
        prepared.views,
        fitted.transmission,
        prepared.registered.spacing,
        observed.geometries[0].axis,
        prepared.photon_size,
        prepared.read_variance,
        prepared.dark_variance,
        prepared.brightest,
        None if observed.density is None else ArrayReader(observed.density),
        restored.restoration,
        restored.scattering,
    )
    if settings.denoiser == "none" or observed.density is not None:
        return Tuned(correction, crops)
    monitor.report(0)
    exposures = [correction.summed(crop) for crop in crops]
    noise_kept = float(np.mean([view.warp.noise_kept for view in prepared.views]))
    denoising = tuned_denoising(exposures, list(map(correction.frame, exposures)), noise_kept, settings, monitor.check)
    denoiser = denoising.denoiser
    if restored.misfits is not None and restored.destriping and getattr(settings, denoiser.setting) == "auto":
        # What is left of the stripes is noise too, and splitting the photons does not show it.
        leftover = float(np.clip(restored.misfits[0], 1, _MOST_LEFTOVER)) ** restored.destriping
        denoising = replace(denoising, strength=rounded(denoising.strength * leftover))
    resolved: dict[str, object] = {denoiser.setting: denoising.strength}
    if fitted.is_known and isinstance(denoiser, TotalVariationDenoiser):  # the only solve, so the constants are its
        constants = denoiser.constants(denoising.strength, given_constants(settings, 1)[0])
        denoising = replace(denoising, denoiser=replace(denoiser, given=constants))
        resolved |= constant_settings([constants])
    return Tuned(replace(correction, denoising=denoising), crops, resolved=resolved)


def render(tuned: Tuned, names: Sequence[str], executor: Executor, monitor: Monitor) -> Rendered:
    """Lazy tiles are computed after the verdict is given, so an image of several tiles is judged on its crops."""
    correction, everything = replace(tuned.correction, check=monitor.check), whole(executor.shape)
    if correction.restoration is not None:
        executor = executor.for_margins(np.maximum(correction.margins, 1).tolist())
    # Zeros that are never written cost neither time nor memory.
    known = {*FROM_VIEWS, *correction.transmission.attenuations, *correction.scattering}
    blank = {name: np.zeros(executor.shape, np.float32) for name in names if name not in known and not executor.lazy}
    names = [name for name in names if name not in blank]
    one_tile = executor.tile == executor.shape
    monitor.report(0)
    if one_tile and not executor.lazy:
        images, converged = correction.part(names, everything).on(everything)
    else:
        iterates = correction.denoising is not None and correction.denoising.denoiser.iterates
        probe = replace(correction, names=["density"], margin_limit=0)
        probes = [everything] if one_tile else tuned.crops
        converged = not iterates or all(spread(lambda region: probe.on(region).converged, probes, executor.threads))
        images = executor.render((tuned.correction if executor.lazy else correction).part, names, monitor)
    images |= blank
    if converged or correction.denoising is None:
        return Rendered(images)
    return Rendered(images, findings=(unconverged("density", correction.denoising.stopping),))

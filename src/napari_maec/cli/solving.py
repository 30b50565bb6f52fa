"""Solve one sample and write its result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_maec import io
from napari_maec.cli.display import progress_bar, report, say, showing_warnings, warn
from napari_maec.cli.exits import cancel
from napari_maec.cli.options import Options
from napari_maec.cli.sample import Sample
from napari_maec.io.results import check_result_folder
from napari_maec.io.summary import verdict
from napari_maec.pipeline import api
from napari_maec.pipeline.resources import memory_budget
from napari_maec.pipeline.result import Outcome
from napari_maec.progress import Progress

# A small sample is read once and solved in memory, which gives the same values sooner.
_MOST_LOADED_VOXELS = 2**24
_BUDGET_PER_LOADED_VOXEL = 200  # bytes: so much more than its images take, that loading never costs a refusal


def check_output(sample: Sample, options: Options) -> None:
    images = 2 + (sample.command == "spim") + 2 * options.diagnostics
    shape = sample.views[0].data.shape
    check_result_folder(options.output, shape, images, options.format, sample.files, options.overwrite)


def solve(sample: Sample, options: Options) -> bool:
    """True if there was nothing to warn of."""
    report(sample.describe())
    for text in sample.warnings:
        warn(text)
    first, known = sample.views[0], sample.known
    views: list[Any] = [view.data for view in sample.views]
    most = min(_MOST_LOADED_VOXELS, memory_budget(sample.settings.memory) / _BUDGET_PER_LOADED_VOXEL)
    loaded = options.scheduler is None and all(math.prod(view.shape) <= most for view in views)
    if loaded:
        views, known = [np.asarray(view) for view in views], None if known is None else np.asarray(known)
    solving = 0.9 if loaded else 0.3  # of the time: a lazy density is denoised as it is written
    with showing_warnings() as shown, progress_bar() as show:
        result = _call(sample, views, known, _within(show, 0, solving))
        io.save_result(
            replace(result, warnings=(*sample.warnings, *result.warnings)),
            options.output,
            views,
            format=options.format.value,
            axes=first.axes,
            unit="µm",
            voxel_size=sample.voxel_size,
            channel_names=sample.channel_names,
            diagnostics=options.diagnostics,
            command=sample.command_line,
            inputs=sample.files,
            overwrite=options.overwrite,
            progress=_within(show, solving, 1),
            cancel=cancel,
        )
    if not options.diagnostics and any("misfit" in text or "standard error" in text for text in shown):
        report("To write the misfit and the standard error, give --diagnostics.")
    say(f"Wrote {options.output}. {verdict(result)}")
    return not (shown or sample.warnings)


def _call(sample: Sample, views: Sequence[Any], known: Any, progress: Callable[[Progress], None]) -> Outcome:
    keywords: dict[str, Any] = {"settings": sample.settings, "progress": progress, "cancel": cancel}
    match sample.command:
        case "spim":
            return api.estimate_spim([views[:2], views[2:]], **keywords)
        case "correct":
            return api.correct_density(views, known, **keywords)
        case "fit":
            return api.fit_attenuation(views, known, **keywords)
    return api.estimate(views, **keywords)


def _within(show: Callable[[Progress], None], start: float, stop: float) -> Callable[[Progress], None]:
    return lambda progress: show(replace(progress, fraction=start + (stop - start) * progress.fraction))

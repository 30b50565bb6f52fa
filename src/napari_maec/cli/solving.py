"""Solve one sample and write its result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from napari_maec import io
from napari_maec.arrays import is_loaded
from napari_maec.cli.display import progress_bar, report, say, showing_warnings, warn
from napari_maec.cli.exits import cancel
from napari_maec.cli.options import Options
from napari_maec.cli.sample import Sample
from napari_maec.errors import InputError
from napari_maec.findings import gravest_first, warnings_of
from napari_maec.io.destination import unfinished
from napari_maec.io.formats.voxel_size import attenuation_doubts
from napari_maec.io.results import SETTINGS_FILE, check_result_folder
from napari_maec.io.settings_file import read_report
from napari_maec.measuring.solved_image import exciting_attenuation
from napari_maec.pipeline import api
from napari_maec.pipeline.loading import fits_in_memory, loaded
from napari_maec.pipeline.request import Request, as_views
from napari_maec.pipeline.resampled_views import align_request
from napari_maec.pipeline.result import Outcome
from napari_maec.progress import Monitor, Progress


def check_output(sample: Sample, options: Options) -> None:
    """Before the wait, so it counts the most that the result can need."""
    settings, first = sample.settings, sample.views[0]
    maps = (2 if sample.command == "spim" or settings.detection else 1) * (1 if settings.scattering == "ignore" else 2)
    images = maps + 2 + 2 * options.diagnostics + len(sample.views) * options.aligned
    shape = list(first.data.shape)
    if settings.stage_angles and settings.spacing:  # the result's voxels are cubes
        side = min(settings.spacing) if settings.voxel_size == "auto" else settings.voxel_size
        for axis, step in zip(sample.solved, settings.spacing, strict=True):
            shape[first.axes.index(axis)] = math.ceil(first.sizes[axis] * step / side)
    check_result_folder(options.output, shape, images, options.format, sample.files, options.overwrite)


def arrays_of(sample: Sample, streamed: bool = False) -> tuple[list[Any], Any]:
    """The views and the known image: loaded, unless they are too large or are to be ``streamed``."""
    views, known = list(sample.described), sample.known
    images = [image for image in (*(view.data for view in views), known) if image is not None]
    if streamed or not fits_in_memory(images, sample.settings.memory):
        return views, known
    reading = Monitor(cancel=cancel)

    def load(image: Any) -> Any:
        return None if image is None else loaded(image, reading)

    return [replace(view, data=load(view.data), exclude=load(view.exclude)) for view in views], load(known)


def solve(sample: Sample, options: Options) -> bool:
    """True if there was nothing to warn of."""
    report(sample.describe())
    for text in sample.warnings:
        warn(text)
    if unfinished(options.output):
        report(
            "An earlier run was cut short. If its inputs and settings were these, the blocks that it wrote are kept."
        )
    first, (views, known) = sample.views[0], arrays_of(sample, streamed=options.scheduler is not None)
    solving = 0.9 if is_loaded(views[0].data) else 0.3  # of the time: a lazy density is denoised as it is written
    with showing_warnings() as shown, progress_bar() as show:
        result = _call(sample, views, known, _within(show, 0, solving))
        by_header = sample.settings.spacing and "spacing" not in options.typed and sample.command != "correct"
        findings = gravest_first([*sample.findings, *result.findings])
        if by_header and all(each.code != "voxel-size" or each.level == "note" for each in findings):
            for finding in attenuation_doubts(exciting_attenuation(result)):
                warn(finding.message)
                findings = gravest_first([finding, *findings])
        result = replace(result, warnings=warnings_of(findings), findings=findings)
        io.save_result(
            result,
            options.output,
            views,
            format=options.format.value,
            axes=first.axes,
            unit="µm",
            voxel_size=sample.voxel_size,
            channel_names=sample.channel_names,
            diagnostics=options.diagnostics,
            aligned=_aligned(sample, views, result) if options.aligned else (),
            command=sample.command_line,
            images=sample.views,
            inputs=sample.files,
            overwrite=options.overwrite,
            progress=_within(show, solving, 1),
            cancel=cancel,
        )
    if not options.diagnostics and any("misfit" in text or "standard error" in text for text in shown):
        report("To write the misfit and the standard error, give --diagnostics.")
    say(f"Wrote {options.output}. {read_report(options.output / SETTINGS_FILE)['verdict']}")
    return not (shown or result.warnings)


def fail_if_wrong(options: Options) -> None:
    """For ``--strict``. It goes by the saved findings, so that a resumed batch fails as its first run did."""
    findings = read_report(options.output / SETTINGS_FILE).get("findings", ()) if options.strict else ()
    for finding in findings:
        if finding["level"] == "wrong":
            raise InputError(f"The result in {options.output} is wrong ({finding['code']}), and --strict is given.")


def _call(sample: Sample, views: Sequence[Any], known: Any, progress: Callable[[Progress], None]) -> Outcome:
    keywords: dict[str, Any] = {"settings": sample.settings, "progress": progress, "cancel": cancel}
    match sample.command:
        case "spim":
            return api.estimate_spim([views[:2], views[2:]], **keywords)
        case "correct":
            return api.correct_density(views, known, **keywords)
        case "fit":
            return api.fit_attenuation(views, known, **keywords)
    return api.estimate(views, mask=sample.mask, **keywords)


def _aligned(sample: Sample, views: Sequence[Any], result: Outcome) -> Sequence[Any]:
    return align_request(
        Request(as_views(views, 1), result.settings, spim=sample.command == "spim"), Monitor(cancel=cancel)
    ).views


def _within(show: Callable[[Progress], None], start: float, stop: float) -> Callable[[Progress], None]:
    return lambda progress: show(replace(progress, fraction=start + (stop - start) * progress.fraction))

"""The camera stage: inspect each view, and take or measure its camera."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...blocks.executor import Executor
from ...blocks.regions import bright_crops
from ...errors import InputError
from ...findings import Finding, StageOutput
from ...progress import Monitor
from ...settings import Settings, to_text
from ...settings.values import collapsed, one_each, rounded
from ..view import View
from .background import Background, backgrounds
from .darkness import check_light
from .faults import Fault, fault_findings
from .inspection import inspect
from .masks import saturation_level, zeros_stand_apart
from .noise import Noise, NoiseSamples
from .photons import Camera, CameraView
from .survey import Survey

CAMERA_SETTINGS = ("offset", "gain", "read_noise", "saturation")
_OFFSET_GUESSED = Finding(
    "offset",
    "doubt",
    "The field holds no dark background that is even and the same in all views, so the offset is a guess, and the "
    "attenuation may be far off. Set offset to the mean of a dark frame.",
)


@dataclass(frozen=True, eq=False)
class Calibrated(StageOutput):
    """The views as photons, each on its own grid."""

    views: tuple[CameraView, ...]
    surveys: tuple[Survey, ...]
    backgrounds: tuple[Background, ...] = ()
    """Only where a camera value is automatic."""


def calibrate(images: Sequence[View], settings: Settings, executor: Executor, monitor: Monitor) -> Calibrated:
    given = [one_each(getattr(settings, name), len(images), name, "view") for name in CAMERA_SETTINGS]
    views, surveys, faults = [], list[Survey](), list[set[Fault]]()
    for index, (image, part, *values) in enumerate(zip(images, monitor.parts(len(images)), *given, strict=True)):
        view, survey, found = inspect(image, f"View {index + 1}", settings, executor, part)
        views.append(replace(view, camera=_given_camera(np.dtype(image.data.dtype), survey, *values)))
        surveys.append(survey)
        faults.append(found)
    dark = check_light(surveys, [view.camera for view in views]) if settings.preset is None else []
    if not dark:
        _check_views_differ(surveys)
    findings = [*dark, *fault_findings(faults)]
    calibrated = Calibrated(tuple(views), tuple(surveys), findings=tuple(findings), resolved=_resolved(views))
    if "auto" in (settings.offset, settings.gain, settings.read_noise):
        calibrated, gain = _with_backgrounds(calibrated)
        calibrated = measured(calibrated, gain, settings)
    for number, (view, survey) in enumerate(zip(calibrated.views, surveys, strict=True), 1):
        _check_signal(number, view.camera, survey)
    return calibrated


def measured(calibrated: Calibrated, gain: float, settings: Settings) -> Calibrated:
    """With the automatic values filled in. Offsets need the true ``gain``, even if the density is to stay in counts."""
    views, guessed = [], False
    for view, background in zip(calibrated.views, calibrated.backgrounds, strict=True):
        camera = replace(view.camera, gain=rounded(gain)) if settings.gain == "auto" else view.camera
        read_noise = None if settings.read_noise == "auto" else camera.read_noise
        offset, noise, dark = background.camera(gain if settings.gain == 1 else camera.gain, read_noise)
        if settings.offset == "auto":
            camera = replace(camera, offset=float(f"{offset:.5g}"))
            guessed |= not dark
        if read_noise is None:
            camera = replace(camera, read_noise=rounded(noise / camera.gain))
        views.append(replace(view, camera=camera))
    findings = (*(each for each in calibrated.findings if each != _OFFSET_GUESSED), *(_OFFSET_GUESSED,) * guessed)
    return replace(calibrated, views=tuple(views), findings=findings, resolved=_resolved(views))


def noise_findings(calibrated: Calibrated, noise: Noise, settings: Settings) -> Iterator[Finding]:
    """For data that plainly are not photon counts under the cameras that were given."""
    if settings.offset != "auto" and any(noise.offset_errors):
        yield _wrong_offset(calibrated, noise, settings)
    if settings.gain != "auto" and noise.photon_size != 1:
        gain = calibrated.views[0].camera.gain
        text = (
            f"The noise suggests a gain near {gain * noise.photon_size:.3g}, not {gain:.3g}. The smoothing follows the "
            'measured noise. For a density in photons, set gain to the camera\'s value or to "auto".'
        )
        yield Finding("gain", "note", text, {"gain": "auto"})


def _wrong_offset(calibrated: Calibrated, noise: Noise, settings: Settings) -> Finding:
    """The fix holds numbers, and only if the field has a dark background to measure them on."""
    cameras = [view.camera for view in calibrated.views]
    automatic = measured(*_with_backgrounds(calibrated), settings.model_copy(update={"offset": "auto"}))
    levels = " and ".join(
        f"{camera.offset + camera.gain * error:.4g} in view {number}"
        for number, (camera, error) in enumerate(zip(cameras, noise.offset_errors, strict=True), 1)
        if error
    )
    if min(noise.offset_errors) < 0:
        text = f"The darkest parts stand at {levels}, below the offset, so the attenuation comes out too high."
    else:
        text = (
            f"The darkest parts stand at {levels}, with too little noise to be light. An offset that is left in makes "
            "the attenuation too low."
        )
    if _OFFSET_GUESSED in automatic.findings:
        return Finding("offset", "doubt", f"{text} The field has no dark background: take offset from a dark frame.")
    offsets = automatic.resolved["offset"]
    return Finding("offset", "doubt", f"{text} Set offset to {to_text(offsets)}.", {"offset": offsets})


def _with_backgrounds(calibrated: Calibrated) -> tuple[Calibrated, float]:
    """And the least gain that a view's own noise shows."""
    pairs = zip(calibrated.views, calibrated.surveys, strict=True)
    samples = [_raw_samples(number, *pair) for number, pair in enumerate(pairs, 1)]
    found = tuple(backgrounds(samples, calibrated.surveys))
    return replace(calibrated, backgrounds=found), min(sample.slope() for sample in samples)


def same_image(earlier: int, later: int) -> InputError:
    return InputError(
        f"View {earlier + 1} and view {later + 1} are the same image. Choose recordings lit from different sides."
    )


def _check_views_differ(surveys: Sequence[Survey]) -> None:
    for (earlier, first), (later, second) in combinations(enumerate(surveys), 2):
        if first.top == second.top and np.array_equal(first.sums, second.sums):
            if first.least == first.highest:
                raise InputError("The views hold one value throughout. Check the channel chosen.", code="no-light")
            raise same_image(earlier, later)


def _given_camera(dtype: np.dtype, survey: Survey, *values: float | str | None) -> Camera:
    chosen = {name: value for name, value in zip(CAMERA_SETTINGS, values, strict=True) if isinstance(value, float)}
    if values[-1] == "auto":
        chosen["saturation"] = saturation_level(survey, dtype)
    return Camera(**chosen)


def _raw_samples(number: int, view: CameraView, survey: Survey) -> NoiseSamples:
    # Any positive offset keeps zero padding from being taken for the darkest crop.
    crops = [view.counts(crop) for crop in bright_crops(survey.thumbnail(offset=1e-30), survey.grid.shape)]
    least = 0 if zeros_stand_apart(crops) else -math.inf
    found = NoiseSamples.of([(np.nan_to_num(crop), (crop > least) & (crop < view.camera.saturation)) for crop in crops])
    if not found.measurable:
        raise InputError(f"View {number} is too small to measure the camera. Give offset, gain and read_noise.")
    return found


def _check_signal(number: int, camera: Camera, survey: Survey) -> None:
    if survey.highest <= camera.offset or survey.least >= camera.saturation:
        text = f"View {number} holds no signal between its offset and its saturation. Check both."
        raise InputError(text, code="no-light")
    if not 1e-12 < (survey.highest - camera.offset) / camera.gain < 1e15:
        raise InputError(f"View {number} holds no plausible number of photons. Check gain and offset.", code="gain")


def _resolved(views: Sequence[CameraView]) -> dict[str, object]:
    values = {name: collapsed([getattr(view.camera, name) for view in views]) for name in CAMERA_SETTINGS}
    return values | {"saturation": None} if values["saturation"] == math.inf else values

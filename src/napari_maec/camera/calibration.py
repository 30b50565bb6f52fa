"""The camera stage: survey each view, leave out its hot pixels, and take or measure its camera."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ImageLike
from ..blocks.executor import Executor
from ..blocks.grid import Grid, automatic_binning
from ..blocks.reader import ArrayReader
from ..blocks.regions import bright_crops
from ..errors import InputError
from ..findings import Finding, StageOutput
from ..progress import Monitor
from ..settings import Settings
from ..settings.values import collapsed, one_each, rounded
from .background import Background, backgrounds
from .masks import saturation_level, spike_height, spikes_are_the_specimen, zeros_stand_apart
from .noise import NoiseSamples
from .survey import Survey, Surveying
from .view import Camera, CameraView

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


def calibrate(images: Sequence[ImageLike], settings: Settings, executor: Executor, monitor: Monitor) -> Calibrated:
    given = [one_each(getattr(settings, name), len(images), name, "view") for name in CAMERA_SETTINGS]
    views, surveys = [], list[Survey]()
    for index, (image, part, *values) in enumerate(zip(images, monitor.parts(len(images)), *given, strict=True)):
        view, survey = _surveyed(image, f"View {index + 1}", settings, executor, part)
        for earlier, other in enumerate(surveys):
            if survey.top == other.top and np.array_equal(survey.sums, other.sums):
                raise same_image(earlier, index)
        views.append(replace(view, camera=_given_camera(np.dtype(image.dtype), survey, *values)))
        surveys.append(survey)
    calibrated = Calibrated(tuple(views), tuple(surveys), resolved=_resolved(views))
    if "auto" in (settings.offset, settings.gain, settings.read_noise):
        samples = [_raw_samples(number, *pair) for number, pair in enumerate(zip(views, surveys, strict=True), 1)]
        calibrated = replace(calibrated, backgrounds=tuple(backgrounds(samples, surveys)))
        calibrated = measured(calibrated, min(sample.slope() for sample in samples), settings)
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
    return replace(calibrated, views=tuple(views), findings=(_OFFSET_GUESSED,) * guessed, resolved=_resolved(views))


def same_image(earlier: int, later: int) -> InputError:
    return InputError(
        f"View {earlier + 1} and view {later + 1} are the same image. Choose recordings lit from different sides."
    )


def _surveyed(
    image: ImageLike, name: str, settings: Settings, executor: Executor, monitor: Monitor
) -> tuple[CameraView, Survey]:
    """Only a view that has spikes is surveyed again, and pays for the search whenever it is read."""
    reader, grid = ArrayReader(image), Grid.of(image.shape, automatic_binning(executor.shape), whole_voxels=True)
    survey = Surveying(reader, grid, settings.mask_hot_pixels).run(name, executor, monitor)
    if (height := spike_height(survey)) is not None:
        again = monitor.part(1, 1, "Leaving out hot pixels")
        without = Surveying(reader, grid, spike_height=height).run(name, executor, again, may_be_zero=True)
        if not spikes_are_the_specimen(survey, without, height):
            return CameraView(reader, spike_height=height), without
    return CameraView(reader), survey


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

"""Each view's camera: as given, or measured from the noise. Then a check that the photons are plausible."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..prepare.background import backgrounds
from ..prepare.camera import Camera, Grain, doubts, photon_size, plausible
from ..prepare.masks import saturation_level, zeros_stand_apart
from ..prepare.recording import Recording
from ..prepare.regions import Region, bright_crops
from ..prepare.resampling import noise_kept
from ..prepare.source import Source
from ..prepare.survey import Survey
from ..settings import Settings, rounded
from .inputs import one_each

CAMERA_SETTINGS = ("offset", "gain", "read_noise", "saturation")


class Calibration:
    """``cameras`` holds the given values, and measured ones in place of ``"auto"``."""

    def __init__(self, sources: Sequence[Source], surveys: Sequence[Survey], settings: Settings) -> None:
        self._settings = settings
        self.warnings: list[str] = []
        given = [one_each(getattr(settings, name), len(sources), name, "view") for name in CAMERA_SETTINGS]
        self.cameras = [_given_camera(*view) for view in zip(sources, surveys, *given, strict=True)]
        if "auto" in (settings.offset, settings.gain, settings.read_noise):
            views = zip(sources, surveys, self.cameras, strict=True)
            grains = [_raw_grain(number, *view) for number, view in enumerate(views, 1)]
            self._backgrounds = backgrounds(grains, surveys)
            self.measure(min(grain.slope() for grain in grains))
        for number, (camera, survey) in enumerate(zip(self.cameras, surveys, strict=True), 1):
            if survey.highest <= camera.offset or survey.least >= camera.saturation:
                raise InputError(f"View {number} holds no signal between its offset and its saturation. Check both.")
            if not 1e-12 < (survey.highest - camera.offset) / camera.gain < 1e15:
                raise InputError(f"View {number} holds no plausible number of photons. Check gain and offset.")

    def measure(self, gain: float) -> None:
        """Fill in the automatic values. Offsets need the true ``gain``, even if the density is to stay in counts."""
        settings, self.warnings = self._settings, []
        for index, (camera, background) in enumerate(zip(self.cameras, self._backgrounds, strict=True)):
            if settings.gain == "auto":
                camera = replace(camera, gain=rounded(gain))
            read_noise = None if settings.read_noise == "auto" else camera.read_noise
            offset, noise, dark = background.camera(gain if settings.gain == 1 else camera.gain, read_noise)
            if settings.offset == "auto":
                camera = replace(camera, offset=float(f"{offset:.5g}"))
            if settings.offset == "auto" and not dark:
                self.warnings = [
                    "The field holds no dark background that is even and the same in all views, so the offset is a "
                    "guess, and the attenuation may be far off. Set offset to the mean of a dark frame."
                ]
            if read_noise is None:
                camera = replace(camera, read_noise=rounded(noise / camera.gain))
            self.cameras[index] = camera


@dataclass(frozen=True)
class Noise:
    """What aligned views show of their own noise, in photons."""

    size: float = 1.0
    """The variance over that of photon noise."""
    unstated_variance: float = 0.0
    """The views' summed variance in the dark, where ``read_noise`` was left at zero."""
    warnings: tuple[str, ...] = ()

    @property
    def quantum(self) -> float:
        """The size of one photon: 1, unless the gain is plainly wrong."""
        return 1.0 if plausible(self.size) else rounded(self.size)

    @classmethod
    def of(cls, recordings: Sequence[Recording], crops: Sequence[Region]) -> "Noise":
        recordings = [recording for recording in recordings if recording.transform is None]
        grains, cameras = _aligned_grains(recordings, crops), [recording.camera for recording in recordings]
        if not all(grain.measurable for grain in grains):
            return cls()
        size = photon_size(grains, [camera.read_noise for camera in cameras])
        if len(grains) == 1:
            size = min(size, 1.0)  # without a second view, fine texture cannot be told from noise
        dark = [grain.darkest() for grain, camera in zip(grains, cameras, strict=True) if not camera.read_noise]
        unstated = sum(variance for level, variance in dark if size * level < 0.3 * variance)
        return cls(size, unstated, tuple(doubts(grains, cameras, size)))


def _given_camera(source: Source, survey: Survey, *values: float | str | None) -> Camera:
    chosen = {name: value for name, value in zip(CAMERA_SETTINGS, values, strict=True) if isinstance(value, float)}
    if values[-1] == "auto":
        chosen["saturation"] = saturation_level(survey, np.dtype(source.array.dtype))
    return Camera(**chosen)


def _raw_grain(number: int, source: Source, survey: Survey, camera: Camera) -> Grain:
    # Any positive offset keeps zero padding from being taken for the darkest crop.
    crops = [source.read(crop) for crop in bright_crops(survey.thumbnail(offset=1e-30), source.shape)]
    least = 0 if zeros_stand_apart(crops) else -math.inf
    grain = Grain.of([(np.nan_to_num(crop), (crop > least) & (crop < camera.saturation)) for crop in crops])
    if not grain.measurable:
        raise InputError(f"View {number} is too small to measure the camera. Give offset, gain and read_noise.")
    return grain


def _aligned_grains(recordings: Sequence[Recording], crops: Sequence[Region]) -> list[Grain]:
    """The first two views meet half way, so that resampling smooths both alike and their texture cancels."""
    shifts = [np.rint(recording.shift) for recording in recordings]
    if len(recordings) > 1:
        half = (recordings[1].shift - shifts[1]) / 2
        shifts[:2] = shifts[0] - half, shifts[1] + half
    grains = []
    for recording, shift in zip(recordings, shifts, strict=True):
        moved = replace(recording, shift=tuple(shift.tolist()))
        grain = Grain.of([(crop.values, crop.valid) for crop in map(moved.read, crops)])
        kept = math.prod(noise_kept(along, seen_through=(1, -2, 1)) for along in shift)
        grains.append(replace(grain, detail=grain.detail / math.sqrt(kept)))
    return grains

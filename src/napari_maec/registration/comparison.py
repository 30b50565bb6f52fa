"""The stage after registration: what only a comparison of aligned views shows, which is their noise and padding."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..acquisition.camera.calibration import Calibrated, measured, noise_findings
from ..acquisition.camera.noise import Noise, NoiseSamples
from ..acquisition.camera.photons import Photons
from ..blocks.regions import bright_crops, extent
from ..blocks.resampling import noise_kept
from ..compute import spread
from ..findings import StageOutput
from ..settings import Settings
from .registered import Registered, with_padding
from .warp import RegisteredView

_OWN_CROP_VOXELS = 30_000


@dataclass(frozen=True, eq=False)
class Prepared(StageOutput):
    """All that the later stages know of the views. Its findings are those of the camera and the alignment too."""

    registered: Registered
    photon_size: float
    """What one photon adds to a value: 1, unless the gain is plainly wrong."""
    read_variance: float
    """Of the sum of the views."""
    brightest: float
    """The highest value of any view."""

    @property
    def views(self) -> tuple[RegisteredView, ...]:
        return self.registered.views

    @property
    def dark_variance(self) -> float:
        """What a view's noise is worth in the dark, in counts. A tenth of a photon keeps a quotient by it finite."""
        return self.read_variance / len(self.views) / self.photon_size + 0.1 * self.photon_size


def compare_views(calibrated: Calibrated, registered: Registered, settings: Settings) -> Prepared:
    if settings.gain == "auto":
        calibrated = measured(calibrated, calibrated.views[0].camera.gain * _noise(registered).excess, settings)
        pairs = zip(registered.views, (calibrated.views[index] for index in registered.kept), strict=True)
        registered = replace(registered, views=tuple(replace(view, own=own) for view, own in pairs))
    if settings.mask_padding:
        registered = with_padding(registered)
    noise = Noise() if settings.preset == "published" else _noise(registered)
    errors = dict(zip(registered.kept, noise.offset_errors, strict=False))
    noise = replace(noise, offset_errors=tuple(errors.get(index, 0.0) for index in range(len(calibrated.views))))
    cameras = [view.own.camera for view in registered.views]
    return Prepared(
        registered,
        noise.photon_size,
        min(sum(camera.read_noise**2 for camera in cameras) + noise.unstated_variance, 1e20),
        max((s.highest - camera.offset) / camera.gain for s, camera in zip(registered.surveys, cameras, strict=True)),
        findings=(*calibrated.findings, *noise_findings(calibrated, noise, settings), *registered.findings),
        resolved={**calibrated.resolved, **registered.resolved},
    )


def _noise(registered: Registered) -> Noise:
    cameras = [view.own.camera for view in registered.views]
    if registered.is_turned and any(warp.fractions.any() for warp in registered.warps):
        return Noise.of(spread(partial(_own_samples, registered), range(len(cameras))), cameras, aligned=False)
    samples = []
    for view in _meeting_half_way(registered.views):
        found = NoiseSamples.of([(crop.values, crop.valid) for crop in map(view.read, registered.crops)])
        samples.append(replace(found, detail=found.detail / math.sqrt(_detail_kept(view, registered))))
    return Noise.of(samples, cameras)


def _own_samples(registered: Registered, index: int) -> NoiseSamples:
    """From a view's own grid. Resampled between distant planes, it would keep no fine detail to measure."""
    view = registered.views[index]
    crops = map(view.own.read, bright_crops(registered.own_thumbnail(index), view.warp.shape, _OWN_CROP_VOXELS))
    return NoiseSamples.of([(crop.values, crop.valid) for crop in crops])


def _meeting_half_way(views: tuple[RegisteredView, ...]) -> list[RegisteredView]:
    """Resampling then smooths the first two views alike, so that their texture cancels, and the others not at all."""
    moves = [view.warp.translation for view in views]
    steps = [np.zeros(len(views[0].warp.shape)) if move is None else np.rint(move) - move for move in moves]
    if len(views) > 1:
        steps[0] = steps[1] = steps[1] / 2
    return [view.shifted(view.warp.shift + step) for view, step in zip(views, steps, strict=True)]


def _detail_kept(view: RegisteredView, registered: Registered) -> float:
    """The share of white noise's finest detail that the warp leaves."""
    warp, crop = view.warp, registered.crops[0]
    if warp.translation is not None:
        return math.prod(noise_kept(step, seen_through=(1, -2, 1)) for step in warp.translation)
    if min(shape := extent(warp.bounds(crop))) == 0:
        return 1.0
    white = warp.sample(Photons(np.random.default_rng(0).standard_normal(shape, np.float32)), crop)
    found = NoiseSamples.of([(white.values, white.valid)])
    return float(np.mean(found.detail[found.valid] ** 2)) if found.measurable else 1.0

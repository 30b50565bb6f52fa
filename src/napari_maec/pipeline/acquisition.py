"""The preparation steps in order: survey, camera, padding, alignment, and a second look at the noise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..prepare import alignment
from ..prepare.binning import Binned, Binning
from ..prepare.camera import Camera, Grain, dark_calibration, doubts, photon_size, plausible
from ..prepare.grid import Grid, automatic_binning
from ..prepare.masks import Padding, find_padding, saturation_level
from ..prepare.mistakes import Orientation
from ..prepare.recording import Photons, Recording
from ..prepare.regions import Region, bright_crops, whole
from ..prepare.source import Source
from ..prepare.survey import Survey, Surveying, combine
from ..progress import Monitor
from ..settings import Settings, rounded
from .executor import Executor
from .geometry import SPIM_MEMBERS
from .inputs import collapsed, one_each, same_image

_CROP_VOXELS, _CROPS = 70_000, 5


def view_groups(views: int, spim: bool) -> tuple[int, ...]:
    """Views in one group share a camera, and move together. Group 0 stays, and group 1 is "view 2"."""
    return SPIM_MEMBERS[1] if spim else tuple(range(views))


def placed(
    views: Sequence[Any], groups: Sequence[int], settings: Settings, cameras: Sequence[Camera]
) -> list[Recording]:
    """The views with the mirror, the transform and the shifts that the settings give."""
    ndim, moving = len(views[0].shape), max(groups)
    shifts = [(0.0,) * ndim] * (1 + moving)
    if settings.shift != "auto" and moving:
        given = settings.shift if settings.shift and isinstance(settings.shift[0], tuple) else (settings.shift,)
        shifts[1:] = [
            one_each(s, ndim, "shift", "axis") for s in one_each(given, moving, "shift", "view after the first")
        ]
    return [
        Recording(
            Source(view, settings.flip * (group == 1)),
            camera,
            shifts[group],
            settings.transform if group == 1 else None,
        )
        for view, group, camera in zip(views, groups, cameras, strict=True)
    ]


class Acquisition:
    """The views as aligned photon counts."""

    def __init__(
        self, views: Sequence[Any], groups: Sequence[int], settings: Settings, executor: Executor, monitor: Monitor
    ) -> None:
        self.settings, self.executor, self.groups = settings, executor, groups
        self.shape: tuple[int, ...] = tuple(views[0].shape)
        self.spacing = settings.spacing or (1.0,) * len(self.shape)
        self.warnings: list[str] = []
        self.quantum = 1.0
        self.recordings = placed(views, groups, settings, [Camera()] * len(views))
        self._survey(monitor.part(0, 0.6, "Reading the views"))
        self.crops = bright_crops(self.surveys[0].thumbnail(0), self.shape, _CROP_VOXELS, _CROPS)
        monitor.part(0.6, 1, "Aligning the views").report(0)
        self._set_cameras()
        self._align(monitor)
        if settings.preset != "published" or settings.gain == "auto":
            self._check_noise()

    @property
    def brightest(self) -> float:
        """The highest value of any view, in photons."""
        return max(
            (s.highest - r.camera.offset) / r.camera.gain for s, r in zip(self.surveys, self.recordings, strict=True)
        )

    def binned(
        self, grid: Grid, needed: int, density: Source | None, monitor: Monitor, cells: Region | None = None
    ) -> Binned:
        cells, binning = cells or whole(grid.cells), Binning(self.recordings, density, needed, grid)
        return binning.combine(self.executor.sweep(binning, grid.voxels_under(cells), monitor), cells, self.quantum)

    def thumbnail(self, group: int) -> np.ndarray:
        """A group's light on the survey's grid: transformed, and not yet shifted."""
        members = [j for j, own in enumerate(self.groups) if own == group]
        image = np.sum([self._thumbnail(j) for j in members], axis=0)
        recording = replace(self.recordings[members[0]], shift=(0.0,) * len(self.shape))
        return image if recording.transform is None else self._mapped(image, recording.matrix, 0, order=1)

    def orientation(self, group: int) -> Orientation:
        return Orientation(
            self.thumbnail(0), self.thumbnail(group), np.multiply(self.spacing, self.surveys[0].grid.widths)
        )

    def measure_shift(self, group: int) -> np.ndarray | None:
        """The displacement of a group against group 0; None if the two have nothing in common."""
        widths = np.array(self.surveys[0].grid.widths)
        lag = alignment.coarse_shift(self.thumbnail(0), self.thumbnail(group))
        if lag is None:
            return None
        start = lag * widths
        recordings = self._padded(
            [
                replace(r, shift=tuple(start)) if g == group else r
                for r, g in zip(self.recordings, self.groups, strict=True)
            ]
        )
        crops = self.crops[:-1] or self.crops
        margin = 2 * int(widths.max()) + 12
        held = [
            [r.holding(tuple(slice(p.start - margin, p.stop + margin) for p in crop)) for r in recordings]
            for crop in crops
        ]

        def read(wanted: int, shift: np.ndarray) -> list[Photons]:
            return [
                _summed(
                    [
                        replace(r, shift=tuple(shift)).read(crop)
                        for r, g in zip(own, self.groups, strict=True)
                        if g == wanted
                    ]
                )
                for crop, own in zip(crops, held, strict=True)
            ]

        return alignment.refine(read(0, 0 * start), lambda shift: read(group, shift), start, widths.tolist())

    def _survey(self, monitor: Monitor) -> None:
        binning, count = automatic_binning(self.shape), len(self.recordings)
        self.surveys: list[Survey] = []
        for index, recording in enumerate(self.recordings):
            grid = Grid.of(recording.source.shape, binning, whole_voxels=True)
            part = monitor.part(index / count, (index + 1) / count)
            tiles = self.executor.sweep(Surveying(recording.source, grid), whole(grid.shape), part)
            self.surveys.append(survey := combine(tiles, grid, f"View {index + 1}"))
            for earlier, other in enumerate(self.surveys[:-1]):
                if survey.top == other.top and np.array_equal(survey.sums, other.sums):
                    raise same_image(earlier, index)

    def _set_cameras(self) -> None:
        settings, count = self.settings, len(self.recordings)
        given = [
            one_each(getattr(settings, name), count, name, "view")
            for name in ("offset", "gain", "read_noise", "saturation")
        ]
        cameras = []
        for recording, survey, (offset, gain, noise, level) in zip(
            self.recordings, self.surveys, zip(*given, strict=True), strict=True
        ):
            level = saturation_level(survey, np.dtype(recording.source.array.dtype)) if level == "auto" else level
            known = [
                default if value == "auto" else value for value, default in ((offset, 0.0), (gain, 1.0), (noise, 0.0))
            ]
            cameras.append(Camera(*known, math.inf if level is None else level))
        self._use(cameras)
        if "auto" in (settings.offset, settings.gain, settings.read_noise):
            self._raw_grains = [self._raw_grain(index) for index in range(count)]
            self._calibrate(min(grain.slope() for grain in self._raw_grains))
        for number, (recording, survey) in enumerate(zip(self.recordings, self.surveys, strict=True), 1):
            if survey.highest <= recording.camera.offset or survey.least >= recording.camera.saturation:
                raise InputError(
                    f"View {number} holds no signal between its offset and its saturation level. Check both."
                )
            if not 1e-12 < (survey.highest - recording.camera.offset) / recording.camera.gain < 1e15:
                raise InputError(f"View {number} holds no plausible number of photons. Check gain and offset.")

    def _raw_grain(self, index: int) -> Grain:
        recording, survey = self.recordings[index], self.surveys[index]
        crops = bright_crops(survey.thumbnail(1e-30), recording.source.shape, _CROP_VOXELS, _CROPS)
        values = [recording.source.read(crop) for crop in crops]
        # Zeros far below every other value are padding; among photon counts they are a measurement.
        positive = np.concatenate([crop[crop > 0] for crop in values])
        lowest = np.unique(positive[positive <= np.percentile(positive, 20)])[:8] if positive.size else positive
        padded = (
            len(lowest) > 3
            and lowest[0] > 4 * np.median(np.diff(lowest))
            and lowest[0] < 0.5 * np.percentile(positive, 99)
        )
        grain = Grain.of(
            [
                (np.nan_to_num(crop), (crop < recording.camera.saturation) & ((crop != 0) | (not padded)))
                for crop in values
            ]
        )
        if not grain.measurable:
            raise InputError(f"View {index + 1} is too small to measure the camera. Give offset, gain and read_noise.")
        return grain

    def _calibrate(self, measured_gain: float) -> None:
        """Fill in the camera's automatic values. Offsets need the true gain, even if the density keeps counts."""
        settings, cameras = self.settings, []
        for recording, grain in zip(self.recordings, self._raw_grains, strict=True):
            camera = (
                replace(recording.camera, gain=rounded(measured_gain)) if settings.gain == "auto" else recording.camera
            )
            offset, noise, self._dark = dark_calibration(
                grain,
                camera.gain if settings.gain != 1 else measured_gain,
                None if settings.read_noise == "auto" else camera.read_noise,
            )
            if settings.offset == "auto":
                camera = replace(camera, offset=float(f"{offset:.5g}"))
            if settings.read_noise == "auto":
                camera = replace(camera, read_noise=rounded(noise / camera.gain))
            cameras.append(camera)
        self._use(cameras)

    def _use(self, cameras: Sequence[Camera]) -> None:
        self.recordings = [replace(r, camera=camera) for r, camera in zip(self.recordings, cameras, strict=True)]

    def _align(self, monitor: Monitor) -> None:
        shifts = [self.recordings[self.groups.index(group)].shift for group in range(max(self.groups) + 1)]
        for group in range(1, len(shifts) if self.settings.register and self.settings.shift == "auto" else 0):
            monitor.check()
            own = self.recordings[self.groups.index(group)]
            if (shift := self.measure_shift(group)) is not None:
                shifts[group] = tuple(shift.tolist())
            elif own.source.shape != self.shape and own.transform is None:
                raise InputError(
                    f"The views have different shapes, {self.shape} and {own.source.shape}, and no overlap between "
                    "them was found. Check flip, crop them alike, or give their shift or transform."
                )
        self.recordings = self._padded(
            [replace(r, shift=shifts[g]) for r, g in zip(self.recordings, self.groups, strict=True)]
        )
        self._shift = shifts[-1] if len(shifts) <= 2 else tuple(shifts[1:])

    def _thumbnail(self, index: int) -> np.ndarray:
        camera = self.recordings[index].camera
        return self.surveys[index].thumbnail(camera.offset) / np.float32(camera.gain)

    def _mapped(self, thumbnail: np.ndarray, matrix: np.ndarray, onto: int, order: int = 0) -> np.ndarray:
        """``thumbnail`` on the survey grid of view ``onto``, whose voxels ``matrix`` maps to the thumbnail's own."""
        grid = self.surveys[onto].grid
        to_voxels = np.diag([*grid.widths, 1.0])
        to_voxels[:-1, -1] = (np.array(grid.widths) - 1) / 2
        between_cells = np.linalg.inv(to_voxels) @ matrix @ to_voxels
        if thumbnail.shape == grid.cells and np.allclose(between_cells, np.eye(len(matrix))):
            return thumbnail
        return ndimage.affine_transform(thumbnail, between_cells, output_shape=grid.cells, order=order)

    def _padded(self, recordings: Sequence[Recording]) -> list[Recording]:
        found = []
        for index, (recording, survey) in enumerate(zip(recordings, self.surveys, strict=True)):
            camera, padding = recording.camera, None
            if self.settings.mask_padding and survey.sums[1].any():
                if camera.offset > 4 * camera.gain * max(camera.read_noise, 1):
                    padding = Padding(survey.grid)
                elif len(recordings) > 1:
                    inverse = np.linalg.inv(recording.matrix)
                    others = [
                        self._mapped(self._thumbnail(j), r.matrix @ inverse, index)
                        for j, r in enumerate(recordings)
                        if j != index
                    ]
                    padding = find_padding(survey, self._thumbnail(index), np.mean(others, axis=0))
            found.append(replace(recording, padding=padding))
        return found

    def _grains(self) -> list[Grain]:
        """Of the views in photons, at the nearest whole shift: resampling would smooth the noise."""
        recordings = [replace(r, shift=tuple(np.rint(r.shift))) for r in self.recordings if r.transform is None]
        return [Grain.of([(crop.values, crop.valid) for crop in map(r.read, self.crops)]) for r in recordings]

    def _check_noise(self) -> None:
        def measure() -> tuple[list[Grain], float]:
            grains = self._grains()
            return grains, photon_size(grains, [r.camera.read_noise for r in self.recordings])

        grains, size = measure()
        if self.settings.gain == "auto":
            self._calibrate(self.recordings[0].camera.gain * size)
            self.recordings = self._padded(self.recordings)
            grains, size = measure()
        if self.settings.offset == "auto" and not self._dark:
            self.warnings.append(
                "The field holds no dark background, so the offset could only be guessed from the noise. "
                "Set offset to the mean of a dark frame."
            )
        if all(grain.measurable for grain in grains):
            self.warnings += doubts(grains, [r.camera for r in self.recordings if r.transform is None], size)
            self.quantum = 1.0 if plausible(size) else rounded(size)

    def resolved(self) -> dict[str, Any]:
        cameras = [recording.camera for recording in self.recordings]
        values = {
            name: collapsed([getattr(c, name) for c in cameras])
            for name in ("offset", "gain", "read_noise", "saturation")
        }
        return values | {
            "saturation": None if values["saturation"] == math.inf else values["saturation"],
            "shift": self._shift,
        }


def _summed(views: Sequence[Photons]) -> Photons:
    masks = [view.valid for view in views if view.valid is not None]
    return Photons(np.sum([view.values for view in views], axis=0), np.all(masks, axis=0) if masks else None)

"""The preparation steps in order: survey, spikes, camera, padding, alignment, and a second look at the noise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..prepare import alignment
from ..prepare.binning import Binned, Binning, without_sharp_edges
from ..prepare.camera import Camera
from ..prepare.grid import Grid, automatic_binning
from ..prepare.masks import Padding, find_padding, spike_height, spikes_are_the_specimen
from ..prepare.mistakes import Orientation
from ..prepare.recording import Photons, Recording, summed
from ..prepare.regions import Region, bright_crops, whole
from ..prepare.source import Source
from ..prepare.survey import Survey, Surveying, combine
from ..progress import Monitor
from ..settings import Settings
from .calibration import CAMERA_SETTINGS, Calibration, Noise
from .executor import Executor
from .geometry import SPIM_MEMBERS
from .inputs import collapsed, one_each, same_image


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
        given = one_each(given, moving, "shift", "view after the first")
        shifts[1:] = [one_each(shift, ndim, "shift", "axis") for shift in given]
    return [
        Recording(Source(view, settings.flip), camera, shifts[group], settings.transform)
        if group == 1
        else Recording(Source(view), camera, shifts[group])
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
        self.recordings = placed(views, groups, settings, [Camera()] * len(views))
        self.surveys = self._survey(monitor.part(0, 0.6, "Reading the views"))
        self._leave_out_spikes(monitor.part(0.6, 0.6, "Leaving out hot pixels"))
        crops = bright_crops(self.surveys[0].thumbnail(0), self.shape)
        self.crops = crops[:-1] or crops  # without the darkest
        monitor.part(0.6, 1, "Aligning the views").report(0)
        calibration = Calibration([recording.source for recording in self.recordings], self.surveys, settings)
        self._use(calibration.cameras)
        self._align(monitor)
        if settings.gain == "auto":
            calibration.measure(calibration.cameras[0].gain * Noise.of(self.recordings, crops).size)
            self._use(calibration.cameras)
        self.recordings = self._padded(self.recordings)
        self.noise = Noise() if settings.preset == "published" else Noise.of(self.recordings, crops)
        self.quantum = self.noise.quantum
        self.warnings = [*calibration.warnings, *self.noise.warnings]

    @property
    def brightest(self) -> float:
        """The highest value of any view, in photons."""
        views = zip(self.surveys, self.recordings, strict=True)
        return max((survey.highest - view.camera.offset) / view.camera.gain for survey, view in views)

    @property
    def read_variance(self) -> float:
        """Of the sum of the views."""
        stated = sum(recording.camera.read_noise**2 for recording in self.recordings)
        return min(stated + self.noise.unstated_variance, 1e20)

    def binned(
        self, grid: Grid, needed: int, density: Source | None, monitor: Monitor, cells: Region | None = None
    ) -> Binned:
        cells, binning = cells or whole(grid.cells), Binning(self.recordings, density, needed, grid)
        binned = binning.combine(self.executor.sweep(binning, grid.voxels_under(cells), monitor), cells, self.quantum)
        blurs = np.max([recording.resampling_error for recording in self.recordings], axis=0) / grid.widths
        return without_sharp_edges(binned, blurs, self.quantum) if blurs.any() and density is None else binned

    def orientation(self, group: int) -> Orientation:
        cell_size = np.multiply(self.spacing, self.surveys[0].grid.widths)
        return Orientation(self._group_thumbnail(0), self._group_thumbnail(group), cell_size)

    def measure_shift(self, group: int) -> np.ndarray | None:
        """The displacement of a group against group 0; None if the two have nothing in common."""
        widths = self.surveys[0].grid.widths
        lag = alignment.coarse_shift(self._group_thumbnail(0), self._group_thumbnail(group))
        if lag is None:
            return None
        start, margin = lag * widths, 2 * int(max(widths)) + 12
        recordings = self._padded(self._moved(group, start))
        around = [tuple(slice(p.start - margin, p.stop + margin) for p in crop) for crop in self.crops]
        held = [[recording.holding(region) for recording in recordings] for region in around]

        def read(wanted: int, shift: np.ndarray) -> list[Photons]:
            return [
                summed([replace(views[j], shift=tuple(shift)).read(crop) for j in self._members(wanted)])
                for crop, views in zip(self.crops, held, strict=True)
            ]

        return alignment.refine(read(0, 0 * start), lambda shift: read(group, shift), start, widths)

    def resolved(self) -> dict[str, Any]:
        """The settings that preparation chose."""
        values = {name: collapsed([getattr(r.camera, name) for r in self.recordings]) for name in CAMERA_SETTINGS}
        shifts = tuple(self.recordings[self._members(group)[0]].shift for group in range(max(self.groups) + 1))
        return values | {
            "saturation": None if values["saturation"] == math.inf else values["saturation"],
            "shift": shifts[-1] if len(shifts) <= 2 else shifts[1:],
        }

    def _survey(self, monitor: Monitor) -> list[Survey]:
        binning, parts = automatic_binning(self.shape), monitor.parts(len(self.recordings))
        surveys: list[Survey] = []
        for index, recording in enumerate(self.recordings):
            grid = Grid.of(recording.source.shape, binning, whole_voxels=True)
            work = Surveying(recording.source, grid, self.settings.mask_hot_pixels)
            survey = combine(self.executor.sweep(work, whole(grid.shape), parts[index]), grid, f"View {index + 1}")
            for earlier, other in enumerate(surveys):
                if survey.top == other.top and np.array_equal(survey.sums, other.sums):
                    raise same_image(earlier, index)
            surveys.append(survey)
        return surveys

    def _leave_out_spikes(self, monitor: Monitor) -> None:
        """Only a view that has any is surveyed again, and pays for the search whenever it is read."""
        for index, (recording, survey) in enumerate(zip(self.recordings, self.surveys, strict=True)):
            if (height := spike_height(survey)) is None:
                continue
            source, grid = replace(recording.source, spike_height=height), survey.grid
            tiles = self.executor.sweep(Surveying(source, grid), whole(grid.shape), monitor)
            without = combine(tiles, grid, f"View {index + 1}", may_be_zero=True)
            if not spikes_are_the_specimen(survey, without, height):
                self.recordings[index], self.surveys[index] = replace(recording, source=source), without

    def _use(self, cameras: Sequence[Camera]) -> None:
        self.recordings = [replace(r, camera=camera) for r, camera in zip(self.recordings, cameras, strict=True)]

    def _members(self, group: int) -> list[int]:
        return [index for index, own in enumerate(self.groups) if own == group]

    def _moved(self, group: int, shift: np.ndarray) -> list[Recording]:
        views = zip(self.recordings, self.groups, strict=True)
        return [replace(view, shift=tuple(shift.tolist())) if own == group else view for view, own in views]

    def _align(self, monitor: Monitor) -> None:
        if not self.settings.register or self.settings.shift != "auto":
            return
        for group in range(1, max(self.groups) + 1):
            monitor.check()
            own = self.recordings[self._members(group)[0]]
            if (shift := self.measure_shift(group)) is not None:
                self.recordings = self._moved(group, shift)
            elif own.source.shape != self.shape and own.transform is None:
                raise InputError(
                    f"The views have different shapes, {self.shape} and {own.source.shape}, and no overlap between "
                    "them was found. Check flip, crop them alike, or give their shift or transform."
                )

    def _thumbnail(self, index: int) -> np.ndarray:
        camera = self.recordings[index].camera
        return self.surveys[index].thumbnail(camera.offset) / np.float32(camera.gain)

    def _group_thumbnail(self, group: int) -> np.ndarray:
        """A group's light on the survey's grid: transformed, and not yet shifted."""
        image = np.sum([self._thumbnail(index) for index in self._members(group)], axis=0)
        recording = replace(self.recordings[self._members(group)[0]], shift=(0.0,) * len(self.shape))
        return image if recording.transform is None else self.surveys[0].grid.mapped(image, recording.matrix, order=1)

    def _padded(self, recordings: Sequence[Recording]) -> list[Recording]:
        return [replace(view, padding=self._padding(index, recordings)) for index, view in enumerate(recordings)]

    def _padding(self, index: int, recordings: Sequence[Recording]) -> Padding | None:
        survey, camera = self.surveys[index], recordings[index].camera
        if not self.settings.mask_padding or not survey.sums[1].any():
            return None
        if camera.offset > 4 * camera.gain * max(camera.read_noise, 1):
            return Padding(survey.grid)
        inverse = np.linalg.inv(recordings[index].matrix)
        others = [
            survey.grid.mapped(self._thumbnail(other), view.matrix @ inverse, order=0)
            for other, view in enumerate(recordings)
            if other != index
        ]
        return find_padding(survey, self._thumbnail(index), np.mean(others, axis=0)) if others else None

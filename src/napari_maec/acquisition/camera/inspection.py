"""Surveys one view, and repairs its numbers. Only a view with a fault is read more than once."""

from dataclasses import replace

import numpy as np

from ...blocks.executor import Executor
from ...blocks.grid import Grid, automatic_binning
from ...blocks.reader import ArrayReader
from ...blocks.regions import bright_crops
from ...filters import bright_level, ratio
from ...progress import Monitor
from ...settings import Settings
from ..view import View
from .clipping import lost_light
from .faults import Fault
from .fixed_pattern import line_deviation, line_levels, pixel_deviation
from .masks import saturation_level, spike_height, spikes_are_the_specimen
from .noise import NoiseSamples
from .photons import CameraView
from .repairs import LinePattern, RepairingReader
from .survey import Survey, Surveying
from .wrapping import find_wrap_around

# Errors of the offset, as shares of the bright parts' signal.
_WORTH_REPAIR, _WORTH_NAMING, _HARMFUL = 0.003, 0.006, 0.02
_LEFT_BY_HIGH_PASS = 0.25  # of a white pattern's standard deviation


def inspect(
    image: View, name: str, settings: Settings, executor: Executor, monitor: Monitor
) -> tuple[CameraView, Survey, set[Fault]]:
    """The published preset takes the numbers as they are."""
    inspection = _Inspection(image, name, settings, executor)
    inspection.run(monitor)
    surveying = inspection.surveying
    return CameraView(surveying.reader, spike_height=surveying.spike_height), inspection.survey, inspection.faults


class _Inspection:
    """Each step sees the view as the earlier ones have repaired it."""

    survey: Survey

    def __init__(self, image: View, name: str, settings: Settings, executor: Executor) -> None:
        self._name, self._settings, self._executor = name, settings, executor
        self._reader = RepairingReader(
            image.data, excluded=None if image.exclude is None else ArrayReader(image.exclude)
        )
        grid = Grid.of(image.shape, automatic_binning(executor.shape), whole_voxels=True)
        self.surveying = Surveying(self._reader, grid, settings.mask_hot_pixels, sum_planes=settings.repair_counts)
        self.faults: set[Fault] = set()

    def run(self, monitor: Monitor) -> None:
        self.survey = self.surveying.run(self._name, self._executor, monitor)
        again = monitor.part(1, 1, "Repairing the counts")
        checks = self._settings.preset is None or self._settings.repair_counts
        if checks:
            self._unwrap(again)
        self._leave_out_spikes(again)
        if checks and self.faults.isdisjoint({Fault.WRAPPED, Fault.LEFT_WRAPPED}):
            crops = self._crops()
            self._seek_clipping(crops)
            self._remove_patterns(crops[-1], again)

    def _unwrap(self, monitor: Monitor) -> None:
        if (found := find_wrap_around(self._reader, self.survey, self._executor, monitor)) is None:
            return
        if found.unwrapping is None:
            self.faults.add(Fault.WRAPPED)
        elif not self._settings.repair_counts:
            self.faults.add(Fault.LEFT_WRAPPED)
        else:
            self._read_through(replace(self._reader, unwrapping=found.unwrapping), monitor)
            self.faults.add(Fault.UNWRAPPED)

    def _leave_out_spikes(self, monitor: Monitor) -> None:
        if (height := spike_height(self.survey)) is not None:
            surveying = replace(self.surveying, seek_spikes=False, spike_height=height)
            without = surveying.run(self._name, self._executor, monitor, may_be_zero=True)
            if not spikes_are_the_specimen(self.survey, without, height):
                self.surveying, self.survey = surveying, without
                self.faults.add(Fault.HOT_PIXELS)

    def _seek_clipping(self, crops: list[np.ndarray]) -> None:
        if self.survey.least != 0 or not self.survey.sums[1].any():
            return
        samples = NoiseSamples.of([(np.nan_to_num(crop), crop > 0) for crop in crops])
        if samples.measurable and lost_light(crops, samples.gain_at_most()) > _HARMFUL * self._signal():
            self.faults.add(Fault.CLIPPED)

    def _remove_patterns(self, darkest: np.ndarray, monitor: Monitor) -> None:
        harmful = _HARMFUL * (signal := self._signal())
        for axis in range(darkest.ndim):
            if (deviation := line_deviation(darkest, axis)) <= _WORTH_REPAIR * signal:
                continue
            if not self._settings.repair_counts:
                self.faults |= {Fault.PATTERN_LEFT} if deviation > _WORTH_NAMING * signal else set()
                continue
            levels, whole = line_levels(self._reader, axis, deviation, self._executor, monitor)
            pattern = LinePattern(axis, levels, saturation_level(self.survey, np.dtype(self._reader.array.dtype)))
            self._read_through(replace(self._reader, patterns=(*self._reader.patterns, pattern)), monitor)
            left = 0 if whole else _LEFT_BY_HIGH_PASS * deviation
            self.faults.add(Fault.PATTERN if left > harmful else Fault.PATTERN_REMOVED)
        if pixel_deviation(darkest) > 1.5 * harmful:  # bins average over several pixels, and not over lines
            self.faults.add(Fault.PATTERN)

    def _read_through(self, reader: RepairingReader, monitor: Monitor) -> None:
        self._reader, self.surveying = reader, replace(self.surveying, reader=reader)
        self.survey = self.surveying.run(self._name, self._executor, monitor)

    def _crops(self) -> list[np.ndarray]:
        """A bright box and the darkest, or the whole of a small view."""
        view = CameraView(self._reader, spike_height=self.surveying.spike_height)
        return [view.counts(crop) for crop in bright_crops(self._sketch(), self._reader.shape, count=1)]

    def _signal(self) -> float:
        """The bright parts' level above the darkest."""
        return bright_level(self._sketch() - np.percentile(self.survey.blocks[0], 5))

    def _sketch(self) -> np.ndarray:
        """The means of every other bin."""
        total, _, numbers = self.survey.sums[(slice(None), *(slice(None, None, 2),) * len(self._reader.shape))]
        return ratio(total, numbers)

"""What the images of a series share: the transforms, the attenuation map and the smoothing.

| Shared by | What | From |
|---|---|---|
| Channels | The transforms | The clearest channel |
| Channels | The mask, and the map but for a factor | The channel that shows most of the tissue |
| Time points | The start of the search for the transforms | The last one |
| Images that are alike | The smoothing | The latest that chose its own, so that slow changes add up |
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..attenuation.fitting import Fitted
from ..attenuation.observation import Observed
from ..diagnostics.recurrence import Index
from ..errors import InputError
from ..findings import Finding
from ..progress import Monitor
from ..registration.comparison import Prepared
from ..registration.notation import FOUND_SETTINGS, searches
from ..settings import Settings
from ..settings.model import with_resolved
from ..settings.values import axis_number
from .looks import Look, clarity, fullness
from .plan import Plan, plan_job
from .request import Request

_MOST_CHANNELS = 8  # a longer series axis of unknown meaning is time
_MUCH_CLEARER = 2.0
_SMOOTHINGS = ("overdispersion", "lambda_alpha", "lambda_beta", "nonlocal_strength")


@dataclass
class Sharing:
    """Hands out the requests for a series' images. It is to be told of each result, in its own order."""

    item_at: Callable[[Index], Request]
    prepare: Callable[[Plan, Monitor], Prepared]
    lengths: Sequence[int]
    channels: int | None
    """The channels' place in an index."""
    _latest: Settings | None = None
    _transforms: dict[Index, tuple[Index, Settings | None, Settings | None]] = field(default_factory=dict)
    """For each time point: its clearest channel, the settings that that starts from, and those that it finds."""
    _precedents: deque[tuple[Look, Settings]] = field(default_factory=lambda: deque(maxlen=_MOST_CHANNELS))
    _choosing: Look | None = None
    _time: Index | None = None
    leading: Fitted | None = None
    """The fit that the other channels of this time point follow."""
    fitted: Fitted | None = None
    """That of the image that has just been solved."""

    @classmethod
    def of(
        cls,
        request: Request,
        axes: Sequence[int],
        item_at: Callable[[Index], Request],
        prepare: Callable[[Plan, Monitor], Prepared],
    ) -> "Sharing":
        shape, channel = request.views[0].shape, request.settings.channel_axis
        if channel is not None and (channel := axis_number(channel, len(shape), "channel_axis")) not in axes:
            raise InputError(f"channel_axis {channel} is not one of the series_axes. Add it to them, or give none.")
        return cls(item_at, prepare, [shape[axis] for axis in axes], None if channel is None else axes.index(channel))

    def order(self) -> list[Index]:
        """Time point by time point, and in each the leading channel first."""
        indices, place = list(np.ndindex(*self.lengths)), self.channels
        if place is None or not self._shares_maps:
            return indices
        first = [index for index in indices if self._time_of(index) == indices[0]]
        leader = int(np.argmax([min(fullness(view.data) for view in self.item_at(index).views) for index in first]))
        return sorted(indices, key=lambda index: (self._time_of(index), index[place] != leader))

    def request(self, index: Index, monitor: Monitor) -> Request:
        item, self._choosing = self.item_at(index), None
        if self._time != self._time_of(index):
            self._time, self.leading = self._time_of(index), None
        if not searches(item.settings) or len(item.views) < 2:
            return item
        if self.channels is not None:
            return self._of_a_channel(item, index, self.channels, monitor)
        if item.settings.registration == "shift":  # is quickly found, and saved series had it found image by image
            return item
        # An axis of unknown meaning may hold channels, so a faint first image starts from a clear one.
        if not any(index) and self.lengths[-1] <= _MOST_CHANNELS:
            clearest = self._clearest(index, len(index) - 1)
            self._latest = None if clearest == index else self._found_in(clearest, monitor)
        return replace(item, earlier=self._latest)

    def with_smoothing(self, settings: Settings, observed: Observed) -> Settings:
        """With the values of the latest image that resembles this one, in place of ``"auto"``."""
        look = Look.of(observed)
        for earlier, chosen in reversed(self._precedents):
            if look.resembles(earlier):
                names = (*_SMOOTHINGS, "view_ratio") if look.has_ratios_of(earlier) else _SMOOTHINGS
                return with_resolved(settings, {n: getattr(chosen, n) for n in names if getattr(settings, n) == "auto"})
        self._choosing = look
        return settings

    def record(self, settings: Settings, findings: Sequence[Finding] = ()) -> None:
        """Of the image that has just been solved."""
        if self.channels is None:
            self._latest = settings
        if self._choosing is not None:
            self._precedents.append((self._choosing, settings))
        if self.leading is None and self._shares_maps and all(each.level != "wrong" for each in findings):
            self.leading = self.fitted

    @property
    def _shares_maps(self) -> bool:
        item = self.item_at((0,) * len(self.lengths))
        wanted = item.settings.share_attenuation and not item.settings.outer_iterations
        return self.channels is not None and wanted and not item.known

    def _time_of(self, index: Index) -> Index:
        return tuple(0 if place == self.channels else at for place, at in enumerate(index))

    def _of_a_channel(self, item: Request, index: Index, place: int, monitor: Monitor) -> Request:
        time = self._time_of(index)
        if time not in self._transforms:
            clearest = self._clearest(time, place)
            self._transforms[time] = clearest, self._latest, (found := self._found_in(clearest, monitor))
            self._latest = found or self._latest
        clearest, earlier, found = self._transforms[time]
        if index == clearest or found is None:  # the same search again, which then has its say among the findings
            return replace(item, earlier=earlier)
        shared = {name: getattr(found, name) for name in FOUND_SETTINGS}
        return replace(item, settings=with_resolved(item.settings, shared), earlier=found)

    def _found_in(self, index: Index, monitor: Monitor) -> Settings | None:
        """None for an image that cannot be used, which its own run will report."""
        item = replace(self.item_at(index), earlier=self._latest)
        try:
            return with_resolved(item.settings, self.prepare(plan_job(item), monitor.part(0, 0)).registered.resolved)
        except InputError:
            return None

    def _clearest(self, first: Index, place: int) -> Index:
        """Along one axis of the series. The first stays, unless another is much clearer."""
        indices = [(*first[:place], n, *first[place + 1 :]) for n in range(self.lengths[place])]
        clarities = [min(clarity(view.data) for view in self.item_at(index).views) for index in indices]
        return indices[int(np.argmax(clarities))] if max(clarities) > _MUCH_CLEARER * clarities[0] else first

"""The warps of a series. Channels share one, which is found in the clearest; a time point starts from the last."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import ImageLike
from ..blocks.reader import ArrayReader
from ..blocks.regions import compact_box
from ..diagnostics.recurrence import Index
from ..errors import InputError
from ..progress import Monitor
from ..registration.notation import FOUND_SETTINGS, searches
from ..settings import Settings
from ..settings.model import with_resolved
from ..settings.values import axis_number
from .plan import plan_job
from .request import Request
from .stages import prepare

_MOST_CHANNELS = 8  # a longer series axis of unknown meaning is time
_MUCH_CLEARER = 2.0
_SAMPLE_VOXELS = 2**20


@dataclass
class SeriesWarps:
    """Hands out the requests for a series' images. It is to be told of each result, in the order of the indices."""

    item_at: Callable[[Index], Request]
    lengths: Sequence[int]
    channels: int | None
    """The channels' place in an index."""
    _latest: Settings | None = None
    _shared: dict[Index, tuple[Index, Settings | None, Settings | None]] = field(default_factory=dict)
    """For each time point: its clearest channel, the settings that that starts from, and those that it finds."""

    @classmethod
    def of(cls, request: Request, axes: Sequence[int], item_at: Callable[[Index], Request]) -> "SeriesWarps":
        shape, channel = request.views[0].shape, request.settings.channel_axis
        if channel is not None and (channel := axis_number(channel, len(shape), "channel_axis")) not in axes:
            raise InputError(f"channel_axis {channel} is not one of the series_axes. Add it to them, or give none.")
        return cls(item_at, [shape[axis] for axis in axes], None if channel is None else axes.index(channel))

    def request(self, index: Index, monitor: Monitor) -> Request:
        item = self.item_at(index)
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

    def record(self, settings: Settings) -> None:
        """Those of the image that has just been aligned."""
        if self.channels is None:
            self._latest = settings

    def _of_a_channel(self, item: Request, index: Index, place: int, monitor: Monitor) -> Request:
        time = (*index[:place], 0, *index[place + 1 :])
        if time not in self._shared:
            clearest = self._clearest(time, place)
            self._shared[time] = clearest, self._latest, (found := self._found_in(clearest, monitor))
            self._latest = found or self._latest
        clearest, earlier, found = self._shared[time]
        if index == clearest or found is None:  # the same search again, which then has its say among the findings
            return replace(item, earlier=earlier)
        shared = {name: getattr(found, name) for name in FOUND_SETTINGS}
        return replace(item, settings=with_resolved(item.settings, shared), earlier=found)

    def _found_in(self, index: Index, monitor: Monitor) -> Settings | None:
        """None for an image that cannot be used, which its own run will report."""
        item = replace(self.item_at(index), earlier=self._latest)
        try:
            return with_resolved(item.settings, prepare(plan_job(item), monitor.part(0, 0)).registered.resolved)
        except InputError:
            return None

    def _clearest(self, first: Index, place: int) -> Index:
        """Along one axis of the series. The first stays, unless another is much clearer."""
        indices = [(*first[:place], n, *first[place + 1 :]) for n in range(self.lengths[place])]
        clarities = [min(_clarity(view.data) for view in self.item_at(index).views) for index in indices]
        return indices[int(np.argmax(clarities))] if max(clarities) > _MUCH_CLEARER * clarities[0] else first


def _clarity(view: ImageLike) -> float:
    """The power of the detail that neighbouring lines share, over that of the rest, in the middle of a view."""
    box = compact_box(view.shape, _SAMPLE_VOXELS)
    middle = tuple(slice((n - k) // 2, (n + k) // 2) for n, k in zip(view.shape, box, strict=True))
    values = np.nan_to_num(ArrayReader(view).read(middle), posinf=0, neginf=0).astype(float)
    detail = np.atleast_2d(values[..., 3:] - values[..., :-3])
    shared, own = np.sum(detail[..., 1:, :] * detail[..., :-1, :]), np.sum(np.diff(detail, axis=-2) ** 2) / 2
    return max(float(shared / own), 0.0) if own > 0 else 0.0

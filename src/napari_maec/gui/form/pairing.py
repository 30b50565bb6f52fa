"""Which layers are likely to be the views. Channels of one file were lit alike, so views come from different files."""

from collections.abc import Sequence
from typing import Any

from ..origin import channels_of, recording_of


def filled(chosen: Sequence[Any], free: Sequence[Any]) -> list[Any]:
    """``chosen``, with layers from ``free`` in place of None. Channels are views only if recordings are too few."""
    views = list(chosen)
    apart = recordings_among([*chosen, *free]) >= len(chosen)
    for number in [number for number, layer in enumerate(views) if layer is None]:
        taken = {recording_of(layer) for layer in views if layer is not None} if apart else set()
        views[number] = next((each for each in free if each not in views and recording_of(each) not in taken), None)
    return views


def recordings_among(layers: Sequence[Any]) -> int:
    return len({recording_of(layer) for layer in layers if layer is not None})


def views_by_channel(views: Sequence[Any], layers: Sequence[Any]) -> list[tuple[Any, ...]]:
    """The views of each channel, if ``views`` are one channel of recordings that have several. Else nothing."""
    if recordings_among(views) < len(views):
        return []
    channels = [channels_of(view, layers) for view in views]
    alike = all(each.data.shape == own[0].data.shape for own in channels for each in own)
    if not alike or len({len(own) for own in channels}) > 1 or len(channels[0]) < 2:
        return []
    grouped = list(zip(*channels, strict=True))
    return grouped if tuple(views) in grouped else []

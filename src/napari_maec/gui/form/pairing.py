"""Which layers are likely to be the views. Channels of one file were lit alike, so views come from different files."""

from collections.abc import Sequence
from typing import Any

from ...io.formats.names import angles_in, named
from ..canvas.placement import Placement
from ..geometry import USUAL_WAYS, Setup, turns_between
from ..origin import SIDE, channels_of, part_of, recording_of, sides_of

_ABOUT_Y = (0, 2)
_LEAST_TURN = 10  # degrees; less is a slip that was put right by hand


def likely_views(images: Sequence[Any], setup: Setup | None) -> tuple[list[Any], Setup]:
    """The views among ``images`` and how they were recorded, unless ``setup`` says so."""
    recordings = [*{recording_of(layer): layer for layer in reversed(images)}.values()]
    recordings.sort(key=list(images).index)
    stacks = [layer for layer in recordings if layer.ndim >= 3 and not layer.rgb and _is_deep(layer)]
    if (views := _experiment(recordings)) and (sides := sides_of(views)) and setup in (None, sides.setup):
        return views, sides.setup
    if setup in (None, Setup.TURNED):
        with_angles = [layer for layer in stacks if named(layer.name).view is not None]
        if angles_in([layer.name for layer in with_angles]):
            return _by_angle(with_angles), Setup.TURNED
        if setup or _placed_angles(stacks) or len(stacks) not in (0, 1, 2, 4):
            return [*stacks, None, None][: max(len(stacks), 2)], Setup.TURNED
    setup = setup or (Setup.FOUR if len(stacks) == 4 else Setup.OPPOSITE)
    return filled([None] * (4 if setup is Setup.FOUR else 2), images), setup


def turn_stated_by(layers: Sequence[Any]) -> dict[str, Any]:
    """The settings for a turned specimen, as far as the layers' names or transforms tell them."""
    names = [layer.name for layer in layers if layer is not None]
    angles = _placed_angles(layers) or angles_in(names) if len(names) == len(layers) else None
    stated: dict[str, Any] = {"stage_angles": angles or "auto", **USUAL_WAYS}
    if sorted({named(name).illumination or "" for name in names}) == ["Left", "Right"] and len(names) == len(layers):
        stated["illumination"] = tuple("+x" if named(name).illumination == "Left" else "-x" for name in names)
    return stated


def axis_named_by(layers: Sequence[Any], last_axis: int) -> dict[str, Any]:
    """The light's axis, for two views that are called left and right."""
    sides = {layer and named(layer.name).illumination for layer in layers}
    return {"axis": last_axis} if sides == {"Left", "Right"} and len(layers) == 2 else {}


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


def _is_deep(layer: Any) -> bool:
    return Placement.of(layer).keywords["axis_labels"][-3].lower() not in ("t", "time", "c", "channel")


def _experiment(recordings: Sequence[Any]) -> list[Any]:
    """The views of the first one, in its order."""
    found = [(sides_of([layer], whole=False), layer) for layer in recordings]
    first = next((sides for sides, _ in found if sides), None)
    return sorted((layer for sides, layer in found if first and sides == first), key=lambda each: part_of(each)[SIDE])


def _by_angle(layers: Sequence[Any]) -> list[Any]:
    """One for each angle and side."""
    found: dict[tuple[float, str], Any] = {}
    for layer in layers:
        name = named(layer.name)
        found.setdefault((float(name.view or 0), name.illumination or ""), layer)
    return [found[key] for key in sorted(found)]


def _placed_angles(layers: Sequence[Any]) -> tuple[float, ...] | None:
    """If their transforms turn them against one another about y."""
    if len(layers) < 2 or any(layer.ndim < 3 for layer in layers):
        return None
    angles = turns_between([Placement.of(layer).matrix_on([-4, -3, -2]) for layer in layers], _ABOUT_Y)
    return tuple(angles) if any(_LEAST_TURN < angle < 360 - _LEAST_TURN for angle in angles) else None

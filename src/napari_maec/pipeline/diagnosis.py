"""Names the mistake in the set-up that a poor fit points to."""

from collections.abc import Sequence

import numpy as np

from ..prepare.binning import Binned
from ..prepare.mistakes import light_trends
from .acquisition import Acquisition
from .agreement import Agreement
from .geometry import Arm


def mistakes(acquisition: Acquisition, arms: Sequence[Arm], binned: Binned, agreement: Agreement | None) -> list[str]:
    """A mirrored, rotated or shifted view; or else swapped views or the wrong axis."""
    settings, found = acquisition.settings, []
    poor = agreement is not None and agreement.is_poor
    for group in range(1, max(acquisition.groups) + 1):
        name = f"view {group + 1}" if len(arms) == 1 else "the second camera"
        if poor and (wrong := _misoriented(acquisition, group, name)):
            found.append(wrong)
        elif not settings.register and settings.shift == "auto" and (poor or settings.preset is None):
            shift = acquisition.measure_shift(group)
            if shift is not None and np.abs(shift).max() > 0.25:
                found.append(
                    f"The views are not aligned: {name} is shifted by {tuple(shift.tolist())} voxels. Turn register on."
                )
    if found or agreement is None or not agreement.views_differ or not (poor or agreement.explained < 0.02):
        return found
    return [text for arm in arms if (text := _misdirected(arm, binned, agreement))]


def _misoriented(acquisition: Acquisition, group: int, name: str) -> str | None:
    axes, turn = acquisition.orientation(group).best()
    if turn is not None:
        return turn.warning(name)
    if axes:
        flip = tuple(sorted(set(axes) ^ set(acquisition.settings.flip if group == 1 else ())))
        found, remedy = (", ".join(map(str, numbers)) or "none" for numbers in (axes, flip))
        return f"The views are not aligned: {name} seems mirrored on axis {found}. Set flip to {remedy}."
    return None


def _misdirected(arm: Arm, binned: Binned, agreement: Agreement) -> str | None:
    if len(arm.paths) != 2 or arm.lit_axes(binned.brightness.ndim) != {arm.axis}:
        return None
    first, second = arm.pooled(binned.counts)
    best, *others = light_trends(first, second)
    if best.strength < 50 * max(agreement.fitted, 1) * float(np.mean(first + second) > 0):
        return None
    setting = {"excitation_attenuation": "sheet_axis", "emission_attenuation": "camera_axis"}.get(arm.name, "axis")
    if best.axis != arm.axis:
        if best.strength < 2 * next(trend.strength for trend in others if trend.axis == arm.axis):
            return None
        swap = "" if best.rising else ", and swap the views"
        return f"The light axis seems wrong: the views fade along axis {best.axis}. Set {setting} to {best.axis}{swap}."
    expected = arm.paths[0].forward(np.ones((2,) * first.ndim), (1.0,) * first.ndim)
    if best.rising != (np.diff(expected, axis=arm.axis).sum() > 0):
        return (
            f"The views seem swapped along {setting} {arm.axis}: the first grows brighter where its light should fade. "
            "Give first the view that is lit from index 0."
        )
    return None

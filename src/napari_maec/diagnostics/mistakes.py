"""Names the mistake in the set-up that a poor fit points to."""

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..acquisition.trends import light_trends
from ..attenuation.binning import Binned
from ..attenuation.observation import Observed
from ..findings import Finding
from ..registration.stage import is_checked, mismatches
from ..settings import Settings
from .agreement import Agreement

# A trend's χ² over what the fit leaves. A loss of detail has passed a test of its own, and needs less.
_PLAIN, _PLAIN_IN_THE_DETAIL = 50, 15
_AXIS_SETTINGS = {"attenuation": "axis", "excitation_attenuation": "sheet_axis", "emission_attenuation": "camera_axis"}


def mistakes(observed: Observed, agreement: Agreement | None, settings: Settings) -> list[Finding]:
    """A mirrored or misaligned view; or else swapped views or the wrong axis."""
    registered, poor = observed.prepared.registered, agreement is not None and agreement.is_poor
    about_the_warps = mismatches(registered, settings) if poor and not is_checked(settings) else registered.findings
    found = [finding for finding in about_the_warps if finding.level == "wrong"]
    if found or agreement is None or not agreement.views_differ or not (poor or agreement.explained < 0.02):
        return found
    return [wrong for each in observed.geometries if (wrong := _misdirected(each, observed.binned, agreement))]


def _misdirected(geometry: MapGeometry, binned: Binned, agreement: Agreement) -> Finding | None:
    if len(geometry.paths) != 2 or geometry.lit_axes(binned.brightness.ndim) != {geometry.axis}:
        return None
    first, second = geometry.pooled(binned.counts)
    best, *others = light_trends(first, second)
    least = _PLAIN_IN_THE_DETAIL if best.in_the_detail else _PLAIN
    if best.strength < least * max(agreement.fitted, 1) * float(np.mean(first + second) > 0):
        return None
    setting = _AXIS_SETTINGS[geometry.name]
    # Angles reverse two views without another order. Four views have no such setting.
    fix = {"axis": best.axis, "angles": None if best.rising else (180.0, 0.0)} if setting == "axis" else None
    if best.axis != geometry.axis:
        if best.strength < 2 * next(trend.strength for trend in others if trend.axis == geometry.axis):
            return None
        swap = "" if best.rising else ", and swap the views"
        text = f"The light axis seems wrong: the views fade along axis {best.axis}. Set {setting} to {best.axis}{swap}."
        return Finding("wrong-axis", "wrong", text, fix or ({setting: best.axis} if best.rising else None))
    expected = geometry.paths[0].forward(np.ones((2,) * first.ndim), (1.0,) * first.ndim)
    if best.rising != (np.diff(expected, axis=geometry.axis).sum() > 0):
        text = (
            f"The views seem swapped along {setting} {geometry.axis}: the first grows brighter where its light should "
            "fade. Give first the view that is lit from index 0."
        )
        return Finding("swapped", "wrong", text, fix)
    return None

"""Names the mistake in the set-up that a poor fit points to."""

from ..acquisition.directions import light_direction
from ..acquisition.geometry import MapGeometry
from ..attenuation.binning import Binned
from ..attenuation.observation import Observed
from ..findings import Finding
from ..registration.stage import is_checked, mismatches
from ..settings import Settings
from .agreement import Agreement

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
    if (found := light_direction(first, second, max(agreement.fitted, 1), geometry.axis)) is None:
        return None
    setting = _AXIS_SETTINGS[geometry.name]
    # Angles reverse two views without another order. Four views have no such setting.
    fix = {"axis": found.axis, "angles": None if found.forwards else (180.0, 0.0)} if setting == "axis" else None
    if found.axis != geometry.axis:
        remedy = f"Set {setting} to {found.axis}" + ", and swap the views" * (not found.forwards)
        text = f"The light axis seems wrong: the views fade along axis {found.axis}. {remedy}."
        return Finding("wrong-axis", "wrong", text, fix or ({setting: found.axis} if found.forwards else None))
    text = (
        f"The views seem swapped along {setting} {geometry.axis}: the first grows brighter where its light should "
        "fade. Give first the view that is lit from index 0."
    )
    return None if found.forwards == geometry.runs_forwards(first.ndim) else Finding("swapped", "wrong", text, fix)

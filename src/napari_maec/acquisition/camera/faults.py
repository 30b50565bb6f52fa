"""What can be wrong with the numbers of one view, in the words of the findings."""

from collections.abc import Sequence, Set
from dataclasses import replace
from enum import Enum

from ...findings import Finding, views_named

_REPAIR = {"repair_counts": True}
_DARK_FRAME = "Subtract a dark frame in floating point, and set offset to 0."


class Fault(Enum):
    """A message names its views at ``{}``."""

    UNWRAPPED = Finding("wrapped", "note", "The integers of {} had wrapped around their type's range. That is undone.")
    LEFT_WRAPPED = Finding(
        "wrapped",
        "wrong",
        "The integers of {} have wrapped around their type's range. Turn repair_counts on.",
        _REPAIR,
    )
    WRAPPED = Finding(
        "wrapped",
        "wrong",
        "The values of {} have wrapped around their type's range, so bright and dark cannot be told apart. Go back "
        "to the raw files, and convert them to floating point before any sum or subtraction.",
    )
    CLIPPED = Finding(
        "clipped",
        "doubt",
        "The black level of {} is cut off: a background was subtracted, and what fell below zero was lost. That "
        "distorts the attenuation, and no setting brings it back. Use the raw files, and give their offset.",
    )
    PATTERN_REMOVED = Finding(
        "fixed-pattern", "note", "The offset of {} differs between the sensor's lines. That pattern is subtracted."
    )
    PATTERN_LEFT = Finding(
        "fixed-pattern",
        "doubt",
        "The offset of {} differs between the sensor's lines, which passes for attenuation. Turn repair_counts on.",
        _REPAIR,
    )
    PATTERN = Finding(
        "fixed-pattern",
        "doubt",
        "The offset of {} differs from place to place on the sensor, and the field has too little dark background "
        f"to measure all of it. It passes for attenuation. {_DARK_FRAME}",
    )
    HOT_PIXELS = Finding("hot-pixels", "note", "The hot pixels of {} are left out.")


def fault_findings(faults: Sequence[Set[Fault]]) -> list[Finding]:
    """One for each fault, from the faults of each view."""
    having = {fault: [index for index, own in enumerate(faults) if fault in own] for fault in Fault}
    return [
        replace(fault.value, message=fault.value.message.format(views_named(views)))
        for fault, views in having.items()
        if views
    ]

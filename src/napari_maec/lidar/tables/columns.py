"""Which columns of a table are the counts, the overlap and the air."""

import re
from collections.abc import Sequence

import numpy as np

from napari_maec.errors import InputError
from napari_maec.lidar.tables.counts import LidarCounts
from napari_maec.lidar.tables.delimited import Table
from napari_maec.lidar.tables.ranges import BIN, RangeOptions, find_range
from napari_maec.lidar.tables.sounding import PRESSURE, TEMPERATURE, air_columns
from napari_maec.lidar.tables.wavelengths import raman_channels, settle_wavelengths

_ANALOG = r"\b(an|analog\w*|mv)\b"


def lidar_columns(
    table: Table,
    ranges: RangeOptions,
    *,
    counts_columns: Sequence[str] = (),
    overlap_column: str | None = None,
    wavelengths_nm: tuple[float, float] | None = None,
    facing: bool = False,
    with_air: bool = True,
) -> LidarCounts:
    """Take the columns that are asked for, and find the others by their names. Facing lidars have two of counts."""
    found = find_range(table, ranges)
    order = slice(None, None, -1 if found.range_m[0] > found.range_m[-1] else 1)
    overlap = [] if overlap_column is None else [table.find(overlap_column)]
    air = table.named(PRESSURE)[:1] + table.named(TEMPERATURE)[:1]
    chosen = [column for wanted in counts_columns for column in _span(table, wanted)]
    chosen = chosen or _counts(table, {found.column, *air, *overlap}, wavelengths_nm, facing)
    labels = [table.label(i) for i in chosen]
    listed = ", ".join(labels) if len(labels) <= 4 else f"{len(labels)} columns from {labels[0]} to {labels[-1]}"
    notes, warnings = [f"{found.note} Counts: {listed}."], list(found.warnings)
    if analog := set(chosen) & set(table.named(_ANALOG)):
        warnings.append(
            f"{table.label(min(analog))} is analog, by its name. The fit and its band are for photon counts."
        )

    keywords: dict[str, object] = {**found.limits}
    if not facing:
        keywords["wavelengths_nm"] = settle_wavelengths(
            [table.names[i] for i in chosen], wavelengths_nm, notes, warnings
        )
        if with_air and len(air) == 2:
            keywords |= {name: values[order] for name, values in air_columns(table, warnings).items()}
            notes.append(f"Air: {' and '.join(map(table.label, air))}.")
    if overlap:
        keywords["overlap"] = table.numbers(overlap[0])[order]
        notes.append(f"Overlap: {table.label(overlap[0])}.")
    counts = np.array([table.numbers(i, whole=True)[order] for i in chosen])
    return LidarCounts(found.range_m[order], counts[0] if len(chosen) == 1 else counts, keywords, notes, warnings)


def _span(table: Table, wanted: str) -> Sequence[int]:
    """One column, or all those from one number to another, as in ``2-9``."""
    ends = re.fullmatch(r"(\d+)-(\d+)", wanted)
    if ends and wanted not in table.names and 1 <= int(ends[1]) <= int(ends[2]) <= len(table.names):
        return range(int(ends[1]) - 1, int(ends[2]))
    return [table.find(wanted)]


def _counts(
    table: Table, taken: set[int | None], wavelengths_nm: tuple[float, float] | None, facing: bool
) -> list[int]:
    free = [i for i, name in enumerate(table.names) if i not in taken and (name or any(r[i] for _, r in table.rows))]
    needed = 2 if facing else 1
    if len(free) > needed:
        unlikely = table.named(f"{BIN}|{_ANALOG}")
        free = [i for i in free if i not in unlikely]
    if len(free) > needed and not facing:
        free = [free[k] for k in raman_channels([table.names[i] for i in free], wavelengths_nm)]
    if len(free) != needed:
        raise InputError(f"Say which columns of {table.path.name} hold the counts, with --counts. {table.choices()}")
    return free

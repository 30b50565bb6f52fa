"""Which columns of a table are the range, the counts and the sounding, and in which units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_maec.errors import InputError
from napari_maec.io.tables.delimited import Table

_RANGE = r"range|dist|^r\b"
_HEIGHT = r"\balt|height|hght|^z\b"
_PRESSURE = r"\bpres|^p\b"
_TEMPERATURE = r"\btemp|^t\b.*\b[ck]\b"
_ELASTIC = r"(?<!\d)(355|532|1064)(?!\d)"  # a laser's own wavelength, so hardly the Raman channel
_METRES = {r"km|kilomet\w+": 1e3, r"m|met(er|re)s?": 1.0, "ft|feet": 0.3048}


@dataclass(frozen=True)
class LidarColumns:
    """Arrays for `napari_maec.lidar`, in rising range. ``notes`` say what was taken for what."""

    range_m: np.ndarray
    counts: np.ndarray  # one row per chosen column
    overlap: np.ndarray
    sounding: dict[str, Any]
    notes: list[str]


def lidar_columns(
    table: Table,
    *,
    range_column: str | None = None,
    range_unit: str | None = None,
    counts_columns: Sequence[str] = (),
    overlap_column: str | None = None,
    channel_nm: float | None = None,
    sounding: Table | None = None,
) -> LidarColumns:
    """Take the columns that are asked for, and find the others by their names.

    Without ``channel_nm`` the counts are those of two facing lidars, which need no sounding.
    """
    if range_column is not None:
        distance = table.find(range_column)
    else:
        distance = next(iter(_named(table, _RANGE) + _named(table, _HEIGHT) + _named(table, r"\bk?m\b")), 0)
    range_m, unit = _metres(table, distance, range_unit, "Give --range-unit m or km.")
    if np.isnan(range_m).any():
        line = table.rows[np.argmax(np.isnan(range_m))][0]
        raise InputError(f"{table.path.name}, line {line} has no range. Fill it in, or remove the line.")
    order = slice(None, None, -1 if range_m[0] > range_m[-1] else 1)
    overlap = [] if overlap_column is None else [table.find(overlap_column)]
    air = _named(table, _PRESSURE)[:1] + _named(table, _TEMPERATURE)[:1]
    chosen = [column for wanted in counts_columns for column in _span(table, wanted)]
    chosen = chosen or _counts(table, {distance, *air, *overlap}, channel_nm)
    notes = [f"Range: {_label(table, distance)}, in {unit}. Counts: {', '.join(_label(table, i) for i in chosen)}."]

    keywords: dict[str, Any] = {}
    if sounding is not None:
        height, unit = _metres(sounding, _only(sounding, _HEIGHT, "altitude"), None, "Put m or km in its header.")
        keywords = {"sounding_altitude_m": height, **_air(sounding)}
        notes.append(f"Air: {sounding.path.name}, with altitudes in {unit}.")
    elif channel_nm is not None and len(air) == 2:
        keywords = {name: values[order] for name, values in _air(table).items()}
        notes.append(f"Air: {' and '.join(_label(table, i) for i in air)}.")
    elif channel_nm is not None:
        notes.append("Air: the standard atmosphere.")
    counts = np.array([table.numbers(i)[order] for i in chosen])
    shares = table.numbers(overlap[0])[order] if overlap else np.ones(range_m.size)
    return LidarColumns(range_m[order], counts, shares, keywords, notes)


def _span(table: Table, wanted: str) -> Sequence[int]:
    """One column, or all those from one number to another, as in ``2-9``."""
    ends = re.fullmatch(r"(\d+)-(\d+)", wanted)
    if ends and wanted not in table.names and 1 <= int(ends[1]) <= int(ends[2]) <= len(table.names):
        return range(int(ends[1]) - 1, int(ends[2]))
    return [table.find(wanted)]


def _counts(table: Table, taken: set[int], channel_nm: float | None) -> list[int]:
    free = [i for i, name in enumerate(table.names) if i not in taken and (name or any(r[i] for _, r in table.rows))]
    needed = 2 if channel_nm is None else 1
    if channel_nm is not None and (len(free) > needed or set(free) & set(_named(table, _ELASTIC))):
        free = [i for i in free if re.search(rf"(?<!\d){channel_nm:.0f}(?!\d)", table.names[i])]
    if len(free) != needed:
        raise InputError(f"Say which columns of {table.path.name} hold the counts, with --counts. {table.choices()}")
    return free


def _air(table: Table) -> dict[str, np.ndarray]:
    """Pressure in hPa and temperature in K. On Earth, the values themselves tell Pa from hPa and °C from K."""
    p, t = _only(table, _PRESSURE, "pressure"), _only(table, _TEMPERATURE, "temperature")
    pressure, temperature = table.numbers(p), table.numbers(t)
    if p in _named(table, r"\bkpa\b"):
        pressure *= 10
    elif (pressure > 2000).any():
        pressure /= 100
    if t in _named(table, r"\b(deg)?f\b|fahrenheit"):
        temperature = (temperature + 459.67) / 1.8
    elif not (temperature > 100).any():
        temperature += 273.15
    return {"pressure_hpa": pressure, "temperature_k": temperature}


def _metres(table: Table, column: int, unit: str | None, remedy: str) -> tuple[np.ndarray, str]:
    """A length in the given unit, or the header's, or the only one in which a lidar could have recorded it."""
    values = table.numbers(column)
    for pattern, metres in _METRES.items():
        if re.search(rf"\b({pattern})\b", unit or _words(table.names[column])):
            return values * metres, pattern.split("|")[0]
    if unit is not None:
        raise InputError(f"The unit {unit!r} is not known. {remedy}")
    known = np.unique(values[np.isfinite(values)])
    if known.size < 2 or known[-1] >= 200:
        return values, "m"
    if np.median(np.diff(known)) < 0.5:
        return values * 1e3, "km"
    raise InputError(f"{_label(table, column)} of {table.path.name} ends at {known[-1]:g}, in m or in km. {remedy}")


def _named(table: Table, pattern: str) -> list[int]:
    return [i for i, name in enumerate(table.names) if re.search(pattern, _words(name))]


def _only(table: Table, pattern: str, quantity: str) -> int:
    if len(found := _named(table, pattern)) != 1:
        raise InputError(
            f"{table.path.name} has {len(found) or 'no'} columns named as {quantity}. {table.choices()} "
            f"Call just one of them {quantity}."
        )
    return found[0]


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=Km\b|M\b)|_", " ", name).lower()


def _label(table: Table, column: int) -> str:
    return repr(table.names[column]) if table.names[column] else f"column {column + 1}"

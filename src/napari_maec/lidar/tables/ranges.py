"""The range of each row of a table: from a length, a time, a height or the number of a bin."""

from dataclasses import dataclass, field

import numpy as np

from napari_maec.errors import InputError
from napari_maec.lidar.tables.delimited import Table

HEIGHT = r"\balt|height|hght|^z\b|\b(a\.?s\.?l|a?msl|agl)\b"
BIN = r"\b(bins?|gates?|index|idx)\b"
_RANGE = r"range|dist|^r\b"
_ABOVE_SEA = r"\b(a\.?s\.?l|a?msl)\b|sea.?level"
_ABOVE_GROUND = r"\ba\.?g\.?l\b|ground"
# A unit, how headers spell it, and its metres. A time is that of the way out and back.
_UNITS = {
    "km": (r"\b(km|kilomet\w+)\b", 1e3),
    "m": (r"\b(m|met(er|re)s?)\b", 1.0),
    "ft": (r"\b(ft|feet)\b", 0.3048),
    "ns": (r"\bns\b", 0.149896229),
    "us": (r"\b[uμ]s\b", 149.896229),
}
_ANY_UNIT = "|".join(pattern for pattern, _ in _UNITS.values())


@dataclass(frozen=True)
class RangeOptions:
    """What the user said of the range and the beam."""

    column: str | None = None
    unit: str | None = None
    origin: str | None = None
    bin_width_m: float | None = None
    zero_bin: float | None = None
    station_altitude_m: float | None = None
    zenith_deg: float | None = None
    min_range_m: float | None = None
    max_range_m: float | None = None

    def check(self) -> None:
        if self.origin not in (None, "lidar", "sea"):
            raise InputError(f"--range-from is {self.origin!r}. Give lidar or sea.")
        if self.bin_width_m is not None and not 0 < self.bin_width_m < np.inf:
            raise InputError(f"--bin-width is {self.bin_width_m:g}. Give the length of a bin in metres, such as 7.5.")


@dataclass(frozen=True)
class RangeColumn:
    """``column`` is None if the rows were counted. ``note`` says how it was read.

    ``limits`` are the minimum and maximum range, if they were given as altitudes, like the column.
    """

    range_m: np.ndarray
    column: int | None
    note: str
    warnings: tuple[str, ...] = ()
    limits: dict[str, float] = field(default_factory=dict)


def bin_centres(bins: np.ndarray, width_m: float, zero_bin: float) -> np.ndarray:
    """The shot leaves at the start of the zero bin."""
    return (bins - zero_bin + 0.5) * width_m


def find_range(table: Table, options: RangeOptions) -> RangeColumn:
    options.check()
    with_unit = table.named(_ANY_UNIT)
    numbering = [i for i in table.named(BIN) if i not in with_unit]
    lengths = [i for i in table.named(_RANGE) + table.named(HEIGHT) + with_unit if i not in numbering]
    named = (numbering + lengths) if options.bin_width_m else (lengths + numbering)
    column = next(iter(named), 0) if options.column is None else table.find(options.column)
    values = table.numbers(column)
    steps = np.diff(values)
    counted = column in numbering or (column not in with_unit and steps.size > 0 and (np.abs(steps) == 1).all())

    if options.bin_width_m and not (counted or named or options.column):
        if steps.size and (steps > 0).all():
            raise InputError(f"{table.label(column)} of {table.path.name} rises as a range does. Drop --bin-width.")
        return _from_bins(np.arange(len(values)), None, "the rows", options.bin_width_m, options.zero_bin)
    if len(table.names) == 1:
        raise InputError(f"{table.path.name} has one column, and so no range. Give --bin-width in metres.")
    if np.isnan(values).any():
        line = table.rows[np.argmax(np.isnan(values))][0]
        raise InputError(f"{table.path.name}, line {line} has no range. Fill it in, or remove the line.")
    if options.bin_width_m:
        if not counted and options.column is None:
            raise InputError(f"{table.label(column)} of {table.path.name} is a range already. Drop --bin-width.")
        return _from_bins(values, column, table.label(column), options.bin_width_m, options.zero_bin)
    if counted and options.unit is None:
        raise InputError(
            f"{table.label(column)} of {table.path.name} seems to hold bin numbers. Give --bin-width in metres, "
            "or --range-unit if it is a length."
        )
    return _from_length(table, column, options)


def metres(table: Table, column: int, unit: str | None, remedy: str) -> tuple[np.ndarray, str]:
    """A length in the given unit, or the header's, or the only one in which a lidar could have recorded it."""
    values = table.numbers(column)
    spelled = table if unit is None else Table(table.path, [unit] * len(table.names), [], None)
    for name, (pattern, size) in _UNITS.items():
        if column in spelled.named(pattern):
            return values * size, name
    if unit is not None:
        raise InputError(f"The unit {unit!r} is not known. {remedy}")
    known = np.unique(values[np.isfinite(values)])
    if known.size < 2 or known[-1] >= 200:
        return values, "m"
    if np.median(np.diff(known)) < 0.5:
        return values * 1e3, "km"
    raise InputError(f"{table.label(column)} of {table.path.name} ends at {known[-1]:g}, in m or in km. {remedy}")


def _from_bins(bins: np.ndarray, column: int | None, label: str, width_m: float, zero: float | None) -> RangeColumn:
    zero = float(bins.min() == 1) if zero is None else zero
    note = f"Range: {label}, as bins of {width_m:g} m from bin {zero:g}."
    return RangeColumn(bin_centres(bins, width_m, zero), column, note)


def _from_length(table: Table, column: int, options: RangeOptions) -> RangeColumn:
    length, unit = metres(table, column, options.unit, "Give --range-unit m or km.")
    where, note = f"{table.label(column)} of {table.path.name}", f"Range: {table.label(column)}, in {unit}"
    step = float(np.median(np.abs(np.diff(length)))) if length.size > 1 else 0.0
    origin, warnings = options.origin or _origin(table, column, length.min(), step, options.station_altitude_m), []
    if origin is None:
        doubt = f"{where} starts at {length.min():g} m, and may count from the sea or from the lidar."
        if options.station_altitude_m:
            raise InputError(f"{doubt} Give --range-from sea or --range-from lidar.")
        warnings.append(f"{doubt} The lidar is assumed. If not, give --range-from sea and --station-altitude.")
    start_m, rise = 0.0, 1.0
    if origin == "sea":
        if options.station_altitude_m is None:
            raise InputError(f"{where} is an altitude above sea level. Give the lidar's own with --station-altitude.")
        start_m = options.station_altitude_m
        note += f" above sea level, less the station's {start_m:g} m"
    vertical = origin == "sea" or (column in table.named(HEIGHT) and column not in table.named(_RANGE))
    if vertical and options.zenith_deg:
        if abs(rise := np.cos(np.radians(options.zenith_deg))) < 0.01:
            raise InputError(f"{where} is a height, which a level beam does not change. Call it range if it is one.")
        note += f", as heights on a beam at {options.zenith_deg:g}° from the zenith"
    range_m = (length - start_m) / rise
    if options.zero_bin:
        range_m -= options.zero_bin * step / abs(rise)
        note += f", less {options.zero_bin:g} bins"
    given = {"min_range_m": options.min_range_m, "max_range_m": options.max_range_m} if origin == "sea" else {}
    limits = {name: float((limit - start_m) / rise) for name, limit in given.items() if limit}
    if limits:
        if min(limits.values()) < 0:
            raise InputError(f"{where} is above sea level, so give --min-range and --max-range above sea level too.")
        note += ". The limits are altitudes too"
    return RangeColumn(range_m, column, f"{note}.", tuple(warnings), limits)


def _origin(table: Table, column: int, first_m: float, step_m: float, station_m: float | None) -> str | None:
    """Whether a column counts from the sea or the lidar, by its name and its start. None if it could be either."""
    if column in table.named(_ABOVE_SEA):
        return "sea"
    if column in table.named(_RANGE) + table.named(_ABOVE_GROUND) or first_m <= 2 * step_m or station_m == 0:
        return "lidar"
    called_altitude = column in table.named(r"\balt")
    if station_m is not None and abs(first_m - station_m) <= 2 * step_m:
        return "sea" if called_altitude else None
    return None if called_altitude and first_m > (station_m or 0) else "lidar"

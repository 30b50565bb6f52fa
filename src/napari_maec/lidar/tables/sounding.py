"""Pressure and temperature from a table, or from either form of the University of Wyoming's archive."""

import re
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np

from napari_maec.errors import InputError
from napari_maec.lidar.atmosphere import EARTH_RADIUS_M
from napari_maec.lidar.tables.delimited import Table, read_table
from napari_maec.lidar.tables.ranges import HEIGHT, metres
from napari_maec.lidar.tables.text import read_lines

PRESSURE = r"^(?!.*vapou?r).*\bpres|^p\b"
TEMPERATURE = r"^(?!.*(dew|\bice|frost|\bwet|potential|virtual)).*\btemp|^t\b.*\b[ck]\b"
# What archives write where nothing was measured, with either sign.
_FILL_VALUES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 8888, 32767, 32768)
# A balloon sinks a little now and then. A fall this far, in a file that also rises as far, starts another ascent.
_NEW_ASCENT_M = 2000.0
_WYOMING_HEADER = re.compile(r"\s+PRES {2,}HGHT {2,}TEMP\b")


def read_sounding(path: Path, encoding: str | None, notes: list[str], warnings: list[str]) -> dict[str, np.ndarray]:
    """The keywords that give `napari_maec.lidar.raman` this air."""
    table = _wyoming_list(path, encoding) or read_table(path, encoding=encoding)
    column = _only(table, HEIGHT, "altitude")
    height, unit = metres(table, column, None, "Put m or km in its header.")
    raw = table.numbers(column)
    height[_filled(table, column, (raw < -500) | (raw > 99_000), warnings)] = np.nan
    if column in table.named("geopot|hght|gpm"):
        height /= 1 - height / EARTH_RADIUS_M
    known = height[np.isfinite(height)]
    if min((run - np.minimum.accumulate(run)).max(initial=0) for run in (known, -known)) > _NEW_ASCENT_M:
        raise InputError(f"The altitudes in {path.name} rise and fall, as of several soundings. Keep one ascent.")
    notes.append(f"Air: {path.name}, with altitudes in {unit}.")
    return {"sounding_altitude_m": height, **air_columns(table, warnings)}


def air_columns(table: Table, warnings: list[str]) -> dict[str, np.ndarray]:
    """Pressure in hPa and temperature in K. On Earth, the values themselves tell Pa from hPa and °C from K."""
    p, t = _only(table, PRESSURE, "pressure"), _only(table, TEMPERATURE, "temperature")
    pressure, temperature = table.numbers(p), table.numbers(t)
    in_pascals = np.count_nonzero(pressure > 2000) > np.count_nonzero(pressure > 0) / 2
    in_kelvin = np.count_nonzero(temperature > 130) > np.count_nonzero(np.isfinite(temperature)) / 2
    too_high = np.isin(pressure, _FILL_VALUES) & (pressure > (120_000 if in_pascals else 1200))
    pressure[_filled(table, p, (pressure <= 0) | too_high, warnings)] = np.nan
    no_temperature = np.isin(np.abs(temperature), _FILL_VALUES) | (in_kelvin & (temperature <= 0))
    temperature[_filled(table, t, no_temperature, warnings)] = np.nan
    if p in table.named(r"\bkpa\b"):
        pressure *= 10
    elif (pressure > 2000).any():
        pressure /= 100
    if t in table.named(r"\b(deg)?f\b|fahrenheit"):
        temperature = (temperature + 459.67) / 1.8
    elif not (temperature > 100).any():
        temperature += 273.15
    return {"pressure_hpa": pressure, "temperature_k": temperature}


def _filled(table: Table, column: int, rows: np.ndarray, warnings: list[str]) -> np.ndarray:
    """Warn that these rows hold a fill value, and return them."""
    if rows.any():
        line, cells = table.rows[np.argmax(rows)]
        warnings.append(
            f"{table.path.name}, line {line}: {cells[column]} in {table.label(column)} is taken for a fill value. "
            f"Levels left out for that: {np.count_nonzero(rows)}."
        )
    return rows


def _wyoming_list(path: Path, encoding: str | None) -> Table | None:
    """The archive's text list, alone or within its web page. Cells may be blank, and end where their names do."""
    lines = [(n, line.replace("\xa0", " ")) for n, line in read_lines(path, encoding)]
    starts = [k for k, (_, line) in enumerate(lines) if _WYOMING_HEADER.match(line)]
    if not starts:
        return None
    if len(starts) > 1:
        raise InputError(f"{path.name} holds {len(starts)} soundings. Keep the one that is nearest in time.")
    edges = [0, *(word.end() for word in re.finditer(r"\S+", lines[starts[0]][1]))][:4]
    below = [(n, line) for n, line in lines[starts[0] + 1 :] if line.strip("- ") and not re.match(r"\s*(hPa|#)", line)]
    body = list(takewhile(lambda row: re.match(r"\s*[\d-]", row[1]), below))
    for n, line in body:
        if any(line[edge : edge + 1].strip() and line[edge - 1].strip() for edge in edges[1:]):
            raise InputError(f"{path.name}, line {n} is out of line with its header. Save the sounding unchanged.")
    rows = [(n, [line[start:stop].strip() for start, stop in pairwise(edges)]) for n, line in body]
    return Table(path, ["PRES hPa", "HGHT m", "TEMP C"], rows, ".")


def _only(table: Table, pattern: str, quantity: str) -> int:
    if len(found := table.named(pattern)) != 1:
        raise InputError(
            f"{table.path.name} has {len(found) or 'no'} columns named as {quantity}. {table.choices()} "
            f"Call just one of them {quantity}."
        )
    return found[0]

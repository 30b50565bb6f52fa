"""Tables for spreadsheets, in which a user's text stays text."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

_STARTS_A_FORMULA = ("=", "+", "-", "@")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """What is missing is an empty cell. Excel needs the byte-order mark to take the file for UTF-8."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        csv.writer(file).writerows([header, *([_cell(value) for value in row] for row in rows)])


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.7g}" if math.isfinite(value) else ""
    if isinstance(value, str):
        text = "".join(character if character.isprintable() else " " for character in value)
        return f"'{text}" if text.lstrip().startswith(_STARTS_A_FORMULA) else text
    return value

"""Columns of numbers from delimited text, as people and spreadsheets save it."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_maec.errors import InputError
from napari_maec.lidar.tables.text import Line, read_lines

Row = tuple[int, list[str]]  # a line's number and its cells

_SEPARATORS = "\t;|, "
_MISSING = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_LONE_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?(e[+-]?\d+)?", re.IGNORECASE)
# What a cell may hold in place of a number, but hardly as the name of a column.
_FAULTY_NUMBER = re.compile(
    rf"[+-]?inf(inity)?|{_SPREADSHEET_ERROR.pattern}|(.*[ <>~])?[\d.,e+-]+( .*|\W)?", re.IGNORECASE
)
_TOTAL = re.compile(r"(total|sum|mean|average):?", re.IGNORECASE)
# What a number looks like, by its decimal mark. The other mark, a space or an apostrophe may group thousands,
# but not before an exponent.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+(?:[{mark}]\d*)?"
        rf"|[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][+-]?\d+)?",
        re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}


@dataclass(frozen=True)
class Table:
    """A file's cells. ``names`` are empty without a header.

    ``decimal`` is None if the file does not settle it, and ``told`` if the user did.
    """

    path: Path
    names: list[str]
    rows: list[Row]
    decimal: str | None
    told: bool = False

    def find(self, wanted: str) -> int:
        """The index of a column, from its name or its number counted from 1."""
        matches = [i for i, name in enumerate(self.names) if name.casefold() == _tidy(wanted).casefold() != ""]
        if len(matches) == 1:
            return matches[0]
        if not matches and wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        raise InputError(f"{self.path.name} has {len(matches) or 'no'} columns called {wanted!r}. {self.choices()}")

    def choices(self) -> str:
        return f"Its columns are {', '.join(f'{i} {name}'.strip() for i, name in enumerate(self.names, 1))}."

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else f"column {column + 1}"

    def named(self, pattern: str) -> list[int]:
        """The columns whose name, as words in lower case, holds this pattern."""
        words = (re.sub(r"(?<=[a-z])(?=Km\b|M\b)|_", " ", name).lower() for name in self.names)
        return [i for i, name in enumerate(words) if re.search(pattern, name)]

    def numbers(self, column: int, *, whole: bool = False) -> np.ndarray:
        """One column, with NaN for missing values.

        If they should be ``whole``, another column's decimal mark is no reason to read 900,404 as a fraction.
        """
        own = _decimal_mark([cells[column] for _, cells in self.rows])
        mark = (own or self.decimal) if self.told else self.decimal
        values = np.array([self._number(line, cells[column], mark) for line, cells in self.rows])
        if whole and not (own or self.told) and (fractions := np.flatnonzero(values % 1 > 0)).size:
            line, cells = self.rows[fractions[0]]
            raise self._ambiguous(line, cells[column])
        return values

    def _ambiguous(self, line: int, cell: str) -> InputError:
        less, more = sorted(_value(cell, mark) for mark in ".,")
        mark, other = ",." if "," in cell else ".,"
        return InputError(
            f"{self.path.name}, line {line}: {cell!r} could be {less:g} or {more:.0f}. "
            f"Give --decimal {mark} for the first, or --decimal {other} for the second."
        )

    def _number(self, line: int, cell: str, decimal: str | None) -> float:
        if cell.isdecimal():
            return float(cell)
        if cell.lower() in _MISSING:
            return np.nan
        readings = {_value(cell, mark) for mark in decimal or ".," if _NUMBER[mark].fullmatch(cell)}
        if len(readings) == 1:
            return readings.pop()
        if readings:
            raise self._ambiguous(line, cell)
        written = f" with {decimal!r} as its decimal mark" if decimal else ""
        where = f"{self.path.name}, line {line}: {cell[:40]!r}"
        raise InputError(f"{where} is not a number{written}. Correct it, or leave the cell empty.")


def read_table(path: Path, *, encoding: str | None = None, decimal: str | None = None) -> Table:
    """Find the separator, the header and the decimal mark. Titles, comments, blank lines and footers are skipped."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is {decimal!r}. Give a point or a comma.")
    lines = read_lines(path, encoding)
    sample = lines[:: len(lines) // 200 + 1]
    if 2 * sum(bool(_LONE_NUMBER.fullmatch(_tidy(line))) for _, line in sample) > len(sample):
        return _lone_column(path, lines, decimal)
    separator = max(_SEPARATORS, key=lambda mark: _clean_rows(_split(sample, mark)))
    rows = [(n, cells) for n, cells in _split(lines, separator) if any(cells)]
    if rows and _TOTAL.fullmatch(rows[-1][1][0]):
        rows.pop()
    numeric = [cells for _, cells in rows if _is_data(cells)]
    if not numeric:
        raise InputError(
            f"{path.name} has no rows with two numbers or more. Save it as CSV with one row per range, fill in its "
            "columns, and keep units in the header only."
        )
    width = Counter(map(len, numeric)).most_common(1)[0][0]
    # Columns of dates or remarks may hold anything. Text in any other column marks a title, a header or a footer.
    full = [cells for cells in numeric if len(cells) == width]
    columns = [i for i in range(width) if 2 * sum(_is_number(cells[i]) for cells in full) >= len(full)]

    def is_body(cells: list[str]) -> bool:
        return _is_data(cells) and len(cells) > max(columns) and not any(_is_text(cells[i]) for i in columns)

    def has_gaps(cells: list[str]) -> bool:
        kept = [cells[i] for i in columns if i < len(cells)]
        return not _is_comment(cells) and any(map(_is_number, kept)) and not any(map(_is_text, kept))

    inside = [k for k, (_, cells) in enumerate(rows) if is_body(cells)] if columns else []
    if not inside:
        raise InputError(f"{path.name} has no columns of numbers. Save it as CSV, one row per range bin.")
    first, last = inside[0], inside[-1]
    # Rows at either end that start with a number, or have gaps among their numbers, are data and not to be lost. So
    # is a row of numbers below a header. With no header above it, "range, 355, 387" is the header.
    while first > 0 and len(cells := rows[first - 1][1]) == width:
        below_header = first > 1 and len(rows[first - 2][1]) == width and all(rows[first - 2][1][i] for i in columns)
        faulty = _is_data(cells) or (any(map(_is_number, cells)) and all(map(_FAULTY_NUMBER.fullmatch, cells)))
        if not (_is_number(cells[0]) or has_gaps(cells) or (faulty and below_header)):
            break
        first -= 1
    for _, cells in rows[last + 1 :]:
        if not (_is_number(cells[0]) or (has_gaps(cells) and not _is_text(cells[0]))):
            break
        last += 1
    body = [(n, cells) for n, cells in rows[first : last + 1] if not _is_comment(cells)]
    for n, cells in body:
        if any(cells[width:]) or (len(cells) < width and (separator == " " or n == body[-1][0]) and not is_body(cells)):
            raise InputError(f"{path.name}, line {n} has {len(cells)} values, and most have {width}. Correct it.")
    body = [(n, cells + [""] * (width - len(cells))) for n, cells in body]
    mark = decimal or _decimal_mark([cells[i] for _, cells in body for i in columns])
    names = _names([cells for _, cells in rows[:first]], width, separator)
    return Table(path, names, body, mark or ("." if separator == "," else None), told=decimal is not None)


def _lone_column(path: Path, lines: list[Line], decimal: str | None) -> Table:
    """Values with no range. A row's place is its bin, so a blank line among them is a missing bin."""
    cells = {number: _tidy(line) for number, line in lines}
    numbered = [number for number, cell in cells.items() if _is_number(cell) or cell.lower() in _MISSING]
    body = [(number, [cells.get(number, "")]) for number in range(numbered[0], numbered[-1] + 1)]
    name = cells.get(numbered[0] - 1, "").lstrip("#% ")
    return Table(path, [name], [row for row in body if not _is_comment(row[1])], decimal, told=decimal is not None)


def _split(lines: list[Line], separator: str) -> list[Row]:
    rows = []
    for n, line in lines:
        text = line.replace("\t", " ").strip() if separator == " " else line
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell beyond the module's size limit
            cells = [text]
        rows.append((n, [_tidy(cell) for cell in cells]))
    return rows


def _clean_rows(rows: list[Row]) -> int:
    """How well a separator fits: the number of rows that it splits into numbers."""
    return sum(_is_data(cells) for _, cells in rows)


def _names(above: list[list[str]], width: int, separator: str) -> list[str]:
    """The header is the last row of text above the numbers, or the last two if the second holds units."""
    headers = []
    for cells in above:
        cells = [cells[0].lstrip("#% "), *cells[1:]]
        if separator == " ":  # a comment sign is no column, and a bracketed unit belongs to the name before it
            cells = re.findall(r"[^\n]+(?:\n[(\[][^\n]*)?", "\n".join(cells))
        if len(cells) >= min(width, 2) and not any(cells[width:]) and sum(map(bool, cells)) >= 2:
            headers.append([" ".join(cell.split()) for cell in cells[:width]])
    headers = [cells for cells in headers if len(cells) == width or separator != " "]
    if not headers:
        return [""] * width
    names = headers[-1]
    if len(headers) > 1 and any(cell.strip("()[]") in ("m", "km", "hPa", "-") for cell in names):
        names = [f"{name} {unit}".strip() for name, unit in zip(headers[-2], names, strict=False)]
    return names + [""] * (width - len(names))


def _decimal_mark(cells: list[str]) -> str | None:
    """The mark of most cells that can be read in only one way."""
    readings = ([mark for mark in ".," if _NUMBER[mark].fullmatch(cell)] for cell in cells if not cell.isdecimal())
    votes = Counter(marks[0] for marks in readings if len(marks) == 1)
    return votes.most_common(1)[0][0] if votes else None


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "").strip()


def _is_number(cell: str) -> bool:
    return cell.isdecimal() or any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _is_text(cell: str) -> bool:
    return cell.lower() not in _MISSING and not _is_number(cell)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _is_data(cells: list[str]) -> bool:
    return not _is_comment(cells) and sum(map(_is_number, cells)) >= 2


def _value(cell: str, mark: str) -> float:
    return float(re.sub(rf"[^\de+{mark}-]", "", cell.lower().replace("d", "e")).replace(",", "."))

"""The lines of a text file, in whichever encoding it was saved."""

import codecs
import re
from pathlib import Path

from napari_maec.errors import InputError

# No recorder has as many bins, and a day of one-minute profiles is smaller. A file beyond either is something else.
MOST_LINES, MOST_MEGABYTES = 100_000, 50

Line = tuple[int, str]  # its number, and its text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_KINDS: dict[bytes | tuple[bytes, ...], str] = {
    b"PK\x03\x04": "a workbook or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an HDF5 or NetCDF file",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "a NetCDF file",
    b"\x1f\x8b": "a gzip archive",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB ": "a MATLAB file",
    b"%PDF": "a PDF document",
    (b"II*\0", b"MM\0*", b"\x89PNG", b"\xff\xd8\xff"): "an image",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from error


def read_lines(path: Path, encoding: str | None = None) -> list[Line]:
    """Those that are not blank."""
    raw = read_bytes(path, MOST_MEGABYTES * 10**6 + 1)
    if kind := next((kind for start, kind in _BINARY_KINDS.items() if raw.startswith(start)), None):
        raise InputError(f"{path.name} is {kind}, not text. Export the table as CSV.")
    too_long = InputError(
        f"{path.name} is beyond the limit for a table: {MOST_LINES:,} lines and {MOST_MEGABYTES} MB. "
        "Give one row per range bin and one column per profile, and split a longer series."
    )
    if len(raw) > MOST_MEGABYTES * 10**6:
        raise too_long
    text = _decoded(path, raw, encoding).replace("\ufeff", "").rstrip("\x1a\0")
    if _CONTROL.search(text):
        raise InputError(f"{path.name} is a binary file of an unknown kind, not text. Export the table as CSV.")
    if (text.count("\n") or text.count("\r")) > MOST_LINES:
        raise too_long
    lines = re.split(r"\r{0,2}\n|\r", text)
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def _decoded(path: Path, raw: bytes, encoding: str | None) -> str:
    if encoding := encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None):
        try:
            return raw.decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise InputError(f"{path.name} cannot be read as {encoding}. Save it as CSV in UTF-8.") from error
    # In UTF-16, every other byte of a table is zero, and hardly any between them.
    zeros = {"utf-16-be": raw[::2].count(0), "utf-16-le": raw[1::2].count(0)}
    wide = max(zeros.values()) > len(raw) / 3 and min(zeros.values()) < len(raw) / 50
    try:
        return raw.decode(max(zeros, key=zeros.__getitem__) if wide else "utf-8")
    except UnicodeError:
        return raw.decode("cp1252", "replace")  # digits are the same in every code page: only names can suffer

"""What the names of files say: their order, whether they make one whole series, the lit side and the angle."""

import re
import statistics
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple

from napari_maec.errors import InputError
from napari_maec.io.formats.units import number
from napari_maec.io.stored import incomplete

_NOT_DATA = re.compile(r"^\.|(?<![a-z])thumb(s|nails?)?(?![a-z])", re.IGNORECASE)
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
_COUNTS_A_SIDE_OR_COLOUR = re.compile(r"(?<![a-z])(c|ch|channel|cam|i|ill|illum|sh|v|view|tile)[ _-]?$")
_SIDE = re.compile(r"(?<![a-z])(left|right)(?![a-z])|^(l|r)$")
_LARGEST_STEP = 1.5  # times the usual one: positions that were rounded for a name do not step evenly

SAME_ANGLE = 5  # degrees: a registration turns the tiles of one view by less, and nobody turns a stage by less
_ENDING = re.compile(r"(\.ome|\.lux)?\.[a-z][a-z0-9]{1,3}$")
_DEGREES = r"\d+(?:\.\d+)?"
# A minus is a sign only after a separator: angle-90 is 90°, and angle_-90 is not.
_SIGNED = rf"(?:(?<=[ _=])-)?{_DEGREES}"
_TOKENS = {
    "view": re.compile(
        rf"(?<![a-z])(?:angle|ang|rotation|rot|theta)[ _=-]?({_SIGNED})(?: ?(?:degrees|deg|°))?"
        rf"|({_SIGNED})[ _]?(?:degrees|deg|°)(?![a-z])|(?<![a-z])(?:deg|view)[ _=-]?({_SIGNED})"
    ),
    "illumination": re.compile(r"(?<![a-z])(?:illumination|illum|ill|sheet|sh|i)[ _-]?(\d+)"),
    "t": re.compile(r"(?<![a-z])(?:timepoint|time|tl|tp|tm|t)[ _-]?(\d+)"),
    "c": re.compile(r"(?<![a-z])(?:channel|chn|ch|c)[ _-]?(\d+)"),
    "tile": re.compile(r"(?<![a-z])tile[ _-]?(\d+)"),
}
_SAYS_TURNED = re.compile(r"ang|rot|theta|deg|°", re.IGNORECASE)


class Named(NamedTuple):
    """What a name counts, or None; and the ``rest`` of it, which the stacks of one recording share."""

    view: str | None
    illumination: str | None
    t: str | None
    c: str | None
    tile: str | None
    rest: str


def named(name: str) -> Named:
    """Of a file or a layer.

    >>> named("spim_TL01_Angle090_left.ome.tif")
    Named(view='90', illumination='Left', t='1', c=None, tile=None, rest='spim')
    """
    rest = _ENDING.sub("", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold())
    labels: dict[str, str | None] = {}
    for axis, token in _TOKENS.items():
        match = token.search(rest)
        labels[axis] = f"{float(match[match.lastindex or 0]):.10g}" if match else None
        rest = token.sub("_", rest, count=1)
    labels["illumination"] = side_named(rest) or labels["illumination"]
    return Named(**labels, rest="_".join(re.findall(r"[^\W_]+", _SIDE.sub("", rest))))


def degrees_of(labels: Sequence[str]) -> tuple[float, ...] | None:
    """None if the labels are words, or lie so close that they only count the angles."""
    numbers = [value for label in labels if (value := number(named(label).view or label)) is not None]
    steps = [later - earlier for earlier, later in pairwise(sorted(set(numbers)))]
    return tuple(numbers) if len(numbers) == len(labels) and min(steps, default=0) >= SAME_ANGLE else None


def angles_in(names: Sequence[str]) -> tuple[float, ...] | Literal["auto"] | None:
    """The stage's angles by the names of the views: "auto" if these only count them, and None if they name no turn.

    >>> angles_in(["view_000.tif", "view_120.tif"]), angles_in(["Angle0", "Angle1"]), angles_in(["view1", "view2"])
    ((0.0, 120.0), 'auto', None)
    """
    labels = [label for name in names if (label := named(name).view) is not None]
    if len(labels) < len(names) or len(set(labels)) < 2:
        return None
    return degrees_of(labels) or ("auto" if len(set(labels)) > 2 or all(map(_SAYS_TURNED.search, names)) else None)


def visible_entries(folder: Path) -> list[Path]:
    """Without hidden files and thumbnails, and with plane 2 before plane 10."""
    entries = [entry for entry in folder.iterdir() if not _NOT_DATA.search(entry.name)]
    return sorted(entries, key=lambda entry: (natural_order(entry.stem), entry.name))


def natural_order(name: str) -> list[str | float]:
    """Text and numbers in turn."""
    return [float(part) if index % 2 else part for index, part in enumerate(_NUMBER.split(name.casefold()))]


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def luxendo_files(folder: Path) -> Iterator[Path]:
    """Those of an experiment's folder, of its ``raw`` folder, or of one stack's."""
    for pattern in ("raw/*/*.lux.h5", "stack_*/*.lux.h5", "*.lux.h5"):
        if found := [file for file in folder.glob(pattern) if not file.name.startswith(".")]:
            yield from sorted(found, key=lambda file: natural_order(str(file)))
            return


def side_named(label: str) -> str | None:
    """ "Left" or "Right", if the label names one of them alone."""
    sides = {match[0][0] for match in _SIDE.finditer(label.strip().casefold())}
    return {"l": "Left", "r": "Right"}[sides.pop()] if len(sides) == 1 else None


def require_one_series(folder: Path, files: Sequence[Path]) -> None:
    """Refuse sorted planes that one stack would mix, such as z3_ch0 and z3_ch1, or close up over a gap."""
    names = [natural_order(file.stem) for file in files]
    if odd := [file for file, name in zip(files, names, strict=True) if len(name) != len(names[0])]:
        raise InputError(
            f"The names in {folder} follow more than one pattern ({files[0].name} and {odd[0].name}). "
            "Keep only the planes of one stack there."
        )
    fields = list(zip(*names, strict=True))
    counters = [index for index, field in enumerate(fields) if len(set(field)) == len(files)]
    repeating = [index for index, field in enumerate(fields) if 1 < len(set(field)) < len(files)]
    # Beside a counter, a number may repeat, as the seconds of a clock do. A word or a channel's number may not.
    mixed = any(i % 2 == 0 or _COUNTS_A_SIDE_OR_COLOUR.search(str(fields[i - 1][0])) for i in repeating)
    if mixed or not counters or {side_named(file.stem) for file in files} >= {"Left", "Right"}:
        raise InputError(
            f"The names in {folder} count along more than one axis ({files[0].name} to {files[-1].name}). "
            "Put each stack into a folder of its own."
        )
    gaps = [_first_gap([float(number) for number in fields[index]]) for index in counters if index % 2]
    if gaps and all(gaps):
        raise incomplete(folder, f"a plane is missing between {files[gaps[0] - 1].name} and {files[gaps[0]].name}")


def _first_gap(numbers: Sequence[float]) -> int:
    """The index of the number that follows it, or 0."""
    steps = [abs(later - earlier) for earlier, later in pairwise(numbers)]
    usual = min(steps, default=0) if 1 in steps or not steps else statistics.median_low(steps)
    return next((index for index, step in enumerate(steps, 1) if step > _LARGEST_STEP * usual), 0)

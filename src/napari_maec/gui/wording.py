"""The panel's words for axes, settings and results."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

from ..settings import Settings, to_text

_SIDES = (("front", "back"), ("top", "bottom"), ("left", "right"))
_LABELS = {
    **dict.fromkeys(("axis", "sheet_axis", "illumination"), "Lit from"),
    **dict.fromkeys(("camera_axis", "detection"), "Seen from"),
    "stage_angles": "Angle",
    "offset": "Camera offset",
}
# A keyword that is also plain English, such as "register", names its setting only after a verb.
_AFTER_A_VERB = r"(?:(?<=\b[Ss]et )|(?<=\b[Tt]urn )|(?<=\b[Cc]heck )|(?<=\b[Gg]ive )|(?<=\b[Rr]aise ))"
_KEYWORDS = [name if "_" in name or name == "flip" else _AFTER_A_VERB + name for name in Settings.model_fields]
_KEYWORD = re.compile(rf"“[^”]*”|(?<!\S)({'|'.join(_KEYWORDS)})(?=[.,:]?(?:\s|$))")
_NUMBERS = r"\d(?:(?:, | and )\d)*(?![\d%]|\.\d)"
_SET_AXIS = re.compile(rf"\b([Ss]et) (axis|sheet_axis|camera_axis|flip) to ({_NUMBERS})")
_AXIS = re.compile(rf"\b(?:sheet_|camera_)?ax[ie]s (?:\({_NUMBERS},?\)|{_NUMBERS})")
_END = re.compile(r"the side of ([zyx]) = 0")
_WAY = re.compile(r"(travels|leaves) along ([+-])([zyx])")
_STEPS = re.compile(r"(?<=by )\((-?\d+\.?\d*(?:, -?\d+\.?\d*)*)\) voxels")
_FIRST_CLAUSE = re.compile(r"(.*?)(?:[:;.] |, as |, which |\.?$)")
_LONGEST_HEADLINE = 42  # characters, beside a button in the narrowest dock
_HEADLINES = {
    "swapped": "The views are swapped",
    "wrong-axis": "The direction of the light",
    "mirrored": "A view is mirrored",
    "misaligned": "The views are not aligned",
    "registered": "The views were aligned",
    "offset": "The camera's offset",
    "gain": "The camera's gain",
    "clipped": "The values are clipped",
    "wrapped": "The values wrap around",
    "fixed-pattern": "The camera has a fixed pattern",
    "no-light": "A view holds no light",
    "different-specimens": "The views show different things",
    "uneven-light": "The light is uneven",
    "missing": "Part of a view is missing",
    "extrapolated": "Part of the map is extrapolated",
    "cut": "The field cuts the specimen",
    "too-dark": "The centre is too dark",
    "nothing-to-correct": "There is little to correct",
    "poor-fit": "The model fits poorly",
    "unconverged": "The solver did not converge",
    "sides": "What the files say of the views",
    "point-spread": "The point spread",
    "illumination": "The side of the sheet",
    "detection": "The side of the camera",
    "artefact": "Only one view shows something",
    "unequal-blur": "The views are not equally sharp",
    "voxel-size": "The voxel size",
    "file": "The files are in doubt",
    "scattering": "Lost detail was restored",
    "stripes": "Stripes were removed",
    "unregistered": "The views could not be aligned",
    "undetermined": "The views tell too little",
    "memory": "The memory was too small",
    "other": "A warning of an earlier release",
    "hot-pixels": "Hot pixels were left out",
    "skipped": "Part of the series was skipped",
}


def sides(axis: int, ndim: int) -> tuple[str, str]:
    """Where index 0 and the last index of a spatial axis lie, as napari first shows an image."""
    return _SIDES[axis % ndim - ndim]


def letters_for(labels: Sequence[str]) -> str:
    """For spatial axes: their own labels if those are z, y or x, as in an XZ scan, and else the last of zyx."""
    own = [label.lower() for label in labels]
    return "".join(own) if len(set(own) & set("zyx")) == len(own) else "zyx"[-len(own) :]


def direction(axis: int, letters: str) -> str:
    first, last = sides(axis, len(letters))
    return f"{first} ↔ {last} ({letters[axis]})"


def telling_parts(names: Sequence[str]) -> list[str]:
    """Each name without the words that all of them begin or end with, and cut at a file's ending if that will do."""
    words = [re.findall(r"[^\W_]+(?: \d+)?|[\W_]+", name) for name in names]
    chosen = [each for each in words if each]
    places = (zip(*(each[::step] for each in chosen), strict=False) for step in (1, -1))
    first, last = (len([*takewhile(lambda place: len(set(place)) == 1, own)]) for own in places)
    parts = ["".join(each[first : len(each) - last]) or name for each, name in zip(words, names, strict=True)]
    stems = [re.split(r"\.(?!\d)", part)[0] for part in parts]
    return stems if len(set(stems)) == len(stems) else parts


def title(name: str) -> str:
    """A setting's label in the form."""
    return _LABELS.get(name) or Settings.model_fields[name].title or name


def moving_view(spim: bool) -> str:
    return "the second camera" if spim else "view 2"


def in_panel_words(sentence: str, letters: str = "") -> str:
    """The core names a setting by its keyword and an axis by its number, and the panel as the form does.

    Quoted names are the user's own. Without ``letters`` for the spatial axes, their numbers stay.
    """

    def directions(numbers: str) -> str | None:
        axes = [int(digit) for digit in re.findall(r"\d", numbers)]
        return " and ".join(direction(axis, letters) for axis in axes) if max(axes) < len(letters) else None

    def steps(numbers: str) -> str | None:
        each = numbers.split(", ")
        moves = [f"{step} in {letter}" for step, letter in zip(each, letters, strict=False) if float(step)]
        return f"{' and '.join(moves) or 0} (voxels)" if len(each) == len(letters) else None

    def reworded(text: str) -> str:
        text = _SET_AXIS.sub(lambda m: f"{m[1]} “{title(m[2])}” to {directions(m[3]) or m[3]}", text)
        text = _END.sub(
            lambda m: f"the {sides(letters.index(m[1]), len(letters))[0]}" if m[1] in letters else m[0], text
        )
        text = _WAY.sub(_way_in_words, text)
        text = _STEPS.sub(lambda m: steps(m[1]) or m[0], text)
        text = _AXIS.sub(lambda m: directions(m[0]) or m[0], text)
        text = re.sub(r" on (?=\w+ ↔)", " ", text)  # "mirrored left ↔ right"
        text = re.sub(r" \((\w+ ↔ \w+ \(\w\))\)", r", \1", text)  # no brackets within brackets
        ends = [sides(axis, len(letters))[0] for axis in range(len(letters))]
        named = [end for end in ends if f"{end} ↔" in text] or ends
        return text.replace("index 0", f"the {' or '.join(named)}") if named else text

    pieces = re.split(r"(“[^”]*”)", sentence)
    sentence = "".join(piece if number % 2 else reworded(piece) for number, piece in enumerate(pieces))
    return _KEYWORD.sub(lambda match: f"“{title(match[1])}”" if match[1] else match[0], sentence)


def _way_in_words(match: re.Match[str]) -> str:
    start, end = _SIDES["zyx".index(match[3])][:: 1 if match[2] == "+" else -1]
    return f"comes from the {start}" if match[1] == "travels" else f"leaves at the {end}"


def headline(code: str, message: str) -> str:
    """A finding in one short line: its own first words if those are short, and else its kind."""
    match = _FIRST_CLAUSE.match(message)
    if match and len(match[1]) <= _LONGEST_HEADLINE and len(match[1].split()) > 2 and not match[1].startswith("Image"):
        return match[1]
    return _HEADLINES.get(code, code.replace("-", " ").capitalize())


def fix_in_words(fix: Mapping[str, Any], letters: str) -> str:
    steps = [
        "Change the layers." if name == "views" else f"Set {name} to {to_text(value).rstrip(',').replace(',', ', ')}."
        for name, value in fix.items()
        if name == "views" or name in Settings.model_fields
    ]
    return in_panel_words(" ".join([*steps, "Then run."]), letters)

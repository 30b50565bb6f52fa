"""The panel's words for axes, settings and results."""

import re
from collections.abc import Iterable, Sequence

from ..settings import Settings

_SIDES = (("front", "back"), ("top", "bottom"), ("left", "right"))
# Keywords that are also plain English, such as "offset", read well as they are.
_KEYWORDS = [name for name in Settings.model_fields if "_" in name or name in ("flip", "register", "spacing")]
_KEYWORD = re.compile(rf"“[^”]*”|(?<!\S)({'|'.join(_KEYWORDS)})(?=[.,:]?(?:\s|$))")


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


def title(name: str) -> str:
    return Settings.model_fields[name].title or name


def in_panel_words(sentence: str) -> str:
    """The core names a setting by its keyword, and the panel by its label. Quoted names are the user's own."""
    return _KEYWORD.sub(lambda match: f"“{title(match[1])}”" if match[1] else match[0], sentence)


def bullets(warnings: Iterable[str]) -> list[str]:
    return [f"• {in_panel_words(text)}" for text in warnings]


def fit_in_words(explained: float | None, unit: str, warnings: int) -> str:
    fit = "With one view, the fit cannot be checked."
    if explained is not None:
        fit = f"Attenuation, measured {unit.replace('1/', 'per ')}, explains {explained:.0%} of the views' difference."
    advice = ("No warnings.", "Read the warning below.", f"Read the {warnings} warnings below.")
    return f"{fit} {advice[min(warnings, 2)]}"

"""The panel's words for axes, settings and results."""

import re
from collections.abc import Iterable

from ..settings import Settings

__all__ = ["bullets", "direction", "in_panel_words", "sides", "title", "verdict"]

_SIDES = (("front", "back"), ("top", "bottom"), ("left", "right"))
# Keywords that are also plain English, such as "offset", read well as they are.
_KEYWORDS = [name for name in Settings.model_fields if "_" in name or name in ("flip", "register", "spacing")]
_KEYWORD = re.compile(rf"“[^”]*”|(?<!\S)({'|'.join(_KEYWORDS)})(?=[.,:]?(?:\s|$))")


def sides(axis: int, ndim: int) -> tuple[str, str]:
    """Where index 0 and the last index of a spatial axis lie, as napari first shows an image."""
    return _SIDES[axis % ndim - ndim]


def direction(axis: int, ndim: int) -> str:
    first, last = sides(axis, ndim)
    return f"{first} ↔ {last} ({'zyx'[axis % ndim - ndim]})"


def title(name: str) -> str:
    return Settings.model_fields[name].title or name


def in_panel_words(sentence: str) -> str:
    """The core names a setting by its keyword, and the panel by its label. Quoted names are the user's own."""
    return _KEYWORD.sub(lambda match: f"“{title(match[1])}”" if match[1] else match[0], sentence)


def bullets(warnings: Iterable[str]) -> list[str]:
    return [f"• {in_panel_words(text)}" for text in warnings]


def verdict(explained: float | None, warnings: int) -> str:
    fit = "With one view, the fit cannot be checked."
    if explained is not None:
        fit = f"Attenuation explains {explained:.0%} of the difference between the views."
    return (
        f"{fit} {('No warnings', 'Read the warning below', f'Read the {warnings} warnings below')[min(warnings, 2)]}."
    )

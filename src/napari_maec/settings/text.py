"""Settings as people type them."""

import ast
from typing import Any


def from_text(name: str, text: str) -> Any:
    """The value that a person means by typing ``text``, such as ``1e-6``, ``0, 2`` or ``auto``."""
    word = text.strip().lower()
    if name == "denoiser":
        return word
    if word in ("", "none"):
        return () if name in ("flip", "series_axes") else None
    try:
        return ast.literal_eval(word.replace("inf", "1e999"))
    except (ValueError, SyntaxError):
        return word


def to_text(value: Any) -> str:
    """The exact inverse of :func:`from_text`."""
    if isinstance(value, tuple):
        inner = ",".join(f"({to_text(item)})" if isinstance(item, tuple) else to_text(item) for item in value)
        return inner + "," * (len(value) == 1) or "none"
    return str(value).lower()

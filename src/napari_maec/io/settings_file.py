"""Settings as a versioned TOML file. Every setting is written, so that a later change of a default changes no run."""

from __future__ import annotations

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from napari_maec import __version__
from napari_maec.errors import InputError
from napari_maec.io.destination import PathLike, staged_file
from napari_maec.settings import Settings, from_text

if TYPE_CHECKING:
    from napari_maec.pipeline.result import Outcome

# Raised when a key changes its meaning. Files of every earlier version must still load.
SETTINGS_VERSION = 1

_MOST_BYTES = 2**25
_MARKS = {  # UTF-32's marks come first, because one of them begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def save_settings(settings: Settings, path: PathLike) -> None:
    """Write a file that :func:`load_settings` turns into equal settings. It replaces a file of that name."""
    with staged_file(path, overwrite=not Path(path).is_dir()) as staged:
        write_settings(staged, settings)


def load_settings(path: PathLike) -> Settings:
    """The settings in a saved or hand-written file. What it leaves out keeps its default."""
    path = Path(path).expanduser()
    values = _parse(path)
    version = values.pop("format_version", SETTINGS_VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: format_version cannot be {version!r}. Give {SETTINGS_VERSION}, or leave it out.")
    if version > SETTINGS_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and napari-maec {__version__} reads up to {SETTINGS_VERSION}. "
            "Upgrade napari-maec."
        )
    # A setting added at the end of a saved file lands in its report, where it would be ignored without a word.
    report = values.pop("report", {})
    if astray := [name for name in Settings.model_fields if isinstance(report, dict) and name in report]:
        raise InputError(f"{path}: {astray[0]} stands under [report], which is not loaded. Move it above that line.")
    if not values:
        raise InputError(f"{path} holds no settings. Save it again, or leave it out.")
    try:
        return Settings(**{key: from_text(key, v) if isinstance(v, str) else v for key, v in values.items()})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def recorded_command(path: PathLike) -> str | None:
    """The command whose result a settings file was saved with, if it says."""
    report = _parse(Path(path).expanduser()).get("report")
    return report.get("command") if isinstance(report, dict) else None


def fixed_for_one_recording(settings: Settings) -> list[str]:
    """The settings that a saved run has resolved, and that another recording would have to measure again."""
    own = () if settings.preset else ("shift", "view_ratio", "saturation")
    return [name for name in own if getattr(settings, name) != "auto"]


def write_settings(path: Path, settings: Settings, result: Outcome | None = None, command: str = "") -> None:
    """With a ``result``, a report on it and on the ``command`` that made it follows the settings."""
    text = "# Settings of napari-maec. Repeat the run with --settings, or with napari_maec.io.load_settings.\n"
    text += _lines({"format_version": SETTINGS_VERSION, **dict(settings)})
    if result is not None:
        text += "\n# What follows is a record, which loading ignores.\n[report]\n"
        text += _lines({"napari_maec": __version__} | ({"command": command} if command else {}))
        text += _lines({"converged": result.converged, "explained": result.explained})
        text += tomli_w.dumps({"warnings": list(result.warnings)})
        for part in result.parts:
            resolved = {name: value for name, value in part.settings if value != getattr(settings, name)}
            resolved.pop("series_axes", None)
            text += "\n[[report.parts]]\n" + _lines({"index": part.index, "explained": part.explained, **resolved})
    path.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def _lines(values: Mapping[str, Any]) -> str:
    return "".join(f"{name} = {_toml(value)}\n" for name, value in values.items())


def _toml(value: Any) -> str:
    """On one line. TOML has no null, and leaving the key out would let a default or a preset fill it in."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"v": "none" if value is None else value}).removeprefix("v = ").strip()


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the settings file {path}: {error.strerror}.") from None
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path} is too large to be a settings file. Give a settings.toml.")
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:  # keys and values are ASCII, so a wrong code page can garble only what is not loaded
        text = raw.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # from a copy out of a mail or a web page
    if "\0" in text:
        raise InputError(f"{path} is not a text file in a known encoding. Give a settings.toml, saved as UTF-8.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path} is not valid TOML: {error}. Write lines like gain = 2.5 or gain = "auto".') from None

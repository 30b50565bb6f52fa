"""Settings as a versioned TOML file. Every setting is written, so that a later change of a default changes no run."""

import tomllib
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from napari_maec import __version__
from napari_maec.errors import InputError
from napari_maec.io.destination import PathLike, staged_file
from napari_maec.io.text import decoded_text
from napari_maec.settings import Settings, from_text, to_text
from napari_maec.settings.model import FIRST_RELEASE, chosen_names, marked, set_to_auto
from napari_maec.settings.origin import SOLVER_CONSTANTS, outdated

# Raised when a key changes its meaning, or a new one must differ from its default to repeat an older run.
SETTINGS_VERSION = 2

_MOST_BYTES = 2**25


def save_settings(settings: Settings, path: PathLike) -> None:
    """Write a file that :func:`load_settings` turns into equal settings.

    Parameters
    ----------
    settings
        Such as ``result.settings``.
    path
        A file of that name is replaced.
    """
    with staged_file(path, overwrite=not Path(path).is_dir()) as staged:
        write_settings(staged, settings)


def load_settings(path: PathLike) -> Settings:
    """The settings in a hand-written file, or in one that any release saved.

    What a file leaves out keeps its default. What a run chose is chosen again if the file was edited further up.

    Parameters
    ----------
    path
        A ``settings.toml``.

    Returns
    -------
    Settings
    """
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
    tables = {name: table if isinstance(table := values.pop(name, {}), dict) else {} for name in ("origin", "report")}
    for title, table in tables.items():
        # A setting added at the end of a saved file lands in a table, where it would be ignored without a word.
        if astray := [name for name in Settings.model_fields if name in table]:
            raise InputError(
                f"{path}: {astray[0]} stands under [{title}], which is not loaded. Move it above that line."
            )
    if not values:
        raise InputError(f"{path} holds no settings. Save it again, or leave it out.")
    try:
        if version == 1:
            return _from_version_1(from_toml(values), tables["report"])
        return _with_origin(Settings(**from_toml(values)), tables["origin"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def is_from_first_release(path: PathLike) -> bool:
    return _parse(Path(path).expanduser()).get("format_version") == 1


def read_report(path: PathLike) -> dict[str, Any]:
    """What a settings file records of the run that it was saved with, if anything."""
    report = _parse(Path(path).expanduser()).get("report")
    return report if isinstance(report, dict) else {}


def from_toml(values: Mapping[str, Any]) -> dict[str, Any]:
    """Settings' values as Python has them."""

    def plain(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(plain(name, item) for item in value)
        return from_text(name, value) if isinstance(value, str) else value

    return {name: plain(name, value) for name, value in values.items()}


def _from_version_1(values: dict[str, Any], report: Mapping[str, Any]) -> Settings:
    """A run of version 1 wrote a number even for a weight that it had not used, and did not say what it chose."""
    settings = Settings(**(FIRST_RELEASE | values))
    if not report:
        return settings
    unused = {
        "lambda_alpha": settings.lambda_alpha == 0 and str(report.get("command")).split()[1:2] == ["correct"],
        "lambda_beta": settings.lambda_beta == 0 and settings.denoiser != "tv",
        "nonlocal_strength": settings.nonlocal_strength == 1 and settings.denoiser != "nonlocal",
    }
    settings = set_to_auto(settings, [name for name in unused if unused[name]])
    return marked(settings, [name for name in SOLVER_CONSTANTS if getattr(settings, name) != "auto"])


def _with_origin(settings: Settings, origin: Mapping[str, Any]) -> Settings:
    checksums, listed = origin.get("checksums"), origin.get("chosen")
    if not isinstance(checksums, dict) or not isinstance(listed, list):
        return settings
    edited = {name for name, value in settings if checksums.get(name, _checksum(value)) != _checksum(value)}
    chosen = {name for name, _ in settings if name in listed} - edited
    return set_to_auto(marked(settings, chosen), outdated(chosen, edited))


def _checksum(value: Any) -> str:
    return f"{zlib.crc32(to_text(value).encode()):08x}"


def fixed_for_one_recording(settings: Settings) -> list[str]:
    """The settings that a saved run has resolved, and that another recording would have to measure again."""
    own = () if settings.preset else ("shift", "view_ratio", "saturation")
    return [name for name in own if getattr(settings, name) != "auto"]


def write_settings(path: Path, settings: Settings, report: str = "") -> None:
    text = "# Settings of napari-maec. Repeat the run with --settings, or with napari_maec.io.load_settings.\n"
    text += toml_lines({"format_version": SETTINGS_VERSION, **dict(settings)})
    if chosen := chosen_names(settings):
        text += "\n# What the run chose. Each is chosen again if you edit a setting that it rests on.\n[origin]\n"
        text += toml_lines({"chosen": tuple(sorted(chosen)), "checksums": {name: _checksum(v) for name, v in settings}})
    path.write_text(text + report, encoding="utf-8", errors="replace", newline="\n")


def toml_lines(values: Mapping[str, Any]) -> str:
    return "".join(f"{name} = {_toml(value)}\n" for name, value in values.items())


def _toml(value: Any) -> str:
    """On one line. TOML has no null, and leaving the key out would let a default or a preset fill it in."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{name} = {_toml(item)}' for name, item in value.items())}}}"
    return tomli_w.dumps({"v": "none" if value is None else value}).removeprefix("v = ").strip()


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the settings file {path}: {error.strerror}.") from None
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path} is too large to be a settings file. Give a settings.toml.")
    text = decoded_text(raw)
    if "\0" in text:
        raise InputError(f"{path} is not a text file in a known encoding. Give a settings.toml, saved as UTF-8.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path} is not valid TOML: {error}. Write lines like gain = 2.5 or gain = "auto".') from None

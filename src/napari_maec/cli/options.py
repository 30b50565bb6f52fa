"""The options that all solving commands share: one for each setting, and a few about files."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from napari_maec.settings import Settings, describe, to_text

# These take the files' letters as well as numbers.
AXIS_SETTINGS = (
    "axis",
    "sheet_axis",
    "camera_axis",
    "angle_axis",
    "rotation_axis",
    "flip",
    "series_axes",
    "channel_axis",
)

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]


class Format(StrEnum):
    tiff = "tiff"
    zarr = "zarr"


def _reading(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading")


@dataclass(frozen=True)
class Options:
    """Each field but the last is an option."""

    output: Output
    overwrite: Overwrite = False
    format: Annotated[Format, typer.Option(help="OME-TIFF or multiscale OME-Zarr.")] = Format.tiff
    diagnostics: Annotated[
        bool, typer.Option("--diagnostics", help="Also write the misfit and the standard error.")
    ] = False
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if a result is found wrong. It is still written.")
    ] = False
    aligned: Annotated[bool, typer.Option("--aligned", help="Also write the views, aligned and in photons.")] = False
    settings_file: Annotated[
        Path | None, typer.Option("--settings", metavar="FILE", help="A settings.toml. Options override it.")
    ] = None
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, whose workers see the same files.")
    ] = None
    split: Annotated[
        str | None,
        _reading("--split", "AXIS[=I,J]", "The axis that holds the views: c, or c=2,0, or i,v for two axes."),
    ] = None
    select: Annotated[
        str | None, _reading("--select", "AXIS=I,...", "Take one index of these axes, such as t=0,scene=1.")
    ] = None
    file_axes: Annotated[
        str | None, _reading("--file-axes", "LETTERS", "Name the axes of files that do not, such as czyx.")
    ] = None
    bead: Annotated[
        list[Path], _reading("--bead", "FILE", "The image of one bead, as the point spread. Once, or for each view.")
    ] = ()  # type: ignore[assignment]
    exclude: Annotated[
        list[Path], _reading("--exclude", "FILE", "For each view, a mask of what not to believe in it, or none.")
    ] = ()  # type: ignore[assignment]
    mask: Annotated[
        Path | None, _reading("--mask", "FILE", "The specimen's mask on view 1's grid, in place of the one found.")
    ] = None
    typed: Mapping[str, str] = field(default_factory=dict)
    """The settings that were given as options, as text."""


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the shared options in place of the command's parameter ``options``, which receives them."""
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "options"]
    shared = [each for each in inspect.signature(Options).parameters.values() if each.name != "typed"]

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        typed = {name: str(value) for name in Settings.model_fields if (value := values.pop(name)) is not None}
        options = Options(**{each.name: values.pop(each.name) for each in shared}, typed=typed)
        command(options=options, **values)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared, *_setting_parameters())]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathered


def option_name(setting: str) -> str:
    return f"--{setting.replace('_', '-')}"


def as_switches(arguments: Sequence[str]) -> list[str]:
    """With ``--register=false`` as ``--no-register``, so that every setting can be given as ``--name=TEXT``."""
    spellings = {
        f"{flag}={value}": flag if value == "true" else f"--no-{flag[2:]}"
        for flag in (option_name(name) for name, setting in Settings.model_fields.items() if setting.annotation is bool)
        for value in ("true", "false")
    }
    words: list[str] = []
    for word in arguments:
        if words and f"{words[-1]}={word.lower()}" in spellings:
            word = f"{words.pop()}={word}"
        words.append(spellings.get(word.lower(), word))
    return words


@functools.cache
def _setting_parameters() -> list[inspect.Parameter]:
    """All default to None, so that only what is typed overrides a settings file or a preset."""
    parameters = []
    for name, setting in Settings.model_fields.items():
        flag, switch = option_name(name), setting.annotation is bool
        option = typer.Option(
            None,
            f"{flag}/--no-{flag[2:]}" if switch else flag,
            metavar=None if switch else "TEXT",
            help=_help(name, switch),
            show_default=False,
            rich_help_panel=describe(name, "section").capitalize(),
        )
        annotation = bool | None if switch else str | None
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=annotation)
        )
    return parameters


def _help(name: str, switch: bool) -> str:
    setting = Settings.model_fields[name]
    if switch:
        return f"{setting.description} Default: {'on' if setting.default else 'off'}."
    if name == "spacing":
        return (
            "The voxel size in µm, one number per axis; none for an attenuation per voxel. Default: auto, the file's."
        )
    letters = ", or letters such as y" if name in AXIS_SETTINGS else ""
    default = "the file's t and c" if name == "series_axes" else to_text(setting.default)
    return f"{setting.description} Give {describe(name, 'accepts')}{letters}. Default: {default}."

"""The settings that a command line asks for: its options on top of its settings file."""

from collections.abc import Sequence
from typing import Any

from napari_maec import io
from napari_maec.cli.display import warn
from napari_maec.cli.options import AXIS_SETTINGS, Options, option_name
from napari_maec.errors import InputError
from napari_maec.io.image import parse_axes
from napari_maec.io.settings_file import fixed_for_one_recording
from napari_maec.settings import Settings, from_text
from napari_maec.settings.model import chosen_names, given_values, marked
from napari_maec.settings.values import axis_number


def general_settings(options: Options) -> Settings:
    """All but the axes given as options, whose letters mean nothing until a file is open."""
    settings = Settings() if options.settings_file is None else io.load_settings(options.settings_file)
    typed = {name: from_text(name, text) for name, text in options.typed.items() if name not in AXIS_SETTINGS}
    if typed.get("preset"):  # as an option it overrides the file, which names every setting
        typed = given_values(Settings(preset=typed["preset"])) | typed
    if typed.get("spacing") == "auto":
        del typed["spacing"]
        others = {name: value for name, value in given_values(settings).items() if name != "spacing"}
        settings = marked(Settings(**others), chosen_names(settings))
    return settings.replace(**typed)


def settings_for(axes: Sequence[str], options: Options) -> Settings:
    """For images with these axes, of which time and channel are always solved one by one."""
    settings = general_settings(options)
    if "series_axes" in options.typed:
        settings = settings.replace(series_axes=axis_value("series_axes", options.typed["series_axes"], axes))
    series = {axis_number(axis, len(axes), "series_axes") for axis in settings.series_axes}
    series |= {number for number, axis in enumerate(axes) if axis in ("t", "c")}
    settings = settings.replace(series_axes=sorted(series))
    if "channel_axis" in options.typed:
        settings = settings.replace(channel_axis=axis_value("channel_axis", options.typed["channel_axis"], axes))
    elif "c" in axes and settings.registration != "shift":
        settings = settings.replace(channel_axis=axes.index("c"))
    if not (solved := solved_axes(axes, settings)):
        raise InputError(f"series_axes leaves none of the axes {', '.join(axes)} for the light. Give fewer.")
    names = [name for name in AXIS_SETTINGS if name in options.typed and name not in ("series_axes", "channel_axis")]
    return settings.replace(**{name: axis_value(name, options.typed[name], solved) for name in names})


def warn_of_fixed(settings: Settings, options: Options, doubt: str) -> None:
    """A saved run has resolved what belongs to its own sample."""
    fixed = [name for name in fixed_for_one_recording(settings) if name not in options.typed]
    if options.settings_file and fixed:
        remedy = " ".join(f"{option_name(name)} auto" for name in fixed)
        warn(f"The settings file fixes {', '.join(fixed)} {doubt}, give {remedy}.")


def solved_axes(axes: Sequence[str], settings: Settings) -> tuple[str, ...]:
    return tuple(axis for number, axis in enumerate(axes) if number not in settings.series_axes)


def axis_value(name: str, text: str, axes: Sequence[str]) -> Any:
    """Like ``from_text``, with letters such as ``y``, ``z,x`` or ``zx`` turned into positions in ``axes``."""
    value = from_text(name, text)
    if not isinstance(value, str) or value == "auto":
        return value
    letters = parse_axes(value)
    if "z" in letters and "z" not in axes:
        raise InputError(
            f"{option_name(name)} cannot be {text!r}: the views have no z axis, only {', '.join(axes)}. If their "
            "planes are stored as time points or channels, name the axes in order with --file-axes, such as zyx."
        )
    if not set(letters) <= set(axes):
        raise InputError(f"{option_name(name)} cannot be {text!r}. Give a number, or choose from {', '.join(axes)}.")
    numbers = tuple(map(axes.index, letters))
    return numbers[0] if len(numbers) == 1 else numbers

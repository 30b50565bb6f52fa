"""The axes, the mirror and the transform that the files tell, under those that the user gives."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from napari_maec.cli.options import Options, option_name
from napari_maec.errors import InputError
from napari_maec.settings import Settings, to_text
from napari_maec.settings.model import chosen_names, given_values, marked
from napari_maec.settings.values import normalised

_AXES = ("axis", "sheet_axis", "camera_axis")
_PLACEMENT = ("flip", "transform")
_TURNS = ("stage_angles", "illumination", "detection", "rotation_axis", "emission_ratio")
# What a run on opposite views has saved of them, which means nothing once the same files are taken for turned.
_OF_A_PAIR = (*_AXES, *_PLACEMENT, "shift", "warp", "registration", "view_ratio", "binning", "lambda_alpha")


def in_solved_axes(found: Settings, spatial: Sequence[str], solved: Sequence[str]) -> dict[str, Any]:
    """The files count all spatial axes, and ``--series-axes`` may have taken one away."""
    values = {name: value for name, value in given_values(found).items() if name in _AXES + _PLACEMENT + _TURNS}
    if tuple(spatial) == tuple(solved):
        return values
    if "stage_angles" in values:
        raise InputError("A turned specimen is solved in z, y and x together. Give --series-axes none.")
    kept = [number for number, axis in enumerate(spatial) if axis in solved]
    for name in values.keys() & _AXES:
        if values[name] not in kept:
            raise InputError(f"The light travels along {spatial[values[name]]}, so that cannot be among series_axes.")
        values[name] = kept.index(values[name])
    matrix, apart = (
        np.array(values.get("transform", np.eye(len(spatial) + 1))),
        sorted(set(range(len(spatial))) - set(kept)),
    )
    if not set(values.get("flip", ())) <= set(kept) or not np.allclose(matrix[apart], np.eye(len(matrix))[apart]):
        raise InputError(
            f"The views are mirrored or moved along {spatial[apart[0]]}, so that cannot be among series_axes."
        )
    if "flip" in values:
        values["flip"] = tuple(map(kept.index, values["flip"]))
    if "transform" in values:
        values["transform"] = tuple(map(tuple, matrix[np.ix_([*kept, -1], [*kept, -1])].tolist()))
    return values


def with_found(settings: Settings, found: Mapping[str, Any], options: Options) -> Settings:
    """A transform holds only with its own mirror, so the two are taken together or not at all."""
    if "stage_angles" in found and settings.stage_angles is None:
        stale = {*_OF_A_PAIR, *_TURNS} - options.typed.keys()
        kept = {name: value for name, value in given_values(settings).items() if name not in stale}
        settings = marked(Settings(**kept), chosen_names(settings) - stale)
    given = {name for name, value in given_values(settings).items() if value != "auto" or name == "stage_angles"}
    given |= set(_PLACEMENT) if given.intersection(_PLACEMENT) else set()
    given |= {"rotation_axis", "emission_ratio"} if settings.illumination else set()
    given -= {"illumination"} if settings.illumination is None else set()
    return settings.replace(**{name: value for name, value in found.items() if name not in given})


def overruled(settings: Settings, found: Mapping[str, Any], options: Options, ndim: int) -> Iterator[str]:
    """A settings file names every setting, also those that its author never thought about."""
    used = normalised(settings, ndim)
    for name, value in found.items():
        if options.settings_file and name not in (*options.typed, *_TURNS) and getattr(used, name) != value:
            remedy = "Delete that line" if name == "transform" else f"Give {option_name(name)} {to_text(value)}"
            yield (
                f"The settings file's {name} ({to_text(getattr(used, name))}) is used, and the files give "
                f"{to_text(value)}. {remedy} for theirs."
            )

"""Which voxel size a run uses, and a known attenuation in the matching unit. The command line counts in µm."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from napari_maec import io
from napari_maec.cli.display import voxel_text
from napari_maec.cli.opening import voxel_size
from napari_maec.errors import InputError
from napari_maec.io.formats.units import micrometres
from napari_maec.io.results import PER_VOXEL
from napari_maec.settings import Settings
from napari_maec.settings.values import axis_number, one_each

Steps = tuple[float | None, ...]


def calibrated(settings: Settings, images: Sequence[io.Image], solved: Sequence[str]) -> Settings:
    """Unless it is given, the spacing is that of the first image that knows it on every axis."""
    if "spacing" in settings.model_fields_set:
        one_each(settings.spacing, len(solved), "spacing", f"axis ({', '.join(solved)})")
        return settings
    known: Any = next((steps for image in images if all(steps := _steps(image, solved))), None)
    return settings.replace(spacing=known)


def doubts(settings: Settings, views: Sequence[io.Image], solved: Sequence[str], typed: bool) -> Iterator[str]:
    """Warnings about the voxel size. One that was ``typed`` is meant to overrule the files."""
    if typed:
        return
    own = [_steps(view, solved) for view in views]
    if not (settings.transform or settings.stage_angles) and not all(_agree(own[0], steps) for steps in own):
        listed = "; ".join(f"view {number}: {voxel_text(solved, steps)}" for number, steps in enumerate(own, 1))
        yield f"The views' voxel sizes differ ({listed}). Nothing is resampled for that: give --transform if it is so."
    elif not settings.spacing and any(own[0]) and not all(own[0]):
        yield (
            f"The voxel size is partly unknown ({voxel_text(solved, own[0])}), so the attenuation is per voxel and "
            "voxels count as cubes. Give --spacing."
        )
    elif all(own[0]) and not _agree(own[0], settings.spacing or (None,) * len(solved)):
        yield (
            f"The settings file's voxel size ({voxel_text(solved, settings.spacing or ())}) is used, and the image's "
            f"is {voxel_text(solved, own[0])}. Give --spacing auto for the image's."
        )


def in_run_units(known: io.Image, settings: Settings, solved: Sequence[str]) -> Any:
    """A known attenuation per µm, or per voxel for a run without a spacing. If it states no unit, it is taken as is."""
    length = micrometres(1, (known.value_unit or "").removeprefix("1/"))
    if known.value_unit == PER_VOXEL and settings.spacing:
        factor = 1 / _step_along_light(settings.spacing, settings, known)
    elif length:
        factor = (1 if settings.spacing else _step_along_light(_steps(known, solved), settings, known)) / length
    elif known.value_unit and not known.value_unit.startswith("1/"):
        raise InputError(f"{known.name} holds {known.value_unit}, and so is no attenuation. Give an attenuation file.")
    else:
        factor = 1
    return known.data if factor == 1 else known.data * factor


def _step_along_light(steps: Steps, settings: Settings, known: io.Image) -> float:
    if isinstance(settings.axis, int) and not settings.angles and not settings.numerical_aperture:
        steps = (steps[axis_number(settings.axis, len(steps), "axis")],)
    if len(set(steps)) > 1 or steps[0] is None:
        raise InputError(
            f"{known.name} is in {known.value_unit}, which cannot be converted without one voxel size along the light. "
            f"Give --axis, or {'--spacing none' if settings.spacing else '--spacing'}."
        )
    return steps[0]


def _steps(image: io.Image, axes: Sequence[str]) -> Steps:
    return tuple(map(voxel_size(image).get, axes))


def _agree(first: Steps, second: Steps) -> bool:
    """Formats round a voxel size differently."""
    return all(math.isclose(a or 0, b or 0, rel_tol=1e-3) for a, b in zip(first, second, strict=True))

"""Warps as settings: ``flip``, ``transform``, ``shift``, and the text of ``warp`` for all that goes beyond them.

The text is a list of parts such as ``view 2 linear 2x2 1 0.03 -0.03 1``, with semicolons between them. Each names
a view, a field of its :class:`Warp`, the shape of that array and its numbers. Turned views have
a ``pose`` and perhaps a ``deformation``, and view 1 has the ``field``: those of their :class:`PoseSet`.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..settings import Settings
from ..settings.values import one_each
from .displacement import Displacement
from .frame import CubicGrid, PoseSet
from .poses import mirror
from .warp import Rows, Warp, as_rows

FOUND_SETTINGS = ("flip", "shift", "warp")
_OF_A_WARP = ("flip", "transform", "linear", "deformation", "planes")
_PART = re.compile(r"\s*view\s+(\d+)\s+([a-z]+)\s+(\d+(?:x\d+)*)\s(.*)", re.DOTALL)
_REMEDY = "Give the warp that a run on views of this shape wrote, or set warp and shift to auto."


def searches(settings: Settings) -> bool:
    return settings.register and settings.shift == "auto"


def is_checked(settings: Settings) -> bool:
    """Whether the stage compares the views. A preset spares that time, until the fit turns out poor."""
    return searches(settings) or settings.flip == "auto" or settings.preset is None


def given_shifts(settings: Settings, ndim: int, views: int) -> list[tuple[float, ...]]:
    shifts = [(0.0,) * ndim] * views
    if settings.shift != "auto" and views > 1:
        given = settings.shift if settings.shift and isinstance(settings.shift[0], tuple) else (settings.shift,)
        given = one_each(given, views - 1, "shift", "view after the first")
        shifts[1:] = [one_each(shift, ndim, "shift", "axis") for shift in given]
    return shifts


def given_warps(
    shapes: Sequence[tuple[int, ...]], settings: Settings, poses: Sequence[np.ndarray | None] = ()
) -> list[Warp]:
    """One for each group of views, whose ``shapes`` these are. What is still to be found is left out.

    ``poses`` map the groups' voxel indices to view 1's, where the views themselves say so.
    """
    shifts = given_shifts(settings, len(shapes[0]), len(shapes))
    warps = [Warp(shape, shapes[0], shift) for shape, shift in zip(shapes, shifts, strict=True)]
    if len(warps) < 2:
        return warps
    warps[1] = replace(warps[1], flip=() if settings.flip == "auto" else settings.flip, transform=settings.transform)
    parts = list(_parts(settings, range(2, len(shapes) + 1)))
    for group, pose in enumerate(poses):
        if pose is not None and warps[group].transform is None and (group, "transform") not in [p[:2] for p in parts]:
            flip = tuple(np.flatnonzero(np.diag(pose) < 0).tolist())  # a mirror apart needs no resampling
            unmirrored = pose @ mirror(flip, shapes[group])
            transform = None if np.array_equal(unmirrored, np.eye(len(pose))) else as_rows(unmirrored)
            warps[group] = replace(warps[group], flip=flip or warps[group].flip, transform=transform)
    for group, name, numbers in parts:
        warps[group] = replace(warps[group], **{name: _field(name, numbers, shapes[0], _OF_A_WARP)})
    return warps


def saved_placement(settings: Settings, frame: CubicGrid, views: int) -> PoseSet | None:
    """The one that ``settings`` hold, if any, on a ``frame`` like this."""
    parts = {(index, name): numbers for index, name, numbers in _parts(settings, range(1, views + 1))}
    if not parts:
        return None
    if (0, "field") not in parts:
        raise InputError(f"warp was not written for a turned specimen. {_REMEDY}")
    frame = replace(frame, bounds=_field("field", parts.pop((0, "field")), frame.shape, ("field",)))
    fields = {key: _field(key[1], numbers, frame.shape, ("pose", "deformation")) for key, numbers in parts.items()}
    poses, bends = ({n: each for (n, name), each in fields.items() if name == own} for own in ("pose", "deformation"))
    if not poses:
        raise InputError(f"warp places no view. {_REMEDY}")
    return PoseSet(frame, poses, bends)


def placement_as_settings(placement: PoseSet) -> dict[str, Any]:
    """The settings from which :func:`saved_placement` makes the same ``placement``, to the last bit."""
    parts = [_part(0, "field", np.array(placement.frame.bounds, float))]
    parts += [_part(index, "pose", pose) for index, pose in sorted(placement.poses.items())]
    parts += [_part(index, "deformation", bend.nodes) for index, bend in sorted(placement.deformations.items())]
    return {"shift": (0.0,) * len(placement.frame.shape), "warp": "; ".join(parts)}


def as_settings(warps: Sequence[Warp], transform: Rows | None = None) -> dict[str, Any]:
    """The settings from which :func:`given_warps` makes the same ``warps``, to the last bit.

    ``transform`` is that setting, which the text need not repeat.
    """
    parts = [
        _part(group, name, numbers)
        for group, warp in enumerate(warps)
        for name, numbers in _arrays(warp, with_flip=group > 1, with_transform=group > 1 or transform is None)
    ]
    shifts = tuple(warp.shift for warp in warps)
    values = {"shift": shifts[-1] if len(shifts) <= 2 else shifts[1:], "warp": "; ".join(parts) or None}
    return values | {"flip": warps[1].flip} if len(warps) > 1 else values


def _arrays(warp: Warp, with_flip: bool, with_transform: bool) -> Iterator[tuple[str, np.ndarray]]:
    if with_flip and warp.flip:
        yield "flip", np.array(warp.flip, float)
    if with_transform and warp.transform is not None:
        yield "transform", np.array(warp.transform)
    if warp.linear is not None:
        yield "linear", warp.linear
    for name in ("deformation", "planes"):
        if (displacement := getattr(warp, name)) is not None:
            yield name, displacement.nodes


def _part(index: int, name: str, numbers: np.ndarray) -> str:
    shortest = (np.format_float_positional(number + 0.0, trim="-") for number in numbers.flat)
    return f"view {index + 1} {name} {'x'.join(map(str, numbers.shape))} {' '.join(shortest)}"


def _parts(settings: Settings, moving: range) -> Iterator[tuple[int, str, np.ndarray]]:
    text = "" if "auto" in (settings.shift, settings.warp) else settings.warp or ""
    for part in filter(str.strip, text.split(";")):
        unreadable = InputError(f"warp cannot be read at {part.strip()[:40]!r}. {_REMEDY}")
        if (match := _PART.fullmatch(part)) is None:
            raise unreadable
        try:
            numbers = np.array(match[4].split(), float).reshape([int(n) for n in match[3].split("x")])
        except ValueError:
            raise unreadable from None
        if int(match[1]) not in moving:
            raise InputError(f"warp names view {match[1]}, which is not one of the views that move. {_REMEDY}")
        yield int(match[1]) - 1, match[2], numbers


def _field(name: str, numbers: np.ndarray, onto: tuple[int, ...], allowed: Sequence[str]) -> Any:
    ndim, lattice = len(onto), numbers.shape[1:]
    if name in allowed and numbers.size and (np.abs(numbers) < 1e6).all():
        if name == "field" and numbers.shape == (ndim, 2) and (np.diff(numbers.astype(int)) > 0).all():
            return tuple(map(tuple, numbers.astype(int).tolist()))
        is_affine = numbers.shape == (ndim + 1, ndim + 1) and np.array_equal(numbers[-1], np.eye(ndim + 1)[-1])
        if name in ("pose", "transform") and is_affine and abs(np.linalg.det(numbers)) > 1e-6:
            return numbers if name == "pose" else as_rows(numbers)
        if name == "flip" and numbers.ndim == 1 and set(numbers) <= set(range(ndim)):
            return tuple(sorted(set(numbers.astype(int).tolist())))
        if name == "linear" and numbers.shape == (ndim, ndim) and abs(np.linalg.det(numbers)) > 1e-3:
            return numbers
        if name == "planes" and numbers.shape == (ndim, onto[0], *(1,) * (ndim - 1)):
            return Displacement(onto, numbers)
        smooth = len(lattice) == ndim and all(k == 1 or 2 < k < n for k, n in zip(lattice, onto, strict=True))
        if name == "deformation" and len(numbers) == ndim and smooth:
            return Displacement(onto, numbers)
    raise InputError(f"The {name} in warp does not suit views of shape {onto}. {_REMEDY}")

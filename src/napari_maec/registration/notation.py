"""Warps as settings: ``flip``, ``transform``, ``shift``, and the text of ``warp`` for all that goes beyond them.

The text is a list of parts such as ``view 2 linear 2x2 1 0.03 -0.03 1``, with semicolons between them. Each names
a view, a field of its :class:`Warp`, the shape of that array and its numbers.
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
from .warp import Warp

FOUND_SETTINGS = ("flip", "shift", "warp")
_PART = re.compile(r"\s*view\s+(\d+)\s+(flip|linear|deformation|planes)\s+(\d+(?:x\d+)*)\s(.*)", re.DOTALL)
_REMEDY = "Give the warp that a run on views of this shape wrote, or set warp and shift to auto."


def given_warps(shapes: Sequence[tuple[int, ...]], settings: Settings) -> list[Warp]:
    """One for each group of views, whose ``shapes`` these are. What is still to be found is left out."""
    ndim, moving = len(shapes[0]), len(shapes) - 1
    shifts = [(0.0,) * ndim] * len(shapes)
    if settings.shift != "auto" and moving:
        given = settings.shift if settings.shift and isinstance(settings.shift[0], tuple) else (settings.shift,)
        given = one_each(given, moving, "shift", "view after the first")
        shifts[1:] = [one_each(shift, ndim, "shift", "axis") for shift in given]
    warps = [Warp(shape, shapes[0], shift) for shape, shift in zip(shapes, shifts, strict=True)]
    if moving:
        warps[1] = replace(
            warps[1], flip=() if settings.flip == "auto" else settings.flip, transform=settings.transform
        )
    if moving and settings.shift != "auto" and settings.warp not in ("auto", None):
        for group, name, numbers in _parts(str(settings.warp), len(shapes)):
            warps[group] = replace(warps[group], **{name: _field(name, numbers, shapes[0])})
    return warps


def as_settings(warps: Sequence[Warp]) -> dict[str, Any]:
    """The settings from which :func:`given_warps` makes the same ``warps``, to the last bit."""
    parts = [
        f"view {group + 1} {name} {'x'.join(map(str, numbers.shape))} {' '.join(map(_shortest, numbers.flat))}"
        for group, warp in enumerate(warps)
        for name, numbers in _arrays(warp, with_flip=group > 1)
    ]
    shifts = tuple(warp.shift for warp in warps)
    values = {"shift": shifts[-1] if len(shifts) <= 2 else shifts[1:], "warp": "; ".join(parts) or None}
    return values | {"flip": warps[1].flip} if len(warps) > 1 else values


def _arrays(warp: Warp, with_flip: bool) -> Iterator[tuple[str, np.ndarray]]:
    if with_flip and warp.flip:
        yield "flip", np.array(warp.flip, float)
    if warp.linear is not None:
        yield "linear", warp.linear
    for name in ("deformation", "planes"):
        if (displacement := getattr(warp, name)) is not None:
            yield name, displacement.nodes


def _shortest(number: float) -> str:
    return np.format_float_positional(number + 0.0, trim="-")


def _parts(text: str, groups: int) -> Iterator[tuple[int, str, np.ndarray]]:
    for part in filter(str.strip, text.split(";")):
        unreadable = InputError(f"warp cannot be read at {part.strip()[:40]!r}. {_REMEDY}")
        if (match := _PART.fullmatch(part)) is None:
            raise unreadable
        try:
            numbers = np.array(match[4].split(), float).reshape([int(n) for n in match[3].split("x")])
        except ValueError:
            raise unreadable from None
        if not 2 <= int(match[1]) <= groups:
            raise InputError(f"warp names view {match[1]}, which is not one of the views that move. {_REMEDY}")
        yield int(match[1]) - 1, match[2], numbers


def _field(name: str, numbers: np.ndarray, onto: tuple[int, ...]) -> Any:
    ndim, lattice = len(onto), numbers.shape[1:]
    if numbers.size and (np.abs(numbers) < 1e6).all():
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

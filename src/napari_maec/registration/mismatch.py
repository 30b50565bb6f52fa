"""What is said of a view that does not lie where view 1 does."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..findings import Finding
from ..settings import Settings
from .evidence import SIGNIFICANT
from .refinement import Found
from .warp import Warp
from .wording import in_words, voxels

# R.m.s., in bins. A sheet that is tilted by one plane is 0.35 apart, and the result then worse than the views' mean.
HARMFUL, _NOTICEABLE = 0.25, 0.15
_HOPELESS, _HOPELESS_IN_A_PLANE = 1.0, 3.0
_UNSURE = 0.2


@dataclass(frozen=True, eq=False)
class Mismatch:
    """Between the warp that is ``used`` and the ``best`` one that a free search finds."""

    name: str
    used: Warp
    best: Found
    specimen: np.ndarray
    spacing: tuple[float, ...]
    shared: bool
    """Whether the warp was found in another channel."""

    def findings(self, settings: Settings, has_flip: bool) -> Iterator[Finding]:
        """``has_flip`` tells whether the setting ``flip`` is this view's."""
        evidence, best = self.best.evidence, self.best.warp
        if self.best.fit is None:
            return
        evidence = evidence.without_outliers(best)
        apart, left = evidence.distance(self.used, best), evidence.leftover(best)
        if best.flip != self.used.flip:
            yield self._mirrored(has_flip)
        elif self.best.may_be_depth and self.used.deformation is None and apart < _HOPELESS_IN_A_PLANE:
            is_hidden = self.best.hides(self.used)
            yield Finding(
                "registered" if is_hidden else "misaligned",
                "note" if is_hidden else "doubt",
                f"In places {self.name} lies about {voxels(apart)} from view 1. In a single plane that may be a "
                "deformation, or a cut at another depth. If the plane is the same, set registration to deformable.",
                {"registration": "deformable", "register": True, "shift": "auto"},
            )
        elif apart > _NOTICEABLE * evidence.bin_width and evidence.gain(self.used, best) > SIGNIFICANT**2:
            yield self._mendable(settings, apart > HARMFUL * evidence.bin_width)
        elif left.exceeds(HARMFUL * evidence.bin_width):
            yield beyond_mending(self.name, "view 1", left.voxels, evidence.bin_width)
        elif self.used.deformation is not None and self.best.uncertainty > _UNSURE * evidence.bin_width:
            yield Finding(
                "misaligned",
                "doubt",
                f"{self.name.capitalize()} is deformed, and the views share too little detail to place it better than "
                f"to about {voxels(self.best.uncertainty)}. Look at the aligned views, or record more photons.",
            )

    def _mirrored(self, has_flip: bool) -> Finding:
        flip = self.best.warp.flip
        axes = sorted(set(flip) ^ set(self.used.flip))
        found, remedy = (", ".join(map(str, numbers)) or "none" for numbers in (axes, flip if has_flip else ["auto"]))
        text = f"The views are not aligned: {self.name} seems mirrored on axis {found}. Set flip to {remedy}."
        return Finding("mirrored", "wrong", text, {"flip": flip if has_flip else "auto"})

    def _mendable(self, settings: Settings, harmful: bool) -> Finding:
        fix: dict[str, Any] = {}
        remedies = []
        if not settings.register:
            fix["register"], remedies = True, ["turn register on"]
        if self.shared:
            fix["channel_axis"], remedies = None, ["set channel_axis to none, so that each channel has its own warp"]
        elif settings.shift != "auto":
            fix["shift"], remedies = "auto", [*remedies, "set shift to auto"]
        kind = "deformable" if self.best.may_be_depth else "auto"
        if settings.registration != kind and not (fix and self.best.warp.is_shift):
            fix["registration"], remedies = kind, [*remedies, f"set registration to {kind}"]
        words = in_words(replace(self.best.warp, flip=()), self.specimen, self.spacing) or "in place as it was stored"
        text = f"The views are not aligned: {self.name} is {words}. {' and '.join(remedies).capitalize()}."
        return Finding("misaligned", "wrong" if harmful else "doubt", text, fix)


def beyond_mending(name: str, others: str, left: float, bin_width: float) -> Finding:
    return Finding(
        "misaligned",
        "wrong" if left > _HOPELESS * bin_width else "doubt",
        f"The views are not aligned everywhere: {name} is still about {voxels(left)} from {others}, in a way that no "
        "smooth warp mends. That passes for attenuation. Look at the aligned views, and at the misfit map.",
    )


def unregistered(name: str) -> Finding:
    return Finding(
        "unregistered",
        "doubt",
        f"View 1 and {name} have too little structure in common to be registered, so {name} is left where it was. "
        "If you know that it is in place, turn register off. Otherwise give its shift or transform.",
    )


def out_of_phase(number: int, offset: float) -> Iterator[Finding]:
    if offset > HARMFUL:
        yield Finding(
            "misaligned",
            "wrong" if offset > _HOPELESS else "doubt",
            f"Every other line of view {number} is displaced, by about {voxels(offset)}. Correct the phase of the "
            "bidirectional scan at the microscope or in its software, or scan in one direction.",
        )

"""What is said of turned views: where they were found, and which could not be placed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..acquisition.view import View
from ..findings import Finding
from ..settings import Settings
from .frame import PoseSet
from .mismatch import HARMFUL, beyond_mending
from .notation import searches
from .placing import Judgement
from .poses import in_lengths, rotation_vector, stored_pose
from .wording import listed, voxels

_USUAL_SLIP = 10.0  # degrees by which a stage's angle may be off without a word
_LEAST_LEAN, _LEAST_STRAIN = 1.0, 0.005  # degrees, and a share: less goes unmentioned


@dataclass(frozen=True, eq=False)
class Account:
    views: Sequence[View]
    placement: PoseSet
    axis: np.ndarray
    """That the specimen was expected to turn about."""

    def findings(self) -> Iterator[Finding]:
        left_out = sorted(set(range(len(self.views))) - set(self.placement.poses))
        for index in left_out:
            yield Finding(
                "unregistered",
                "doubt",
                f"View {_number(self.views, index)} could not be placed, and is left out: at no angle does it "
                "match another view. Check that it shows the same specimen, and its voxel size. If its matrix is "
                "right, turn register off.",
            )
        moved = [index for index in self.angles if index and not self._is_as_stored(index)]
        if moved or left_out:  # a graver finding may take the place of those above, and never of a note
            sentences = [f"View {_number(self.views, index)} is {self._in_words(index)}." for index in moved]
            sentences += [f"View {_number(self.views, index)} is left out." for index in left_out]
            yield Finding("registered", "note", " ".join([*self._against_the_stage(moved), *sentences]))

    @cached_property
    def angles(self) -> dict[int, float]:
        """How far each view that was placed is turned from view 1 about the expected axis, from 0° to 360°."""
        vectors = {index: rotation_vector(self._unmirrored(index)) for index in sorted(self.placement.poses)}
        return {n: round(math.copysign(np.linalg.norm(v), v @ self.axis), 1) % 360 for n, v in vectors.items()}

    def _linear(self, index: int) -> np.ndarray:
        return in_lengths(self.placement.poses[index], self.views[index], self.views[0])

    def _unmirrored(self, index: int) -> np.ndarray:
        """A mirror is taken to be of the first axis, as that of a stack whose planes are in reverse order."""
        linear = self._linear(index)
        return linear * np.r_[np.sign(np.linalg.det(linear)), np.ones(len(linear) - 1)]

    def _is_as_stored(self, index: int) -> bool:
        stored, pose = stored_pose(self.views, index), self.placement.poses[index]
        return stored is not None and np.array_equal(stored, pose) and index not in self.placement.deformations

    def _in_words(self, index: int) -> str:
        linear = self._linear(index)
        rotation, stretch = linalg.polar(self._unmirrored(index))
        parts = ["mirrored"] * bool(np.linalg.det(linear) < 0) + [f"turned {self.angles[index]:g}°"]
        if (
            len(linear) == 3
            and (lean := math.degrees(math.acos(np.clip(self.axis @ rotation @ self.axis, -1, 1)))) > _LEAST_LEAN
        ):
            parts.append(f"tilted {lean:.0f}°")
        if (strain := np.abs(np.linalg.eigvalsh(stretch) - 1).max()) > _LEAST_STRAIN:
            parts.append(f"stretched or shrunk by up to {100 * strain:.1f} %")
        return listed(parts + ["deformed"] * (index in self.placement.deformations))

    def _against_the_stage(self, indices: Sequence[int]) -> Iterator[str]:
        first, stated = self.views[0].angle, {index: self.views[index].angle for index in indices}
        if first is None:
            return
        as_stated, reversed_ = (
            all(
                abs(math.remainder(self.angles[index] - sense * (angle - first), 360)) < _USUAL_SLIP
                for index, angle in stated.items()
                if angle is not None
            )
            for sense in (1, -1)
        )
        if not as_stated:
            yield "The stage turns in the other sense." if reversed_ else "The stage's angles do not fit the views."


def none_matched(are_stored: bool) -> Finding:
    return Finding(
        "unregistered",
        "doubt" if are_stored else "wrong",
        "No two views have enough structure in common to be registered, so they are left "
        + ("where their matrices put them" if are_stored else "at the stage's angles, centre on centre")
        + ". Check their voxel size. If you know that they are in place, turn register off.",
    )


def misplaced(verdict: Judgement, views: Sequence[View], settings: Settings) -> Iterator[Finding]:
    name, harmful = f"view {_number(views, verdict.view)}", HARMFUL * verdict.bin_width
    if verdict.mendable > harmful:
        fix: dict[str, Any] = {"registration": "auto"}
        remedy = "Set registration to auto."
        if not searches(settings):
            fix, remedy = fix | {"register": True, "shift": "auto"}, "Turn register on, and set shift to auto."
        how_far = f"about {voxels(verdict.mendable)}" if math.isfinite(verdict.mendable) else "far"
        text = f"The views are not aligned: {name} lies {how_far} from where it matches the others. {remedy}"
        yield Finding("misaligned", "wrong", text, fix)
    elif verdict.is_ambiguous:
        yield Finding(
            "misaligned",
            "doubt",
            f"The specimen shows so little detail that {name} fits at more than one angle. Check the angle that was "
            "taken, and its sense. If it is wrong, give the views' matrices, or record beads in the agar.",
        )
    elif verdict.left.exceeds(harmful):
        yield beyond_mending(name, "the others", verdict.left.voxels, verdict.bin_width)


def _number(views: Sequence[View], index: int) -> str:
    return str(index + 1) + f" ({views[index].name})" * bool(views[index].name)

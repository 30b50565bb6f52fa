"""One cause, one finding: which findings only follow from another."""

from collections.abc import Iterable

from ..findings import LEVELS, Finding

_OF_THE_FIT = {"uneven-light", "too-dark", "nothing-to-correct", "poor-fit", "unconverged", "scattering", "stripes"}
_OF_THE_FIT |= {"artefact", "reused-smoothing", "shared-attenuation"}
_OF_THE_COMPARISON = {"unregistered", "swapped", "wrong-axis", "gain", "missing", "extrapolated", *_OF_THE_FIT}
_OF_THE_VALUES = {"clipped", "fixed-pattern", "offset", "different-specimens", "mirrored", "misaligned", "cut"}
# Root causes first. A code that follows from itself has several symptoms, of which the first is kept.
# What would be left once a cause is mended is no consequence, or its fix would seem to raise a new finding.
CONSEQUENCES: dict[str, set[str]] = {
    "no-light": {"wrapped", "hot-pixels", *_OF_THE_VALUES, *_OF_THE_COMPARISON},
    "wrapped": {"hot-pixels", *_OF_THE_VALUES, *_OF_THE_COMPARISON},
    "rescaled-planes": {*_OF_THE_VALUES, *_OF_THE_COMPARISON},
    "clipped": {"misaligned", "offset", "gain", "missing", "extrapolated", *_OF_THE_FIT},
    "fixed-pattern": {"fixed-pattern", "misaligned", "offset", "gain", "cut", *_OF_THE_FIT},
    "mirrored": {"registered", "different-specimens", *_OF_THE_COMPARISON},
    "misaligned": {"registered", "different-specimens", *_OF_THE_COMPARISON},
    "different-specimens": {"registered", "offset", "cut", *_OF_THE_COMPARISON},
    "unregistered": {"registered"},
    "wrong-axis": {"cut", *_OF_THE_FIT},
    "swapped": _OF_THE_FIT,
    "offset": {"offset", "uneven-light", "nothing-to-correct", "poor-fit"},
    "unequal-blur": {"artefact", "extrapolated", "missing", "poor-fit"},
    "uneven-light": {"uneven-light", "poor-fit"},
    "artefact": {"extrapolated", "missing", "uneven-light"},
    "extrapolated": {"missing"},
    "nothing-to-correct": {"cut"},
    "unconverged": {"unconverged", "poor-fit"},
}


_TOO_DIM_TO_REGISTER = Finding(
    "unregistered",
    "note",
    "The views have too few photons to be registered, and are left in place. There they agree to within their noise.",
)


def excused_by_noise(findings: Iterable[Finding]) -> list[Finding]:
    """For dim views that the model fits: a mismatch that the noise hides does no harm."""
    return [_TOO_DIM_TO_REGISTER if finding.code == "unregistered" else finding for finding in findings]


def root_causes(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """The gravest first, and a cause before what is independent of it. A note is dealt with, and has no effects."""
    ranks = {code: rank for rank, code in enumerate(CONSEQUENCES)}
    kept = list[Finding]()
    for finding in sorted(dict.fromkeys(findings), key=lambda finding: ranks.get(finding.code, len(ranks))):
        if not any(_explains(cause, finding) for cause in kept):
            kept.append(finding)
    return tuple(sorted(kept, key=lambda finding: LEVELS.index(finding.level)))


def _explains(cause: Finding, finding: Finding) -> bool:
    """A slight misalignment is no reason to keep quiet about swapped views."""
    grave_enough = cause.level == "wrong" or (cause.level == "doubt" and finding.level != "wrong")
    return grave_enough and finding.code in CONSEQUENCES.get(cause.code, ())

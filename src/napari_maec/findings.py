"""What a job has to tell its user, and what every stage hands on beside its own result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

LEVELS = ("wrong", "doubt", "note")


@dataclass(frozen=True)
class Finding:
    """One thing to know about a result.

    Attributes
    ----------
    code
        What kind of thing it is, for programs: ``"swapped"``, ``"offset"``, ``"poor-fit"`` and so on.
    level
        ``"wrong"``: do not use the result. ``"doubt"``: look before you do. ``"note"``: it has been dealt with.
    message
        The cause and the remedy, for people.
    fix
        Settings that mend it, to be given on top of those of the run; or None.
    """

    code: str
    level: Literal["wrong", "doubt", "note"]
    message: str
    fix: Mapping[str, Any] | None = field(default=None, hash=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class StageOutput:
    """The base of what a stage returns."""

    findings: tuple[Finding, ...] = ()
    resolved: Mapping[str, Any] = field(default_factory=dict)
    """The values that it used for its settings, among them those that were ``"auto"``."""


def gravest_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Each finding once. Within a level, the order stays that of the stages, so a cause precedes its effects."""
    return tuple(sorted(dict.fromkeys(findings), key=lambda finding: LEVELS.index(finding.level)))


def warnings_of(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(finding.message for finding in findings if finding.level != "note")


def with_warnings(findings: Sequence[Finding], warnings: Iterable[str]) -> tuple[Finding, ...]:
    """With a doubt for each warning that is only text, such as one that the first release saved."""
    messages = {finding.message for finding in findings}
    return (*findings, *(Finding("other", "doubt", text) for text in warnings if text not in messages))


def views_named(indices: Sequence[int]) -> str:
    """Such as ``views 1 and 2``, from indices that count from zero."""
    *first, last = (str(index + 1) for index in indices)
    return f"views {', '.join(first)} and {last}" if first else f"view {last}"

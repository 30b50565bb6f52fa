"""What the verdict says, and the sentences below it."""

from collections.abc import Sequence

from ...findings import Finding
from ...measuring.verdict import Verdict, level_of
from ..worker.finished import Finished


def on_result(findings: Sequence[Finding], outdated: bool) -> tuple[str, str]:
    """The level, and the line."""
    if outdated:
        return "outdated", "Outdated: the form has changed since"
    level, doubts = Verdict.of(findings, None).level, [level_of(finding) for finding in findings].count("doubt")
    return level, {
        "wrong": "Wrong: do not use this result",
        "doubt": f"Read {'the doubt' if doubts == 1 else f'{doubts} doubts'} before you use it",
        "good": "Good: no fault found",
    }[level]


def on_check(findings: Sequence[Finding]) -> tuple[str, str]:
    level = Verdict.of(findings, None).level
    lines = {"wrong": "this set-up is wrong", "doubt": "this set-up is in doubt", "good": "no fault in the set-up"}
    return level, f"Checked: {lines[level]}"


def in_figures(finished: Finished) -> str:
    result = finished.result
    verdict = Verdict.of(finished.findings, result.explained, finished.error, result.known, bool(result.parts))
    return f"The density is the corrected image. {verdict.fit} {verdict.error}".strip()


def on_frame(finished: Finished) -> str:
    assert finished.task is not None
    first, *others = (view.name for view in finished.task.views)
    mirrored = f", and “{others[0]}” was mirrored to fit" if others and finished.first_settings.flip else ""
    return f"The result lies as “{first}” does{mirrored}."

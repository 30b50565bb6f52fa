"""What the verdict says."""

from collections.abc import Sequence

from ...findings import Finding


def on_result(findings: Sequence[Finding], outdated: bool) -> tuple[str, str]:
    """The level, and the line."""
    levels = [finding.level for finding in findings]
    if outdated:
        return "outdated", "Outdated: the form has changed since"
    if "wrong" in levels:
        return "wrong", "Wrong: do not use this result"
    if doubts := levels.count("doubt"):
        return "doubt", f"Read {'the doubt' if doubts == 1 else f'{doubts} doubts'} before you use it"
    return "good", "Good: no fault found"


def on_check(findings: Sequence[Finding]) -> tuple[str, str]:
    levels = [finding.level for finding in findings]
    if "wrong" in levels:
        return "wrong", "Checked: this set-up is wrong"
    return ("doubt", "Checked: this set-up is in doubt") if "doubt" in levels else ("good", "Checked: the views fit")


def on_fit(explained: float | None) -> str:
    if explained is None:
        return "With one view, the fit cannot be checked."
    return f"The model explains {explained:.0%} of the views' difference."

"""Keeps the verdict and the findings in step with the check, the result and the form."""

import re
from functools import partial

from qtpy.QtCore import QObject

from ...findings import Finding
from ..controls import Parent
from ..form.form import Form
from ..report.findings import FindingList, VerdictLine
from ..report.verdicts import on_check, on_result
from ..wording import in_panel_words
from ..worker.task import Task
from .checking import Check
from .running import Runs

_SERIES_INDEX = re.compile(r"\[(\d+)((?:, \d+)*)\]")
_IMAGES = re.compile(rf"\b[Ii]mages? (?:{_SERIES_INDEX.pattern}(?:, )?)+")


class Report(QObject):
    def __init__(self, parent: Parent, form: Form, check: Check, runs: Runs) -> None:
        super().__init__(parent)
        self._form, self._check, self._runs = form, check, runs
        self.verdict, self.findings = VerdictLine(), FindingList()

    def refresh(self) -> None:
        finished, findings, task = self._runs.finished, list[Finding](), None
        if self._check.on_show:
            findings += self._check.findings
            self.verdict.say(*on_check(findings))
        elif finished is not None:
            findings, task = [*finished.findings], finished.task
            self.verdict.say(*on_result(findings, self._runs.outdated))
        else:
            self.verdict.say(None)
        letters = task.letters if task else self._form.letters
        if finished is not None and finished.task is None and not self._check.on_show:
            letters = finished.letters
        self.findings.fill(findings, partial(_reworded, letters, task), letters)


def _reworded(letters: str, task: Task | None, message: str) -> str:
    """A run of all channels counts them as the first axis of its series."""

    def named(match: re.Match[str]) -> str:
        assert task is not None
        return f"“{task.channels[int(match[1])][0].name}”" + (f" [{match[2][2:]}]" if match[2] else "")

    if task is not None and task.channels:
        message = _IMAGES.sub(lambda images: _SERIES_INDEX.sub(named, images[0]), message)
    return in_panel_words(message, letters)

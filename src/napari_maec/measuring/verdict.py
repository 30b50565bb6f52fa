"""Whether a result can be used, in the words that the command, the summary and the panel all show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from ..findings import Finding


@dataclass(frozen=True)
class Verdict:
    """Three sentences. ``error`` is empty where there is no error bar."""

    level: Literal["wrong", "doubt", "good"]
    advice: str
    fit: str
    error: str

    @classmethod
    def of(
        cls,
        findings: Sequence[Finding],
        explained: float | None,
        error: float | None = None,
        known: str | None = None,
        series: bool = False,
    ) -> Self:
        wrong, doubts = (
            ", ".join(dict.fromkeys(finding.code for finding in findings if level_of(finding) == level))
            for level in ("wrong", "doubt")
        )
        fit = _about_the_fit(explained, known, series)
        if wrong:  # the error bar rests on the model, which does not hold here
            return cls("wrong", f"Do not use this result: {wrong}.", fit, "")
        if doubts:
            return cls("doubt", f"Check before use: {doubts}.", fit, about_the_error(error))
        return cls("good", "No warnings.", fit, about_the_error(error))

    def __str__(self) -> str:
        return self.advice if self.level == "wrong" else " ".join(filter(None, (self.fit, self.error, self.advice)))


def level_of(finding: Finding) -> str:
    """A poor fit may be what haze leaves, and so a mere note. A verdict above it still cannot be clean."""
    return "doubt" if finding.code == "poor-fit" and finding.level == "note" else finding.level


def about_the_error(error: float | None) -> str:
    if error is None:
        return ""
    percent = max(math.ceil(round(100 * error, 6)), 1)
    return f"Brightness is good to {percent} % (one standard error) in nine tenths of the specimen."


def _about_the_fit(explained: float | None, known: str | None, series: bool) -> str:
    if explained is None:
        return "One view, corrected for a known attenuation."
    subject = {"attenuation": "A known attenuation", "density": "Against a known density, attenuation"}
    share = f"{'at least ' * series}{explained:.0%}"
    return f"{subject.get(known or '', 'Attenuation')} explains {share} of the disagreement."

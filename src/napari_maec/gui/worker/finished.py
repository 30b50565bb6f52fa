"""A result with what the window needs to show it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...diagnostics.causes import root_causes
from ...findings import Finding, warnings_of
from ...settings import Settings
from .inputs import Input
from .task import Task

if TYPE_CHECKING:
    from ...pipeline.result import Outcome


@dataclass(frozen=True, eq=False)
class LayerImage:
    data: Any
    """An array, or the levels of a pyramid."""
    limits: tuple[float, float]


@dataclass(frozen=True, eq=False)
class ShownChannel:
    views: Sequence[Input]
    pictures: dict[str, LayerImage]
    """By the names of a result's images."""


@dataclass(frozen=True, eq=False)
class Finished:
    result: "Outcome"
    task: Task | None = None
    """None for a result that was opened from its folder."""
    channels: Sequence[ShownChannel] = ()
    folder: Path | None = None
    """Where the images lie, unless they are in memory."""
    checked: tuple[Finding, ...] = ()
    """What the check before the run changed or asked."""
    form_state: Any = field(default=None, repr=False)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Where both name a fault, the check's question stands for the run's finding, since its fix can swap layers."""
        asked = {finding.code for finding in self.checked if finding.level == "wrong"}
        noted = {finding.code for finding in self.checked if finding.level == "note"}
        own = [f for f in self.result.findings if f.code not in asked and (f.level != "note" or f.code not in noted)]
        return root_causes([*self.checked, *own])

    @property
    def first_settings(self) -> Settings:
        """With the values that were chosen; of a series, for the first image that was solved."""
        return next((part.settings for part in self.result.parts if part.explained is not None), self.result.settings)

    @property
    def to_save(self) -> "Outcome":
        """With the check's findings too. An order of layers is no setting, so those fixes are left out."""
        findings = tuple(replace(f, fix=None) if "views" in (f.fix or ()) else f for f in self.findings)
        return replace(self.result, findings=findings, warnings=warnings_of(findings))

    @property
    def letters(self) -> str:
        """Of the spatial axes."""
        spatial = self.result.density.ndim - len(self.result.settings.series_axes)
        return self.task.letters if self.task else "zyx"[-spatial:]

    @property
    def title(self) -> str:
        return " + ".join(view.name for view in self.task.views) if self.task else Path(self.folder or "").name

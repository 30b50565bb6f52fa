"""A result with what the window needs to show it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...diagnostics.causes import root_causes
from ...findings import Finding, warnings_of
from ...settings import Settings
from ...settings.model import chosen_names, set_to_auto
from ..canvas.grid import LayerGrid
from .task import Task

if TYPE_CHECKING:
    from ...pipeline.result import Outcome


@dataclass(frozen=True, eq=False)
class LayerImage:
    data: Any
    """An array, or the levels of a pyramid."""
    limits: tuple[float, float]
    style: Mapping[str, Any] = field(default_factory=dict)
    """What differs from the style of its role."""


@dataclass(frozen=True, eq=False)
class Finished:
    result: "Outcome"
    task: Task | None = None
    """None for a saved result whose views are not to be found."""
    grid: LayerGrid | None = None
    """Of one channel's layers, if there is a task."""
    channels: Sequence[Mapping[str, LayerImage]] = ()
    """The images of each, by their names in a result."""
    artefacts: Sequence[Any] = ()
    """For each view, a mask on its grid, or None."""
    error: float | None = None
    """That of the brightness, in nine tenths of the specimen."""
    folder: Path | None = None
    """Where the images lie, unless they are in memory."""
    checked: tuple[Finding, ...] = ()
    """What the check before the run changed or asked."""
    form_state: Any = field(default=None, repr=False)
    """None for a result that was opened from its folder."""
    aligned: dict[Any, Any] = field(default_factory=dict, repr=False)
    """The aligned views of the images that were last looked at."""

    @property
    def ran(self) -> Task | None:
        """The task, unless the result was opened from its folder."""
        return None if self.form_state is None else self.task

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
    def asked(self) -> Settings:
        """Without the values that were chosen."""
        return self.ran.settings if self.ran else set_to_auto(self.result.settings, chosen_names(self.result.settings))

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
        return self.ran.views[0].name if self.ran else Path(self.folder or "").name

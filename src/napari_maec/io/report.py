"""The record of a run that follows the settings in a result's ``settings.toml``."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_maec import __version__
from napari_maec.findings import Finding, gravest_first, with_warnings
from napari_maec.io.settings_file import from_toml, toml_lines
from napari_maec.pipeline.result import Outcome, Part
from napari_maec.settings import Settings
from napari_maec.settings.model import ONE_IMAGE, with_resolved


class Figures(NamedTuple):
    """Of one image. They are recorded, so that specimens can be compared without reading their images."""

    optical_depth: float | None = None
    correction_error: float | None = None

    @classmethod
    def recorded(cls, table: Mapping[str, Any]) -> "Figures":
        return cls(*map(table.get, cls._fields))

    def stated(self) -> dict[str, float]:
        return {name: float(f"{value:.4g}") for name, value in self._asdict().items() if value is not None}


def brief_report(result: Outcome, run: Mapping[str, Any]) -> str:
    """What a result needs to be opened again."""
    grid = {"result_spacing": [*map(float, result.spacing or ())], "matrices": [m.tolist() for m in result.matrices]}
    given = {name: value for name, value in {**run, "known": result.known, **grid}.items() if value}
    text = "\n# What follows is a record, which does not change a run.\n[report]\n"
    text += toml_lines({"napari_maec": __version__, **given, "shape": result.density.shape})
    return text + toml_lines(
        {"converged": result.converged, "explained": result.explained, "warnings": result.warnings}
    )


def full_report(result: Outcome, figures: Sequence[Figures]) -> str:
    """What follows the brief one. There are ``figures`` for each image, or for none."""
    text = toml_lines(figures[0].stated()) if figures and not result.parts else ""
    for finding in result.findings:
        text += "\n[[report.findings]]\n" + toml_lines(_stated(finding))
    for part, own in zip(result.parts, figures or [Figures()] * len(result.parts), strict=False):
        resolved = {name: value for name, value in part.settings if value != getattr(result.settings, name)}
        resolved = {name: value for name, value in resolved.items() if name not in ONE_IMAGE}
        text += "\n[[report.parts]]\n" + toml_lines({"index": part.index, "explained": part.explained, **own.stated()})
        text += toml_lines({**resolved, "findings": [_stated(finding) for finding in part.findings]})
    return text


def reported_fields(report: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """The fields of a result that are not images. Version 1 has warnings, and no findings."""
    return {
        "settings": settings,
        "spacing": tuple(report.get("result_spacing", ())) or settings.spacing,
        "matrices": tuple(np.array(matrix, float) for matrix in report.get("matrices", ())),
        "known": report.get("known", _known_by_command(report.get("command", ""))),
        "explained": _share(report["explained"]),
        "findings": gravest_first(with_warnings(_findings(report.get("findings", ())), report["warnings"])),
        "warnings": tuple(report["warnings"]),
        "converged": report["converged"],
        "convergence": (),
        "parts": tuple(_part(settings, table) for table in report.get("parts", ())),
    }


def _stated(finding: Finding) -> dict[str, Any]:
    return {name: value for name, value in vars(finding).items() if value is not None}


def _findings(tables: Iterable[Mapping[str, Any]]) -> tuple[Finding, ...]:
    return tuple(
        Finding(each["code"], each["level"], each["message"], from_toml(each["fix"]) if "fix" in each else None)
        for each in tables
    )


def _part(settings: Settings, table: Mapping[str, Any]) -> Part:
    resolved = from_toml({name: value for name, value in table.items() if name in Settings.model_fields})
    own, findings = with_resolved(settings, resolved | ONE_IMAGE), _findings(table.get("findings", ()))
    return Part(tuple(table["index"]), own, _share(table["explained"]), findings=findings)


def _known_by_command(command: str) -> str | None:
    """The first releases recorded it in no other way."""
    return {"correct": "attenuation", "fit": "density"}.get("".join(command.split()[1:2]))


def _share(value: float | str) -> float | None:
    return None if value == "none" else float(value)

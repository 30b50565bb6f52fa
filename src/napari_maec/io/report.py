"""The record of a run that follows the settings in a result's ``settings.toml``."""

from collections.abc import Mapping, Sequence
from typing import Any

from napari_maec import __version__
from napari_maec.findings import Finding, gravest_first, with_warnings
from napari_maec.io.settings_file import from_toml, toml_lines
from napari_maec.pipeline.result import Outcome, Part
from napari_maec.settings import Settings
from napari_maec.settings.model import ONE_IMAGE, with_resolved


def report_text(result: Outcome, command: str, axes: Sequence[str], inputs: str = "") -> str:
    text = "\n# What follows is a record, which does not change a run.\n[report]\n"
    text += toml_lines({"napari_maec": __version__} | ({"command": command} if command else {}))
    text += toml_lines({"inputs": inputs} if inputs else {})
    text += toml_lines({"axes": axes, "shape": result.density.shape, "converged": result.converged})
    text += toml_lines({"explained": result.explained, "warnings": result.warnings})
    for finding in result.findings:
        stated = {name: value for name, value in vars(finding).items() if value is not None}
        text += "\n[[report.findings]]\n" + toml_lines(stated)
    for part in result.parts:
        resolved = {name: value for name, value in part.settings if value != getattr(result.settings, name)}
        resolved = {name: value for name, value in resolved.items() if name not in ONE_IMAGE}
        text += "\n[[report.parts]]\n" + toml_lines({"index": part.index, "explained": part.explained, **resolved})
    return text


def reported_fields(report: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """The fields of a result that are not images. Version 1 has warnings, and no findings."""
    findings = [
        Finding(each["code"], each["level"], each["message"], from_toml(each["fix"]) if "fix" in each else None)
        for each in report.get("findings", ())
    ]
    return {
        "settings": settings,
        "explained": _share(report["explained"]),
        "findings": gravest_first(with_warnings(findings, report["warnings"])),
        "warnings": tuple(report["warnings"]),
        "converged": report["converged"],
        "convergence": (),
        "parts": tuple(_part(settings, **each) for each in report.get("parts", ())),
    }


def _part(settings: Settings, index: Sequence[int], explained: float | str, **resolved: Any) -> Part:
    return Part(tuple(index), with_resolved(settings, from_toml(resolved) | ONE_IMAGE), _share(explained))


def _share(value: float | str) -> float | None:
    return None if value == "none" else float(value)

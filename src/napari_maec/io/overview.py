"""One table of many saved results, with a row for each specimen, time point and channel."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_maec.findings import LEVELS, Finding
from napari_maec.io.csv_table import write_csv
from napari_maec.io.destination import staged_file
from napari_maec.io.report import Figures, reported_fields
from napari_maec.io.results import SETTINGS_FILE
from napari_maec.io.settings_file import load_settings, read_report
from napari_maec.measuring.verdict import Verdict, level_of
from napari_maec.pipeline.result import Part
from napari_maec.settings import Settings, to_text

OVERVIEW_FILE = "summary.csv"
_SMOOTHING = ("lambda_alpha", "lambda_beta")
COLUMNS = (
    *("specimen", "t", "channel", "verdict", "finding", *Figures._fields, "explained"),
    *(*_SMOOTHING, "message", "napari_maec"),
)


def overview_rows(results: Mapping[str, Path], failures: Mapping[str, str] = {}) -> list[dict[str, Any]]:
    """From each specimen's folder, or the reason why it has none. No image is read. What is unknown is None."""
    rows = [{"specimen": name, **row} for name, folder in results.items() for row in _rows_of(folder)]
    rows += [{"specimen": name, "verdict": "failed", "message": text} for name, text in failures.items()]
    return [dict.fromkeys(COLUMNS) | row for row in rows]


def save_overview(rows: Sequence[Mapping[str, Any]], folder: Path) -> Path:
    """It replaces an earlier table of its own, and no other file of that name."""
    path, header = folder / OVERVIEW_FILE, ",".join(COLUMNS[:4]).encode()
    with staged_file(path, overwrite=not path.exists() or header in path.read_bytes()[:100]) as staged:
        write_csv(staged, COLUMNS, ([row[name] for name in COLUMNS] for row in rows))
    return path


def saved_runs(folder: Path) -> list[Settings]:
    """The settings of each image of a saved result."""
    saved = reported_fields(read_report(folder / SETTINGS_FILE), load_settings(folder / SETTINGS_FILE))
    return [part.settings for part in saved["parts"]] or [saved["settings"]]


def _rows_of(folder: Path) -> Iterator[dict[str, Any]]:
    report, settings = read_report(folder / SETTINGS_FILE), load_settings(folder / SETTINGS_FILE)
    saved, names = reported_fields(report, settings), report.get("channel_names", ())
    parts = saved["parts"] or [Part((), settings, saved["explained"])]
    own_codes = {finding.code for part in parts for finding in part.findings}
    shared = [finding for finding in saved["findings"] if finding.code not in own_codes]  # such as those of the files
    axes = report.get("axes") or ["t", "c"]
    looped = [axes[axis] for axis in sorted(at % len(axes) for at in settings.series_axes)]
    for part, table in zip(parts, report.get("parts") or [report], strict=True):
        place = dict(zip(looped, part.index, strict=False))
        channel, findings = place.pop("c", None), [*part.findings, *shared]
        yield {
            "t": next(iter(place.values()), None),
            "channel": names[channel or 0] if names else channel,
            "verdict": Verdict.of(findings, part.explained).level,
            **_gravest(findings),
            **Figures.recorded(table)._asdict(),
            "explained": part.explained,
            **{name: to_text(value) for name in _SMOOTHING if (value := getattr(part.settings, name)) != "auto"},
            "napari_maec": report.get("napari_maec"),
        }


def _gravest(findings: Sequence[Finding]) -> dict[str, str]:
    alarms = [finding for finding in findings if level_of(finding) != "note"]
    gravest = min(alarms, key=lambda finding: LEVELS.index(level_of(finding)), default=None)
    return {} if gravest is None else {"finding": gravest.code, "message": gravest.message}

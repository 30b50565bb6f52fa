"""``napari-maec measure``: the table of a saved result's objects."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from napari_maec.cli.display import progress_bar, say, showing_warnings, warn
from napari_maec.cli.exits import cancel
from napari_maec.cli.options import Options, Overwrite, with_options
from napari_maec.errors import InputError


def measure(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result's folder.")],
    labels: Annotated[
        Path, typer.Argument(metavar="LABELS", help="A number for each object, on the result's grid or on view 1's.")
    ],
    views: Annotated[
        list[Path] | None, typer.Argument(metavar="[VIEWS...]", help="The run's files, if they have moved since.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write. Default: RESULT.")
    ] = None,
    names: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV whose rows are a label and its name.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Tabulate the raw and corrected brightness of labelled objects.

    It writes objects.csv, with a row for each object, time point and channel, and a plot against depth. The objects
    are measured without a denoiser: if the run had one, it is repeated without.
    """
    from napari_maec import io
    from napari_maec.cli.sample import open_sample
    from napari_maec.cli.solving import arrays_of
    from napari_maec.io.fingerprint import fingerprint
    from napari_maec.io.objects import OBJECT_FILES
    from napari_maec.io.results import SETTINGS_FILE
    from napari_maec.io.settings_file import read_report
    from napari_maec.measuring import objects

    saved, report = io.load_result(result), read_report(result / SETTINGS_FILE)
    io.check_folder(output := output or result, OBJECT_FILES, overwrite=overwrite)
    drawn, called = _labels(labels, report.get("axes", ())), _names(names) if names else None
    sample = open_sample(*_as_recorded(report, views or [], result / SETTINGS_FILE))
    with showing_warnings() as shown, progress_bar() as show:
        if not (views or saved.known) and report.get("inputs") not in (None, fingerprint(sample.files)):
            warn(f"The views have changed since {result} was made.")
        table = objects.measure(
            saved, arrays_of(sample)[0], drawn, names=called, channel_names=sample.channel_names,
            mask=sample.mask, progress=show, cancel=cancel,
        )  # fmt: skip
        io.save_objects(table, output, unit="µm", overwrite=overwrite)
    for text in table.warnings:
        if text not in shown:
            warn(text)
    count = len(set(table["label"].tolist()))
    say(f"Wrote {output / OBJECT_FILES[-1]}, with {count} object{'s' * (count > 1)}. {report.get('verdict', '')}")


def _as_recorded(report: Mapping[str, Any], views: list[Path], settings: Path) -> tuple[str, list[Path], Options]:
    """The run's command, files and ways of reading them, by the parser that first took them."""
    from napari_maec.io.command_line import words_of

    words, parsed = words_of(report.get("command", "")), []
    if words[:1] != ["napari-maec"]:
        words = ["napari-maec", "estimate", *report.get("input_files", ())]

    @with_options
    def parse(options: Options, paths: Annotated[list[Path] | None, typer.Argument()] = None) -> None:
        parsed.append((views or paths or [], options))

    (parser := typer.Typer(add_completion=False)).command()(parse)
    # The result holds the image that was known.
    reading = [word for word in words[2:] if not word.startswith(("--attenuation=", "--density="))]
    parser([*reading, "--output=.", f"--settings={settings}"], standalone_mode=False)
    paths, options = parsed[0]
    missing = [path for path in paths if not path.exists()]
    if not views and (missing or not paths):
        cause = f"{missing[0]} does not exist" if paths else "The result does not name its views"
        raise InputError(f"{cause}. Give the views' files after LABELS.")
    return "correct" if report.get("known") and words[1] == "estimate" else words[1], paths, options


def _labels(path: Path, axes: Sequence[str]) -> Any:
    """In the result's order of axes, if the file names them."""
    from napari_maec import io
    from napari_maec.io.saved_result import in_order_of

    image = io.read(path)
    return in_order_of(image, [a for a in axes if a in image.axes]) if set(image.axes) <= set(axes) else image.data


def _names(path: Path) -> dict[int, str]:
    """As any spreadsheet saves them: with or without a header, and with the two columns in either order."""
    from napari_maec.io.text import decoded_text

    lines = decoded_text(path.read_bytes()).splitlines(keepends=True)
    tables = [[row for row in csv.reader(lines, delimiter=mark) if len(row) > 1] for mark in ",;\t"]
    named = [
        {label: row[1 - at].strip() for row in rows if (label := _label(row[at])) is not None}
        for at in (0, 1)
        for rows in tables
    ]
    if not any(named):
        raise InputError(f"{path} names no label. Give rows such as 12,neuron.")
    return max(named, key=len)


def _label(cell: str) -> int | None:
    try:
        return int(number) if (number := float(cell)).is_integer() else None
    except ValueError:
        return None

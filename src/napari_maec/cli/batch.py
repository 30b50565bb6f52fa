"""``napari-maec batch``: many samples with the same settings."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_maec.cli.display import report, say, warn
from napari_maec.cli.exits import cancel, explain
from napari_maec.cli.options import Options, with_options
from napari_maec.cli.patterns import find_samples

if TYPE_CHECKING:
    from napari_maec.cli.sample import Sample

_OUTDATED = "out of date, since the inputs have changed"


@with_options
def batch(
    patterns: Annotated[
        list[str], typer.Argument(metavar="PATTERNS...", help="In quotes: '*_left.tif' '*_right.tif', or '*.xml'.")
    ],
    options: Options,
    spim: Annotated[bool, typer.Option("--spim", help="Each sample is a four-view light sheet.")] = False,
) -> None:
    """Run estimate or spim on many samples.

    What * stands for names a sample, and its folder in the output. A bad sample does not stop the others. Running the
    command again skips those that are done, unless --overwrite is given, and names those whose inputs have changed.
    """
    from napari_maec.cli.choices import general_settings, warn_of_fixed
    from napari_maec.cli.cluster import connected, require_connection
    from napari_maec.cli.solving import fail_if_wrong
    from napari_maec.io import check_folder

    # What would fail every sample is refused once, here.
    settings, samples = general_settings(options), find_samples(patterns, options.output)
    check_folder(options.output, [])
    warn_of_fixed(settings, options, "for every sample. To measure each sample's own")
    command = "spim" if spim else "estimate"
    outcomes: dict[str, list[str]] = {
        name: [] for name in ("done", "done before", "done with warnings", _OUTDATED, "failed")
    }
    with connected(options.scheduler):
        for number, (name, paths) in enumerate(samples.items(), 1):
            report(f"Sample {number} of {len(samples)}: {name}", "bold")
            try:
                outcome = _run(command, paths, own := replace(options, output=options.output / name))
                fail_if_wrong(own)
            except Exception as error:
                if cancel.is_set():
                    raise
                require_connection(options.scheduler)
                report(f"Error: {name}: {explain(error)}", "red")
                outcome = "failed"
            outcomes[outcome].append(name)
    for outcome, names in outcomes.items():
        if names:
            say(f"{len(names)} {outcome}" + ("" if outcome in ("done", "done before") else f": {', '.join(names)}"))
    if outcomes["failed"]:
        raise typer.Exit(1)


def _run(command: str, paths: list[Path], options: Options) -> str:
    from napari_maec.cli.sample import open_sample
    from napari_maec.cli.solving import check_output, solve
    from napari_maec.io.results import holds_result

    sample = open_sample(command, paths, options)
    if not options.overwrite and holds_result(options.output):
        if changed := _changed_settings(sample, options.output):
            warn(f"{options.output} was made with another {', '.join(changed)}, and is kept. See --overwrite.")
        if not _inputs_changed(sample, options.output):
            return "done before"
        warn(
            f"The inputs have changed since {options.output} was made. It is kept: delete it to have this sample done "
            "again, or give --overwrite for all."
        )
        return _OUTDATED
    check_output(sample, options)
    return "done" if solve(sample, options) else "done with warnings"


def _inputs_changed(sample: Sample, folder: Path) -> bool:
    from napari_maec.io.fingerprint import fingerprint
    from napari_maec.io.results import SETTINGS_FILE
    from napari_maec.io.settings_file import read_report

    if recorded := read_report(folder / SETTINGS_FILE).get("inputs"):
        return recorded != fingerprint(sample.files)
    made = (folder / SETTINGS_FILE).stat().st_mtime  # the first release recorded nothing of its inputs
    return any(file.stat().st_mtime > made for file in sample.files)


def _changed_settings(sample: Sample, folder: Path) -> list[str]:
    """Those in which an earlier result is not what is asked for now. Any value may have come from "auto"."""
    from napari_maec.io.results import SETTINGS_FILE
    from napari_maec.io.settings_file import load_settings
    from napari_maec.settings.values import collapsed, normalised

    def plain(value: Any) -> Any:
        return collapsed(value) if isinstance(value, tuple) else value

    earlier = load_settings(folder / SETTINGS_FILE)
    asked, earlier = (normalised(settings, len(sample.solved)) for settings in (sample.settings, earlier))
    return [
        name
        for name, value in asked
        if name != "memory" and value != "auto" and plain(value) != plain(getattr(earlier, name))
    ]

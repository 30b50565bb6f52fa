"""``napari-maec batch``: many samples with the same settings."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_maec.cli.display import report, say, warn
from napari_maec.cli.exits import cancel, explain
from napari_maec.cli.options import Options, with_options
from napari_maec.cli.patterns import find_samples
from napari_maec.errors import InputError

if TYPE_CHECKING:
    from napari_maec.cli.sample import Sample

_OUTDATED = "out of date, since the inputs have changed"
_OTHERWISE = "kept, though not made as is asked now"
_OUTCOMES = ("done", "done before", "done with warnings", _OUTDATED, _OTHERWISE, "failed")


@with_options
def batch(
    patterns: Annotated[
        list[str],
        typer.Argument(metavar="PATTERNS...", help="A folder; or in quotes: '*_left.tif' '*_right.tif', or '*.xml'."),
    ],
    options: Options,
    spim: Annotated[bool, typer.Option("--spim", help="Each sample is a four-view light sheet.")] = False,
    same_smoothing: Annotated[
        bool, typer.Option("--same-smoothing", help="Give all samples the smoothing that the first sound one gets.")
    ] = False,
) -> None:
    """Run estimate or spim on many samples, and sum them up in summary.csv.

    What * stands for names a sample, and its folder in the output. A bad sample does not stop the others. Running the
    command again skips those that are done, unless --overwrite is given, and names those whose inputs have changed.
    """
    from napari_maec.cli.choices import general_settings, warn_of_fixed
    from napari_maec.cli.cluster import connected, require_connection
    from napari_maec.cli.sample import open_sample
    from napari_maec.cli.solving import fail_if_wrong
    from napari_maec.io import check_folder

    # What would fail every sample is refused once, here.
    settings, samples = general_settings(options), find_samples(patterns, options.output)
    check_folder(options.output, [])
    warn_of_fixed(settings, options, "for every sample. To measure each sample's own")
    outcomes: dict[str, list[str]] = {name: [] for name in _OUTCOMES}
    failures, held = dict[str, str](), dict[str, Any]()
    with connected(options.scheduler):
        for number, (name, paths) in enumerate(samples.items(), 1):
            report(f"Sample {number} of {len(samples)}: {name}", "bold")
            try:
                own = replace(options, output=options.output / name)
                sample = open_sample("spim" if spim else "estimate", paths, own)
                outcome = _run(_smoothed(sample, held), own)
                if same_smoothing and not held:
                    held = _smoothing_of(sample, own, is_new=outcome in ("done", "done with warnings"))
                fail_if_wrong(own)
            except Exception as error:
                if cancel.is_set():
                    raise
                require_connection(options.scheduler)
                report(f"Error: {name}: {explain(error)}", "red")
                outcome, failures[name] = "failed", explain(error)
            outcomes[outcome].append(name)
    _write_overview(options.output, failures)
    for outcome, names in outcomes.items():
        if names:
            say(f"{len(names)} {outcome}" + ("" if outcome in ("done", "done before") else f": {', '.join(names)}"))
    if failures:
        raise typer.Exit(1)


def _run(sample: "Sample", options: Options) -> str:
    from napari_maec.cli.solving import check_output, solve
    from napari_maec.io.results import holds_result

    if not options.overwrite and holds_result(options.output):
        if outcome := _earlier_outcome(sample, options):
            return outcome
        options = replace(options, overwrite=True)
    try:
        check_output(sample, options)
        return "done" if solve(sample, options) else "done with warnings"
    except (InputError, OSError):
        # The same batch may be running twice, and the other has finished this sample meanwhile.
        if options.overwrite or not holds_result(options.output) or not (outcome := _earlier_outcome(sample, options)):
            raise
        return outcome


def _earlier_outcome(sample: "Sample", options: Options) -> str | None:
    """None if the earlier result is what is asked for and is damaged, so that doing it again loses nothing."""
    from napari_maec.io.results import ALIGNED_NAMES, FORMATS, IMAGE_NAMES, SETTINGS_FILE
    from napari_maec.io.saved_result import damaged_images, saved_images
    from napari_maec.io.settings_file import read_report

    folder, ending = options.output, FORMATS[options.format][0]
    record = read_report(folder / SETTINGS_FILE)
    written = [file for file, _ in record.get("sizes", ())] or [path.name for path in folder.glob("*.ome.*")]
    damaged = damaged_images(folder, record, (*IMAGE_NAMES, *ALIGNED_NAMES))
    damaged = damaged or ["the density"] * ("density" not in saved_images(folder))
    asked = {
        "format": all(file.endswith(ending) for file in written),
        "--diagnostics": not options.diagnostics or any(file.startswith("misfit") for file in written),
        "--aligned": not options.aligned or any(file.startswith(ALIGNED_NAMES[0]) for file in written),
    }
    if damaged:
        warn(f"In {folder}, {', '.join(damaged)} is missing or cut short.")
    if changed := [*_changed_settings(sample, folder), *(name for name, met in asked.items() if not met)]:
        warn(f"{folder} was made with another {', '.join(changed)}, and is kept. See --overwrite.")
    if _inputs_changed(sample, folder):
        warn(
            f"The inputs have changed since {folder} was made. It is kept: delete it to have this sample done "
            "again, or give --overwrite for all."
        )
        return _OUTDATED
    return _OTHERWISE if changed else None if damaged else "done before"


def _smoothed(sample: "Sample", held: Mapping[str, Any]) -> "Sample":
    return replace(sample, settings=sample.settings.replace(**held)) if held else sample


def _smoothing_of(sample: "Sample", options: Options, is_new: bool) -> dict[str, Any]:
    """Of a sample that is saved; none if it is wrong. A new series whose images chose apart is solved with it again."""
    from napari_maec.io.overview import overview_rows, saved_runs
    from napari_maec.measuring.comparing import held_smoothing
    from napari_maec.settings import to_text

    if any(row["verdict"] == "wrong" for row in overview_rows({"": options.output})):
        return {}
    held = held_smoothing(runs := saved_runs(options.output))
    report(f"All samples get {', '.join(f'{name} {to_text(value)}' for name, value in held.items())}.")
    if is_new and any(getattr(run, name) not in (value, "auto") for run in runs for name, value in held.items()):
        _run(_smoothed(sample, held), replace(options, overwrite=True))
    return held


def _write_overview(output: Path, failures: Mapping[str, str]) -> None:
    """Of every result in ``output``, so that a batch that is run in several parts has one table."""
    from napari_maec.io.overview import OVERVIEW_FILE, overview_rows, save_overview
    from napari_maec.io.results import holds_result

    try:
        results = {each.name: each for each in sorted(output.glob("[!.]*")) if holds_result(each)}
        if results:
            say(f"Wrote {save_overview(overview_rows(results, failures), output)}.")
    except (InputError, OSError) as error:
        warn(f"{OVERVIEW_FILE} is not written: {error}")


def _inputs_changed(sample: "Sample", folder: Path) -> bool:
    from napari_maec.io.fingerprint import fingerprint
    from napari_maec.io.results import SETTINGS_FILE
    from napari_maec.io.settings_file import read_report

    if recorded := read_report(folder / SETTINGS_FILE).get("inputs"):
        return recorded != fingerprint(sample.files)
    made = (folder / SETTINGS_FILE).stat().st_mtime  # the first release recorded nothing of its inputs
    return any(file.stat().st_mtime > made for file in sample.files)


def _changed_settings(sample: "Sample", folder: Path) -> list[str]:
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

"""``napari-maec lidar``: from a station's photon counts to a table and a plot of extinction."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_maec.cli.display import progress_bar, say, showing_warnings, warn
from napari_maec.cli.exits import cancel
from napari_maec.errors import InputError

if TYPE_CHECKING:
    from napari_maec.lidar import Profile
    from napari_maec.lidar.tables.counts import LidarCounts

TABLE, PLOT = "extinction.csv", "extinction.png"


def _option(panel: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


def lidar(
    files: Annotated[
        list[Path], typer.Argument(help="A table with one row per range bin, or Licel files or their folder.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help=f"Folder for {TABLE} and {PLOT}.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")] = False,
    counts: Annotated[
        list[str] | None,
        _option(
            "File", "Column of raw counts, by name or number; repeat it, or give 2-9, for more. Or a Licel channel."
        ),
    ] = None,
    series: Annotated[bool, _option("File", "One profile per Licel file, not their sum.", "--series")] = False,
    range_column: Annotated[str | None, _option("File", "Column of ranges, by name or number.", "--range")] = None,
    range_unit: Annotated[str | None, _option("File", "m or km, if the header does not say.")] = None,
    range_from: Annotated[str | None, _option("File", "lidar or sea: from where a column of heights counts.")] = None,
    bin_width: Annotated[
        float | None, _option("File", "Metres, for a table with bin numbers or with no range.")
    ] = None,
    zero_bin: Annotated[float | None, _option("File", "The bin in which the shot leaves. Default: the first.")] = None,
    decimal: Annotated[str | None, _option("File", "The decimal mark, where 1,234 can be read two ways.")] = None,
    encoding: Annotated[str | None, _option("File", "Such as cp1251, if column names come out wrong.")] = None,
    wavelengths: Annotated[
        tuple[float, float] | None, _option("Raman", "Laser and channel, in nm. Default: by its name, or 355 387.")
    ] = None,
    angstrom: Annotated[float, _option("Raman", "The aerosol's Ångström exponent; 0 for cloud.")] = 1.0,
    sounding: Annotated[Path | None, _option("Raman", "A table of altitude, pressure and temperature.")] = None,
    station_altitude: Annotated[
        float | None, _option("Raman", "Metres above sea level. Default: the header's, or 0.")
    ] = None,
    zenith: Annotated[float | None, _option("Raman", "Degrees from straight up. Default: the header's, or 0.")] = None,
    overlap: Annotated[
        str | None, _option("Raman", "A table of range and overlap, or a column by name or number.")
    ] = None,
    max_range: Annotated[float | None, _option("Raman", "Metres. Default: where the signal ends.")] = None,
    separation: Annotated[
        float | None, _option("Instrument", "Metres between two facing lidars, whose counts are two columns.")
    ] = None,
    min_range: Annotated[float | None, _option("Instrument", "Metres. Nearer bins are left out.")] = None,
    background: Annotated[
        list[float] | None,
        _option("Instrument", "Counts per bin; once, or once per column. Default: estimated, or 0 for facing lidars."),
    ] = None,
    dead_time: Annotated[float, _option("Instrument", "The detector's, in ns. Needs --shots.")] = 0.0,
    shots: Annotated[int | None, _option("Instrument", "Laser shots summed in each profile.")] = None,
    lambda_alpha: Annotated[str, _option("Fit", "Smoothing along the range, in metres.")] = "auto",
    lambda_time: Annotated[str, _option("Fit", "Smoothing across a time series.")] = "auto",
    slope_share: Annotated[
        str, _option("Fit", "From 0, for flat layers with edges, to 1, for smooth slopes.")
    ] = "auto",
    draws: Annotated[int, _option("Fit", "Simulated recordings behind the error band.")] = 32,
) -> None:
    """Retrieve an extinction profile from the photon counts of a Raman lidar, or of two facing lidars."""
    from napari_maec.io.destination import check_folder, staged_folder
    from napari_maec.lidar.tables.columns import lidar_columns
    from napari_maec.lidar.tables.delimited import read_table
    from napari_maec.lidar.tables.extinction import write_plot, write_table
    from napari_maec.lidar.tables.licel import is_licel, licel_files, read_licel
    from napari_maec.lidar.tables.ranges import RangeOptions

    if separation is not None and (sounding or overlap or max_range is not None):
        raise InputError("--sounding, --overlap and --max-range are for a Raman channel. Drop them or --separation.")
    files = [file for path in files for file in (licel_files(path) if path.is_dir() else [path])]
    overlap_file = Path(overlap) if overlap and Path(overlap).is_file() else None
    ranges = RangeOptions(
        range_column, range_unit, range_from, bin_width, zero_bin, station_altitude, zenith, min_range, max_range
    )
    ranges.check()
    if len(files) > 1 or is_licel(files[0]):
        if overlap and not overlap_file:
            raise InputError(f"There is no overlap file {overlap}. Check the name.")
        if range_column or range_unit or range_from or separation is not None or len(counts or ()) > 1:
            raise InputError(
                "Licel files give one channel and its range. Drop --separation, the options for a range column, "
                "and any second --counts."
            )
        choices: dict[str, Any] = {"wavelengths_nm": wavelengths, "bin_width_m": bin_width, "zero_bin": zero_bin or 0}
        recording = read_licel(files, channel=counts[0] if counts else None, series=series, **choices)
    elif series:
        raise InputError("--series is for Licel files. For a table, give the profiles' columns, as in --counts 2-9.")
    else:
        recording = lidar_columns(
            read_table(files[0], encoding=encoding, decimal=decimal),
            ranges,
            counts_columns=counts or (),
            overlap_column=None if overlap_file else overlap,
            wavelengths_nm=wavelengths,
            facing=separation is not None,
            with_air=sounding is None,
        )

    weights = {"lambda_alpha": lambda_alpha, "lambda_time": lambda_time, "slope_share": slope_share}
    settings: dict[str, Any] = {name: _weight(text) for name, text in weights.items()} | {"draws": draws}
    if separation is None:
        recording = _with_files(recording, sounding, overlap_file, encoding)
        defaults = {
            "angstrom": angstrom,
            "station_altitude_m": 0.0,
            "zenith_deg": 0.0,
            "min_range_m": min_range,
            "max_range_m": max_range,
            "background": _one_or_all(background) if background else "auto",
            "dead_time_ns": dead_time,
        }
        over_header = {"station_altitude_m": station_altitude, "zenith_deg": zenith, "shots": shots}
        given = {name: value for name, value in over_header.items() if value is not None}
        settings |= defaults | recording.keywords | given
        beam = f"from {settings['station_altitude_m']:g} m above sea level, {settings['zenith_deg']:g}° from the zenith"
        recording = replace(recording, notes=[*recording.notes, f"Beam: {beam}."])
    else:
        if recording.counts.shape[:-1] != (2,):
            raise InputError("Facing lidars have two columns of counts. Give --counts twice.")
        levels = background or [0.0]
        settings |= {
            "separation_m": separation,
            "min_range_m": min_range or 0.0,
            "background": levels * 2 if len(levels) == 1 else levels,
            "dead_time_ns": (dead_time, dead_time),
            "shots": (shots, shots),
        }

    inputs = [*files, *filter(None, (sounding, overlap_file))]
    check_folder(output, [PLOT, TABLE], inputs=inputs, overwrite=overwrite)
    profile = _fit(recording, settings)
    title = files[0].name if len(files) == 1 else f"{files[0].name} and {len(files) - 1} more"
    used = " ".join(f"{name}={value}" for name, value in settings.items() if not hasattr(value, "shape"))
    with staged_folder(output, [PLOT, TABLE], inputs=inputs, overwrite=overwrite) as folder:
        write_plot(folder / PLOT, profile, title)
        write_table(folder / TABLE, profile, [f"File: {title}", *recording.notes, f"Settings: {used}"])
    say(f"Wrote {TABLE} and {PLOT} to {output}, from {profile.range_m[0]:.0f} to {profile.range_m[-1]:.0f} m.")


def _with_files(
    recording: LidarCounts, sounding: Path | None, overlap: Path | None, encoding: str | None
) -> LidarCounts:
    """The recording, with the air and the overlap that these files give."""
    from napari_maec.lidar.tables.overlap import read_overlap
    from napari_maec.lidar.tables.sounding import read_sounding

    keywords, notes, warnings = dict(recording.keywords), list(recording.notes), list(recording.warnings)
    if sounding:
        keywords |= read_sounding(sounding, encoding, notes, warnings)
    elif "pressure_hpa" not in keywords:
        notes.append("Air: the standard atmosphere.")
    if overlap:
        keywords["overlap"] = read_overlap(overlap, recording.range_m, warnings)
        notes.append(f"Overlap: {overlap.name}.")
    return replace(recording, keywords=keywords, notes=notes, warnings=warnings)


def _fit(recording: LidarCounts, settings: dict[str, Any]) -> Profile:
    """Say what was read, then fit it. The profile carries the files' warnings too."""
    from napari_maec.lidar import facing, raman

    for note in recording.notes:
        say(note)
    for sentence in recording.warnings:
        warn(sentence)
    with showing_warnings(), progress_bar() as show:
        if "separation_m" in settings:
            profile = facing(recording.range_m, tuple(recording.counts), cancel=cancel, **settings)
        else:
            progress = show if recording.counts.ndim == 2 else None
            profile = raman(recording.range_m, recording.counts, progress=progress, cancel=cancel, **settings)
    return replace(profile, warnings=(*recording.warnings, *profile.warnings))


def _weight(text: str) -> float | str:
    """A number if it is one. The retrieval checks the rest."""
    try:
        return float(text)
    except ValueError:
        return text


def _one_or_all(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values

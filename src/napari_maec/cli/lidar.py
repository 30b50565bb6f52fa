"""``napari-maec lidar``: from a text file of photon counts to a table and a plot of extinction."""

from pathlib import Path
from typing import Annotated, Any

import typer

from napari_maec.cli.display import say, showing_warnings
from napari_maec.errors import InputError

TABLE, PLOT = "extinction.csv", "extinction.png"


def _option(panel: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


def lidar(
    file: Annotated[Path, typer.Argument(help="Delimited text with one row per range bin.")],
    output: Annotated[Path, typer.Option("--output", "-o", help=f"Folder for {TABLE} and {PLOT}.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")] = False,
    counts: Annotated[
        list[str] | None, _option("File", "Column of raw counts, by name or number. Repeat it, or give 2-9, for more.")
    ] = None,
    range_column: Annotated[str | None, _option("File", "Column of ranges, by name or number.", "--range")] = None,
    range_unit: Annotated[str | None, _option("File", "m or km, if the header does not say.")] = None,
    decimal: Annotated[str | None, _option("File", "The decimal mark, where 1,234 can be read two ways.")] = None,
    encoding: Annotated[str | None, _option("File", "Such as cp1251, if column names come out wrong.")] = None,
    wavelengths: Annotated[tuple[float, float], _option("Raman", "Laser and channel, in nm.")] = (355, 387),
    angstrom: Annotated[float, _option("Raman", "The aerosol's Ångström exponent; 0 for cloud.")] = 1.0,
    sounding: Annotated[Path | None, _option("Raman", "A table of altitude, pressure and temperature.")] = None,
    station_altitude: Annotated[float, _option("Raman", "Metres above sea level.")] = 0.0,
    zenith: Annotated[float, _option("Raman", "The beam's angle from straight up, in degrees.")] = 0.0,
    overlap: Annotated[str | None, _option("Raman", "Column of overlap factors, by name or number.")] = None,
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
    shots: Annotated[int | None, _option("Instrument", "Laser shots summed in each column.")] = None,
    lambda_alpha: Annotated[str, _option("Fit", "Smoothing along the range, in metres.")] = "auto",
    lambda_time: Annotated[str, _option("Fit", "Smoothing across a time series.")] = "auto",
    draws: Annotated[int, _option("Fit", "Simulated recordings behind the error band.")] = 32,
) -> None:
    """Retrieve an extinction profile from the photon counts of a Raman lidar, or of two facing lidars."""
    from napari_maec.io.destination import check_folder, staged_folder
    from napari_maec.io.tables.columns import lidar_columns
    from napari_maec.io.tables.delimited import read_table
    from napari_maec.io.tables.extinction import write_plot, write_table
    from napari_maec.lidar import facing, raman

    inputs = [file] if sounding is None else [file, sounding]
    columns = lidar_columns(
        read_table(file, encoding=encoding, decimal=decimal),
        range_column=range_column,
        range_unit=range_unit,
        counts_columns=counts or (),
        overlap_column=overlap,
        channel_nm=wavelengths[1] if separation is None else None,
        sounding=None if sounding is None else read_table(sounding, encoding=encoding),
    )
    check_folder(output, [PLOT, TABLE], inputs=inputs, overwrite=overwrite)
    for note in columns.notes:
        say(note)

    settings: dict[str, Any] = {
        "lambda_alpha": _weight(lambda_alpha),
        "lambda_time": _weight(lambda_time),
        "draws": draws,
    }
    if separation is None:
        settings |= {
            "wavelengths_nm": wavelengths,
            "angstrom": angstrom,
            "station_altitude_m": station_altitude,
            "zenith_deg": zenith,
            "min_range_m": min_range,
            "max_range_m": max_range,
            "background": _one_or_all(background or ["auto"]),
            "dead_time_ns": dead_time,
            "shots": shots,
        }
        recorded = _one_or_all(columns.counts)
        with showing_warnings():
            profile = raman(columns.range_m, recorded, overlap=columns.overlap, **columns.sounding, **settings)
    else:
        if sounding or overlap or max_range is not None:
            raise InputError(
                "--sounding, --overlap and --max-range are for a Raman channel. Drop them or --separation."
            )
        if len(columns.counts) != 2:
            raise InputError(
                f"Facing lidars have two columns of counts, not {len(columns.counts)}. Give --counts twice."
            )
        levels = background or [0.0]
        settings |= {
            "separation_m": separation,
            "min_range_m": min_range or 0.0,
            "background": levels * 2 if len(levels) == 1 else levels,
            "dead_time_ns": (dead_time, dead_time),
            "shots": (shots, shots),
        }
        with showing_warnings():
            profile = facing(columns.range_m, tuple(columns.counts), **settings)

    used = " ".join(f"{name}={value}" for name, value in settings.items())
    with staged_folder(output, [PLOT, TABLE], inputs=inputs, overwrite=overwrite) as folder:
        write_plot(folder / PLOT, profile, file.name)
        write_table(folder / TABLE, profile, [f"File: {file.name}", *columns.notes, f"Settings: {used}"])
    say(f"Wrote {TABLE} and {PLOT} to {output}, from {profile.range_m[0]:.0f} to {profile.range_m[-1]:.0f} m.")


def _weight(text: str) -> float | str:
    """A number if it is one. The retrieval checks the rest."""
    try:
        return float(text)
    except ValueError:
        return text


def _one_or_all(values: Any) -> Any:
    return values[0] if len(values) == 1 else values

"""The four commands that solve one sample."""

from pathlib import Path
from typing import Annotated

import typer

from napari_maec.cli.options import Options, with_options

Views = Annotated[
    list[Path], typer.Argument(metavar="VIEWS...", help="One file per view, or a file or folder with all.")
]


@with_options
def estimate(views: Views, options: Options) -> None:
    """Measure the attenuation and the density from two views or more.

    Of two opposite views, the first is lit from index 0 of --axis. A microscope's project file or folder tells the
    sides itself: its tiles are assembled, and two sheets with two cameras are solved as by spim.
    """
    _solve("estimate", views, options)


@with_options
def spim(views: Views, options: Options) -> None:
    """Measure both attenuations and the density of a four-view light sheet.

    Give the views sheet by sheet, camera by camera: S0C0 S0C1 S1C0 S1C1, where 0 is the side of index 0.
    """
    _solve("spim", views, options)


@with_options
def correct(
    views: Views,
    attenuation: Annotated[
        Path, typer.Option(metavar="FILE", help="On view 1's grid; per µm, or per voxel if the voxel size is unknown.")
    ],
    options: Options,
) -> None:
    """Correct one view or more for a known attenuation."""
    _solve("correct", views, options, attenuation)


@with_options
def fit(
    views: Views,
    density: Annotated[Path, typer.Option(metavar="FILE", help="In photons, on view 1's grid and scale.")],
    options: Options,
) -> None:
    """Measure the attenuation of one view or more against a known density."""
    _solve("fit", views, options, density)


def _solve(command: str, views: list[Path], options: Options, known: Path | None = None) -> None:
    from napari_maec.cli.choices import warn_of_fixed
    from napari_maec.cli.cluster import connected
    from napari_maec.cli.sample import open_sample
    from napari_maec.cli.solving import check_output, fail_if_wrong, solve
    from napari_maec.io.settings_file import read_report

    sample = open_sample(command, views, options, known)
    check_output(sample, options)
    if (
        options.settings_file
        and len(sample.views) > 1
        and read_report(options.settings_file).get("command") != sample.command_line
    ):
        warn_of_fixed(sample.settings, options, "in advance. If it was made for other views")
    with connected(options.scheduler):
        solve(sample, options)
    fail_if_wrong(options)

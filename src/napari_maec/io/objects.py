"""The table of objects as files, and its plot of brightness against depth."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from napari_maec import __version__
from napari_maec.io.csv_table import write_csv
from napari_maec.io.destination import PathLike, staged_folder

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from napari_maec.measuring.objects import ObjectTable

OBJECT_FILES = _PLOT, _NOTES, _TABLE = "objects.png", "objects.txt", "objects.csv"
TABLE_VERSION = 1
_MOST_CHANNELS = 6
_MOST_ERROR_BARS = 300  # more would hide the points
_LEAST_IN_A_BAND = 20  # objects: the median of fewer jumps between kinds of cell
_COLUMNS = """\
One row for each object, time point (t) and channel. Lengths are in {unit}, and brightness in photons per voxel.
z, y, x        the object's centre, from the result's first voxel
depth          the shortest way that the exciting light of any view takes from the specimen's surface to that centre
voxels         the object's size
raw            the mean of the views, which follow as view_1, view_2 and so on
corrected      the mean of the corrected image, with no denoiser
error          the standard error of corrected, from photon noise and from the correction
corrected_sum  corrected times voxels
"""


def save_objects(
    table: ObjectTable,
    folder: PathLike,
    *,
    unit: str | None = None,
    inputs: Iterable[PathLike] = (),
    overwrite: bool = False,
) -> None:
    """Write ``objects.csv``, the plot ``objects.png``, and ``objects.txt`` with the columns' meaning and the warnings.

    Parameters
    ----------
    table
        Of :func:`napari_maec.measure`.
    folder
        It is made if need be, and may be the result's own.
    unit
        The length that the result's spacing counts in, such as "µm".
    inputs, overwrite
        As for :func:`save_result`.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    from napari_maec.io.record import optional

    with staged_folder(folder, OBJECT_FILES, inputs=inputs, overwrite=overwrite) as staging:
        write_csv(staging / _TABLE, list(table), zip(*(column.tolist() for column in table.values()), strict=True))
        notes = f"Table of objects, format {TABLE_VERSION}, by napari-maec {__version__}.\n"
        notes += _COLUMNS.format(unit=_length(table, unit)) + "".join(f"Warning: {text}\n" for text in table.warnings)
        (staging / _NOTES).write_text(notes, encoding="utf-8", errors="replace")
        with optional(_PLOT, staging / _PLOT), style.context("default"):
            figure = Figure((9, 0.6 + 3 * len(_channels(table))), layout="constrained")
            draw_against_depth(figure, table, unit)
            figure.savefig(staging / _PLOT, dpi=120, facecolor="white")


def draw_against_depth(figure: Figure, table: ObjectTable, unit: str | None = None) -> None:
    """Before and after, side by side on one scale, with a row for each channel."""
    from napari_maec.io.summary import printable

    channels = _channels(table)
    panels = figure.subplots(len(channels), 2, sharex=True, sharey="row", squeeze=False)
    for (name, rows), (before, after) in zip(channels.items(), panels, strict=True):
        depth, errors = table["depth"][rows], table["error"][rows] if rows.sum() <= _MOST_ERROR_BARS else None
        _draw_points(before, depth, table["raw"][rows], None, "#7f7f7f")
        _draw_points(after, depth, table["corrected"][rows], errors, "#0072b2")
        before.set_ylabel(printable(f"{name}photons per voxel"), parse_math=False)
        before.set_ylim(0, None)
    for top, bottom, title in zip(panels[0], panels[-1], ("Before: the views' mean", "Corrected"), strict=True):
        top.set_title(title, size="medium")
        bottom.set_xlabel(printable(f"Depth ({_length(table, unit)})"), parse_math=False)
    if table.warnings:
        figure.suptitle("Read the warnings before you use these numbers.", color="#a33000", size="medium")


def _draw_points(panel: Axes, depth: np.ndarray, values: np.ndarray, errors: np.ndarray | None, colour: str) -> None:
    """With the median in each of a few bands of depth, which shows a trend that the objects' own spread hides."""
    panel.errorbar(depth, values, errors, fmt="o", color=colour, alpha=0.5, markersize=3, elinewidth=0.6)
    known = np.flatnonzero(np.isfinite(values))
    if (count := min(len(known) // _LEAST_IN_A_BAND, 6)) > 1:
        bands = np.array_split(known[np.argsort(depth[known])], count)
        panel.plot(*([np.median(column[band]) for band in bands] for column in (depth, values)), color="#d55e00")


def _channels(table: ObjectTable) -> dict[str, np.ndarray]:
    """The start of each one's label, and its rows."""
    if "channel" not in table:
        return {"": np.ones(len(table["label"]), bool)}
    names = list(dict.fromkeys(table["channel"].tolist()))[:_MOST_CHANNELS]
    return {f"{'channel ' * isinstance(name, int)}{name}: ": table["channel"] == name for name in names}


def _length(table: ObjectTable, unit: str | None) -> str:
    return (unit or "units of the spacing") if table.spacing else "voxels"

"""The table and the plot of a lidar profile."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_maec.lidar import Profile

TABLE_VERSION = 1
BAND = 1.96  # standard errors to either side that hold 95 %


def write_table(path: Path, profile: Profile, notes: Sequence[str]) -> None:
    """Comment lines, a header, and one row per bin. A time series has a first column that numbers its profiles."""
    columns = {
        "range_m": profile.range_m,
        "extinction_per_m": profile.extinction,
        "uncertainty_per_m": profile.uncertainty,
    }
    if profile.backscatter is not None and profile.backscatter_uncertainty is not None:
        columns |= {"backscatter": profile.backscatter, "backscatter_uncertainty": profile.backscatter_uncertainty}
    if profile.extinction.ndim == 2:
        columns = {"profile": np.arange(1, len(profile.extinction) + 1)[:, None], **columns}
    comments = [
        f"napari-maec lidar table format {TABLE_VERSION}",
        *notes,
        f"Weights: lambda_alpha={profile.lambda_alpha!r} lambda_time={profile.lambda_time!r} "
        f"slope_share={profile.slope_share!r}",
        *(f"Warning: {sentence}" for sentence in profile.warnings),
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        # With no separator, quote or line break in it, a comment stays one cell of text in any spreadsheet.
        file.writelines("# " + re.sub('[,;|"] ?', " ", _printable(line)) + "\n" for line in comments)
        rows = np.column_stack([column.ravel() for column in np.broadcast_arrays(*columns.values())])
        np.savetxt(file, rows, fmt="%.7g", delimiter=",", header=",".join(columns), comments="")


def write_plot(path: Path, profile: Profile, title: str) -> None:
    """Profiles with their 95 % bands, or images of a time series and its uncertainty."""
    range_km = profile.range_m / 1e3
    name = "Aerosol extinction (1/km)" if profile.backscatter is None else "Total extinction (1/km)"
    quantities = [(name, 1e3 * profile.extinction, 1e3 * profile.uncertainty)]
    if profile.backscatter is not None and profile.backscatter_uncertainty is not None:
        quantities.append(("Backscatter (relative)", profile.backscatter, profile.backscatter_uncertainty))
    with style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # a title in any script
        figure = Figure(figsize=(10 if profile.extinction.ndim == 2 else 2 + 4 * len(quantities), 7), layout="tight")
        if profile.extinction.ndim == 2:
            _draw_series(figure, range_km, *quantities[0])
        else:
            panels = figure.subplots(1, len(quantities), sharey=True, squeeze=False)[0]
            for axes, quantity in zip(panels, quantities, strict=True):
                _draw_profile(axes, range_km, *quantity)
        figure.axes[0].set_ylabel("Range (km)")
        figure.suptitle(_printable(title)[:60], parse_math=False)
        if profile.warnings:
            figure.supxlabel("Doubtful: read the warnings at the top of the table.", color="firebrick", size="medium")
        figure.savefig(path, dpi=120)


def _draw_profile(axes: Axes, range_km: np.ndarray, name: str, values: np.ndarray, errors: np.ndarray) -> None:
    axes.plot(values, range_km, label="Estimate")
    if np.isfinite(errors).any():
        low, high = np.maximum(values - BAND * errors, 0), values + BAND * errors
        axes.fill_betweenx(range_km, low, high, alpha=0.25, linewidth=0, label="95 % band")
    axes.set_xlabel(name)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right")


def _draw_series(figure: Figure, range_km: np.ndarray, name: str, values: np.ndarray, errors: np.ndarray) -> None:
    images = {name: values, "Half-width of the 95 % band (1/km)": BAND * errors}
    for axes, (label, image) in zip(figure.subplots(1, 2, sharey=True), images.items(), strict=True):
        mesh = axes.pcolormesh(np.arange(1, len(image) + 1), range_km, image.T, vmin=0, vmax=np.nanmax(values) or 1)
        figure.colorbar(mesh, label=label)
        axes.locator_params("x", integer=True)
        axes.set_xlabel("Profile")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)

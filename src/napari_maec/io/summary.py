"""One picture by which to judge a run: the views, the results, profiles along the light, and the warnings."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties, findfont, get_font

from napari_maec.io.section import Section
from napari_maec.measuring.verdict import Verdict

_WIDTH = 13.0  # inches
_MOST_VIEWS = 4
_MOST_COLUMNS = 5
_MOST_WARNINGS = 8
_BAND = 0.05  # the share of the rays that a profile averages
_MARK = "#00b7c7"
_PHOTONS = colormaps["gray"].with_extremes(bad="#27405c")  # where a view does not reach, white would look saturated


@style.context("default")  # a user's matplotlibrc may ask for LaTeX, which may be absent
def write_summary(
    path: Path, section: Section, verdict: Verdict, warnings: Sequence[str], attenuation_unit: str
) -> None:
    """Draw without pyplot, which keeps global state and would start a GUI toolkit."""
    notes, panels = _notes(warnings), min(len(section.views), _MOST_VIEWS) + len(section.images)
    rows = 1 if panels <= 4 else max(-(-panels // _MOST_COLUMNS), 2)
    shape = np.clip(section.aspect * section.lengths[0] / section.lengths[1], 0.25, 1.5)
    planes = rows * (0.75 * shape * _WIDTH / -(-panels // rows) + 0.8)
    heights = [0.6, planes, 2.8 * len(section.light), 0.2 * len(notes) + 0.2]
    figure = Figure((_WIDTH, sum(heights)), layout="constrained")
    heading, pictures, profiles, footing = figure.subfigures(4, 1, height_ratios=heights, squeeze=False)[:, 0]
    place = ", ".join(f"{axis} = {index}" for axis, index in section.place.items())
    _write(heading, textwrap.fill(f"{verdict} Shown at {place}." if place else str(verdict), 135), size=12)
    _draw_planes(pictures, section, rows, attenuation_unit)
    for name, (left, right) in zip(section.light, profiles.subplots(len(section.light), 2, squeeze=False), strict=True):
        _draw_profiles(left, right, section, name, attenuation_unit)
    _write(footing, "\n".join(notes), size=10, color="#a33000")
    figure.savefig(path, dpi=110, format="png", facecolor="white")


def _notes(warnings: Sequence[str]) -> list[str]:
    lines = [
        line
        for text in warnings[:_MOST_WARNINGS]
        for line in textwrap.wrap(f"Warning: {text}", 165, subsequent_indent="    ", max_lines=4)
    ]
    if len(warnings) > _MOST_WARNINGS:
        lines.append(f"settings.toml lists {len(warnings) - _MOST_WARNINGS} more.")
    return lines


def _write(area: SubFigure, text: str, **font: Any) -> None:
    area.text(0.01, 0.5, printable(text), va="center", parse_math=False, **font)


def printable(text: str) -> str:
    """A user's text, such as a file name, without the characters that the font lacks."""
    font = get_font(findfont(FontProperties()))
    return "".join(char if char == "\n" or font.get_char_index(ord(char)) else "?" for char in text)


def _draw_planes(area: SubFigure, section: Section, rows: int, attenuation_unit: str) -> None:
    # The views share the density's scale, so that the light that was lost shows.
    brightest = _upper_limit(section.images["density"])
    planes = {f"view {number}": view for number, view in enumerate(section.views[:_MOST_VIEWS], 1)} | section.images
    panels = area.subplots(rows, -(-len(planes) // rows), squeeze=False).ravel()
    height, width = section.lengths
    natural = 0.25 <= section.aspect * height / width <= 1.5
    for panel, (name, plane) in zip(panels, planes.items(), strict=False):
        colours, limit, unit = _PHOTONS, brightest, "photons"
        if name == "correction_error":
            plane = 100 * plane
            colours, limit, unit = colormaps["cividis"], _upper_limit(plane), "%"
        elif name.endswith(("attenuation", "scattering")):
            colours, limit, unit = colormaps["magma"], _upper_limit(plane), printable(attenuation_unit)
        drawn = panel.imshow(
            plane, colours, vmin=0, vmax=limit, extent=(0, width, height, 0),
            aspect=section.aspect if natural else "auto",
        )  # fmt: skip
        panel.set(xlabel=section.axes[1], ylabel=section.axes[0], **({} if height > 1 else {"yticks": []}))
        panel.set_title(f"{name.replace('_', ' ').capitalize()} ({unit})", size=10, parse_math=False)
        panel.tick_params(labelsize=8)
        area.colorbar(drawn, cax=panel.inset_axes((1.03, 0, 0.04, 1))).ax.tick_params(labelsize=8)
        if name in section.light and height > 1:
            along = section.light[name]
            rays, scale = _rays(section, along), section.lengths[1 - along] / plane.shape[1 - along]
            for edge in (rays.start, rays.stop):
                (panel.axhline if along else panel.axvline)(edge * scale, color=_MARK, linewidth=0.7, linestyle=":")
    for panel in panels[len(planes) :]:
        panel.set_axis_off()


def _draw_profiles(left: Axes, right: Axes, section: Section, name: str, attenuation_unit: str) -> None:
    along = section.light[name]
    rays = _rays(section, along)

    def profile(plane: np.ndarray) -> np.ndarray:
        return np.moveaxis(plane, along, 0)[:, rays].mean(axis=1)

    depth = np.linspace(0, section.lengths[along] - 1, section.images[name].shape[along])
    for number, (view, fit) in enumerate(zip(section.views[:_MOST_VIEWS], section.fits, strict=False)):
        left.plot(depth, profile(view), color=f"C{number}", alpha=0.45, linewidth=2, label=f"view {number + 1}")
        left.plot(depth, profile(fit), color=f"C{number}", linewidth=0.8, linestyle="--")
    left.plot([], [], color="gray", linewidth=0.8, linestyle="--", label="the model's fit")
    left.plot(depth, profile(section.images["density"]), color="black", linewidth=1, label="density")
    left.legend(fontsize=8, ncols=6, frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    left.set_ylabel("Photons")
    right.plot(depth, profile(section.images[name]), color=_MARK, label="attenuation")
    if (scattering := section.images.get(name.replace("attenuation", "scattering"))) is not None:
        right.plot(depth, profile(scattering), color="C1", label="scattering")
        right.legend(fontsize=8, frameon=False)
    band = ", the mean between the dotted lines" if section.lengths[0] > 1 else ""
    right.set_title(name.replace("_", " ").capitalize() + band, size=10)
    right.set_ylabel(printable(attenuation_unit), parse_math=False)
    for panel in (left, right):
        panel.set(xlabel=f"{section.axes[along]} (voxels), along the light", ylim=(0, None))
        panel.margins(x=0)


def _rays(section: Section, along: int) -> slice:
    """A band of rays around the density's centre of mass: a single ray is mostly noise."""
    weights = np.nan_to_num(section.images["density"]).clip(0).sum(axis=along, dtype=float)
    centre = int(np.searchsorted(np.cumsum(weights), weights.sum() / 2))
    reach = int(_BAND * len(weights) / 2)
    return slice(max(centre - reach, 0), min(centre + reach + 1, len(weights)))


def _upper_limit(plane: np.ndarray) -> float:
    return float(np.percentile(np.nan_to_num(plane, posinf=0), 99.8)) or 1.0

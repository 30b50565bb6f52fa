"""Draws the README's pictures from simulated specimens that absorb, scatter and refract."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import napari_maec as maec

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"


def show(axes: Axes, image: np.ndarray, title: str, colours: str = "gray") -> None:
    """At its own contrast, as a viewer would show it."""
    axes.imshow(image, cmap=colours, vmin=0, vmax=np.percentile(image, 99.7))
    axes.set(title=title, xticks=[], yticks=[])


def opposite_views() -> None:
    specimen = maec.simulate((256, 256), photons=1500, optical_depth=2.5, turbidity=2, refraction=0.001)
    result = maec.estimate(specimen.views)
    panels = {
        "Lit from the top": specimen.views[0],
        "Lit from the bottom": specimen.views[1],
        "Their mean": np.mean(specimen.views, axis=0),
        "Corrected density": result.density,
        "True density": specimen.density,
        "Attenuation found": result.attenuation,
    }
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, (title, image) in zip(figure.subplots(2, 3).flat, panels.items(), strict=True):
        show(axes, image, title, "magma" if image is result.attenuation else "gray")
    figure.savefig(IMAGES / "before-and-after.png", dpi=90)


def turned_specimen() -> None:
    specimen = maec.simulate_turned((160, 112, 160), photons=1500, optical_depth=2.5, turbidity=1, refraction=0.001)
    result = maec.estimate(specimen.views)
    volumes = {
        "Mean of four angles": specimen.mean_of_views(),
        "Corrected density": specimen.placed(result.density, result.matrices[0]),
        "True density": specimen.density,
    }
    figure = Figure(figsize=(9, 7.6), layout="constrained")
    rows = figure.subplots(3, 3, height_ratios=(160, 112, 112))
    for row, axis, plane in zip(rows, (1, 0, 2), ("xz", "xy", "zy"), strict=True):
        for axes, (title, volume) in zip(row, volumes.items(), strict=True):
            section = volume.take(volume.shape[axis] // 2, axis)
            show(axes, section.T if axis == 2 else section, title if axis == 1 else "")
        row[0].set_ylabel(plane)
    figure.savefig(IMAGES / "turned.png", dpi=90)


if __name__ == "__main__":
    opposite_views()
    turned_specimen()

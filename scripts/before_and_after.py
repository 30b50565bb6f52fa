"""Draws the README's picture from a simulated specimen that absorbs, scatters and refracts."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import napari_maec as maec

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
    # Each at its own contrast, as a viewer would show it.
    axes.imshow(image, cmap="magma" if image is result.attenuation else "gray", vmin=0, vmax=np.percentile(image, 99.7))
    axes.set_title(title)
    axes.set_axis_off()
figure.savefig(Path(__file__).resolve().parent.parent / "docs" / "images" / "before-and-after.png", dpi=90)

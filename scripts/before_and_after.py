"""Draws the README's picture from a simulated specimen."""

from pathlib import Path

from matplotlib.figure import Figure

import napari_maec as maec

specimen = maec.simulate((256, 256), photons=600, optical_depth=3.5)
result = maec.estimate(specimen.views)
brightest = specimen.density.max()
panels = [
    ("Lit from the top", specimen.views[0], "gray", brightest),
    ("Lit from the bottom", specimen.views[1], "gray", brightest),
    ("Their sum", sum(specimen.views), "gray", brightest),
    ("Corrected density", result.density, "gray", brightest),
    ("Attenuation", result.attenuation, "magma", result.attenuation.max()),
]
figure = Figure(figsize=(12, 2.7), layout="constrained")
for axes, (title, image, colours, highest) in zip(figure.subplots(1, len(panels)), panels, strict=True):
    axes.imshow(image, cmap=colours, vmin=0, vmax=highest)
    axes.set_title(title)
    axes.set_axis_off()
figure.savefig(Path(__file__).resolve().parent.parent / "docs" / "images" / "before-and-after.png", dpi=90)

"""Draws the troubleshooting page's picture: small simulated pairs, each with one fault, and what becomes of them."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import napari_maec as maec

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "images" / "findings.png"
SHAPE, PHOTONS = (128, 128), 1000
SOUND = "no fault"


def faults() -> dict[str, tuple[list[np.ndarray], dict[str, Any]]]:
    """For each finding's code, views and settings that raise it."""

    def simulated(**optics: float) -> list[np.ndarray]:
        return list(maec.simulate(SHAPE, photons=PHOTONS, **optics).views)

    top, bottom = simulated()
    rows, columns = np.indices(SHAPE)
    speck = 2 * PHOTONS * (np.hypot(rows - 50, columns - 75) < 5)
    return {
        SOUND: ([top, bottom], {}),
        "swapped": ([bottom, top], {}),
        "misaligned": ([top, np.roll(bottom, 5, axis=1)], {"register": False}),
        "offset": ([top + PHOTONS // 4, bottom + PHOTONS // 4], {}),
        "artefact": ([top, bottom + speck], {}),
        "scattering": (simulated(turbidity=2.5), {}),
        "stripes": (simulated(refraction=0.003), {}),
    }


def main() -> None:
    cases = faults()
    figure = Figure(figsize=(1.5 * len(cases), 4.7), layout="constrained")
    panels = figure.subplots(3, len(cases), subplot_kw={"xticks": [], "yticks": []})
    for column, (code, (views, settings)) in zip(panels.T, cases.items(), strict=True):
        result = maec.estimate(views, **settings)
        if code not in (found := [finding.code for finding in result.findings] or [SOUND]):
            raise SystemExit(f"The case for {code} gives {found}.")
        green, magenta = np.clip(np.array(views) / np.percentile(views, 99.5), 0, 1) ** 0.7
        column[0].imshow(np.dstack([magenta, green, magenta]))
        for axes, image, colours in zip(
            column[1:], (result.density, result.attenuation), ("gray", "magma"), strict=True
        ):
            axes.imshow(image, cmap=colours, vmin=0, vmax=np.percentile(image, 99.7))
        column[0].set_title(code)
    for axes, label in zip(panels[:, 0], ("Views", "Density", "Attenuation"), strict=True):
        axes.set_ylabel(label)
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    main()

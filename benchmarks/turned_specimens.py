"""Simulated turned specimens, on microscopes that each depart from our model in another way."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from napari_maec.simulation.anatomy import labelled_body, texture
from napari_maec.simulation.turned import Microscope, TurnedSimulation, anatomy_of

SHAPE = (108, 56, 108)


@dataclass(frozen=True)
class Recipe:
    angles: tuple[float, ...] = (0, 90, 180, 270)
    sheets: int = 1
    label: str = "cells"
    photons: float = 300
    depth: float = 2.0
    turbidity: float = 0.0
    refraction: float = 0.0
    beads: int = 0
    cut: int = 0
    """Pixels that each stack loses at both ends of x."""
    psf_is_given: bool = True
    microscope: Microscope = field(default_factory=Microscope)

    def record(self, seed: int, shape: tuple[int, int, int] = SHAPE) -> TurnedSimulation:
        rng = np.random.default_rng(seed)
        body, dye = labelled_body(shape, "embryo", self.photons, rng)
        if self.label == "membranes":
            dye = self.photons * body * (0.08 + np.exp(-((texture(shape, 4, rng) / 0.2) ** 2)))
        if self.label == "shell":  # nuclei around a yolk that absorbs, and holds no dye
            dye = dye * (ndimage.distance_transform_edt(body) < 9)
        dye.flat[rng.choice(np.flatnonzero(~ndimage.binary_dilation(body, iterations=8)), self.beads)] = (
            150 * self.photons
        )
        anatomy = anatomy_of(body, dye.astype(np.float32), self.depth, self.turbidity, self.refraction, rng)
        made = self.microscope.record(anatomy, self.angles, self.sheets, seed)
        kept, moved = slice(self.cut, shape[2] - self.cut), np.eye(4)
        moved[2, 3] = self.cut
        views = [replace(v, data=v.data[..., kept], psf=v.psf if self.psf_is_given else None) for v in made.views]
        return replace(made, views=views, matrices=[matrix @ moved for matrix in made.matrices])


RECIPES = {
    "Four angles, clear": Recipe(),
    "Hazy and striped": Recipe(turbidity=1.5, refraction=0.002, label="membranes"),
    "Strong stripes": Recipe(refraction=0.003, photons=1000),
    "Half turn, one sheet": Recipe((0, 180), refraction=0.002),
    "Three angles, two sheets, 30 photons": Recipe((0, 120, 240), 2, photons=30, turbidity=0.7),
    "Five uneven angles, 5000 photons": Recipe((0, 50, 130, 200, 290), photons=5000, depth=3, turbidity=0.5),
    "Point spread with wide tails": Recipe(microscope=Microscope(tails=0.3)),
    "Sheet twice as thick at the edges": Recipe(label="membranes", microscope=Microscope(axial=1.8, widening=1)),
    "Axis tilted by 6°": Recipe(microscope=Microscope(tilt=6)),
    "Larger than the field": Recipe((0, 60, 120, 180, 240, 300), cut=18),
    "Shell around a dark yolk": Recipe(label="shell", depth=3, turbidity=1),
    "Stacks reach 60 % of the way": Recipe(turbidity=0.7, microscope=Microscope(reach=0.6)),
    "Point spread unknown": Recipe(psf_is_given=False, microscope=Microscope(axial=3.2, lateral=1.1)),
    "Point spread from beads": Recipe((0, 180), 2, beads=120, psf_is_given=False, microscope=Microscope(axial=3.2)),
}

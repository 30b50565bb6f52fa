"""The "Simulator" widget: how well would a specimen this dim and this thick be corrected?"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import ComboBox, LineEdit
from napari.layers import Image

from ..errors import InputError
from ..progress import Monitor
from .canvas.layers import UNIT, OwnLayers, bring_into_view, lift
from .canvas.placement import Placement
from .canvas.styles import contrast, style_of, unit_of
from .controls import labelled, paragraph, scrolling, sentence
from .docked import Docked
from .report.status import Status
from .samples import view_layers
from .worker.startup import load_solver

if TYPE_CHECKING:
    from ..pipeline.trial import Kind, Trial

__all__ = ["Simulator"]

_MICROSCOPES: dict[str, tuple[tuple[int, ...], "Kind"]] = {
    "two views, 2D": ((256, 256), "opposite"),
    "two views, 3D": ((48, 96, 96), "opposite"),
    "four views, 3D": ((48, 96, 96), "spim"),
    "turned to four angles": ((84, 48, 84), "turned"),
}
_NUMBERS = ("photons", "optical_depth", "turbidity", "refraction")
_PHOTONS = "What the brightest voxel would give without attenuation. A camera's counts are photons times its gain."
_DEPTH = "Along the thickest ray. At 1, 37% of the light gets through; at 3, 5%; at 5, less than 1%."
_TURBIDITY = "How often a photon is scattered on the thickest ray, which makes the views hazy. Try 1.5."
_REFRACTION = "By how much the refractive index varies from cell to cell, which stripes the views. Try 0.002."


class Simulator(Docked):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.status = Status("Simulate", "Simulate the views, correct them, and compare with the truth.", self.run)
        self._layers = OwnLayers(self._viewer, "simulator")
        self._shown: tuple[str, list[str]] | None = None
        self.microscope = ComboBox(label="Microscope", choices=list(_MICROSCOPES))
        self.specimen = ComboBox(label="Specimen", choices=["embryo", "tissue"])
        self.specimen.tooltip = paragraph("An embryo floats in clear medium. Tissue fills the field.")
        self.photons = LineEdit(value="200", label="Photons", tooltip=paragraph(_PHOTONS))
        self.optical_depth = LineEdit(value="2.5", label="Optical depth", tooltip=paragraph(_DEPTH))
        self.turbidity = LineEdit(value="0", label="Scattering", tooltip=paragraph(_TURBIDITY))
        self.refraction = LineEdit(value="0", label="Stripes", tooltip=paragraph(_REFRACTION))
        fields = (self.microscope, self.specimen, *(getattr(self, name) for name in _NUMBERS))
        form, _ = labelled(*((field.label, field.native) for field in fields))
        self.outcome = sentence("For a specimen that is not cleared, try a scattering of 1.5 and stripes of 0.002.")
        self._lay_out(scrolling(form, self.outcome))
        self.setMinimumWidth(300)
        self._attach()

    def run(self) -> None:
        with self.status.reporting():
            recipe = {"specimen": self.specimen.value, **{name: _number(getattr(self, name)) for name in _NUMBERS}}
            microscope = self.microscope.value
            self.status.start(partial(_try, *_MICROSCOPES[microscope], recipe), partial(self._show, microscope))

    def _show(self, microscope: str, trial: "Trial") -> Iterator[None]:
        if (microscope, [*trial.scatterings]) != self._shown:
            self._layers.remove()
        self._shown = microscope, [*trial.scatterings]
        ndim = len(trial.views[0].shape)
        for number, (view, keywords, _) in enumerate(view_layers(trial.views, (1.0,) * ndim), 1):
            placement, limits = Placement.of(Image(view, **keywords)), keywords["contrast_limits"]
            self._layers.show(f"view {number}", keywords["name"], view, placement, contrast_limits=limits)
            yield
        placement = replace(placement, keywords=placement.keywords | {"scale": (1.0,) * ndim})
        pairs = {name: {"recovered": image} for name, image in trial.scatterings.items()}
        pairs |= {name: {"true": truth, "recovered": trial.recovered[name]} for name, truth in trial.truths.items()}
        for name, images in pairs.items():
            unit, limits = unit_of(name, "1/µm"), contrast(images.get("true", images["recovered"]))
            for kind, image in images.items():
                title = f"{kind} {name.replace('_', ' ')} (simulated)"
                self._layers.show(
                    title, title, image, placement, **style_of(name), contrast_limits=limits, metadata={UNIT: unit}
                )
                yield
        lift(self._viewer, list(self._layers))
        bring_into_view(self._viewer, list(self._layers)[-1])
        errors = [f"The {name.replace('_', ' ')} is off by {error:.0%}." for name, error in trial.errors.items()]
        errors.append(f"Uncorrected, the mean of the views is off by {trial.uncorrected_error:.0%}.")
        self.outcome.setText("\n".join([*errors, "", "These are root-mean-square errors, on simulated data."]))
        self.status.say("")


def _number(field: LineEdit) -> float:
    try:
        return float(field.value)
    except ValueError:
        raise InputError(f"“{field.label}” cannot be “{field.value}”. Give a number.") from None


def _try(shape: tuple[int, ...], kind: "Kind", recipe: dict[str, Any], monitor: Monitor) -> "Trial":
    load_solver()
    from ..pipeline.trial import try_out

    return try_out(shape, kind, recipe, monitor)

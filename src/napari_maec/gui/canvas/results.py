"""A run's layers. They take their final names together, and only once they hold the final values."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..worker.jobs import DIAGNOSTICS, Finished
from ..worker.task import Task
from .layers import UNIT, OwnLayers, contrast, style_of

_UNFINISHED_NAMES = {
    "attenuation": "light loss (solving)",
    "excitation_attenuation": "excitation loss (solving)",
    "emission_attenuation": "emission loss (solving)",
    "density": "corrected (solving)",
}
_UNITS = {"density": "photons", "standard_error": "photons", "misfit": "standard deviations"}


class ResultLayers:
    def __init__(self, viewer: Any, group: str) -> None:
        self._viewer = viewer
        self.final, self.unfinished = OwnLayers(viewer, group), OwnLayers(viewer, f"{group} unfinished")

    def fill_in(self, task: Task, estimate: np.ndarray) -> None:
        """Show the binned attenuation so far. Of a series it is not known which image that is."""
        if not task.series:
            name = "excitation_attenuation" if task.spim else "attenuation"
            placed = task.placed(estimate, (), 0, np.divide(task.shape, estimate.shape))
            style = style_of(name, contrast_limits=contrast(estimate))
            self.unfinished.show(name, _UNFINISHED_NAMES[name], *placed, **style)

    def show(self, finished: Finished, keep_earlier: bool) -> Iterator[None]:
        """Yields after each new layer, since napari takes a while to build one."""
        names = [name for name in finished.images if name not in DIAGNOSTICS]
        for name in names:
            earlier = self.final.get(name)
            if earlier is None or keep_earlier or finished.task.uses(earlier):
                self._put(self.unfinished, name, _UNFINISHED_NAMES[name], finished)
                yield
        for layer in self.final:
            role = self.final.role_of(layer)
            if keep_earlier or (finished.task.uses(layer) and role not in finished.task.known):
                self.final.release(layer)
            elif role not in finished.images and not finished.task.uses(layer):
                self.final.remove(role)
        for name in names:
            layer = self.unfinished.get(name)
            if layer is not None and self.final.get(name) is None and UNIT in layer.metadata:
                self.final.adopt(layer, name, _title(name))
            else:
                self._put(self.final, name, _title(name), finished)
        self.unfinished.remove()
        self._uncover(finished.task)
        self._viewer.update_status_from_cursor()  # which still shows an unfinished name

    def show_diagnostic(self, finished: Finished, name: str, wanted: bool) -> None:
        if wanted and name in finished.images:
            self._put(self.final, name, _title(name), finished)
        else:
            self.final.remove(name)

    def _uncover(self, task: Task) -> None:
        """Views that were opened after an earlier run lie above its layers, and would pass for the result."""
        layers = list(self._viewer.layers)
        views = [n for n, layer in enumerate(layers) if task.uses(layer) and self.final.role_of(layer) is None]
        if any(layers.index(layer) < max(views, default=0) for layer in self.final):
            self.final.lift()

    def _put(self, group: OwnLayers, name: str, title: str, finished: Finished) -> None:
        task, result = finished.task, finished.result
        metadata = {
            "settings": result.settings.model_dump(),
            "views": [view.name for view in task.views],
            "explained": result.explained,
            "warnings": list(result.warnings),
            UNIT: _UNITS.get(name, task.attenuation_unit),
        }
        style = style_of(name, contrast_limits=finished.limits[name], metadata=metadata)
        group.show(name, title, finished.images[name], task.views[0].placement, **style)


def _title(name: str) -> str:
    return name.replace("_", " ")

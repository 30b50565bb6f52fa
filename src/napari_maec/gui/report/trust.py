"""What tells whether to trust a result: its verdict and warnings, a profile at the cursor, and the convergence."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtWidgets import QWidget

from ...progress import Monitor
from ..controls import check_box, column, combo_box, paragraph, row, sentence
from ..form.views import COLOURS
from ..wording import bullets, fit_in_words, sides
from ..worker.jobs import Finished
from ..worker.worker import Worker
from .plot import Curve, Plot

if TYPE_CHECKING:
    from ...diagnostics.profiles import RayProfile


class Trust(QWidget):
    def __init__(self, viewer: Any, spim: bool) -> None:
        super().__init__()
        self._viewer, self.worker = viewer, Worker(self)
        self._finished: Finished | None = None
        self._place: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
        self._asked: Any = None
        self.verdict, self.place, self.warnings = sentence(), sentence(), sentence()
        self.light = combo_box("The direction of the profile.")
        self.light.addItems(["Along the sheets", "Along the cameras' axis"])
        self.profile, self.convergence = Plot(150 if spim else 200), Plot(90, logarithmic=True)
        self.profile.setToolTip(
            paragraph("The thin lines are the model's fit to the views, and should follow them closely.")
        )
        self.convergence.setToolTip(paragraph("How far the attenuation was from its final value, by estimate."))
        self.diagnostics = {
            "misfit": check_box("Misfit layer", "Where the model fails, in standard deviations. Noise alone gives 1."),
            "standard_error": check_box("Uncertainty layer", "The density's standard error from noise, in photons."),
        }
        boxes = row(*self.diagnostics.values())
        column(self.verdict, self.light, self.place, self.profile, self.warnings, boxes, self.convergence, into=self)
        self.light.setVisible(spim)
        self.light.currentIndexChanged.connect(self._ask)
        self.worker.busy_changed.connect(self._ask)
        self.worker.failed.connect(self.place.setText)

    def describe(self, finished: Finished | None) -> None:
        self.worker.cancel()
        self._finished, self._asked = finished, None
        self.profile.draw([])
        self.convergence.draw([])
        if finished is None:
            return
        result = finished.result
        self.verdict.setText(fit_in_words(result.explained, finished.task.attenuation_unit, len(result.warnings)))
        self.warnings.setText("\n".join(bullets(result.warnings)))
        self.warnings.setVisible(bool(result.warnings))
        self.convergence.setVisible(len(result.convergence) > 1)
        if len(result.convergence) > 1:
            label = "converged" if result.converged else "not converged"
            self.convergence.draw(
                [Curve(np.minimum(result.convergence, 1), f"solver's remaining error ({label})")], "iteration"
            )
        task = finished.task
        index, voxel = task.locate(self._viewer, self._viewer.dims.point)
        shown, last = task.on_screen(self._viewer, 2), np.array(task.shape) - 1
        voxel[shown] = last[shown] // 2
        self._place = index, tuple(np.clip(voxel, 0, last).tolist())
        self._ask()

    def point_at(self, position: Sequence[float]) -> None:
        """Outside the image, the profile stays where it was."""
        if self._finished is not None:
            task = self._finished.task
            index, voxel = task.locate(self._viewer, position)
            if np.all((voxel >= 0) & (voxel < task.shape)):
                self._place = index, tuple(voxel.tolist())
                self._ask()

    def _ask(self) -> None:
        """A profile under way is finished first, or a cursor that keeps moving would never get one."""
        wanted = (*self._place, self.light.currentIndex())
        if self._finished is not None and not self.worker.busy and wanted != self._asked:
            self._asked = wanted
            self.worker.start(
                partial(_profile, self._finished, *wanted),
                partial(self._draw, self._finished.task.letters, *wanted[1:]),
            )

    def _draw(self, letters: str, voxel: tuple[int, ...], light: int, profile: "RayProfile") -> None:
        ndim, curves = len(voxel), []
        ends = sides(profile.axis, ndim)
        names = ends if profile.opposite else ("view 1", "view 2")
        for view, fit, name, colour in zip(profile.views, profile.fits, names, COLOURS[light], strict=False):
            curves += [Curve(view, name, colour, 3.5, 0.5), Curve(fit, "", colour)]
        curves[-1] = curves[-1]._replace(label="fit")
        self.profile.draw([*curves, Curve(profile.density, "corrected")], f"voxels, {ends[0]} to {ends[1]}")
        where = ", ".join(f"{letters[axis]} = {at}" for axis, at in enumerate(voxel) if axis != profile.axis)
        self.place.setText(f"Photons at the cursor ({where}):" if where else "Photons:")


def _profile(
    finished: Finished, index: tuple[int, ...], voxel: tuple[int, ...], light: int, _: Monitor
) -> "RayProfile":
    from ...pipeline.result import model_of

    model = model_of(finished.result, index)
    assert model is not None
    return model.along_light(finished.task.request(index).views, voxel, light)

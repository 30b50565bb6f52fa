"""The plots that tell whether to trust a result: a profile at the cursor, and the convergence."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtWidgets import QWidget

from ...progress import Monitor
from ..canvas.styles import COLOURS
from ..controls import column, combo_box, paragraph, sentence
from ..wording import sides
from ..worker.finished import Finished
from ..worker.task import Task
from ..worker.worker import Worker
from .plot import Curve, Plot
from .verdicts import on_fit

if TYPE_CHECKING:
    from ...diagnostics.profiles import RayProfile


class Trust(QWidget):
    def __init__(self, viewer: Any, spim: bool) -> None:
        super().__init__()
        self._viewer, self.worker = viewer, Worker(self)
        self._finished: Finished | None = None
        self._place: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
        self._channel = 0
        self._asked: Any = None
        self.fit, self.place = sentence(), sentence()
        self.light = combo_box("The direction of the profile.")
        self.light.addItems(["Along the sheets", "Along the cameras' axis"])
        self.profile, self.convergence = Plot(150), Plot(90, logarithmic=True)
        self.profile.setToolTip(
            paragraph("The thin lines are the model's fit to the views, and should follow them closely.")
        )
        self.convergence.setToolTip(paragraph("How far the attenuation was from its final value, by estimate."))
        self._plots = column(self.light, self.place, self.profile, self.convergence)
        column(self.fit, self._plots, into=self)
        self.light.setVisible(spim)
        self.light.currentIndexChanged.connect(self._ask)
        self.worker.busy_changed.connect(self._ask)
        self.worker.failed.connect(self.place.setText)

    def describe(self, finished: Finished | None) -> None:
        self.worker.cancel()
        self._finished, self._asked, self._channel = finished, None, 0
        self.profile.draw([])
        self.convergence.draw([])
        if finished is None:
            return
        result, task = finished.result, finished.task
        self.fit.setText(f"The density is the corrected image. {on_fit(result.explained)}")
        self._plots.setVisible(task is not None)
        if task is None:  # opened from its folder, without the views
            return
        self.convergence.setVisible(len(result.convergence) > 1)
        if len(result.convergence) > 1:
            label = "converged" if result.converged else "not converged"
            self.convergence.draw(
                [Curve(np.minimum(result.convergence, 1), f"solver's remaining error ({label})")], "iteration"
            )
        index, voxel = task.locate(self._viewer, self._viewer.dims.point)
        shown, last = task.on_screen(self._viewer, 2), np.array(task.shape) - 1
        voxel[shown] = last[shown] // 2
        self._place = index, tuple(np.clip(voxel, 0, last).tolist())
        self._ask()

    def point_at(self, position: Sequence[float], channel: int) -> None:
        """Outside the image, the profile stays where it was."""
        if self._finished is not None and (task := self._finished.task) is not None:
            index, voxel = task.locate(self._viewer, position)
            if np.all((voxel >= 0) & (voxel < task.shape)):
                self._place, self._channel = (index, tuple(voxel.tolist())), channel
                self._ask()

    def _ask(self) -> None:
        """A profile under way is finished first, or a cursor that keeps moving would never get one."""
        finished = self._finished
        if finished is None or finished.task is None or self.worker.busy:
            return
        wanted = (self._channel, *self._place, self.light.currentIndex())
        if wanted != self._asked:
            self._asked = wanted
            work = partial(_profile, finished, finished.task, *wanted)
            self.worker.start(work, partial(self._draw, finished.task.letters, *wanted[2:]))

    def _draw(self, letters: str, voxel: tuple[int, ...], light: int, profile: "RayProfile | None") -> None:
        if profile is None:
            self.profile.draw([])
            self.place.setText("This image of the series was skipped.")
            return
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
    finished: Finished, task: Task, channel: int, index: tuple[int, ...], voxel: tuple[int, ...], light: int, _: Monitor
) -> "RayProfile | None":
    from ...pipeline.result import model_of

    model = model_of(finished.result, task.run_index(channel, index))
    return (
        None if model is None else model.along_light(task.of_channel(channel).request(index).recordings, voxel, light)
    )

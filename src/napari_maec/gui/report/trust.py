"""What tells whether to trust a result: its figures in words, a profile at the cursor, and the convergence."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qtpy.QtWidgets import QWidget

from ...progress import Monitor
from ..canvas.styles import COLOURS
from ..controls import column, combo_box, paragraph, row, sentence
from ..geometry import entry_of
from ..wording import direction, sides
from ..worker.finished import Finished
from ..worker.uncorrected import views_on
from ..worker.worker import Worker
from .plot import Curve, Plot
from .verdicts import in_figures, on_frame

_NO_VIEWS = "“Before” and the profile need the views. They were not files, or those have moved or changed."
_VIEW_COLOURS = (*COLOURS[0], *COLOURS[1], "#e5484d", "#8b7bff")


class _Profile(NamedTuple):
    views: np.ndarray
    fits: Sequence[np.ndarray]
    density: np.ndarray


class Trust(QWidget):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer, self.worker = viewer, Worker(self)
        self._finished: Finished | None = None
        self._place: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
        self._channel = 0
        self._asked: Any = None
        self.fit, self.place = sentence(), sentence()
        self.axis = combo_box("The direction of the profile.")
        self.axis.setMinimumContentsLength(13)
        self.profile, self.convergence = Plot(150), Plot(90, logarithmic=True)
        self.profile.setToolTip(paragraph("The aligned views, and the density layer, on one line of voxels."))
        self.convergence.setToolTip(paragraph("How far the attenuation was from its final value, by estimate."))
        self._plots = column(row(self.place, self.axis), self.profile)
        column(self.fit, self._plots, self.convergence, into=self)
        self.axis.currentIndexChanged.connect(self._ask)
        self.worker.busy_changed.connect(self._ask)
        self.worker.failed.connect(self.place.setText)

    def describe(self, finished: Finished | None) -> None:
        self.worker.cancel()
        self._finished, self._asked, self._channel = None, None, 0
        self.profile.draw([])
        if finished is None:
            return
        result, task, grid = finished.result, finished.task, finished.grid
        self.fit.setText(f"{in_figures(finished)} {on_frame(finished) if task else _NO_VIEWS}")
        label = f"solver's remaining error ({'converged' if result.converged else 'not converged'})"
        self.convergence.setVisible(len(result.convergence) > 1)
        self.convergence.draw([Curve(np.minimum(result.convergence, 1), label)], "iteration")
        self._plots.setVisible(task is not None)
        if task is None or grid is None:
            return
        self.axis.clear()
        self.axis.addItems([direction(axis, task.letters) for axis in range(len(task.letters))])
        light = entry_of(task.stances[0].light) or (result.settings.axis,)
        self.axis.setCurrentIndex(light[0] if isinstance(light[0], int) else 0)
        index, voxel = grid.locate(self._viewer, self._viewer.dims.point)
        shown, last = grid.on_screen(self._viewer, 2), np.array(grid.shape) - 1
        voxel[shown] = last[shown] // 2
        self._finished, self._place = finished, (index, tuple(np.clip(voxel, 0, last).tolist()))
        self._ask()

    def point_at(self, position: Sequence[float], channel: int) -> None:
        """Outside the image, the profile stays where it was."""
        if self._finished is not None and (grid := self._finished.grid) is not None:
            index, voxel = grid.locate(self._viewer, position)
            if np.all((voxel >= 0) & (voxel < grid.shape)):
                self._place, self._channel = (index, tuple(voxel.tolist())), channel
                self._ask()

    def _ask(self) -> None:
        """A profile under way is finished first, or a cursor that keeps moving would never get one."""
        wanted = (self._channel, *self._place, self.axis.currentIndex())
        if self._finished is not None and not self.worker.busy and wanted != self._asked:
            self._asked = wanted
            work = partial(_profile, self._finished, *wanted)
            self.worker.start(work, partial(self._draw, self._finished.letters, *wanted[2:]))

    def _draw(self, letters: str, voxel: tuple[int, ...], axis: int, profile: _Profile | None) -> None:
        if profile is None:
            self.profile.draw([])
            self.place.setText("This image of the series was skipped.")
            return
        colours = [_VIEW_COLOURS[number % len(_VIEW_COLOURS)] for number in range(len(profile.views))]
        prefix = "view " * (len(colours) <= 2)
        curves = [Curve(view, f"{prefix}{n + 1}", colours[n], 2.5, 0.55) for n, view in enumerate(profile.views)]
        curves += [Curve(fit, "fit" * (n == 0), colours[n]) for n, fit in enumerate(profile.fits)]
        caption = "voxels, {} to {}".format(*sides(axis, len(voxel)))
        self.profile.draw([*curves, Curve(profile.density, "corrected")], caption)
        where = ", ".join(f"{letters[other]} = {at}" for other, at in enumerate(voxel) if other != axis)
        self.place.setText(f"Photons at {where}" if where else "Photons")


def _profile(
    finished: Finished, channel: int, index: tuple[int, ...], voxel: tuple[int, ...], axis: int, monitor: Monitor
) -> _Profile | None:
    """The model's fit is left out where more than two views would hide it."""
    from ...pipeline.result import model_of
    from ...pipeline.series import image_at

    task, grid = finished.task, finished.grid
    assert task is not None
    assert grid is not None
    line = tuple(slice(0, grid.shape[axis]) if other == axis else slice(at, at + 1) for other, at in enumerate(voxel))
    if (views := views_on(finished, channel, index, line, monitor)) is None:
        return None
    density = image_at(task.channel_of(finished.result.density, channel), dict(zip(grid.series, index, strict=True)))
    model, fits = model_of(finished.result, task.run_index(channel, index)), []
    if model is not None and len(views) <= 2:
        recordings = task.of_channel(channel).request(index).recordings
        fits = [fit.ravel() for fit in model.compare(recordings, line, density=density).fits]
    return _Profile(views.reshape(len(views), -1), fits, np.asarray(density[line]).ravel())

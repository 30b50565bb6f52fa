"""How fast the preview follows λα, and how long the window is held during each job.

    xvfb-run -a python benchmarks/interactive.py

A preview is timed from the change until its layer holds the new image. A stall is a gap between the ticks of a
1 ms timer. napari's share of it is the time that it took to add or remove a layer, or to paint the canvas, which
without a graphics card is most of it.
"""

import argparse
import functools
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari._vispy.canvas import VispyCanvas
from napari.components import LayerList, ViewerModel
from qtpy.QtCore import Qt, QTimer
from vispy.scene import SceneCanvas

import napari_maec as maec

PREVIEW_TARGET, STALL_TARGET = 0.3, 0.1
IN_NAPARI = (
    (ViewerModel, "add_image"),
    (ViewerModel, "add_labels"),
    (ViewerModel, "add_layer"),
    (LayerList, "remove"),
    (VispyCanvas, "_clean_and_update_scenegraph"),
    (SceneCanvas, "on_draw"),
)
FACTORS = (1.4, 2, 2.8, 4, 2, 1, 0.5, 0.25, 0.7)  # on the automatic λα


class Heartbeat:
    """Records each gap between two turns of the event loop, whole and without napari's share."""

    def __init__(self, clock: Callable[[], float] = time.perf_counter) -> None:
        self.gaps: list[tuple[float, float]] = []
        self._clock, self._last, self._in_napari = clock, clock(), 0.0
        for owner, name in IN_NAPARI:
            setattr(owner, name, self._timed(getattr(owner, name)))
        self._timer = QTimer()
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)

    def during(self, action: Callable[[], None]) -> list[tuple[float, float]]:
        self.gaps, self._last, self._in_napari = [], self._clock(), 0.0
        self._timer.start(1)
        action()
        self._tick()
        self._timer.stop()
        return self.gaps

    def _tick(self) -> None:
        now = self._clock()
        self.gaps.append((now - self._last, now - self._last - self._in_napari))
        self._last, self._in_napari = now, 0.0

    def _timed(self, method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def timed(*arguments: Any, **keywords: Any) -> Any:
            start, before = self._clock(), self._in_napari
            try:
                return method(*arguments, **keywords)
            finally:
                self._in_napari = before + self._clock() - start

        return timed


def open_widget(viewer: Any, shape: Sequence[int], axis: int) -> Any:
    viewer.window.remove_dock_widget("all")
    viewer.layers.clear()
    for view in maec.simulate(shape, axis=axis).views:
        viewer.add_image(view.astype(np.uint16))
    _, widget = viewer.window.add_plugin_dock_widget("napari-maec", "Two opposite views")
    widget.set(axis=axis)
    finish(widget)
    return widget


def finish(widget: Any) -> None:
    widget.wait()
    if widget.error:
        raise SystemExit(widget.error)


def time_previews(widget: Any, case: str) -> None:
    arrivals: list[float] = []
    widget.preview.shown.connect(lambda: arrivals.append(time.perf_counter()))
    widget.preview.box.setChecked(True)
    finish(widget)
    chosen = widget.form.sections.fields["lambda_alpha"].chosen
    for image in ("attenuation", "density"):
        widget.preview.image.setCurrentText(image)
        finish(widget)
        delays = []
        for factor in FACTORS:
            start = time.perf_counter()
            widget.set(lambda_alpha=chosen * factor)
            finish(widget)
            delays.append(arrivals[-1] - start)
        print(
            f"preview of the {image}, {case}: median {statistics.median(delays):.2f} s, "
            f"longest {max(delays):.2f} s (target {PREVIEW_TARGET})"
        )
    widget.set(lambda_alpha="auto")
    widget.preview.box.setChecked(False)
    finish(widget)


def time_job(widget: Any, heartbeat: Heartbeat, case: str, start: Callable[[], None]) -> None:
    def run() -> None:
        start()
        finish(widget)

    whole, ours = zip(*heartbeat.during(run), strict=True)
    print(
        f"{case}: {sum(whole):.1f} s; longest stall {max(ours):.3f} s (target {STALL_TARGET}), "
        f"or {max(whole):.3f} s with napari's share"
    )


def time_jobs(viewer: Any, heartbeat: Heartbeat, folder: Path) -> None:
    """The other jobs of the tutorial, on the four-angle sample as files."""
    viewer.window.remove_dock_widget("all")
    viewer.layers.clear()
    for view in maec.simulate_turned().views:
        maec.io.write_ome_tiff(folder / f"Angle{view.angle:g}.ome.tif", view.data, "zyx", view.spacing)
    _, widget = viewer.window.add_plugin_dock_widget("napari-maec", "Correct and fuse views")

    def measure() -> None:
        density = viewer.layers["density"]
        objects = (density.data > density.contrast_limits[1] / 2).astype(np.uint8)
        widget.measure(viewer.add_labels(objects, scale=density.scale, translate=density.translate, units="µm"))

    jobs = {
        "opening four angles": lambda: widget.open(folder),
        "overlay": widget.overlay.box.click,
        "run on four angles": widget.run,
        "before": widget.comparing.before.click,
        "measuring": measure,
        "saving": lambda: widget.save(folder / "result"),
    }
    for case, start in jobs.items():
        time_job(widget, heartbeat, case, start)
    viewer.layers.clear()  # while their files still exist


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--planes", type=int, default=128, help="of 512×512 each, in the stack; 0 leaves out the previews"
    )
    parser.add_argument("--cpu", action="store_true", help="count the window's CPU time, on a busy machine")
    options = parser.parse_args()
    planes, heartbeat = options.planes, Heartbeat(time.thread_time if options.cpu else time.perf_counter)
    viewer, stack = napari.Viewer(), f"{planes}×512×512"
    viewer.window.resize(1366, 768)
    with tempfile.TemporaryDirectory() as folder:
        time_jobs(viewer, heartbeat, Path(folder))
    if not planes:
        return viewer.close()
    time_previews(open_widget(viewer, (512, 512), 0), "512×512")
    widget = open_widget(viewer, (planes, 512, 512), 1)
    time_previews(widget, f"a plane of {stack} lit along y")
    time_job(widget, heartbeat, f"run on {stack}", widget.run)
    time_job(widget, heartbeat, "the same again, into the same layers", widget.run)
    time_previews(open_widget(viewer, (planes, 512, 512), 0), f"a plane of {stack} lit along z")
    return viewer.close()


if __name__ == "__main__":
    main()

"""How long the first run holds the window of a fresh napari, on a 200×180 pair.

    xvfb-run -a python benchmarks/first_run.py

A stall is the CPU time of the window's thread between two turns of the event loop, so other work on the machine does
not count. napari's share is as in interactive.py. Python's garbage collection stops every thread, and is given apart.
"""

import gc
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import napari
import numpy as np
from interactive import Heartbeat, finish
from qtpy.QtCore import QEventLoop, QTimer

import napari_maec as maec

TARGET = 0.2


def idle(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    with ProcessPoolExecutor(1, get_context("spawn")) as elsewhere:  # so that this process has run no kernel
        views = elsewhere.submit(maec.simulate, (200, 180)).result().views
    for view in views:
        viewer.add_image(view.astype(np.uint16))
    _, widget = viewer.window.add_plugin_dock_widget("napari-maec", "Two opposite views")
    idle(2000)
    collections = [0.0]

    def time_collection(phase: str, _: Any) -> None:
        collections.append(time.thread_time() - collections.pop() if phase == "stop" else time.thread_time())

    def run() -> None:
        widget.run()
        finish(widget)
        idle(500)

    gc.callbacks.append(time_collection)
    whole, ours = zip(*Heartbeat(time.thread_time).during(run), strict=True)
    gc.callbacks.remove(time_collection)
    print(f"longest stall {max(ours):.3f} s (target {TARGET}), or {max(whole):.3f} s with napari's share")
    print(f"longest garbage collection {max(collections):.3f} s")
    viewer.close()


if __name__ == "__main__":
    main()

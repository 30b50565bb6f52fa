"""The tutorial as a script: check two views, preview the smoothing, run, and save into ./session-results.

The widget's methods return at once, as its buttons do. ``wait()`` sees a job through, and ``error`` then holds the
panel's sentence if it failed.
"""

from pathlib import Path
from typing import Any

import napari
import numpy as np

import napari_maec as maec


def add_views(viewer: Any) -> None:
    """Simulated, with the flaws of a recording: a camera offset, the wrong order, and a mirrored, displaced view."""
    left, right = maec.simulate((256, 288), axis=1).views
    for name, view in (("arm A", np.roll(right, 4, axis=0)[::-1]), ("arm B", left)):
        viewer.add_image((view + 100).astype(np.uint16), name=f"{name} (simulated)", scale=(0.5, 0.5), units="µm")


def session(viewer: Any, folder: Path) -> None:
    add_views(viewer)
    _, widget = viewer.window.add_plugin_dock_widget("napari-maec", "Two opposite views")

    def finish() -> None:
        widget.wait()
        if widget.error:
            raise SystemExit(widget.error)
        print(widget.status.label.text())

    widget.set(offset=100)
    widget.check()
    finish()

    widget.preview.box.setChecked(True)
    finish()
    widget.set(lambda_alpha=150)
    finish()

    widget.run()
    finish()
    print(f"Attenuation explains {widget.result.explained:.0%} of the difference between the views.")

    widget.save(folder, overwrite=True)
    finish()


if __name__ == "__main__":
    session(napari.Viewer(), Path("session-results"))
    napari.run()
